use ordinate_linalg::kernels::{self, exp, ln};

use super::{Loss, LossKind, entropy, remainder, weighted, weighted_mean};
use crate::{Error, Input};

/// Counts `b ≥ 0` with mean `eᶻ`: `eᶻ − b·z + b·ln b − b`, half the deviance.
#[derive(Debug, Clone, Copy, Default)]
pub struct Poisson;

impl Loss for Poisson {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let mean = exp(margin);
        let miss = margin - ln(target.max(f64::MIN_POSITIVE));
        [remainder(miss, mean, target), mean - target, mean]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        entropy(slope + target) - entropy(target) - slope
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        (-target, f64::INFINITY)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        self.expand(margin, slope + target)[0]
    }

    fn escape(&self, target: f64) -> f64 {
        if target == 0.0 { -1.0 } else { 0.0 }
    }

    fn check(&self, targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        Input::Targets.check_entries(targets, "at least 0 for the Poisson loss", |target| target >= 0.0)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        weighted_mean(targets, weights).ln()
    }

    fn best_shift(&self, targets: &[f64], weights: &[f64], offsets: &[f64]) -> Option<f64> {
        let exposure = kernels::sum_pairs(
            weights,
            offsets,
            #[inline(always)]
            |weight, offset| weighted(weight, exp(offset)),
        );
        Some((kernels::dot(targets, weights) / exposure).ln())
    }

    fn kind(&self) -> LossKind {
        LossKind::Poisson
    }
}
