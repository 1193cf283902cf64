//! Putting a finished temporary file in the place of an older one.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use tempfile::NamedTempFile;

use super::Readers;

/// A file's new content, which is discarded unless it is committed.
pub(super) struct Replacement<'a> {
    destination: &'a Path,
    temporary: NamedTempFile,
    /// The older file, if it is to be overwritten because a rename would cost it its links or its owner.
    in_place: Option<File>,
}

impl<'a> Replacement<'a> {
    /// `destination` is absolute, and has no links.
    pub(super) fn stage(destination: &'a Path, readers: Readers) -> io::Result<Self> {
        let folder = folder(destination);
        let older = match fs::metadata(destination) {
            Ok(older) if older.permissions().readonly() => return Err(ErrorKind::PermissionDenied.into()),
            Ok(older) => older,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let temporary = create_temporary(folder, readers == Readers::Owner)?;
                return Ok(Self { destination, temporary, in_place: None });
            }
            Err(error) => return Err(error),
        };
        let (temporary, in_place) = match create_temporary(folder, true) {
            Ok(temporary) if take_on_identity(temporary.as_file(), (destination, &older), readers) => (temporary, None),
            // If the older file cannot be opened, a rename still saves the work.
            Ok(temporary) => (temporary, open_in_place(destination).ok()),
            Err(error) if matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) => {
                (create_temporary(&std::env::temp_dir(), true)?, Some(open_in_place(destination)?))
            }
            Err(error) => return Err(error),
        };
        #[cfg(unix)]
        if let Some(older) = in_place.as_ref().filter(|_| readers == Readers::Owner) {
            older.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        }
        Ok(Self { destination, temporary, in_place })
    }

    pub(super) fn file(&self) -> &File {
        self.temporary.as_file()
    }

    pub(super) fn commit(self) -> io::Result<()> {
        let Self { destination, temporary, in_place } = self;
        temporary.as_file().sync_all()?;
        if let Some(older) = in_place {
            return overwrite(&older, temporary);
        }
        match temporary.persist(destination) {
            Ok(_) => sync_folder(folder(destination)),
            // A file that is mounted on its own, as in a container, cannot be renamed over.
            Err(refused) if refused.error.kind() == ErrorKind::ResourceBusy => {
                overwrite(&open_in_place(destination)?, refused.file)
            }
            Err(refused) => Err(refused.error),
        }
    }
}

fn folder(destination: &Path) -> &Path {
    destination.parent().unwrap_or(destination)
}

fn open_in_place(destination: &Path) -> io::Result<File> {
    File::options().write(true).open(destination)
}

/// Opened here, since `tempfile` would always make it private, and add its own name to any error.
#[cfg_attr(not(unix), allow(unused_variables))]
fn create_temporary(folder: &Path, private: bool) -> io::Result<NamedTempFile> {
    let mut options = File::options();
    options.read(true).write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, if private { 0o600 } else { 0o666 });
    tempfile::Builder::new().prefix(".ordinate-").make_in(folder, |path| options.open(path))
}

/// Gives `new` what it can of the owner and the permissions of the file at a `path`. True if a rename would then lose nothing.
#[cfg(unix)]
fn take_on_identity(new: &File, (path, older): (&Path, &Metadata), readers: Readers) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};

    // Apart, since a user who cannot give a file away may still choose its group. Either clears the set-user-ID bit.
    let [has_group, has_owner] = [fchown(new, None, Some(older.gid())), fchown(new, Some(older.uid()), None)];
    // Without the ACL, or in another group, the older file's mode could let more people read it.
    let share = || copy_attributes(path, new).and_then(|()| new.set_permissions(older.permissions()));
    has_group.is_ok() && (readers == Readers::Owner || share().is_ok()) && has_owner.is_ok() && older.nlink() <= 1
}

/// Gives `new` just the extended attributes of the file at a `path`. On Linux, those include its ACL.
#[cfg(unix)]
fn copy_attributes(path: &Path, new: &File) -> io::Result<()> {
    use xattr::FileExt;

    let names = match xattr::list(path) {
        Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(()),
        names => names?.chain(new.list_xattr()?),
    };
    for name in names {
        match xattr::get(path, &name)? {
            value if value == new.get_xattr(&name)? => {}
            Some(value) => new.set_xattr(&name, &value)?,
            None => new.remove_xattr(&name)?,
        }
    }
    Ok(())
}

#[cfg(not(unix))]
fn take_on_identity(new: &File, (_, older): (&Path, &Metadata), _: Readers) -> bool {
    new.set_permissions(older.permissions()).is_ok()
}

/// Copies `new` over `older`. The part beyond the older file's end goes first, so that a full disk changes nothing.
fn overwrite(older: &File, new: NamedTempFile) -> io::Result<()> {
    let (older_length, length) = (older.metadata()?.len(), new.as_file().metadata()?.len());
    let copy = |start: u64, end: u64| {
        let (mut from, mut to) = (new.as_file(), older);
        from.seek(SeekFrom::Start(start))?;
        to.seek(SeekFrom::Start(start))?;
        io::copy(&mut from.take(end - start), &mut to).and_then(|_| to.sync_all())
    };
    let shared = older_length.min(length);
    if let Err(error) = copy(shared, length) {
        return older.set_len(older_length).and(Err(error));
    }
    let Err(error) = copy(0, shared).and_then(|()| older.set_len(length)).and_then(|()| older.sync_all()) else {
        return Ok(());
    };
    // The older content is damaged by now, so the new must survive.
    match new.keep() {
        Ok((_, kept)) => Err(io::Error::new(error.kind(), format!("{error}; the whole is in {}", kept.display()))),
        Err(_) => Err(error),
    }
}

/// Makes a rename survive a power cut, unless the folder cannot be opened, as on Windows, or cannot be synced at all.
fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder).map(|folder| folder.sync_all()) {
        Ok(Err(error)) if !matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Err(error),
        _ => Ok(()),
    }
}
