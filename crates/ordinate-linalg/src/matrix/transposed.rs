//! The transpose of some columns.

use super::{Matrix, Storage, bucket};

impl Matrix<'_> {
    /// The transpose of the listed columns, each multiplied by its scale, as a sparse matrix.
    ///
    /// # Panics
    /// If the list is longer than a 32-bit index can number.
    #[doc(hidden)]
    pub fn transposed(&self, columns: &[usize], scales: &[f64]) -> Matrix<'static> {
        assert!(u32::try_from(columns.len()).is_ok(), "columns become 32-bit row indices");
        let entries = columns.iter().zip(scales).enumerate().flat_map(|(at, (&column, &scale))| {
            self.column(column).entries().map(move |(row, value)| (at, row, value * scale))
        });
        let (starts, indices, values) = bucket(self.rows, entries);
        let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
        Matrix::from_storage(columns.len(), self.rows, storage)
    }
}
