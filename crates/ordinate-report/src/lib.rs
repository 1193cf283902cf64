//! What every front end shows of a job's [`Outcome`](ordinate::jobs::Outcome): its summary, tables, plots and page.
//!
//! It promises no API.

mod files;
pub mod findings;
mod html;
mod page;
mod plot;
pub mod summary;
pub mod tables;
mod terms;
pub mod text;

pub use files::{Context, OutputFiles};
pub use terms::Terms;

type Result<T> = std::result::Result<T, ordinate::jobs::Error>;
