//! Errors, panics and interruptions, as Python meets them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ordinate::io::serde_json;
use ordinate::{MatrixError, budget, jobs};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::wording::spelled;

pyo3::create_exception!(ordinate._native, NotFinite, PyValueError, "The matrix holds NaN or an infinity.");

/// Any of the library's errors, as the exception that it becomes.
#[derive(Debug)]
pub struct Failure(PyErr);

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn value(cause: impl ToString) -> Self {
        Self(PyValueError::new_err(cause.to_string()))
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<jobs::Error> for Failure {
    fn from(error: jobs::Error) -> Self {
        let help = error.help.as_ref().map(|help| format!("\nhelp: {}", spelled(help)));
        let text = spelled(&error.message) + &help.unwrap_or_default();
        error.system.map_or_else(|| Self::value(&text), |kind| Self(std::io::Error::new(kind, text.clone()).into()))
    }
}

impl From<ordinate::Error> for Failure {
    fn from(error: ordinate::Error) -> Self {
        jobs::Error::locate(error, None).into()
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::value(error)
    }
}

impl From<numpy::AsSliceError> for Failure {
    fn from(error: numpy::AsSliceError) -> Self {
        Self::value(error)
    }
}

impl From<MatrixError> for Failure {
    fn from(error: MatrixError) -> Self {
        match error {
            MatrixError::NotFinite { .. } => Self(NotFinite::new_err(error.to_string())),
            _ => Self::value(error),
        }
    }
}

impl From<ordinate::io::Error> for Failure {
    fn from(error: ordinate::io::Error) -> Self {
        jobs::Error::from(error).into()
    }
}

/// Runs `work`, and turns a panic into an ordinary exception. pyo3's own would escape `except Exception`.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> PyResult<T> {
    let work = || budget::attempt(work).map_err(ordinate::Error::from)?;
    let outcome = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        PyRuntimeError::new_err(format!(
            "Ordinate failed: {}. Unless another thread changed the data meanwhile, this is a bug",
            cause.unwrap_or("for no stated cause")
        ))
    })?;
    outcome.map_err(|failure| failure.0)
}

/// Lets one thread stop the work of another.
#[pyclass(frozen, module = "ordinate._native")]
#[derive(Debug, Default)]
pub struct Cancel(pub Arc<AtomicBool>);

#[pymethods]
impl Cancel {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
