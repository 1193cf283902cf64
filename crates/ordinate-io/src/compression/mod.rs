//! Undoes compression. Each layer is recognised by its first bytes, so a pipe serves as well as a file.

mod archive;
mod faults;
mod foreign;
mod members;

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use lzma_rust2::XzReader;

use self::faults::Worded;
pub(crate) use self::faults::read_error;
pub(crate) use self::foreign::TELLING_BYTES;
use self::members::Members;
use crate::Note;
use crate::error::{Error, Result};

/// Enough for a gzipped file in a zip archive that is compressed again, and a stop to one that holds itself.
const MOST_LAYERS: usize = 4;

/// Above the largest dictionary that the `xz` command writes.
const XZ_MEMORY_KIB: u32 = 1600 << 10;

pub(crate) type Input<'a> = Box<dyn BufRead + Send + 'a>;

/// A stream that is not compressed.
pub(crate) struct Unpacked<'a> {
    pub input: Input<'a>,
    /// A copy of its first bytes.
    pub start: Vec<u8>,
    /// Which member of an archive it is, if there was a choice.
    pub note: Option<Note>,
    /// Whether these are the file's own bytes.
    pub is_plain: bool,
}

pub(crate) fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|error| Error::system("read", &error).in_file(path))
}

/// Gives `read` the content of `input`. It is lent, because an archive's member borrows from the archive.
pub(crate) fn unpack<T>(input: impl Read + Send, read: impl FnOnce(Unpacked<'_>) -> Result<T>) -> Result<T> {
    peel(Box::new(Worded::source(input)), 0, None, read)
}

fn peel<T>(
    mut input: Box<dyn Read + Send + '_>,
    layers: usize,
    note: Option<Note>,
    read: impl FnOnce(Unpacked<'_>) -> Result<T>,
) -> Result<T> {
    let mut start = Vec::new();
    input.by_ref().take(TELLING_BYTES).read_to_end(&mut start).map_err(|error| match read_error(error) {
        error if error.io_error_kind().is_some() => error,
        error => error.at_line(1),
    })?;
    let input = BufReader::with_capacity(32 << 10, Cursor::new(start.clone()).chain(input));
    let inner: Box<dyn Read + Send> = match start[..] {
        _ if layers > MOST_LAYERS => {
            return Err(Error::new(format!("the file is compressed over {MOST_LAYERS} times")));
        }
        [0x1f, 0x8b, ..] => Box::new(Worded::decoder("gzip", Members::gzip(input))),
        // The digits of π start a block, and those of its square root end a stream.
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => {
            Box::new(Worded::decoder("bzip2", Members::bzip2(input)))
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            Box::new(Worded::decoder("xz", XzReader::new_mem_limit(input, true, XZ_MEMORY_KIB)))
        }
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
            let mut archive = archive::Archive::new(input)?;
            let (member, choice) = archive.data()?;
            return peel(Box::new(Worded::decoder("zip", member)), layers + 1, note.or(choice), read);
        }
        _ => {
            foreign::refuse(&start)?;
            return read(Unpacked { input: Box::new(input), start, note, is_plain: layers == 0 });
        }
    };
    peel(inner, layers + 1, note, read)
}
