//! Fits at many strengths.

use std::time::Instant;

use ordinate_models::internal::zeroing;
use ordinate_models::{Error, Point, Problem, Strength};
use serde::{Deserialize, Serialize};

use crate::{Auto, Fit, Settings, Solver, Status};

/// The most strengths that a path generates.
const MAX_STEPS: usize = 100_000;
/// The gap, as a part of the objective at `x = 0`, that a fit of the spared features may stall at.
const STALLED_GAP: f64 = 1e-6;

/// A penalty on a path along which the ridge may change too.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// The [strength that a path varies](Problem::path_strength).
    pub strength: f64,
    /// The ridge strength.
    pub l2: f64,
}

impl Step {
    /// The `problem` under this penalty.
    pub fn apply<'a>(self, problem: &Problem<'a>) -> Result<Problem<'a>, Error> {
        problem.with_strength(problem.path_strength(), self.strength)?.with_ridge(self.l2)
    }
}

/// The strengths at which to solve a problem: those of its groups if it has any, and otherwise L1.
///
/// The default is 100 steps down to 0.01 of the [`zeroing_strength`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Path(Steps);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Steps {
    LogSpaced { steps: usize, min_fraction: f64 },
    Given(Vec<f64>),
}

impl Default for Path {
    fn default() -> Self {
        Self::log_spaced(100, 0.01)
    }
}

impl Path {
    /// `steps` strengths in a constant ratio, from the [`zeroing_strength`] down to `min_fraction` of it.
    pub fn log_spaced(steps: usize, min_fraction: f64) -> Self {
        Self(Steps::LogSpaced { steps, min_fraction })
    }

    /// The given strengths, in their order. Falling ones solve fastest.
    pub fn new(strengths: impl Into<Vec<f64>>) -> Self {
        Self(Steps::Given(strengths.into()))
    }

    /// The strengths for `problem`. If the settings stop the search for the [`zeroing_strength`], they start from the
    /// estimate that it had reached.
    pub fn strengths(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Vec<f64>, Error> {
        let steps = match &self.0 {
            Steps::LogSpaced { steps, .. } => *steps,
            Steps::Given(strengths) => strengths.len(),
        };
        if !(1..=MAX_STEPS).contains(&steps) {
            return Err(Error::Parameter {
                name: "the number of steps",
                value: steps as f64,
                requirement: "from 1 to 100,000",
            });
        }
        match self.0 {
            Steps::Given(ref strengths) => Ok(strengths.clone()),
            Steps::LogSpaced { min_fraction, .. } if min_fraction > 0.0 && min_fraction <= 1.0 => {
                let top = zeroing_strength(problem, problem.path_strength(), settings)?.0;
                Ok((0..steps).map(|step| top * min_fraction.powf(step as f64 / (steps - 1).max(1) as f64)).collect())
            }
            Steps::LogSpaced { min_fraction: value, .. } => {
                Err(Error::Parameter { name: "the smallest fraction", value, requirement: "above 0 and at most 1" })
            }
        }
    }

    /// One fit for each strength, as by [`Solver::solve_each`], which a time limit or an interruption ends early.
    pub fn solve(&self, solver: &dyn Solver, problem: &Problem<'_>, settings: &Settings) -> Result<Vec<Fit>, Error> {
        let started = Instant::now();
        let at = |value: f64| problem.with_strength(problem.path_strength(), value);
        let problems: Vec<Problem<'_>> =
            self.strengths(problem, settings)?.into_iter().map(at).collect::<Result<_, _>>()?;
        solver.solve_each(&problems, &settings.after(started.elapsed()))
    }
}

/// The smallest value of `strength` at which every coefficient that it acts on is zero.
///
/// Features that it spares are fitted first, and it is an [`Error::Unconverged`] if that fit falls short. Of the
/// settings, only the threads, time limit and cancellation apply. If they stop it, this is the estimate so far, with that
/// status.
#[doc(alias = "lambda_max")]
pub fn zeroing_strength(
    problem: &Problem<'_>,
    strength: Strength,
    settings: &Settings,
) -> Result<(f64, Option<Status>), Error> {
    let at = |point: &Point| match zeroing::zeroing_strength(problem, strength, point, &settings.threads) {
        f64::INFINITY if problem.scaled_penalty().is_custom() => Err(Error::Unsupported(
            "no strength of this penalty zeroes every coefficient, so list the strengths".into(),
        )),
        value => Ok(value),
    };
    if problem.peers().all(zeroing::is_zeroed_at_origin(problem, strength)) {
        return Ok((at(&problem.origin())?, None));
    }
    // The strength's error is about the root of this fit's.
    let (tolerance, absolute_tolerance) = (1e-13, None);
    let exact = Settings {
        tolerance,
        absolute_tolerance,
        floor: Settings::default().floor,
        acceptable: None,
        max_iterations: None,
        warm_start: None,
        observer: None,
        ..settings.clone()
    };
    let fit = Auto::default().solve(&zeroing::zeroed(problem, strength), &exact)?;
    let near = fit.gap().is_some_and(|gap| gap <= STALLED_GAP * problem.null_objective().abs());
    let stopped = match fit.status() {
        status @ (Status::TimeLimit | Status::Interrupted) => Some(status),
        Status::Converged | Status::NoMinimiser => None,
        _ if near => None,
        status => {
            return Err(Error::Unconverged {
                result: "the strength that zeroes every coefficient",
                status: status.name(),
            });
        }
    };
    Ok((at(&problem.point(fit.model())?)?, stopped))
}
