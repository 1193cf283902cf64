//! Sparse rows that use few of their columns, as hashed features do.

use super::Design;
use crate::matrix::{FEW_COLUMNS, check_offsets};
use crate::{Matrix, MatrixError};

/// Only the columns that have entries are stored, so the others cost neither time nor memory.
#[derive(Debug, Clone)]
pub struct Hashed {
    columns: usize,
    used: Vec<usize>,
    matrix: Matrix<'static>,
}

impl Hashed {
    /// Whether sorting so many `stored` entries costs less than a look at each of the `columns`.
    pub fn suits(columns: usize, stored: usize) -> bool {
        columns > FEW_COLUMNS.max(8 * stored)
    }

    /// Takes what [`Matrix::from_sparse_rows`] does.
    pub fn from_sparse_rows(
        columns: usize,
        starts: &[usize],
        indices: &[u32],
        values: &[f64],
    ) -> Result<Self, MatrixError> {
        check_offsets(starts, indices.len())?;
        let mut used = Vec::from_iter(indices.iter().map(|&column| column as usize));
        if let Some(entry) = used.iter().position(|&column| column >= columns) {
            return Err(MatrixError::OutOfRange {
                row: starts.partition_point(|&start| start <= entry) - 1,
                column: used[entry],
            });
        }
        used.sort_unstable();
        used.dedup();
        let places =
            Vec::from_iter(indices.iter().map(|&column| used.partition_point(|&own| own < column as usize) as u32));
        match Matrix::from_sparse_rows(used.len(), starts, places, values) {
            Err(MatrixError::NotFinite { row, column, value }) => {
                Err(MatrixError::NotFinite { row, column: used[column], value })
            }
            matrix => Ok(Self { columns, used, matrix: matrix? }),
        }
    }
}

impl Design for Hashed {
    fn rows(&self) -> usize {
        self.matrix.rows()
    }

    fn columns(&self) -> usize {
        self.columns
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.used.binary_search(&column).into_iter().for_each(|at| self.matrix.entries(at, visit));
    }

    fn stored(&self) -> usize {
        self.matrix.stored()
    }

    fn is_sparse(&self) -> bool {
        true
    }

    fn is_slow_by_columns(&self) -> bool {
        true
    }

    fn without_empty_columns(&self) -> Option<(Vec<usize>, Matrix<'_>)> {
        Some((self.used.clone(), self.matrix.view()))
    }
}
