//! A column's cells once they are parsed, and its levels among those that a model knows.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::hash::Hash;

use super::numbers::Spelling;

/// A column of the file: numbers, or codes of `levels`. A missing cell is NaN.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub values: &'a [f64],
    pub levels: &'a [String],
    pub spelling: Spelling,
}

/// For each level of `source`, its position among the `known` ones.
///
/// A code that is not known as it is spelled matches by value, since a column of 1 and 2 comes back as 1.0 and 2.0
/// from any program that has held it as floats. A word matches in any case, if only one level can be meant.
pub(crate) fn match_levels(known: &[String], source: &Source<'_>) -> Vec<Option<usize>> {
    // Longer codes would be rounded into each other.
    const EXACT: f64 = 1e15;
    let value = |level: &str| {
        let value = source.spelling.number(level).or_else(|| level.replace(',', ".").parse().ok());
        let value = value.or_else(|| crate::text::calendar::year(level, ""))?;
        (value.abs() < EXACT).then_some((value + 0.0).to_bits())
    };
    let by_name: HashMap<&str, usize> = known.iter().map(String::as_str).zip(0..).collect();
    let named = |level: &str| by_name.get(level).copied();
    let (by_value, by_case) =
        (LazyCell::new(|| unique(known, value)), LazyCell::new(|| unique(known, |level| Some(level.to_lowercase()))));
    let find = |level: &String| {
        named(level)
            .or_else(|| named(whole_code(level)?))
            .or_else(|| *by_value.get(&value(level)?)?)
            .or_else(|| *by_case.get(&level.to_lowercase())?)
    };
    source.levels.iter().map(find).collect()
}

/// 1 for 1.0.
pub(crate) fn whole_code(level: &str) -> Option<&str> {
    level.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok())
}

/// The position of the level that has each `key`, which is `None` if several have it.
fn unique<K: Hash + Eq>(levels: &[String], key: impl Fn(&str) -> Option<K>) -> HashMap<K, Option<usize>> {
    let mut places = HashMap::new();
    for (position, key) in levels.iter().enumerate().filter_map(|(position, level)| Some((position, key(level)?))) {
        places.entry(key).and_modify(|found| *found = None).or_insert(Some(position));
    }
    places
}
