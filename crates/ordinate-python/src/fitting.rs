//! Jobs on arrays.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use ordinate::io::serde_json;
use ordinate::jobs::{self, Each, Inputs, PenaltyOptions, Source, Spec};
use ordinate::{DenseView, Design, Fit, Problem, ProblemBuilder, Split, Step, Terms, Variable};
use pyo3::prelude::*;

use crate::arrays::{Array, Numbers};
use crate::failure::{Cancel, Result, guarded};
use crate::model::{Exported, Parts, cox, export};
use crate::wording::{Said, said};

/// The fields of `ordinate._task.Task` that are not options. It describes them.
#[derive(FromPyObject)]
pub struct Task {
    targets: Numbers,
    outputs: usize,
    weights: Option<Numbers>,
    offsets: Option<Numbers>,
    exposures: Option<Numbers>,
    events: Option<Numbers<bool>>,
    strata: Option<Numbers<usize>>,
    starts: Option<Numbers>,
    factors: Option<Numbers>,
    lower: Option<Numbers>,
    upper: Option<Numbers>,
    groups: Option<Numbers<usize>>,
    group_weights: Option<Numbers>,
    levels: Vec<(usize, usize)>,
    names: Vec<String>,
    splits: Option<Vec<(Numbers<usize>, Numbers<usize>)>>,
    start: Option<Parts>,
}

impl Task {
    fn parts<'a>(&'a self, design: &'a dyn Design, targets: &'a [f64], spec: &Spec) -> ProblemBuilder<'a> {
        let variable = |&(levels, reference): &(usize, usize)| match levels {
            0 => Variable::Number,
            _ => Variable::Factor { levels, reference, is_chosen: false },
        };
        let terms = Terms { variables: self.levels.iter().map(variable).collect(), interactions: Vec::new() };
        let parts = Problem::on_design(design, targets);
        let parts = self.weights.iter().fold(parts, |parts, weights| parts.weights(&*weights.0));
        let parts = self.offsets.iter().fold(parts, |parts, offsets| parts.offsets(&*offsets.0));
        let parts = self.exposures.iter().fold(parts, |parts, exposures| parts.exposures(&*exposures.0));
        let parts = if self.levels.is_empty() { parts } else { parts.terms(terms) };
        match self.events.clone() {
            Some(events) => parts.cox(cox(events, self.strata.clone(), self.starts.clone())),
            None if spec.loss.loss == Some(jobs::LossName::Multinomial) => parts.multinomial(self.outputs),
            None if spec.loss.loss == Some(jobs::LossName::Ordinal) => {
                parts.ordinal(1 + self.targets.0.iter().copied().fold(0.0, f64::max) as usize)
            }
            None => parts.outputs(self.outputs),
        }
    }
}

/// A fit's status, objective, gap and iterations, and its dependent, aliased and reference features.
pub type Summary = (&'static str, f64, Option<f64>, u64, [Vec<usize>; 3]);

pub fn summary(fit: &Fit) -> Summary {
    let held = [fit.dependent(), fit.aliased(), fit.references()].map(<[usize]>::to_vec);
    (fit.status().name(), fit.objective(), fit.gap(), fit.iterations(), held)
}

/// Through a value, an error says nothing of places in JSON that the user never wrote.
pub fn spec_of(json: &str) -> Result<Spec> {
    let mut spec: Spec = serde_json::from_value(serde_json::from_str(json)?)?;
    let PenaltyOptions { penalty_factors, group_weights, lower_bounds, upper_bounds, lower, upper, .. } =
        &mut spec.penalty;
    // JSON has no infinity, so the largest number stands for it.
    let restore = |value: &mut f64| *value *= if value.abs() == f64::MAX { 2.0 } else { 1.0 };
    [lower, upper].into_iter().flatten().for_each(restore);
    for each in [penalty_factors, group_weights, lower_bounds, upper_bounds].into_iter().flatten() {
        match each {
            Each::List(values) => values.iter_mut().for_each(restore),
            Each::Named(values) => values.values_mut().for_each(restore),
            Each::File(_) => {}
        }
    }
    Ok(spec)
}

/// The fields of `ordinate._solving.Fits` that are the whole job's. It describes them.
#[derive(IntoPyObject)]
pub struct Facts<'py> {
    status: &'static str,
    unit: f64,
    null: f64,
    ridges: Vec<f64>,
    losses: Vec<Vec<f64>>,
    best: usize,
    residuals: Bound<'py, PyArray1<f64>>,
    singular_values: Vec<f64>,
    rank: usize,
}

/// Runs the job of a `spec` in JSON, along `paths` of strengths with their ridges. Each step may have a column of
/// `separate` targets.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    array: Array<'py>,
    mut task: Task,
    separate: Option<PyReadonlyArray2<'py, f64>>,
    spec: &str,
    paths: Vec<Vec<(f64, f64)>>,
    cancel: &Cancel,
) -> PyResult<(Exported<'py>, Vec<Summary>, Vec<Said>, Facts<'py>)> {
    guarded(|| {
        let (entries, mut spec) = (array.entries()?, spec_of(spec)?);
        // These may be long.
        let (penalty, list) = (&mut spec.penalty, |numbers: &mut Option<Numbers>| Some(Each::List(numbers.take()?.0)));
        (penalty.penalty_factors, penalty.group_weights) = (list(&mut task.factors), list(&mut task.group_weights));
        (penalty.lower_bounds, penalty.upper_bounds) = (list(&mut task.lower), list(&mut task.upper));
        penalty.groups = task.groups.take().map(|labels| Each::List(labels.0));
        spec.path.paths =
            paths.iter().map(|path| path.iter().map(|&(strength, l2)| Step { strength, l2 }).collect()).collect();
        let split = |(training, held_out): (Numbers<usize>, Numbers<usize>)| Split {
            training: training.0,
            held_out: held_out.0,
        };
        let (splits, names) =
            (task.splits.take().map(|all| all.into_iter().map(split).collect()), std::mem::take(&mut task.names));

        let threads = &spec.threads();
        let design = py.detach(|| entries.design(threads))?;
        let by_columns = |all: PyReadonlyArray2<'_, f64>| -> Result<_> {
            let view = DenseView::new((all.shape()[0], all.shape()[1]), true, all.as_slice()?, threads)?;
            Ok(view.pack(&Vec::from_iter(0..view.columns()), threads))
        };
        let separate = separate.map(by_columns).transpose()?;
        let mut targets = separate.iter().flat_map(|all| (0..all.columns()).map(|at| all.column(at).values()));
        let parts = task.parts(&*design, targets.next().unwrap_or(&task.targets.0), &spec);
        let further_targets = targets.collect();
        let (fits, remarks, found, (status, unit, null, losses, best)) = py.detach(|| -> Result<_> {
            let mut inputs = Inputs::new(Source::Parts(parts.copy_limit(entries.copy_limit()).into()));
            inputs.warm_start = task.start.as_ref().map(Parts::model).transpose()?;
            (inputs.further_targets, inputs.splits) = (further_targets, splits);
            (inputs.names, inputs.cancel, inputs.threads) = (names, cancel.0.clone(), Some(threads.clone()));
            let outcome = jobs::run(&spec, inputs, &())?;
            let (validation, errors) = (outcome.validation.as_ref(), &outcome.least_squares.left_out.errors);
            let losses = validation.map_or_else(|| errors.clone(), |done| done.fold_losses().to_vec());
            let chosen = validation.and_then(|done| done.scores().element_offset(done.chosen())).unwrap_or(0);
            let facts = (outcome.status.name(), outcome.unit(), outcome.null_objective(), losses, chosen);
            Ok((outcome.fits, outcome.remarks, outcome.least_squares, facts))
        })?;
        let (ridges, residuals) = (fits.iter().map(Fit::l2).collect(), found.left_out.residuals.into_pyarray(py));
        let facts = Facts {
            status,
            unit,
            null,
            ridges,
            losses,
            best,
            residuals,
            singular_values: found.singular_values,
            rank: found.rank,
        };
        let models = export(py, &Vec::from_iter(fits.iter().map(Fit::model)), threads)?;
        Ok((models, fits.iter().map(summary).collect(), remarks.iter().map(said).collect(), facts))
    })
}
