//! Parsers of flags' values, so that one out of range is refused before any file is read.

use std::ops::Range;

use clap::builder::{PossibleValuesParser, TypedValueParser};

pub fn number(text: &str, requirement: &str, valid: impl Fn(f64) -> bool) -> Result<f64, String> {
    text.trim().parse().ok().filter(|&value| valid(value)).ok_or_else(|| format!("it must be {requirement}"))
}

pub fn non_negative(text: &str) -> Result<f64, String> {
    number(text, "a finite number, at least 0", |value| value.is_finite() && value >= 0.0).map(f64::abs)
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text, "a finite number above 0", |value| value.is_finite() && value > 0.0)
}

pub fn fraction(text: &str) -> Result<f64, String> {
    number(text, "above 0 and at most 1", |value| value > 0.0 && value <= 1.0)
}

pub fn proper_fraction(text: &str) -> Result<f64, String> {
    number(text, "above 0 and below 1", |value| value > 0.0 && value < 1.0)
}

pub fn finite(text: &str) -> Result<f64, String> {
    number(text, "a finite number", f64::is_finite)
}

/// A position counted from 1, or a run such as `3-7`, as positions counted from 0.
pub fn run(text: &str) -> Result<Range<usize>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match [first, last].map(|end| end.trim().parse::<usize>()) {
        [Ok(first @ 1..), Ok(last)] if first <= last => Ok(first - 1..last),
        _ => Err("it must be a number from 1, or a run such as 3-7"),
    }
}

pub fn lower_bound(text: &str) -> Result<f64, String> {
    number(text, "a number or -inf", |value| value < f64::INFINITY)
}

pub fn upper_bound(text: &str) -> Result<f64, String> {
    number(text, "a number or inf", |value| value > f64::NEG_INFINITY)
}

/// A whole number from `least` to `most`.
pub fn count(least: u64, most: u64) -> impl TypedValueParser<Value = usize> {
    clap::builder::RangedU64ValueParser::<usize>::new().range(least..=most)
}

/// One of a few words, each of which stands for a value.
pub fn choice<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    named(choices, |(word, _)| word).map(|(_, value)| value)
}

/// One of `all` the values, by its `name`.
pub fn named<T: Copy + Send + Sync + 'static>(
    all: &'static [T],
    name: fn(&T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(name))
        .try_map(move |given| all.iter().copied().find(|value| name(value) == given).ok_or("unknown"))
}

pub fn yes_or_no() -> impl TypedValueParser<Value = bool> {
    choice(&[("yes", true), ("no", false)])
}
