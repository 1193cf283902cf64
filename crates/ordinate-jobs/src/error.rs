//! Why a job cannot be done.

use std::fmt;

use ordinate_io::{Dataset, Message};
use ordinate_linalg::Peers;
use ordinate_models::Error as ModelError;
use serde::{Deserialize, Serialize};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose fault an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    /// The options'.
    Usage,
    /// A file's, or the data's.
    Data,
    /// Nobody's: the job was cancelled before it had anything to show.
    Interrupted,
}

/// What went wrong, and what to do about it. A fit that stops early is no error.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Error {
    /// Whose fault it is.
    pub kind: ErrorKind,
    /// The place and the cause.
    pub message: Message,
    /// What to do.
    pub help: Option<Message>,
    /// The operating system's reason, or a lack of memory.
    #[serde(skip)]
    pub system: Option<std::io::ErrorKind>,
}

impl Error {
    /// A fault of the data.
    pub fn data(message: impl Into<Message>) -> Self {
        Self { kind: ErrorKind::Data, message: message.into(), help: None, system: None }
    }

    /// A fault of the options.
    pub fn usage(message: impl Into<Message>) -> Self {
        Self { kind: ErrorKind::Usage, ..Self::data(message) }
    }

    /// An error from fitting or predicting, with its place in any `data` that were read.
    pub fn locate(error: ModelError, data: Option<&Dataset>) -> Self {
        match (&error, data) {
            (ModelError::Parameter { .. } | ModelError::Unsupported(_), _) => Self::usage(error.to_string()),
            (_, Some(data)) => data.locate(&error).into(),
            (ModelError::Memory(cause), _) => {
                Self { system: Some(std::io::ErrorKind::OutOfMemory), ..Self::data(cause) }
            }
            _ => Self::data(error.to_string()),
        }
    }

    /// The same, with what to do.
    pub fn with_help(self, help: impl Into<Message>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

/// Fails on all the `peers`, in the same words, if any one's `own` work failed.
pub(crate) fn agree<T>(peers: Peers<'_>, own: Result<T>) -> Result<T> {
    let text = own.as_ref().err().and_then(|error| serde_json::to_string(error).ok());
    let Some((rank, text)) = peers.first_text(text.as_deref()).filter(|_| peers.is_team()) else { return own };
    let error = serde_json::from_str(&text).unwrap_or_else(|_| Error::data(text));
    Err(if rank == 0 { error } else { Error { message: error.message.at(format!("process {rank}")), ..error } })
}

impl From<ordinate_io::Error> for Error {
    fn from(error: ordinate_io::Error) -> Self {
        Self { help: error.help().cloned(), system: error.io_error_kind(), ..Self::data(error.message()) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(formatter)
    }
}

impl std::error::Error for Error {}
