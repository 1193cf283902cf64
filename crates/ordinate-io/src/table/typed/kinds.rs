//! What a column holds, whichever of Arrow's types stores it, and whether a table's parts agree on that.

use std::fmt;

use arrow_schema::DataType;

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

    pub fn agrees_with(&self, other: &Self) -> bool {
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
