//! The transpose of some columns.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::sorting::{column_starts, transpose};
use super::{Matrix, Storage, check_rows};
use crate::{MatrixError, Threads, kernels};

/// The most rising runs in a list of columns by which a row's entries are sorted.
const MOST_RUNS: usize = 64;

impl<'a> Matrix<'a> {
    /// A copy by columns of sparse `rows`, which are given as a matrix's columns. It keeps them for methods that go by rows.
    pub fn from_transpose(rows: Self, threads: &Threads) -> Result<Self, MatrixError> {
        let (Storage::Sparse { starts, indices, values }, true) = (&rows.storage, rows.is_as_stored()) else {
            return Ok(rows.transposed(&Vec::from_iter(0..rows.columns), &vec![1.0; rows.columns], threads));
        };
        check_rows(rows.columns)?;
        let (starts, indices, values) =
            transpose(rows.rows, starts, Cow::Borrowed(indices), Cow::Borrowed(values), threads);
        let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
        let matrix = Self::from_storage(rows.columns, rows.rows, storage);
        Ok(Self { transpose: Some(Arc::new(rows)), ..matrix })
    }

    /// [`Matrix::transposed`] from the kept rows, which are read in order, if every column with entries is listed once.
    fn renumbered_rows(&self, columns: &[usize], scales: &[f64], threads: &Threads) -> Option<Matrix<'static>> {
        let rows = self.transpose.as_ref().filter(|rows| self.is_as_stored() && rows.rows == self.columns)?;
        let Storage::Sparse { starts, .. } = &rows.storage else { return None };
        let (mut places, mut run) = (vec![(0, 0, 0.0); self.columns], 0_u32);
        for ((at, &column), &scale) in (0..=u32::MAX).zip(columns).zip(scales) {
            run += u32::from(at == 0 || column < columns[at as usize - 1]);
            (std::mem::replace(&mut places[column], (at, run, scale)).1 == 0).then_some(())?;
        }
        (run as usize <= MOST_RUNS && self.stored_in(columns) == rows.stored()).then_some(())?;
        let (mut indices, mut values) = (kernels::zeros(rows.stored()), kernels::zeros(rows.stored()));
        threads.map(bands(starts, (&mut indices, &mut values), threads), |(band, indices, values)| {
            let mut found = Vec::new();
            for row in band.clone() {
                let mut cursors = [0; MOST_RUNS + 1];
                found.clear();
                found.extend(rows.column(row).entries().map(|(column, value)| (places[column], value)));
                found.iter().for_each(|entry| cursors[entry.0.1 as usize] += 1);
                cursors
                    .iter_mut()
                    .fold(starts[row] - starts[band.start], |first, own| first + std::mem::replace(own, first));
                for &((at, run, scale), value) in &found {
                    (indices[cursors[run as usize]], values[cursors[run as usize]]) = (at, value * scale);
                    cursors[run as usize] += 1;
                }
            }
        });
        let storage =
            Storage::Sparse { starts: starts.to_vec().into(), indices: indices.into(), values: values.into() };
        Some(Matrix::from_storage(columns.len(), self.rows, storage))
    }

    /// The transpose of the listed columns, each multiplied by its scale, as a sparse matrix.
    ///
    /// # Panics
    /// If the list is longer than a 32-bit index can number.
    pub fn transposed(&self, columns: &[usize], scales: &[f64], threads: &Threads) -> Matrix<'static> {
        assert!(u32::try_from(columns.len()).is_ok(), "columns become 32-bit row indices");
        if let Some(rows) = self.renumbered_rows(columns, scales, threads) {
            return rows;
        }
        let rows = columns.iter().flat_map(|&column| self.column(column).entries().map(|(row, _)| row));
        let (starts, mut indices, mut values) = (column_starts(self.rows, rows), Vec::new(), Vec::new());
        let stored = starts[self.rows];
        kernels::pad(&mut indices, stored, 0, threads);
        kernels::pad(&mut values, stored, 0, threads);
        threads.map(bands(&starts, (&mut indices, &mut values), threads), |(band, indices, values)| {
            let mut cursors: Vec<usize> = starts[band.clone()].iter().map(|start| start - starts[band.start]).collect();
            for ((&column, scale), at) in columns.iter().zip(scales).zip(0..=u32::MAX) {
                for (row, value) in self.column(column).entries_in(band.clone()) {
                    let cursor = &mut cursors[row - band.start];
                    (indices[*cursor], values[*cursor]) = (at, value * scale);
                    *cursor += 1;
                }
            }
        });
        let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
        Matrix::from_storage(columns.len(), self.rows, storage)
    }
}

/// For each thread, a band of the rows that have these `starts`, with its part of the `indices` and the `values`.
fn bands<'b>(
    starts: &[usize],
    (mut indices, mut values): (&'b mut [u32], &'b mut [f64]),
    threads: &Threads,
) -> Vec<(Range<usize>, &'b mut [u32], &'b mut [f64])> {
    let bands = threads.spans(starts.len() - 1, values.len() / starts.len()).into_iter().map(|band| {
        let own = ..starts[band.end] - starts[band.start];
        (band, indices.split_off_mut(own).unwrap_or_default(), values.split_off_mut(own).unwrap_or_default())
    });
    bands.collect()
}
