//! Turns a table's columns into a matrix: text becomes indicators, and gaps take the training means.

use std::collections::{BTreeMap, HashMap};

use ordinate_linalg::Matrix;

use crate::error::{Error, Result, counted, quote, quote_some};
use crate::part::Part;
use crate::schema::{Column, Role};
use crate::text::numbers::Spelling;
use crate::{Note, limits};

/// A column of the file: numbers, or codes of `levels`. A missing cell is NaN.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub values: &'a [f64],
    pub levels: &'a [String],
    pub spelling: Spelling,
}

/// Numbers are also summed at this scale, at which their sum cannot overflow.
const SAFE_SCALE: f64 = 1.0 / (1_u64 << 40) as f64;

/// What the cells of a column add up to.
#[derive(Clone, Default)]
pub(super) struct Tally {
    present: f64,
    sum: f64,
    scaled_sum: f64,
    /// The rows with each level.
    counts: Vec<f64>,
}

impl Tally {
    #[inline]
    pub fn add(&mut self, value: f64, is_code: bool) {
        if !value.is_finite() {
            return;
        }
        (self.present, self.sum, self.scaled_sum) =
            (self.present + 1.0, self.sum + value, self.scaled_sum + SAFE_SCALE * value);
        if is_code {
            self.counts.resize(self.counts.len().max(value as usize + 1), 0.0);
            self.counts[value as usize] += 1.0;
        }
    }
}

/// Gives `column` the levels, out of those `named`, and the means of its training cells.
pub(super) fn learn(column: &mut Column, tally: &Tally, named: &[String], notes: &mut Vec<Note>) {
    let count = tally.present.max(1.0);
    if column.role == Role::Number {
        let without_overflow = (tally.scaled_sum / count / SAFE_SCALE).clamp(f64::MIN, f64::MAX);
        column.fill = vec![if tally.sum.is_finite() { tally.sum / count } else { without_overflow }];
        return;
    }
    let mut levels: BTreeMap<&str, f64> =
        named.iter().map(String::as_str).zip(tally.counts.iter().copied()).filter(|(_, rows)| *rows > 0.0).collect();
    // Tables that are joined may write one code as 1 and as 1.0.
    for level in named {
        if let Some(whole) = whole_code(level).filter(|whole| levels.contains_key(whole)) {
            let rows = levels.remove(level.as_str()).unwrap_or(0.0);
            *levels.entry(whole).or_default() += rows;
        }
    }
    (column.levels, column.fill) = levels.into_iter().map(|(level, rows)| (level.to_owned(), rows / count)).unzip();

    let name = quote(&column.name);
    let indicators = counted(column.levels.len(), "indicator");
    notes.push(Note::inferred(format!("column {name} is text, and becomes {indicators}"), "--ignore"));
    let mut spellings = HashMap::new();
    let twins = column.levels.iter().find_map(|level| Some([spellings.insert(level.to_lowercase(), level)?, level]));
    if let Some(twins) = twins {
        notes.push(Note::warning(format!("column {name} has levels that differ only in case: {}", quote_some(twins))));
    }
}

/// 1 for 1.0.
fn whole_code(level: &str) -> Option<&str> {
    level.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok())
}

/// The matrix of `columns`, each with its cells. It is sparse if it is mostly indicators.
pub(super) fn expand(
    rows: usize,
    columns: &[(&Column, Source<'_>)],
    part: Option<&Part>,
    notes: &mut Vec<Note>,
) -> Result<Matrix<'static>> {
    let features: usize = columns.iter().map(|(column, _)| column.features()).sum();
    if features > limits::COLUMNS {
        return Err(Error::new(format!("{features} features are more than the limit of {}", limits::COLUMNS)));
    }
    let kept = part.map_or(features, |part| part.kept);
    let place = |feature: usize| part.map_or(Some(feature), |part| part.place(feature));
    let matrix = if features <= 4 * columns.len() {
        let mut values = vec![0.0; rows * kept];
        for_each_entry(columns, notes, |row, feature, value| {
            place(feature).into_iter().for_each(|place| values[place * rows + row] = value)
        })?;
        Matrix::from_columns(rows, kept, values)
    } else {
        let mut entries = Vec::new();
        for_each_entry(columns, notes, |row, feature, value| {
            entries.extend(place(feature).filter(|_| value != 0.0).map(|place| (row, place, value)))
        })?;
        Matrix::from_triplets(rows, kept, entries.iter().copied())
    };
    matrix.map_err(|error| Error::new(error.to_string()))
}

/// Calls `visit(row, feature, value)` for every entry that may be nonzero.
fn for_each_entry(
    columns: &[(&Column, Source<'_>)],
    notes: &mut Vec<Note>,
    mut visit: impl FnMut(usize, usize, f64),
) -> Result<()> {
    let mut first = 0;
    for (column, source) in columns {
        let features = match_levels(&column.levels, source);
        let feature = |code: f64| if code.is_nan() { None } else { features[code as usize] };
        let is_number = column.role == Role::Number;
        let gaps =
            source.values.iter().filter(|&&value| if is_number { value.is_nan() } else { feature(value).is_none() });
        check_fill(column, gaps.clone().count())?;
        for (row, &value) in source.values.iter().enumerate() {
            if is_number && !value.is_nan() {
                visit(row, first, value);
            } else if let Some(feature) = feature(value) {
                visit(row, first + feature, 1.0);
            } else {
                column.fill.iter().zip(first..).for_each(|(&mean, feature)| visit(row, feature, mean));
            }
        }
        let mut unseen: Vec<usize> = gaps.filter(|code| !code.is_nan()).map(|&code| code as usize).collect();
        if !unseen.is_empty() {
            let (name, rows) = (quote(&column.name), counted(unseen.len(), "row"));
            unseen.sort_unstable();
            unseen.dedup();
            let levels = quote_some(unseen.iter().map(|&code| &source.levels[code]));
            notes.push(Note::warning(format!(
                "column {name} has levels that the model never saw, and takes the training average in {rows}: {levels}"
            )));
        }
        first += column.features();
    }
    Ok(())
}

/// For each level of `source`, its position among the `known` ones.
///
/// A code that is not known as it is spelled matches by value, since a column of 1 and 2 comes back as 1.0 and 2.0
/// from any program that has held it as floats.
fn match_levels(known: &[String], source: &Source<'_>) -> Vec<Option<usize>> {
    // Longer codes would be rounded into each other.
    const EXACT: f64 = 1e15;
    let value = |level: &str| {
        let value = source.spelling.number(level).or_else(|| level.replace(',', ".").parse().ok())?;
        (value.abs() < EXACT).then_some((value + 0.0).to_bits())
    };
    let by_name: HashMap<&str, usize> = known.iter().map(String::as_str).zip(0..).collect();
    let mut by_value = HashMap::new();
    for (position, value) in known.iter().enumerate().filter_map(|(position, level)| Some((position, value(level)?))) {
        by_value.entry(value).and_modify(|found| *found = None).or_insert(Some(position));
    }
    let named = |level: &str| by_name.get(level).copied();
    let find = |level: &String| {
        named(level).or_else(|| named(whole_code(level)?)).or_else(|| *by_value.get(&value(level)?)?)
    };
    source.levels.iter().map(find).collect()
}

/// A gap in a text column fills every one of its indicators, so many gaps and many levels make a dense block.
fn check_fill(column: &Column, gaps: usize) -> Result<()> {
    const MOST_FILLED_ENTRIES: usize = 100_000_000;
    let cause = match column.fill.len() {
        0 if gaps > 0 && column.role == Role::Number => {
            "cells are missing, and the model has no mean for them".to_owned()
        }
        levels @ 2.. if levels.saturating_mul(gaps) > MOST_FILLED_ENTRIES => {
            format!("filling {levels} indicators in {gaps} rows would take too much memory")
        }
        _ => return Ok(()),
    };
    Err(Error::new(cause).in_column(&column.name).with_help("fill the cells in, or pass --missing drop"))
}
