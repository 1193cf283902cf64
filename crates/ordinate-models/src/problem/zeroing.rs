//! The smallest strength that makes every coefficient it acts on zero.

use ordinate_linalg::{Threads, kernels};

use super::{Point, Problem};
use crate::Strength;
use crate::internal::{Coordinate, Group};
use crate::root::rising_root;

#[doc(hidden)]
impl Problem<'_> {
    /// The problem in the limit of an infinite `strength`: only the features that it spares can move.
    pub fn zeroed(&self, strength: Strength) -> Self {
        Self { data: self.data.clone(), penalty: self.penalty.with_strength(strength, f64::INFINITY) }
    }

    /// The smallest `strength` at which `point`, a solution of [`Problem::zeroed`], solves this problem too.
    pub fn zeroing_strength(&self, strength: Strength, point: &Point, threads: &Threads) -> f64 {
        let downhill: Vec<f64> = self.subgradient(&self.evaluate(point, threads)).iter().map(|slope| -slope).collect();
        let mut correlations =
            self.source().dots(&(0..point.coefficients.len()).collect::<Vec<_>>(), &downhill, threads);
        self.penalty.linear().iter().for_each(|linear| kernels::add_scaled(&mut correlations, -1.0, linear));
        let unit = self.penalty.with_strength(strength, 1.0);
        let held_by =
            |coordinate: Coordinate, correlation: f64| match coordinate.l1 > 0.0 && coordinate.clamp(0.0) == 0.0 {
                true => Coordinate { l1: 0.0, ..coordinate }.excess(correlation).abs() / coordinate.l1,
                false => 0.0,
            };
        let needed = |block: usize| {
            let alone =
                || unit.members(block).map(|at| held_by(unit.coordinate(at), correlations[at])).fold(0.0, f64::max);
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
        self.peers().max((0..unit.blocks()).map(needed).fold(0.0, f64::max))
    }
}
