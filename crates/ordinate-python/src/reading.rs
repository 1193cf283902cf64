//! Data files and frames, and jobs on them.

use std::cell::LazyCell;
use std::path::PathBuf;

use numpy::PyArray1;
use ordinate::Status;
use ordinate::io::serde_json::{self, json};
use ordinate::io::{FrameColumn, Reader};
use ordinate::jobs::{self, Inputs, Remark};
use ordinate_report::{Context, OutputFiles, Terms};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::failure::{Cancel, Failure, Result, guarded};
use crate::fitting::{Summary, spec_of, summary};
use crate::model::{Described, Parts, describe};
use crate::wording::{Said, choice, said};
use crate::{arrays, frame};

/// The most coefficients whose table is kept with a model.
const TABULATED: usize = 200_000;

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
    fn borrowed(&self) -> jobs::Source<'_> {
        match self {
            // To the library, a lone hyphen is standard input.
            Self::File(path) => jobs::Source::File(if path == "-" { "./-".into() } else { path.clone() }),
            Self::Frame(columns) => jobs::Source::Frame(columns),
        }
    }
}

/// Reads rows to fit as a `spec` in JSON says, or else rows for a `model` with its schema.
#[pyfunction]
pub fn read<'py>(
    py: Python<'py>,
    source: Source,
    spec: &str,
    model: Option<(Parts, String)>,
    cancel: &Cancel,
) -> PyResult<Bound<'py, PyDict>> {
    guarded(|| {
        let schema =
            model.map(|(parts, schema)| parts.file(&schema, "null")).transpose()?.map(|file| file.schema().clone());
        let reader = schema.into_iter().fold(spec_of(spec)?.reader()?, Reader::schema).cancel_on(cancel.0.clone());
        let (data, read) = (py.detach(|| source.borrowed().read(&reader, |text, _| text))?, PyDict::new(py));
        // NumPy's own failure would be a panic.
        ordinate::budget::require(8 * (data.targets().len() + 4 * data.matrix().rows()));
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
        read.set_item(
            "notes",
            Vec::from_iter(data.notes().iter().map(|note| said(&Remark::on(source.borrowed().name(), note)))),
        )?;
        Ok(read)
    })
}

type Run<'py> = (Described<'py>, Summary, Vec<Said>, String, Option<String>);

/// Runs the job of a `spec` in JSON, and writes its model and its `files`. Returns its last model and that one's summary, the remarks, and as JSON the report, the
/// spec that was run, the decisions that led to it and the terms' effects. Last comes the table in JSON, unless it would be vast.
#[pyfunction]
pub fn run<'py>(py: Python<'py>, source: Source, spec: &str, files: &str, cancel: &Cancel) -> PyResult<Run<'py>> {
    guarded(|| {
        let (file, last, remarks, record, table) = py.detach(|| -> Result<_> {
            let (spec, files) = (spec_of(spec)?, serde_json::from_str::<OutputFiles>(files)?);
            let mut inputs = Inputs::new(source.borrowed());
            (inputs.cancel, inputs.outputs) = (cancel.0.clone(), files.named(spec.task)?);
            let outcome = jobs::run(&spec, inputs, &())?;
            if outcome.status != Status::Interrupted {
                let (saved, terms) = (outcome.save(), LazyCell::new(|| Terms::new(&outcome, &outcome.fits)));
                let choices = &|| outcome.decisions.iter().map(choice).collect();
                let (source, terms) = (source.borrowed(), &|| &*terms);
                let written = files.write(&outcome, Context { data: source.name(), history: &[], terms, choices });
                written.into_iter().try_fold(saved?, |saved, result| result.map(|()| saved))?;
            }
            let record = json!({ "report": outcome.report(), "spec": outcome.spec(), "decisions": outcome.decisions, "effects": outcome.term_effects() });
            let fit = outcome.fits.last();
            let table = fit.filter(|fit| fit.model().features() * fit.model().outputs().len() <= TABULATED);
            let table = table.map(|_| serde_json::to_string(&outcome.table())).transpose()?;
            Ok((outcome.model_file(), fit.map(summary).unwrap_or_default(), outcome.remarks, record, table))
        })?;
        let saved = file.models().last().ok_or_else(|| Failure::value("the work was interrupted"))?;
        Ok((describe(py, &file, saved)?, last, remarks.iter().map(said).collect(), record.to_string(), table))
    })
}
