//! Reading a converted file. Checksums show damage, and the other checks keep even a forged file from doing harm.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;

use ordinate_linalg::internal::Mapped;
use ordinate_linalg::{Matrix, Threads};

use super::{
    DESCRIPTION_KEY, DROPPED, Description, EVENTS, EXPOSURES, FILLED, FOLDS, INDICES, OFFSETS, START_TIMES, STARTS,
    STRATA, TARGETS, VALUES, VERSION, VERSION_KEY, WEIGHTS,
};
use crate::container::{Container, Item, damaged};
use crate::dataset::Survival;
use crate::error::{Error, Fault, Result, quote};
use crate::schema::Role;
use crate::settings::Settings;
use crate::text::numbers::Spelling;
use crate::text::{Levels, names};
use crate::{Dataset, Note, limits, targets};

#[derive(Debug)]
pub(crate) struct Converted {
    container: Container,
    pub(super) description: Description,
    starts: Vec<usize>,
    /// The bytes of the matrix.
    indices: Option<Range<usize>>,
    values: Range<usize>,
}

impl Converted {
    pub fn open(file: &File) -> Result<Self> {
        let container = Container::open(file, check_version)?;
        let text = container.metadata.get(DESCRIPTION_KEY).map_or("", String::as_str);
        let mut description: Description =
            serde_json::from_str(text).map_err(|error| damaged(&format!("its description is wrong: {error}")))?;
        let Description { rows, features, ref mut schema, .. } = description;
        schema.features = features;
        let starts =
            Vec::from_iter(container.array::<u64>(STARTS)?.unwrap_or_default().iter().map(|&start| start as usize));
        let (indices, values) = (container.place(INDICES), container.place(VALUES).unwrap_or_default());
        let is_dense = |span: &[usize]| span[1] - span[0] == rows;
        require(
            schema.is_consistent() && !schema.has_terms() && schema.classes.is_none() && schema.class_names.is_empty(),
        )?;
        require(
            rows > 0
                && starts.len().checked_sub(1) == Some(features)
                && starts.is_sorted()
                && starts[features] == values.len() / 8,
        )?;
        require(indices.is_some() || starts.windows(2).all(is_dense))?;
        let entries = starts[features].max(container.place(TARGETS).map_or(0, |bytes| bytes.len() / 8));
        limits::check_span("rows", rows, limits::ROWS, entries)?;
        Ok(Self { container, description, starts, indices, values })
    }

    pub fn read(&self, settings: &Settings) -> Result<Dataset> {
        let data = self.without_features(settings)?;
        match &settings.schema {
            Some(schema) => self.match_schema(data, schema, settings),
            None => Ok(Dataset {
                matrix: self.matrix((0..self.description.features).map(Some), &settings.threads)?,
                ..data
            }),
        }
    }

    pub fn lengths(&self) -> Vec<u32> {
        self.starts.windows(2).map(|span| (span[1] - span[0]) as u32).collect()
    }

    pub(super) fn is_dense(&self) -> bool {
        self.indices.is_none()
    }

    /// The listed `features` in place. `None` is an empty column, which only a sparse file can give.
    pub fn matrix(&self, features: impl Iterator<Item = Option<usize>>, threads: &Threads) -> Result<Matrix<'static>> {
        let span =
            |feature: Option<usize>| feature.map_or(0..0, |feature| self.starts[feature]..self.starts[feature + 1]);
        self.map(self.description.rows, features.map(span).collect(), threads)
    }

    /// Some `rows`: in place if they are dense, and otherwise copied, as they must be numbered anew.
    pub fn rows(&self, rows: Range<usize>, threads: &Threads) -> Result<Matrix<'static>> {
        let columns = self.starts.windows(2).map(|span| span[0]..span[1]);
        let Some(bytes) = &self.indices else {
            return self.map(
                rows.len(),
                columns.map(|span| span.start + rows.start..span.start + rows.end).collect(),
                threads,
            );
        };
        let mut spans = Vec::with_capacity(self.description.features);
        for span in columns {
            let all = self.container.part::<u32>(bytes, span.clone())?;
            require(
                all.is_sorted_by(u32::lt) && all.last().is_none_or(|&last| (last as usize) < self.description.rows),
            )?;
            let [first, end] =
                [rows.start, rows.end].map(|edge| span.start + all.partition_point(|&row| (row as usize) < edge));
            spans.push(first..end);
        }
        let stored = spans.iter().map(Range::len).sum();
        let (mut starts, mut indices, mut values) = (vec![0], Vec::with_capacity(stored), Vec::with_capacity(stored));
        for span in spans {
            indices.extend(
                self.container.part::<u32>(bytes, span.clone())?.iter().map(|row| row.wrapping_sub(rows.start as u32)),
            );
            values.extend_from_slice(self.container.part::<f64>(&self.values, span)?);
            starts.push(values.len());
        }
        Matrix::from_sparse_columns(rows.len(), starts, indices, values).map_err(|error| damaged(&error.to_string()))
    }

    fn map(&self, rows: usize, spans: Vec<Range<usize>>, threads: &Threads) -> Result<Matrix<'static>> {
        let admit = |span: Range<usize>| {
            self.indices
                .iter()
                .try_for_each(|bytes| self.container.part::<u32>(bytes, span.clone()).map(drop))
                .map_err(Fault)?;
            self.container.part::<f64>(&self.values, span).map(drop).map_err(Fault)
        };
        let (mapping, indices, values) = (self.container.mapping.clone(), self.indices.clone(), self.values.clone());
        Mapped { mapping, indices, values, spans }.checked(rows, threads, admit).map_err(|fault| fault.0)
    }

    /// All but the matrix, which has no column.
    pub fn without_features(&self, settings: &Settings) -> Result<Dataset> {
        self.check_settings(settings)?;
        let Description { rows, features, ref schema, .. } = self.description;
        let place = |place: u64| place as usize;
        let mut data = Dataset::new(Matrix::empty(rows, true), (1..=rows).collect(), schema.clone());
        // The rule matters to the model's new rows, even where no cell was missing.
        if !schema.columns.is_empty() && (!self.had_gaps() || !settings.examines) {
            data.schema.missing = settings.missing.unwrap_or(schema.missing);
        }
        let outputs = schema.target_names.len().max(1);
        data.targets = self.container.array(TARGETS)?.unwrap_or_default().to_vec();
        data.offsets = self.container.array(OFFSETS)?.map(<[f64]>::to_vec);
        (data.weights, data.folds) = (self.of_rows(WEIGHTS, |weight| weight)?, self.of_rows(FOLDS, place)?);
        let (events, strata) = (self.of_rows(EVENTS, |event: u8| event != 0)?, self.of_rows(STRATA, place)?);
        data.survival = Survival { events, strata, starts: self.of_rows(START_TIMES, |time| time)? };
        data.dropped = self.container.array(DROPPED)?.unwrap_or_default().iter().copied().map(place).collect();
        require(
            data.targets.is_empty()
                || data.targets.len() / outputs == rows && data.targets.len().is_multiple_of(outputs),
        )?;
        let numbers = [&data.offsets, &data.survival.starts].into_iter().flatten().chain([&data.targets]);
        require(numbers.flatten().all(|number| number.is_finite()))?;
        require(data.offsets.iter().all(|offsets| !offsets.is_empty() && offsets.len().is_multiple_of(rows)))?;
        require(
            data.folds.iter().flatten().all(|&label| label < rows)
                && data.weights.iter().flatten().all(|weight| (0.0..f64::INFINITY).contains(weight)),
        )?;
        require(
            data.dropped.is_sorted_by(usize::lt)
                && data.dropped.last().is_none_or(|&last| last < rows + data.dropped.len()),
        )?;
        (data.exposures, data.disorder) = (self.exposures(&mut data)?, self.description.disorder.clone());
        let mut filled = self.container.array::<u64>(FILLED)?.unwrap_or_default();
        for (span, count) in &self.description.filled {
            let own = Vec::from_iter(filled.split_off(..*count).unwrap_or_default().iter().copied().map(place));
            require(
                own.len() == *count
                    && own.iter().all(|&row| row < rows)
                    && span.start <= span.end
                    && span.end <= features,
            )?;
            data.filled.push((span.clone(), own));
        }
        if settings.targets.is_some() || settings.schema.as_ref().is_some_and(|model| !self.has_targets_of(model)) {
            (data.targets, data.schema.target_names) = Default::default();
        }
        self.settle_targets(&mut data, settings)
            .map_err(|error| schema.target_name().into_iter().fold(error, Error::in_column))?;
        Ok(data)
    }

    /// A file of the first release has them only within the offsets of its `data`.
    fn exposures(&self, data: &mut Dataset) -> Result<Option<Vec<f64>>> {
        let (stored, schema) = (self.of_rows(EXPOSURES, |exposure| exposure)?, &self.description.schema);
        if stored.is_some() || schema.name_of(Role::Exposure).is_none() {
            require(stored.is_none() || data.offsets.is_some())?;
            return Ok(stored);
        }
        if schema.offsets_file || schema.name_of(Role::Offset).is_some() {
            let text = "the exposures were merged with the offsets, which suits only poisson; convert the data again";
            data.notes.push(Note::warning(text));
            return Ok(None);
        }
        self.of_rows(OFFSETS, f64::exp)
    }

    fn had_gaps(&self) -> bool {
        !self.description.filled.is_empty() || self.container.place(DROPPED).is_some_and(|bytes| !bytes.is_empty())
    }

    /// An array with an entry for each row.
    fn of_rows<T: Item, U>(&self, name: &str, convert: impl Fn(T) -> U) -> Result<Option<Vec<U>>> {
        let all = self.container.array::<T>(name)?;
        require(all.is_none_or(|all| all.len() == self.description.rows))?;
        Ok(all.map(|all| all.iter().copied().map(convert).collect()))
    }

    /// Makes the targets numbers or classes, as the `settings` ask.
    fn settle_targets(&self, data: &mut Dataset, settings: &Settings) -> Result<()> {
        let (Dataset { targets, schema, .. }, words) = (&mut *data, &self.description.labels);
        require(words.is_empty() || targets.iter().all(|code| (0.0..words.len() as f64).contains(code)))?;
        let word = |code: f64| &words[code as usize];
        let first_word =
            targets.iter().position(|&code| !words.is_empty() && Spelling::Plain.number(word(code)).is_none());
        if targets.is_empty() || !settings.reads_classes(first_word.is_some() || schema.text_classes) {
            if let Some(row) = first_word.filter(|_| settings.schema.is_none()) {
                return Err(Error::new(format!("the targets are words, such as {}", quote(word(targets[row]))))
                    .at_line(row + 1)
                    .with_help(targets::WORDS_HELP));
            }
            targets
                .iter_mut()
                .filter(|_| !words.is_empty())
                .for_each(|code| *code = Spelling::Plain.number(word(*code)).unwrap_or(f64::NAN));
            return Ok(());
        }
        if !schema.target_names.is_empty() {
            return Err(Error::new("several targets must be numbers, not classes"));
        }
        let (mut labels, mut codes) = (Levels::default(), HashMap::new());
        for target in targets.iter_mut() {
            let mut code =
                || if words.is_empty() { labels.code(&target.to_string()) } else { labels.code(word(*target)) };
            *target = *codes.entry(target.to_bits()).or_insert_with(&mut code);
        }
        let settings = Settings {
            positive: settings.positive.clone().or(self.description.positive.clone()),
            text_classes: schema.text_classes,
            ..settings.clone()
        };
        targets::assign_classes(data, &labels, Spelling::Plain, &settings)
    }

    /// Refuses the options that had their effect, or could have had, in the conversion.
    fn check_settings(&self, settings: &Settings) -> Result<()> {
        let (schema, mut rest) = (&self.description.schema, settings.clone());
        let targets = if schema.target_names.is_empty() {
            Vec::from_iter(schema.target_name())
        } else {
            schema.target_names.iter().map(String::as_str).collect()
        };
        if settings.target_columns().map(|name| names::fold(name)).eq(targets.into_iter().map(names::fold)) {
            (rest.target, rest.further_targets) = Default::default();
        }
        // The file says which cells were filled, so they can still be marked.
        let changes_gaps = self.had_gaps()
            && settings.missing.is_some_and(|rule| !rule.keeps_rows_of(schema.missing))
            && !settings.examines;
        let changes_base = settings.zero_based.is_some_and(|zero| usize::from(!zero) != schema.index_base())
            && settings.schema.is_none();
        let changes_events = settings.events.is_none() && settings.event.is_some() && settings.event != schema.event;
        let help = "pass the option to convert instead";
        match rest.named_columns().next() {
            Some(name) => Err(Error::new("the use of each column was settled when the file was converted")
                .in_column(name)
                .with_help(help)),
            None if settings.weights.is_some() && settings.schema.is_none() && !self.description.filled.is_empty() => {
                Err(Error::new("the missing cells were filled when the file was converted, without these weights")
                    .with_help(help))
            }
            None if changes_gaps
                || changes_base
                || changes_events
                || settings.na.is_some()
                || settings.describes_text() =>
            {
                Err(Error::new("how the cells are read was settled when the file was converted").with_help(help))
            }
            None => Ok(()),
        }
    }
}

fn check_version(metadata: &HashMap<String, String>) -> Result<()> {
    match metadata.get(VERSION_KEY).map(|version| version.parse::<u32>()) {
        Some(Ok(VERSION)) if cfg!(target_endian = "little") => Ok(()),
        Some(Ok(VERSION)) => Err(Error::new("converted files need a little-endian processor")),
        Some(Ok(version @ 2..)) => {
            Err(Error::new(format!("the file has version {version}, but this program reads up to {VERSION}"))
                .with_help("upgrade Ordinate, or convert the data again"))
        }
        None if !metadata.contains_key(DESCRIPTION_KEY) => {
            Err(Error::new("the file is an Arrow or Feather file that convert did not write")
                .with_help("save the table as Parquet"))
        }
        _ => Err(damaged("it has no version")),
    }
}

pub(super) fn require(holds: bool) -> Result<()> {
    holds.then_some(()).ok_or_else(|| damaged("its arrays do not fit its description"))
}
