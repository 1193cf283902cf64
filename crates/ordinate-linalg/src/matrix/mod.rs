//! A matrix stored by columns, dense or sparse.

mod bands;
mod build;
mod compact;
mod concatenation;
mod indicators;
mod interop;
mod mapped;
mod narrow;
mod packing;
mod products;
mod sorting;
mod transposed;

use std::borrow::Cow;
use std::sync::Arc;

use crate::Column;
pub use bands::round_trip;
pub(crate) use bands::{Bands, Fill, band_lines, for_bands, share, write_lines};
pub(crate) use build::{check_length, check_offsets, check_rows, column_major};
pub use indicators::Indicators;
pub use mapped::Mapped;
pub(crate) use packing::FEW_COLUMNS;
pub(crate) use products::split;
pub(crate) use sorting::bucket;

/// A matrix of finite numbers, stored by columns, that owns or borrows its entries.
#[derive(Debug, Clone)]
pub struct Matrix<'a> {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) storage: Storage<'a>,
    /// Columns that stand in for the stored ones, sorted by index. See [`Matrix::shifted`].
    replaced: Vec<(usize, Arc<[f64]>)>,
    narrow: Option<Arc<narrow::Narrow>>,
    /// The same entries by rows, if it was made from those.
    transpose: Option<Arc<Matrix<'a>>>,
}

/// The kernels rely on this: every sparse index is below the number of rows.
#[derive(Debug, Clone)]
pub(crate) enum Storage<'a> {
    /// A packed matrix may have spare entries after its last column.
    Dense(Cow<'a, [f64]>),
    /// Columns that are each contiguous, with padding between them.
    Strided(faer::MatRef<'a, f64>),
    Sparse {
        starts: Cow<'a, [usize]>,
        indices: Cow<'a, [u32]>,
        values: Cow<'a, [f64]>,
    },
    Indicators(Arc<Indicators>),
    /// With the number of entries.
    Mapped(Arc<Mapped>, usize),
}

impl<'a> Matrix<'a> {
    pub(crate) fn from_storage(rows: usize, columns: usize, storage: Storage<'a>) -> Self {
        Self { rows, columns, storage, replaced: Vec::new(), narrow: None, transpose: None }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The number of stored entries, which for a dense matrix includes its zeros.
    pub fn stored(&self) -> usize {
        match &self.storage {
            Storage::Sparse { values, .. } => values.len(),
            Storage::Indicators(columns) => columns.stored(),
            Storage::Mapped(_, stored) => *stored,
            _ => self.rows * self.columns,
        }
    }

    /// Whether only the nonzeros are stored.
    pub fn is_sparse(&self) -> bool {
        match &self.storage {
            Storage::Mapped(columns, _) => columns.indices.is_some(),
            storage => matches!(storage, Storage::Sparse { .. } | Storage::Indicators(_)),
        }
    }

    /// Whether the entries lie in a file, and not in this process's own memory.
    pub fn is_mapped(&self) -> bool {
        matches!(self.storage, Storage::Mapped(..))
    }

    /// Whether it lies in a file that has been written to since it was mapped.
    pub fn has_changed(&self) -> bool {
        matches!(&self.storage, Storage::Mapped(columns, _) if columns.mapping.has_changed())
    }

    /// A view of one column.
    ///
    /// # Panics
    /// If `index` is not below [`Matrix::columns`].
    #[inline(always)]
    pub fn column(&self, index: usize) -> Column<'_> {
        if !self.replaced.is_empty()
            && let Some(values) = self.replacement(index)
        {
            return Column::dense(values);
        }
        self.stored_column(index)
    }

    #[inline(always)]
    fn stored_column(&self, index: usize) -> Column<'_> {
        match &self.storage {
            Storage::Dense(values) => Column::dense(&values[index * self.rows..][..self.rows]),
            Storage::Indicators(columns) => columns.column(index),
            Storage::Mapped(columns, _) => columns.column(index, self.rows),
            Storage::Strided(view) => Column::dense(view.col(index).try_as_col_major().map_or(&[], |c| c.as_slice())),
            Storage::Sparse { starts, indices, values } => {
                let span = starts[index]..starts[index + 1];
                Column::sparse(self.rows, &indices[span.clone()], &values[span])
            }
        }
    }

    /// Whether `storage` holds every column, with none replaced.
    pub(crate) fn is_as_stored(&self) -> bool {
        self.replaced.is_empty()
    }

    #[cold]
    fn replacement(&self, index: usize) -> Option<&[f64]> {
        let position = self.replaced.binary_search_by_key(&index, |(column, _)| *column).ok()?;
        Some(&self.replaced[position].1)
    }

    /// The same matrix, borrowing its entries.
    pub fn view(&self) -> Matrix<'_> {
        let storage = match &self.storage {
            Storage::Dense(values) => Storage::Dense(Cow::Borrowed(values)),
            Storage::Strided(view) => Storage::Strided(*view),
            Storage::Indicators(columns) => Storage::Indicators(columns.clone()),
            Storage::Mapped(columns, stored) => Storage::Mapped(columns.clone(), *stored),
            Storage::Sparse { starts, indices, values } => Storage::Sparse {
                starts: Cow::Borrowed(starts),
                indices: Cow::Borrowed(indices),
                values: Cow::Borrowed(values),
            },
        };
        Matrix {
            storage,
            replaced: self.replaced.clone(),
            narrow: self.narrow.clone(),
            transpose: self.transpose.clone(),
            ..*self
        }
    }

    /// A view with a constant subtracted from some columns, given as `(column, constant)`.
    ///
    /// Only those columns are copied. This is for the few whose mean dwarfs their spread, where subtracting it
    /// after a product would cancel most digits.
    pub fn shifted(&self, shifts: &[(usize, f64)]) -> Matrix<'_> {
        let mut view = self.view();
        for &(index, shift) in shifts {
            let mut values = vec![-shift; self.rows];
            view.column(index).add_to(1.0, &mut values);
            view.replace(index, values.into());
        }
        view
    }

    /// Lets one value for each row stand in for a column.
    pub(crate) fn replace(&mut self, index: usize, values: Arc<[f64]>) {
        assert_eq!(values.len(), self.rows, "one value for each row");
        match self.replaced.binary_search_by_key(&index, |(column, _)| *column) {
            Ok(position) => self.replaced[position].1 = values,
            Err(position) => self.replaced.insert(position, (index, values)),
        }
    }
}
