//! The code that the command ends with.

use ordinate::Status;
use ordinate::jobs::{Error, ErrorKind};

pub type Result<T, E = Error> = std::result::Result<T, E>;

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

#[cfg(feature = "mpi")]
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

impl From<ErrorKind> for Exit {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Usage => Self::BadUsage,
            ErrorKind::Data => Self::BadData,
            ErrorKind::Interrupted => Self::Interrupted,
        }
    }
}
