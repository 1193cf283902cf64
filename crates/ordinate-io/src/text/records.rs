//! Splits text into rows of cells.
//!
//! The `csv` crate would not do: it accepts a quote that is never closed, swallowing the rest of the file, and knows
//! neither padding before a quote nor runs of spaces.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::text::quotes::closing_quote;
use crate::text::{Chunk, Lines, names};
use crate::{Separator, limits};

const QUOTE_HELP: &str = "close each quoted cell, and write a quote inside it twice";

/// A row of cells, without their quotes and padding.
#[derive(Debug, Clone, Default)]
pub(crate) struct Record<'a> {
    pub line: usize,
    /// The line after its last.
    pub end: usize,
    pub cells: Vec<Cow<'a, str>>,
    /// The positions of the cells that had quotes.
    quoted: Vec<usize>,
}

impl Record<'_> {
    /// The cell at `position`, or an empty one past the row's end.
    pub fn cell(&self, position: usize) -> &str {
        self.cells.get(position).map_or("", |cell| cell)
    }

    /// The number of cells, less the empty ones at the end.
    pub fn used_width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn is_quoted(&self, position: usize) -> bool {
        self.quoted.binary_search(&position).is_ok()
    }

    /// Whether the line has no separator or quote either.
    pub fn is_blank_line(&self) -> bool {
        self.cells.len() == 1 && self.cells[0].is_empty() && self.quoted.is_empty()
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

pub(crate) struct Records<'a> {
    rest: &'a str,
    line: usize,
    separator: u8,
}

impl<'a> Records<'a> {
    /// A table of one column has no separator.
    pub fn new(chunk: &'a Chunk, separator: Option<Separator>) -> Self {
        Self { rest: &chunk.text, line: chunk.line, separator: separator.map_or(b'\n', Separator::byte) }
    }

    /// Reads the next row into `record`, even an empty one, and says whether there was one.
    pub fn read(&mut self, record: &mut Record<'a>) -> Result<bool> {
        if self.rest.is_empty() {
            return Ok(false);
        }
        record.line = self.line;
        record.cells.clear();
        record.quoted.clear();
        loop {
            self.skip_padding();
            let cell = match self.rest.starts_with('"') {
                true => self.quoted_cell().inspect(|_| record.quoted.push(record.cells.len()))?,
                false => self.bare_cell().into(),
            };
            record.cells.push(cell);
            if record.cells.len() > limits::TABLE_COLUMNS {
                let cause = format!("the row has more cells than the limit of {}", limits::TABLE_COLUMNS);
                return Err(Error::new(cause).at_line(record.line));
            }
            if self.ends_row()? {
                break;
            }
        }
        self.line += 1;
        record.end = self.line;
        Ok(true)
    }

    /// The rows that are not empty, up to the first malformed one, and its fault.
    pub fn until_fault(mut self) -> (Vec<Record<'a>>, Option<Error>) {
        let (mut records, mut record) = (Vec::new(), Record::default());
        loop {
            match self.read(&mut record) {
                Ok(true) => records.extend((record.used_width() > 0).then(|| record.clone())),
                end => return (records, end.err()),
            }
        }
    }

    #[inline]
    fn bare_cell(&mut self) -> &'a str {
        let (separator, other) = (self.separator, if self.separator == b' ' { b'\t' } else { b'\n' });
        let end = self.rest.bytes().position(|byte| byte == separator || byte == b'\n' || byte == other);
        let cell;
        (cell, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        names::trim(cell)
    }

    fn quoted_cell(&mut self) -> Result<Cow<'a, str>> {
        let inside = &self.rest[1..];
        let Some(end) = closing_quote(inside.as_bytes()) else { return Err(unclosed(self.line)) };
        let cell = &inside[..end];
        self.rest = &inside[end + 1..];
        self.line += cell.bytes().filter(|&byte| byte == b'\n').count();
        let cell = names::trim(cell);
        Ok(if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() })
    }

    /// Passes the separator or the line's end that follows a cell, and says which it was.
    #[inline]
    fn ends_row(&mut self) -> Result<bool> {
        let padded = self.skip_padding();
        match self.rest.bytes().next() {
            None => Ok(true),
            Some(byte) if byte == b'\n' || byte == self.separator => {
                self.rest = &self.rest[1..];
                Ok(byte == b'\n')
            }
            Some(_) if padded && self.separator == b' ' => Ok(false),
            Some(_) => Err(Error::new("text follows a closing quote").at_line(self.line).with_help(QUOTE_HELP)),
        }
    }

    #[inline]
    fn skip_padding(&mut self) -> bool {
        if !matches!(self.rest.as_bytes(), [b' ' | b'\t', ..]) {
            return false;
        }
        let padding = self.rest.bytes().take_while(|&byte| is_padding(byte, self.separator)).count();
        self.rest = &self.rest[padding..];
        padding > 0
    }
}

/// The next chunk of whole rows. It differs from a chunk of lines when a quoted cell holds a line break.
pub(crate) fn next_rows(lines: &mut Lines<'_>, separator: Option<Separator>) -> Result<Option<Chunk>> {
    let separator = separator.map_or(b'\n', Separator::byte);
    let Some(mut chunk) = lines.next()? else { return Ok(None) };
    let mut open = open_quote(chunk.text.as_bytes(), 0, None, separator);
    while let Some(quote) = open
        && chunk.text.len() - quote <= limits::LINE_BYTES
        && let Some(mut more) = lines.next()?
    {
        // The next chunk may well end within a cell too, so only the rest of this row is taken from it.
        let mut taken = 0;
        for line in more.text.split_inclusive('\n') {
            let scanned = chunk.text.len();
            chunk.text.push_str(line);
            (open, taken) = (open_quote(chunk.text.as_bytes(), scanned, open, separator), taken + 1);
            if open.is_none() {
                break;
            }
        }
        more.start_at(more.line + taken);
        if !more.text.is_empty() {
            lines.put_back(more);
        }
    }
    Ok(Some(chunk))
}

/// Whether a chunk that starts with a row ends within a quoted cell.
pub(crate) fn ends_in_quote(chunk: &Chunk, separator: Option<Separator>) -> bool {
    open_quote(chunk.text.as_bytes(), 0, None, separator.map_or(b'\n', Separator::byte)).is_some()
}

/// The position of the quote that is still open at the end of `text`, given the one that is open at `from`.
fn open_quote(text: &[u8], mut from: usize, mut open: Option<usize>, separator: u8) -> Option<usize> {
    loop {
        if open.is_some() {
            let Some(end) = closing_quote(&text[from..]) else { return open };
            from += end + 1;
        }
        let quote = from + memchr::memchr(b'"', &text[from..])?;
        from = quote + 1;
        // A quote within a cell, as in 5" disk, opens nothing.
        let before = text[..quote].iter().rfind(|&&byte| separator == b' ' || !is_padding(byte, separator));
        let starts_cell = before.is_none_or(|&byte| byte == separator || byte == b'\n' || byte == b'\t');
        open = starts_cell.then_some(quote);
    }
}

fn is_padding(byte: u8, separator: u8) -> bool {
    byte == b' ' || (byte == b'\t' && separator != b'\t')
}

fn unclosed(line: usize) -> Error {
    Error::new("a quote is never closed").at_line(line).with_help(QUOTE_HELP)
}
