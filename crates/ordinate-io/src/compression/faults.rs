//! Words a stream's fault at the layer where it arises, so that a failing disk is not called a corrupt file.

use std::io::{self, ErrorKind, Read};

use crate::error::Error;

/// A stream whose every fault holds an [`Error`].
pub(super) struct Worded<R> {
    input: R,
    /// `None` for the file itself.
    compression: Option<&'static str>,
}

impl<R> Worded<R> {
    pub fn source(input: R) -> Self {
        Self { input, compression: None }
    }

    pub fn decoder(compression: &'static str, input: R) -> Self {
        Self { input, compression: Some(compression) }
    }
}

impl<R: Read> Read for Worded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let error = loop {
            match self.input.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted && self.compression.is_none() => {}
                Err(error) => break error,
                length => return length,
            }
        };
        let worded = error.downcast().unwrap_or_else(|error| match (self.compression, error.kind()) {
            (None, _) => Error::system("read", &error),
            (Some(name), ErrorKind::UnexpectedEof) => {
                Error::new(format!("the {name} data end too soon: the file is truncated"))
            }
            (Some(name), _) => Error::new(format!("the {name} data are corrupt at or before this line ({error})")),
        });
        Err(io::Error::other::<Error>(worded))
    }
}

/// The fault of an unpacked stream.
pub(crate) fn read_error(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::system("read", &error))
}
