//! Writes an output without losing what is there: a file is replaced whole or not at all, and a stream is added to.

mod replacement;
mod stream;

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use self::replacement::Replacement;
use self::stream::Stream;
use crate::error::{Error, Result};
use crate::files_at;

/// The most links in a row that Linux follows.
const MOST_LINKS: usize = 40;

/// Checks that [`write_atomically`] could write to `path` now, without touching what is there.
///
/// Returns the file that would be created or replaced, with links resolved, or `None` for a stream.
pub fn check_writable(path: impl AsRef<Path>) -> Result<Option<PathBuf>> {
    let path = path.as_ref();
    let checked = Destination::find(path).and_then(|destination| match destination {
        Destination::Stream(stream) => stream.check().map(|()| None),
        Destination::File(file) => Replacement::stage(&file, Readers::Usual).map(|_| Some(file.clone())),
    });
    checked.map_err(|error| Error::system("written", &error).in_file(path))
}

/// Lets `write` fill a temporary file beside `path`, which takes the place of any older file once it is all on disk.
///
/// A device, a pipe, a descriptor such as `/dev/fd/3`, and the file behind standard output or standard error are not
/// the caller's to replace, and are written through to.
pub fn write_atomically(path: impl AsRef<Path>, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    Readers::Usual.write(path.as_ref(), write)
}

/// Who may read a file that is written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Readers {
    /// Those of the file that it replaces, or else those of any new file.
    Usual,
    /// Its owner alone.
    Owner,
}

impl Readers {
    /// For a `file` that gives away what some `sources` hold: its owner alone, unless everyone who can reach it may
    /// read all of those.
    pub fn of(file: &Path, sources: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        const READ: u32 = 0o004;
        const ENTER: u32 = 0o001;
        let allows = |path: &Path, right: u32| {
            #[cfg(unix)]
            return fs::metadata(path).is_ok_and(|about| std::os::unix::fs::MetadataExt::mode(&about) & right != 0);
            #[cfg(not(unix))]
            (right != 0 && path.exists())
        };
        let file = check_writable(file).ok().flatten().unwrap_or_default();
        let is_public = |source: PathBuf| {
            let mut folders = source.ancestors().skip(1).filter(|folder| !file.starts_with(folder));
            allows(&source, READ) && folders.all(|folder| allows(folder, ENTER))
        };
        let mut files = sources.into_iter().flat_map(|source| files_at(source.as_ref()));
        if files.all(|source| source.canonicalize().is_ok_and(is_public)) { Self::Usual } else { Self::Owner }
    }

    /// [`write_atomically`], for these readers.
    pub fn write(self, path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let fill = |file: &File| {
            let mut buffered = BufWriter::new(file);
            write(&mut buffered).and_then(|()| buffered.flush())
        };
        let written = Destination::find(path).and_then(|destination| match destination {
            Destination::Stream(stream) => fill(&stream.open()?),
            Destination::File(file) => {
                let replacement = Replacement::stage(&file, self)?;
                fill(replacement.file())?;
                replacement.commit()
            }
        });
        written.map_err(|error| Error::system("written", &error).in_file(path))
    }
}

enum Destination {
    Stream(Stream),
    /// A plain file of its own, which need not exist yet. The path is absolute, and has no links.
    File(PathBuf),
}

impl Destination {
    fn find(path: &Path) -> io::Result<Self> {
        if path.to_string_lossy().ends_with(std::path::is_separator) {
            return Err(ErrorKind::IsADirectory.into());
        }
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            Ok(found) => {
                if let Some(stream) = Stream::standard(&found).or_else(|| Stream::special(path, &found)) {
                    return Ok(Self::Stream(stream));
                }
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        // Links are followed one at a time: `canonicalize` would pass through a descriptor, and fail at a missing file.
        let mut path = std::path::absolute(path)?;
        for _ in 0..=MOST_LINKS {
            let (folder, name) = path.parent().zip(path.file_name()).ok_or(ErrorKind::IsADirectory)?;
            let folder = fs::canonicalize(folder)?;
            let entry = folder.join(name);
            if stream::lists_descriptors(&folder) {
                return Stream::descriptor(entry).map(Self::Stream);
            }
            match fs::read_link(&entry) {
                Ok(target) => path = folder.join(target),
                Err(_) => return Ok(Self::File(entry)),
            }
        }
        Err(io::Error::other("too many levels of symbolic links"))
    }
}
