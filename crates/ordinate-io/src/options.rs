//! The values of a [`Reader`](crate::Reader)'s options.

use ordinate_models::LossKind;
use serde::{Deserialize, Serialize};

/// What an empty or NA cell of a table does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Missing {
    /// It is an error.
    #[default]
    Error,
    /// Its row is left out.
    Drop,
    /// It takes its column's mean. A row without a target or a weight is left out.
    Mean,
    /// The same, beside a feature that marks it. In a text column, that makes it a level of its own.
    Level,
}

impl Missing {
    /// Whether the two rules leave the same rows and cells.
    pub(crate) fn keeps_rows_of(self, other: Self) -> bool {
        self == other || [self, other].iter().all(|rule| matches!(rule, Self::Mean | Self::Level))
    }
}

/// How the targets are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum TargetKind {
    /// Numbers as they are, and words as classes.
    #[default]
    Auto,
    /// Numbers. Words are an error.
    Numbers,
    /// Any two numbers or words, which become −1 and +1.
    Classes,
    /// Two or more numbers or words, which are numbered from 0 in sorted order, for the multinomial loss.
    ManyClasses,
    /// The same for the ordinal loss. Words must have an [order](crate::Reader::order).
    OrderedClasses,
}

/// What stands between the cells of a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Separator {
    /// `,`
    #[serde(alias = ",")]
    Comma,
    /// `;`
    #[serde(alias = ";")]
    Semicolon,
    /// One tab.
    #[serde(alias = "\t", alias = "\\t")]
    Tab,
    /// `|`
    #[serde(alias = "|")]
    Bar,
    /// Any run of spaces and tabs.
    #[serde(alias = " ")]
    Space,
}

impl Separator {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Bar => b'|',
            Self::Space => b' ',
        }
    }

    pub(crate) fn plural(self) -> &'static str {
        match self {
            Self::Comma => "commas",
            Self::Semicolon => "semicolons",
            Self::Tab => "tabs",
            Self::Bar => "bars",
            Self::Space => "spaces",
        }
    }
}

/// The decimal mark. The other mark, a space or an apostrophe may separate thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    #[serde(alias = ".")]
    Point,
    /// `1.234,5`
    #[serde(alias = ",")]
    Comma,
}

/// How a date like 1/3/2024 is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DateOrder {
    /// As 1 March.
    DayFirst,
    /// As January 3.
    MonthFirst,
}

/// A text encoding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl Encoding {
    /// The encoding with this WHATWG label, such as `utf-16le`, `windows-1251` or `shift_jis`.
    pub fn from_label(label: &str) -> Option<Self> {
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self)
    }
}

/// What a side file of numbers holds, which says what may stand in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Numbers {
    /// A finite number for each feature.
    LinearTerms,
    /// A number or `-inf` for each feature.
    LowerBounds,
    /// A number or `inf` for each feature.
    UpperBounds,
    /// A number above 0 for each feature or group.
    Probabilities,
    /// A number that is at least 0, or `inf`, for each group.
    GroupWeights,
    /// The same for each feature.
    PenaltyFactors,
}

impl TargetKind {
    /// What a `loss` takes.
    pub fn of(loss: LossKind) -> Self {
        match loss {
            _ if loss.has_class_outputs() => Self::ManyClasses,
            LossKind::Ordinal => Self::OrderedClasses,
            _ if loss.classifies() => Self::Classes,
            _ => Self::Numbers,
        }
    }
}
