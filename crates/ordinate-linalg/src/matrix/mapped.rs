//! Columns that lie in a mapped file.

use std::ops::Range;
use std::sync::Arc;

use super::build::{check_column, check_length};
use super::{Matrix, Storage, check_rows, split};
use crate::internal::Mapping;
use crate::{Column, MatrixError, Threads};

/// Where a file has the entries of some columns.
#[derive(Debug)]
pub struct Mapped {
    /// The file.
    pub mapping: Arc<Mapping>,
    /// The bytes of the row indices, unless the columns are dense.
    pub indices: Option<Range<usize>>,
    /// The bytes of the values.
    pub values: Range<usize>,
    /// The entries of each column.
    pub spans: Vec<Range<usize>>,
}

impl Mapped {
    /// The matrix of so many `rows`, once the `threads` have checked every column.
    ///
    /// They first show each span to `admit`, which can so check its bytes while they come into cache.
    pub fn checked<E: From<MatrixError> + Send>(
        self,
        rows: usize,
        threads: &Threads,
        admit: impl Fn(Range<usize>) -> Result<(), E> + Sync,
    ) -> Result<Matrix<'static>, E> {
        check_rows(rows)?;
        let unplaced = |position: usize| MatrixError::Offsets { position };
        let values: &[f64] = self.part(&self.values).ok_or(unplaced(0))?;
        let indices: Option<&[u32]> =
            self.indices.as_ref().map(|bytes| self.part(bytes).ok_or(unplaced(0))).transpose()?;
        indices.iter().try_for_each(|indices| check_length("row indices", values.len(), indices.len()))?;
        if let Some(column) = self.spans.iter().position(|span| values.get(span.clone()).is_none()) {
            return Err(unplaced(column).into());
        }
        let check = |column: usize| -> Result<(), E> {
            let span = &self.spans[column];
            admit(span.clone())?;
            match indices {
                Some(indices) => check_column(column, rows, &indices[span.clone()])?,
                None => check_length("entries", rows, span.len())?,
            }
            Ok(self.column(column, rows).check_finite(column)?)
        };
        let parts = split(self.spans.len(), |column| self.spans[column].len(), 0, threads);
        threads.map(parts, |mut columns| columns.try_for_each(check)).into_iter().collect::<Result<(), E>>()?;
        let (columns, stored) = (self.spans.len(), self.spans.iter().map(Range::len).sum());
        Ok(Matrix::from_storage(rows, columns, Storage::Mapped(Arc::new(self), stored)))
    }

    pub(super) fn keeping(&self, kept: &[usize]) -> Storage<'static> {
        let spans = Vec::from_iter(kept.iter().map(|&column| self.spans[column].clone()));
        let stored = spans.iter().map(Range::len).sum();
        let (mapping, indices, values) = (self.mapping.clone(), self.indices.clone(), self.values.clone());
        Storage::Mapped(Arc::new(Self { mapping, indices, values, spans }), stored)
    }

    #[inline(always)]
    fn part<T: bytemuck::Pod>(&self, bytes: &Range<usize>) -> Option<&[T]> {
        bytemuck::try_cast_slice(self.mapping.bytes().get(bytes.clone())?).ok()
    }

    #[inline]
    pub(super) fn column(&self, index: usize, rows: usize) -> Column<'_> {
        let span = self.spans[index].clone();
        let values = &self.part(&self.values).unwrap_or_default()[span.clone()];
        match &self.indices {
            Some(indices) => Column::sparse(rows, &self.part(indices).unwrap_or_default()[span], values),
            None => Column::dense(values),
        }
    }
}
