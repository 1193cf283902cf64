//! When to stop, and what to run on.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use ordinate_linalg::Threads;
use ordinate_models::{Model, Problem};
use serde::{Deserialize, Serialize};

use crate::{Progress, Status};

/// Where processes differ, the later one holds.
pub(crate) const STOPS: [Option<Status>; 3] = [None, Some(Status::TimeLimit), Some(Status::Interrupted)];

/// The default of [`Settings::floor`].
pub(crate) const FLOOR: f64 = 1e-12;

type Observe = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Observer(pub(crate) Arc<Observe>);

impl fmt::Debug for Observer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Observer")
    }
}

/// The settings that all solvers share. A fit has converged when `gap ≤ tolerance·F + absolute_tolerance`.
///
/// | Setting | Default |
/// |---|---|
/// | `tolerance` | 10⁻⁶ |
/// | `absolute_tolerance` | the `floor` times `F` at `x = 0` with its best intercept |
/// | `floor` | 10⁻¹² |
/// | `time_limit` | none |
/// | `max_iterations` | the solver's own |
/// | `threads` | one for each core |
/// | `seed` | 0 |
///
/// With serde, a missing setting takes its default. The observer and the cancelling flag are not saved.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub(crate) tolerance: f64,
    pub(crate) absolute_tolerance: Option<f64>,
    pub(crate) floor: f64,
    pub(crate) acceptable: Option<f64>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) max_iterations: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) passes_per_iteration: Option<NonZeroU64>,
    pub(crate) threads: Threads,
    pub(crate) seed: u64,
    pub(crate) warm_start: Option<Model>,
    #[serde(skip)]
    pub(crate) observer: Option<Observer>,
    #[serde(skip)]
    pub(crate) cancel: Option<Arc<AtomicBool>>,
    /// Whether to make all the iterations that are allowed, even once converged.
    #[serde(skip)]
    pub(crate) insists: bool,
    /// Whether it is an error if unpenalised features may be aliased.
    #[serde(skip)]
    pub(crate) requires_unique: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-6,
            absolute_tolerance: None,
            floor: FLOOR,
            acceptable: None,
            time_limit: None,
            max_iterations: None,
            passes_per_iteration: None,
            threads: Threads::default(),
            seed: 0,
            warm_start: None,
            observer: None,
            cancel: None,
            insists: false,
            requires_unique: false,
        }
    }
}

impl Settings {
    /// The gap that is good enough, as a fraction of the objective.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// What is added to the relative tolerance, so that an objective of zero can be reached.
    pub fn absolute_tolerance(self, tolerance: f64) -> Self {
        Self { absolute_tolerance: Some(tolerance), ..self }
    }

    /// The default absolute tolerance, as a part of the objective without coefficients.
    pub fn floor(self, floor: f64) -> Self {
        Self { floor, ..self }
    }

    /// A looser tolerance that is enough for a fit which stalls, or runs out of iterations, on its way to the first.
    pub fn acceptable(self, tolerance: f64) -> Self {
        Self { acceptable: Some(tolerance), ..self }
    }

    /// The time allowed for a fit, or for all the fits of a path. That ends with the fit that runs out of time.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// The iterations allowed for each fit.
    pub fn max_iterations(self, limit: u64) -> Self {
        Self { max_iterations: Some(limit), ..self }
    }

    /// Counts at least one iteration for so many `passes` or inner steps, so that a limit on the iterations bounds the work.
    pub fn passes_per_iteration(self, passes: NonZeroU64) -> Self {
        Self { passes_per_iteration: Some(passes), ..self }
    }

    /// The threads that were set.
    #[doc(hidden)]
    pub fn given_threads(&self) -> &Threads {
        &self.threads
    }

    /// The threads to run on.
    pub fn threads(self, threads: &Threads) -> Self {
        Self { threads: threads.clone(), ..self }
    }

    /// The seed of every random choice.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Starts from a model, moved within the bounds. It is ignored if it is worse than no model.
    pub fn warm_start(self, model: Model) -> Self {
        Self { warm_start: Some(model), ..self }
    }

    /// Calls `observer` with every certificate. It cancels the fit by returning `Break`.
    pub fn on_progress(self, observer: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { observer: Some(Observer(Arc::new(observer))), ..self }
    }

    /// Cancels the fit once `flag` is set. Unlike the observer, this is also seen in the middle of an iteration.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// The same settings with `elapsed` taken off the time limit.
    pub(crate) fn after(&self, elapsed: Duration) -> Self {
        Self { time_limit: self.time_limit.map(|limit| limit.saturating_sub(elapsed)), ..self.clone() }
    }

    /// Why work that `started` under these settings must stop now, if it must.
    pub(crate) fn interruption(&self, started: Instant) -> Option<Status> {
        if self.cancel.as_ref().is_some_and(|flag| flag.load(std::sync::atomic::Ordering::Relaxed)) {
            return Some(Status::Interrupted);
        }
        self.time_limit.is_some_and(|limit| started.elapsed() >= limit).then_some(Status::TimeLimit)
    }

    /// The same, on which all the processes of a `problem` agree.
    pub(crate) fn agreed_interruption(&self, problem: &Problem<'_>, started: Instant) -> Option<Status> {
        let own = self.interruption(started);
        let place = STOPS.iter().position(|&stop| stop == own).unwrap_or(0);
        STOPS[problem.peers().max(problem.row_peers().max(place as f64)) as usize]
    }

    /// The result of `work` on a `problem`, unless it had to be abandoned within a kernel, after an interruption or the
    /// time limit. It gets the settings to use. A process never abandons the others.
    #[doc(hidden)]
    pub fn unless_stopped<T>(&self, problem: &Problem<'_>, work: impl FnOnce(&Self) -> T) -> Option<T> {
        if problem.is_distributed() || (self.cancel.is_none() && self.time_limit.is_none()) {
            return Some(work(self));
        }
        let (limits, started) = (Self { warm_start: None, ..self.clone() }, Instant::now());
        self.threads
            .until(move || limits.interruption(started).is_some(), |threads| work(&self.clone().threads(threads)))
    }
}
