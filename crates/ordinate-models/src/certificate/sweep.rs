//! The sweep `Aᵀu`, skipping the blocks that provably stay at zero.

use ordinate_linalg::{Threads, kernels};

use super::precision::Precision;
use crate::Problem;
use crate::internal::Terms;
use crate::terms::length;

/// A block is looked at once its pull may have reached this part of what holds it at zero. The slack covers rounding
/// in the bounds, and shows a solver the blocks that are about to move.
const NEAR: f64 = 0.92;
/// Every bound is widened as if the dual point had moved by this part of itself, which covers the rounding of a pull.
const ROUNDING: f64 = 1e-10;

/// Remembers a bound on every column's pull, and widens it by how far the dual point moves.
///
/// With `u = s·u′ + e`, `|aᵀu| ≤ |s|·|aᵀu′| + |aᵀe|`, and `|aᵀe|` is at most `‖a‖₂‖e‖₂` and at most `‖a‖₁‖e‖∞`. The
/// second is far tighter for short columns. This needs no gap and no curvature, and holds when the penalty changes.
#[derive(Debug, Default)]
pub(super) struct Sweep {
    bounds: Vec<f64>,
    previous: Vec<f64>,
}

impl Sweep {
    /// The blocks that are not zero or may be pulled from it, and their members' pulls `−aᵀu`.
    pub(super) fn run(
        &mut self,
        problem: &Problem<'_>,
        values: &[f64],
        dual: &[f64],
        precision: &mut Precision<'_>,
        threads: &Threads,
    ) -> (Vec<usize>, Vec<f64>) {
        let terms = problem.terms();
        self.widen(problem, dual);
        if terms.has_groups() {
            let mut blocks: Vec<usize> =
                (0..terms.blocks()).filter(|&block| !rests(terms, block, values, &self.bounds)).collect();
            let columns: Vec<usize> = blocks.iter().flat_map(|&block| terms.members(block)).collect();
            self.measure(problem, &columns, dual, threads);
            precision.secure(&blocks, values, &mut self.bounds);
            blocks.retain(|&block| !rests(terms, block, values, &self.bounds));
            let pulls =
                blocks.iter().flat_map(|&block| terms.members(block)).map(|column| self.bounds[column]).collect();
            return (blocks, pulls);
        }
        let features = self.awake(terms, values);
        self.measure(problem, &features, dual, threads);
        precision.secure(&features, values, &mut self.bounds);
        let features = self.awake(terms, values);
        let pulls = features.iter().map(|&feature| self.bounds[feature]).collect();
        (features, pulls)
    }

    /// The dual point of the last sweep.
    pub(super) fn dual(&self) -> &[f64] {
        &self.previous
    }

    /// The features that do not provably rest, where there are no groups.
    fn awake(&self, terms: &Terms, values: &[f64]) -> Vec<usize> {
        match terms.common_threshold() {
            Some(threshold) => kernels::positions(
                values,
                &self.bounds,
                #[inline(always)]
                move |_, value, bound| !single_rests(value, bound, threshold),
            ),
            None => kernels::positions(values, &self.bounds, |at, value, bound| {
                !single_rests(value, bound, terms.threshold(at))
            }),
        }
    }

    /// A bound's sign is ignored, so it can hold the exact pull.
    fn measure(&mut self, problem: &Problem<'_>, columns: &[usize], dual: &[f64], threads: &Threads) {
        let products = problem.matrix().dots(columns, dual, threads);
        columns.iter().zip(products).for_each(|(&column, product)| self.bounds[column] = -product);
    }

    fn widen(&mut self, problem: &Problem<'_>, dual: &[f64]) {
        let design = &problem.data.design;
        self.bounds.resize(design.spreads.len(), 0.0);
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
        let columns = self.bounds.iter_mut().zip(&design.spreads).zip(&design.masses);
        kernels::vectorised(
            #[inline(always)]
            move || {
                for ((bound, spread), mass) in columns {
                    *bound = ((factor * *bound).abs() + (spread * distance).min(mass * jump)).min(mass * reach);
                }
            },
        );
        self.previous.copy_from_slice(dual);
    }
}

/// Written so that a bound that is not a number keeps its feature awake.
#[inline(always)]
fn single_rests(value: f64, bound: f64, threshold: f64) -> bool {
    (value == 0.0) & (bound.abs() < NEAR * threshold)
}

#[inline]
fn rests(terms: &Terms, block: usize, values: &[f64], bounds: &[f64]) -> bool {
    let alone = |feature: usize| single_rests(values[feature], bounds[feature], terms.threshold(feature));
    let excess = |feature: usize| (bounds[feature].abs() - NEAR * terms.threshold(feature)) / terms.scale(feature);
    let excesses = terms.members(block).filter(|&feature| !alone(feature)).map(excess);
    terms.members(block).all(|feature| values[feature] == 0.0) && length(excesses) < NEAR * terms.block_strength(block)
}
