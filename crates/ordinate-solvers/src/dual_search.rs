//! A better dual point for the solvers that follow a paper.
//!
//! The gap at a point's own slopes is about the root of its excess, so it meets the tolerance long after the objective
//! does. Once the objective has all but stopped, Newton steps on a copy of the point find a dual point that is nearly
//! optimal. The solver's own point never moves.

use ordinate_models::{Certification, Point};

use crate::monitor::{Monitor, criterion};
use crate::{Status, auto};

/// A gap within this multiple of the tolerance closes soon enough by itself.
const LAG: f64 = 20.0;
/// The part of the tolerance that the dual point may take.
const SHARE: f64 = 0.1;
/// A search may make one iteration for so many epochs of the solver's.
const EPOCHS_PER_ITERATION: u64 = 4;

#[derive(Debug)]
pub(crate) struct DualSearch {
    /// One that is good enough for the rest of the fit.
    found: Option<Vec<f64>>,
    last_objective: f64,
    /// A search that fails is tried again once the epochs have doubled.
    next_epoch: u64,
}

impl DualSearch {
    pub(crate) fn new() -> Self {
        Self { found: None, last_objective: f64::INFINITY, next_epoch: 2 * EPOCHS_PER_ITERATION }
    }

    /// Certifies the `point` that a solver has reached in so many `epochs`.
    pub(crate) fn certify(&mut self, monitor: &mut Monitor<'_>, point: &Point, epochs: u64) -> Certification {
        let own = monitor.certify(point, self.found.as_deref());
        let objective = own.certificate().objective();
        let (allowed, fall) = (monitor.allowed_gap(objective), self.last_objective - objective);
        self.last_objective = objective;
        let lags = allowed > 0.0 && fall.abs() <= allowed && criterion(&own) > LAG * allowed;
        if !lags || self.found.is_some() || epochs < self.next_epoch {
            return own;
        }
        self.next_epoch = 2 * epochs;
        let (problem, settings) = monitor.side_task();
        if problem.peers().team().is_some() {
            return own;
        }
        let settings =
            settings.tolerance(0.0).absolute_tolerance(SHARE * allowed).max_iterations(epochs / EPOCHS_PER_ITERATION);
        let Ok((status, dual)) = auto::improve(problem, &mut point.clone(), &settings) else { return own };
        let other = monitor.certify(point, Some(&dual));
        if other.certificate().gap().is_none_or(|gap| gap >= criterion(&own)) {
            return own;
        }
        self.found = (status == Status::Converged).then_some(dual);
        other
    }
}
