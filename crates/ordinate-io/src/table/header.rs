//! Finds where a table starts, and what its columns are called.

use std::collections::{HashMap, HashSet};

use super::row_labels::{self, counts_rows, labels_rows};
use super::separator::usual_width;
use crate::Note;
use crate::error::{Error, Result, counted, quote};
use crate::settings::Settings;
use crate::text::marks::{is_missing, is_missing_number};
use crate::text::names::{self, Index};
use crate::text::numbers::{is_word, looks_numeric};
use crate::text::records::Record;

pub(super) struct Header {
    /// One for each column. A column that the file does not name is called by its position.
    pub names: Vec<String>,
    /// Whether the file has a row of names.
    pub present: bool,
    /// How many of the first columns only name or number the rows.
    pub row_names: usize,
    /// The position of the first row of data among the sample's records.
    pub first_row: usize,
}

impl Header {
    /// `sample` is not empty.
    pub fn infer(sample: &[Record<'_>], settings: &Settings, notes: &mut Vec<Note>) -> Result<Self> {
        let shape = Shape::of(sample, settings);
        let start = if settings.skip.is_some() { 0 } else { shape.start(sample, settings) };
        let (top, below) = (&sample[start], &sample[start + 1..]);
        if start > 0 {
            let title = format!("the table starts on line {}, below {}", top.line, quote(sample[0].cell(0)));
            notes.push(Note::inferred(title, "⟦skip⟧"));
        }
        let is_row = || (has_known_level(top, settings) && has_known_name(top, settings).is_none()).then_some(false);
        let present = settings
            .header
            .or_else(is_row)
            .or_else(|| names_columns(top, below))
            .or_else(|| has_known_name(top, settings));
        let present = present.ok_or_else(|| {
            Error::new("this row could be the columns' names or the first row of data")
                .at_line(top.line)
                .with_help("pass ⟦header yes⟧ or ⟦header no⟧")
        })?;
        if !present {
            if settings.header.is_none() {
                notes.push(Note::inferred(format!("line {} holds data, not names", top.line), "⟦header yes⟧"));
            }
            let names = (0..shape.used.max(top.used_width())).map(positional_name).collect();
            return Ok(Self {
                names,
                present,
                row_names: usize::from(settings.row_names == Some(true)),
                first_row: start,
            });
        }

        let mut names: Vec<String> = top.cells.iter().map(|name| names::tidy(name).into_owned()).collect();
        if let Some(uncommented) = names[0].strip_prefix("# ") {
            names[0] = uncommented.to_owned();
        }
        if shape.has_lone_hash(top) && names.len() > 1 {
            names.remove(0);
        } else if shape.omits_row_names(top, below) {
            names.insert(0, String::new());
        }
        while names.len() > shape.used.max(1) && names.last().is_some_and(String::is_empty) {
            names.pop();
        }
        let row_names = row_labels::leading_columns(&names, below, settings, notes);
        for (position, name) in names.iter_mut().enumerate().filter(|(_, name)| name.is_empty()) {
            *name = positional_name(position);
        }
        Ok(Self { names, present, row_names, first_row: start + 1 })
    }

    /// The position of the column that an option names.
    pub fn find(&self, index: &Index<'_>, name: &str) -> Result<usize> {
        index.find_or_count(name).filter(|&found| found < self.names.len()).ok_or_else(|| {
            Error::new(format!("there is no column {}", quote(name))).with_help(match self.present {
                true => format!("the columns are {}", crate::error::quote_some(&self.names)),
                false => format!(
                    "the table has {} and no header; give a position from 1",
                    counted(self.names.len(), "column")
                ),
            })
        })
    }
}

pub(super) fn positional_name(position: usize) -> String {
    format!("column {}", position + 1)
}

/// What most rows look like.
struct Shape {
    width: usize,
    /// The width less the columns that trailing separators leave empty.
    used: usize,
    row_names: Option<bool>,
}

impl Shape {
    fn of(sample: &[Record<'_>], settings: &Settings) -> Self {
        let width = usual_width(sample);
        let used = sample.iter().filter(|record| record.cells.len() == width).map(Record::used_width).max();
        Self { width, used: used.unwrap_or(width), row_names: settings.row_names }
    }

    /// The position of the first record that is not part of a title.
    fn start(&self, sample: &[Record<'_>], settings: &Settings) -> usize {
        const LONGEST_TITLE: usize = 100;
        let is_comment = |record: &Record<'_>| record.cell(0).starts_with('#');
        let spans = |position: usize| {
            let record = &sample[position];
            let wide = record.cells.len() >= self.used || self.omits_row_names(record, &sample[position + 1..]);
            wide && record.used_width() <= self.width && 2 * record.filled() > self.used
        };
        // A row that is mostly gaps looks like a title, but its level is known.
        let has_gaps = |position: usize| {
            let (record, below) = (&sample[position], &sample[position + 1..]);
            let repeats = || {
                below.first().is_some_and(|next| names_columns(next, &below[1..]) == Some(false))
                    && below.iter().any(|other| other.cell(0) == record.cell(0))
            };
            record.cells.len() == self.width && (has_known_level(record, settings) || repeats())
        };
        let in_table = |&position: &usize| {
            !is_word(sample[position].cell(0))
                || (!is_comment(&sample[position]) && (spans(position) || has_gaps(position)))
        };
        let start = (0..sample.len().min(LONGEST_TITLE)).find(in_table).unwrap_or(0);
        // A table without names that opens with a row of gaps has no header that omits row names.
        if settings.schema.as_ref().is_some_and(|schema| !schema.header)
            && has_known_level(&sample[start], settings)
            && !spans(start)
            && sample[start.saturating_sub(1)].cells.len() != self.width
        {
            return start;
        }
        // Right above the data, a line of several cells is the header, even if it is commented or does not fit.
        let above = start.checked_sub(1).filter(|&above| {
            (spans(above)
                || self.has_lone_hash(&sample[above])
                || (sample[above].filled() > 1 && !is_comment(&sample[above])))
                && names_columns(&sample[start], &sample[start + 1..]) != Some(true)
        });
        above.unwrap_or(start)
    }

    /// NumPy's `savetxt` starts the header with `#`, which between spaces is a cell of its own.
    fn has_lone_hash(&self, top: &Record<'_>) -> bool {
        top.cell(0) == "#" && top.cells.len() == self.used + 1
    }

    /// R's `write.table` gives the column of row names no cell in the header.
    fn omits_row_names(&self, top: &Record<'_>, below: &[Record<'_>]) -> bool {
        top.cells.len() + 1 == self.used
            && self.row_names.unwrap_or_else(|| {
                let counts = below.is_empty() || counts_rows(below, 0, 1);
                let fit = below.iter().all(|record| record.cells.len() == self.width);
                fit && top.cells.len() > 1 && (counts || (labels_rows(below, 0) && is_word(below[0].cell(0))))
            })
    }
}

/// Whether `top` is a header, judged by what it holds above the columns of numbers. `None` if it could be either.
fn names_columns(top: &Record<'_>, below: &[Record<'_>]) -> Option<bool> {
    let (all_below, below) = (below, &below[..below.len().min(50)]);
    let numeric = |position: &usize| holds_numbers(below.iter().map(|record| record.cell(*position))) == Some(true);
    let mut judged: Vec<&str> = (0..top.cells.len()).filter(numeric).map(|position| top.cell(position)).collect();
    if judged.is_empty() {
        return Some(top.cells.iter().all(|cell| !looks_numeric(cell)));
    }
    judged.retain(|cell| !is_missing(cell) && !is_missing_number(cell));
    let words = judged.iter().filter(|cell| is_word(cell)).count();
    // Years, or the 0, 1, 2 that pandas gives to columns without names.
    let integers: Option<Vec<u32>> = judged.iter().map(|cell| cell.parse().ok()).collect();
    let counts_from = integers.filter(|run| run.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1])));
    match counts_from.as_deref() {
        Some([0, _, ..]) if top.cell(0).is_empty() && labels_rows(below, 0) => Some(true),
        Some([0, _, _, _, ..] | [1900..=2100, _, ..]) => None,
        _ if words == 0 => {
            (!(0..top.cells.len()).any(|position| stands_alone(top, all_below, position))).then_some(false)
        }
        _ => (2 * words > judged.len()).then_some(true),
    }
}

/// Whether the top cell is the only word of its column that never repeats, as a name above levels would be.
fn stands_alone(top: &Record<'_>, below: &[Record<'_>], position: usize) -> bool {
    let name = top.cell(position);
    below.len() >= 4 && is_word(name) && {
        let mut repeats = HashMap::new();
        for record in below {
            repeats.entry(record.cell(position)).and_modify(|repeats| *repeats = true).or_insert(false);
        }
        !repeats.contains_key(name) && repeats.values().all(|&repeats| repeats)
    }
}

/// Whether `record` holds a level of the model's, and no word that is not one.
fn has_known_level(record: &Record<'_>, settings: &Settings) -> bool {
    let Some(schema) = &settings.schema else { return false };
    let levels = schema
        .columns
        .iter()
        .flat_map(|column| &column.levels)
        .chain(schema.classes.iter().flatten())
        .chain(&schema.class_names);
    let levels: HashSet<&str> = levels.map(String::as_str).collect();
    let mut words = record.cells.iter().filter(|cell| is_word(cell)).peekable();
    words.peek().is_some() && words.all(|word| levels.contains(&**word))
}

fn has_known_name(top: &Record<'_>, settings: &Settings) -> Option<bool> {
    let columns = settings.schema.iter().filter(|schema| schema.header).flat_map(|schema| &schema.columns);
    let known: HashSet<&str> = columns.map(|column| column.name.as_str()).chain(settings.target.as_deref()).collect();
    top.cells.iter().any(|cell| is_word(cell) && known.contains(&**cell)).then_some(true)
}

/// Whether at least half of the cells that are not missing look like numbers. `None` if all are missing.
///
/// It is also enough that most of the distinct cells do: a frequent `-` or `none` does not make measurements levels.
pub(super) fn holds_numbers<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Option<bool> {
    // The first half settles the usual column.
    let count = cells.clone().count();
    if count > 0 && cells.clone().take(count.div_ceil(2)).all(|cell| !is_missing(cell) && looks_numeric(cell)) {
        return Some(true);
    }
    let present = cells.filter(|cell| !is_missing(cell));
    let mut unmarked = present.clone().filter(|cell| !is_missing_number(cell)).peekable();
    if unmarked.peek().is_some() && unmarked.all(looks_numeric) {
        return Some(true);
    }
    let tally = |(numbers, words), cell| if looks_numeric(cell) { (numbers + 1, words) } else { (numbers, words + 1) };
    match present.clone().fold((0_usize, 0_usize), tally) {
        (0, 0) => None,
        (numbers, words) if numbers >= words => Some(true),
        _ => {
            let (numbers, words) = present.collect::<HashSet<_>>().into_iter().fold((0, 0), tally);
            Some(numbers > words)
        }
    }
}
