//! One line at a time.

use std::ops::Range;

use super::rows::Rows;
use crate::error::{Error, Result, quote};
use crate::part::Part;
use crate::text::marks::Marks;
use crate::text::numbers::Spelling;
use crate::text::{Chunk, Levels, names};
use crate::{format, limits, targets};

pub(super) struct Parser<'a> {
    /// In a second pass, what to store and under which index, with the file's index base.
    pub part: Option<(&'a Part, usize)>,
    /// The indices whose values are stored. One below them is an error, and those above are only counted.
    pub kept: Range<usize>,
    pub classes: bool,
    pub marks: Marks,
    pub needs_targets: bool,
}

impl Parser<'_> {
    pub fn parse(&self, chunk: &Chunk) -> Result<Rows> {
        let mut rows = Rows::default();
        let mut pairs = Vec::new();
        for (line, text) in chunk.numbered_lines() {
            let text = content(text);
            if !text.is_empty() {
                self.parse_row(text, line, &mut pairs, &mut rows).map_err(|error| error.at_line(line))?;
            }
        }
        Ok(rows)
    }

    fn parse_row(&self, text: &str, line: usize, pairs: &mut Vec<(u32, f64)>, rows: &mut Rows) -> Result<()> {
        let label = Some(first_word(text)).filter(|word| !word.contains(':')).unwrap_or_default();
        rows.targets.push(self.target(label, &mut rows.labels)?);
        parse_pairs(&text[label.len()..], pairs)?;
        if let (Some(&(first, _)), Some(&(last, _))) = (pairs.first(), pairs.last()) {
            if (first as usize) < self.kept.start {
                return Err(Error::new("there is an index 0, but the indices count from 1")
                    .with_help("if this file counts from 0, pass ⟦zero-based yes⟧"));
            }
            rows.has_zero |= first == 0;
            rows.widest = rows.widest.max(Some((last, line)));
        }
        for &(index, value) in pairs.iter().filter(|(_, value)| *value != 0.0) {
            rows.entries += 1;
            let place = |(part, base): (&Part, usize)| Some(part.place((index as usize).checked_sub(base)?)? as u32);
            if !self.kept.contains(&(index as usize)) {
                rows.passed_over += 1;
            } else if let Some(index) = self.part.map_or(Some(index), place) {
                rows.indices.push(index);
                rows.values.push(value);
            }
        }
        rows.ends.push(rows.values.len());
        rows.lines.push(line);
        Ok(())
    }

    fn target(&self, label: &str, labels: &mut Levels) -> Result<f64> {
        let target = match self.classes {
            _ if self.needs_targets && label.contains(',') => return Err(several_labels(label)),
            _ if self.marks.in_text(label) => None,
            true => Some(labels.code(label)),
            false => Spelling::Plain.number(label),
        };
        match target {
            Some(target) => Ok(target),
            None if !self.needs_targets => Ok(f64::NAN),
            None if self.marks.in_text(label) => Err(Error::new("the row has no target")
                .with_help("give it one label; a multi-label file cannot be fitted as it is")),
            None => Err(Error::new(format!("the target {} is not a finite number", quote(label)))
                .with_help(targets::WORDS_HELP)),
        }
    }
}

#[cold]
fn several_labels(labels: &str) -> Error {
    Error::new(format!("the row has several labels, {}, as in a multi-label file", quote(labels))).with_help(
        "fit one label at a time, with ⟦targets FILE⟧ to say which rows have it; or if this is one number, write it with a point",
    )
}

/// A line without its comment and padding.
pub(super) fn content(line: &str) -> &str {
    names::trim(format::without_comment(line))
}

fn first_word(text: &str) -> &str {
    text.split_ascii_whitespace().next().unwrap_or_default()
}

/// Fills `pairs` in increasing order of index.
fn parse_pairs(text: &str, pairs: &mut Vec<(u32, f64)>) -> Result<()> {
    pairs.clear();
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        let length = match leading_pair(rest.as_bytes()) {
            Some((pair, length)) => {
                pairs.push(pair);
                length
            }
            None if rest.starts_with("qid:") => first_word(rest).len(),
            None => return Err(refusal(first_word(rest))),
        };
        rest = rest[length..].trim_ascii_start();
    }
    if !pairs.is_sorted_by(|earlier, later| earlier.0 < later.0) {
        pairs.sort_unstable_by_key(|&(index, _)| index);
        if let Some(twins) = pairs.windows(2).find(|twins| twins[0].0 == twins[1].0) {
            return Err(Error::new(format!("the index {} is given twice", twins[0].0)));
        }
    }
    Ok(())
}

/// The valid pair that `bytes` starts with, and its length.
#[inline]
fn leading_pair(bytes: &[u8]) -> Option<((u32, f64), usize)> {
    let (mut index, mut digits) = (0, 0);
    while let Some(digit @ b'0'..=b'9') = bytes.get(digits) {
        index = Some(index * 10 + u64::from(digit - b'0')).filter(|&index| index <= limits::COLUMNS as u64)?;
        digits += 1;
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(bytes[digits..].strip_prefix(b":")?).ok()?;
    let end = digits + 1 + length;
    let valid = digits > 0 && value.is_finite() && bytes.get(end).is_none_or(u8::is_ascii_whitespace);
    valid.then_some(((index as u32, value), end))
}

/// Why `word` is not a valid pair.
#[cold]
fn refusal(word: &str) -> Error {
    let Some((index, value)) = word.split_once(':') else {
        return Error::new(format!("{} is not an index:value pair", quote(word)))
            .with_help("if the file is not LIBSVM text, pass ⟦format table⟧");
    };
    Error::new(if index.is_empty() || !index.bytes().all(|digit| digit.is_ascii_digit()) {
        format!("the index in {} is not a whole number of at least 0", quote(word))
    } else if !index.parse().is_ok_and(|index: usize| index <= limits::COLUMNS) {
        format!("the index in {} is above the limit of {}", quote(word), limits::COLUMNS)
    } else if value.is_empty() {
        format!("{} has no value", quote(word))
    } else {
        format!("the value in {} is not a finite number", quote(word))
    })
}
