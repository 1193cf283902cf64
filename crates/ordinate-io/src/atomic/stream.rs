//! Outputs that others hold open or read from, and that can only be added to.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub(super) enum Stream {
    /// A duplicate of standard output or standard error. It shares their position, which opening the file again would
    /// not: what is printed next would then overwrite this output.
    #[cfg_attr(not(unix), allow(dead_code))]
    Standard(File),
    /// A plain file behind another descriptor.
    Descriptor(PathBuf),
    /// A device or a pipe.
    Special(PathBuf),
    /// It cannot be opened by name.
    #[cfg_attr(not(unix), allow(dead_code))]
    Socket,
}

impl Stream {
    /// Standard output or standard error, if that is what was `found`, by whatever name.
    #[cfg(unix)]
    pub(super) fn standard(found: &Metadata) -> Option<Self> {
        use std::os::fd::AsFd;
        use std::os::unix::fs::MetadataExt;

        let is_found =
            |file: &File| file.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (found.dev(), found.ino()));
        let duplicates = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
        duplicates.into_iter().flatten().map(File::from).find(is_found).map(Self::Standard)
    }

    #[cfg(not(unix))]
    pub(super) fn standard(_: &Metadata) -> Option<Self> {
        None
    }

    /// What was `found` at `path`, unless it is a plain file.
    pub(super) fn special(path: &Path, found: &Metadata) -> Option<Self> {
        #[cfg(unix)]
        if std::os::unix::fs::FileTypeExt::is_socket(&found.file_type()) {
            return Some(Self::Socket);
        }
        (!found.is_file()).then(|| Self::Special(path.to_owned()))
    }

    /// An entry of a folder that [`lists_descriptors`].
    pub(super) fn descriptor(entry: PathBuf) -> io::Result<Self> {
        // The entry has the descriptor's access mode, which Linux does not enforce when it is opened again.
        match fs::symlink_metadata(&entry)?.permissions().readonly() {
            true => Err(io::Error::new(ErrorKind::PermissionDenied, "it is open only for reading")),
            false => Ok(Self::Descriptor(entry)),
        }
    }

    pub(super) fn check(self) -> io::Result<()> {
        match self {
            // Opening a pipe waits for its reader, and closing it tells the reader that all is said.
            Self::Special(_) => Ok(()),
            _ => self.open().map(drop),
        }
    }

    pub(super) fn open(self) -> io::Result<File> {
        match self {
            // What the caller has printed comes first.
            Self::Standard(file) => io::Write::flush(&mut io::stdout()).map(|()| file),
            Self::Descriptor(path) => File::options().append(true).open(path),
            Self::Special(path) => File::options().write(true).open(path),
            Self::Socket => {
                Err(io::Error::new(ErrorKind::Unsupported, "it is a socket, or a descriptor that is not open"))
            }
        }
    }
}

/// Whether the entries of a canonical `folder` stand for a process's open files.
pub(super) fn lists_descriptors(folder: &Path) -> bool {
    folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
}
