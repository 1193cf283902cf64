//! The model file: JSON that holds one model, or one for each penalty of a path.

use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use ordinate_models::{Baseline, LossKind, Model, Output};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Readers;
use crate::error::{Error, Result, quote};
use crate::{Schema, compression, limits};

const FORMAT: &str = "ordinate-model";
const VERSION: u64 = 4;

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

    /// What to tell whoever predicts with it, if its fit or its choice did not converge.
    pub fn shortfall(&self) -> Option<String> {
        let of = |(key, work): (&str, &str)| {
            let status = self.fit[key].as_str().filter(|&status| status != "converged")?;
            Some(format!("the model is unfinished: {work} ended as {}", quote(status)))
        };
        [("status", "its fit"), ("validation", "the cross-validation that chose it")].into_iter().find_map(of)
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

    /// The steps that its path was meant to have. Those beyond its [models](ModelFile::models) were not done.
    pub fn steps(&self) -> usize {
        let planned = self.models.first().and_then(|first| first.fit["steps"].as_u64());
        self.models.len().max(planned.unwrap_or(0) as usize)
    }

    /// Writes the file. If that fails or is cut short, an older file at `path` stays as it was.
    ///
    /// The levels of a text column that no model uses are left out.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_for(path.as_ref(), Readers::Usual)
    }

    /// [`ModelFile::save`], for some `readers`.
    pub fn save_for(&self, path: &Path, readers: Readers) -> Result<()> {
        self.check().map_err(|error| error.in_file(path))?;
        readers.write(path, |output| self.write(output))
    }

    /// Reads the file at `path`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_from(&path, compression::open(path.as_ref())?)
    }

    /// Reads a stream, which errors call `name`.
    pub fn load_from(name: impl AsRef<Path>, input: impl Read) -> Result<Self> {
        Self::parse(input).map_err(|error| error.in_file(name.as_ref()))
    }

    fn write(&self, output: &mut dyn Write) -> io::Result<()> {
        let mut entries: Vec<Entry> =
            self.models.iter().map(|saved| Entry::new(saved, self.schema.output_names())).collect();
        let single = if self.is_path { None } else { entries.pop() };
        let outputs = self.models.iter().flat_map(|saved| saved.model.outputs());
        let data = &self.schema.withholding(&outputs.flat_map(Output::indices).copied().collect());
        let layout = Layout { format: FORMAT, version: VERSION, single, models: entries, data };
        serde_json::to_writer(&mut *output, &layout)?;
        writeln!(output)
    }

    fn parse(input: impl Read) -> Result<Self> {
        let foreign =
            |cause: String| Error::new(cause).with_help("a model file is what fit, path or cv writes with ⟦model⟧");
        let mut input = BufReader::new(input);
        // An editor may have added a byte-order mark.
        if io::BufRead::fill_buf(&mut input).is_ok_and(|start| start.starts_with("\u{feff}".as_bytes())) {
            io::BufRead::consume(&mut input, 3);
        }
        let json: Value = serde_json::from_reader(input).map_err(|error| match error.is_io() {
            true => Error::system("read", &error.into()),
            false if error.is_eof() => Error::new("the model file is truncated").at_line(error.line()),
            false => foreign(format!("this is not a model file: {error}")),
        })?;
        // The version comes first, since a newer file may differ in anything else.
        let (Some(FORMAT), Some(stated @ 1..)) = (json["format"].as_str(), json["version"].as_u64()) else {
            return Err(foreign(format!("this is not a model file: it lacks the format {FORMAT:?} or a version")));
        };
        match Self::from_json(json) {
            Ok(file) if stated <= VERSION => file.check().map(|()| file),
            Err(fault) if stated == 1 => Err(fault),
            outcome => {
                let detail =
                    outcome.err().filter(|_| stated <= VERSION).map(|fault| format!(" ({fault})")).unwrap_or_default();
                Err(Error::new(format!(
                    "the model has format version {stated}, with parts that cannot be read{detail}"
                ))
                .with_help("a newer Ordinate wrote it; upgrade, or fit the model again"))
            }
        }
    }

    fn from_json(mut json: Value) -> Result<Self> {
        let mut schema = Option::<Schema>::deserialize(json["data"].take()).map_err(damaged)?.unwrap_or_default();
        let is_path = json.get("models").is_some();
        let entries = match is_path {
            true => Vec::<Entry>::deserialize(json["models"].take()),
            false => Entry::deserialize(json).map(|entry| vec![entry]),
        }
        .map_err(damaged)?;
        if let Some(first) = entries.first().filter(|first| first.outputs.len() > 1 && schema.output_names().is_empty())
        {
            let names = first
                .outputs
                .iter()
                .enumerate()
                .map(|(at, output)| output.name.clone().unwrap_or_else(|| at.to_string()))
                .collect();
            *if first.loss.is_some_and(|loss| loss.has_class_outputs()) {
                &mut schema.class_names
            } else {
                &mut schema.target_names
            } = names;
        }
        Ok(Self::new(entries.into_iter().map(Entry::into_model).collect::<Result<_>>()?, schema, is_path))
    }

    fn check(&self) -> Result<()> {
        let features = self.schema.features;
        if self.models.is_empty() {
            Err(damaged("there are no models"))
        } else if features > limits::COLUMNS {
            Err(damaged(format!("{features} features are more than the limit of {}", limits::COLUMNS)))
        } else if !self.schema.is_consistent() || self.models.iter().any(|saved| saved.model.features() != features) {
            Err(damaged("its parts do not have the same features"))
        } else if self
            .models
            .iter()
            .any(|saved| ![0, saved.model.outputs().len()].contains(&self.schema.output_names().len()))
        {
            Err(damaged("its parts do not have the same outputs"))
        } else if self.schema.ordered_classes
            && self.models.iter().any(|saved| saved.model.thresholds().len() + 1 != self.schema.class_names.len())
        {
            Err(damaged("its thresholds do not lie between its classes"))
        } else {
            Ok(())
        }
    }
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

/// It has either one output's keys, or a list of them.
#[derive(Serialize, Deserialize)]
struct Entry {
    features: usize,
    #[serde(flatten)]
    only: Part,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    outputs: Vec<Part>,
    loss: Option<LossKind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    baseline: Option<Baseline>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    thresholds: Vec<f64>,
    #[serde(default, skip_serializing_if = "Value::is_null")]
    fit: Value,
}

#[derive(Default, Serialize, Deserialize)]
struct Part {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    intercept: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    coefficients: Option<Coefficients>,
}

#[derive(Serialize, Deserialize)]
struct Coefficients {
    indices: Vec<usize>,
    values: Vec<f64>,
}

impl Entry {
    fn new(SavedModel { model, fit }: &SavedModel, names: &[String]) -> Self {
        let part = |(at, output): (usize, &Output)| Part {
            name: (model.outputs().len() > 1).then(|| names.get(at).cloned().unwrap_or_else(|| at.to_string())),
            intercept: Some(output.intercept()),
            coefficients: Some(Coefficients { indices: output.indices().to_vec(), values: output.values().to_vec() }),
        };
        let mut outputs: Vec<Part> = model.outputs().iter().enumerate().map(part).collect();
        let only = if outputs.len() == 1 { outputs.remove(0) } else { Part::default() };
        Self {
            features: model.features(),
            only,
            outputs,
            loss: Some(model.loss()),
            baseline: model.baseline().cloned(),
            thresholds: model.thresholds().to_vec(),
            fit: fit.clone(),
        }
    }

    fn into_model(self) -> Result<SavedModel> {
        let output = |Part { intercept, coefficients, .. }| {
            let (intercept, Coefficients { indices, values }) =
                intercept.zip(coefficients).ok_or_else(|| damaged("it lacks an intercept or coefficients"))?;
            if indices.len() != values.len() {
                return Err(damaged(format!("it has {} indices, but {} values", indices.len(), values.len())));
            }
            Model::new(self.features, indices.into_iter().zip(values), intercept, self.loss.unwrap_or(LossKind::Custom))
                .map_err(damaged)
        };
        let parts = if self.outputs.is_empty() { vec![self.only] } else { self.outputs };
        let model =
            Model::from_outputs(parts.into_iter().map(output).collect::<Result<Vec<Model>>>()?).map_err(damaged)?;
        Ok(SavedModel::new(
            model.with_baseline(self.baseline).with_thresholds(self.thresholds).map_err(damaged)?,
            self.fit,
        ))
    }
}
