//! The default solver.

mod active_set;
mod anderson;
mod cluster;
mod compressed;
mod coupled_newton;
mod curvature;
mod dual;
mod dual_newton;
mod gathering;
mod gradient_steps;
mod image;
mod inner;
mod lanes;
mod line_search;
mod nonsmooth;
mod packed_model;
mod passes;
mod placement;
mod proximal_newton;
mod repair;
mod schedule;
mod smooth;
mod sparse;
mod targets;
mod walk;
mod working_set;

use std::ops::ControlFlow;
use std::time::Instant;

pub(crate) use compressed::pays as compression_pays;
use compressed::{Answer, Forerunner};
use nonsmooth::NonsmoothDescent;
use ordinate_linalg::budget;
use ordinate_linalg::internal::{Basis, NormalSystem};
use ordinate_models::Point;
use ordinate_models::{Error, Problem};
use serde::{Deserialize, Serialize};
use sparse::SparseDescent;
pub use targets::EachTarget;

use crate::monitor::{Monitor, Patience};
use crate::series::Series;
use crate::{Fit, Settings, Solver, Status};

const PATIENCE: Patience = Patience { iterations: 10_000, idle_checks: 8 };
/// The part of the tolerance to which a problem is solved on another basis.
const REBASED_TOLERANCE: f64 = 0.1;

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
        let compression = compressed::compress(family, &run.monitor);
        let counterparts: Vec<Problem<'_>> =
            compression.iter().flat_map(|compression| family.iter().map(|problem| compression.of(problem))).collect();
        let ahead =
            compression.as_ref().map(|compression| Forerunner::new(compression, &counterparts, &run.point, &first));
        let mut ahead = ahead.transpose()?;
        for (step, problem) in family.iter().enumerate() {
            if step > 0 {
                run.restart(problem, &series.settings())?;
            }
            let start = ahead.as_mut().map(|ahead| ahead.solve(step, &run.monitor)).transpose()?;
            let basis = problem.peers().team().is_none().then(|| run.monitor.better_basis()).flatten();
            let fit = match (start, basis) {
                (Some(answer), _) => run.resume(problem, answer)?,
                (None, Some(basis)) => run.solve_on(&basis, problem)?,
                (None, None) => run.solve(problem)?,
            };
            series.push(problem, fit);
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
    let mut run = Run { point: point.clone(), ..Run::new(problem, settings)? };
    let status = run.solve(problem)?.status();
    *point = run.point;
    Ok((status, run.monitor.certifier.last_dual().to_vec()))
}

/// What carries over between problems on the same data.
struct Run<'p> {
    monitor: Monitor<'p>,
    point: Point,
    sparse: SparseDescent<'p>,
    nonsmooth: NonsmoothDescent,
    /// Newton's system, if the loss is quadratic and every feature has a ridge.
    system: Option<NormalSystem<'p>>,
}

impl<'p> Run<'p> {
    fn new(problem: &'p Problem<'p>, settings: &Settings) -> Result<Self, Error> {
        let (monitor, sparse) =
            (Monitor::across(problem, settings, PATIENCE)?, SparseDescent::new(problem, &settings.threads));
        Ok(Self { monitor, point: Point::default(), sparse, nonsmooth: NonsmoothDescent::default(), system: None })
    }

    /// Turns to the next `problem` on the same rows.
    fn restart(&mut self, problem: &'p Problem<'p>, settings: &Settings) -> Result<(), Error> {
        if !self.monitor.side_task().0.shares_data_with(problem) {
            self.sparse.forget_ridge();
            (self.nonsmooth, self.system) = (NonsmoothDescent::default(), None);
        }
        self.monitor.restart(problem, settings)
    }

    /// Moves the point to the fit's.
    fn solve(&mut self, problem: &'p Problem<'p>) -> Result<Fit, Error> {
        let Self { monitor, point, .. } = self;
        let fit = match problem.nonsmooth() {
            Some(shape) => self.nonsmooth.solve(problem, shape, point, monitor)?,
            None if problem.scaled_penalty().is_smooth() && !self.sparse.serves_smooth(problem) => {
                smooth::solve(problem, point, monitor, &mut self.system)?
            }
            None => self.sparse.solve(problem, point, monitor)?,
        };
        if fit.status() != Status::Converged {
            // The fit may be of an earlier, better point.
            *point = problem.point(fit.model())?;
        }
        Ok(fit)
    }

    /// Takes the `answer` to an equivalent problem if it is good enough, and otherwise goes on from it.
    fn resume(&mut self, problem: &'p Problem<'p>, Answer { point, certificate, fit }: Answer) -> Result<Fit, Error> {
        self.point = point;
        // Processes that split the rows have each solved alone, and a limit may have stopped them at different points.
        let (peers, Point { coefficients, intercept, .. }) = (problem.row_peers(), &mut self.point);

        let is_common = peers.are_alike(coefficients);
        *intercept = peers.share_from_first(!is_common, coefficients, *intercept);
        let certificate = certificate.filter(|_| is_common);
        self.monitor.advance(peers.max(fit.iterations() as f64) as u64);
        if let Some(fit) = certificate.and_then(|certificate| self.monitor.accept(&self.point, certificate)) {
            return fit;
        }
        tracing::trace!("certifying on the rows");
        if problem.row_peers().any(fit.status() == Status::Interrupted) {
            let certification = self.monitor.certify(&self.point, None);
            return self.monitor.conclude(&self.point, &certification, Status::Interrupted);
        }
        // Newton's method would take a step before its first certificate.
        if problem.scaled_penalty().is_smooth()
            && let ControlFlow::Break(fit) = self.monitor.check(&self.point, None)?
        {
            return Ok(fit);
        }
        self.solve(problem)
    }

    /// Solves on a well-conditioned `basis` of the free columns, and certifies the answer on the data's own.
    fn solve_on(&mut self, basis: &Basis, problem: &Problem<'_>) -> Result<Fit, Error> {
        let settings = self.monitor.settings_left();
        let rebased = problem.rebased(basis, &settings.threads)?;
        // Rounding the coefficients needs a part of the tolerance.
        let mut inner = Run::new(&rebased, &settings.clone().tolerance(REBASED_TOLERANCE * settings.tolerance))?;
        inner.point = problem.transfer(&self.point, &rebased, |values, intercept| basis.from_data(values, intercept));
        let fit = inner.solve(&rebased)?;
        self.point = rebased.transfer(&inner.point, problem, |values, intercept| basis.to_data(values, intercept));
        self.monitor.advance(fit.iterations());
        let certification = self.monitor.certify(&self.point, Some(inner.monitor.certifier.last_dual()));
        self.monitor.conclude(&self.point, &certification, fit.status())
    }
}
