//! Files with one entry on each line: targets, weights, penalty factors and group labels.

use std::path::Path;

use crate::error::{Error, Result, counted, quote};
use crate::text::numbers::{self, Spelling};
use crate::text::{Levels, Lines, names};
use crate::{Dataset, Decimal, Reader, matrix_market, reader, targets};

const ONE_NUMBER_HELP: &str = "each line must hold one number";

pub(crate) struct SideFile<'a> {
    path: &'a Path,
    /// Each with its line.
    entries: Vec<(usize, String)>,
    spelling: Spelling,
}

impl<'a> SideFile<'a> {
    /// Reads one entry for each of `count` rows or features, which is what `unit` says.
    pub fn read(path: &'a Path, count: usize, unit: &str, reader: &Reader) -> Result<Self> {
        let mut entries = read_entries(path, reader).map_err(|error| error.in_file(path))?;
        if let [(_, first), rest @ ..] = &entries[..]
            && rest.len() == count
            && numbers::is_word(first)
            && rest.iter().all(|(_, entry)| entry != first)
        {
            // A heading.
            entries.remove(0);
        }
        if entries.len() != count {
            let (found, needed) = (counted(entries.len(), "value"), counted(count, unit));
            return Err(Error::new(format!("the file has {found}, but the data have {needed}"))
                .in_file(path)
                .with_help(format!("give one value on each line, for each {unit} in turn")));
        }
        let cells = entries.iter().map(|(_, entry)| entry.as_str());
        let spelling = reader.decimal.map_or_else(|| Spelling::infer(cells, None, &mut Vec::new()), Spelling::Known);
        Ok(Self { path, entries, spelling })
    }

    /// Leaves out the entries at the sorted positions `dropped`.
    pub fn without(self, dropped: &[usize]) -> Self {
        let kept = self.entries.into_iter().enumerate().filter(|(row, _)| dropped.binary_search(row).is_err());
        Self { entries: kept.map(|(_, entry)| entry).collect(), ..self }
    }

    pub fn set_targets(&self, data: &mut Dataset, reader: &Reader) -> Result<()> {
        data.lines = self.entries.iter().map(|(line, _)| *line).collect();
        if !reader.reads_classes(self.entries.iter().all(|(_, entry)| numbers::is_word(entry))) {
            data.targets = self.parse(|entry| self.number(entry, targets::WORDS_HELP))?;
            return Ok(());
        }
        let mut labels = Levels::default();
        data.targets = self.parse(|entry| match numbers::is_missing(entry) {
            true => Err(Error::new(format!("{} marks a missing target", quote(entry)))),
            false => Ok(labels.code(entry)),
        })?;
        targets::assign_classes(data, &labels, self.spelling, reader).map_err(|error| error.in_file(self.path))
    }

    pub fn weights(&self) -> Result<Vec<f64>> {
        self.parse(|entry| non_negative("weight", self.number(entry, ONE_NUMBER_HELP)?))
    }

    pub fn penalty_factors(&self) -> Result<Vec<f64>> {
        self.parse(|entry| match numbers::parse(entry, Decimal::Point) {
            Some(f64::INFINITY) => Ok(f64::INFINITY),
            _ => non_negative("penalty factor", self.number(entry, ONE_NUMBER_HELP)?),
        })
    }

    pub fn groups(&self) -> Vec<usize> {
        let mut labels = Levels::default();
        self.entries.iter().map(|(_, entry)| labels.code(entry) as usize).collect()
    }

    fn number(&self, entry: &str, help: &str) -> Result<f64> {
        self.spelling.number(entry).ok_or_else(|| self.spelling.refusal(entry, help))
    }

    fn parse(&self, mut parse: impl FnMut(&str) -> Result<f64>) -> Result<Vec<f64>> {
        let entries = self.entries.iter();
        entries.map(|(line, entry)| parse(entry).map_err(|error| error.at_line(*line).in_file(self.path))).collect()
    }
}

pub(crate) fn non_negative(what: &str, value: f64) -> Result<f64> {
    if value < 0.0 { Err(Error::new(format!("the {what} {value} is negative"))) } else { Ok(value) }
}

fn read_entries(path: &Path, reader: &Reader) -> Result<Vec<(usize, String)>> {
    let mut lines = Lines::new(reader::open(path)?, reader.encoding)?;
    let mut entries = Vec::new();
    // A Matrix Market vector is such a file too, but for its line of sizes.
    let mut sizes_follow = false;
    while let Some(chunk) = lines.next()? {
        sizes_follow |= chunk.line == 1 && matrix_market::has_banner(&chunk.text);
        for (line, text) in chunk.numbered_lines() {
            let text = names::trim(text).trim_end_matches([',', ';']);
            if !text.is_empty() && !text.starts_with(['#', '%']) && !std::mem::take(&mut sizes_follow) {
                let unquoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
                entries.push((line, unquoted.unwrap_or(text).to_owned()));
            }
        }
    }
    Ok(entries)
}
