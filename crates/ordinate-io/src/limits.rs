//! The largest inputs that are read. Anything beyond them is refused before memory is set aside for it.

use crate::error::{Error, Result};

/// The most rows.
pub const ROWS: usize = u32::MAX as usize;
/// The most features.
pub const COLUMNS: usize = 250_000_000;
/// The most columns of a delimited table.
pub const TABLE_COLUMNS: usize = 10_000_000;
/// The longest line, in bytes.
pub const LINE_BYTES: usize = 256 << 20;
/// The most features of one interaction.
pub const INTERACTION: usize = 1_000_000;
/// The most columns of numbers in an additive model.
pub const ADDITIVE: usize = 200;

/// The most classes.
pub const CLASSES: usize = 10_000;

/// A sparse file with more rows or columns than this needs an entry for every [`SPAN_PER_ENTRY`] of them.
pub const FREE_SPAN: usize = 20_000_000;
/// See [`FREE_SPAN`].
pub const SPAN_PER_ENTRY: usize = 100;

/// Checks the number of rows or columns of a sparse file. Each costs memory even when it is empty, so a few bytes of
/// text must not be able to ask for gigabytes.
pub(crate) fn check_span(what: &str, span: usize, limit: usize, entries: usize) -> Result<()> {
    if span > limit {
        Err(Error::new(format!("{span} {what} are more than the limit of {limit}")))
    } else if span > FREE_SPAN.max(entries.saturating_mul(SPAN_PER_ENTRY)) {
        Err(Error::new(format!("{span} {what} are too many for a file whose entries number {entries}"))
            .with_help(format!("nearly all of the {what} are empty; number the others consecutively")))
    } else {
        Ok(())
    }
}
