//! The default solver. [`route`](route::route) says which methods a problem gets, and each has a module here.

mod constrained;
mod dual_descent;
mod gram_form;
mod interior;
mod joint_scale;
mod line_search;
mod multi_task;
mod newton;
mod route;
mod run;
mod selection;
mod sparse_gram;
mod targets;
mod trail;
mod walk;
mod working_set;

use std::time::Instant;

pub use joint_scale::JointScale;
use ordinate_linalg::budget;
use ordinate_models::internal::{CrossProducts, GramForm};
use ordinate_models::{Error, Point, Problem};
pub(crate) use route::suits_gram_form;
use serde::{Deserialize, Serialize};
pub use targets::EachTarget;

use self::gram_form::GramSolver;
use self::route::Stage;
use self::run::Run;
use crate::monitor::{Monitor, Patience};
use crate::series::Series;
use crate::{Fit, Settings, Solver, Status};

const PATIENCE: Patience = Patience { iterations: 10_000, idle_checks: 8 };

/// The default solver: proximal Newton on a greedily chosen working set, plain Newton where nothing is sparse, and an
/// interior-point method on working sets for the nonsmooth losses.
///
/// An iteration is one certificate and the work between it and the next. The default limit is 10,000.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto;

impl Solver for Auto {
    fn name(&self) -> &'static str {
        "auto"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_each(std::slice::from_ref(problem), settings).map(|mut fits| fits.remove(0))
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        if problems.iter().any(|problem| problem.constraints().is_some()) {
            return budget::attempt(|| constrained::solve_each(problems, settings))?;
        }
        solve_series(problems, settings, follow_path)
    }
}

/// Lets `solve` add fits to a series, in a [`Run`] that it keeps where its point outlives it. If a stop finds it within
/// a long kernel, that point makes the last fit.
fn solve_series<'p>(
    problems: &'p [Problem<'p>],
    settings: &Settings,
    solve: impl FnOnce(&'p [Problem<'p>], &mut Series, &mut Option<Run<'p>>) -> Result<(), Error>,
) -> Result<Vec<Fit>, Error> {
    let Some(first) = problems.first() else { return Ok(Vec::new()) };
    let work = || {
        let (mut series, mut run) = (Series::new(settings, problems.len()), None);
        if let Some(outcome) = series.unless_stopped(first, |series| solve(problems, series, &mut run)) {
            return outcome.map(|()| series.fits);
        }
        tracing::debug!("abandoned a step");
        let problem = &problems[series.fits.len()];
        let point = run.map(|run| run.point).filter(|point| point.coefficients.len() == problem.design().columns());
        let start = point.and_then(|point| problem.model(&point).ok());
        let last = start.into_iter().fold(Settings { requires_unique: false, ..series.onward() }, Settings::warm_start);
        let mut monitor = Monitor::across(problem, &last, PATIENCE)?;
        let point = monitor.starting_point()?;
        let certification = monitor.certify(&point, None);
        let status = last.interruption(Instant::now()).unwrap_or(Status::Interrupted);
        series.fits.push(Fit { status, ..monitor.conclude(&point, &certification, status)? });
        Ok(series.fits)
    };
    // One process must not leave the others waiting.
    if first.is_distributed() { work() } else { budget::attempt(work)? }
}

fn follow_path<'p>(problems: &'p [Problem<'p>], series: &mut Series, run: &mut Option<Run<'p>>) -> Result<(), Error> {
    // Score bounds, Gram matrices and factors carry over between problems that differ only in a strength. Under
    // another ridge, the Gram matrices still do.
    let has_ridge = |problem: &Problem<'_>| problem.scaled_penalty().ridge() > 0.0;
    for family in problems.chunk_by(|left, right| left.has_rows_of(right) && has_ridge(left) == has_ridge(right)) {
        if family[0].nonsmooth().is_some() {
            family[0].require_built_in_penalty("a nonsmooth loss")?;
            if family[0].peers().team().is_some() {
                return Err(Error::Unsupported(
                    "the hinge, absolute, quantile and max losses do not run distributed".into(),
                ));
            }
        }
        *run = None;
        let first = series.onward();
        let run = run.insert(Run::new(&family[0], &first)?);
        run.point = run.monitor.starting_point()?;
        let may_work = run.monitor.iterations_left() > 0 && !run.monitor.is_interrupted();
        let form =
            (may_work && suits_gram_form(family, 1)).then(|| GramForm::new(&family[0], &first.threads)).flatten();
        let counterparts = Vec::from_iter(form.iter().flat_map(|form| family.iter().map(|problem| form.of(problem))));
        let mut gram =
            form.as_ref().map(|form| GramSolver::new(form, &counterparts, &run.point, &first)).transpose()?;
        let entries = (may_work && gram.is_none()).then(|| route::sparse_gram_entries(family)).flatten();
        run.sparse_gram = entries.and_then(|entries| CrossProducts::sparse(&family[0], entries, &first.threads));
        for (step, problem) in family.iter().enumerate() {
            if step > 0 {
                run.restart(problem, &series.settings())?;
                run.is_foreseen = gram.is_none() && run.extrapolate([&family[step - 1], problem]);
            }
            let by_gram =
                gram.as_ref().map(|_| Stage::GramForm).or(run.sparse_gram.as_ref().map(|_| Stage::SparseGram));
            let stages = route::route(problem, &run.point, by_gram, run.monitor.threads());
            let answer = gram.as_mut().map(|gram| gram.solve(step, &run.monitor)).transpose()?;
            let fit = run.follow(problem, &stages, answer)?;
            series.push(problem, fit);
            series.heed(run.monitor.is_cancelled());
            if series.is_over() {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// Moves `point` to where a fit from it ends, and returns that fit's status and its dual point.
pub(crate) fn improve(
    problem: &Problem<'_>,
    point: &mut Point,
    settings: &Settings,
) -> Result<(Status, Vec<f64>), Error> {
    let mut run = Run::new(problem, settings)?;
    run.point = point.clone();
    let status = run.solve(problem)?.status();
    *point = run.point;
    Ok((status, run.monitor.certifier.last_dual().to_vec()))
}
