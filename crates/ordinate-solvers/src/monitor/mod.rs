//! Starting, stopping and reporting, for every solver.

mod pruning;
mod verdict;

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ordinate_linalg::Threads;
use ordinate_linalg::internal::Basis;
use ordinate_models::internal::Certifier;
use ordinate_models::{Certification, Error, Point, Problem};

use self::verdict::History;
pub(crate) use self::verdict::{criterion, criterion_of};
use crate::clock::Clock;
use crate::{Fit, Settings};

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
    /// Whether the observer has ever asked for a stop, which a fit that was ending anyway does not show.
    is_cancelled: AtomicBool,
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
        match problem.constraints() {
            Some(_) => Err(Error::Unsupported("constraints on several features need the solver auto".into())),
            None => Self::under_constraints(problem, settings, patience),
        }
    }

    /// The same for one that keeps any constraints too.
    pub(crate) fn under_constraints(
        problem: &'a Problem<'a>,
        settings: &Settings,
        patience: Patience,
    ) -> Result<Self, Error> {
        if problem.smoothness().is_none() {
            return Err(Error::Unsupported(
                "the curves need a smoothness: give one, or let Smoothness::choose find it".into(),
            ));
        }
        let (mut clock, mut certifier) = (Clock::start(problem, settings)?, Certifier::new(problem, &settings.threads));
        if std::mem::take(&mut clock.settings.requires_unique)
            && certifier.suspects_aliases(&|| clock.interruption().is_some())
        {
            return Err(Error::Singular);
        }
        Ok(Self { problem, certifier, clock, patience, history: History::new(), is_cancelled: AtomicBool::new(false) })
    }

    /// Starts on the next problem of a path, with what the certificates have learnt of its data.
    pub(crate) fn restart(&mut self, problem: &'a Problem<'a>, settings: &Settings) -> Result<(), Error> {
        (self.problem, self.clock, self.history) = (problem, Clock::start(problem, settings)?, History::new());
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
            + absolute.unwrap_or(self.clock.settings.floor * self.problem.null_objective().abs())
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
        self.iteration_limit().saturating_sub(self.iterations())
    }

    fn iteration_limit(&self) -> u64 {
        self.clock.settings.max_iterations.unwrap_or(self.patience.iterations)
    }

    fn iterations(&self) -> u64 {
        let by_passes =
            self.clock.settings.passes_per_iteration.map_or(0, |each| self.history.passes.load(Relaxed) / each);
        self.history.iterations.max(by_passes.min(self.iteration_limit()))
    }

    /// Whether to drop the work in hand, and certify what there is. Ask after every pass.
    pub fn is_interrupted(&self) -> bool {
        let has_run_out = |each| (self.history.passes.fetch_add(1, Relaxed) + 1) / each >= self.iteration_limit();
        self.clock.interruption().is_some() || self.clock.settings.passes_per_iteration.is_some_and(has_run_out)
    }

    /// Whether any process's observer has asked for a stop.
    pub(crate) fn is_cancelled(&self) -> bool {
        self.problem.peers().any(self.problem.row_peers().any(self.is_cancelled.load(Relaxed)))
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
        // This is then the last certificate, which would only have to be made again.
        if !self.problem.is_distributed() && self.clock.interruption().is_some() {
            self.threads().waive_stop();
        }
        self.certifier.certify(point, dual, &|| self.clock.interruption().is_some())
    }

    /// See [`Certifier::better_basis`].
    pub(crate) fn better_basis(&mut self) -> Option<Basis> {
        self.certifier.better_basis(&|| self.clock.interruption().is_some())
    }
}
