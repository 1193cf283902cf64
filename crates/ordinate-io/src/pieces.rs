//! A column that is put together from the pieces that several blocks have of it.

use ordinate_linalg::Matrix;

use crate::error::{Error, Result};

#[derive(Debug, Default)]
pub(crate) struct Pieces {
    pub rows: Vec<u32>,
    pub values: Vec<f64>,
}

impl Pieces {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.values.clear();
    }

    /// Sorts the entries of this `column`, whose first is the file's row `first`, and adds up those of one row.
    pub fn settle(&mut self, column: usize, first: usize) -> Result<()> {
        if self.rows.is_sorted_by(u32::lt) {
            return Ok(());
        }
        let mut entries = Vec::from_iter(self.rows.drain(..).zip(self.values.drain(..)));
        entries.sort_by_key(|entry| entry.0);
        for repeats in entries.chunk_by(|left, right| left.0 == right.0) {
            let (row, sum) = (repeats[0].0, repeats.iter().map(|entry| entry.1).sum::<f64>());
            if !sum.is_finite() {
                return Err(overflow(first + row as usize, column));
            }
            self.rows.push(row);
            self.values.push(sum);
        }
        Ok(())
    }

    /// Appends a value for each of so many `rows`.
    pub fn spread(&self, rows: usize, values: &mut Vec<f64>) {
        let start = values.len();
        values.resize(start + rows, 0.0);
        self.rows.iter().zip(&self.values).for_each(|(&row, &value)| values[start + row as usize] = value);
    }
}

pub(crate) fn overflow(row: usize, column: usize) -> Error {
    Error::new(format!("the sum of the entries for row {}, column {} overflows", row + 1, column + 1))
}

/// Entries of the rows from a `first` one on.
#[derive(Debug)]
pub(crate) struct Block {
    pub first: usize,
    pub matrix: Matrix<'static>,
    /// Whether the whole matrix is.
    pub is_dense: bool,
    /// Whether other blocks may have entries in the same rows, which then add up.
    pub overlaps: bool,
}

impl Block {
    /// All the entries of some rows.
    pub fn of_rows(first: usize, matrix: Matrix<'static>) -> Self {
        Self { first, is_dense: !matrix.is_sparse(), matrix, overlaps: false }
    }
}
