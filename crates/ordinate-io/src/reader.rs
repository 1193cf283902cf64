//! The options for reading.

use std::path::PathBuf;
use std::sync::Arc;

use ordinate_linalg::Threads;

use crate::error::Result;
use crate::part::Part;
use crate::schema::Role;
use crate::settings::Settings;
use crate::{DateOrder, Decimal, Encoding, Format, Missing, Schema, Separator, TargetKind};

/// Options for reading data files. Whatever is not set is inferred, and reported in [`Dataset::notes`](crate::Dataset::notes).
///
/// Columns are named whatever their case and padding, or by their position from 1.
#[derive(Debug, Clone, Default)]
pub struct Reader(pub(crate) Settings);

impl Reader {
    /// The threads that parse. By default there is one for each core.
    pub fn threads(self, threads: &Threads) -> Self {
        Self(Settings { threads: threads.clone(), ..self.0 })
    }

    /// Reads rows to predict, with the features of the data that `schema` came from. Targets are then optional.
    pub fn schema(self, schema: Schema) -> Self {
        Self(Settings { schema: Some(schema), ..self.0 })
    }

    /// As [`Reader::schema`], with a column for only each of `features`, so that a wide model costs no memory.
    pub fn schema_features(self, schema: Schema, features: &[usize]) -> Result<Self> {
        let part = Some(Arc::new(Part::new(features, schema.features)?));
        Ok(Self(Settings { part, ..self.schema(schema).0 }))
    }

    /// The file's format.
    pub fn format(self, format: Format) -> Self {
        Self(Settings { format: Some(format), ..self.0 })
    }

    /// The encoding of a file that has no byte-order mark.
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self(Settings { encoding: Some(encoding), ..self.0 })
    }

    /// Passes over exactly this many lines at the top, instead of looking for a title.
    pub fn skip(self, lines: usize) -> Self {
        Self(Settings { skip: Some(lines), ..self.0 })
    }

    /// Whether LIBSVM indices count from 0. By default they do if one of them is 0.
    pub fn zero_based(self, zero_based: bool) -> Self {
        Self(Settings { zero_based: Some(zero_based), ..self.0 })
    }

    /// What stands between a table's cells.
    pub fn separator(self, separator: Separator) -> Self {
        Self(Settings { separator: Some(separator), ..self.0 })
    }

    /// The decimal mark of a table and of the side files.
    pub fn decimal(self, decimal: Decimal) -> Self {
        Self(Settings { decimal: Some(decimal), ..self.0 })
    }

    /// Whether a table's first row names its columns.
    pub fn header(self, header: bool) -> Self {
        Self(Settings { header: Some(header), ..self.0 })
    }

    /// Whether a table's first column only names or numbers its rows.
    pub fn row_names(self, row_names: bool) -> Self {
        Self(Settings { row_names: Some(row_names), ..self.0 })
    }

    /// What an empty or NA cell does. By default, what it did for the schema, or else it is an error.
    pub fn missing(self, missing: Missing) -> Self {
        Self(Settings { missing: Some(missing), ..self.0 })
    }

    /// The spellings of a missing cell, in any case, in place of the usual ones. An empty cell is always missing.
    pub fn na(self, words: impl IntoIterator<Item: Into<String>>) -> Self {
        Self(Settings { na: Some(words.into_iter().map(Into::into).collect()), ..self.0 })
    }

    /// Whether rows that hold the sums or means of the others are data. By default they are left out.
    pub fn keep_totals(self, keep_totals: bool) -> Self {
        Self(Settings { keep_totals, ..self.0 })
    }

    /// Leaves out one more column.
    pub fn ignore(mut self, column: impl Into<String>) -> Self {
        self.0.ignore.push(column.into());
        self
    }

    /// Turns one more column into indicators, even if it holds numbers or looks like an identifier.
    pub fn categorical(mut self, column: impl Into<String>) -> Self {
        self.0.categorical.push(column.into());
        self
    }

    /// Keeps one more column as a feature of numbers, even if it looks like an identifier or starts empty.
    pub fn numeric(mut self, column: impl Into<String>) -> Self {
        self.0.numeric.push(column.into());
        self
    }

    /// Makes a `level` of a text column the one that the others are compared with. [`Dataset::problem`](crate::Dataset::problem)
    /// then holds its coefficient at 0, and those of its interactions, under any penalty.
    pub fn reference(mut self, column: impl Into<String>, level: impl Into<String>) -> Self {
        self.0.references.push((column.into(), level.into()));
        self
    }

    /// States the order of a text column's `levels`, or of the target's classes, from the least up. An ordered category of a
    /// frame or a Parquet file needs none.
    pub fn order(mut self, column: impl Into<String>, levels: impl IntoIterator<Item: Into<String>>) -> Self {
        self.0.orders.push((column.into(), levels.into_iter().map(Into::into).collect()));
        self
    }

    /// A table's target column. By default it is the last, unless the names speak for another.
    pub fn target(self, column: impl Into<String>) -> Self {
        self.target_columns([column])
    }

    /// A table's target columns, each of which is an output of a multi-task model.
    pub fn target_columns(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        let mut columns = columns.into_iter().map(Into::into);
        Self(Settings { target: columns.next(), further_targets: columns.collect(), ..self.0 })
    }

    /// A file with one target on each line, or several, which takes the place of any in the data file.
    pub fn targets(self, file: impl Into<PathBuf>) -> Self {
        Self(Settings { targets: Some(file.into()), ..self.0 })
    }

    /// Takes no column for the target unless one is named, as suits rows that are [converted](Reader::convert) to be predicted.
    pub fn no_target(self, no_target: bool) -> Self {
        Self(Settings { lacks_target: no_target, ..self.0 })
    }

    /// Whether the targets are numbers or classes.
    pub fn target_kind(self, target_kind: TargetKind) -> Self {
        Self(Settings { target_kind, ..self.0 })
    }

    /// Reads the targets as classes, of which this one is +1. By default, the one that sorts last is.
    pub fn positive(self, class: impl Into<String>) -> Self {
        Self(Settings { positive: Some(class.into()), target_kind: TargetKind::Classes, ..self.0 })
    }

    /// A table's column of row weights.
    pub fn weight_column(self, column: impl Into<String>) -> Self {
        Self(Settings { weight_column: Some(column.into()), ..self.0 })
    }

    /// A file with one row weight on each line.
    pub fn weights(self, file: impl Into<PathBuf>) -> Self {
        Self(Settings { weights: Some(file.into()), ..self.0 })
    }

    /// A file with one offset on each line, or one for each output.
    pub fn offsets(self, file: impl Into<PathBuf>) -> Self {
        Self(Settings { offsets: Some(file.into()), ..self.0 })
    }

    /// A table's column of offsets.
    pub fn offset_column(self, column: impl Into<String>) -> Self {
        self.side_column(Role::Offset, column.into())
    }

    /// A table's column of [exposures](ordinate_models::ProblemBuilder::exposures): the units that each row is a sum over.
    pub fn exposure_column(self, column: impl Into<String>) -> Self {
        self.side_column(Role::Exposure, column.into())
    }

    /// A file with a line for each row: 1 if its time is that of an event, and 0 if it is censored.
    pub fn events(self, file: impl Into<PathBuf>) -> Self {
        Self(Settings { events: Some(file.into()), ..self.0 })
    }

    /// A table's column of such events.
    pub fn event_column(self, column: impl Into<String>) -> Self {
        self.side_column(Role::Event, column.into())
    }

    /// The value that marks an event. Any other is then censoring. By default it is 1 or true, or 2 among only 1 and 2.
    pub fn event(self, value: impl Into<String>) -> Self {
        Self(Settings { event: Some(value.into()), ..self.0 })
    }

    /// One more column of a Cox model's strata. With several, each combination of their values is a stratum.
    pub fn strata_column(self, column: impl Into<String>) -> Self {
        self.side_column(Role::Stratum, column.into())
    }

    /// A table's column of the times after which the rows are at risk.
    pub fn start_column(self, column: impl Into<String>) -> Self {
        self.side_column(Role::Start, column.into())
    }

    /// A table's column that tells which rows must stay in one fold. It is no feature, unless it is [categorical](Reader::categorical) too.
    pub fn fold_column(self, column: impl Into<String>) -> Self {
        self.side_column(Role::Fold, column.into())
    }

    /// Keeps the cells of a table's column as text, whatever else it is used for. See [`Dataset::kept`](crate::Dataset::kept).
    pub fn keep(mut self, column: impl Into<String>) -> Self {
        self.0.kept.push(column.into());
        self
    }

    /// With a [schema](Reader::schema), also reads the rows' weights, events and starts, so that predictions can be measured.
    /// A row that lacks one of those, or its target, is then treated as in training.
    pub fn outcomes(self, outcomes: bool) -> Self {
        Self(Settings { outcomes, ..self.0 })
    }

    /// Reads a table's column of dates like 2024-03-01 as one feature: the year, with its fraction.
    pub fn date(mut self, column: impl Into<String>) -> Self {
        self.0.dates.push(column.into());
        self
    }

    /// How dates like 1/3/2024 are read. By default the column's first dates must show it.
    pub fn date_order(self, order: DateOrder) -> Self {
        Self(Settings { date_order: Some(order), ..self.0 })
    }

    /// For rows that will be cross-validated: text columns that name the rows are left out, and not refused.
    pub fn validating(self) -> Self {
        Self(Settings { validates: true, ..self.0 })
    }

    /// For a first look at the data: it fills missing cells unless told otherwise, takes any number of classes in words,
    /// and gives [advice](crate::Dataset::advice) on the columns that it would refuse.
    pub fn examining(self) -> Self {
        Self(Settings { examines: true, validates: true, missing: self.0.missing.or(Some(Missing::Mean)), ..self.0 })
    }

    /// Makes reading end with an error once a `flag` is set.
    pub fn cancel_on(self, flag: std::sync::Arc<std::sync::atomic::AtomicBool>) -> Self {
        Self(Settings { cancel: flag, ..self.0 })
    }

    fn side_column(mut self, role: Role, name: String) -> Self {
        self.0.side_columns.retain(|(other, _)| *other != role || role == Role::Stratum);
        self.0.side_columns.push((role, name));
        self
    }

    /// Adds the products of some columns' features: one for each combination of their levels.
    pub fn interaction(mut self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        self.0.interactions.push(columns.into_iter().map(Into::into).collect());
        self
    }
}
