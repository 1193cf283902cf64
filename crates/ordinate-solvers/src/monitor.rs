//! Starting, stopping and reporting, for every solver.

use std::ops::ControlFlow;

use ordinate_linalg::internal::Basis;
use ordinate_linalg::{Threads, kernels};
use ordinate_models::internal::Certifier;
use ordinate_models::{Certificate, Certification, Error, Point, Problem, Strength};

use crate::clock::Clock;
use crate::{Fit, Progress, Settings, Status};

/// The default absolute tolerance, as a fraction of the objective without coefficients.
const ABSOLUTE_TOLERANCE: f64 = 1e-12;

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

/// A solver's own idea of too long.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Patience {
    /// The iteration limit, unless the settings have one.
    pub(crate) iterations: u64,
    /// Certificates in a row that may show no progress.
    pub(crate) idle_checks: u32,
}

/// That of a solver that states none.
const PATIENCE: Patience = Patience { iterations: 1_000_000, idle_checks: 100 };

/// What a [`Solver`](crate::Solver) runs under: it certifies points, keeps the limits, reports progress and makes the
/// [`Fit`].
///
/// A solver takes the [starting point](Monitor::starting_point), and then alternates [`Monitor::check`] with its own
/// steps on [`Problem::design`], [`Problem::datafit`] and [`Problem::penalty`]. Nothing that it passes in can make a
/// certificate false.
#[derive(Debug)]
pub struct Monitor<'a> {
    problem: &'a Problem<'a>,
    pub(crate) certifier: Certifier<'a>,
    clock: Clock<'a>,
    patience: Patience,
    history: History,
}

/// What one fit has shown so far.
#[derive(Debug)]
struct History {
    iterations: u64,
    checks: u64,
    idle_checks: u32,
    lowest_objective: f64,
    lowest_gap: f64,
    /// The best fit that was kept because rounding may yet lead the solver uphill.
    fallback: Option<Fit>,
}

impl History {
    const EMPTY: Self = Self {
        iterations: 0,
        checks: 0,
        idle_checks: 0,
        lowest_objective: f64::MAX,
        lowest_gap: f64::MAX,
        fallback: None,
    };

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

impl<'a> Monitor<'a> {
    /// Checks the settings, and starts the clock. A distributed problem is refused.
    ///
    /// Unless the settings say otherwise, the fit ends after a million iterations. It has stalled once 100 certificates
    /// in a row have lowered neither the objective nor the gap.
    pub fn new(problem: &'a Problem<'a>, settings: &Settings) -> Result<Self, Error> {
        Self::alone(problem, settings, PATIENCE)
    }

    /// [`Monitor::new`] with the solver's own patience.
    pub(crate) fn alone(problem: &'a Problem<'a>, settings: &Settings, patience: Patience) -> Result<Self, Error> {
        match problem.is_distributed() {
            true => Err(Error::Unsupported("only the solvers auto and prcd run distributed".into())),
            false => Self::across(problem, settings, patience),
        }
    }

    /// The same for a solver that can run distributed.
    pub(crate) fn across(problem: &'a Problem<'a>, settings: &Settings, patience: Patience) -> Result<Self, Error> {
        let (clock, certifier) = (Clock::start(problem, settings)?, Certifier::new(problem, &settings.threads));
        Ok(Self { problem, certifier, clock, patience, history: History::EMPTY })
    }

    /// Starts on the next problem of a path, with what the certificates have learnt of its data.
    pub(crate) fn restart(&mut self, problem: &'a Problem<'a>, settings: &Settings) -> Result<(), Error> {
        (self.problem, self.clock, self.history) = (problem, Clock::start(problem, settings)?, History::EMPTY);
        self.certifier.retarget(problem);
        Ok(())
    }

    /// The threads to run on.
    pub fn threads(&self) -> &Threads {
        &self.clock.settings.threads
    }

    /// The seed of every random choice.
    pub fn seed(&self) -> u64 {
        self.clock.settings.seed
    }

    /// The warm start, unless the allowed point nearest to zero is better.
    pub fn starting_point(&self) -> Result<Point, Error> {
        let (problem, origin) = (self.problem, self.problem.origin());
        let Some(model) = &self.clock.settings.warm_start else { return Ok(origin) };
        let warm = problem.point(model)?;
        let objective = |point: &Point| problem.objective(point, &self.clock.settings.threads);
        let (from_warm, from_origin) = (objective(&warm), objective(&origin));
        Ok(if from_warm.is_finite() && (from_warm <= from_origin || from_origin.is_nan()) { warm } else { origin })
    }

    /// The gap that is good enough at `objective`.
    pub fn allowed_gap(&self, objective: f64) -> f64 {
        let absolute = self.clock.settings.absolute_tolerance;
        self.clock.settings.tolerance * objective.abs()
            + absolute.unwrap_or(ABSOLUTE_TOLERANCE * self.problem.null_objective().abs())
    }

    /// Sets the solver's own iteration limit, where that depends on work done since the clock started.
    pub(crate) fn set_default_limit(&mut self, iterations: u64) {
        self.patience.iterations = iterations;
    }

    /// Counts it as progress that a working set has grown, which cannot go on for ever.
    pub(crate) fn note_growth(&mut self) {
        self.history.idle_checks = 0;
    }

    /// Counts iterations, in whatever unit the solver documents.
    pub fn advance(&mut self, iterations: u64) {
        self.history.iterations = self.history.iterations.saturating_add(iterations);
    }

    /// The iterations that may still be made.
    pub fn iterations_left(&self) -> u64 {
        self.clock.settings.max_iterations.unwrap_or(self.patience.iterations).saturating_sub(self.history.iterations)
    }

    /// Whether to drop the work in hand, and certify what there is. Cheap enough to ask after every pass.
    pub fn is_interrupted(&self) -> bool {
        self.clock.interruption().is_some()
    }

    /// Certifies `point`, and tells the observer. Breaks with the fit if it is time to stop, for whatever reason.
    ///
    /// `dual` is a guess at the dual point, with a slope for each row, to use in place of the loss's own slopes.
    /// A point that is not finite, or breaks a constraint, is an error.
    pub fn check(&mut self, point: &Point, dual: Option<&[f64]>) -> Result<ControlFlow<Fit, Certification>, Error> {
        let design = self.problem.design();
        let lengths =
            [(point.coefficients.len(), design.columns()), (dual.map_or(design.rows(), <[f64]>::len), design.rows())];
        if let Some((found, expected)) = lengths.into_iter().find(|(found, expected)| found != expected) {
            return Err(Error::Unsupported(format!("the solver gave {found} numbers where {expected} are needed")));
        }
        let certification = self.certify(point, dual);
        self.decide(point, certification)
    }

    /// [`Monitor::check`], for a point that has its `certification`.
    pub(crate) fn decide(
        &mut self,
        point: &Point,
        certification: Certification,
    ) -> Result<ControlFlow<Fit, Certification>, Error> {
        if self.history.iterations > 0
            && self.history.fallback.is_none()
            && !certification.certificate().objective().is_finite()
        {
            return Err(Error::Unsupported(
                "the solver's point breaks a constraint, or its objective overflows".into(),
            ));
        }
        Ok(self.judge(point, &certification)?.map_or(ControlFlow::Continue(certification), ControlFlow::Break))
    }

    /// The problem, and settings for a silent fit of it in the time that is left.
    pub(crate) fn side_task(&self) -> (&'a Problem<'a>, Settings) {
        (self.problem, Settings { observer: None, warm_start: None, ..self.settings_left() })
    }

    /// The settings, with the time that is left.
    pub(crate) fn settings_left(&self) -> Settings {
        self.clock.settings.after(self.clock.started.elapsed())
    }

    /// The first half of [`Monitor::check`].
    pub(crate) fn certify(&mut self, point: &Point, dual: Option<&[f64]>) -> Certification {
        self.certifier.certify(point, dual, &|| self.clock.interruption().is_some())
    }

    /// See [`Certifier::better_basis`].
    pub(crate) fn better_basis(&mut self) -> Option<Basis> {
        self.certifier.better_basis(&|| self.clock.interruption().is_some())
    }

    /// The second half, for the `certification` of this very `point`.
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
        let escapes = || problem.lacks_minimiser(point, certification.expansion(), gap, &self.clock.settings.threads);
        // A finite gap proves a lower bound. Looking for a ray costs a solve, so it is done ever more rarely.
        let suspect =
            gap == f64::INFINITY && (self.history.checks.is_power_of_two() || self.history.checks < RAY_CHECKS);
        let cancelled = problem.row_peers().any(cancelled);
        let local = match self.clock.latest_interruption() {
            None if suspect && problem.is_unbounded(point, &self.clock.settings.threads) => Some(Status::NoMinimiser),
            _ if problem.separates(point, certification.expansion()) => Some(Status::NoMinimiser),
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
        let unsolved = !matches!(status, Status::Converged | Status::NoMinimiser);
        let misled = |fit: &Fit| unsolved && certification.expansion().is_delicate() && fit.objective() < objective;
        match self.history.fallback.take().filter(misled) {
            Some(best) => {
                let last = Progress { iterations: progress.iterations, elapsed: progress.elapsed, ..best.last };
                Ok(Some(Fit { status, last, ..best }))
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
            _ if criterion(certification).is_infinite() && self.problem.is_unbounded(point, self.threads()) => {
                Status::NoMinimiser
            }
            Status::Converged => Status::Stalled,
            _ => status,
        };
        self.fit(point, certification.dependent(), progress, status)
    }

    /// The fit at `point`, if its `certificate` meets the tolerance. The problem must have a minimiser.
    pub(crate) fn accept(&self, point: &Point, certificate: Certificate) -> Option<Result<Fit, Error>> {
        self.problem
            .row_peers()
            .all(certificate.gap().is_some_and(|gap| gap <= self.allowed_gap(certificate.objective())))
            .then(|| {
                self.check_agreement(point)?;
                let progress = self.report(certificate, kernels::support(&point.coefficients).len())?.0;
                self.fit(point, &[], progress, Status::Converged)
            })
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
        let progress = Progress {
            iterations: self.history.iterations,
            elapsed: self.clock.started.elapsed(),
            certificate,
            nonzeros,
        };
        tracing::debug!(
            iterations = self.history.iterations,
            objective,
            gap = certificate.gap(),
            nonzeros,
            "certified"
        );
        Ok((progress, self.clock.settings.observer.as_ref().is_some_and(|observer| observer.0(&progress).is_break())))
    }

    fn fit(&self, point: &Point, dependent: &[usize], last: Progress, status: Status) -> Result<Fit, Error> {
        let [l1, group] = [Strength::L1, Strength::Group].map(|strength| self.problem.strength(strength));
        Ok(Fit {
            model: self.problem.model(point)?,
            status,
            last,
            l1,
            group,
            l2: self.problem.scaled_penalty().ridge(),
            folded: false,
            relaxed: false,
            dependent: dependent.to_vec(),
            effort: None,
        })
    }
}

/// The gap, or what stands in for it.
pub(crate) fn criterion(certification: &Certification) -> f64 {
    let certificate = certification.certificate();
    let by_gradient = certificate.scaled_gradient().map(|gradient| gradient * certificate.objective().abs());
    certificate.gap().or(by_gradient).unwrap_or(f64::INFINITY)
}
