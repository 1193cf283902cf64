//! Keeping the rounding of a correlation from mattering to the gap.
//!
//! An error `δ` in a correlation can hide `δ` times the distance from its coefficient to the optimum. The penalty
//! limits that distance. Where it is too faint to, the correlation is computed again in twice the precision, and what
//! doubt remains is added to the gap.

use ordinate_linalg::Threads;
use ordinate_linalg::internal::Compensated;

use super::feasibility::{Context, Projection};
use crate::Problem;
use crate::internal::Coordinate;

/// The part of the loss that may be hidden, when every rounding error takes its worst direction.
pub(crate) const NEGLIGIBLE: f64 = 1e-9;

/// Precise products of so many entries take too long once the work is interrupted.
const LONG: usize = 1 << 24;

pub(super) struct Precision<'a> {
    problem: &'a Problem<'a>,
    dual: &'a [f64],
    projection: &'a Projection,
    loss: f64,
    /// The dual point's norm.
    pub(super) size: f64,
    interrupted: &'a dyn Fn() -> bool,
    /// What must be added to the gap.
    pub(super) allowance: f64,
}

impl<'a> Precision<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        dual: &'a [f64],
        projection: &'a Projection,
        context: Context<'a>,
    ) -> Self {
        let size = problem.dual_norm_on(dual, context.threads);
        Self {
            problem,
            dual,
            projection,
            loss: context.expansion.loss().abs(),
            size,
            interrupted: context.interrupted,
            allowance: 0.0,
        }
    }

    /// Corrects the `correlations` of some blocks, which have just been measured.
    pub(super) fn secure(&mut self, blocks: &[usize], values: &[f64], correlations: &mut [f64], threads: &Threads) {
        let (penalty, columns) = (self.problem.scaled_penalty(), &self.problem.data.columns);
        let (largest, custom) = (columns.largest_rounding() * self.size, penalty.custom_penalties().is_some());
        if blocks.is_empty()
            || (penalty.common_threshold().is_some() && self.is_held(&penalty.coordinate(0), 0.0, largest))
        {
            return;
        }
        let (mut doubtful, mut strengths) = (Vec::new(), Vec::new());
        let is_plain = penalty.common_threshold().is_some() && !custom;
        let is_loose = |&&block: &&usize| !(is_plain && largest <= NEGLIGIBLE * penalty.block_strength(block));
        for (block, column) in
            blocks.iter().filter(is_loose).flat_map(|&block| penalty.members(block).map(move |column| (block, column)))
        {
            // Nothing is known of a custom penalty's strength, so the correlation itself stands in for it.
            let strength = if custom { correlations[column].abs() } else { penalty.block_strength(block) };
            let (coordinate, value) = (penalty.coordinate(column), values[column]);
            if !self.matters(&coordinate, strength, value, 0.0, largest) {
                continue;
            }
            let error = columns.rounding(column) * self.size;
            if self.projection.cancelled.binary_search(&column).is_ok() {
                if self.projection.dependent.binary_search(&column).is_ok() {
                    // The gap is that of the problem in which it stays at zero.
                    self.allowance += (correlations[column].abs() + error) * (value - coordinate.clamp(0.0)).abs();
                }
                correlations[column] = 0.0;
            } else if self.matters(&coordinate, strength, value, correlations[column], error) {
                doubtful.push(column);
                strengths.push(strength);
            }
        }
        // The plain ones then stand, with all their doubt.
        let is_hurried = doubtful.len() * self.problem.source().all_rows() > LONG && (self.interrupted)();
        let (precise, doubt) = match is_hurried {
            true => (doubtful.iter().map(|&column| correlations[column]).collect(), 1.0),
            false => (precise_correlations(self.problem, &doubtful, self.dual, threads), 1e3 * f64::EPSILON),
        };
        for ((column, strength), correlation) in doubtful.into_iter().zip(strengths).zip(precise) {
            let (coordinate, value) = (penalty.coordinate(column), values[column]);
            let error = doubt * columns.rounding(column) * self.size
                + self.projection.correction * columns.centred_norms[column];
            correlations[column] = correlation;
            if !custom && self.matters(&coordinate, strength, value, correlation, error) {
                let downward = coordinate.room(value, -1.0) > coordinate.room(value, 1.0);
                correlations[column] = match correlation.abs() > error {
                    true => correlation + error.copysign(correlation),
                    false => 2.0 * if downward { -error } else { error },
                };
                self.allowance +=
                    ((correlations[column] - correlation).abs() + error) * (value.abs() + coordinate.clamp(0.0).abs());
            }
        }
    }

    /// Whether an `error` in the `correlation` on a coefficient at `value` could hide more than is negligible.
    fn matters(&self, coordinate: &Coordinate, strength: f64, value: f64, correlation: f64, error: f64) -> bool {
        let room = if correlation.abs() > error {
            coordinate.room(value, correlation)
        } else {
            coordinate.upper - coordinate.lower
        };
        !self.is_held(coordinate, strength, error) && error * room > NEGLIGIBLE * self.loss
    }

    /// Whether the penalty, with a group's `strength`, keeps the coefficient too near for an `error` to matter.
    fn is_held(&self, coordinate: &Coordinate, strength: f64, error: f64) -> bool {
        error <= NEGLIGIBLE * (coordinate.l1 + strength * coordinate.scale)
            || (error / NEGLIGIBLE / self.loss.sqrt()).powi(2) < 0.5 * coordinate.l2
    }
}

/// With an intercept, these are the correlations once each slope has moved, in proportion to its size, to make the sum
/// exactly 0.
pub(super) fn precise_correlations(
    problem: &Problem<'_>,
    columns: &[usize],
    dual: &[f64],
    threads: &Threads,
) -> Vec<f64> {
    if columns.is_empty() {
        return Vec::new();
    }
    let peers = problem.row_peers();
    if columns.iter().all(|column| problem.intercept_columns().contains(column)) {
        let mut sums = vec![Compensated::default(); problem.outputs()];
        for row in dual.chunks_exact(sums.len()) {
            sums.iter_mut().zip(row).for_each(|(sum, &slope)| *sum = sum.plus(slope));
        }
        let sums = peers.add_up_precisely(sums);
        return columns.iter().map(|column| -sums[column % sums.len()].value()).collect();
    }
    let sum = || {
        let parts = threads.join(dual.len(), 4, |rows| {
            Compensated::dot(dual[rows].iter().map(|&slope| (slope, 1.0))).parts().to_vec()
        });
        peers.add_up_precisely(vec![Compensated::dot(parts.into_iter().map(|part| (part, 1.0)))])[0].value()
    };
    let sum = if problem.is_centred() { sum() } else { 0.0 };
    let imbalance =
        if sum == 0.0 { 0.0 } else { sum / peers.sum(threads.sum_pairs(dual, dual, |slope, _| slope.abs())) };
    let (data, mut products) = (&problem.data.columns.data, Vec::with_capacity(columns.len()));
    for batch in data.batches(columns) {
        let (matrix, places) = data.gather(batch, threads);
        products.extend(matrix.map_listed(
            places.len(),
            |at| places[at],
            threads,
            |column| {
                let terms = column.entries().map(|(row, value)| (value, dual[row]));
                let correction: f64 = terms.clone().map(|(value, slope)| value * slope.abs()).sum();
                Compensated::dot(terms).plus(-imbalance * correction)
            },
        ));
    }
    peers.add_up_precisely(products).into_iter().map(|product| -product.value()).collect()
}
