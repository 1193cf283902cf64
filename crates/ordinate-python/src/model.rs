//! Models as plain arrays and JSON, which pickle, and their files.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArray3, PyArrayMethods};
use ordinate::io::serde_json;
use ordinate::io::{ModelFile, SavedModel};
use ordinate::{Cox, LossKind, Measure, Model, Outcomes, Output, Threads, Ties, budget};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::arrays::Numbers;
use crate::failure::{Failure, Result, guarded};

/// The fields of `ordinate._task.Parts`.
#[derive(Clone, FromPyObject)]
pub struct Parts {
    loss: String,
    coefficients: Numbers,
    intercepts: Numbers,
    baseline: String,
}

impl Parts {
    pub fn model(&self) -> Result<Model> {
        let (loss, intercepts) = (serde_json::from_str(&self.loss)?, &self.intercepts.0);
        let features = self.coefficients.0.len() / intercepts.len().max(1);
        let output = |(at, &intercept): (usize, &f64)| {
            let values = self.coefficients.0[at * features..][..features].iter().copied();
            Model::new(features, values.enumerate(), intercept, loss)
        };
        let outputs: Vec<Model> = intercepts.iter().enumerate().map(output).collect::<std::result::Result<_, _>>()?;
        with_baseline(Model::from_outputs(outputs)?, &self.baseline)
    }

    pub fn file(&self, schema: &str, fit: &str) -> Result<ModelFile> {
        let saved = SavedModel::new(self.model()?, serde_json::from_str(fit)?);
        Ok(ModelFile::single(saved, serde_json::from_str(schema)?))
    }
}

/// A `model` with what takes the place of its intercept, in JSON: a Cox model's hazards, or a list of thresholds.
fn with_baseline(model: Model, baseline: &str) -> Result<Model> {
    Ok(match (model.loss(), serde_json::from_str(baseline)) {
        (LossKind::Ordinal, Ok(thresholds)) => model.with_thresholds(thresholds)?,
        (LossKind::Cox { .. }, Err(_)) => model.with_baseline(serde_json::from_str(baseline)?),
        _ => model,
    })
}

/// The coefficients by model, output and feature; the intercepts; and the last model's loss and baseline.
pub type Exported<'py> = (Bound<'py, PyArray3<f64>>, Bound<'py, PyArray2<f64>>, String, String);

pub fn export<'py>(py: Python<'py>, models: &[&Model], threads: &Threads) -> Result<Exported<'py>> {
    let last = models.last().ok_or_else(|| Failure::value("the work was interrupted"))?;
    let shape = [models.len(), last.outputs().len(), last.features()];
    let size = shape.iter().fold(1, |size: usize, &length| size.saturating_mul(length));
    budget::check(size.saturating_mul(size_of::<f64>()))
        .map_err(|_| PyMemoryError::new_err(format!("there is no room for {size} coefficients")))?;
    // These cost nothing until they are written.
    let mut coefficients = vec![0.0; size];
    let outputs = || models.iter().flat_map(|model| model.outputs());
    let (rows, parts) =
        (Vec::from_iter(outputs().zip(coefficients.chunks_mut(last.features().max(1)))), threads.worth(size));
    let write = |(output, row): (&Output, &mut [f64])| match output.values().len() == row.len() {
        true => row.copy_from_slice(output.values()),
        false => output.indices().iter().zip(output.values()).for_each(|(&feature, &value)| row[feature] = value),
    };
    if parts > 1 {
        threads.map(rows, write)
    } else {
        rows.into_iter().map(write).collect()
    };
    let intercepts = PyArray1::from_iter(py, outputs().map(|output| output.intercept()));
    Ok((
        coefficients.into_pyarray(py).reshape(shape)?,
        intercepts.reshape([shape[0], shape[1]])?,
        serde_json::to_string(&last.loss())?,
        if last.thresholds().is_empty() {
            serde_json::to_string(&last.baseline())?
        } else {
            serde_json::to_string(last.thresholds())?
        },
    ))
}

/// A model, its schema, its features' names and the record of its fit.
pub type Described<'py> = (Exported<'py>, String, Option<Vec<String>>, String);

pub fn describe<'py>(py: Python<'py>, file: &ModelFile, saved: &SavedModel) -> Result<Described<'py>> {
    let schema = file.schema();
    Ok((
        export(py, &[saved.model()], &Threads::new(1))?,
        serde_json::to_string(schema)?,
        schema.feature_names(),
        saved.fit().to_string(),
    ))
}

#[pyfunction]
pub fn save_model(py: Python<'_>, path: PathBuf, parts: Parts, schema: &str, fit: &str) -> PyResult<()> {
    guarded(|| py.detach(|| Ok(parts.file(schema, fit)?.save(path)?)))
}

/// `step` counts from 0, and may be left out if the file has one model. The model comes with any warning.
#[pyfunction]
pub fn load_model(py: Python<'_>, path: PathBuf, step: Option<isize>) -> PyResult<(Described<'_>, Option<String>)> {
    guarded(|| {
        let file = py.detach(|| ModelFile::load(&path))?;
        let count = file.steps();
        let place = |step: isize| if step < 0 { count.checked_add_signed(step) } else { Some(step.unsigned_abs()) };
        let step =
            step.or((count == 1).then_some(0)).and_then(place).filter(|&step| step < count).ok_or_else(|| {
                Failure::value(format!("{} has the steps 0 to {}; choose one with step=", path.display(), count - 1))
            })?;
        let not_done =
            || Failure::value(format!("{}: step {step} was not done, as the path stopped early", path.display()));
        let saved = file.models().get(step).ok_or_else(not_done)?;
        Ok((describe(py, &file, saved)?, saved.shortfall()))
    })
}

/// Those of the positive class, or of every class, for rows with these `margins` under a `loss` of so many `outputs`.
#[pyfunction]
pub fn probabilities<'py>(
    py: Python<'py>,
    loss: &str,
    outputs: usize,
    baseline: &str,
    margins: Numbers,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    guarded(|| {
        let model = Model::from_outputs(vec![Model::new(0, [], 0.0, serde_json::from_str(loss)?)?; outputs])?;
        Ok(with_baseline(model, baseline)?.probabilities_from(&margins.0)?.into_pyarray(py))
    })
}

/// For each row, the probability of surviving each of the `times`.
#[pyfunction]
pub fn survival<'py>(
    py: Python<'py>,
    baseline: &str,
    margins: Numbers,
    strata: Option<Numbers<usize>>,
    times: Numbers,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    guarded(|| {
        let baseline = serde_json::from_str::<Option<ordinate::Baseline>>(baseline)?
            .ok_or_else(|| Failure::value("only a Cox model predicts survival"))?;
        let at = |(row, time): (usize, f64)| {
            let stratum = strata.as_ref().map_or(Some(0), |strata| strata.0.get(row).copied());
            stratum.and_then(|stratum| baseline.survival(stratum, margins.0[row], time)).ok_or_else(|| {
                Failure::value(format!("the stratum of row {row} is missing, or is none that the model was fitted to"))
            })
        };
        let pairs = (0..margins.0.len()).flat_map(|row| times.0.iter().map(move |&time| (row, time)));
        Ok(pairs.map(at).collect::<Result<Vec<f64>>>()?.into_pyarray(py))
    })
}

pub fn cox(events: Numbers<bool>, strata: Option<Numbers<usize>>, starts: Option<Numbers>) -> Cox {
    let cox = strata.into_iter().fold(Cox::new(events.0), |cox, strata| cox.strata(strata.0));
    starts.into_iter().fold(cox, |cox, starts| cox.starts(starts.0))
}

/// Harrell's C within any strata, unless no two rows can be compared.
#[pyfunction]
pub fn concordance(
    py: Python<'_>,
    margins: Numbers,
    times: Numbers,
    events: Numbers<bool>,
    strata: Option<Numbers<usize>>,
    starts: Option<Numbers>,
    weights: Option<Numbers>,
) -> PyResult<Option<f64>> {
    guarded(|| {
        let outcomes = Outcomes::new(LossKind::Cox { ties: Ties::default() }, times.0).cox(cox(events, strata, starts));
        let outcomes = weights.into_iter().fold(outcomes, |outcomes, weights| outcomes.weights(weights.0));
        Ok(py.detach(|| outcomes.measure(Measure::Concordance, &margins.0))?)
    })
}
