//! Files that are read in place.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read, Seek};
use std::time::SystemTime;

use crate::budget;

/// A file in the address space. Its pages belong to the system's cache, which may drop them and read them again.
#[derive(Debug)]
pub struct Mapping {
    bytes: memmap2::Mmap,
    /// With its time of change, unless the bytes are a copy.
    file: Option<(File, SystemTime)>,
}

impl Mapping {
    /// Maps a `file`, which nothing may write to while this lasts. Replacing it by another does no harm.
    ///
    /// One that is known to be open for writing is copied into memory instead.
    pub fn new(mut file: &File) -> io::Result<Self> {
        let about = file.metadata()?;
        if !has_writer(file) {
            // SAFETY: the mapping is read-only, and the file is not written to, as every reader of one documents.
            let bytes = unsafe { memmap2::Mmap::map(file) }?;
            return Ok(Self { bytes, file: Some((file.try_clone()?, about.modified()?)) });
        }
        budget::check(about.len() as usize).map_err(|shortage| {
            io::Error::new(io::ErrorKind::OutOfMemory, format!("it is open for writing, and a copy is {shortage}"))
        })?;
        let mut copy = memmap2::MmapMut::map_anon(about.len() as usize)?;
        file.rewind().and_then(|()| file.read_exact(&mut copy))?;
        Ok(Self { bytes: copy.make_read_only()?, file: None })
    }

    /// The content, which starts on a page.
    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether the file has been written to after all.
    pub fn has_changed(&self) -> bool {
        self.file.as_ref().is_some_and(|(file, then)| {
            file.metadata().is_ok_and(|now| now.len() != self.bytes.len() as u64 || now.modified().ok() != Some(*then))
        })
    }
}

/// Linux tells by refusing a lease, but only of a local file of the user's own.
#[cfg(target_os = "linux")]
fn has_writer(file: &File) -> bool {
    use std::os::fd::AsRawFd;
    const F_SETSIG: i32 = 10;
    // SAFETY: the descriptor is open, and the calls take no memory.
    let control = |command: i32, value: i32| unsafe { libc::fcntl(file.as_raw_fd(), command, value) };
    // A writer that comes just now brings a signal, so that must be one which is ignored by default.
    if control(F_SETSIG, libc::SIGURG) != 0 {
        return false;
    }
    match control(libc::F_SETLEASE, libc::F_RDLCK) {
        0 => control(libc::F_SETLEASE, libc::F_UNLCK) != 0,
        _ => io::Error::last_os_error().kind() == io::ErrorKind::WouldBlock,
    }
}

#[cfg(not(target_os = "linux"))]
fn has_writer(_: &File) -> bool {
    false
}

/// Asks the system to hold back whoever opens `file` for writing, and to send this process `SIGIO` first. It may decline.
///
/// That signal ends a process that does not expect it, so this is for programs and not for libraries.
#[cfg(target_os = "linux")]
pub fn lease(file: &File) {
    use std::os::fd::AsRawFd;
    // SAFETY: the descriptor is open, and the call takes no memory.
    unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETLEASE, libc::F_RDLCK) };
}

/// Other systems have no leases.
#[cfg(not(target_os = "linux"))]
pub fn lease(_: &File) {}
