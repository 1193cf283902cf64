//! Some columns of a matrix, on only the rows that they touch.

use super::{Matrix, Storage};
use crate::kernels;

impl Matrix<'_> {
    /// The rows that `columns` touch, from the top, and a copy of the columns on those rows alone.
    ///
    /// Each row is multiplied by its `scale`, and left out if that is 0. The cost does not depend on the other rows.
    ///
    /// # Panics
    /// If a column is not below [`Matrix::columns`].
    pub fn compact(&self, columns: &[usize], scale: impl Fn(usize) -> f64) -> (Vec<usize>, Matrix<'static>) {
        let (mut starts, mut places, mut values) = (vec![0], Vec::new(), Vec::new());
        for &column in columns {
            kernels::make_room(&mut places, if self.is_sparse() { self.column(column).stored() } else { 0 });
            kernels::make_room(&mut values, self.column(column).stored());
            for (row, value) in self.column(column).entries().filter(|&(row, _)| scale(row) != 0.0) {
                places.extend(self.is_sparse().then_some((row, values.len())));
                values.push(value * scale(row));
            }
            starts.push(values.len());
        }
        let (rows, storage) = if self.is_sparse() {
            places.sort_unstable_by_key(|&(row, _)| row);
            let (mut rows, mut indices) = (Vec::new(), kernels::zeros(values.len()));
            for entries in places.chunk_by(|left, right| left.0 == right.0) {
                entries.iter().for_each(|&(_, entry)| indices[entry] = rows.len() as u32);
                rows.push(entries[0].0);
            }
            (rows, Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() })
        } else {
            ((0..self.rows).filter(|&row| scale(row) != 0.0).collect(), Storage::Dense(values.into()))
        };
        let matrix = Matrix::from_storage(rows.len(), columns.len(), storage);
        (rows, matrix)
    }
}
