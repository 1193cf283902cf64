//! Writes a file whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// Checks that [`write_atomically`] could write to `path` now, without touching what is there.
pub fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    stage(path).map(drop).map_err(|error| Error::system("written", &error).in_file(path))
}

/// Lets `write` fill a temporary file beside `path`, which takes the place of any older file once it is all on disk.
///
/// A device or a pipe cannot be replaced, and is written to directly.
pub fn write_atomically(path: impl AsRef<Path>, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let path = path.as_ref();
    let fill = |file: &File| {
        let mut buffered = BufWriter::new(file);
        write(&mut buffered).and_then(|()| buffered.flush())
    };
    let written = stage(path).and_then(|staged| match staged {
        None => fill(&File::create(path)?),
        Some((temporary, destination)) => {
            fill(temporary.as_file())?;
            temporary.as_file().sync_all()?;
            temporary.persist(destination).map(drop).map_err(|error| error.error)
        }
    });
    written.map_err(|error| Error::system("written", &error).in_file(path))
}

/// An empty temporary file, and the path that it is to replace. `None` for a device or a pipe.
fn stage(path: &Path) -> io::Result<Option<(NamedTempFile, PathBuf)>> {
    let names_folder = path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator);
    let older = match fs::metadata(path) {
        Ok(older) if older.is_dir() => return Err(ErrorKind::IsADirectory.into()),
        Ok(older) if !older.is_file() => return Ok(None),
        Ok(older) if older.permissions().readonly() => return Err(ErrorKind::PermissionDenied.into()),
        Ok(older) => Some(older),
        Err(_) if names_folder => return Err(ErrorKind::IsADirectory.into()),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    // A link stays a link, and the file behind it is replaced.
    let destination = if older.is_some() { fs::canonicalize(path)? } else { std::path::absolute(path)? };
    let folder = destination.parent().unwrap_or(Path::new("."));
    // Opened here, since `tempfile` would make it private to its owner and add its own name to any error.
    let temporary = tempfile::Builder::new().prefix(".ordinate-").make_in(folder, |path| File::create_new(path))?;
    if let Some(older) = older {
        temporary.as_file().set_permissions(older.permissions())?;
    }
    Ok(Some((temporary, destination)))
}
