//! From bytes to lines, and from the words on them to numbers and names. Every format is read through this.

mod decoding;
mod levels;
mod lines;
pub(crate) mod names;
pub(crate) mod numbers;
mod parallel;

pub(crate) use levels::Levels;
pub(crate) use lines::{Chunk, Lines};
pub(crate) use parallel::parse_in_order;
