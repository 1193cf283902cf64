//! Columns that move together.

/// Sets of columns. A column in no block never moves, and counts for nothing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Blocks {
    starts: Vec<usize>,
    columns: Vec<usize>,
}

impl Blocks {
    /// One block for each column.
    pub fn singletons(columns: usize) -> Self {
        Self { starts: (0..=columns).collect(), columns: (0..columns).collect() }
    }

    /// One block for each list of columns. [`Structure::new`](crate::Structure::new) checks them against a matrix.
    pub fn new(blocks: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Self {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for block in blocks {
            columns.extend(block);
            starts.push(columns.len());
        }
        Self { starts, columns }
    }

    /// The number of blocks.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The columns of a block.
    ///
    /// # Panics
    /// If `block` is not below [`Blocks::count`].
    #[inline]
    pub fn members(&self, block: usize) -> &[usize] {
        &self.columns[self.starts[block]..self.starts[block + 1]]
    }

    pub(crate) fn columns(&self) -> &[usize] {
        &self.columns
    }
}
