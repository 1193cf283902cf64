//! The sweep `Aᵀu`, skipping the blocks that provably stay at zero.

use std::borrow::Cow;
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
    /// The blocks whose bounds are their correlations at that dual point, in order.
    exact: Vec<usize>,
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
        self.exact = self.in_doubt(penalty, near, values, threads);
        Self::correlate(&mut self.bounds, problem, &self.exact, dual, threads);
        precision.secure(&self.exact, values, &mut self.bounds, threads);
        self.findings(penalty, values, threads)
    }

    /// The same at the last dual point, if there is one, for other strengths and `values`. It reads only the columns
    /// that have come into doubt since.
    pub(super) fn review(
        &mut self,
        problem: &Problem<'_>,
        values: &[f64],
        threads: &Threads,
    ) -> Option<(Vec<usize>, Vec<f64>)> {
        let penalty = problem.scaled_penalty();
        self.bounds.first()?;
        let near = |span: Range<usize>| in_doubt_alone(penalty, span.start, &values[span.clone()], &self.bounds[span]);
        let near = threads.join(values.len(), 1, near);
        let mut unknown = self.in_doubt(penalty, near, values, threads);
        let mut known = std::mem::replace(&mut self.exact, unknown.clone()).into_iter().peekable();
        unknown.retain(|block| {
            while known.next_if(|known| known < block).is_some() {}
            known.peek() != Some(block)
        });
        Self::correlate(&mut self.bounds, problem, &unknown, &self.previous, threads);
        Some(self.findings(penalty, values, threads))
    }

    /// The blocks that the bounds do not screen out, which are the `near` features unless there are groups.
    fn in_doubt(&self, penalty: &ScaledPenalty, near: Vec<usize>, values: &[f64], threads: &Threads) -> Vec<usize> {
        if penalty.has_groups() { self.unscreened(penalty, 0..penalty.blocks(), values, threads) } else { near }
    }

    /// A bound's sign is ignored, so it can hold the exact correlation.
    fn correlate(bounds: &mut [f64], problem: &Problem<'_>, blocks: &[usize], dual: &[f64], threads: &Threads) {
        let columns = members(problem.scaled_penalty(), blocks);
        budget::require(BYTES_FOR_EACH * columns.len());
        let products = problem.source().dots(&columns, dual, threads);
        // Without groups, the columns are in order.
        let work =
            if problem.scaled_penalty().has_groups() { 0 } else { (4 * columns.len()).div_ceil(bounds.len().max(1)) };
        threads.each_span(bounds, (1, work), |span, own| {
            let [first, end] = [span.start, span.end].map(|edge| columns.partition_point(|&column| column < edge));
            (first..end).for_each(|at| own[columns[at] - span.start] = -products[at]);
        });
    }

    fn findings(&self, penalty: &ScaledPenalty, values: &[f64], threads: &Threads) -> (Vec<usize>, Vec<f64>) {
        let blocks = self.unscreened(penalty, self.exact.iter().copied(), values, threads);
        let columns = members(penalty, &blocks);
        let correlations = threads.collect(columns.len(), 2, |at| self.bounds[columns[at]]);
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
        let part = |span: Range<usize>| -> Vec<usize> {
            let own = blocks.clone().take(span.end).skip(span.start);
            match penalty.has_groups() {
                true => own.filter(|&block| !is_screened(penalty, block, values, bounds)).collect(),
                false => own.filter(|&at| !is_single_screened(values[at], bounds[at], penalty.threshold(at))).collect(),
            }
        };
        threads.join(count, 8 * bounds.len() / penalty.blocks().max(1), part)
    }

    /// Makes the bounds hold at `dual`. Returns the features that they leave in doubt, unless there are groups.
    fn widen(&mut self, problem: &Problem<'_>, values: &[f64], dual: &[f64], threads: &Threads) -> Vec<usize> {
        let design = &problem.data.columns;
        self.bounds.resize(design.centred_norms.len(), 0.0);
        self.previous.resize(dual.len(), 0.0);
        let peers = problem.row_peers();
        let [product, square] = peers.sums(
            [dual, &self.previous].map(|other| threads.sum_pairs(other, &self.previous, |left, right| left * right)),
        );
        let factor = product / square;
        let factor = if factor.is_finite() { factor } else { 0.0 };
        threads.update(&mut self.previous, dual, move |previous, dual| dual - factor * previous);
        let distance = problem.dual_norm_on(&self.previous, threads) + ROUNDING * problem.dual_norm_on(dual, threads);
        let largest = |slopes: &[f64]| {
            threads.max_pairs(
                slopes,
                problem.weights(),
                // A row without weight or slope gives no number, which is passed over.
                #[inline(always)]
                |slope, weight| slope.abs() / weight,
            )
        };
        let reach = peers.max(largest(dual));
        let jump = peers.max(largest(&self.previous)) + ROUNDING * reach;
        threads.update(&mut self.previous, dual, |_, dual| dual);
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
            in_doubt_alone(penalty, first, &values[first..][..bounds.len()], bounds)
        };
        let parts = threads.each_span(&mut self.bounds, (1, 4), |span, bounds| {
            let mut near = Vec::new();
            for (first, bounds) in span.step_by(CHUNK).zip(bounds.chunks_mut(CHUNK)) {
                near.extend(widen(first, bounds));
            }
            near
        });
        parts.concat()
    }
}

fn members<'b>(penalty: &ScaledPenalty, blocks: &'b [usize]) -> Cow<'b, [usize]> {
    if !penalty.has_groups() {
        return blocks.into();
    }
    let mut members = Vec::with_capacity(blocks.iter().map(|&block| penalty.members(block).len()).sum());
    blocks.iter().for_each(|&block| members.extend(penalty.members(block)));
    members.into()
}

/// Of the features from the `first` on, which have these `values` and `bounds`, those in doubt. None if there are groups.
fn in_doubt_alone(penalty: &ScaledPenalty, first: usize, values: &[f64], bounds: &[f64]) -> Vec<usize> {
    let mut near = match penalty.common_threshold() {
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
    };
    near.iter_mut().for_each(|at| *at += first);
    near
}

/// Written so that a bound that is not a number does not screen its feature out.
#[inline(always)]
fn is_single_screened(value: f64, bound: f64, threshold: f64) -> bool {
    (value == 0.0) & (bound.abs() < NEAR * threshold)
}

#[inline]
fn is_screened(penalty: &ScaledPenalty, block: usize, values: &[f64], bounds: &[f64]) -> bool {
    let limit = NEAR * penalty.block_strength(block);
    // Squares settle the usual case in one look, unless they leave the range of the numbers.
    if let Some(threshold) =
        penalty.common_threshold().filter(|_| penalty.custom_penalties().is_none() && (1e-100..1e100).contains(&limit))
    {
        let add = |(square, is_zero): (f64, bool), feature: usize| {
            let beyond = bounds[feature].abs() - NEAR * threshold;
            (square + if beyond < 0.0 { 0.0 } else { beyond * beyond }, is_zero & (values[feature] == 0.0))
        };
        let (square, is_zero) = penalty.members(block).fold((0.0, true), add);
        return is_zero & (square < limit * limit);
    }
    // Written so that a bound that is not a number gives no number.
    let excess = |feature: usize| match bounds[feature].abs() - NEAR * penalty.threshold(feature) {
        ..0.0 => 0.0,
        beyond => beyond / penalty.scale(feature),
    };
    penalty.custom_penalties().is_none()
        && penalty.members(block).all(|feature| values[feature] == 0.0)
        && length(penalty.members(block).map(excess)) < limit
}
