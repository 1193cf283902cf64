//! Starting, stopping and reporting, for every solver.

use std::sync::atomic::Ordering;
use std::time::Instant;

use ordinate_models::internal::{Audit, Point};
use ordinate_models::{Error, Problem, Strength};

use crate::{Fit, Progress, Settings, Status};

/// The default absolute tolerance, as a fraction of the objective without coefficients.
const ABSOLUTE_TOLERANCE: f64 = 1e-12;

/// Where processes differ on the status, the later one holds.
const URGENCY: [Option<Status>; 7] = [
    None,
    Some(Status::Stalled),
    Some(Status::IterationLimit),
    Some(Status::TimeLimit),
    Some(Status::Interrupted),
    Some(Status::Converged),
    Some(Status::NoMinimiser),
];

/// A solver's own idea of too long.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Patience {
    /// The iteration limit, unless the settings have one.
    pub(crate) iterations: u64,
    /// Certificates in a row that may show no progress.
    pub(crate) idle_checks: u32,
}

/// Watches one fit.
#[derive(Debug)]
pub(crate) struct Monitor<'a> {
    problem: &'a Problem<'a>,
    settings: &'a Settings,
    patience: Patience,
    started: Instant,
    iterations: u64,
    idle_checks: u32,
    lowest_objective: f64,
    lowest_gap: f64,
    /// The best fit that was kept because rounding may yet lead the solver uphill.
    fallback: Option<Fit>,
}

impl<'a> Monitor<'a> {
    /// Checks the settings, and starts the clock, for a solver that runs on one process.
    pub(crate) fn new(problem: &'a Problem<'a>, settings: &'a Settings, patience: Patience) -> Result<Self, Error> {
        match problem.peers().team() {
            Some(_) => Err(Error::Unsupported("only the solvers auto and prcd run distributed".into())),
            None => Self::across(problem, settings, patience),
        }
    }

    /// The same for a solver that can run distributed.
    pub(crate) fn across(problem: &'a Problem<'a>, settings: &'a Settings, patience: Patience) -> Result<Self, Error> {
        let peers = problem.peers();
        if peers.any(!peers.is_first() && problem.terms().has_unbounded_free()) {
            return Err(Error::Unsupported(
                "a distributed fit needs a penalty, or both bounds, on every feature outside its first process".into(),
            ));
        }
        Error::check_non_negative("the tolerance", settings.tolerance)?;
        Error::check_non_negative("the absolute tolerance", settings.absolute_tolerance.unwrap_or(0.0))?;
        let (started, lowest_objective, lowest_gap) = (Instant::now(), f64::MAX, f64::MAX);
        Ok(Self {
            problem,
            settings,
            patience,
            started,
            iterations: 0,
            idle_checks: 0,
            lowest_objective,
            lowest_gap,
            fallback: None,
        })
    }

    /// The warm start, unless the origin is better.
    pub(crate) fn starting_point(&self) -> Result<Point, Error> {
        let (problem, origin) = (self.problem, self.problem.origin());
        let Some(model) = &self.settings.warm_start else { return Ok(origin) };
        let warm = problem.point(model)?;
        let objective = |point: &Point| problem.objective(point, &self.settings.threads);
        let (from_warm, from_origin) = (objective(&warm), objective(&origin));
        Ok(if from_warm.is_finite() && (from_warm <= from_origin || from_origin.is_nan()) { warm } else { origin })
    }

    /// The gap that is good enough at `objective`.
    pub(crate) fn allowed_gap(&self, objective: f64) -> f64 {
        let absolute = self.settings.absolute_tolerance;
        self.settings.tolerance * objective.abs()
            + absolute.unwrap_or(ABSOLUTE_TOLERANCE * self.problem.null_objective().abs())
    }

    /// Sets the solver's own iteration limit, where that depends on work done since the clock started.
    pub(crate) fn set_default_limit(&mut self, iterations: u64) {
        self.patience.iterations = iterations;
    }

    /// Counts iterations.
    pub(crate) fn advance(&mut self, iterations: u64) {
        self.iterations = self.iterations.saturating_add(iterations);
    }

    /// The iterations that may still be made.
    pub(crate) fn iterations_left(&self) -> u64 {
        self.settings.max_iterations.unwrap_or(self.patience.iterations).saturating_sub(self.iterations)
    }

    /// Whether to drop the work in hand, and certify what there is. Cheap enough to ask after every pass.
    pub(crate) fn interrupted(&self) -> bool {
        self.interruption().is_some()
    }

    fn interruption(&self) -> Option<Status> {
        if self.settings.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Some(Status::Interrupted);
        }
        self.settings.time_limit.is_some_and(|limit| self.started.elapsed() >= limit).then_some(Status::TimeLimit)
    }

    /// Reports the `audit` of `point`, and returns the fit if it is time to stop.
    pub(crate) fn check(&mut self, point: &Point, audit: &Audit) -> Result<Option<Fit>, Error> {
        if let Some(fit) = self.fallback.take_if(|_| !audit.certificate().objective().is_finite()) {
            return Ok(Some(fit));
        }
        let (progress, cancelled) = self.report(audit)?;
        let (problem, objective, gap) = (self.problem, progress.objective(), criterion(audit));
        let exponential = problem.loss().curvature_bound().is_none() && problem.loss().nonsmooth().is_none();
        if ((exponential && self.fallback.is_none()) || audit.expansion().is_delicate())
            && self.fallback.as_ref().is_none_or(|fit| objective < fit.objective())
        {
            self.fallback = Some(self.fit(point, audit, progress, Status::Stalled)?);
        }
        self.note_progress(objective, gap);
        let escapes = || problem.lacks_minimiser(point, audit.expansion(), gap, &self.settings.threads);
        let own = match self.interruption() {
            _ if problem.separates(point, audit.expansion()) => Some(Status::NoMinimiser),
            None if gap <= self.allowed_gap(objective) && escapes() => Some(Status::NoMinimiser),
            _ if gap <= self.allowed_gap(objective) => Some(Status::Converged),
            _ if cancelled => Some(Status::Interrupted),
            Some(status) => Some(status),
            None if self.iterations_left() == 0 => Some(Status::IterationLimit),
            None if self.idle_checks < self.patience.idle_checks => None,
            None if escapes() => Some(Status::NoMinimiser),
            None => Some(Status::Stalled),
        };
        let urgency = problem.peers().max(URGENCY.iter().position(|&status| status == own).unwrap_or(0) as f64);
        let Some(status) = URGENCY[urgency as usize] else { return Ok(None) };
        let unsolved = !matches!(status, Status::Converged | Status::NoMinimiser);
        let misled = |fit: &Fit| unsolved && audit.expansion().is_delicate() && fit.objective() < objective;
        match self.fallback.take().filter(misled) {
            Some(best) => {
                let last = Progress { iterations: progress.iterations, elapsed: progress.elapsed, ..best.last };
                Ok(Some(Fit { status, last, ..best }))
            }
            None => self.fit(point, audit, progress, status).map(Some),
        }
    }

    /// The fit at `point`, which a solver reached on an equivalent problem with this `status`.
    pub(crate) fn conclude(&mut self, point: &Point, audit: &Audit, status: Status) -> Result<Fit, Error> {
        let progress = self.report(audit)?.0;
        let status = match status {
            Status::NoMinimiser => status,
            _ if criterion(audit) <= self.allowed_gap(progress.objective()) => Status::Converged,
            Status::Converged => Status::Stalled,
            _ => status,
        };
        self.fit(point, audit, progress, status)
    }

    /// Tells the observer, and returns whether it cancels the fit.
    fn report(&self, audit: &Audit) -> Result<(Progress, bool), Error> {
        let (certificate, nonzeros) = (audit.certificate(), audit.nonzeros());
        let objective = certificate.objective();
        if !objective.is_finite() {
            return Err(Error::ObjectiveOverflow);
        }
        let progress = Progress { iterations: self.iterations, elapsed: self.started.elapsed(), certificate, nonzeros };
        tracing::debug!(iterations = self.iterations, objective, gap = certificate.gap(), nonzeros, "certified");
        Ok((progress, self.settings.observer.as_ref().is_some_and(|observer| observer.0(&progress).is_break())))
    }

    fn fit(&self, point: &Point, audit: &Audit, last: Progress, status: Status) -> Result<Fit, Error> {
        let [l1, group] = [Strength::L1, Strength::Group].map(|strength| self.problem.strength(strength));
        Ok(Fit { model: self.problem.model(point)?, status, last, l1, group, dependent: audit.dependent().to_vec() })
    }

    fn note_progress(&mut self, objective: f64, gap: f64) {
        self.idle_checks += 1;
        if objective < self.lowest_objective - 64.0 * f64::EPSILON * objective.abs() {
            (self.lowest_objective, self.idle_checks) = (objective, 0);
        }
        if gap < 0.9 * self.lowest_gap {
            (self.lowest_gap, self.idle_checks) = (gap, 0);
        }
    }
}

/// The gap, or what stands in for it.
fn criterion(audit: &Audit) -> f64 {
    let certificate = audit.certificate();
    let by_gradient = certificate.scaled_gradient().map(|gradient| gradient * certificate.objective().abs());
    certificate.gap().or(by_gradient).unwrap_or(f64::INFINITY)
}
