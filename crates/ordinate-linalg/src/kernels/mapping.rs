//! Files that are read in place.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

/// A file in the address space. Its pages belong to the system's cache, which may drop them and read them again.
#[derive(Debug)]
pub struct Mapping(memmap2::Mmap);

impl Mapping {
    /// Maps a `file`, which nothing may write to while this lasts. Replacing it by another does no harm.
    pub fn new(file: &File) -> io::Result<Self> {
        // SAFETY: the mapping is read-only, and the file is not written to, as every reader of one documents.
        unsafe { memmap2::Mmap::map(file) }.map(Self)
    }

    /// The content, which starts on a page.
    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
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
