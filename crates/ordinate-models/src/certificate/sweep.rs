//! The sweep `Aᵀu`, skipping the blocks that provably stay at zero.

use std::ops::Range;

use ordinate_linalg::{Threads, budget, kernels};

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
/// The bounds that are widened and then looked at while they are in cache.
const CHUNK: usize = 2048;
/// About the memory that a certificate goes on to need for each column that is not screened out.
const BYTES_FOR_EACH: usize = 80;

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
        budget::require(size_of::<f64>() * (values.len() - self.bounds.len().min(values.len())));
        let near = self.widen(problem, values, dual, threads);
        let mut blocks =
            if penalty.has_groups() { self.unscreened(penalty, 0..penalty.blocks(), values, threads) } else { near };
        let members =
            |blocks: &[usize]| -> Vec<usize> { blocks.iter().flat_map(|&block| penalty.members(block)).collect() };
        let grouped = penalty.has_groups().then(|| members(&blocks));
        let columns = grouped.as_ref().unwrap_or(&blocks);
        budget::require(BYTES_FOR_EACH * columns.len());
        // A bound's sign is ignored, so it can hold the exact correlation.
        let products = problem.source().dots(columns, dual, threads);
        columns.iter().zip(products).for_each(|(&column, product)| self.bounds[column] = -product);
        precision.secure(&blocks, values, &mut self.bounds, threads);
        blocks = self.unscreened(penalty, blocks.iter().copied(), values, threads);
        let grouped = penalty.has_groups().then(|| members(&blocks));
        let correlations = grouped.as_ref().unwrap_or(&blocks).iter().map(|&column| self.bounds[column]).collect();
        (blocks, correlations)
    }

    /// The dual point of the last sweep.
    pub(super) fn dual(&self) -> &[f64] {
        &self.previous
    }

    /// Those of some `blocks` that are not screened out.
    fn unscreened(
        &self,
        penalty: &ScaledPenalty,
        blocks: impl ExactSizeIterator<Item = usize> + Clone + Sync,
        values: &[f64],
        threads: &Threads,
    ) -> Vec<usize> {
        let (count, bounds) = (blocks.len(), &self.bounds);
        let spans = threads.spans(count, 8 * bounds.len() / penalty.blocks().max(1));
        let part = |span: Range<usize>| -> Vec<usize> {
            let own = blocks.clone().take(span.end).skip(span.start);
            match penalty.has_groups() {
                true => own.filter(|&block| !is_screened(penalty, block, values, bounds)).collect(),
                false => own.filter(|&at| !is_single_screened(values[at], bounds[at], penalty.threshold(at))).collect(),
            }
        };
        threads.map(spans, part).concat()
    }

    /// Makes the bounds hold at `dual`. Returns the features that they leave in doubt, unless there are groups.
    fn widen(&mut self, problem: &Problem<'_>, values: &[f64], dual: &[f64], threads: &Threads) -> Vec<usize> {
        let design = &problem.data.columns;
        self.bounds.resize(design.centred_norms.len(), 0.0);
        self.previous.resize(dual.len(), 0.0);
        let peers = problem.row_peers();
        let [product, square] =
            peers.sums([kernels::dot(dual, &self.previous), kernels::dot(&self.previous, &self.previous)]);
        let factor = product / square;
        let factor = if factor.is_finite() { factor } else { 0.0 };
        kernels::update(&mut self.previous, dual, move |previous, dual| dual - factor * previous);
        let distance = problem.dual_norm(&self.previous) + ROUNDING * problem.dual_norm(dual);
        let largest = |slopes: &[f64]| {
            kernels::max_pairs(
                slopes,
                problem.weights(),
                |slope, weight| if slope == 0.0 { 0.0 } else { slope.abs() / weight },
            )
        };
        let reach = peers.max(largest(dual));
        let jump = peers.max(largest(&self.previous)) + ROUNDING * reach;
        self.previous.copy_from_slice(dual);
        let penalty = problem.scaled_penalty();
        let widen = |first: usize, bounds: &mut [f64]| {
            let columns = bounds.iter_mut().zip(&design.centred_norms[first..]).zip(&design.magnitudes[first..]);
            kernels::vectorised(
                #[inline(always)]
                move || {
                    for ((bound, norm), magnitude) in columns {
                        *bound =
                            ((factor * *bound).abs() + (norm * distance).min(magnitude * jump)).min(magnitude * reach);
                    }
                },
            );
            let values = &values[first..][..bounds.len()];
            match penalty.common_threshold() {
                _ if penalty.has_groups() => Vec::new(),
                Some(threshold) => kernels::positions(
                    values,
                    bounds,
                    #[inline(always)]
                    move |_, value, bound| !is_single_screened(value, bound, threshold),
                ),
                None => kernels::positions(values, bounds, |at, value, bound| {
                    !is_single_screened(value, bound, penalty.threshold(first + at))
                }),
            }
        };
        let length = values.len().div_ceil(threads.worth(4 * values.len())).max(1);
        let parts = threads.map(self.bounds.chunks_mut(length).enumerate(), |(part, bounds)| {
            let mut near = Vec::new();
            for (first, bounds) in (part * length..).step_by(CHUNK).zip(bounds.chunks_mut(CHUNK)) {
                near.extend(widen(first, bounds).into_iter().map(|at| first + at));
            }
            near
        });
        parts.concat()
    }
}

/// Written so that a bound that is not a number does not screen its feature out.
#[inline(always)]
fn is_single_screened(value: f64, bound: f64, threshold: f64) -> bool {
    (value == 0.0) & (bound.abs() < NEAR * threshold)
}

#[inline]
fn is_screened(penalty: &ScaledPenalty, block: usize, values: &[f64], bounds: &[f64]) -> bool {
    // Written so that a bound that is not a number gives no number.
    let excess = |feature: usize| match bounds[feature].abs() - NEAR * penalty.threshold(feature) {
        ..0.0 => 0.0,
        beyond => beyond / penalty.scale(feature),
    };
    penalty.custom_penalties().is_none()
        && penalty.members(block).all(|feature| values[feature] == 0.0)
        && length(penalty.members(block).map(excess)) < NEAR * penalty.block_strength(block)
}
