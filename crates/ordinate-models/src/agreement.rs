//! Errors among processes.

use ordinate_linalg::Peers;

use crate::Error;

/// Makes an error everyone's.
pub trait Agreement {
    /// Fails on every process if it failed on any.
    fn agree<T>(self, own: Result<T, Error>) -> Result<T, Error>;
}

impl Agreement for Peers<'_> {
    fn agree<T>(self, own: Result<T, Error>) -> Result<T, Error> {
        let failed = self.first_text(own.as_ref().err().map(Error::to_string).as_deref());
        let value = own?;
        failed.map_or(Ok(value), |(process, cause)| Err(Error::Elsewhere { process, cause }))
    }
}
