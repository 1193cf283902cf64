//! Recognises the columns that only name or number the rows.

use std::collections::HashSet;

use super::summary_words::Summary;
use crate::Note;
use crate::error::quote;
use crate::settings::Settings;
use crate::text::meaning::Name;
use crate::text::names;
use crate::text::numbers::{is_word, looks_numeric};
use crate::text::records::Record;

/// How many of the first columns label the `rows`. A table that is saved twice has two.
pub(super) fn leading_columns(
    names: &[String],
    rows: &[Record<'_>],
    settings: &Settings,
    notes: &mut Vec<Note>,
) -> usize {
    if let Some(given) = settings.row_names {
        return usize::from(given);
    }
    // A model knows its own columns, whatever they are called.
    let trained = |name: &String| {
        settings.schema.iter().flat_map(|schema| schema.feature_columns()).any(|column| column.name == *name)
    };
    let needed = if settings.targets.is_some() { 1 } else { 2 };
    let labels = |&position: &usize| {
        let (name, rest) = (&names[position], &names[position + 1..]);
        match Naming::of(name) {
            _ if rest.is_empty() || trained(name) => false,
            // An index of several levels, as pandas writes it, repeats its labels.
            Naming::Unnamed if names[..2].iter().all(String::is_empty) => rows
                .iter()
                .map(|record| record.cell(position))
                .all(|cell| !looks_numeric(cell) || whole_number(cell).is_some()),
            Naming::Unnamed => labels_rows(rows, position),
            Naming::Labels => true,
            Naming::Counter => {
                settings.schema.is_none()
                    && rest.len() >= needed
                    && !has_sibling(name, rest)
                    && counts_rows(rows, position, 3)
            }
            Naming::Identifier | Naming::Other => false,
        }
    };
    let count = (0..names.len()).take_while(labels).count();
    for (position, name) in names[..count].iter().enumerate() {
        let column = match (position, name.as_str()) {
            (0, "") => "the unnamed first column".to_owned(),
            (_, "") => format!("the unnamed column {}", position + 1),
            _ => format!("column {}", quote(name)),
        };
        notes.push(Note::inferred(format!("{column} labels the rows, and is left out"), "⟦row-names no⟧"));
    }
    count
}

/// A warning for a feature that may be an index, but may also be time.
pub(super) fn counting_feature(name: &str, rows: &[Record<'_>], position: usize) -> Option<Note> {
    let suspect = match Naming::of(name) {
        Naming::Counter | Naming::Identifier if !name.starts_with(['X', 'V']) => {
            rows.len() >= 3 && are_distinct_whole_numbers(rows, position)
        }
        _ => counts_rows(rows, position, 20),
    };
    let name = quote(name);
    suspect.then(|| {
        Note::warning(format!(
            "column {name} seems to number the rows, but is a feature; to leave it out, pass ⟦ignore {name}⟧"
        ))
    })
}

/// What a column's name says of it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    /// It has none, or what pandas, readr or Spark put for none.
    Unnamed,
    /// Only a column of labels is called so.
    Labels,
    /// An index is called so when R, data.table, pandas or SAS has held it, but so are some features.
    Counter,
    /// People call a key so.
    Identifier,
    Other,
}

impl Naming {
    pub fn of(name: &str) -> Self {
        match (name, names::fold(name).as_str()) {
            ("" | "...1" | "...2" | "_c0", _) => Self::Unnamed,
            (_, folded) if folded.starts_with("unnamed: 0") => Self::Unnamed,
            (_, "rownames" | "rowname" | "row names" | "row name" | "index level 0") => Self::Labels,
            ("X" | "X.1" | "X.2" | "X1" | "V1", _) | (_, "index" | "level 0" | "rowid" | "obs" | "rn") => Self::Counter,
            (_, "row" | "no" | "nr" | "#") => Self::Identifier,
            _ if Name::of(name).is_key() => Self::Identifier,
            _ => Self::Other,
        }
    }
}

/// X beside Y, or V1 beside V2, is a variable.
fn has_sibling(name: &str, others: &[String]) -> bool {
    let siblings: &[&str] = match name {
        "X" => &["Y", "Z"],
        "X1" => &["X2", "Y"],
        "V1" => &["V2"],
        _ => &[],
    };
    others.iter().any(|other| siblings.contains(&other.as_str()))
}

/// The column's cells, but for the labels of totals, which may be blank in the last rows.
fn labels<'a>(rows: &'a [Record<'_>], position: usize) -> impl Iterator<Item = &'a str> + Clone {
    let blank = rows.iter().rev().take(2).take_while(|record| record.cell(position).is_empty()).count();
    let cells = rows[..rows.len() - blank].iter().map(move |record| record.cell(position));
    cells.filter(|cell| Summary::named(cell).is_none())
}

fn whole_number(label: &str) -> Option<u64> {
    label.strip_suffix(".0").unwrap_or(label).parse().ok()
}

/// Whether the cells are whole numbers, or else differ and are mostly words.
pub(super) fn labels_rows(rows: &[Record<'_>], position: usize) -> bool {
    let (labels, mut seen) = (labels(rows, position), HashSet::new());
    labels.clone().next().is_some()
        && (labels.clone().all(|label| whole_number(label).is_some())
            || (labels.clone().all(|label| seen.insert(label))
                && 2 * labels.filter(|label| is_word(label)).count() > seen.len()))
}

/// Whether there are at least `fewest` cells, and they count up from 0 or 1.
pub(super) fn counts_rows(rows: &[Record<'_>], position: usize, fewest: usize) -> bool {
    let numbers = labels(rows, position).map(whole_number);
    let Some(Some(first @ (0 | 1))) = numbers.clone().next() else { return false };
    numbers.clone().zip(first..).all(|(number, row)| number == Some(row)) && numbers.count() >= fewest
}

pub(super) fn are_distinct_whole_numbers(rows: &[Record<'_>], position: usize) -> bool {
    let mut seen = HashSet::new();
    labels(rows, position).all(|label| whole_number(label).is_some_and(|number| seen.insert(number)))
}
