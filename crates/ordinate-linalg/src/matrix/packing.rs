//! Dropping and appending the columns of a matrix in place.

use std::ops::Range;
use std::sync::Arc;

use super::{Matrix, Storage};
use crate::{Threads, kernels};

/// So few columns cost too little to be worth leaving out.
pub(crate) const FEW_COLUMNS: usize = 1000;

impl Default for Matrix<'_> {
    fn default() -> Self {
        Self::empty(0, true)
    }
}

impl Matrix<'_> {
    /// A matrix with no columns yet.
    pub fn empty(rows: usize, sparse: bool) -> Self {
        let storage = match sparse {
            true => Storage::Sparse { starts: vec![0].into(), indices: Vec::new().into(), values: Vec::new().into() },
            false => Storage::Dense(Vec::new().into()),
        };
        Self::from_storage(rows, 0, storage)
    }

    /// A copy of the listed columns, each multiplied by its scale.
    pub fn select(&self, columns: impl Iterator<Item = (usize, f64)>) -> Matrix<'static> {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for (column, scale) in columns.map(|(index, scale)| (self.column(index), scale)) {
            kernels::make_room(&mut indices, if self.is_sparse() { column.stored() } else { 0 });
            kernels::make_room(&mut values, column.stored());
            indices.extend(column.entries().filter(|_| self.is_sparse()).map(|(row, _)| row as u32));
            values.extend(column.values().iter().map(|value| value * scale));
            starts.push(values.len());
        }
        let columns = starts.len() - 1;
        let storage = match self.is_sparse() {
            true => Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() },
            false => Storage::Dense(values.into()),
        };
        Matrix::from_storage(self.rows, columns, storage)
    }

    /// The columns that have entries, and a matrix of them alone, unless the others are too few to matter.
    pub fn without_empty_columns(&self) -> Option<(Vec<usize>, Matrix<'_>)> {
        (self.is_sparse() && self.is_as_stored() && self.columns > FEW_COLUMNS).then_some(())?;
        let half = self.columns.div_ceil(2);
        let used = match &self.storage {
            Storage::Sparse { starts, .. } => Vec::from_iter(super::build::filled(starts).map(|own| own.0).take(half)),
            _ => Vec::from_iter((0..self.columns).filter(|&column| self.column(column).stored() > 0).take(half)),
        };
        (used.len() < half).then_some(())?;
        let storage = match &self.storage {
            Storage::Sparse { starts, indices, values } => {
                let starts = Vec::from_iter(used.iter().chain([&self.columns]).map(|&column| starts[column]));
                Storage::Sparse { starts: starts.into(), indices: indices[..].into(), values: values[..].into() }
            }
            Storage::Mapped(all, _) => all.keeping(&used),
            _ => return None,
        };
        let matrix = Matrix::from_storage(self.rows, used.len(), storage);
        Some((used, matrix))
    }

    /// Appends the columns of `other`. A matrix that borrows its entries copies them first.
    ///
    /// # Panics
    /// If the numbers of rows differ.
    pub fn append(&mut self, other: &Matrix<'_>) {
        assert_eq!(self.rows, other.rows, "matrices of one height");
        self.narrow = None;
        if let Storage::Strided(view) = self.storage {
            self.storage = Storage::Dense(super::build::column_major(view).into());
        }
        if matches!(self.storage, Storage::Indicators(_) | Storage::Mapped(..)) {
            self.storage = self.select((0..self.columns).map(|column| (column, 1.0))).storage;
        }
        for column in (0..other.columns).map(|index| other.column(index)) {
            match &mut self.storage {
                Storage::Sparse { starts, indices, values } => {
                    kernels::make_room(indices.to_mut(), column.stored());
                    kernels::make_room(values.to_mut(), column.stored());
                    indices.to_mut().extend(column.entries().map(|(row, _)| row as u32));
                    values.to_mut().extend(column.values());
                    starts.to_mut().push(values.len());
                }
                Storage::Dense(values) => {
                    let first = self.columns * self.rows;
                    let values = values.to_mut();
                    values.truncate(first);
                    kernels::make_room(values, self.rows);
                    values.resize(first + self.rows, 0.0);
                    column.add_to(1.0, &mut values[first..]);
                }
                Storage::Strided(_) | Storage::Indicators(_) | Storage::Mapped(..) => {
                    unreachable!("it was copied above")
                }
            }
            self.columns += 1;
        }
    }
}

impl Matrix<'static> {
    /// The same with only the columns `kept`, which must increase. A mapped matrix stays so.
    pub fn keeping(mut self, kept: &[usize]) -> Self {
        let storage = match &self.storage {
            Storage::Mapped(all, _) => all.keeping(kept),
            Storage::Indicators(all) => Storage::Indicators(Arc::new(all.keeping(kept))),
            Storage::Strided(_) => return self.select(kept.iter().map(|&column| (column, 1.0))),
            Storage::Dense(_) | Storage::Sparse { .. } => {
                self.make_room(kept, std::iter::empty(), (0, &Threads::new(1)));
                return self;
            }
        };
        Self::from_storage(self.rows, kept.len(), storage)
    }

    /// Keeps the columns `kept`, which must increase, and appends columns with `lengths` stored entries. There will
    /// hardly ever be more than `most` entries.
    ///
    /// Returns the new columns' indices (none if dense) and values. The caller must overwrite all of them, with
    /// indices that increase within each column and stay below the number of rows.
    pub(crate) fn make_room(
        &mut self,
        kept: &[usize],
        lengths: impl ExactSizeIterator<Item = usize>,
        (most, threads): (usize, &Threads),
    ) -> (&mut [u32], &mut [f64]) {
        let rows = self.rows;
        self.columns = kept.len() + lengths.len();
        let moved = kept.iter().copied().enumerate().skip_while(|(to, from)| to == from);
        match &mut self.storage {
            Storage::Sparse { starts, indices, values } => {
                let (starts, indices, values) = (starts.to_mut(), indices.to_mut(), values.to_mut());
                for (to, from) in moved {
                    let span = starts[from]..starts[from + 1];
                    indices.copy_within(span.clone(), starts[to]);
                    values.copy_within(span.clone(), starts[to]);
                    starts[to + 1] = starts[to] + span.len();
                }
                starts.truncate(kept.len() + 1);
                let first = starts[kept.len()];
                let mut end = first;
                starts.extend(lengths.map(|length| {
                    end += length;
                    end
                }));
                indices.truncate(end);
                values.truncate(end);
                (tail(indices, first..end, most, threads), tail(values, first..end, most, threads))
            }
            Storage::Dense(values) => {
                let values = values.to_mut();
                moved.for_each(|(to, from)| values.copy_within(from * rows..(from + 1) * rows, to * rows));
                (&mut [], tail(values, kept.len() * rows..self.columns * rows, most, threads))
            }
            Storage::Strided(_) | Storage::Indicators(_) | Storage::Mapped(..) => {
                unreachable!("packed matrices own their entries")
            }
        }
    }
}

/// The entries of `list` in `span`, which is lengthened if need be. Those before them are kept.
fn tail<'l, T: Copy + Default + Send>(
    list: &'l mut Vec<T>,
    span: Range<usize>,
    most: usize,
    threads: &Threads,
) -> &'l mut [T] {
    if span.end > list.capacity() {
        // What is about to be overwritten need not move.
        list.truncate(span.start);
    }
    kernels::pad(list, span.end, most, threads);
    &mut list[span]
}
