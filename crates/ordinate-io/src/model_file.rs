//! The model file: JSON that holds one model, or one for each penalty of a path.

use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use ordinate_models::{LossKind, Model};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::text::marks::{self, Marks};
use crate::{Missing, Schema, limits, packing, write_atomically};

const FORMAT: &str = "ordinate-model";

/// A model, and a record of how it was fitted.
#[derive(Debug, Clone, PartialEq)]
pub struct SavedModel {
    model: Model,
    fit: Value,
}

impl SavedModel {
    /// `fit` is for the reader's information: no prediction depends on it.
    pub fn new(model: Model, fit: Value) -> Self {
        Self { model, fit }
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// How it was fitted, or null.
    pub fn fit(&self) -> &Value {
        &self.fit
    }
}

impl From<Model> for SavedModel {
    fn from(model: Model) -> Self {
        Self::new(model, Value::Null)
    }
}

/// Models with the schema of their data. Every number survives saving and loading exactly.
#[derive(Debug, Clone, PartialEq)]
pub struct ModelFile {
    models: Vec<SavedModel>,
    schema: Schema,
    is_path: bool,
}

impl ModelFile {
    /// One model. For data that came from no file, pass the default schema.
    pub fn single(model: impl Into<SavedModel>, schema: Schema) -> Self {
        Self::new(vec![model.into()], schema, false)
    }

    /// The models of a path, in the order of their penalties.
    pub fn path(models: impl IntoIterator<Item: Into<SavedModel>>, schema: Schema) -> Self {
        Self::new(models.into_iter().map(Into::into).collect(), schema, true)
    }

    fn new(models: Vec<SavedModel>, schema: Schema, is_path: bool) -> Self {
        let features = models.first().map_or(0, |saved| saved.model.features());
        Self { models, schema: Schema { features, ..schema }, is_path }
    }

    /// The models. A file that was loaded has at least one.
    pub fn models(&self) -> &[SavedModel] {
        &self.models
    }

    /// How to read rows for these models.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Writes the file. If that fails or is cut short, an older file at `path` stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.check().map_err(|error| error.in_file(path.as_ref()))?;
        write_atomically(path, |output| self.write(output))
    }

    /// Reads the file at `path`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_from(&path, packing::open(path.as_ref())?)
    }

    /// Reads a stream, which errors call `name`.
    pub fn load_from(name: impl AsRef<Path>, input: impl Read) -> Result<Self> {
        Self::parse(input).map_err(|error| error.in_file(name.as_ref()))
    }

    fn write(&self, output: &mut dyn Write) -> io::Result<()> {
        let mut entries: Vec<Entry> = self.models.iter().map(Entry::from).collect();
        let single = if self.is_path { None } else { entries.pop() };
        let layout =
            Layout { format: FORMAT, version: version(&self.schema), single, models: entries, data: &self.schema };
        serde_json::to_writer(&mut *output, &layout)?;
        writeln!(output)
    }

    fn parse(input: impl Read) -> Result<Self> {
        let foreign =
            |cause: String| Error::new(cause).with_help("a model file is what fit, path or cv writes with --model");
        let mut input = BufReader::new(input);
        // An editor may have added a byte-order mark.
        if io::BufRead::fill_buf(&mut input).is_ok_and(|start| start.starts_with("\u{feff}".as_bytes())) {
            io::BufRead::consume(&mut input, 3);
        }
        let mut json: Value = serde_json::from_reader(input).map_err(|error| match error.is_io() {
            true => Error::system("read", &error.into()),
            false if error.is_eof() => Error::new("the model file is truncated").at_line(error.line()),
            false => foreign(format!("this is not a model file: {error}")),
        })?;
        // The version comes first, since a newer file may differ in anything else.
        let (Some(FORMAT), Some(stated @ 1..)) = (json["format"].as_str(), json["version"].as_u64()) else {
            return Err(foreign(format!("this is not a model file: it lacks the format {FORMAT:?} or a version")));
        };
        let schema = Option::<Schema>::deserialize(json["data"].take()).map(Option::unwrap_or_default);
        if stated > schema.as_ref().map_or(1, version) {
            return Err(Error::new(format!("the model has format version {stated}, with parts that cannot be read"))
                .with_help("a newer Ordinate wrote it; upgrade, or fit the model again"));
        }
        let schema = schema.map_err(damaged)?;
        let is_path = json.get("models").is_some();
        let entries = match is_path {
            true => Vec::<Entry>::deserialize(json["models"].take()),
            false => Entry::deserialize(json).map(|entry| vec![entry]),
        };
        let models = entries.map_err(damaged)?.into_iter().map(Entry::into_model).collect::<Result<_>>()?;
        let file = Self::new(models, schema, is_path);
        file.check().map(|()| file)
    }

    fn check(&self) -> Result<()> {
        let features = self.schema.features;
        if self.models.is_empty() {
            Err(damaged("there are no models"))
        } else if features > limits::COLUMNS {
            Err(damaged(format!("{features} features are more than the limit of {}", limits::COLUMNS)))
        } else if !self.schema.is_consistent() || self.models.iter().any(|saved| saved.model.features() != features) {
            Err(damaged("its parts do not have the same features"))
        } else {
            Ok(())
        }
    }
}

/// Version 1 knows only the usual marks of a missing cell. It would take a mark like -999 for a number, and fill in or
/// drop a level like NA, without a word.
fn version(schema: &Schema) -> u64 {
    let mut levels = schema.columns.iter().flat_map(|column| &column.levels);
    let hides_level = schema.missing != Missing::Error && levels.any(|level| marks::is_missing(level));
    if hides_level || Marks::new(schema.na.as_deref()).has_numbers() { 2 } else { 1 }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the model is not valid: {cause}"))
}

#[derive(Serialize)]
struct Layout<'a> {
    format: &'static str,
    version: u64,
    #[serde(flatten)]
    single: Option<Entry>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    models: Vec<Entry>,
    data: &'a Schema,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    features: usize,
    intercept: f64,
    coefficients: Coefficients,
    loss: Option<LossKind>,
    #[serde(default, skip_serializing_if = "Value::is_null")]
    fit: Value,
}

#[derive(Serialize, Deserialize)]
struct Coefficients {
    indices: Vec<usize>,
    values: Vec<f64>,
}

impl From<&SavedModel> for Entry {
    fn from(SavedModel { model, fit }: &SavedModel) -> Self {
        Self {
            features: model.features(),
            intercept: model.intercept(),
            coefficients: Coefficients { indices: model.indices().to_vec(), values: model.values().to_vec() },
            loss: Some(model.loss()),
            fit: fit.clone(),
        }
    }
}

impl Entry {
    fn into_model(self) -> Result<SavedModel> {
        let Coefficients { indices, values } = self.coefficients;
        if indices.len() != values.len() {
            return Err(damaged(format!("it has {} indices, but {} values", indices.len(), values.len())));
        }
        let loss = self.loss.unwrap_or(LossKind::Custom);
        let model = Model::new(self.features, indices.into_iter().zip(values), self.intercept, loss);
        Ok(SavedModel::new(model.map_err(damaged)?, self.fit))
    }
}
