//! The cells of a table's features, kept until its schema is known.

use std::fs::File;
use std::io::{Read, Seek, Write};

use ordinate_linalg::internal::append;

use crate::error::Result;
use crate::pass::Pass;
use crate::spool::spool_error;

/// Rows of cells, end to end. A conversion keeps them in a temporary file.
pub(super) struct Stash {
    pub cells: Vec<f64>,
    file: Option<File>,
    batch: usize,
    /// The place of its first row in the table.
    pub first: usize,
    pub rows: usize,
}

impl Stash {
    pub fn new(pass: &Pass<'_>) -> Result<Self> {
        let file = pass.spool.as_ref().map(|spool| spool.scratch()).transpose()?;
        Ok(Self { cells: Vec::new(), file, batch: pass.batch(), first: 0, rows: 0 })
    }

    pub fn add(&mut self, rows: usize, cells: impl Iterator<Item = f64>) -> Result<()> {
        self.rows += rows;
        append(&mut self.cells, cells);
        if let Some(file) = &mut self.file {
            file.write_all(bytemuck::cast_slice(&self.cells)).map_err(spool_error)?;
            self.cells.clear();
        }
        Ok(())
    }

    /// Gives `take` each batch of rows of this `width`: the place of its first, their number, and their cells.
    ///
    /// Cells in memory are given away if this `is_last`.
    pub fn replay(
        &mut self,
        width: usize,
        is_last: bool,
        mut take: impl FnMut(usize, usize, Vec<f64>) -> Result<()>,
    ) -> Result<()> {
        let Some(file) = &mut self.file else {
            return take(
                self.first,
                self.rows,
                if is_last { std::mem::take(&mut self.cells) } else { self.cells.clone() },
            );
        };
        file.rewind().map_err(spool_error)?;
        let each = (self.batch / width.max(1)).max(1);
        (0..self.rows).step_by(each).try_for_each(|first| {
            let rows = each.min(self.rows - first);
            let mut cells = vec![0.0; rows * width];
            file.read_exact(bytemuck::cast_slice_mut(&mut cells)).map_err(spool_error)?;
            take(first, rows, cells)
        })
    }
}
