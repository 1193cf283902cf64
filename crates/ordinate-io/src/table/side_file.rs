//! Files with one entry for each row, feature or group, such as targets, weights, bounds and group labels.

use std::path::Path;

use super::entries::{self, Entries, Entry, Expected};
use crate::Numbers;
use crate::error::{Error, Result, counted, quote, quote_some};
use crate::events::Coding;
use crate::settings::Settings;
use crate::text::affixes::is_bracketed;
use crate::text::marks::Marks;
use crate::text::names::{self, Index};
use crate::text::numbers::{self, Spelling};
use crate::text::{self, Levels, Lines};
use crate::{Dataset, Decimal, Note, Schema, Separator, TargetKind, compression, format, matrix_market, targets};

const ONE_NUMBER_HELP: &str = "each line must hold one number";

pub(crate) struct SideFile<'a> {
    path: &'a Path,
    /// What there is an entry for.
    each: &'static str,
    /// One for each value, or in a file of several columns, for each row until they are spread.
    entries: Vec<Entry>,
    /// Of the columns of values.
    names: Vec<String>,
    spelling: Spelling,
    /// What the numbers are written with, if anything.
    unit: String,
    marks: Marks,
}

impl<'a> SideFile<'a> {
    /// Reads an entry for each row of the file that `data` came from, and keeps those of the rows that were kept.
    pub fn of_rows(path: &'a Path, data: &mut Dataset, settings: &Settings) -> Result<Self> {
        let is_targets = settings.targets.as_deref() == Some(path);
        let expected = Expected {
            count: data.matrix.rows() + data.dropped.len(),
            totals: data.alignment.totals.len(),
            names: &[],
            words: is_targets && settings.target_kind != TargetKind::Numbers,
            several: settings.offsets.as_deref() == Some(path) || (is_targets && !settings.reads_classes(false)),
            decimal: settings.decimal,
            data_decimal: data.schema.decimal,
        };
        let mut notes = Vec::new();
        let mut file = Self::read(path, &expected, "row", settings, &mut notes)?;
        if file.entries.len() > expected.count {
            file.leave_out(&data.alignment.totals);
        }
        file.check_order(&data.alignment.labels, "sort both files by their labels, or remove the labels from one")?;
        data.notes.extend(notes.into_iter().map(|note| note.about(path)));
        file.leave_out(&data.dropped);
        if file.names.len() > 1 {
            file.entries = file.entries.into_iter().flat_map(Entry::spread).collect();
        }
        Ok(file)
    }

    /// Reads an entry for each of `count` features, in their order.
    pub fn of_features(path: &'a Path, count: usize, settings: &Settings) -> Result<Self> {
        let schema = settings.schema.as_ref().filter(|schema| schema.features == count);
        let names = schema.filter(|schema| schema.header).and_then(Schema::feature_names).unwrap_or_default();
        let data_decimal = schema.and_then(|schema| schema.decimal);
        let expected = Expected {
            count,
            totals: 0,
            names: &names,
            words: true,
            several: false,
            decimal: settings.decimal,
            data_decimal,
        };
        Self::read(path, &expected, "feature", settings, &mut Vec::new())?.in_order_of(&names)
    }

    /// Reads an entry for each of the groups with these `names`, in their order.
    pub fn of_groups(path: &'a Path, names: &[String], settings: &Settings) -> Result<Self> {
        let (count, data_decimal) = (names.len(), settings.schema.as_ref().and_then(|schema| schema.decimal));
        let expected =
            Expected { count, totals: 0, names, words: false, several: false, decimal: settings.decimal, data_decimal };
        let file = Self::read(path, &expected, "group", settings, &mut Vec::new())?.in_order_of(names)?;
        // Labels that are numbers could name the groups, or only count the lines.
        let labels: Vec<u64> = names.iter().map(|name| names::digest(name)).collect();
        let help = "list the groups in the order of their first features, or give them words as names";
        file.check_order(&labels, help).map(|()| file)
    }

    fn read(
        path: &'a Path,
        expected: &Expected<'_>,
        each: &'static str,
        settings: &Settings,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let read = text::read_lines(compression::open(path)?, settings.encodings(), |lines| {
            read_entries(lines, expected, each)
        });
        let (Entries { entries, names, separator, notes: remarks }, fixed) =
            read.map_err(|error| error.in_file(path))?;
        notes.extend(remarks);
        let cells =
            || entries.iter().flat_map(|entry| [&entry.value].into_iter().chain(&entry.further)).map(String::as_str);
        let otherwise = match (expected.data_decimal, separator) {
            (Some(Decimal::Comma), _) | (None, Some(Separator::Semicolon)) => Spelling::Doubtful,
            _ => Spelling::Plain,
        };
        let mut remarks = Vec::new();
        let spelling = fixed
            .or(settings.decimal)
            .map_or_else(|| Spelling::infer(cells(), otherwise, &mut remarks), Spelling::Known);
        notes.extend(remarks.into_iter().filter(|_| spelling != Spelling::Plain));
        let unit = numbers::usual_unit(cells()).unwrap_or_default().to_owned();
        notes.extend((!unit.is_empty()).then(|| numbers::unit_note("the values", &unit)));
        if cells().any(is_bracketed) {
            notes.push(Note::plain("numbers in brackets are read as negative"));
        }
        Ok(Self { path, each, entries, names, spelling, unit, marks: settings.marks() })
    }

    fn leave_out(&mut self, sorted: &[usize]) {
        let mut positions = 0..;
        self.entries.retain(|_| positions.next().is_some_and(|position| sorted.binary_search(&position).is_err()));
    }

    /// Refuses entries that have the `labels` of the data's rows or groups, in another order.
    fn check_order(&self, labels: &[u64], help: &str) -> Result<()> {
        let mut own: Vec<u64> =
            self.entries.iter().filter_map(|entry| entry.label.as_deref()).map(names::digest).collect();
        let Some(row) = own.iter().zip(labels).position(|(own, label)| own != label) else { return Ok(()) };
        let mut labels = labels.to_vec();
        own.sort_unstable();
        labels.sort_unstable();
        if own != labels {
            return Ok(());
        }
        let label = quote(self.entries[row].label.as_deref().unwrap_or_default());
        let fault = Error::new(format!("the label {label} is that of another {} of the data", self.each));
        Err(self.place(fault, &self.entries[row]).with_help(help))
    }

    /// Sorts entries that are labelled with the `names` of the features or groups.
    fn in_order_of(mut self, names: &[String]) -> Result<Self> {
        let index = Index::new(names);
        // Features that are called 1, 2, 3 are no reason to reorder a file that numbers its lines.
        let feature = |entry: &Entry| index.find(entry.label.as_deref().filter(|label| numbers::is_word(label))?);
        if self.entries.iter().enumerate().all(|(position, entry)| feature(entry).is_none_or(|found| found == position))
        {
            return Ok(self);
        }
        let mut seen = vec![false; names.len()];
        let is_stray = |entry: &&Entry| feature(entry).is_none_or(|found| std::mem::replace(&mut seen[found], true));
        if let Some(entry) = self.entries.iter().find(is_stray) {
            let label = quote(entry.label.as_deref().unwrap_or_default());
            let fault = Error::new(format!("{label} is not a {}'s name, or is given twice", self.each));
            let indicators = if self.each == "feature" { "; an indicator is named column=level" } else { "" };
            return Err(self.place(fault, entry).with_help(format!("name each {} once{indicators}", self.each)));
        }
        self.entries.sort_by_cached_key(feature);
        Ok(self)
    }

    pub fn set_targets(&self, data: &mut Dataset, settings: &Settings) -> Result<()> {
        data.lines = self.entries.iter().step_by(self.names.len()).map(|entry| entry.line).collect();
        let trained = settings.schema.as_ref().map(|schema| schema.target_names.len().max(1));
        if trained.is_some_and(|count| count != self.names.len()) {
            let cause = format!(
                "the file has {}, but the model has {}",
                counted(self.names.len(), "target"),
                trained.unwrap_or(1)
            );
            return Err(Error::new(cause).in_file(self.path));
        }
        if self.names.len() > 1 {
            let names = settings.schema.as_ref().map_or(&self.names, |schema| &schema.target_names);
            data.schema.target_names.clone_from(names);
            data.targets = self.by_outputs(names, "several targets must all be numbers")?;
            return Ok(());
        }
        let mut present = self.entries.iter().filter(|entry| !self.marks.in_text(&entry.value));
        if !settings.reads_classes(present.all(|entry| numbers::is_word(&entry.value))) {
            data.targets = self.numbers(targets::WORDS_HELP)?;
            return Ok(());
        }
        let mut labels = Levels::default();
        data.targets = self.parse(|entry| Ok(labels.code(self.word(entry, "target")?)))?;
        targets::assign_classes(data, &labels, self.spelling, settings).map_err(|error| error.in_file(self.path))
    }

    /// Adds to any offsets that the table gave.
    pub fn add_offsets(&self, data: &mut Dataset, settings: &Settings) -> Result<()> {
        let names = settings.schema.as_ref().unwrap_or(&data.schema).output_names();
        let outputs = names.len().max(1);
        if ![1, outputs].contains(&self.names.len()) {
            let cause = format!(
                "the file has {} columns of offsets, but the model has {}",
                self.names.len(),
                counted(outputs, "output")
            );
            return Err(Error::new(cause).in_file(self.path));
        }
        let mut offsets = self.by_outputs(names, ONE_NUMBER_HELP)?;
        for (row, common) in offsets.chunks_mut(self.names.len()).zip(data.offsets.iter().flatten()) {
            row.iter_mut().for_each(|offset| *offset += common);
        }
        (data.offsets, data.schema.offsets_file) = (Some(offsets), true);
        Ok(())
    }

    /// The numbers, with each row's in the order of the outputs if the header has their `names`.
    fn by_outputs(&self, names: &[String], help: &str) -> Result<Vec<f64>> {
        let (values, index) = (self.numbers(help)?, Index::new(names));
        let places: Vec<Option<usize>> = self.names.iter().map(|name| index.find(name)).collect();
        let moved = places.iter().enumerate().find(|(at, place)| place.is_some_and(|place| place != *at));
        let Some((stray, _)) = moved.filter(|_| places.len() > 1 && self.names != names) else { return Ok(values) };
        let order: Option<Vec<usize>> =
            (0..names.len()).map(|output| places.iter().position(|&place| place == Some(output))).collect();
        let order = order.ok_or_else(|| {
            Error::new(format!("the column {} is not in that output's place", quote(&self.names[stray])))
                .in_file(self.path)
                .with_help(format!("head the columns with the outputs' names, {}", quote_some(names)))
        })?;
        Ok(values.chunks(order.len()).flat_map(|row| order.iter().map(|&at| row[at])).collect())
    }

    pub fn set_events(&self, data: &mut Dataset, settings: &Settings) -> Result<()> {
        let cells = self.entries.iter().map(|entry| entry.value.as_str());
        let coding = Coding::infer(cells, self.spelling, settings, (&mut data.schema, &mut data.notes));
        data.survival.events = Some(self.parse(|entry| coding.is_event(self.word(entry, "event")?))?);
        Ok(())
    }

    pub fn weights(&self) -> Result<Vec<f64>> {
        self.parse(|entry| non_negative("weight", self.number(entry, ONE_NUMBER_HELP)?))
    }

    pub fn numbers_of(&self, kind: Numbers) -> Result<Vec<f64>> {
        self.parse(|entry| match (kind, numbers::parse(&entry.value, Decimal::Point)) {
            (Numbers::LowerBounds, Some(bound @ f64::NEG_INFINITY))
            | (Numbers::UpperBounds | Numbers::GroupWeights | Numbers::PenaltyFactors, Some(bound @ f64::INFINITY)) => {
                Ok(bound)
            }
            (Numbers::PenaltyFactors, _) => non_negative("penalty factor", self.number(entry, ONE_NUMBER_HELP)?),
            (Numbers::GroupWeights, _) => non_negative("group weight", self.number(entry, ONE_NUMBER_HELP)?),
            (Numbers::Probabilities, _) => match self.number(entry, ONE_NUMBER_HELP)? {
                weight if weight > 0.0 => Ok(weight),
                weight => Err(Error::new(format!("the sampling weight is {weight}, but must be above 0"))),
            },
            _ => self.number(entry, ONE_NUMBER_HELP),
        })
    }

    /// Each feature's group, and the groups' names.
    pub fn groups(&self) -> Result<(Vec<usize>, Vec<String>)> {
        let mut labels = Levels::default();
        let groups = self.parse(|entry| match entry.value.as_str() {
            "" => Err(Error::new("the feature has no label")),
            label => Ok(labels.code(label) as usize),
        })?;
        Ok((groups, labels.names().to_vec()))
    }

    fn word<'e>(&self, entry: &'e Entry, what: &str) -> Result<&'e str> {
        // R writes a gap as NA, and the text as "NA".
        let is_text = entry.quoted && entry.value == "NA" && self.marks.are_usual();
        match self.marks.in_text(&entry.value) && !is_text {
            true => Err(Error::new(format!("{} marks a missing {what}", quote(&entry.value)))
                .with_help("remove the row from both files; or if it is a class, pass ⟦na ''⟧")),
            false => Ok(&entry.value),
        }
    }

    fn numbers(&self, help: &str) -> Result<Vec<f64>> {
        let values = self.parse(|entry| self.number(entry, help))?;
        let negatives = || self.entries.iter().zip(&values).filter(|(_, value)| **value < 0.0).map(|(entry, _)| entry);
        match negatives().find(|entry| is_bracketed(&entry.value)) {
            Some(entry) if !negatives().all(|entry| is_bracketed(&entry.value)) => {
                Err(self.place(numbers::mixed_negatives(&entry.value), entry))
            }
            _ => Ok(values),
        }
    }

    fn number(&self, Entry { value: cell, .. }: &Entry, help: &str) -> Result<f64> {
        if self.marks.in_numbers(cell, self.spelling.number(cell)) {
            return Err(Error::new(format!("{} marks a missing value", quote(cell)))
                .with_help("fill it in: a side file can have no gaps"));
        }
        self.spelling.amount(cell, &self.unit).ok_or_else(|| self.spelling.refusal(cell, &self.unit, help))
    }

    fn parse<T>(&self, mut parse: impl FnMut(&Entry) -> Result<T>) -> Result<Vec<T>> {
        self.entries.iter().map(|entry| parse(entry).map_err(|error| self.place(error, entry))).collect()
    }

    fn place(&self, error: Error, entry: &Entry) -> Error {
        error.at_line(entry.line).in_file(self.path)
    }
}

/// The expected number of entries, with the decimal mark if the format fixes it.
fn read_entries(lines: &mut Lines<'_>, expected: &Expected<'_>, each: &str) -> Result<(Entries, Option<Decimal>)> {
    let check = |found: usize| {
        let (values, needed) = (counted(found, "value"), counted(expected.count, each));
        let fault = Error::new(format!("the file has {values}, but the data have {needed}"));
        let heading = if found == expected.count + 1 { "; a heading must be a word" } else { "" };
        let help = format!("give one value on each line, for each {each} in turn{heading}");
        if expected.allows(found) { Ok(()) } else { Err(fault.with_help(help)) }
    };
    let head = lines.head()?;
    let is_matrix_market = format::has_banner(&head.text);
    format::refuse_foreign(&head.text)?;
    lines.put_back(head);
    if is_matrix_market {
        let vector = matrix_market::read_vector(lines, check)?.into_iter();
        let entries = vector
            .map(|(line, value)| Entry { line, label: None, value, further: Vec::new(), quoted: false })
            .collect();
        return Ok((
            Entries { entries, names: vec![String::new()], separator: None, notes: Vec::new() },
            Some(Decimal::Point),
        ));
    }
    let table = entries::read_entries(lines, expected)?;
    check(table.entries.len()).map(|()| (table, None))
}

fn non_negative(what: &str, value: f64) -> Result<f64> {
    if value < 0.0 { Err(numbers::negative(what, value)) } else { Ok(value) }
}

/// Reads any file of weights, unless that has been done.
pub(crate) fn add_weights(data: &mut Dataset, settings: &Settings) -> Result<()> {
    if let Some(path) = settings.weights.as_ref().filter(|_| !data.alignment.is_weighed) {
        (data.weights, data.alignment.is_weighed) = (Some(SideFile::of_rows(path, data, settings)?.weights()?), true);
    }
    Ok(())
}
