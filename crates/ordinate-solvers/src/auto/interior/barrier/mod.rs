//! The nonsmooth terms of the objective, each as slacks and multipliers whose products are driven to zero.
//!
//! Eliminating a term's slacks and multipliers from the Newton equations leaves a curvature and a slope on its
//! argument (a residual or a coefficient), just as a smooth term would have.

mod bounds;
mod kinks;
mod largest;
mod norms;
mod pairs;

use ordinate_linalg::Threads;

pub(super) use bounds::Bounds;
pub(super) use kinks::Kinks;
pub(super) use largest::Largest;
pub(super) use norms::{Norms, RankOne};

/// Lengths of a step in the primal and the dual variables.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lengths {
    pub(crate) primal: f64,
    pub(crate) dual: f64,
}

impl Lengths {
    pub(super) const fn both(length: f64) -> Self {
        Self { primal: length, dual: length }
    }

    pub(super) fn min(self, other: Self) -> Self {
        Self { primal: self.primal.min(other.primal), dual: self.dual.min(other.dual) }
    }
}

/// Slacks and multipliers that stay inside a cone, with a step for each.
pub(crate) trait Cone {
    /// The number of products.
    fn degree(&self) -> usize;

    /// The sum of the products after a step.
    fn complementarity(&self, lengths: Lengths, threads: &Threads) -> f64;

    /// Asks the next step to bring every product to `target`. A `corrected` one also cancels the product of the last
    /// step's two parts, which linearising leaves out (Mehrotra).
    fn aim(&mut self, target: f64, corrected: bool, threads: &Threads);

    /// The lengths at which the step leaves the cone.
    fn limits(&self, threads: &Threads) -> Lengths;

    fn advance(&mut self, lengths: Lengths, threads: &Threads);
}
