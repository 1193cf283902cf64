//! Fits, paths and cross-validation.

use ordinate::internal::{RowSplit, SplitFit, SplitPlan, Step, estimate_zeroing_strength};
use ordinate::{Fit, Problem, Settings};
use pyo3::prelude::*;

use crate::arrays::{Array, Numbers};
use crate::failure::{Cancel, Result, guarded};
use crate::model::{Exported, export};
use crate::task::Task;

/// A fit's status, objective, gap and iterations, and its dependent, aliased and reference features.
pub type Summary = (&'static str, f64, Option<f64>, u64, [Vec<usize>; 3]);

pub fn summary(fit: &Fit) -> Summary {
    let held = [fit.dependent(), fit.aliased(), fit.references()].map(<[usize]>::to_vec);
    (fit.status().name(), fit.objective(), fit.gap(), fit.iterations(), held)
}

/// The unit of the strengths and the objective without coefficients; and then the fits' models and summaries.
type Solved<'py> = (f64, f64, Exported<'py>, Vec<Summary>);

fn solved<'py>(py: Python<'py>, (unit, null): (f64, f64), fits: &[&Fit]) -> Result<Solved<'py>> {
    let models = export(py, &Vec::from_iter(fits.iter().map(|fit| fit.model())))?;
    Ok((unit, null, models, fits.iter().copied().map(summary).collect()))
}

/// The unit of the strengths: the least that zeroes every coefficient if they are `relative` to that, or else 1.
fn unit(problem: &Problem<'_>, relative: bool, settings: &Settings) -> Result<f64> {
    Ok(if relative { estimate_zeroing_strength(problem, problem.path_strength(), settings)?.0 } else { 1.0 })
}

fn steps(path: &[(f64, f64)], unit: f64) -> Vec<Step> {
    path.iter().map(|&(strength, l2)| Step { strength: unit * strength, l2: unit * l2 }).collect()
}

/// One fit for each strength and ridge of the `path`.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    array: Array<'py>,
    task: Task,
    path: Vec<(f64, f64)>,
    relative: bool,
    cancel: &Cancel,
) -> PyResult<Solved<'py>> {
    guarded(|| {
        let entries = array.entries()?;
        let (scales, fits) = py.detach(|| -> Result<_> {
            let (design, threads) = (entries.design()?, task.threads());
            let problem = task.parts(&*design, entries.copy_limit(), &threads)?.build()?;
            let unit = unit(&problem, relative, &task.settings(problem.null_objective(), &threads, cancel)?)?;
            let problems = task.problems(&problem, &steps(&path, unit), &threads)?;
            let null = problems
                .iter()
                .map(|problem| problem.null_objective().abs())
                .fold(problem.null_objective().abs(), f64::min);
            let settings = task.settings(null, &threads, cancel)?;
            let fits = task.restated(task.solver()?.solve_each(&problems, &settings)?, &problems, &threads);
            Ok(((unit, null), fits))
        })?;
        solved(py, scales, &Vec::from_iter(&fits))
    })
}

/// Solves every path on the training rows of every split.
///
/// To `choose` is to return each fit's held-out loss, and the position and the refit of the step that does best on
/// average. Otherwise all the splits' fits are returned. Either way, their summaries come last.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "Python passes them by position")]
pub fn solve_splits<'py>(
    py: Python<'py>,
    array: Array<'py>,
    task: Task,
    splits: Vec<(Numbers<usize>, Numbers<usize>)>,
    paths: Vec<Vec<(f64, f64)>>,
    relative: bool,
    choose: bool,
    cancel: &Cancel,
) -> PyResult<(Solved<'py>, Vec<f64>, usize, Vec<Summary>)> {
    guarded(|| {
        let entries = array.entries()?;
        let (scales, all, choice) = py.detach(|| -> Result<_> {
            let (design, threads, solver) = (entries.design()?, task.threads(), task.solver()?);
            let parts = task.parts(&*design, entries.copy_limit(), &threads)?;
            let whole = parts.clone().build()?;
            let settings = task.settings(whole.null_objective(), &threads, cancel)?;
            let unit = unit(&whole, relative, &settings)?;
            let plan = SplitPlan {
                splits: splits
                    .into_iter()
                    .map(|(training, held_out)| RowSplit { training: training.0, held_out: held_out.0 })
                    .collect(),
                paths: paths.iter().map(|path| steps(path, unit)).collect(),
                rescale: choose,
            };
            let all = plan.solve(&*solver, (&parts, &whole), &settings)?;
            let refit = || -> Result<_> {
                let (best, step) = plan.best(&all)?;
                let (problems, start) = (Step::problems(&[step], &whole)?, all[best].fit.model().clone());
                let task = task.for_refit();
                let settings = task.settings(whole.null_objective(), &threads, cancel)?.warm_start(start);
                let fits = task.solver()?.solve_each(&problems, &settings)?;
                Ok((best, task.restated(fits, &problems, &threads).remove(0)))
            };
            let choice = choose.then(refit).transpose()?;
            Ok(((unit, whole.null_objective()), all, choice))
        })?;
        let fits = Vec::from_iter(all.iter().map(|SplitFit { fit, .. }| fit));
        let (best, returned) = choice.as_ref().map_or((0, fits.clone()), |(best, fit)| (*best, vec![fit]));
        let losses = all.iter().map(|outcome| outcome.loss).collect();
        Ok((solved(py, scales, &returned)?, losses, best, fits.into_iter().map(summary).collect()))
    })
}
