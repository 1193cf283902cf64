//! Matrices from faer and sprs, borrowed where the layout allows.

use std::borrow::Cow;

use super::build::column_major;
use super::{Matrix, Storage};
use crate::MatrixError;

impl<'a> Matrix<'a> {
    /// A dense faer matrix: borrowed if its columns are contiguous, and otherwise copied.
    pub fn from_faer(view: faer::MatRef<'a, f64>) -> Result<Self, MatrixError> {
        let storage = match view.row_stride() {
            1 => Storage::Strided(view),
            _ => Storage::Dense(column_major(view).into()),
        };
        Self::from_storage(view.nrows(), view.ncols(), storage).checked()
    }

    /// A sprs matrix. Stored by columns, its values are borrowed, and so are its indices if they are `u32`.
    /// Stored by rows, it is copied.
    pub fn from_sprs<I: sprs::SpIndex + bytemuck::Pod, P: sprs::SpIndex>(
        view: sprs::CsMatViewI<'a, f64, I, P>,
    ) -> Result<Self, MatrixError> {
        let (rows, columns, by_columns) = (view.rows(), view.cols(), view.is_csc());
        let starts: Vec<usize> = view.proper_indptr().iter().map(|start| start.index()).collect();
        let (_, indices, values) = view.into_raw_storage();
        if !by_columns {
            let entries = starts.windows(2).enumerate().flat_map(|(row, span)| {
                (span[0]..span[1]).map(move |entry| (row, indices[entry].index(), values[entry]))
            });
            return Self::from_triplets(rows, columns, entries);
        }
        let indices: Cow<'a, [u32]> = match size_of::<I>() {
            4 => bytemuck::cast_slice(indices).into(),
            _ => indices.iter().map(|row| u32::try_from(row.index()).unwrap_or(u32::MAX)).collect(),
        };
        Self::from_sparse_columns(rows, starts, indices, values)
    }
}
