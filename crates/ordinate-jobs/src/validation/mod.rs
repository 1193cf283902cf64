//! Choosing among the penalties by cross-validation.

mod scaling;
mod warnings;

use ordinate_io::Advice;
use ordinate_models::{Error as ModelError, Problem, ProblemBuilder};
use ordinate_solvers::{Auto, CrossValidation, Fit, Unseen, Validation};

pub(crate) use self::warnings::warnings;
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::job::{Holding, Job};
use crate::spec::{End, set};

const FOLDS: usize = 5;

/// Makes the choices that the spec leaves open: the number of folds, the scaling, and whether the path is extended.
pub(crate) fn settle(job: &mut Job<'_>) -> Result<()> {
    let (spec, data) = (&job.spec, &job.data);
    let last = |labels: &[usize]| job.peers().max(labels.iter().max().map_or(0.0, |&last| last as f64)) as usize;
    let values = data.fold_labels().map(|labels| last(labels) + usize::from(!spec.folds.time_order));
    // Subjects that nobody named for folds may be thousands.
    let has_subjects = data.advice().iter().any(|pair| pair.1 == Advice::Subject);
    let most = if has_subjects || spec.inference.cluster_column.is_some() { FOLDS } else { usize::MAX };
    let folds = spec.folds.folds.unwrap_or(values.unwrap_or(FOLDS).clamp(2, most));
    if folds > job.rows && job.inputs.splits.is_none() {
        return Err(Error::usage(format!("{folds} folds need as many rows, but the data have {}", job.rows))
            .with_help("pass a smaller ⟦folds⟧"));
    }
    let is_listed =
        !(spec.penalty.strengths()[1].all().is_empty() && spec.path.paths.is_empty()) || spec.is_ridge_alone();
    let is_open = !(is_listed || matches!(spec.path.min_fraction, Some(End::Fraction(_))));
    if !matches!(job.holding, Some(Holding::Features(_))) {
        job.spec.loss.standardize = scaling::standardize(job);
    }
    job.spec.folds.folds = Some(job.inputs.splits.as_ref().map_or(folds, Vec::len));
    job.spec.folds.extend |= is_open;
    Ok(())
}

fn plan<'j>(job: &'j Job<'_>, grid: &Grid) -> (CrossValidation, ProblemBuilder<'j>) {
    let options = &job.spec.folds;
    let plan = CrossValidation::default().folds(options.folds.unwrap_or(FOLDS)).repeats(options.repeats.unwrap_or(1));
    let plan = set(plan.time_order(options.time_order), job.data.fold_labels(), CrossValidation::fold_labels);
    let plan = set(plan, job.inputs.splits.clone(), CrossValidation::splits).rescale(!options.keep_folds);
    let plan = plan.paths(grid.paths.clone()).try_relaxed(options.try_relaxed).extend(options.extend);
    let plan = plan.measure(options.measure).choose(options.choose.unwrap_or_default());
    (plan, job.builder().penalty(job.penalty.clone().with_l1(grid.l1)))
}

/// The fits of what a `validation` chose, in its folds.
pub(crate) fn unseen(job: &Job<'_>, grid: &Grid, validation: &Validation) -> Result<Vec<Unseen>, ModelError> {
    let (plan, parts) = plan(job, grid);
    let whole = job.build(parts.clone())?;
    plan.unseen(validation, (&whole, parts), &*job.solver, &job.settings(&whole, None))
}

/// The refit and its validation, or else the fits of each fold in turn.
pub(crate) fn solve(
    job: &Job<'_>,
    grid: &Grid,
    whole: &Problem<'_>,
) -> Result<(Vec<Fit>, Option<Validation>), ModelError> {
    let (spec, options) = (&job.spec, &job.spec.folds);
    let (folds, repeats) = (options.folds.unwrap_or(FOLDS), options.repeats.unwrap_or(1));
    let (plan, parts) = plan(job, grid);
    let fits = folds * repeats * grid.paths.iter().map(Vec::len).sum::<usize>();
    let [in_folds, to_refit] =
        [spec.solver.floor, None].map(|floor| job.observer.solving(job.settings(whole, floor), fits));
    let plainer = spec.solver.is_auto().then(|| job.wrap(Box::new(Auto::default()), true));
    let solver = plainer.as_deref().unwrap_or(&*job.solver);
    if options.keep_folds {
        return Ok((plan.fit_folds((whole, parts), solver, &in_folds)?.concat(), None));
    }
    let validation = plan.run_on((whole, parts), (solver, &in_folds), (&*job.solver, &to_refit))?;
    Ok((vec![validation.fit().clone()], Some(validation)))
}
