//! What overrides the guesses about a data file.

use std::path::PathBuf;

use ordinate_io::{Decimal, Encoding, Format, Missing, Reader, Separator};
use serde::{Deserialize, Serialize};

use super::parsing::{named, one_of, yes_or_no};
use super::set;
use crate::error::{Error, Result};

/// How a file is read, to fit or to predict.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Reading the file")]
pub struct FileOptions {
    /// A table's target column, by name or position; repeat it for several [default: the last]
    #[arg(long, value_name = "NAME")]
    pub target: Vec<String>,
    /// One target on each line, as a Matrix Market file needs, or several
    #[arg(long, value_name = "FILE", conflicts_with = "target")]
    pub targets: Option<PathBuf>,
    /// One number on each line, which is added to that row's margin
    #[arg(long, value_name = "FILE")]
    pub offsets: Option<PathBuf>,
    /// A table's column of such offsets [default: for predict, the model's]
    #[arg(long, value_name = "NAME")]
    pub offset_column: Option<String>,
    /// For poisson, negative-binomial, gamma and tweedie: a table's column of the units, such as years, that each row is a sum over [default: for predict, the model's]
    #[arg(long, value_name = "NAME")]
    pub exposure_column: Option<String>,
    /// Leave out a column; may be repeated
    #[arg(long, value_name = "NAME")]
    pub ignore: Vec<String>,
    /// What an empty or NA cell does; level gives it a feature of its own [default: error; for predict, the model's]
    #[arg(long, value_name = "RULE", value_parser = one_of::<Missing>(&["error", "drop", "mean", "level"]))]
    pub missing: Option<Missing>,
    /// The spellings of a missing cell, in place of NA, N/A, NaN, null and the like; '' leaves only empty cells
    #[arg(long, value_name = "WORDS", value_delimiter = ',', allow_hyphen_values = true)]
    pub na: Option<Vec<String>>,
    /// Read rows that hold the sums or means of the others as data
    #[arg(long)]
    pub keep_totals: bool,
    /// The format [default: by content]
    #[arg(long, value_parser = one_of::<Format>(&["libsvm", "table", "matrix-market"]))]
    pub format: Option<Format>,
    /// The text encoding, such as utf-16le, windows-1251 or shift_jis
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// What stands between cells: comma, semicolon, tab, bar or space
    #[arg(long, value_name = "NAME", value_parser = named::<Separator>)]
    pub separator: Option<Separator>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = one_of::<Decimal>(&["point", "comma"]))]
    pub decimal: Option<Decimal>,
    /// Pass over exactly this many lines at the top
    #[arg(long, value_name = "LINES")]
    pub skip: Option<usize>,
    /// Whether the first row names the columns
    #[arg(long, value_name = "ANSWER", value_parser = yes_or_no())]
    pub header: Option<bool>,
    /// Whether the first column only labels the rows
    #[arg(long, value_name = "ANSWER", value_parser = yes_or_no())]
    pub row_names: Option<bool>,
    /// Whether LIBSVM indices count from 0
    #[arg(long, value_name = "ANSWER", value_parser = yes_or_no())]
    pub zero_based: Option<bool>,
}

impl FileOptions {
    /// A reader with these options.
    pub fn reader(&self) -> Result<Reader> {
        let encoding = |label: &str| {
            let cause = "⟦encoding⟧ must be an encoding's usual name, such as utf-8, utf-16le or windows-1252";
            Encoding::from_label(label).ok_or_else(|| Error::usage(cause))
        };
        let mut reader = self.ignore.iter().fold(Reader::default(), Reader::ignore).keep_totals(self.keep_totals);
        reader = set(reader, self.na.as_ref(), Reader::na);
        reader = set(reader.target_columns(&self.target), self.offsets.as_ref(), Reader::offsets);
        reader = set(reader, self.offset_column.as_ref(), Reader::offset_column);
        reader = set(reader, self.exposure_column.as_ref(), Reader::exposure_column);
        reader = set(reader, self.targets.as_ref(), Reader::targets);
        reader = set(reader, self.missing, Reader::missing);
        reader = set(reader, self.format, Reader::format);
        reader = set(reader, self.encoding.as_deref().map(encoding).transpose()?, Reader::encoding);
        reader = set(reader, self.separator, Reader::separator);
        reader = set(reader, self.decimal, Reader::decimal);
        reader = set(reader, self.skip, Reader::skip);
        reader = set(reader, self.header, Reader::header);
        reader = set(reader, self.row_names, Reader::row_names);
        Ok(set(reader, self.zero_based, Reader::zero_based))
    }
}
