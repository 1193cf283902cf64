//! Matrices whose blocks of columns share only a few rows.

use crate::{Matrix, MatrixError};

/// The rows that tie a matrix's blocks of columns together.
///
/// Without these *linking rows* `D`, the matrix is block diagonal: block `i` has the rows `Cᵢ` to itself (Tappenden,
/// Richtárik and Gondzio, eq. (61)). Neither the rows nor the columns need be in any order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BlockAngular {
    linking: Vec<bool>,
}

impl BlockAngular {
    /// Finds the rows with nonzeros in several blocks. `blocks` holds a label for each column.
    pub fn find(matrix: &Matrix<'_>, blocks: &[usize]) -> Result<Self, MatrixError> {
        if blocks.len() != matrix.columns() {
            return Err(MatrixError::Length { what: "block labels", expected: matrix.columns(), found: blocks.len() });
        }
        let (mut owners, mut linking) = (vec![None; matrix.rows()], vec![false; matrix.rows()]);
        for (column, &block) in blocks.iter().enumerate() {
            for (row, _) in matrix.column(column).entries().filter(|&(_, value)| value != 0.0) {
                linking[row] |= *owners[row].get_or_insert(block) != block;
            }
        }
        Ok(Self { linking })
    }

    /// The structure with the given linking `rows`, which must include all that [`BlockAngular::find`] would.
    pub fn new(matrix: &Matrix<'_>, blocks: &[usize], rows: &[usize]) -> Result<Self, MatrixError> {
        let mut linking = vec![false; matrix.rows()];
        for &row in rows {
            *linking.get_mut(row).ok_or(MatrixError::NoSuchRow { row, rows: matrix.rows() })? = true;
        }
        match Self::find(matrix, blocks)?.linking_rows().find(|&row| !linking[row]) {
            Some(row) => Err(MatrixError::NotBlockAngular { row }),
            None => Ok(Self { linking }),
        }
    }

    /// Whether `row` is a linking row.
    pub fn links(&self, row: usize) -> bool {
        self.linking.get(row) == Some(&true)
    }

    /// The linking rows, from the top.
    pub fn linking_rows(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.linking.len()).filter(|&row| self.linking[row])
    }
}
