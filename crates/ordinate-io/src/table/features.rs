//! Turns a table's columns into a matrix: text becomes indicators, interactions become products, and gaps take the training means.

use std::collections::BTreeMap;

use ordinate_linalg::Matrix;
use ordinate_linalg::internal::{Indicators, zeros};

use crate::error::{Error, Result, counted, quote, quote_some};
use crate::part::Part;
use crate::schema::{Column, Role, Term};
use crate::text::source::{Source, match_levels, whole_code};
use crate::{Note, limits};

/// A matrix of so few entries is dense even if most of them are the zeros of indicators.
const SMALL: usize = 1 << 23;
const MOST_PARTS: usize = 16;

/// Numbers are also summed at this scale, at which their sum cannot overflow.
const SAFE_SCALE: f64 = 1.0 / (1_u64 << 40) as f64;

/// What the cells of a column add up to.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Tally {
    present: f64,
    sum: f64,
    scaled_sum: f64,
    /// The rows with each level.
    counts: Vec<f64>,
}

impl Tally {
    #[inline]
    pub fn add(&mut self, value: f64, is_code: bool, weight: f64) {
        if !value.is_finite() {
            return;
        }
        (self.present, self.sum, self.scaled_sum) =
            (self.present + weight, self.sum + weight * value, self.scaled_sum + SAFE_SCALE * weight * value);
        if is_code {
            self.counts.resize(self.counts.len().max(value as usize + 1), 0.0);
            self.counts[value as usize] += weight;
        }
    }

    /// Takes in the tally of later rows, whose levels have these `codes` here.
    pub fn merge(&mut self, later: &Self, codes: &[f64]) {
        (self.present, self.sum, self.scaled_sum) =
            (self.present + later.present, self.sum + later.sum, self.scaled_sum + later.scaled_sum);
        for (&code, count) in codes.iter().zip(&later.counts) {
            self.counts.resize(self.counts.len().max(code as usize + 1), 0.0);
            self.counts[code as usize] += count;
        }
    }

    /// The levels that have rows, out of those `named`, in sorted order and each with its rows.
    pub fn levels<'n>(&self, named: &'n [String]) -> Vec<(&'n str, f64)> {
        let mut levels: BTreeMap<&str, f64> =
            named.iter().map(String::as_str).zip(self.counts.iter().copied()).filter(|(_, rows)| *rows > 0.0).collect();
        // Tables that are joined may write one code as 1 and as 1.0.
        for level in named {
            if let Some(whole) = whole_code(level).filter(|whole| levels.contains_key(whole)) {
                let rows = levels.remove(level.as_str()).unwrap_or(0.0);
                *levels.entry(whole).or_default() += rows;
            }
        }
        levels.into_iter().collect()
    }

    /// The mean of each feature of a `column`, whose cells came from this `source`.
    pub fn means(&self, column: &Column, source: &Source<'_>) -> Vec<f64> {
        let total = if self.present > 0.0 { self.present } else { 1.0 };
        if column.role == Role::Number {
            let without_overflow = (self.scaled_sum / total / SAFE_SCALE).clamp(f64::MIN, f64::MAX);
            return vec![if self.sum.is_finite() { self.sum / total } else { without_overflow }];
        }
        let mut sums = vec![0.0; column.levels.len()];
        let places = match_levels(&column.levels, source).into_iter().zip(&self.counts);
        places.filter_map(|(place, rows)| Some((place?, rows))).for_each(|(place, rows)| sums[place] += rows);
        sums.into_iter().map(|sum| sum / total).collect()
    }
}

/// What is to be said of a text column's levels.
pub(super) fn describe(column: &Column, notes: &mut Vec<Note>) {
    let name = quote(&column.name);
    let indicators = counted(column.levels.len(), "indicator");
    if column.role == Role::Text {
        notes.push(Note::inferred(format!("column {name} is text, and becomes {indicators}"), "⟦ignore⟧"));
    }
    if let Some(twins) = crate::text::names::case_twins(&column.levels) {
        notes.push(Note::warning(format!("column {name} has levels that differ only in case: {}", quote_some(twins))));
    }
}

/// The matrix of `columns`, each with its cells, and then of their `interactions`. It is sparse if it is mostly indicators.
///
/// These `rows` may be only some of `all_rows`.
pub(crate) fn expand(
    (rows, all_rows): (usize, usize),
    (columns, interactions): (&[(&Column, Source<'_>)], &[Vec<usize>]),
    part: Option<&Part>,
    notes: &mut Vec<Note>,
) -> Result<Matrix<'static>> {
    let columns: Vec<Matched<'_>> =
        columns.iter().map(|&(column, source)| Matched::new(column, source, notes)).collect::<Result<_>>()?;
    let products = interactions.iter().map(|parts| parts.iter().map(|&part| &columns[part]).collect());
    let terms: Vec<Vec<&Matched<'_>>> = columns.iter().map(|column| vec![column]).chain(products).collect();
    let features = terms.iter().fold(0, |count: usize, parts| count.saturating_add(term_of(parts).features()));
    if features > limits::COLUMNS {
        return Err(Error::new(format!("{features} features are more than the limit of {}", limits::COLUMNS)));
    }
    terms[columns.len()..].iter().try_for_each(|parts| check_interaction(parts))?;
    let kept = part.map_or(features, |part| part.kept);
    let place = |feature: usize| part.map_or(Some(feature), |part| part.place(feature));
    let matrix = if features <= terms.len() * if all_rows.saturating_mul(features) <= SMALL { 4 } else { 2 } {
        let mut values = zeros(rows * kept);
        for_each_entry(&terms, |row, feature, value| {
            place(feature).into_iter().for_each(|place| values[place * rows + row] = value)
        });
        Matrix::from_columns(rows, kept, values)
    } else {
        let mut matrix = Indicators::new(rows, kept);
        for_each_entry(&terms, |row, feature, value| {
            place(feature).into_iter().for_each(|place| matrix.push(row, place, value))
        });
        matrix.finish()
    };
    matrix.map_err(|error| Error::new(error.to_string()))
}

/// The features of each of the `columns` that has missing cells, and the rows of those.
pub(crate) fn filled(columns: &[(&Column, Source<'_>)]) -> Vec<(std::ops::Range<usize>, Vec<usize>)> {
    let mut end = 0;
    let gaps = |(column, source): &(&Column, Source<'_>)| {
        end += column.features();
        (
            end - column.features()..end,
            Vec::from_iter((0..source.values.len()).filter(|&row| source.values[row].is_nan())),
        )
    };
    columns.iter().map(gaps).filter(|(_, rows)| !rows.is_empty()).collect()
}

/// A column of the model with its cells in the file.
struct Matched<'a> {
    column: &'a Column,
    values: &'a [f64],
    /// The feature of each of the file's levels.
    features: Vec<Option<usize>>,
}

impl<'a> Matched<'a> {
    fn new(column: &'a Column, source: Source<'a>, notes: &mut Vec<Note>) -> Result<Self> {
        // Where the model uses no level, any will do.
        let features =
            if column.withheld { vec![Some(0); source.levels.len()] } else { match_levels(&column.levels, &source) };
        let matched = Self { column, values: source.values, features };
        let gaps = source.values.iter().filter(|&&value| matched.entry(value).is_none());
        check_fill(&column.name, column.role, column.fill.len(), gaps.clone().count())?;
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
        Ok(matched)
    }

    /// The feature and the value of a cell, unless it is to be filled.
    #[inline]
    fn entry(&self, cell: f64) -> Option<(usize, f64)> {
        match self.column.role {
            _ if cell.is_nan() => None,
            Role::Number => Some((0, cell)),
            _ => Some((self.features[cell as usize]?, 1.0)),
        }
    }
}

fn term_of<'a>(parts: &[&Matched<'a>]) -> Term<'a> {
    Term(parts.iter().map(|part| part.column).collect())
}

/// Calls `visit(row, feature, value)` for every entry that may be nonzero.
fn for_each_entry(terms: &[Vec<&Matched<'_>>], mut visit: impl FnMut(usize, usize, f64)) {
    let mut first = 0;
    for parts in terms {
        for (row, &cell) in parts[0].values.iter().enumerate() {
            match parts[0].entry(cell).filter(|_| parts.len() == 1) {
                Some((feature, value)) => visit(row, first + feature, value),
                None => multiply(parts, row, (0, 1.0), &mut |feature, value| visit(row, first + feature, value)),
            }
        }
        first += term_of(parts).features();
    }
}

/// Visits a row's products of the `parts`' features with one `feature` and `value` of the parts before them.
fn multiply(parts: &[&Matched<'_>], row: usize, (feature, value): (usize, f64), visit: &mut dyn FnMut(usize, f64)) {
    let [part, rest @ ..] = parts else { return visit(feature, value) };
    let mut descend = |(own, factor): (usize, f64)| {
        multiply(rest, row, (feature * part.column.features() + own, value * factor), visit)
    };
    match part.entry(part.values[row]) {
        Some(entry) => descend(entry),
        None => part.column.fill.iter().copied().enumerate().for_each(descend),
    }
}

fn check_interaction(parts: &[&Matched<'_>]) -> Result<()> {
    let (term, rows) = (term_of(parts), parts[0].values.len());
    if term.features() > limits::INTERACTION || parts.len() > MOST_PARTS {
        let cause = format!(
            "the interaction has {} features of {} columns, but the limits are {} and {MOST_PARTS}",
            term.features(),
            parts.len(),
            limits::INTERACTION
        );
        return Err(Error::new(cause).in_column(&term.name()));
    }
    let spread = |row: usize| {
        parts
            .iter()
            .filter(|part| part.entry(part.values[row]).is_none())
            .map(|part| part.column.features())
            .product::<usize>()
    };
    let (gaps, entries) = (0..rows)
        .map(spread)
        .filter(|&entries| entries > 1)
        .fold((0, 0), |(gaps, all), entries| (gaps + 1, all + entries));
    check_fill(&term.name(), Role::Text, entries / gaps.max(1), gaps)
}

/// A gap in a text column fills every one of its indicators, so many gaps and many levels make a dense block.
fn check_fill(name: &str, role: Role, levels: usize, gaps: usize) -> Result<()> {
    const MOST_FILLED_ENTRIES: usize = 100_000_000;
    let cause = match levels {
        0 if gaps > 0 && role == Role::Number => "cells are missing, and the model has no mean for them".to_owned(),
        levels @ 2.. if levels.saturating_mul(gaps) > MOST_FILLED_ENTRIES => {
            format!("filling {levels} indicators in {gaps} rows would take too much memory")
        }
        _ => return Ok(()),
    };
    Err(Error::new(cause).in_column(name).with_help("fill the cells in, or pass ⟦missing drop⟧"))
}
