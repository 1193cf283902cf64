//! Keeping the rounding of a pull from mattering to the gap.
//!
//! An error `δ` in a pull can hide `δ` times the distance from its coefficient to the optimum. The penalty limits that
//! distance. Where it is too faint to, the pull is computed again in twice the precision, and what doubt remains
//! is added to the gap.

use std::cell::OnceCell;

use ordinate_linalg::internal::Compensated;

use super::projection::Projection;
use crate::Problem;
use crate::internal::Coordinate;

/// The part of the loss that may be hidden, when every rounding error takes its worst direction.
pub(super) const NEGLIGIBLE: f64 = 1e-9;

#[derive(Debug)]
pub(super) struct Precision<'a> {
    problem: &'a Problem<'a>,
    dual: &'a [f64],
    projection: &'a Projection,
    loss: f64,
    size: f64,
    /// The dual point's sum over that of its sizes, once it is needed.
    imbalance: OnceCell<f64>,
    /// What must be added to the gap.
    pub(super) allowance: f64,
}

impl<'a> Precision<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, dual: &'a [f64], projection: &'a Projection, loss: f64) -> Self {
        let size = problem.dual_norm(dual);
        Self { problem, dual, projection, loss: loss.abs(), size, imbalance: OnceCell::new(), allowance: 0.0 }
    }

    /// Corrects the `pulls` of some blocks, which have just been measured.
    pub(super) fn secure(&mut self, blocks: &[usize], values: &[f64], pulls: &mut [f64]) {
        let (terms, design) = (self.problem.terms(), &self.problem.data.design);
        let largest = design.largest_rounding() * self.size;
        let harmless = |own: Coordinate| self.is_held(&own, 0.0, largest);
        if terms.common_threshold().is_some() && blocks.first().is_none_or(|_| harmless(terms.coordinate(0))) {
            return;
        }
        for &block in blocks {
            for column in terms.members(block) {
                let (own, value) = (terms.coordinate(column), values[column]);
                let matters = |pull: f64, error: f64| {
                    let room = if pull.abs() > error { own.room(value, pull) } else { own.upper - own.lower };
                    !self.is_held(&own, terms.block_strength(block), error) && error * room > NEGLIGIBLE * self.loss
                };
                if !matters(0.0, largest) {
                    continue;
                }
                let mut error = design.rounding(column) * self.size;
                if self.projection.cancelled.binary_search(&column).is_ok() {
                    if self.projection.dependent.binary_search(&column).is_ok() {
                        // The gap is that of the problem in which it rests.
                        self.allowance += (pulls[column].abs() + error) * (value - own.clamp(0.0)).abs();
                    }
                    pulls[column] = 0.0;
                    continue;
                }
                if !matters(pulls[column], error) {
                    continue;
                }
                let pull = precise_pull(self.problem, column, self.dual, &self.imbalance);
                error = 1e3 * f64::EPSILON * error + self.projection.correction * design.spreads[column];
                if !matters(pull, error) {
                    pulls[column] = pull;
                    continue;
                }
                let downward = own.room(value, -1.0) > own.room(value, 1.0);
                pulls[column] = match pull.abs() > error {
                    true => pull + error.copysign(pull),
                    false => 2.0 * if downward { -error } else { error },
                };
                self.allowance += ((pulls[column] - pull).abs() + error) * (value.abs() + own.clamp(0.0).abs());
            }
        }
    }

    /// Whether the penalty, with a group's `strength`, keeps the coefficient too near for an `error` to matter.
    fn is_held(&self, own: &Coordinate, strength: f64, error: f64) -> bool {
        error <= NEGLIGIBLE * (own.l1 + strength * own.scale)
            || (error / NEGLIGIBLE / self.loss.sqrt()).powi(2) < 0.5 * own.l2
    }
}

/// With an intercept, this is the pull once each slope has moved, in proportion to its size, to make the sum exactly 0.
pub(super) fn precise_pull(problem: &Problem<'_>, column: usize, dual: &[f64], imbalance: &OnceCell<f64>) -> f64 {
    let entries = problem.data.design.data.column(column).entries();
    let imbalance = *imbalance.get_or_init(|| {
        let sum = Compensated::dot(dual.iter().map(|&slope| (slope, 1.0))).value();
        if problem.has_intercept() && sum != 0.0 {
            sum / dual.iter().map(|slope| slope.abs()).sum::<f64>()
        } else {
            0.0
        }
    });
    let correction: f64 = entries.clone().map(|(row, value)| value * dual[row].abs()).sum();
    -Compensated::dot(entries.map(|(row, value)| (value, dual[row]))).plus(-imbalance * correction).value()
}
