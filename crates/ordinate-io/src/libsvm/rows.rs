//! The rows that have been parsed.

use std::mem::take;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ordinate_linalg::internal::append;
use ordinate_linalg::{Matrix, budget};
use serde::{Deserialize, Serialize};

use crate::communicator::Communicator;
use crate::error::{Error, Result};
use crate::limits;
use crate::pass::checked;
use crate::text::Levels;

/// Compressed rows, with their indices as the file gives them.
/// The entries may be those of only the last rows, or of this process's.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Rows {
    #[serde(skip)]
    pub ends: Vec<usize>,
    #[serde(skip)]
    pub indices: Vec<u32>,
    #[serde(skip)]
    pub values: Vec<f64>,
    pub targets: Vec<f64>,
    pub labels: Levels,
    pub lines: Vec<usize>,
    pub has_zero: bool,
    /// The largest index, and a line that holds it.
    pub widest: Option<(u32, usize)>,
    pub passed_over: usize,
    /// The nonzeros, stored or not.
    pub entries: usize,
}

impl Rows {
    /// Copying each part frees it for reuse, and leaves a few large blocks that the system takes back afterwards.
    pub fn append(&mut self, mut part: Self) -> Result<()> {
        if self.lines.len() + part.lines.len() > limits::ROWS {
            return Err(Error::new(format!("there are more rows than the limit of {}", limits::ROWS)));
        }
        if !part.labels.names().is_empty() {
            self.labels.absorb(&part.labels, &mut part.targets);
        }
        append(&mut self.ends, part.ends.iter().map(|end| self.values.len() + end));
        append(&mut self.indices, part.indices);
        append(&mut self.values, part.values);
        append(&mut self.targets, part.targets);
        append(&mut self.lines, part.lines);
        self.has_zero |= part.has_zero;
        self.widest = self.widest.max(part.widest);
        self.passed_over += part.passed_over;
        self.entries += part.entries;
        Ok(())
    }

    /// Takes in all but the entries of the other processes' rows. Returns the place of this one's first.
    pub fn join_others(&mut self, communicator: &Communicator<'_>) -> Result<usize> {
        let parts = communicator.gather(self)?;
        let first = parts[..communicator.rank()].iter().map(|part| part.lines.len()).sum();
        let Self { ends, indices, values, .. } = take(self);
        parts.into_iter().try_for_each(|part| self.append(part))?;
        (self.ends, self.indices, self.values) = (ends, indices, values);
        Ok(first)
    }

    /// The entries, with a `shift` taken off each index.
    pub fn take_matrix(&mut self, width: usize, shift: usize) -> Result<Matrix<'static>> {
        let (mut starts, mut indices, values) = (take(&mut self.ends), take(&mut self.indices), take(&mut self.values));
        indices.iter_mut().for_each(|index| *index -= shift as u32);
        budget::require(2 * size_of::<usize>() * (starts.len() + width));
        starts.insert(0, 0);
        checked(Matrix::from_sparse_rows(width, &starts, indices, values))
    }

    pub fn columns(&self, base: usize) -> Result<usize> {
        let Some((index, line)) = self.widest else { return Ok(0) };
        let columns = index as usize + 1 - base;
        limits::check_span("columns", columns, limits::COLUMNS, self.entries).map_err(|error| error.at_line(line))?;
        Ok(columns)
    }
}

/// Blocks of rows, which any thread may turn into columns while the others go on parsing.
#[derive(Default)]
pub(super) struct Blocks {
    /// Each with its place and its width.
    waiting: Mutex<Vec<(usize, Rows, usize)>>,
    done: Mutex<Vec<Matrix<'static>>>,
}

impl Blocks {
    /// Takes the entries of the `rows`.
    pub fn add(&self, rows: &mut Rows, width: usize) {
        let (ends, indices, values) = (take(&mut rows.ends), take(&mut rows.indices), take(&mut rows.values));
        let done = &mut *lock(&self.done);
        lock(&self.waiting).push((done.len(), Rows { ends, indices, values, ..Rows::default() }, width));
        done.push(Matrix::empty(0, true));
    }

    pub fn is_empty(&self) -> bool {
        lock(&self.done).is_empty()
    }

    /// Does any work that is waiting.
    pub fn help(&self) -> Result<()> {
        let next = || lock(&self.waiting).pop();
        while let Some((place, mut rows, width)) = next() {
            let matrix = rows.take_matrix(width, 0)?;
            lock(&self.done)[place] = matrix;
        }
        Ok(())
    }

    /// Some `columns` of all the blocks.
    pub fn into_matrix(self, columns: std::ops::Range<usize>) -> Result<Matrix<'static>> {
        self.help()?;
        checked(Matrix::concatenated(take(&mut lock(&self.done)), columns))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
