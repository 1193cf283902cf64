//! Cuts a stream of text into chunks of whole lines, which can be parsed independently.

use std::io::{BufReader, Read};

use ordinate_linalg::budget;

use super::decoding::{Decoder, Encodings};
use super::quotes;
use crate::compression::{self, Unpacked};
use crate::error::{Error, Result};
use crate::{Note, limits};

/// Whole lines, each ending in `\n`.
#[derive(Debug)]
pub(crate) struct Chunk {
    pub text: String,
    /// The number of the first line, counted from 1.
    pub line: usize,
}

impl Chunk {
    pub fn numbered_lines(&self) -> impl Iterator<Item = (usize, &str)> + Clone {
        (self.line..).zip(self.text.split_terminator('\n'))
    }

    /// Removes the lines before the one numbered `line`.
    pub fn start_at(&mut self, line: usize) {
        let skipped = line.saturating_sub(self.line);
        let bytes: usize = self.text.split_inclusive('\n').take(skipped).map(str::len).sum();
        self.line += count_lines(&self.text[..bytes]);
        self.text.drain(..bytes);
    }
}

pub(crate) struct Lines<'a> {
    decoder: Decoder<'a>,
    /// The start of a line whose end has not been read.
    unfinished: String,
    /// The number of that line.
    line: usize,
    finished: bool,
    returned: Option<Chunk>,
    note: Option<Note>,
    /// The first line that is not given out.
    end: usize,
    /// Whether a part of the file's own bytes can be decoded alone, if it starts after a line feed.
    is_seekable: bool,
}

/// Gives `read` the lines of `input`, unpacked and decoded.
pub(crate) fn read_lines<T>(
    input: impl Read + Send,
    encodings: Encodings,
    read: impl FnOnce(&mut Lines<'_>) -> Result<T>,
) -> Result<T> {
    compression::unpack(input, |Unpacked { input, start, note, is_plain }| {
        let decoder = Decoder::new(input, &start, encodings);
        read(&mut Lines { note, is_seekable: is_plain && decoder.may_be_utf8(), ..Lines::on(decoder, 1) })
    })
}

impl<'a> Lines<'a> {
    fn on(decoder: Decoder<'a>, line: usize) -> Self {
        let (unfinished, returned, note) = Default::default();
        Self { decoder, unfinished, line, finished: false, returned, note, end: usize::MAX, is_seekable: false }
    }

    /// Those of UTF-8 `input`, of which the first has the number `line`.
    pub fn of_part(input: impl Read + Send + 'a, line: usize) -> Self {
        Self::on(
            Decoder::new(
                Box::new(BufReader::new(input)),
                &[],
                Encodings { declared: Some(encoding_rs::UTF_8), trained: None },
            ),
            line,
        )
    }

    pub fn is_seekable(&self) -> bool {
        self.is_seekable && self.decoder.may_be_utf8()
    }

    /// The number of the next line.
    pub fn position(&self) -> usize {
        self.returned.as_ref().map_or(self.line, |chunk| chunk.line)
    }

    /// Gives out no line from the one numbered `line` on.
    pub fn end_at(&mut self, line: usize) {
        self.end = line;
    }

    pub fn next(&mut self) -> Result<Option<Chunk>> {
        let Some(mut chunk) = (if self.position() < self.end { self.take()? } else { None }) else { return Ok(None) };
        if self.line > self.end {
            chunk.text.truncate(chunk.text.split_inclusive('\n').take(self.end - chunk.line).map(str::len).sum());
        }
        Ok(Some(chunk))
    }

    fn take(&mut self) -> Result<Option<Chunk>> {
        if let Some(chunk) = self.returned.take() {
            return Ok(Some(chunk));
        }
        let mut text = std::mem::take(&mut self.unfinished);
        while !self.finished {
            let start = text.len();
            budget::require(2 * start);
            let more = self.decoder.append_to(&mut text);
            self.finished = !more.map_err(|error| match error.io_error_kind() {
                Some(_) => error,
                None => error.at_line(self.line + count_lines(&text)),
            })?;
            if let Some(last) = memchr::memrchr(b'\n', &text.as_bytes()[start..]) {
                self.unfinished = text.split_off(start + last + 1);
                break;
            }
            if text.len() > limits::LINE_BYTES {
                let cause = format!("the line is longer than the limit of {} MiB", limits::LINE_BYTES >> 20);
                return Err(Error::new(cause).at_line(self.line));
            }
        }
        if text.is_empty() {
            return Ok(None);
        }
        if !text.ends_with('\n') {
            text.push('\n');
        }
        let line = self.line;
        self.line += count_lines(&text);
        Ok(Some(Chunk { text, line }))
    }

    /// Makes `chunk`, the last one taken or its end, the next one again.
    pub fn put_back(&mut self, chunk: Chunk) {
        self.returned = Some(chunk);
    }

    /// Passes over the lines before the one numbered `line`.
    pub fn start_at(&mut self, line: usize) -> Result<()> {
        while let Some(mut chunk) = self.next()? {
            chunk.start_at(line);
            if !chunk.text.is_empty() {
                self.put_back(chunk);
                break;
            }
        }
        Ok(())
    }

    /// Takes enough of the start to infer the layout from: a megabyte, or more if the rows are very long.
    pub fn head(&mut self) -> Result<Chunk> {
        let mut head = self.next()?.unwrap_or(Chunk { text: String::new(), line: self.line });
        let mut wanted = 1 << 20;
        loop {
            while head.text.len() < wanted {
                let Some(chunk) = self.next()? else { return Ok(head) };
                budget::require(4 * head.text.len());
                head.text.push_str(&chunk.text);
            }
            let (rows, size) = (count_lines(&quotes::one_line_each(&head.text).0), head.text.len());
            // A quote that is never closed must not take the whole file.
            let rows = if size > limits::LINE_BYTES { self.line - head.line } else { rows };
            if rows >= if size < 16 << 20 { 20 } else { 3 } {
                return Ok(head);
            }
            wanted = size + size / 2;
        }
    }

    /// The encoding, if it is not UTF-8 and was only guessed.
    pub fn guessed_encoding(&self) -> Option<&'static encoding_rs::Encoding> {
        self.decoder.guess()
    }

    /// What was guessed in getting from the bytes to the text.
    pub fn notes(&self) -> impl Iterator<Item = Note> + use<> {
        let encoding = self.guessed_encoding().map(encoding_rs::Encoding::name).map(|name| {
            Note::warning(format!(
                "the text is not UTF-8, and was read as {name}; if names look wrong, pass ⟦encoding⟧"
            ))
        });
        self.note.clone().into_iter().chain(encoding)
    }
}

fn count_lines(text: &str) -> usize {
    memchr::memchr_iter(b'\n', text.as_bytes()).count()
}
