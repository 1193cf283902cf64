//! The sweep `Aᵀu`, skipping the blocks that provably stay at zero.

use ordinate_linalg::{Threads, kernels};

use crate::{Problem, Terms};

/// A block is looked at once its pull may have reached this part of what holds it at zero. The slack covers rounding
/// in the bounds, and shows a solver the blocks that are about to move.
const NEAR: f64 = 0.92;

/// Remembers a bound on every column's pull, and widens it by how far the dual point moves.
///
/// With `u = s·u′ + e`, Cauchy–Schwarz gives `|aᵀu| ≤ |s|·|aᵀu′| + ‖a‖·‖e‖`. This needs no gap and no curvature,
/// and stays true when the penalty changes.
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
        threads: &Threads,
    ) -> (Vec<usize>, Vec<f64>) {
        let terms = problem.terms();
        self.widen(problem, dual);
        let mut blocks = awake(terms, 0..terms.blocks(), values, &self.bounds);
        let members: Vec<usize>;
        let columns = if terms.has_groups() {
            members = blocks.iter().flat_map(|&block| terms.members(block)).collect();
            &members
        } else {
            &blocks
        };
        let products = problem.matrix().dots(columns, dual, threads);
        // A bound's sign is ignored, so it can hold the exact pull.
        columns.iter().zip(products).for_each(|(&column, product)| self.bounds[column] = -product);
        blocks = awake(terms, blocks.into_iter(), values, &self.bounds);
        let pulls = blocks.iter().flat_map(|&block| terms.members(block)).map(|column| self.bounds[column]).collect();
        (blocks, pulls)
    }

    fn widen(&mut self, problem: &Problem<'_>, dual: &[f64]) {
        if self.previous.is_empty() {
            self.bounds = vec![f64::MAX; problem.matrix().columns()];
        } else {
            let factor = kernels::dot(dual, &self.previous) / kernels::dot(&self.previous, &self.previous);
            let factor = if factor.is_finite() { factor } else { 0.0 };
            kernels::update(&mut self.previous, dual, |previous, dual| dual - factor * previous);
            let distance = problem.dual_norm(&self.previous);
            let widened = move |bound: f64, spread: f64| (factor * bound).abs() + spread * distance;
            kernels::update(&mut self.bounds, &problem.data.design.spreads, widened);
        }
        dual.clone_into(&mut self.previous);
    }
}

fn awake(terms: &Terms, blocks: impl Iterator<Item = usize>, values: &[f64], bounds: &[f64]) -> Vec<usize> {
    let excess = |feature: usize| bounds[feature].abs() - NEAR * terms.threshold(feature);
    // Written so that a bound that is not a number keeps its block awake.
    let rests = |feature: usize| (values[feature] == 0.0) & (excess(feature) < 0.0);
    if !terms.has_groups() {
        // Which features rest is too irregular for a branch to predict.
        let (mut awake, mut count) = (vec![0; blocks.size_hint().0], 0);
        for feature in blocks {
            awake[count] = feature;
            count += usize::from(!rests(feature));
        }
        awake.truncate(count);
        return awake;
    }
    let group_rests = |block: usize| {
        let square =
            |feature: usize| if rests(feature) { 0.0 } else { (excess(feature) / terms.scale(feature)).powi(2) };
        terms.members(block).all(|feature| values[feature] == 0.0)
            && terms.members(block).map(square).sum::<f64>().sqrt() < NEAR * terms.block_strength(block)
    };
    blocks.filter(|&block| !group_rests(block)).collect()
}
