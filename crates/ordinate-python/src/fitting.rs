//! Jobs on arrays.

use ordinate::io::serde_json;
use ordinate::jobs::{self, Each, Inputs, Source, Spec};
use ordinate::{Design, Fit, Problem, ProblemBuilder, Split, Step, Terms, Variable};
use pyo3::prelude::*;

use crate::arrays::{Array, Numbers};
use crate::failure::{Cancel, Result, guarded};
use crate::model::{Exported, Parts, cox, export};
use crate::wording::{Said, said};

/// The fields of `ordinate._task.Task` that are not options. It describes them.
#[derive(FromPyObject)]
pub struct Task {
    targets: Numbers,
    further_targets: Vec<Numbers>,
    outputs: usize,
    weights: Option<Numbers>,
    offsets: Option<Numbers>,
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
    fn parts<'a>(&'a self, design: &'a dyn Design, spec: &Spec) -> ProblemBuilder<'a> {
        let variable = |&(levels, reference): &(usize, usize)| match levels {
            0 => Variable::Number,
            _ => Variable::Factor { levels, reference, is_chosen: false },
        };
        let terms = Terms { variables: self.levels.iter().map(variable).collect(), interactions: Vec::new() };
        let parts = Problem::on_design(design, &self.targets.0);
        let parts = self.weights.iter().fold(parts, |parts, weights| parts.weights(&*weights.0));
        let parts = self.offsets.iter().fold(parts, |parts, offsets| parts.offsets(&*offsets.0));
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
    Ok(serde_json::from_value(serde_json::from_str(json)?)?)
}

/// The status, the unit of the strengths and the objective without coefficients; then each fold's held-out losses, and the
/// place of the chosen one among them.
type Facts = (&'static str, f64, f64, Vec<Vec<f64>>, usize);

/// Runs the job of a `spec` in JSON, along `paths` of strengths with their ridges.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    array: Array<'py>,
    mut task: Task,
    spec: &str,
    paths: Vec<Vec<(f64, f64)>>,
    cancel: &Cancel,
) -> PyResult<(Exported<'py>, Vec<Summary>, Vec<Said>, Facts)> {
    guarded(|| {
        let (entries, mut spec) = (array.entries()?, spec_of(spec)?);
        // JSON has no infinity, and these may be long.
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

        let (fits, remarks, facts) = py.detach(|| -> Result<_> {
            let design = entries.design()?;
            let mut inputs =
                Inputs::new(Source::Parts(task.parts(&*design, &spec).copy_limit(entries.copy_limit()).into()));
            inputs.further_targets = task.further_targets.iter().map(|targets| &*targets.0).collect();
            inputs.warm_start = task.start.as_ref().map(Parts::model).transpose()?;
            (inputs.splits, inputs.names, inputs.cancel) = (splits, names, cancel.0.clone());
            let outcome = jobs::run(&spec, inputs, &())?;
            let validation = outcome.validation.as_ref();
            let losses = validation.map(|done| done.fold_losses().to_vec()).unwrap_or_default();
            let chosen = validation.and_then(|done| done.scores().element_offset(done.chosen())).unwrap_or(0);
            let facts = (outcome.status.name(), outcome.unit(), outcome.null_objective(), losses, chosen);
            Ok((outcome.fits, outcome.remarks, facts))
        })?;
        let models = export(py, &Vec::from_iter(fits.iter().map(Fit::model)))?;
        Ok((models, fits.iter().map(summary).collect(), remarks.iter().map(said).collect(), facts))
    })
}
