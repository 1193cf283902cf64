//! The smallest strength that makes every coefficient it acts on zero.

use ordinate_linalg::{Threads, budget, kernels};

use super::{Point, Problem};
use crate::internal::{Coordinate, Group};
use crate::root::rising_root;
use crate::{BlockPenalty, LossKind, Strength};

/// A product with so many columns takes little memory beside its result.
const COLUMNS_AT_ONCE: usize = 1 << 21;
/// A custom penalty that does not zero correlations at so many times their size never will.
const FARTHEST: f64 = 1e30;

/// The problem in the limit of an infinite `strength`: only the features that it spares can move. Constraints on
/// the others are dropped, since zeros need not meet them.
pub fn zeroed<'a>(problem: &Problem<'a>, strength: Strength) -> Problem<'a> {
    let mut penalty = problem.penalty.with_strength(strength, f64::INFINITY);
    if problem.constraints().is_some() {
        let is_zeroed = penalty.selectable();
        penalty = penalty
            .without_constraints_on(|column| is_zeroed[column] && !problem.penalty.coordinate(column).is_fixed());
    }
    Problem { data: problem.data.clone(), penalty }
}

/// Whether [`Problem::origin`] is known to solve that, on this process.
pub fn is_zeroed_at_origin(problem: &Problem<'_>, strength: Strength) -> bool {
    let has_best_intercepts =
        problem.offsets().is_none() && matches!(problem.loss_kind(), LossKind::Multinomial | LossKind::Squared);
    let settled = if has_best_intercepts { problem.intercept_columns().len() } else { 0 };
    problem.penalty.covers_all_but(strength, settled) && problem.penalty.allows_zero()
}

/// The smallest `strength` at which `point`, a solution of the [`zeroed`] problem, solves this problem too.
/// Infinite if there is none.
pub fn zeroing_strength(problem: &Problem<'_>, strength: Strength, point: &Point, threads: &Threads) -> f64 {
    let downhill: Vec<f64> =
        problem.subgradient(&problem.evaluate(point, threads), threads).iter().map(|slope| -slope).collect();
    let count = point.coefficients.len();
    budget::require(size_of::<f64>() * count);
    let mut correlations = Vec::with_capacity(count);
    for first in (0..count).step_by(COLUMNS_AT_ONCE) {
        let products =
            problem.source().dots(&Vec::from_iter(first..count.min(first + COLUMNS_AT_ONCE)), &downhill, threads);
        correlations.extend(products);
    }
    problem.penalty.linear().iter().for_each(|linear| kernels::add_scaled(&mut correlations, -1.0, linear));
    let unit = problem.penalty.with_strength(strength, 1.0);
    let held_by = |coordinate: Coordinate, correlation: f64| match coordinate.l1 > 0.0 && coordinate.clamp(0.0) == 0.0 {
        true => Coordinate { l1: 0.0, ..coordinate }.excess(correlation).abs() / coordinate.l1,
        false => 0.0,
    };
    let needed = |block: usize| {
        if let Some(custom) = unit.custom_penalties() {
            return zeroing_step(&*custom[block], &Vec::from_iter(unit.members(block).map(|at| correlations[at])));
        }
        let alone = || unit.members(block).map(|at| held_by(unit.coordinate(at), correlations[at])).fold(0.0, f64::max);
        let hold = unit.block_strength(block);
        if hold == 0.0 || unit.members(block).any(|feature| point.coefficients[feature] != 0.0) {
            return if strength == Strength::L1 { alone() } else { 0.0 };
        }
        let correlations: Vec<f64> = unit.members(block).map(|feature| correlations[feature]).collect();
        let load = |l1: f64| {
            let scaled = |coordinate: Coordinate| Coordinate { l1: l1 * coordinate.l1, ..coordinate };
            let members: Vec<Coordinate> = unit.members(block).map(|at| scaled(unit.coordinate(at))).collect();
            Group::new(&members, hold).excess(&correlations) / hold
        };
        match strength {
            Strength::Group => load(1.0),
            Strength::L1 if load(0.0) <= 1.0 => 0.0,
            Strength::L1 => rising_root(|l1| 1.0 - load(l1), alone(), f64::EPSILON).min(alone()),
        }
    };
    problem.peers().max((0..unit.blocks()).map(needed).fold(0.0, f64::max))
}

/// The least step whose proximal map takes the `correlations` to zero, which makes them a subgradient there.
fn zeroing_step(penalty: &dyn BlockPenalty, correlations: &[f64]) -> f64 {
    let is_zeroed = |step: f64| {
        let mut values = correlations.to_vec();
        penalty.prox(&mut values, step);
        values.iter().all(|&value| value == 0.0)
    };
    match kernels::norm(correlations) {
        0.0 => 0.0,
        size if !is_zeroed(FARTHEST * size) => f64::INFINITY,
        size => {
            (1.0 + 4.0 * f64::EPSILON)
                * rising_root(|step| if step > 0.0 && is_zeroed(step) { 1.0 } else { -1.0 }, size, 0.0)
        }
    }
}
