//! Levels that are spelled like a missing cell: NA is also North America and Namibia, and Na is sodium.

use crate::error::{Error, Result, quote};
use crate::text::marks::is_missing;
use crate::text::records::Record;

/// Which of the usual marks are levels in a text column.
#[derive(Debug, Default)]
pub(super) struct Lookalikes {
    /// Those that are levels in quotes.
    quoted: Vec<String>,
    /// Those that are levels without.
    bare: Vec<String>,
    /// Whether any other NA is as likely a level as a gap.
    doubtful: bool,
}

impl Lookalikes {
    /// For rows to predict, where the training `levels` settle it.
    pub fn among<'a>(levels: impl Iterator<Item = &'a String>, rows: &[Record<'_>], position: usize) -> Self {
        let quoted: Vec<String> = levels.filter(|level| is_missing(level) && !level.is_empty()).cloned().collect();
        // A writer that quotes a word by choice leaves its gaps bare.
        let by_choice = |record: &Record<'_>| {
            record.is_quoted(position) && record.cell(position).chars().all(char::is_alphanumeric)
        };
        let bare_is_gap = !quoted.is_empty() && rows.iter().any(by_choice);
        let bare = quoted.iter().filter(|level| !bare_is_gap || NAMES.contains(&level.as_str())).cloned().collect();
        Self { quoted, bare, doubtful: false }
    }

    /// Whether the mark at `position` is a level.
    #[cold]
    pub fn is_level(&self, record: &Record<'_>, position: usize) -> Result<bool> {
        let cell = record.cell(position);
        let levels = if record.is_quoted(position) { &self.quoted } else { &self.bare };
        let is_level = levels.iter().any(|level| level == cell);
        if !is_level && self.doubtful && cell == "NA" {
            return Err(Error::new(format!(
                "{} could be a missing cell, or a code like the column's others",
                quote(cell)
            ))
            .with_help("pass ⟦na ''⟧ if it is a code, or ⟦na NA⟧ if it is missing"));
        }
        Ok(is_level)
    }
}

/// No program writes a gap in these ways.
const NAMES: [&str; 2] = ["Na", "Nan"];

/// How the writer of a training file marks its gaps.
pub(super) struct Habits {
    /// As R does, which writes a gap as NA and the text as "NA".
    quotes_mean_text: bool,
    writes_na: bool,
}

impl Habits {
    /// `numeric` has the positions of the columns of numbers, in which a mark can only be a gap.
    pub fn of(rows: &[Record<'_>], numeric: &[usize]) -> Self {
        let cells = rows.iter().flat_map(|record| numeric.iter().map(move |&position| (record, position)));
        let (mut quotes_gaps, mut writes_na) = (false, false);
        for (record, position) in cells.filter(|(record, position)| is_missing(record.cell(*position))) {
            quotes_gaps |= record.is_quoted(position) && !record.cell(position).is_empty();
            writes_na |= record.cell(position) == "NA";
        }
        let has_bare = |record: &Record<'_>| {
            (0..record.cells.len()).any(|at| !record.is_quoted(at) && !record.cell(at).is_empty())
        };
        Self { quotes_mean_text: !quotes_gaps && rows.iter().any(has_bare), writes_na }
    }

    pub fn lookalikes(&self, rows: &[Record<'_>], position: usize) -> Lookalikes {
        const WORDS: [&str; 6] = ["NA", "na", "nan", "Null", "null", "NULL"];
        let quoted = NAMES.iter().chain(WORDS.iter().filter(|_| self.quotes_mean_text));
        let others = || rows.iter().map(|record| record.cell(position)).filter(|cell| !is_missing(cell));
        let is_code = |cell: &str| cell.len() == 2 && cell.bytes().all(|letter| letter.is_ascii_uppercase());
        let is_region = |cell: &str| {
            ["EU", "EUR", "EMEA", "APAC", "APJ", "LATAM", "Europe", "Asia"]
                .iter()
                .any(|name| cell.eq_ignore_ascii_case(name))
        };
        let has_quotes = || self.quotes_mean_text && rows.iter().any(|record| record.is_quoted(position));
        let doubtful = !self.writes_na
            && others().next().is_some()
            && (others().all(is_code) || others().any(is_region))
            && !has_quotes();
        Lookalikes { quoted: quoted.map(|&word| word.into()).collect(), bare: NAMES.map(String::from).into(), doubtful }
    }
}
