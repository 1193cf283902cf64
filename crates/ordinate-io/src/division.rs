//! Which lines of a text each process parses.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::communicator::Communicator;
use crate::error::{Error, Result};
use crate::text::{self, Chunk, Lines, records};
use crate::{Separator, compression};

/// Less text is parsed whole by every process. A table's totals are then found wherever they stand.
const LEAST_BYTES: usize = 2 << 20;

/// Whether a row may span lines.
#[derive(Clone, Copy)]
pub(crate) enum Quoting {
    None,
    /// In quotes, between these separators.
    Cells(Option<Separator>),
}

pub(crate) struct Division<'a> {
    pub communicator: Communicator<'a>,
    pub path: &'a Path,
    pub encodings: text::Encodings,
    pub cancel: Arc<AtomicBool>,
}

impl Division<'_> {
    /// Leaves `lines` with this process's part of what is left of them. Returns whether that is less than all.
    pub fn confine(&self, lines: &mut Lines<'_>, quoting: Quoting) -> Result<bool> {
        let (floor, length) = (lines.position(), self.path.metadata().map_err(unreadable)?.len());
        if self.communicator.gather(&(floor, length))?.iter().any(|&other| other != (floor, length)) {
            return Err(different_files());
        }
        if lines.is_seekable() && length > LEAST_BYTES as u64 {
            let bytes = self.own_bytes(length)?;
            let counts = self.communicator.gather(&self.count_lines(bytes.clone(), floor, quoting)?)?;
            if let Some(counts) = counts.into_iter().collect::<Option<Vec<usize>>>() {
                *lines =
                    Lines::of_part(self.open(bytes)?, 1 + counts[..self.communicator.rank()].iter().sum::<usize>());
                return lines.start_at(floor).map(|()| true);
            }
        }
        let Some(own) = self.own_lines(floor, quoting)? else { return Ok(false) };
        lines.end_at(own.end);
        lines.start_at(own.start).map(|()| true)
    }

    /// Some of the file's `bytes`.
    pub fn open(&self, bytes: Range<u64>) -> Result<impl Read + Send + use<>> {
        let mut file = compression::open(self.path)?;
        file.seek(SeekFrom::Start(bytes.start)).map_err(unreadable)?;
        Ok(Cancellable(file.take(bytes.end - bytes.start), self.cancel.clone()))
    }

    /// An even share of the bytes, with each end moved to the start of a line.
    fn own_bytes(&self, length: u64) -> Result<Range<u64>> {
        let Range { start, end } = self.communicator.share(length as usize, self.communicator.rank());
        let line_start = |from: u64| match from {
            0 => Ok(0),
            _ => BufReader::new(self.open(from..length)?)
                .skip_until(b'\n')
                .map(|skipped| from + skipped as u64)
                .map_err(unreadable),
        };
        Ok(line_start(start as u64)?..line_start(end as u64)?)
    }

    /// `None` unless the `bytes` are UTF-8, hold any lines before the `floor`, and end with a row if they start with one.
    fn count_lines(&self, bytes: Range<u64>, floor: usize, quoting: Quoting) -> Result<Option<usize>> {
        let floor = if self.communicator.rank() == 0 { floor } else { 1 };
        if let Some(count) = self.count_plain_lines(bytes.clone())? {
            return Ok((count >= floor).then_some(count));
        }
        let (mut lines, mut last) = (Lines::of_part(self.open(bytes)?, 1), None);
        let mut count = || {
            lines.start_at(floor)?;
            while let Some(chunk) = next(&mut lines, quoting)? {
                last = Some(chunk);
            }
            Ok::<_, Error>(lines.position() - 1)
        };
        let count = count().ok();
        let is_whole =
            |last: &Chunk| !matches!(quoting, Quoting::Cells(separator) if records::ends_in_quote(last, separator));
        Ok(count.filter(|_| last.as_ref().is_some_and(is_whole)))
    }

    /// The quick way, for ASCII without quotes or carriage returns.
    fn count_plain_lines(&self, bytes: Range<u64>) -> Result<Option<usize>> {
        let (mut input, mut count) = (BufReader::with_capacity(128 << 10, self.open(bytes)?), 0);
        while let block @ [_, ..] = input.fill_buf().map_err(unreadable)? {
            if !block.is_ascii() || memchr::memchr2(b'"', b'\r', block).is_some() {
                return Ok(None);
            }
            let length = block.len();
            count += memchr::memchr_iter(b'\n', block).count();
            input.consume(length);
        }
        Ok(Some(count))
    }

    /// An even share of the lines from the `floor` on, by a look at the whole text. `None` if that is short.
    fn own_lines(&self, floor: usize, quoting: Quoting) -> Result<Option<Range<usize>>> {
        let (mut starts, mut bytes) = (Vec::new(), 0);
        let scanned = text::read_lines(self.open(0..u64::MAX)?, self.encodings, |lines| {
            lines.start_at(floor)?;
            while let Some(chunk) = next(lines, quoting)? {
                starts.push((bytes, chunk.line));
                bytes += chunk.text.len();
            }
            Ok(())
        });
        // A fault in the text is left for whoever parses that part, so that the first of all is reported.
        scanned.or_else(|error| if error.io_error_kind().is_some() { Err(error) } else { Ok(()) })?;
        let line = |byte: usize| {
            starts.iter().find(|start| start.0 >= byte.min(starts[starts.len() - 1].0)).map_or(floor, |start| start.1)
        };
        let own = self.communicator.share(bytes, self.communicator.rank());
        Ok((bytes > LEAST_BYTES)
            .then(|| line(own.start)..if self.communicator.is_last() { usize::MAX } else { line(own.end) }))
    }
}

fn next(lines: &mut Lines<'_>, quoting: Quoting) -> Result<Option<Chunk>> {
    match quoting {
        Quoting::None => lines.next(),
        Quoting::Cells(separator) => records::next_rows(lines, separator),
    }
}

pub(crate) fn different_files() -> Error {
    Error::new("the processes find different files by this name")
}

fn unreadable(error: io::Error) -> Error {
    Error::system("read", &error)
}

/// A stream that fails once it is told to.
struct Cancellable<R>(R, Arc<AtomicBool>);

impl<R: Read> Read for Cancellable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.load(Ordering::Relaxed) { Err(io::Error::other("interrupted")) } else { self.0.read(buffer) }
    }
}
