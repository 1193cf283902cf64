//! Why the command ends, and with which code.

use ordinate::io::Dataset;
use ordinate::{Error, Status};

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Exit {
    Success = 0,
    BadData = 1,
    BadUsage = 2,
    Unconverged = 3,
    // As a shell reports a signal: 128 plus its number.
    HungUp = 129,
    Interrupted = 130,
    Terminated = 143,
}

impl Exit {
    pub fn from_code(code: u8) -> Self {
        let all = [Self::Success, Self::BadUsage, Self::Unconverged, Self::HungUp, Self::Interrupted, Self::Terminated];
        all.into_iter().find(|&exit| exit as u8 == code).unwrap_or(Self::BadData)
    }
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Converged => Self::Success,
            Status::Interrupted => Self::Interrupted,
            _ => Self::Unconverged,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
    pub help: Option<String>,
}

impl Failure {
    pub fn data(message: impl ToString) -> Self {
        Self { exit: Exit::BadData, message: message.to_string(), help: None }
    }

    pub fn usage(message: impl ToString) -> Self {
        Self { exit: Exit::BadUsage, ..Self::data(message) }
    }

    /// An error from fitting or predicting `data`, which is the fault of either the flags or the files.
    pub fn locate(error: Error, data: &Dataset) -> Self {
        match error {
            Error::Parameter { .. } | Error::Unsupported(_) => Self::usage(error),
            _ => data.locate(&error).into(),
        }
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

impl From<ordinate::io::Error> for Failure {
    fn from(error: ordinate::io::Error) -> Self {
        Self { help: error.help().map(str::to_owned), ..Self::data(error) }
    }
}
