//! The checked constructors.

use std::borrow::Cow;
use std::ops::Range;

use super::sorting::{Compressed, bucket, transpose};
use super::{Matrix, Storage};
use crate::{Column, MatrixError};

impl<'a> Matrix<'a> {
    /// A dense matrix from its columns laid end to end, without a copy.
    pub fn from_columns(rows: usize, columns: usize, values: impl Into<Cow<'a, [f64]>>) -> Result<Self, MatrixError> {
        let values = values.into();
        check_length("entries", rows.saturating_mul(columns), values.len())?;
        Self::from_storage(rows, columns, Storage::Dense(values)).checked()
    }

    /// A dense matrix copied from its rows laid end to end.
    pub fn from_rows(rows: usize, columns: usize, values: &[f64]) -> Result<Self, MatrixError> {
        check_length("entries", rows.saturating_mul(columns), values.len())?;
        Self::from_columns(rows, columns, column_major(faer::MatRef::from_row_major_slice(values, rows, columns)))
    }

    /// A sparse matrix in compressed-column form, without a copy.
    ///
    /// Column `i` has the entries `starts[i]..starts[i + 1]`, whose row `indices` strictly increase.
    pub fn from_sparse_columns(
        rows: usize,
        starts: impl Into<Cow<'a, [usize]>>,
        indices: impl Into<Cow<'a, [u32]>>,
        values: impl Into<Cow<'a, [f64]>>,
    ) -> Result<Self, MatrixError> {
        let (starts, indices, values) = (starts.into(), indices.into(), values.into());
        check_length("row indices", values.len(), indices.len())?;
        check_offsets(&starts, values.len())?;
        for (column, span) in filled(&starts) {
            check_column(column, rows, &indices[span])?;
        }
        Self::from_storage(rows, starts.len() - 1, Storage::Sparse { starts, indices, values }).checked()
    }

    /// A sparse matrix copied from compressed-row form. A row's column `indices` may come in any order.
    ///
    /// Owned `values` are freed before the indices are copied, so memory peaks at 5/3 of the matrix.
    pub fn from_sparse_rows<'b>(
        columns: usize,
        starts: &[usize],
        indices: impl Into<Cow<'b, [u32]>>,
        values: impl Into<Cow<'b, [f64]>>,
    ) -> Result<Self, MatrixError> {
        let (indices, values) = (indices.into(), values.into());
        check_length("column indices", values.len(), indices.len())?;
        check_offsets(starts, values.len())?;
        check_rows(starts.len() - 1)?;
        if let Some(entry) = indices.iter().position(|&column| column as usize >= columns) {
            let row = starts.partition_point(|&start| start <= entry) - 1;
            return Err(MatrixError::OutOfRange { row, column: indices[entry] as usize });
        }
        Self::from_unsorted(starts.len() - 1, transpose(columns, starts, indices, values, &crate::Threads::new(1)))
    }

    /// A sparse matrix from `(row, column, value)` in any order. Repeated entries add up.
    pub fn from_triplets(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64), IntoIter: Clone>,
    ) -> Result<Self, MatrixError> {
        check_rows(rows)?;
        let entries = entries.into_iter();
        if let Some((row, column, _)) = entries.clone().find(|&(row, column, _)| row >= rows || column >= columns) {
            return Err(MatrixError::OutOfRange { row, column });
        }
        Self::from_unsorted(rows, bucket(columns, entries))
    }

    fn from_unsorted(rows: usize, (mut starts, mut indices, mut values): Compressed) -> Result<Self, MatrixError> {
        if !filled(&starts).all(|(_, span)| indices[span].is_sorted_by(|earlier, later| earlier < later)) {
            merge_repeats(&mut starts, &mut indices, &mut values);
        }
        Self::from_sparse_columns(rows, starts, indices, values)
    }

    pub(super) fn checked(self) -> Result<Self, MatrixError> {
        check_rows(self.rows)?;
        // One look at all the entries is quicker than one at each of many short columns.
        if !matches!(&self.storage, Storage::Sparse { values, .. } if Column::dense(values).check_finite(0).is_ok()) {
            (0..self.columns).try_for_each(|column| self.column(column).check_finite(column))?;
        }
        Ok(self)
    }
}

impl Column<'_> {
    pub(super) fn check_finite(self, column: usize) -> Result<(), MatrixError> {
        // The fold has no early exit, so it vectorises.
        let is_finite = self.values().iter().fold(true, |finite, value| finite & value.is_finite());
        let wrong = (!is_finite).then(|| self.entries().find(|(_, value)| !value.is_finite())).flatten();
        wrong.map_or(Ok(()), |(row, value)| Err(MatrixError::NotFinite { row, column, value }))
    }
}

/// The columns that have entries by these rising `starts`, with the places of those. Runs of empty ones are leapt over.
pub(super) fn filled(starts: &[usize]) -> impl Iterator<Item = (usize, Range<usize>)> {
    const LEAP: usize = 64;
    let leaps = (0..starts.len() - 1).step_by(LEAP).map(|first| first..(first + LEAP).min(starts.len() - 1));
    let columns = leaps.filter(|leap| starts[leap.start] < starts[leap.end]).flatten();
    columns.map(|column| (column, starts[column]..starts[column + 1])).filter(|own| !own.1.is_empty())
}

/// A sparse column's `indices` must increase, and stay below the number of `rows`.
pub(super) fn check_column(column: usize, rows: usize, indices: &[u32]) -> Result<(), MatrixError> {
    let later = indices.get(1..).unwrap_or_default();
    if !indices.iter().zip(later).fold(true, |sorted, (earlier, later)| sorted & (earlier < later)) {
        return Err(MatrixError::Unsorted { column });
    }
    match indices.last() {
        Some(&row) if row as usize >= rows => Err(MatrixError::OutOfRange { row: row as usize, column }),
        _ => Ok(()),
    }
}

/// The entries of `view`, column after column.
pub(crate) fn column_major(view: faer::MatRef<'_, f64>) -> Vec<f64> {
    // Copying a band of rows at a time keeps a row-major source in cache.
    const BAND: usize = 32;
    let mut values = crate::kernels::zeros(view.nrows() * view.ncols());
    for first in (0..view.nrows()).step_by(BAND) {
        for (column, target) in values.chunks_exact_mut(view.nrows()).enumerate() {
            for (row, value) in target.iter_mut().enumerate().skip(first).take(BAND) {
                *value = view[(row, column)];
            }
        }
    }
    values
}

/// Sorts each column by row and sums its repeated entries.
fn merge_repeats(starts: &mut [usize], indices: &mut Vec<u32>, values: &mut Vec<f64>) {
    let mut entries: Vec<(u32, f64)> = Vec::new();
    let mut written = 0;
    for column in 0..starts.len() - 1 {
        let span = starts[column]..starts[column + 1];
        starts[column] = written;
        entries.clear();
        entries.extend(span.map(|entry| (indices[entry], values[entry])));
        entries.sort_by_key(|&(row, _)| row);
        for repeats in entries.chunk_by(|left, right| left.0 == right.0) {
            (indices[written], values[written]) = (repeats[0].0, repeats.iter().map(|entry| entry.1).sum());
            written += 1;
        }
    }
    starts[starts.len() - 1] = written;
    indices.truncate(written);
    values.truncate(written);
}

pub(crate) fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), MatrixError> {
    if expected == found { Ok(()) } else { Err(MatrixError::Length { what, expected, found }) }
}

pub(crate) fn check_rows(rows: usize) -> Result<(), MatrixError> {
    u32::try_from(rows).map(drop).map_err(|_| MatrixError::TooManyRows { rows })
}

pub(crate) fn check_offsets(starts: &[usize], stored: usize) -> Result<(), MatrixError> {
    let wrong = if starts.first() != Some(&0) {
        Some(0)
    } else if let Some(before) = starts.windows(2).position(|pair| pair[0] > pair[1]) {
        Some(before + 1)
    } else {
        (starts.last() != Some(&stored)).then(|| starts.len() - 1)
    };
    wrong.map_or(Ok(()), |position| Err(MatrixError::Offsets { position }))
}
