//! Turns a table's columns into a matrix: text becomes indicators, and gaps take the training means.

use std::collections::HashMap;

use ordinate_linalg::Matrix;

use crate::error::{Error, Result, counted, quote, quote_some};
use crate::schema::{Column, Role};
use crate::{Note, limits};

/// A column of the file: numbers, or codes of `levels`. A missing cell is NaN.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub values: &'a [f64],
    pub levels: &'a [String],
}

/// Gives `column` the levels and the means of its training cells.
pub(super) fn learn(column: &mut Column, source: Source<'_>, notes: &mut Vec<Note>) {
    let present = || source.values.iter().filter(|value| !value.is_nan());
    let count = present().count().max(1) as f64;
    if column.role == Role::Number {
        let mean = present().sum::<f64>() / count;
        let without_overflow = || present().map(|value| value / count).sum::<f64>().clamp(f64::MIN, f64::MAX);
        column.fill = vec![if mean.is_finite() { mean } else { without_overflow() }];
        return;
    }
    let mut counts = vec![0.0; source.levels.len()];
    present().for_each(|&code| counts[code as usize] += 1.0);
    let mut levels: Vec<(&String, f64)> = source.levels.iter().zip(counts).filter(|(_, rows)| *rows > 0.0).collect();
    levels.sort_by_key(|&(level, _)| level);
    (column.levels, column.fill) = levels.into_iter().map(|(level, rows)| (level.clone(), rows / count)).unzip();

    let name = quote(&column.name);
    let indicators = counted(column.levels.len(), "indicator");
    notes.push(Note::inferred(format!("column {name} is text, and becomes {indicators}"), "--ignore"));
    let mut spellings = HashMap::new();
    let twins = column.levels.iter().find_map(|level| Some([spellings.insert(level.to_lowercase(), level)?, level]));
    if let Some(twins) = twins {
        notes.push(Note::warning(format!("column {name} has levels that differ only in case: {}", quote_some(twins))));
    }
}

/// The matrix of `columns`, each with its cells. It is sparse if it is mostly indicators.
pub(super) fn expand(rows: usize, columns: &[(&Column, Source<'_>)], notes: &mut Vec<Note>) -> Result<Matrix<'static>> {
    let features: usize = columns.iter().map(|(column, _)| column.features()).sum();
    if features > limits::COLUMNS {
        return Err(Error::new(format!("{features} features are more than the limit of {}", limits::COLUMNS)));
    }
    let matrix = if features <= 4 * columns.len() {
        let mut values = vec![0.0; rows * features];
        for_each_entry(columns, notes, |row, feature, value| values[feature * rows + row] = value)?;
        Matrix::from_columns(rows, features, values)
    } else {
        let mut entries = Vec::new();
        for_each_entry(columns, notes, |row, feature, value| {
            entries.extend((value != 0.0).then_some((row, feature, value)))
        })?;
        Matrix::from_triplets(rows, features, entries.iter().copied())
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
        let known: HashMap<&String, usize> = column.levels.iter().zip(0..).collect();
        let features: Vec<Option<usize>> = source.levels.iter().map(|level| known.get(level).copied()).collect();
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
