//! Sorts entries into columns on disk: blocks are written as they come, and then merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::pieces::Block;
use crate::pieces::Pieces;

/// The bytes that a merge reads ahead of all its runs together, and the least of one.
const READ_AHEAD: (usize, usize) = (64 << 20, 8 << 10);

/// A block is one *run*. For each column with entries, that holds its index and their number, their rows, and their values.
pub(crate) struct Spool {
    folder: PathBuf,
    file: File,
    batch: usize,
    runs: Vec<Range<u64>>,
    /// The entries of each column, unless blocks overlap.
    counts: Vec<u64>,
    overlaps: bool,
    pub is_dense: bool,
    skipped: usize,
}

impl Spool {
    /// One in a `folder`, for blocks of about a `batch` of entries.
    pub fn new(folder: PathBuf, batch: usize) -> Result<Self> {
        let (file, (runs, counts)) = (tempfile::tempfile_in(&folder).map_err(spool_error)?, Default::default());
        Ok(Self { folder, file, batch, runs, counts, overlaps: false, is_dense: false, skipped: 0 })
    }

    pub fn batch(&self) -> usize {
        self.batch
    }

    /// Another file that is gone once it is closed.
    pub fn scratch(&self) -> Result<File> {
        tempfile::tempfile_in(&self.folder).map_err(spool_error)
    }

    /// Says that so many first columns of the blocks are empty, and no features.
    pub fn skip_columns(&mut self, count: usize) {
        self.skipped = count;
    }

    pub fn add(&mut self, Block { first, matrix, is_dense, overlaps }: &Block) -> Result<()> {
        (self.is_dense, self.overlaps) = (*is_dense, *overlaps);
        self.counts.resize(self.counts.len().max(matrix.columns()), 0);
        let (mut output, mut words) = (BufWriter::with_capacity(1 << 20, &self.file), Vec::<u32>::new());
        for (index, column) in
            (0..matrix.columns()).map(|index| (index, matrix.column(index))).filter(|column| column.1.stored() > 0)
        {
            self.counts[index] += column.stored() as u64;
            words.clear();
            words.extend([index, column.stored()].map(|number| number as u32));
            words.extend(column.entries().map(|(row, _)| (first + row) as u32));
            output.write_all(bytemuck::cast_slice(&words)).map_err(spool_error)?;
            output.write_all(bytemuck::cast_slice(column.values())).map_err(spool_error)?;
        }
        let end = output.stream_position().map_err(spool_error)?;
        self.runs.push(self.runs.last().map_or(0, |last| last.end)..end);
        Ok(())
    }

    /// The entries of each of so many `columns`.
    pub fn counts(&self, columns: usize) -> Result<Vec<u64>> {
        let mut counts = Vec::with_capacity(columns);
        match self.overlaps {
            true => self.merge(columns, |column| {
                counts.push(column.rows.len() as u64);
                Ok(())
            })?,
            false => counts.extend(self.counts.iter().skip(self.skipped)),
        }
        counts.resize(columns, 0);
        Ok(counts)
    }

    /// Gives `take` each of so many `columns` in turn.
    pub fn merge(&self, columns: usize, mut take: impl FnMut(&Pieces) -> io::Result<()>) -> Result<()> {
        let capacity = (READ_AHEAD.0 / self.runs.len().max(1)).max(READ_AHEAD.1);
        let open = |bytes: &Range<u64>| {
            io::BufReader::with_capacity(
                capacity.min((bytes.end - bytes.start) as usize),
                Run(&self.file, bytes.clone()),
            )
            .take(bytes.end - bytes.start)
        };
        let (mut runs, mut heads, mut pieces) =
            (Vec::from_iter(self.runs.iter().map(open)), BinaryHeap::new(), Pieces::default());
        for (at, run) in runs.iter_mut().enumerate() {
            heads.extend(head(run, at)?);
        }
        for column in 0..columns {
            pieces.clear();
            while let Some(&Reverse((_, at, count))) = heads.peek().filter(|head| head.0.0 == column + self.skipped) {
                read_onto(&mut runs[at], &mut pieces.rows, count)?;
                read_onto(&mut runs[at], &mut pieces.values, count)?;
                heads.pop();
                heads.extend(head(&mut runs[at], at)?);
            }
            pieces.settle(column, 0)?;
            take(&pieces).map_err(|error| Error::system("written", &error))?;
        }
        Ok(())
    }
}

/// The next column of a `run`, the run's place, and the column's entries there.
fn head(run: &mut io::Take<impl Read>, at: usize) -> Result<Option<Reverse<(usize, usize, usize)>>> {
    if run.limit() == 0 {
        return Ok(None);
    }
    let mut words = [0_u32; 2];
    run.read_exact(bytemuck::cast_slice_mut(&mut words)).map_err(spool_error)?;
    Ok(Some(Reverse((words[0] as usize, at, words[1] as usize))))
}

fn read_onto<T: bytemuck::Pod>(run: &mut impl Read, list: &mut Vec<T>, count: usize) -> Result<()> {
    let start = list.len();
    list.resize(start + count, T::zeroed());
    run.read_exact(bytemuck::cast_slice_mut(&mut list[start..])).map_err(spool_error)
}

/// Some bytes of a file whose position other runs move.
struct Run<'f>(&'f File, Range<u64>);

impl Read for Run<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.seek(SeekFrom::Start(self.1.start))?;
        let count = self.0.take(self.1.end - self.1.start).read(buffer)?;
        self.1.start += count as u64;
        Ok(count)
    }
}

pub(crate) fn spool_error(error: io::Error) -> Error {
    Error::system("converted, as a temporary file failed", &error)
        .with_help("the new file's folder needs room for up to three times the matrix")
}
