//! What went wrong, where, and what to do about it.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::Message;
use crate::feature_names::shown;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A file that cannot be read or written. It displays as the place, then the cause.
///
/// A table's further faults follow on lines of their own. [`Error::line`] and [`Error::column`] are those of the first.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug, Default, Serialize, Deserialize)]
struct Details {
    file: Option<PathBuf>,
    line: Option<usize>,
    /// Whether the file has no lines, so that those are its rows.
    has_rows: bool,
    column: Option<String>,
    cause: Message,
    help: Option<Message>,
    #[serde(skip)]
    system: Option<std::io::ErrorKind>,
    /// Further faults of the same file.
    others: Vec<Fault>,
    unlisted: usize,
}

/// An error that can be sent to another process.
#[derive(Debug)]
pub(crate) struct Fault(pub Error);

impl Serialize for Fault {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Fault {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Box::deserialize(deserializer).map(|details| Self(Error(details)))
    }
}

impl From<ordinate_linalg::MatrixError> for Fault {
    fn from(error: ordinate_linalg::MatrixError) -> Self {
        Self(Error::new(error.to_string()))
    }
}

/// The result of reading, unless that runs out of memory.
pub(crate) fn within_memory<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    ordinate_linalg::budget::attempt(read).map_err(|shortage| {
        Error::of_memory(shortage).with_help("ordinate convert writes a file that need not fit in memory")
    })?
}

impl Error {
    pub(crate) fn new(cause: impl Into<Message>) -> Self {
        Self(Box::new(Details { cause: cause.into(), ..Details::default() }))
    }

    /// `action` completes "cannot be …".
    pub(crate) fn system(action: &str, error: &std::io::Error) -> Self {
        let mut result = Self::new(format!("cannot be {action}: {error}"));
        result.0.system = Some(error.kind());
        result
    }

    pub(crate) fn of_memory(cause: impl ToString) -> Self {
        let mut result = Self::new(cause.to_string());
        result.0.system = Some(std::io::ErrorKind::OutOfMemory);
        result
    }

    /// One error for this and the `earlier` faults of a file, in the order of their lines, so that one run finds all.
    pub(crate) fn among(self, earlier: Vec<Self>) -> Self {
        const LISTED: usize = 20;
        let mut faults = earlier;
        faults.push(self);
        faults.sort_by_key(|fault| fault.line().unwrap_or(usize::MAX));
        let unlisted = faults.drain(faults.len().min(LISTED)..).count();
        let mut helps: Vec<String> = Vec::new();
        for help in faults.iter_mut().filter_map(|fault| fault.0.help.take()).map(|help| help.0) {
            if !helps.contains(&help) {
                helps.push(help);
            }
        }
        let (Self(first), help) = (faults.remove(0), (!helps.is_empty()).then(|| helps.join("\n  also ").into()));
        Self(Box::new(Details { help, others: faults.into_iter().map(Fault).collect(), unlisted, ..*first }))
    }

    /// Says that the fault is the first of `count`.
    pub(crate) fn first_of(mut self, count: usize) -> Self {
        if count > 1 {
            self.0.cause.0 += &format!(" (the first of {count} such rows)");
        }
        self
    }

    /// Names the process that met it, unless that is the first.
    pub(crate) fn on_process(mut self, rank: usize) -> Self {
        if rank > 0 {
            self.0.cause.0 += &format!(" (on process {rank})");
        }
        self
    }

    /// Names the file, unless one is named already: a side file's error passes through the data file's reader.
    pub(crate) fn in_file(mut self, file: &Path) -> Self {
        self.0.file.get_or_insert_with(|| file.to_owned());
        self
    }

    pub(crate) fn at_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Says that its lines are the rows of a binary file, if it `has_rows` and no other file is named.
    pub(crate) fn counting_rows(mut self, has_rows: bool) -> Self {
        if self.0.file.is_none() {
            self.0.has_rows = has_rows;
            self.0.others.iter_mut().for_each(|other| other.0.0.has_rows = has_rows);
        }
        self
    }

    pub(crate) fn in_column(mut self, name: &str) -> Self {
        self.0.column = Some(name.to_owned());
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<Message>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// The file at fault.
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The line at fault, or the row of a binary file, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The name of the table column at fault.
    pub fn column(&self) -> Option<&str> {
        self.0.column.as_deref()
    }

    /// What to do about it. An option stands for the [`Reader`](crate::Reader) method of the same name.
    pub fn help(&self) -> Option<&Message> {
        self.0.help.as_ref()
    }

    /// The operating system's reason, if the fault is not in the file's content.
    pub fn io_error_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.system
    }

    /// The place and the cause, as they are displayed.
    pub fn message(&self) -> Message {
        let parts = [
            self.file().map(|file| shown(&file.to_string_lossy())),
            self.line().map(|line| format!("{} {line}", if self.0.has_rows { "row" } else { "line" })),
            self.column().map(|name| format!("column {}", quote(name))),
        ];
        let place = parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        let mut message = if place.is_empty() { self.0.cause.clone() } else { self.0.cause.at(place) };
        message.0.extend(self.0.others.iter().map(|other| format!("\n  also {}", other.0.message().0)));
        message.0.extend((self.0.unlisted > 0).then(|| format!("\n  and {}", counted(self.0.unlisted, "more fault"))));
        if self.0.has_rows {
            message.count_rows();
        }
        message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message().fmt(formatter)
    }
}

impl std::error::Error for Error {}

/// Text from a file, made safe for a terminal and short enough for a message.
pub(crate) fn quote(text: &str) -> String {
    let end = text.char_indices().nth(60).map_or(text.len(), |(end, _)| end);
    // A bracket would start an option.
    format!("{:?}{}", &text[..end], if end < text.len() { "…" } else { "" }).replace('⟦', "\\u{27e6}")
}

/// The first few of `texts`, quoted.
pub(crate) fn quote_some(texts: impl IntoIterator<Item: AsRef<str>>) -> String {
    const SHOWN: usize = 12;
    let mut texts = texts.into_iter();
    let shown = texts.by_ref().take(SHOWN).map(|text| quote(text.as_ref())).collect::<Vec<_>>().join(", ");
    match texts.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
