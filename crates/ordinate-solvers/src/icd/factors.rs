//! The factors and preconditioners of smooth blocks, within a limit on their memory.

use ordinate_linalg::costs;
use ordinate_linalg::internal::GramFactor;
use ordinate_linalg::{BlockAngular, IncompleteCholesky, Matrix, Threads, kernels};
use ordinate_models::{Error, Problem};
use ordinate_sampling::Blocks;

use super::{BlockSolver, Icd};
use crate::blocks::unsupported;

/// The bytes of a sparse factor's entry and its index.
const ENTRY: usize = 12;

#[derive(Debug)]
pub(super) enum Factor {
    None,
    Diagonal(Vec<f64>),
    Incomplete(IncompleteCholesky),
    Exact(GramFactor),
}

impl Factor {
    pub(super) fn precondition(&self, vector: &mut [f64]) {
        match self {
            Self::None => {}
            Self::Diagonal(diagonal) => kernels::update(vector, diagonal, |value, diagonal| value / diagonal),
            Self::Incomplete(factor) => factor.solve(vector),
            Self::Exact(factor) => factor.solve(vector),
        }
    }
}

#[derive(Debug)]
pub(super) struct Factors<'a> {
    method: &'a Icd,
    threads: &'a Threads,
    structure: Option<BlockAngular>,
    bytes_left: usize,
}

impl<'a> Factors<'a> {
    pub(super) fn new(
        method: &'a Icd,
        problem: &Problem<'_>,
        partition: &Blocks,
        threads: &'a Threads,
    ) -> Result<Self, Error> {
        let matrix = problem.matrix("a block method", threads)?;
        let structure = || {
            // A feature that cannot move is in no block, and takes the label after the last.
            let mut labels = vec![partition.count(); matrix.columns()];
            for block in 0..partition.count() {
                let features = partition.members(block).iter().flat_map(|&unit| problem.scaled_penalty().members(unit));
                features.for_each(|feature| labels[feature] = block);
            }
            match &method.linking_rows {
                Some(rows) => BlockAngular::new(matrix, &labels, rows),
                None => BlockAngular::find(matrix, &labels),
            }
        };
        // A user's norm has no rows of the data to leave out.
        let preconditioned = method.block_solver == BlockSolver::Preconditioned && method.norms.is_none();
        let structure = preconditioned.then(structure).transpose();
        Ok(Self { method, threads, structure: structure.map_err(unsupported)?, bytes_left: method.factor_memory })
    }

    /// The factor for a block's `matrix` on the given `rows` of the data, with a `ridge` on each column.
    pub(super) fn of(&mut self, rows: &[usize], matrix: &Matrix<'_>, ridge: Vec<f64>) -> Result<Factor, Error> {
        if self.method.block_solver == BlockSolver::Exact {
            return self.exact(matrix, &ridge);
        }
        let Some(structure) = &self.structure else { return Ok(Factor::None) };
        let (size, links) = (matrix.columns(), |row: usize| structure.links(rows[row]));
        let square = |column: usize, counts: &dyn Fn(usize) -> bool| -> f64 {
            matrix.column(column).entries().filter(|&(row, _)| counts(row)).map(|(_, value)| value * value).sum()
        };
        let (_, own) = matrix.compact(&(0..size).collect::<Vec<_>>(), |row| f64::from(!links(row)));
        let shift = |column: usize| match self.method.shift {
            Some(shift) => shift * f64::from(own.rows() < size),
            None => square(column, &links),
        };
        let shifted: Vec<f64> = (0..size).map(|column| ridge[column] + shift(column)).collect();
        let most_entries = (self.bytes_left / ENTRY).min(costs::MAX_SPARSE_ENTRIES);
        if let Some(factor) = IncompleteCholesky::new(&own, &shifted, self.method.fill, most_entries) {
            self.bytes_left -= factor.stored() * ENTRY;
            return Ok(Factor::Incomplete(factor));
        }
        let diagonal = (0..size).map(|column| ridge[column] + square(column, &|_| true));
        Ok(Factor::Diagonal(diagonal.map(|diagonal| if diagonal > 0.0 { diagonal } else { 1.0 }).collect()))
    }

    /// The root of a user's norm on the block of `columns`, as by [`norm::root`](super::norm::root).
    pub(super) fn root(
        &mut self,
        norms: &Matrix<'_>,
        columns: &[usize],
        data: &Matrix<'_>,
    ) -> Result<(Matrix<'static>, Vec<f64>), Error> {
        let size = columns.len();
        self.bytes_left = self.bytes_left.checked_sub(size * size * size_of::<f64>()).ok_or_else(|| {
            let limit = self.method.factor_memory as f64 / 1e9;
            Error::Unsupported(format!(
                "the norms of blocks of {size} features need more than the {limit} GB allowed them; \
                 allow more, or take smaller blocks"
            ))
        })?;
        super::norm::root(norms, columns, data, self.threads)
    }

    fn exact(&mut self, matrix: &Matrix<'_>, ridge: &[f64]) -> Result<Factor, Error> {
        let factor =
            GramFactor::new(matrix, ridge, self.bytes_left / size_of::<f64>(), self.threads).ok_or_else(|| {
                let (size, limit) = (matrix.columns(), self.method.factor_memory as f64 / 1e9);
                Error::Unsupported(format!(
                    "the exact factors of blocks of {size} features need more than the {limit} GB allowed them; \
                 allow more, take smaller blocks, or use conjugate gradients"
                ))
            })?;
        self.bytes_left -= factor.stored() * size_of::<f64>();
        Ok(Factor::Exact(factor))
    }
}
