//! What a column holds, whichever of Arrow's types stores it, and whether a table's parts agree on that.

use std::fmt;
use std::ops::ControlFlow;

use arrow_schema::DataType;

use super::parts::{Part, Table};
use crate::error::{Error, Result, quote};

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Kind {
    /// Only nulls.
    Null,
    Numbers,
    Durations,
    /// Dates, and timestamps without a zone.
    Dates,
    /// Timestamps with a zone.
    Instants,
    TimesOfDay,
    /// Strings, or bytes such as UUIDs.
    Text,
    /// Levels that are values of another kind.
    Categories(Box<Kind>),
    /// The values in the names of folders, which have no type.
    Partitions,
    /// What cannot be read, with the name of its type.
    Foreign(String),
}

impl Kind {
    pub fn of(stored: &DataType) -> Self {
        match stored {
            DataType::Null => Self::Null,
            DataType::Dictionary(_, values) => Self::of(values).as_categories(),
            DataType::Duration(_) => Self::Durations,
            DataType::Date32 | DataType::Date64 | DataType::Timestamp(_, None) => Self::Dates,
            DataType::Timestamp(..) => Self::Instants,
            DataType::Time32(_) | DataType::Time64(_) => Self::TimesOfDay,
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Self::Text,
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_) => {
                Self::Text
            }
            _ if stored.is_numeric() || *stored == DataType::Boolean => Self::Numbers,
            _ => Self::Foreign(stored.to_string()),
        }
    }

    pub fn as_categories(&self) -> Self {
        match self {
            Self::Null | Self::Categories(_) | Self::Foreign(_) => self.clone(),
            _ => Self::Categories(self.clone().into()),
        }
    }

    pub fn is_text(&self) -> bool {
        match self {
            Self::Categories(values) => values.is_text(),
            _ => matches!(self, Self::Text | Self::Partitions),
        }
    }

    fn agrees_with(&self, other: &Self) -> bool {
        self == other || (self.is_text() && other.is_text())
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Null => "nulls",
            Self::Numbers => "numbers",
            Self::Durations => "durations",
            Self::Dates => "dates without a zone",
            Self::Instants => "times with a zone",
            Self::TimesOfDay => "times of day",
            Self::Text => "text",
            Self::Categories(values) => return write!(formatter, "categories of {values}"),
            Self::Partitions => "the names of folders",
            Self::Foreign(name) => name,
        })
    }
}

impl Table<'_> {
    /// Refuses a column that cannot be read.
    pub fn check_readable(&self, position: usize) -> Result<()> {
        let Some(part) = self.parts.iter().find(|part| matches!(part.kind(position), Kind::Foreign(_))) else {
            return Ok(());
        };
        let (name, kind) = (&self.names[position], part.kind(position));
        let help = format!("give each value a column of numbers or text, or pass ⟦ignore {}⟧", quote(name));
        let fault = Error::new(format!("the column has the type {kind}")).in_column(name).with_help(help);
        Err(if self.parts.len() > 1 { fault.in_file(part.path()) } else { fault })
    }

    /// What a column holds in every part.
    pub fn kind(&self, position: usize) -> Result<Kind> {
        self.check_readable(position)?;
        let mut parts = Vec::from_iter(self.parts.iter().copied().filter(|part| *part.kind(position) != Kind::Null));
        let stray = |parts: &[&dyn Part]| {
            parts.iter().position(|part| !part.kind(position).agrees_with(parts[0].kind(position)))
        };
        if stray(&parts).is_some() {
            // A writer gives any type to a column without values.
            for part in std::mem::take(&mut parts) {
                let alone = Table { parts: vec![part], ..*self };
                parts.extend(alone.scan(position, |_| ControlFlow::Break(()))?.then_some(part));
            }
        }
        if let Some((first, stray)) = stray(&parts).map(|at| (parts[0], parts[at])) {
            let (found, usual, other) = (stray.kind(position), first.kind(position), first.path().display());
            return Err(Error::new(format!("this part holds {found}, but {other} holds {usual}"))
                .in_file(stray.path())
                .in_column(&self.names[position])
                .with_help("write the column with one type in all the parts"));
        }
        // Text is categories if any part says so.
        let kinds = parts.iter().map(|part| part.kind(position));
        Ok(kinds.min_by_key(|kind| **kind == Kind::Text).cloned().unwrap_or(Kind::Null))
    }
}
