//! Data files and tables, and `train` on them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use numpy::PyArray1;
use ordinate::io::internal::FrameColumn;
use ordinate::io::serde_json::{self, json};
use ordinate::io::{Dataset, DateOrder, Decimal, Encoding, Format, Missing, ModelFile, Reader, Separator, TargetKind};
use ordinate::{LossKind, Plan, Score, Settings, Threads};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use serde::Deserialize;

use crate::failure::{Cancel, Failure, Result, guarded};
use crate::fitting::{Summary, summary};
use crate::model::{Described, Parts, describe};
use crate::task::set;
use crate::{arrays, frame};

/// A file's name, or a frame's columns.
pub enum Source {
    File(PathBuf),
    Frame(Vec<FrameColumn>),
}

impl<'py> FromPyObject<'_, 'py> for Source {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.cast::<PyList>() {
            Ok(columns) => {
                columns.iter().map(|column| frame::column(&column)).collect::<PyResult<_>>().map(Self::Frame)
            }
            Err(_) => object.extract().map(Self::File),
        }
    }
}

impl Source {
    fn read(&self, reader: Reader) -> std::result::Result<Dataset, ordinate::io::Error> {
        match self {
            Self::File(path) => reader.read(path),
            Self::Frame(columns) => reader.read_frame("the frame", columns),
        }
    }
}

/// The fields of `ordinate.ReadOptions`, with a list wherever it takes one or more.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Options {
    target: Vec<String>,
    ignore: Vec<String>,
    categorical: Vec<String>,
    numeric: Vec<String>,
    reference: BTreeMap<String, String>,
    date: Vec<String>,
    date_order: Option<DateOrder>,
    interaction: Vec<Vec<String>>,
    weight_column: Option<String>,
    offset_column: Option<String>,
    exposure_column: Option<String>,
    event_column: Option<String>,
    event: Option<String>,
    strata_column: Vec<String>,
    start_column: Option<String>,
    fold_column: Option<String>,
    positive: Option<String>,
    targets: Option<PathBuf>,
    missing: Option<Missing>,
    na: Option<Vec<String>>,
    format: Option<Format>,
    encoding: Option<String>,
    separator: Option<Separator>,
    decimal: Option<Decimal>,
    header: Option<bool>,
    row_names: Option<bool>,
    keep_totals: bool,
    skip: Option<usize>,
    zero_based: Option<bool>,
}

fn reader(options: &str, threads: &Threads) -> Result<Reader> {
    // Through a value, an error says nothing of places in JSON that the user never wrote.
    let options: Options = serde_json::from_value(serde_json::from_str(options)?)?;
    let encoding = |label: String| {
        Encoding::from_label(&label).ok_or_else(|| Failure::value(format!("there is no encoding {label:?}")))
    };
    let mut reader = Reader::default().threads(threads).target_columns(options.target).keep_totals(options.keep_totals);
    reader = options.ignore.into_iter().fold(reader, Reader::ignore);
    reader = options.categorical.into_iter().fold(reader, Reader::categorical);
    reader = options.numeric.into_iter().fold(reader, Reader::numeric);
    reader = options.reference.into_iter().fold(reader, |reader, (column, level)| reader.reference(column, level));
    reader = options.date.into_iter().fold(reader, Reader::date);
    reader = set(reader, options.date_order, Reader::date_order);
    reader = options.interaction.into_iter().fold(reader, Reader::interaction);
    reader = set(reader, options.weight_column, Reader::weight_column);
    reader = set(reader, options.offset_column, Reader::offset_column);
    reader = set(reader, options.exposure_column, Reader::exposure_column);
    reader = set(reader, options.event_column, Reader::event_column);
    reader = set(reader, options.event, Reader::event);
    reader = options.strata_column.into_iter().fold(reader, Reader::strata_column);
    reader = set(reader, options.start_column, Reader::start_column);
    reader = set(reader, options.fold_column, Reader::fold_column);
    reader = set(reader, options.positive, Reader::positive);
    reader = set(reader, options.targets, Reader::targets);
    reader = set(reader, options.missing, Reader::missing);
    reader = set(reader, options.na, Reader::na);
    reader = set(reader, options.format, Reader::format);
    reader = set(reader, options.encoding.map(encoding).transpose()?, Reader::encoding);
    reader = set(reader, options.separator, Reader::separator);
    reader = set(reader, options.decimal, Reader::decimal);
    reader = set(reader, options.header, Reader::header);
    reader = set(reader, options.row_names, Reader::row_names);
    reader = set(reader, options.skip, Reader::skip);
    Ok(set(reader, options.zero_based, Reader::zero_based))
}

/// Each note, and whether it is a warning.
fn notes(data: &Dataset) -> Vec<(String, bool)> {
    data.notes().iter().map(|note| (note.to_string(), note.is_warning())).collect()
}

/// Reads rows to fit, or else rows for a `model` with its schema. Any `loss` says what the targets are.
#[pyfunction]
pub fn read<'py>(
    py: Python<'py>,
    source: Source,
    options: &str,
    loss: Option<&str>,
    model: Option<(Parts, String)>,
    threads: usize,
    cancel: &Cancel,
) -> PyResult<Bound<'py, PyDict>> {
    guarded(|| {
        let file = model.map(|(parts, schema)| parts.file(&schema, "null")).transpose()?;
        let mut reader =
            set(reader(options, &Threads::new(threads))?, file.map(|file| file.schema().clone()), Reader::schema);
        reader = set(reader, loss.map(serde_json::from_str).transpose()?.map(TargetKind::of), Reader::target_kind);
        let (data, read) = (py.detach(|| source.read(reader.cancel_on(cancel.0.clone())))?, PyDict::new(py));
        // NumPy's own failure would be a panic.
        ordinate::internal::budget::require(8 * (data.targets().len() + 4 * data.matrix().rows()));
        let numbers = |numbers: &[f64]| PyArray1::from_slice(py, numbers);
        let labels = |labels: &[usize]| PyArray1::from_slice(py, labels);
        read.set_item("matrix", arrays::export(py, data.matrix())?)?;
        read.set_item("targets", numbers(data.targets()))?;
        read.set_item("weights", data.weights().map(numbers))?;
        read.set_item("offsets", data.offsets().map(numbers))?;
        read.set_item("exposures", data.exposures().map(numbers))?;
        read.set_item("events", data.events().map(|events| PyArray1::from_slice(py, events)))?;
        read.set_item("starts", data.starts().map(numbers))?;
        read.set_item("strata", data.strata().map(labels))?;
        read.set_item("folds", data.fold_labels().map(labels))?;
        read.set_item("dropped", data.dropped_rows())?;
        read.set_item("schema", serde_json::to_string(data.schema())?)?;
        read.set_item("names", data.schema().feature_names())?;
        read.set_item("notes", notes(&data))?;
        Ok(read)
    })
}

/// What overrides a plan's choices.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Given {
    loss: Option<String>,
    standardize: Option<bool>,
    folds: Option<usize>,
    seed: u64,
    threads: usize,
}

/// The chosen model, its summary, the notes on the data, and as JSON what was chosen and how each candidate did.
#[pyfunction]
#[expect(clippy::type_complexity, reason = "Python unpacks it")]
pub fn train<'py>(
    py: Python<'py>,
    source: Source,
    options: &str,
    given: Given,
    cancel: &Cancel,
) -> PyResult<(Described<'py>, Summary, Vec<(String, bool)>, String)> {
    guarded(|| {
        let (threads, read) =
            (Threads::new(given.threads), |reader: Reader| source.read(reader.cancel_on(cancel.0.clone())));
        let loss: Option<LossKind> = given.loss.as_deref().map(serde_json::from_str).transpose()?;
        let (reader, settings) = (reader(options, &threads)?, Settings::default().threads(&threads));
        let (plan, (data, validation)) = py.detach(|| -> Result<_> {
            let mut plan = Plan::with(&reader, read, (loss, given.standardize))?;
            plan.folds = given.folds.unwrap_or(plan.folds);
            let outcome = plan.run_with(&reader, read, &settings.seed(given.seed).cancel_on(cancel.0.clone()))?;
            Ok((plan, outcome))
        })?;
        let (fit, scores) = (validation.fit(), validation.scores());
        let column = |value: fn(&Score) -> f64| Vec::from_iter(scores.iter().map(value));
        let record = json!({
            "choices": {
                "loss": plan.loss.name(),
                "loss_reason": plan.loss_reason,
                "standardize": plan.standardize,
                "fill_missing": plan.fill_missing,
                "ignore": ([plan.identifiers, plan.other_dates, plan.empty].concat()),
                "categorical": plan.categorical,
                "fold_column": plan.subjects,
                "date": plan.dates,
                "date_order": plan.date_order,
                "folds": plan.folds,
                "repeats": plan.repeats,
                "l1": validation.chosen().strength(),
                "l2": validation.chosen().l2(),
            },
            "validation": {
                "l1": column(Score::strength),
                "l2": column(Score::l2),
                "loss": column(Score::loss),
                "standard_error": column(Score::standard_error),
                "nonzeros": column(Score::nonzeros),
            },
            "status": validation.status().name(),
        });
        let file = ModelFile::single(fit.model().clone(), data.schema().clone());
        Ok((describe(py, &file, &file.models()[0])?, summary(fit), notes(&data), record.to_string()))
    })
}
