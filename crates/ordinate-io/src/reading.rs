//! The way from a file, and those beside it, to a [`Dataset`].

use std::io::Read;
use std::path::Path;

use crate::converted::Converted;
use crate::dataset::Alignment;
use crate::error::{Error, Result, quote, quote_some, within_memory};
use crate::options::Numbers;
use crate::origin::Origin;
use crate::pass::Pass;
use crate::schema::Role;
use crate::settings::Settings;
use crate::settings::check_settings_suit;
use crate::table::{SideFile, add_weights};
use crate::text::names::{self, Index};
use crate::text::numbers::Spelling;
use crate::text::source::Source;
use crate::text::{self, Lines};
use crate::{Dataset, Format, Note, Reader, Schema, format, libsvm, matrix_market, table, targets};

/// Reads a data file, inferring all that a [`Reader`] could be told.
pub fn read(path: impl AsRef<Path>) -> Result<Dataset> {
    Reader::default().read(path)
}

impl Reader {
    /// Reads the data file at `path`, or a folder of Parquet files.
    ///
    /// A [converted](Reader::convert) file is mapped, so nothing may write to it while its data are in use.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        self.with_terms(path.as_ref(), |plain| {
            plain.read_in(path.as_ref(), Origin::open(path.as_ref())?, &mut Pass::default())
        })
    }

    /// Reads text from a stream, which errors call `name`.
    pub fn read_from(&self, name: impl AsRef<Path>, input: impl Read + Send) -> Result<Dataset> {
        self.with_terms(name.as_ref(), |plain| {
            plain.read_in(name.as_ref(), Origin::Text(Box::new(input)), &mut Pass::default())
        })
    }

    /// The data at `path` with any terms, where a reader can `read` their plain features.
    pub(crate) fn with_terms(&self, path: &Path, read: impl FnOnce(&Self) -> Result<Dataset>) -> Result<Dataset> {
        match &self.0.schema {
            Some(_) => self.with_model_terms(read),
            // Identifiers must be left out first.
            None if self.0.validates => read(self),
            None => read(self)
                .and_then(|data| within_memory(|| self.learn_terms(data)).map_err(|error| error.in_file(path))),
        }
    }

    pub(crate) fn read_in(&self, path: &Path, origin: Origin<'_>, pass: &mut Pass<'_>) -> Result<Dataset> {
        let (settings, has_rows) = (&self.0, !matches!(origin, Origin::Text(_)));
        let is_alone = pass.division.is_none();
        let read = || {
            let data = match origin {
                Origin::Text(input) => {
                    text::read_lines(input, settings.encodings(), |lines| parse(lines, settings, pass))
                }
                Origin::Parquet => table::read_parquet(path, settings, pass),
                Origin::Converted(file) => Converted::open(&file).and_then(|converted| converted.read(settings)),
            };
            self.complete(path, data, has_rows)
        };
        // One process must not leave the others waiting.
        if is_alone { within_memory(read).map_err(|error| error.in_file(path)) } else { read() }
    }

    /// Adds the side files to the `data` of the file at `path`, which `has_rows` if it is binary.
    pub(crate) fn complete(&self, path: &Path, data: Result<Dataset>, has_rows: bool) -> Result<Dataset> {
        let mut data = data
            .and_then(|data| match self.0.kept.first().filter(|_| data.kept.is_empty()) {
                Some(name) => {
                    Err(crate::Error::new("only a table of text or Parquet has columns to keep").in_column(name))
                }
                None => add_side_files(data, &self.0),
            })
            .and_then(|data| find_references(data, &self.0))
            .map_err(|error| error.counting_rows(has_rows).in_file(path))?;
        data.notes.iter_mut().filter(|_| has_rows).for_each(|note| note.message.count_rows());
        Ok(Dataset { file: path.to_owned(), targets_file: self.0.targets.clone(), has_rows, ..data })
    }

    /// Reads a number of some `kind` for each feature.
    ///
    /// With a [schema](Reader::schema), a file that names the features may list them in any order.
    pub fn read_numbers(&self, path: impl AsRef<Path>, kind: Numbers, features: usize) -> Result<Vec<f64>> {
        SideFile::of_features(path.as_ref(), features, &self.0)?.numbers_of(kind)
    }

    /// Reads a number of some `kind` for each group. A file that has their `names` may list them in any order.
    pub fn read_group_numbers(&self, path: impl AsRef<Path>, kind: Numbers, names: &[String]) -> Result<Vec<f64>> {
        SideFile::of_groups(path.as_ref(), names, &self.0)?.numbers_of(kind)
    }

    /// Reads one group label for each feature, as [`Reader::read_numbers`] would. Returns each feature's group, numbered
    /// from 0 as they first appear, and the groups' names.
    pub fn read_groups(&self, path: impl AsRef<Path>, features: usize) -> Result<(Vec<usize>, Vec<String>)> {
        SideFile::of_features(path.as_ref(), features, &self.0)?.groups()
    }
}

fn parse(lines: &mut Lines<'_>, settings: &Settings, pass: &mut Pass<'_>) -> Result<Dataset> {
    lines.start_at(settings.skip.unwrap_or(0).saturating_add(1))?;
    let head = lines.head()?;
    if settings.format.is_none() {
        format::refuse_foreign(&head.text)?;
    }
    let format = settings.format.or_else(|| Format::recognise(&text::quotes::for_inference(&head.text))).unwrap_or(
        match &settings.schema {
            Some(Schema { format: Some(Format::Libsvm), .. }) => Format::Libsvm,
            _ => Format::Table,
        },
    );
    check_settings_suit(format, settings)?;
    let mut data = match format {
        Format::Libsvm => libsvm::read(head, lines, settings, pass),
        Format::Table => table::read(head, lines, settings, pass),
        Format::MatrixMarket => matrix_market::read(head, lines, settings, pass),
    }?;
    check_encoding(lines, &data)?;
    if settings.schema.is_none() {
        data.schema.encoding = settings.encoding.map(|encoding| encoding.0.name().to_owned());
    }
    let mut notes = Vec::from_iter(lines.notes());
    if let Some(communicator) = pass.communicator {
        // Only the last process has decoded the text to its end.
        notes = communicator.gather(&notes)?.pop().unwrap_or_default();
    }
    data.notes.splice(0..0, notes);
    data.schema.format = Some(format);
    Ok(data)
}

/// Refuses rows to predict whose levels were missed because their encoding was guessed wrongly.
fn check_encoding(lines: &Lines<'_>, data: &Dataset) -> Result<()> {
    let Some(guess) = lines.guessed_encoding().filter(|_| data.notes.iter().any(Note::is_warning)) else {
        return Ok(());
    };
    match data.schema.columns.iter().find(|column| column.levels.iter().any(|level| guess.encode(level).2)) {
        Some(column) => {
            Err(Error::new(format!("the text is not UTF-8, and {} cannot spell the model's levels", guess.name()))
                .in_column(&column.name)
                .with_help("name its encoding with ⟦encoding⟧"))
        }
        None => Ok(()),
    }
}

fn find_references(mut data: Dataset, settings: &Settings) -> Result<Dataset> {
    let names = Vec::from_iter(data.schema.columns.iter().map(|column| column.name.clone()));
    for (name, level) in settings.references.iter().filter(|_| settings.schema.is_none()) {
        if data.schema.find_feature_column(name).is_ok_and(|position| settings.terms.has_bands(&data.schema, position))
        {
            continue;
        }
        let named = Index::new(&names).find_or_count(name).and_then(|position| names.get(position));
        let found =
            data.schema.placed_columns().find(|(column, _)| Some(&column.name) == named && column.role == Role::Text);
        let (column, features) = found.ok_or_else(|| {
            let help = format!("check the name; for a column of numbers, pass ⟦categorical {}⟧", quote(name));
            Error::new("a reference level needs a feature with levels").in_column(name).with_help(help)
        })?;
        let levels = [names::tidy(level.trim()).into_owned()];
        let place = crate::text::source::match_levels(
            &column.levels,
            &Source { values: &[], levels: &levels, spelling: Spelling::Plain },
        )[0];
        let place = place.ok_or_else(|| {
            let help = format!("⟦reference⟧ must be one of {}", quote_some(&column.levels));
            Error::new(format!("there is no level {}", quote(level))).in_column(&column.name).with_help(help)
        })?;
        data.references.push(features.start + place);
    }
    for (name, _) in settings.orders.iter().filter(|_| settings.schema.is_none()) {
        let column = Index::new(&names).find_or_count(name).and_then(|position| data.schema.columns.get(position));
        if !column.is_some_and(|column| column.ordered || matches!(column.role, Role::Target | Role::Ignored)) {
            let help = format!(
                "check the name; for numbers, pass ⟦categorical {}⟧; a converted file needs ⟦order⟧ in convert",
                quote(name)
            );
            return Err(Error::new("an order needs a column with levels").in_column(name).with_help(help));
        }
    }
    Ok(data)
}

fn add_side_files(mut data: Dataset, settings: &Settings) -> Result<Dataset> {
    if let Some(path) = &settings.targets {
        SideFile::of_rows(path, &mut data, settings)?.set_targets(&mut data, settings)?;
    }
    add_weights(&mut data, settings)?;
    targets::settle_classes(&mut data, settings)?;
    if let Some(path) = &settings.events {
        SideFile::of_rows(path, &mut data, settings)?.set_events(&mut data, settings)?;
    }
    if let Some(path) = &settings.offsets {
        SideFile::of_rows(path, &mut data, settings)?.add_offsets(&mut data, settings)?;
    }
    if let Some(schema) = settings.schema.as_ref().filter(|schema| schema.has_offsets() && data.offsets.is_none()) {
        let column = schema.name_of(Role::Exposure).or(schema.name_of(Role::Offset));
        let origin = column.map_or("a file".into(), |name| format!("the column {}", quote(name)));
        return Err(Error::new(format!("the model was fitted with offsets from {origin}, but these rows have none"))
            .with_help("pass ⟦offsets FILE⟧, ⟦offset-column NAME⟧ or ⟦exposure-column NAME⟧"));
    }
    Ok(Dataset { alignment: Alignment::default(), ..data })
}
