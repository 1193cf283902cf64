//! What the serial block methods (ICD, FCD and UCDC) share: draw a block, minimise a model of it, and move.

mod descent;
mod direction;
mod given;
mod iterate;
mod matrix;
mod partition;
mod subproblem;

use std::ops::ControlFlow;
use std::time::Duration;

pub(crate) use direction::Direction;
pub(crate) use given::GivenMatrix;
pub(crate) use iterate::Iterate;
pub(crate) use matrix::{BlockMatrix, GivenMinor, Minor};
use ordinate_models::{Error, Problem};
use ordinate_sampling::Sampling;
pub(crate) use partition::{check_block_size, consecutive, labelled};
use serde::Serialize;
pub(crate) use subproblem::Subproblem;

use crate::dual_search::DualSearch;
use crate::monitor::{Monitor, Patience};
use crate::{Fit, Settings};

/// Stands in for a curvature of zero, which a step must divide by.
const FLAT: f64 = 1e-300;

/// The default limit. An epoch is as many steps as visit every block once, on average.
const MAX_EPOCHS: u64 = 100_000;
/// Certificates in a row that may show no progress. An epoch misses a given block with probability 1/e.
const IDLE_CHECKS: f64 = 30.0;
/// The epochs between two certificates are this part of those so far, which bounds the overshoot.
const SPACING: u64 = 16;
/// The most epochs between two certificates.
const LONGEST_ROUND: u64 = 20;

/// The intercept moves whenever the blocks have covered this many entries for each row. Many sparse columns can add
/// up to the intercept's, and then it must follow them far more often than once an epoch.
const ENTRIES_PER_ROW: f64 = 4.0;

/// The work inside the iterations of a block method.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct Effort {
    pub(crate) inner_iterations: u64,
    pub(crate) line_searches: u64,
    pub(crate) unit_steps: u64,
    pub(crate) line_search_time: Duration,
}

impl Effort {
    /// The steps of conjugate gradients and passes of coordinate descent, over all blocks.
    pub fn inner_iterations(&self) -> u64 {
        self.inner_iterations
    }

    /// The iterations that made a line search. One whose block is already optimal makes none.
    pub fn line_searches(&self) -> u64 {
        self.line_searches
    }

    /// The line searches that accepted the whole step.
    pub fn unit_steps(&self) -> u64 {
        self.unit_steps
    }

    /// The time in line searches, which includes moving the margins.
    pub fn line_search_time(&self) -> Duration {
        self.line_search_time
    }
}

/// One method's iteration.
pub(crate) trait Stepper {
    fn begin_epoch(&mut self, _iterate: &Iterate<'_>) {}

    /// Improves the `drawn` blocks. A long inner solve gives up when `interrupted`.
    fn step(&mut self, drawn: &[usize], iterate: &mut Iterate<'_>, interrupted: &dyn Fn() -> bool)
    -> Result<(), Error>;
}

/// Steps until the monitor says to stop. The intercept is a block of its own, which moves at fixed intervals.
pub(crate) fn run<S: Stepper>(
    problem: &Problem<'_>,
    settings: &Settings,
    sampling: &Sampling,
    prepare: impl FnOnce(&Iterate<'_>) -> Result<S, Error>,
) -> Result<(Fit, S), Error> {
    let epoch = sampling.blocks().div_ceil(sampling.batch()) as u64;
    let rarest = (0..sampling.blocks()).map(|block| sampling.probability(block)).fold(1.0, f64::min);
    let idle_checks = (IDLE_CHECKS / (rarest * epoch as f64).min(1.0)) as u32;
    let mut monitor = Monitor::alone(problem, settings, Patience { iterations: MAX_EPOCHS * epoch, idle_checks })?;
    let matrix = problem.matrix("a block method", &settings.threads)?;
    let mut iterate = Iterate::new(problem, matrix, monitor.starting_point()?);
    let (mut stepper, mut level) = (prepare(&iterate)?, Direction::default());
    let mut sampler = sampling.sampler(settings.seed, 0);
    let share = ENTRIES_PER_ROW * matrix.rows() as f64 / matrix.stored() as f64;
    let interval = ((share * epoch as f64) as u64).clamp(1, epoch);
    // Reading the clock costs as much as a short step.
    let (mut steps, stride) = (0, epoch.div_ceil(256));
    let mut search = DualSearch::new();
    loop {
        let certification = search.certify(&mut monitor, &iterate.point, steps / epoch);
        let certification = match monitor.decide(&iterate.point, certification)? {
            ControlFlow::Break(fit) => return Ok((fit, stepper)),
            ControlFlow::Continue(certification) => certification,
        };
        iterate.refresh(&certification);
        let enough = monitor.allowed_gap(iterate.objective());
        let round = (epoch * (steps / epoch / SPACING).clamp(1, LONGEST_ROUND)).min(monitor.iterations_left());
        let first = steps;
        while steps - first < round {
            if steps % epoch == 0 {
                stepper.begin_epoch(&iterate);
            }
            stepper.step(sampler.draw(), &mut iterate, &|| monitor.is_interrupted())?;
            steps += 1;
            if steps % interval == 0 && problem.has_intercept() {
                level.move_intercept(&mut iterate);
            }
            if iterate.gap() <= enough || (steps % stride == 0 && monitor.is_interrupted()) {
                break;
            }
        }
        monitor.advance(steps - first);
    }
}

/// Refuses a loss whose slope jumps, on which block steps stall, and the custom parts that they cannot take.
pub(crate) fn require_smooth(solver: &str, problem: &Problem<'_>) -> Result<(), Error> {
    problem.require_built_in_penalty(&format!("the {solver} solver"))?;
    match problem.nonsmooth() {
        None if problem.datafit().as_loss().is_none() && problem.datafit().coupling().is_none() => {
            Err(refusal(solver, problem, "a term for each row", "auto"))
        }
        None => Ok(()),
        Some(_) => Err(refusal(solver, problem, "a continuous slope", "auto or spcdm")),
    }
}

/// The bound on the loss's curvature, for the methods that have no line search.
pub(crate) fn curvature_bound(solver: &str, problem: &Problem<'_>) -> Result<f64, Error> {
    require_smooth(solver, problem)?;
    let coupled = || problem.datafit().coupling()?.curvature_bound();
    problem
        .loss()
        .curvature_bound()
        .or_else(coupled)
        .ok_or_else(|| refusal(solver, problem, "a bound on the curvature", "auto or fcd"))
}

fn refusal(solver: &str, problem: &Problem<'_>, need: &str, others: &str) -> Error {
    let loss = problem.loss_kind().name();
    Error::Unsupported(format!("the {solver} solver needs {need}, which the {loss} loss lacks; use {others}"))
}

/// Checks one of a solver's settings.
pub(crate) fn require(holds: bool, name: &'static str, value: f64, requirement: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Parameter { name, value, requirement }) }
}

/// A refusal by another crate, which has already named the cause.
pub(crate) fn unsupported(error: impl std::error::Error) -> Error {
    Error::Unsupported(error.to_string())
}
