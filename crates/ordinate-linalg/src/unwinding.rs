//! Leaving work from deep within a kernel, where no result could carry the reason out.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The result of `work`, unless it is [left](leave) for this kind of `Cause`. Whatever it was changing is then in doubt.
pub(crate) fn attempt<Cause: 'static, T>(work: impl FnOnce() -> T) -> Result<T, Cause> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|cause| *cause.downcast().unwrap_or_else(|other| resume_unwind(other)))
}

/// Unlike a panic, this prints nothing.
pub(crate) fn leave<Cause: Send + 'static>(cause: Cause) -> ! {
    resume_unwind(Box::new(cause))
}
