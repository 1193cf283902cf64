//! Tells text from the binary formats, which are read by their paths.

use std::cell::Cell;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::Result;
use crate::{compression, container};

const PARQUET_MAGIC: &[u8] = b"PAR1";

thread_local! {
 pub(crate) static IS_DECODING: Cell<bool> = const { Cell::new(false) };
}

pub(crate) enum Origin<'a> {
    /// It may be compressed.
    Text(Box<dyn Read + Send + 'a>),
    /// A file or a folder.
    Parquet,
    Converted(File),
}

impl Origin<'_> {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(match is_text(path) {
            true => Self::Text(Box::new(compression::open(path)?)),
            false if is_converted(path) => Self::Converted(compression::open(path)?),
            false => Self::Parquet,
        })
    }
}

/// Whether `path` is to be read as a stream of text: it is no folder, Parquet file or converted file.
pub fn is_text(path: &Path) -> bool {
    !(path.is_dir() || is_parquet(&start_of(path)) || is_converted(path))
}

/// Whether `path` is a file that would be mapped.
pub fn is_converted(path: &Path) -> bool {
    start_of(path).starts_with(container::MAGIC)
}

/// Whether this thread is decoding Parquet, so that a panic now becomes an error.
pub fn is_decoding() -> bool {
    IS_DECODING.get()
}

/// A table's first name could be PAR1, but no control character follows that.
pub(crate) fn is_parquet(start: &[u8]) -> bool {
    start.strip_prefix(PARQUET_MAGIC).and_then(<[u8]>::first).is_some_and(|byte| (0x10..0x20).contains(byte))
}

/// The first bytes of a plain file. A pipe is not touched, as it would lose them.
pub(crate) fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    if path.is_file() {
        // Whoever reads the file words the error.
        File::open(path).and_then(|file| file.take(compression::TELLING_BYTES).read_to_end(&mut start)).ok();
    }
    start
}
