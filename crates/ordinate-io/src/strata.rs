//! One number for each combination of the columns of strata.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::schema::Column;
use crate::text::source::{Source, match_levels};

/// The stratum of each row, from the `sources` of the `known` columns.
///
/// One with a new level gets a number beyond the known ones if it `counts`, and otherwise `usize::MAX`, as a missing one does.
pub(crate) fn number(known: &[&Column], sources: &[Source<'_>], counts: bool) -> Result<Vec<usize>> {
    let all = known.iter().try_fold(1_u32, |all, column| all.checked_mul(column.levels.len().try_into().ok()?));
    let all = all
        .ok_or_else(|| Error::new("the columns of strata have too many combinations").with_help("join them in one"))?;
    let places = Vec::from_iter(known.iter().zip(sources).map(|(column, source)| match_levels(&column.levels, source)));
    let mut new = HashMap::new();
    let stratum = |row: usize| {
        let codes = || sources.iter().map(|source| source.values[row]);
        if !codes().all(f64::is_finite) {
            return usize::MAX;
        }
        let add = |number: usize, ((column, places), code): ((&&Column, &Vec<Option<usize>>), f64)| {
            Some(number * column.levels.len() + (*places.get(code as usize)?)?)
        };
        known.iter().zip(&places).zip(codes()).try_fold(0, add).unwrap_or_else(|| {
            let next = all as usize + new.len();
            if counts { *new.entry(Vec::from_iter(codes().map(f64::to_bits))).or_insert(next) } else { usize::MAX }
        })
    };
    Ok((0..sources.first().map_or(0, |first| first.values.len())).map(stratum).collect())
}

/// The reverse: for each of the `columns`, the rows' places among its levels.
pub(crate) fn split(columns: &[&Column], strata: &[usize]) -> Vec<Vec<f64>> {
    let counts = Vec::from_iter(columns.iter().map(|column| column.levels.len().max(1)));
    let of_column = |at: usize| {
        let stride = counts[at + 1..].iter().fold(1, |stride: usize, &count| stride.saturating_mul(count));
        strata.iter().map(|&stratum| (stratum / stride % counts[at]) as f64).collect()
    };
    (0..columns.len()).map(of_column).collect()
}
