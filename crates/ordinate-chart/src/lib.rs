//! Line charts as SVG, for the `ordinate` command and the papers' experiments.
//!
//! This is not a stable API. Its items are hidden, and may change in any release.

mod axis;
mod chart;

#[doc(hidden)]
pub use axis::Scale;
#[doc(hidden)]
pub use chart::{COLOURS, Chart, GREY, Series, Shape};
