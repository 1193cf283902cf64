//! The transpose of some columns.

use super::{Matrix, Storage, bucket};

impl Matrix<'_> {
    /// The transpose of the listed columns, each multiplied by its scale.
    ///
    /// # Panics
    /// If the matrix is sparse, and the list longer than a 32-bit index can number.
    #[doc(hidden)]
    pub fn transposed(&self, columns: &[usize], scales: &[f64]) -> Matrix<'static> {
        if self.is_sparse() {
            return self.rows_of(
                columns.len(),
                columns.iter().zip(scales).enumerate().map(|(at, (&column, &scale))| (at, column, scale)),
            );
        }
        let mut values = vec![0.0; self.rows * columns.len()];
        for (at, (&column, scale)) in columns.iter().zip(scales).enumerate() {
            self.column(column).entries().for_each(|(row, value)| values[row * columns.len() + at] = value * scale);
        }
        Matrix::from_storage(columns.len(), self.rows, Storage::Dense(values.into()))
    }

    /// A sparse matrix of `size` rows, from `(its row, a column of this one, a scale)` in increasing order of the row.
    pub(crate) fn rows_of(
        &self,
        size: usize,
        columns: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Matrix<'static> {
        assert!(u32::try_from(size).is_ok(), "columns become 32-bit row indices");
        let entries = columns.flat_map(|(at, column, scale)| {
            self.column(column).entries().map(move |(row, value)| (at, row, value * scale))
        });
        let (starts, indices, values) = bucket(self.rows, entries);
        let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
        Matrix::from_storage(size, self.rows, storage)
    }
}
