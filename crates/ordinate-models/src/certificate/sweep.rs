//! The sweep `Aᵀu`, skipping the blocks that provably stay at zero.

use ordinate_linalg::{Threads, kernels};

use super::precision::Precision;
use crate::Problem;
use crate::internal::ScaledPenalty;
use crate::scaled_penalty::length;

/// A block is looked at once its correlation may have reached this part of what holds it at zero. The slack covers
/// rounding in the bounds, and shows a solver the blocks that are about to move.
const NEAR: f64 = 0.92;
/// Every bound is widened as if the dual point had moved by this part of itself, which covers the rounding of a
/// correlation.
const ROUNDING: f64 = 1e-10;

/// Remembers a bound on every column's correlation, and widens it by how far the dual point moves.
///
/// With `u = s·u′ + e`, `|aᵀu| ≤ |s|·|aᵀu′| + |aᵀe|`, and `|aᵀe|` is at most `‖a‖₂‖e‖₂` and at most `‖a‖₁‖e‖∞`. The
/// second is far tighter for short columns. This needs no gap and no curvature, and holds when the penalty changes.
#[derive(Debug, Default)]
pub(super) struct Sweep {
    bounds: Vec<f64>,
    previous: Vec<f64>,
}

impl Sweep {
    /// The blocks that are not zero or may be about to leave it, and their members' correlations `−aᵀu`.
    pub(super) fn run(
        &mut self,
        problem: &Problem<'_>,
        values: &[f64],
        dual: &[f64],
        precision: &mut Precision<'_>,
        threads: &Threads,
    ) -> (Vec<usize>, Vec<f64>) {
        let penalty = problem.scaled_penalty();
        self.widen(problem, dual);
        if penalty.has_groups() {
            let mut blocks: Vec<usize> =
                (0..penalty.blocks()).filter(|&block| !is_screened(penalty, block, values, &self.bounds)).collect();
            let columns: Vec<usize> = blocks.iter().flat_map(|&block| penalty.members(block)).collect();
            self.measure(problem, &columns, dual, threads);
            precision.secure(&blocks, values, &mut self.bounds, threads);
            blocks.retain(|&block| !is_screened(penalty, block, values, &self.bounds));
            let correlations =
                blocks.iter().flat_map(|&block| penalty.members(block)).map(|column| self.bounds[column]).collect();
            return (blocks, correlations);
        }
        let features = self.unscreened(penalty, values);
        self.measure(problem, &features, dual, threads);
        precision.secure(&features, values, &mut self.bounds, threads);
        let features = self.unscreened(penalty, values);
        let correlations = features.iter().map(|&feature| self.bounds[feature]).collect();
        (features, correlations)
    }

    /// The dual point of the last sweep.
    pub(super) fn dual(&self) -> &[f64] {
        &self.previous
    }

    /// The features that are not screened out, where there are no groups.
    fn unscreened(&self, penalty: &ScaledPenalty, values: &[f64]) -> Vec<usize> {
        match penalty.common_threshold() {
            Some(threshold) => kernels::positions(
                values,
                &self.bounds,
                #[inline(always)]
                move |_, value, bound| !is_single_screened(value, bound, threshold),
            ),
            None => kernels::positions(values, &self.bounds, |at, value, bound| {
                !is_single_screened(value, bound, penalty.threshold(at))
            }),
        }
    }

    /// A bound's sign is ignored, so it can hold the exact correlation.
    fn measure(&mut self, problem: &Problem<'_>, columns: &[usize], dual: &[f64], threads: &Threads) {
        let products = problem.source().dots(columns, dual, threads);
        columns.iter().zip(products).for_each(|(&column, product)| self.bounds[column] = -product);
    }

    fn widen(&mut self, problem: &Problem<'_>, dual: &[f64]) {
        let design = &problem.data.columns;
        self.bounds.resize(design.centred_norms.len(), 0.0);
        self.previous.resize(dual.len(), 0.0);
        let factor = kernels::dot(dual, &self.previous) / kernels::dot(&self.previous, &self.previous);
        let factor = if factor.is_finite() { factor } else { 0.0 };
        kernels::update(&mut self.previous, dual, move |previous, dual| dual - factor * previous);
        let distance = problem.dual_norm(&self.previous) + ROUNDING * problem.dual_norm(dual);
        let largest = |slopes: &[f64]| {
            let rows = slopes.iter().zip(problem.weights());
            rows.fold(
                0.0,
                |most, (slope, weight)| if slope.abs() > most * weight { slope.abs() / weight } else { most },
            )
        };
        let reach = largest(dual);
        let jump = largest(&self.previous) + ROUNDING * reach;
        let columns = self.bounds.iter_mut().zip(&design.centred_norms).zip(&design.magnitudes);
        kernels::vectorised(
            #[inline(always)]
            move || {
                for ((bound, norm), magnitude) in columns {
                    *bound = ((factor * *bound).abs() + (norm * distance).min(magnitude * jump)).min(magnitude * reach);
                }
            },
        );
        self.previous.copy_from_slice(dual);
    }
}

/// Written so that a bound that is not a number does not screen its feature out.
#[inline(always)]
fn is_single_screened(value: f64, bound: f64, threshold: f64) -> bool {
    (value == 0.0) & (bound.abs() < NEAR * threshold)
}

#[inline]
fn is_screened(penalty: &ScaledPenalty, block: usize, values: &[f64], bounds: &[f64]) -> bool {
    let alone = |feature: usize| is_single_screened(values[feature], bounds[feature], penalty.threshold(feature));
    let excess = |feature: usize| (bounds[feature].abs() - NEAR * penalty.threshold(feature)) / penalty.scale(feature);
    let excesses = penalty.members(block).filter(|&feature| !alone(feature)).map(excess);
    penalty.custom_penalties().is_none()
        && penalty.members(block).all(|feature| values[feature] == 0.0)
        && length(excesses) < NEAR * penalty.block_strength(block)
}
