//! The transpose of some columns.

use super::sorting::column_starts;
use super::{Matrix, Storage};
use crate::{Threads, kernels};

impl Matrix<'_> {
    /// The transpose of the listed columns, each multiplied by its scale, as a sparse matrix.
    ///
    /// # Panics
    /// If the list is longer than a 32-bit index can number.
    pub fn transposed(&self, columns: &[usize], scales: &[f64], threads: &Threads) -> Matrix<'static> {
        assert!(u32::try_from(columns.len()).is_ok(), "columns become 32-bit row indices");
        let rows = columns.iter().flat_map(|&column| self.column(column).entries().map(|(row, _)| row));
        let (starts, mut indices, mut values) = (column_starts(self.rows, rows), Vec::new(), Vec::new());
        let stored = starts[self.rows];
        kernels::pad(&mut indices, stored, 0, threads);
        kernels::pad(&mut values, stored, 0, threads);
        // Each thread takes a band of rows.
        let (mut free_indices, mut free_values) = (&mut indices[..], &mut values[..]);
        let bands = threads.spans(self.rows, stored / self.rows.max(1)).into_iter().map(|band| {
            let own = ..starts[band.end] - starts[band.start];
            (
                band,
                free_indices.split_off_mut(own).unwrap_or_default(),
                free_values.split_off_mut(own).unwrap_or_default(),
            )
        });
        threads.map(bands, |(band, indices, values)| {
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
