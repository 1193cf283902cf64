//! The options for reading, and the way from a file to a [`Dataset`].

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ordinate_linalg::Threads;

use crate::error::{Error, Result};
use crate::schema::Role;
use crate::side_file::SideFile;
use crate::survey::Part;
use crate::text::Lines;
use crate::{Dataset, Decimal, Encoding, Format, Missing, Schema, Separator, TargetKind};
use crate::{libsvm, matrix_market, table};

/// Reads a data file, inferring all that a [`Reader`] could be told.
pub fn read(path: impl AsRef<Path>) -> Result<Dataset> {
    Reader::default().read(path)
}

/// Options for reading data files. Whatever is not set is inferred, and reported in [`Dataset::notes`].
///
/// Columns are named whatever their case and padding, or by their position from 1.
#[derive(Debug, Clone, Default)]
pub struct Reader {
    pub(crate) threads: Threads,
    pub(crate) schema: Option<Schema>,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<Encoding>,
    pub(crate) skip: Option<usize>,
    pub(crate) zero_based: Option<bool>,
    pub(crate) separator: Option<Separator>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) header: Option<bool>,
    pub(crate) row_names: Option<bool>,
    pub(crate) missing: Option<Missing>,
    pub(crate) ignore: Vec<String>,
    pub(crate) categorical: Vec<String>,
    pub(crate) target: Option<String>,
    pub(crate) targets: Option<PathBuf>,
    pub(crate) target_kind: TargetKind,
    pub(crate) positive: Option<String>,
    pub(crate) weight_column: Option<String>,
    pub(crate) weights: Option<PathBuf>,
    /// `None` keeps every feature.
    pub(crate) part: Option<Arc<Part>>,
}

impl Reader {
    /// The threads that parse. By default there is one for each core.
    pub fn threads(self, threads: &Threads) -> Self {
        Self { threads: threads.clone(), ..self }
    }

    /// Reads rows to predict, with the features of the data that `schema` came from. Targets are then optional.
    pub fn schema(self, schema: Schema) -> Self {
        Self { schema: Some(schema), ..self }
    }

    /// The file's format.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// The encoding of a file that has no byte-order mark.
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { encoding: Some(encoding), ..self }
    }

    /// Passes over exactly this many lines at the top, instead of looking for a title.
    pub fn skip(self, lines: usize) -> Self {
        Self { skip: Some(lines), ..self }
    }

    /// Whether LIBSVM indices count from 0. By default they do if one of them is 0.
    pub fn zero_based(self, zero_based: bool) -> Self {
        Self { zero_based: Some(zero_based), ..self }
    }

    /// What stands between a table's cells.
    pub fn separator(self, separator: Separator) -> Self {
        Self { separator: Some(separator), ..self }
    }

    /// The decimal mark of a table and of the side files.
    pub fn decimal(self, decimal: Decimal) -> Self {
        Self { decimal: Some(decimal), ..self }
    }

    /// Whether a table's first row names its columns.
    pub fn header(self, header: bool) -> Self {
        Self { header: Some(header), ..self }
    }

    /// Whether a table's first column only names or numbers its rows.
    pub fn row_names(self, row_names: bool) -> Self {
        Self { row_names: Some(row_names), ..self }
    }

    /// What an empty or NA cell does. By default, what it did for the schema, or else it is an error.
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing: Some(missing), ..self }
    }

    /// Leaves out one more column.
    pub fn ignore(mut self, column: impl Into<String>) -> Self {
        self.ignore.push(column.into());
        self
    }

    /// Turns one more column into indicators, even if it holds numbers or looks like an identifier.
    pub fn categorical(mut self, column: impl Into<String>) -> Self {
        self.categorical.push(column.into());
        self
    }

    /// A table's target column. By default it is the last.
    pub fn target(self, column: impl Into<String>) -> Self {
        Self { target: Some(column.into()), ..self }
    }

    /// A file with one target on each line, which takes the place of any in the data file.
    pub fn targets(self, file: impl Into<PathBuf>) -> Self {
        Self { targets: Some(file.into()), ..self }
    }

    /// Whether the targets are numbers or classes.
    pub fn target_kind(self, target_kind: TargetKind) -> Self {
        Self { target_kind, ..self }
    }

    /// Reads the targets as classes, of which this one is +1. By default, the one that sorts last is.
    pub fn positive(self, class: impl Into<String>) -> Self {
        Self { positive: Some(class.into()), target_kind: TargetKind::Classes, ..self }
    }

    /// A table's column of row weights.
    pub fn weight_column(self, column: impl Into<String>) -> Self {
        Self { weight_column: Some(column.into()), ..self }
    }

    /// A file with one row weight on each line.
    pub fn weights(self, file: impl Into<PathBuf>) -> Self {
        Self { weights: Some(file.into()), ..self }
    }

    /// Reads the data file at `path`.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        self.read_from(&path, open(path.as_ref())?)
    }

    /// Reads data from a stream, which errors call `name`.
    pub fn read_from(&self, name: impl AsRef<Path>, input: impl Read + Send) -> Result<Dataset> {
        self.parse(input).map_err(|error| error.in_file(name.as_ref()))
    }

    /// Reads one penalty factor for each feature: a number that is at least 0, or `inf`.
    pub fn read_penalty_factors(&self, path: impl AsRef<Path>, features: usize) -> Result<Vec<f64>> {
        SideFile::read(path.as_ref(), features, "feature", self)?.penalty_factors()
    }

    /// Reads one group label for each feature, and numbers the groups from 0 as they first appear.
    pub fn read_groups(&self, path: impl AsRef<Path>, features: usize) -> Result<Vec<usize>> {
        Ok(SideFile::read(path.as_ref(), features, "feature", self)?.groups())
    }

    fn parse(&self, input: impl Read + Send) -> Result<Dataset> {
        let mut lines = Lines::new(input, self.encoding)?;
        lines.start_at(self.skip.unwrap_or(0).saturating_add(1))?;
        let head = lines.head()?;
        let format = self.format.or_else(|| Format::recognise(&head.text)).unwrap_or(match &self.schema {
            Some(Schema { format: Some(Format::Libsvm), .. }) => Format::Libsvm,
            _ => Format::Table,
        });
        self.check_options_suit(format)?;
        let mut data = match format {
            Format::Libsvm => libsvm::read(head, &mut lines, self),
            Format::Table => table::read(head, &mut lines, self),
            Format::MatrixMarket => matrix_market::read(head, &mut lines, self),
        }?;
        data.notes.splice(0..0, lines.encoding_note());
        data.schema.format = Some(format);

        let rows = data.matrix.rows() + data.dropped.len();
        if let Some(path) = &self.targets {
            SideFile::read(path, rows, "row", self)?.without(&data.dropped).set_targets(&mut data, self)?;
        }
        if let Some(path) = &self.weights {
            data.weights = Some(SideFile::read(path, rows, "row", self)?.without(&data.dropped).weights()?);
        }
        Ok(data)
    }

    fn check_options_suit(&self, format: Format) -> Result<()> {
        let named = self.target.iter().chain(&self.weight_column).chain(&self.ignore).chain(&self.categorical).next();
        let has_text = |schema: &Schema| schema.columns.iter().any(|column| column.role == Role::Text);
        match named {
            _ if format == Format::Table => Ok(()),
            Some(name) => Err(Error::new("the file is not a table, so it has no named columns").in_column(name)),
            None if self.schema.as_ref().is_some_and(has_text) => {
                Err(Error::new("the model has text columns, so the file must be a table"))
            }
            None => Ok(()),
        }
    }

    /// Whether targets are kept as text until all the classes are known, given whether they look like words.
    pub(crate) fn reads_classes(&self, words: bool) -> bool {
        match (&self.schema, self.target_kind) {
            (Some(schema), _) => schema.classes.is_some(),
            (None, TargetKind::Auto) => words,
            (None, kind) => kind == TargetKind::Classes,
        }
    }
}

pub(crate) fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|error| Error::system("read", &error).in_file(path))
}
