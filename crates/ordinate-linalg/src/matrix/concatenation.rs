//! Joining sparse blocks of rows, in little more memory than they take.

use std::borrow::Cow;
use std::ops::Range;

use super::{Matrix, Storage, check_rows};
use crate::{MatrixError, kernels};

/// The entries that are moved before the blocks give their memory back.
const MOVED_ENTRIES: usize = 1 << 22;

impl Matrix<'static> {
    /// Some `columns` of the sparse `blocks`, each below the last. A block may be too narrow to have them all.
    ///
    /// The columns are moved from the last to the first, so that the blocks can shrink as the result grows.
    ///
    /// # Panics
    /// If a block is not in compressed columns.
    pub fn concatenated(mut blocks: Vec<Self>, columns: Range<usize>) -> Result<Self, MatrixError> {
        let rows = blocks.iter().map(Matrix::rows).sum();
        check_rows(rows)?;
        let mut starts = vec![0; columns.len() + 1];
        for block in &blocks {
            (columns.start..columns.end.min(block.columns))
                .for_each(|column| starts[column - columns.start + 1] += block.column(column).stored());
        }
        (0..columns.len()).for_each(|at| starts[at + 1] += starts[at]);
        let (mut indices, mut values) = (kernels::zeros(starts[columns.len()]), kernels::zeros(starts[columns.len()]));
        let mut end = columns.len();
        while end > 0 {
            let first = starts[..end].partition_point(|&start| start + MOVED_ENTRIES < starts[end]).min(end - 1);
            let (mut cursors, mut above) = (starts[first..end].to_vec(), 0);
            for block in &mut blocks {
                let Storage::Sparse { starts: own, indices: rows, values: entries } = &block.storage else {
                    unreachable!("blocks are compressed columns")
                };
                for (cursor, span) in
                    cursors.iter_mut().zip(own.get(columns.start + first..).unwrap_or_default().windows(2))
                {
                    let (from, to) = (span[0]..span[1], *cursor..*cursor + span[1] - span[0]);
                    *cursor = to.end;
                    let moves = indices[to.clone()]
                        .iter_mut()
                        .zip(&mut values[to])
                        .zip(rows[from.clone()].iter().zip(&entries[from]));
                    moves.for_each(|((index, value), (row, entry))| (*index, *value) = (above as u32 + row, *entry));
                }
                above += block.rows;
                block.keep_first(columns.start + first);
            }
            end = first;
        }
        let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
        Ok(Self::from_storage(rows, columns.len(), storage))
    }

    /// Frees the memory of all but so many `columns`, if it is sparse and its own.
    fn keep_first(&mut self, columns: usize) {
        if let Storage::Sparse {
            starts: Cow::Owned(starts),
            indices: Cow::Owned(indices),
            values: Cow::Owned(values),
        } = &mut self.storage
        {
            self.columns = self.columns.min(columns);
            starts.truncate(self.columns + 1);
            indices.truncate(starts[self.columns]);
            values.truncate(starts[self.columns]);
            starts.shrink_to_fit();
            indices.shrink_to_fit();
            values.shrink_to_fit();
        }
    }
}
