//! The data file, and the flags that override what is inferred about it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use ordinate::Team;
use ordinate::internal::{Share, is_converted, is_text};
use ordinate::io::{Dataset, Decimal, Encoding, Format, Missing, Note, Reader, Separator};

use super::set;
use super::values::{choice, yes_or_no};
use crate::console::Console;
use crate::failure::Result;
use crate::interrupt;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Reading the file")]
pub struct FileFlags {
    /// LIBSVM text, a delimited table or Matrix Market, plain or compressed, or - for standard input; Parquet; or a converted file
    #[arg(help_heading = None::<&str>)]
    pub data: PathBuf,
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
    offset_column: Option<String>,
    /// For poisson, gamma and tweedie: a table's column of the units, such as years, that each row is a sum over [default: for predict, the model's]
    #[arg(long, value_name = "NAME")]
    exposure_column: Option<String>,
    /// Leave out a column; may be repeated
    #[arg(long, value_name = "NAME")]
    ignore: Vec<String>,
    /// What an empty or NA cell does [default: error; for predict, mean if the model was fitted so]
    #[arg(long, value_name = "RULE", value_parser = choice(&[("error", Missing::Error), ("drop", Missing::Drop), ("mean", Missing::Mean)]))]
    missing: Option<Missing>,
    /// The spellings of a missing cell, in place of NA, N/A, NaN, null and the like; '' leaves only empty cells
    #[arg(long, value_name = "WORDS", value_delimiter = ',', allow_hyphen_values = true)]
    na: Option<Vec<String>>,
    /// Read rows that hold the sums or means of the others as data
    #[arg(long)]
    keep_totals: bool,
    /// The format [default: by content]
    #[arg(long, value_parser = choice(&[("libsvm", Format::Libsvm), ("table", Format::Table), ("matrix-market", Format::MatrixMarket)]))]
    format: Option<Format>,
    /// The text encoding, such as utf-16le, windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<Encoding>,
    /// What stands between cells: comma, semicolon, tab, bar or space
    #[arg(long, value_name = "NAME", value_parser = separator)]
    separator: Option<Separator>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = choice(&[("point", Decimal::Point), ("comma", Decimal::Comma)]))]
    decimal: Option<Decimal>,
    /// Pass over exactly this many lines at the top
    #[arg(long, value_name = "LINES")]
    skip: Option<usize>,
    /// Whether the first row names the columns
    #[arg(long, value_name = "ANSWER", value_parser = yes_or_no())]
    header: Option<bool>,
    /// Whether the first column only labels the rows
    #[arg(long, value_name = "ANSWER", value_parser = yes_or_no())]
    row_names: Option<bool>,
    /// Whether LIBSVM indices count from 0
    #[arg(long, value_name = "ANSWER", value_parser = yes_or_no())]
    zero_based: Option<bool>,
}

impl FileFlags {
    pub fn reader(&self) -> Reader {
        let mut reader = self.ignore.iter().fold(Reader::default(), Reader::ignore).keep_totals(self.keep_totals);
        reader = set(reader, self.na.as_ref(), Reader::na);
        reader = set(reader.target_columns(&self.target), self.offsets.as_ref(), Reader::offsets);
        reader = set(reader, self.offset_column.as_ref(), Reader::offset_column);
        reader = set(reader, self.exposure_column.as_ref(), Reader::exposure_column);
        reader = set(reader, self.targets.as_ref(), Reader::targets);
        reader = set(reader, self.missing, Reader::missing);
        reader = set(reader, self.format, Reader::format);
        reader = set(reader, self.encoding, Reader::encoding);
        reader = set(reader, self.separator, Reader::separator);
        reader = set(reader, self.decimal, Reader::decimal);
        reader = set(reader, self.skip, Reader::skip);
        reader = set(reader, self.header, Reader::header);
        reader = set(reader, self.row_names, Reader::row_names);
        set(reader, self.zero_based, Reader::zero_based)
    }

    /// What messages call the data file.
    pub fn name(&self) -> &Path {
        if self.is_standard_input() { Path::new("standard input") } else { &self.data }
    }

    /// Reads the data, and says what was inferred.
    pub fn read(&self, reader: &Reader, console: &Console) -> Result<Dataset> {
        self.guard();
        let data = match self.open_text(console) {
            Some(text) => reader.read_from(self.name(), text),
            None => reader.read(&self.data),
        }?;
        self.announce(&data, console);
        Ok(data)
    }

    /// Reads the data together with the other processes of a `team`. An interrupt cuts that short.
    pub fn read_share<'a>(&'a self, reader: &Reader, team: &'a dyn Team) -> Result<Share<'a>> {
        self.guard();
        interrupt::defer();
        Ok(reader.read_share(&self.data, team, interrupt::is_pending)?)
    }

    /// The data behind a progress bar, if they are text. The reader words the error of a file that cannot be opened.
    pub fn open_text(&self, console: &Console) -> Option<Box<dyn Read + Send>> {
        if self.is_standard_input() {
            return Some(Box::new(console.progress("reading", None).wrap_read(std::io::stdin())));
        }
        let file = is_text(&self.data).then(|| File::open(&self.data).ok())??;
        let length = file.metadata().map(|about| about.len()).ok().filter(|&length| length > 0);
        Some(Box::new(console.progress("reading", length).wrap_read(file)))
    }

    /// Keeps a file that will be mapped from changing unnoticed.
    pub fn guard(&self) {
        if !self.is_standard_input() && is_converted(&self.data) {
            interrupt::end_on_writing(&self.data);
        }
    }

    /// Whether the data can be read only once.
    pub fn is_stream(&self) -> bool {
        self.is_standard_input() || self.data.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())
    }

    /// Says what was inferred.
    pub fn announce(&self, data: &Dataset, console: &Console) {
        self.tell(data.notes(), console);
        let matrix = data.matrix();
        tracing::info!(rows = matrix.rows(), features = matrix.columns(), stored = matrix.stored(), "read");
    }

    pub fn tell(&self, notes: &[Note], console: &Console) {
        for note in notes {
            let text = format!("{}: {note}", self.name().display());
            if note.is_warning() { console.warning(text) } else { console.note(text) }
        }
    }

    fn is_standard_input(&self) -> bool {
        self.data.as_os_str() == "-"
    }
}

fn encoding(label: &str) -> Result<Encoding, &'static str> {
    Encoding::from_label(label).ok_or("it must be an encoding's usual name, such as utf-8, utf-16le or windows-1252")
}

fn separator(name: &str) -> Result<Separator, &'static str> {
    match name {
        "comma" | "," => Ok(Separator::Comma),
        "semicolon" | ";" => Ok(Separator::Semicolon),
        "tab" | "\t" | "\\t" => Ok(Separator::Tab),
        "bar" | "|" => Ok(Separator::Bar),
        "space" | " " => Ok(Separator::Space),
        _ => Err("it must be comma, semicolon, tab, bar or space"),
    }
}
