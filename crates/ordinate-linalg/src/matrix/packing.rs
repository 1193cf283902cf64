//! Dropping and appending the columns of a matrix in place.

use super::{Matrix, Storage};

impl Matrix<'static> {
    /// Keeps the columns `kept`, which must increase, and appends columns with `lengths` stored entries.
    ///
    /// Returns the new columns' indices (none if dense) and values. The caller must overwrite all of them, with
    /// indices that increase within each column and stay below the number of rows.
    pub(crate) fn make_room(
        &mut self,
        kept: &[usize],
        lengths: impl ExactSizeIterator<Item = usize>,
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
                (tail(indices, first, end), tail(values, first, end))
            }
            Storage::Dense(values) => {
                let values = values.to_mut();
                moved.for_each(|(to, from)| values.copy_within(from * rows..(from + 1) * rows, to * rows));
                (&mut [], tail(values, kept.len() * rows, self.columns * rows))
            }
            Storage::Strided(_) => unreachable!("packed matrices own their entries"),
        }
    }
}

/// Resizes `list` to `end`, keeping its entries before `first`, and returns the others.
fn tail<T: Copy + Default>(list: &mut Vec<T>, first: usize, end: usize) -> &mut [T] {
    match first == 0 && end > list.capacity() {
        // Fresh zeroed memory is not touched until the threads that fill it do.
        true => {
            *list = Vec::new();
            *list = vec![T::default(); end];
        }
        false => list.resize(end, T::default()),
    }
    &mut list[first..]
}
