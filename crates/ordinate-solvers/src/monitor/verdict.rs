//! From a certificate to a status, and to the finished fit.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use ordinate_linalg::kernels;
use ordinate_models::internal::{is_unbounded, lacks_minimiser, separates};
use ordinate_models::{Certificate, Certification, Error, Model, Point, Strength};

use super::Monitor;
use crate::settings::FLOOR;
use crate::{Fit, Progress, Status};

/// So many first certificates without a gap all look for a ray along which the objective falls for ever.
const RAY_CHECKS: u64 = 8;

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

/// What one fit has shown so far.
#[derive(Debug)]
pub(super) struct History {
    pub(super) iterations: u64,
    /// Counted only under [`Settings::passes_per_iteration`](crate::Settings::passes_per_iteration).
    pub(super) passes: AtomicU64,
    checks: u64,
    pub(super) idle_checks: u32,
    lowest_objective: f64,
    lowest_gap: f64,
    /// The best fit that was kept because rounding may yet lead the solver uphill.
    pub(super) fallback: Option<Fit>,
}

impl History {
    pub(super) fn new() -> Self {
        let (iterations, passes, checks, idle_checks, fallback) = Default::default();
        Self { iterations, passes, checks, idle_checks, lowest_objective: f64::MAX, lowest_gap: f64::MAX, fallback }
    }

    fn note_progress(&mut self, objective: f64, gap: f64) {
        self.checks += 1;
        self.idle_checks += 1;
        if objective < self.lowest_objective - 64.0 * f64::EPSILON * objective.abs() {
            (self.lowest_objective, self.idle_checks) = (objective, 0);
        }
        if gap < 0.9 * self.lowest_gap {
            (self.lowest_gap, self.idle_checks) = (gap, 0);
        }
    }
}

impl Monitor<'_> {
    /// The second half of [`Monitor::check`], for the `certification` of this very `point`.
    pub(crate) fn judge(&mut self, point: &Point, certification: &Certification) -> Result<Option<Fit>, Error> {
        self.check_agreement(point)?;
        if let Some(fit) = self.history.fallback.take_if(|_| !certification.certificate().objective().is_finite()) {
            return Ok(Some(fit));
        }
        let (progress, cancelled) = self.report(certification.certificate(), certification.nonzeros())?;
        let (problem, objective, gap) = (self.problem, progress.objective(), criterion(certification));
        let exponential = problem.loss().curvature_bound().is_none()
            && problem.nonsmooth().is_none()
            && problem.datafit().coupling().is_none();
        let may_overflow = exponential || problem.scaled_penalty().linear().is_some();
        if ((may_overflow && self.history.fallback.is_none()) || certification.expansion().is_delicate())
            && self.history.fallback.as_ref().is_none_or(|fit| objective < fit.objective())
        {
            self.history.fallback = Some(self.fit(point, certification.dependent(), progress, Status::Stalled)?);
        }
        // Where a coupled loss falls for ever, no dual point may be in reach to show that the objective has settled.
        let has_settled = problem.datafit().coupling().is_some()
            && gap > self.allowed_gap(objective)
            && self.history.lowest_objective - objective <= self.allowed_gap(objective);
        self.history.note_progress(objective, gap);
        let escapes = || lacks_minimiser(problem, point, certification.expansion(), gap, &self.clock.settings.threads);
        // A finite gap proves a lower bound. Looking for a ray costs a solve, so it is done ever more rarely.
        let suspect =
            gap == f64::INFINITY && (self.history.checks.is_power_of_two() || self.history.checks < RAY_CHECKS);
        let cancelled = problem.row_peers().any(cancelled);
        let local = match self.clock.latest_interruption() {
            None if suspect && is_unbounded(problem, point, &self.clock.settings.threads) => Some(Status::NoMinimiser),
            _ if separates(problem, point, certification.expansion()) => Some(Status::NoMinimiser),
            None if (has_settled || gap <= self.allowed_gap(objective)) && escapes() => Some(Status::NoMinimiser),
            None if self.clock.settings.insists && self.iterations_left() > 0 => None,
            _ if gap <= self.allowed_gap(objective) => Some(Status::Converged),
            _ if cancelled => Some(Status::Interrupted),
            Some(status) => Some(status),
            None if self.iterations_left() == 0 => Some(Status::IterationLimit),
            None if self.history.idle_checks < self.patience.idle_checks => None,
            None if escapes() => Some(Status::NoMinimiser),
            None => Some(Status::Stalled),
        };
        let urgency = problem.peers().max(URGENCY.iter().position(|&status| status == local).unwrap_or(0) as f64);
        let Some(status) = URGENCY[urgency as usize] else { return Ok(None) };
        let status = self.unless_acceptable(status, certification.certificate());
        let unsolved = !matches!(status, Status::Converged | Status::NoMinimiser);
        let misled = |fit: &Fit| unsolved && certification.expansion().is_delicate() && fit.objective() < objective;
        match self.history.fallback.take().filter(misled) {
            Some(best) => {
                let last = Progress { iterations: progress.iterations, elapsed: progress.elapsed, ..best.last };
                Ok(Some(Fit { status, last, ..best }))
            }
            None if status == Status::Converged && problem.nonsmooth().is_some() => {
                self.pruned(self.fit(point, certification.dependent(), progress, status)?, point).map(Some)
            }
            None => self.fit(point, certification.dependent(), progress, status).map(Some),
        }
    }

    /// The fit at `point`, which a solver reached on an equivalent problem with this `status`.
    pub(crate) fn conclude(
        &mut self,
        point: &Point,
        certification: &Certification,
        status: Status,
    ) -> Result<Fit, Error> {
        self.check_agreement(point)?;
        let progress = self.report(certification.certificate(), certification.nonzeros())?.0;
        let status = match status {
            Status::NoMinimiser => status,
            _ if criterion(certification) <= self.allowed_gap(progress.objective()) => Status::Converged,
            _ if criterion(certification).is_infinite() && is_unbounded(self.problem, point, self.threads()) => {
                Status::NoMinimiser
            }
            Status::Converged => Status::Stalled,
            _ => status,
        };
        self.fit(
            point,
            certification.dependent(),
            progress,
            self.unless_acceptable(status, certification.certificate()),
        )
    }

    /// [`Monitor::judge`] for a `point` within the constraints, with its `certificate`. The solver may have a reason to `stop`.
    pub(crate) fn judge_constrained(
        &mut self,
        (point, certificate, dependent): (&Point, Certificate, &[usize]),
        stop: Option<Status>,
    ) -> Result<Option<Fit>, Error> {
        let (progress, cancelled) = self.report(certificate, kernels::support(&point.coefficients).len())?;
        let (problem, gap) = (self.problem, criterion_of(certificate));
        let escapes = || {
            let at = problem.evaluate(point, self.threads());
            separates(problem, point, &at) || lacks_minimiser(problem, point, &at, gap, self.threads())
        };
        let is_near = gap <= self.allowed_gap(certificate.objective());
        let status = match stop.or(cancelled.then_some(Status::Interrupted)).or(self.clock.latest_interruption()) {
            Some(Status::NoMinimiser) => Status::NoMinimiser,
            stop if (is_near || stop == Some(Status::Stalled)) && escapes() => Status::NoMinimiser,
            _ if is_near => Status::Converged,
            Some(status) => status,
            None if self.iterations_left() == 0 => Status::IterationLimit,
            None => return Ok(None),
        };
        self.fit(point, dependent, progress, self.unless_acceptable(status, certificate)).map(Some)
    }

    /// A fit that falls short of its aim has converged if it keeps the [acceptable](crate::Settings::acceptable) gap.
    fn unless_acceptable(&self, status: Status, certificate: Certificate) -> Status {
        let is_kept = |tolerance: f64| {
            let floor = tolerance.min(FLOOR) * self.problem.null_objective().abs();
            certificate.gap().is_some_and(|gap| gap <= tolerance * certificate.objective().abs() + floor)
        };
        let is_short = matches!(status, Status::Stalled | Status::IterationLimit);
        if is_short && self.clock.settings.acceptable.is_some_and(is_kept) { Status::Converged } else { status }
    }

    /// The fit at `point`, if its `certificate` meets the tolerance. The problem must have a minimiser.
    pub(crate) fn accept(&self, point: &Point, certificate: Certificate) -> Option<Result<Fit, Error>> {
        self.is_met(certificate).then(|| {
            self.check_agreement(point)?;
            let progress = self.report(certificate, kernels::support(&point.coefficients).len())?.0;
            self.fit(point, &[], progress, Status::Converged)
        })
    }

    /// The same for a `model`, on one process.
    pub(crate) fn accept_model(&self, model: Model, certificate: Certificate) -> Option<Result<Fit, Error>> {
        let progress = self.is_met(certificate).then(|| self.report(certificate, model.nonzeros()))?;
        Some(progress.map(|(progress, _)| self.fit_of(model, &[], progress, Status::Converged)))
    }

    fn is_met(&self, certificate: Certificate) -> bool {
        self.problem
            .row_peers()
            .all(certificate.gap().is_some_and(|gap| gap <= self.allowed_gap(certificate.objective())))
    }

    /// A certificate over split rows is true only if every process has the same `point`.
    fn check_agreement(&self, point: &Point) -> Result<(), Error> {
        let peers = self.problem.row_peers();
        match !peers.is_team() || peers.are_alike(&[&point.coefficients[..], &[point.intercept]].concat()) {
            true => Ok(()),
            false => Err(Error::Unsupported(
                "the processes have taken different steps; they need the same settings and kind of processor".into(),
            )),
        }
    }

    /// Tells the observer, and returns whether it cancels the fit.
    fn report(&self, certificate: Certificate, nonzeros: usize) -> Result<(Progress, bool), Error> {
        let objective = certificate.objective();
        if !objective.is_finite() {
            return Err(Error::ObjectiveOverflow);
        }
        let progress =
            Progress { iterations: self.iterations(), elapsed: self.clock.started.elapsed(), certificate, nonzeros };
        tracing::debug!(
            iterations = self.history.iterations,
            objective,
            gap = certificate.gap(),
            nonzeros,
            "certified"
        );
        let cancels = self.clock.settings.observer.as_ref().is_some_and(|observer| observer.0(&progress).is_break());
        self.is_cancelled.fetch_or(cancels, Relaxed);
        Ok((progress, cancels))
    }

    fn fit(&self, point: &Point, dependent: &[usize], last: Progress, status: Status) -> Result<Fit, Error> {
        Ok(self.fit_of(self.problem.model_on(point, self.threads())?, dependent, last, status))
    }

    fn fit_of(&self, model: Model, dependent: &[usize], last: Progress, status: Status) -> Fit {
        let [l1, group] = [Strength::L1, Strength::Group].map(|strength| self.problem.strength(strength));
        Fit {
            model,
            status,
            last,
            l1,
            group,
            l2: self.problem.scaled_penalty().ridge(),
            folded: false,
            relaxed: false,
            dependent: dependent.to_vec(),
            references: Vec::new(),
            aliased: Vec::new(),
            effort: None,
        }
    }
}

/// The gap, or what stands in for it.
pub(crate) fn criterion(certification: &Certification) -> f64 {
    criterion_of(certification.certificate())
}

pub(crate) fn criterion_of(certificate: Certificate) -> f64 {
    let by_gradient = certificate.scaled_gradient().map(|gradient| gradient * certificate.objective().abs());
    certificate.gap().or(by_gradient).unwrap_or(f64::INFINITY)
}
