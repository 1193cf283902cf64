//! What a first look at the data finds, for choosing how to read and fit them.

use crate::schema::Role;
use crate::{Dataset, Missing};

/// Why a column cannot be a feature as it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Advice {
    /// It names the rows.
    Identifier,
    /// It holds dates that [`Reader::date`](crate::Reader::date) reads.
    Date,
    /// It holds times, or dates that are in doubt.
    OtherDate,
    /// It holds a few numbers and words, such as 4, 6 and rotary.
    Levels,
    /// It starts with no value.
    Empty,
}

impl Dataset {
    /// The columns that an [examining](crate::Reader::examining) reader could not take as they are.
    #[doc(hidden)]
    pub fn advice(&self) -> &[(String, Advice)] {
        &self.advice
    }

    /// Whether this is a table whose missing cells are filled.
    #[doc(hidden)]
    pub fn is_filled(&self) -> bool {
        self.schema.missing == Missing::Mean && !self.schema.columns.is_empty()
    }

    /// Whether the offsets are the logarithms of exposures.
    #[doc(hidden)]
    pub fn has_exposures(&self) -> bool {
        self.schema.name_of(Role::Exposure).is_some()
    }
}
