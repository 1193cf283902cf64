//! From bytes to lines, and from the words on them to numbers and names. Every format is read through this.

pub(crate) mod affixes;
pub(crate) mod calendar;
mod decoding;
mod levels;
mod lines;
pub(crate) mod marks;
pub(crate) mod meaning;
pub(crate) mod names;
pub(crate) mod numbers;
mod parallel;
pub(crate) mod quotes;
pub(crate) mod records;
pub(crate) mod source;

pub(crate) use decoding::Encodings;
pub(crate) use levels::Levels;
pub(crate) use lines::{Chunk, Lines, read_lines};
pub(crate) use parallel::parse_in_order;
