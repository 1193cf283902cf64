//! What a first look at the data finds, for choosing how to read and fit them.

use crate::error::{Error, Result, quote};
use crate::schema::Role;
use crate::text::meaning::Name;
use crate::{Dataset, DateOrder, Missing};

/// Why a column cannot be a feature as it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Advice {
    /// It names or counts the rows.
    Identifier,
    /// It names subjects with several rows each, which belong in one fold.
    Subject,
    /// It holds dates that [`Reader::date`](crate::Reader::date) reads, in this order if its first rows do not show that.
    Date(Option<DateOrder>),
    /// It holds times of day that seldom repeat.
    OtherDate,
    /// It holds levels, though it looks like numbers or dates, or starts empty.
    Levels,
    /// It holds numbers, though it starts empty.
    Numbers,
    /// It holds no value.
    Empty,
}

impl Dataset {
    /// The columns that were left out as identifiers, or that an [examining](crate::Reader::examining) reader could not
    /// take as they are. Those of a converted file cannot be read in another way.
    pub fn advice(&self) -> &[(String, Advice)] {
        &self.advice
    }

    /// Whether this is a table whose missing cells are filled.
    pub fn is_filled(&self) -> bool {
        self.schema.missing == Missing::Mean && !self.schema.columns.is_empty()
    }

    /// Whether its missing cells are to get features of their own.
    pub fn marks_missing(&self) -> bool {
        self.schema.missing == Missing::Level
    }

    /// The refusal to guess something about the targets.
    pub fn doubt(&self, cause: String, help: &str) -> Error {
        let error = Error::new(cause).in_file(self.targets_file.as_ref().unwrap_or(&self.file)).with_help(help);
        self.schema.target_name().into_iter().fold(error, Error::in_column)
    }

    /// Refuses to guess a loss if the target and a feature look like a survival time and its event. Either would give the
    /// other away.
    pub fn check_not_survival(&self) -> Result<()> {
        let Some(target) = self.schema.target_name().filter(|_| self.events().is_none()) else { return Ok(()) };
        let is_binary = |cells: &[f64]| {
            let mut values = Vec::from_iter(cells.iter().copied().filter(|cell| !cell.is_nan()));
            values.sort_unstable_by(f64::total_cmp);
            values.dedup();
            (2..=3).contains(&values.len()) && values.iter().all(|value| value.fract() == 0.0 && value.abs() <= 3.0)
        };
        let (own, has_events) = (Name::of(target), is_binary(&self.targets));
        for (column, features) in self.schema.placed_columns() {
            let (name, cells) = (Name::of(&column.name), || self.cells(&self.matrix, column.role, features));
            let (time, event) = match has_events {
                true if own.is_event() && name.is_duration() && column.role == Role::Number => (&*column.name, target),
                false if own.may_be_duration() && name.is_event() && is_binary(&cells()) => (target, &*column.name),
                _ => continue,
            };
            let (time, event) = (quote(time), quote(event));
            let help = format!("for survival, pass ⟦target {time}⟧ ⟦event-column {event}⟧; otherwise name a ⟦loss⟧");
            return Err(self.doubt(format!("{time} and {event} look like a survival time and its event"), &help));
        }
        Ok(())
    }
}
