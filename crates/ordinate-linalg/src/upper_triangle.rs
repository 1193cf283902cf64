//! The part of a sparse symmetric matrix that its factorisations read.

use crate::solve_error::{check_length, check_parameter};
use crate::{Matrix, SolveError};

/// How far mirror entries may differ once the matrix is scaled to a unit diagonal. Assembly in another order leaves
/// a few roundings between them.
const ASYMMETRY: f64 = 16.0 * f64::EPSILON;

/// Compressed columns. Each begins with its diagonal entry, and the rest are in no order.
#[derive(Debug)]
pub(crate) struct UpperTriangle {
    pub(crate) starts: Vec<usize>,
    pub(crate) rows: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl UpperTriangle {
    /// Of `AᵀA`. `None` if it has too many entries.
    pub(crate) fn of_gram(matrix: &Matrix<'_>, most_entries: usize) -> Option<Self> {
        matrix.sparse_gram(most_entries).map(|(starts, rows, values)| Self { starts, rows, values })
    }

    /// Of `AᵀA` plus `ridge` on its diagonal, which is checked to be finite and semidefinite.
    pub(crate) fn of_ridged_gram(matrix: &Matrix<'_>, ridge: &[f64], most_entries: usize) -> Result<Self, SolveError> {
        check_length("ridge", matrix.columns(), ridge.len())?;
        ridge.iter().try_for_each(|&ridge| check_parameter("ridge", ridge))?;
        let mut upper = Self::of_gram(matrix, most_entries).ok_or(SolveError::TooLarge { most_entries })?;
        upper.add_to_diagonal(ridge);
        // No entry of a Gram matrix exceeds the largest on its diagonal.
        let finite = upper.diagonal().all(f64::is_finite);
        finite.then_some(upper).ok_or(SolveError::NotFinite { what: "Gram matrix" })
    }

    /// Of a symmetric matrix whose principal minors of one and two rows are positive definite.
    pub(crate) fn of_symmetric(matrix: &Matrix<'_>, most_entries: usize) -> Result<Self, SolveError> {
        let size = matrix.columns();
        if matrix.rows() != size {
            return Err(SolveError::NotSquare { rows: matrix.rows(), columns: size });
        }
        let roots: Vec<f64> = (0..size).map(|index| entry(matrix, index, index).abs().sqrt()).collect();
        let mut upper = Self { starts: vec![0], rows: Vec::new(), values: Vec::new() };
        let mut definite = true;
        for column in 0..size {
            upper.rows.push(column);
            upper.values.push(entry(matrix, column, column));
            for (row, value) in matrix.column(column).entries().filter(|&(row, _)| row != column) {
                let bound = roots[row] * roots[column];
                if (value - entry(matrix, column, row)).abs() > ASYMMETRY * bound.max(value.abs()) {
                    return Err(SolveError::NotSymmetric { row, column });
                }
                definite &= value.abs() < bound;
                // A zero that a sparse matrix stores is part of its pattern.
                if row < column && (value != 0.0 || matrix.is_sparse()) {
                    upper.rows.push(row);
                    upper.values.push(value);
                }
            }
            upper.starts.push(upper.rows.len());
            if upper.rows.len() > most_entries {
                return Err(SolveError::TooLarge { most_entries });
            }
        }
        definite &= upper.diagonal().all(|entry| entry > 0.0);
        definite.then_some(upper).ok_or(SolveError::NotPositiveDefinite)
    }

    pub(crate) fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.starts[..self.size()].iter().map(|&start| self.values[start])
    }

    pub(crate) fn add_to_diagonal(&mut self, added: &[f64]) {
        self.starts.iter().zip(added).for_each(|(&start, added)| self.values[start] += added);
    }

    /// The entries above the diagonal as `(row, column, value)`, column after column.
    pub(crate) fn above(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.size()).flat_map(move |column| {
            (self.starts[column] + 1..self.starts[column + 1]).map(move |at| (self.rows[at], column, self.values[at]))
        })
    }
}

fn entry(matrix: &Matrix<'_>, row: usize, column: usize) -> f64 {
    let column = matrix.column(column);
    let place = column.indices().map_or(Ok(row), |rows| rows.binary_search(&(row as u32)));
    place.map_or(0.0, |place| column.values()[place])
}
