//! Sparse columns of which the indicators keep no values.
//!
//! A factor then takes one 32-bit number for each row, as its codes would: each row's number, filed under its level.
//! In that form one level is read without a look at the others, as a coordinate step needs.

use std::sync::Arc;

use super::{Matrix, Storage, check_rows};
use crate::{Column, MatrixError, budget, kernels};

/// Collects such columns, each from the top.
#[derive(Debug)]
pub struct Indicators {
    rows: usize,
    columns: Vec<Entries>,
    /// The values of every indicator, as many as the longest has.
    ones: Vec<f64>,
    stored: usize,
}

/// The values are left out if all are 1, and the rows if none is missing.
#[derive(Debug, Clone, Default)]
struct Entries {
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Indicators {
    /// So many empty `columns`.
    pub fn new(rows: usize, columns: usize) -> Self {
        budget::require(columns.saturating_mul(size_of::<Entries>()));
        Self { rows, columns: vec![Entries::default(); columns], ones: Vec::new(), stored: 0 }
    }

    /// Appends an entry to a column, unless it is zero.
    ///
    /// # Panics
    /// If its row is out of range, or not below the column's last.
    #[inline]
    pub fn push(&mut self, row: usize, column: usize, value: f64) {
        let Entries { rows, values } = &mut self.columns[column];
        // The kernels index without checks.
        assert!(row < self.rows && rows.last().is_none_or(|&last| (last as usize) < row), "a column's rows increase");
        if value == 0.0 {
            return;
        }
        if value != 1.0 || !values.is_empty() {
            kernels::make_room(values, rows.len() + 1 - values.len());
            values.resize(rows.len(), 1.0);
            values.push(value);
        }
        kernels::make_room(rows, 1);
        rows.push(row as u32);
    }

    /// The matrix, unless an entry is not finite.
    pub fn finish(mut self) -> Result<Matrix<'static>, MatrixError> {
        check_rows(self.rows)?;
        for Entries { rows, values } in &mut self.columns {
            self.stored += rows.len();
            self.ones.resize(self.ones.len().max(if values.is_empty() { rows.len() } else { 0 }), 1.0);
            rows.truncate(if values.len() == self.rows { 0 } else { rows.len() });
            rows.shrink_to_fit();
            values.shrink_to_fit();
        }
        Matrix::from_storage(self.rows, self.columns.len(), Storage::Indicators(Arc::new(self))).checked()
    }

    #[inline]
    pub(super) fn column(&self, index: usize) -> Column<'_> {
        match &self.columns[index] {
            Entries { rows, values } if values.is_empty() => Column::sparse(self.rows, rows, &self.ones[..rows.len()]),
            Entries { rows, values } if rows.is_empty() => Column::dense(values),
            Entries { rows, values } => Column::sparse(self.rows, rows, values),
        }
    }

    pub(super) fn keeping(&self, kept: &[usize]) -> Self {
        let stored = kept.iter().map(|&column| self.column(column).stored()).sum();
        let columns = kept.iter().map(|&column| self.columns[column].clone()).collect();
        Self { rows: self.rows, columns, ones: self.ones.clone(), stored }
    }

    pub(super) fn stored(&self) -> usize {
        self.stored
    }
}
