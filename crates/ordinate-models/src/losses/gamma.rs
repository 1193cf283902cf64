use ordinate_linalg::kernels::{self, exp, ln};

use super::{Loss, LossKind, Poisson, entropy, remainder, weighted, weighted_mean};
use crate::{Error, Input};

/// Amounts `b > 0` with mean `eᶻ`: `z − ln b + b·e⁻ᶻ − 1`, half the deviance.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gamma;

impl Loss for Gamma {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let excess = ln(target) - margin;
        let ratio = exp(excess);
        [remainder(excess, ratio, 1.0), 1.0 - ratio, ratio]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        entropy(1.0 - slope) + slope * (1.0 + ln(target))
    }

    #[inline(always)]
    fn slope_range(&self, _target: f64) -> (f64, f64) {
        (f64::NEG_INFINITY, 1.0)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        Poisson.expand(ln(target) - margin, 1.0 - slope)[0]
    }

    fn check(&self, targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        Input::Targets.check_entries(targets, "above 0 for the gamma loss", |target| target > 0.0)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        weighted_mean(targets, weights).ln()
    }

    fn best_shift(&self, targets: &[f64], weights: &[f64], offsets: &[f64]) -> Option<f64> {
        let mut ratios = targets.to_vec();
        kernels::update(
            &mut ratios,
            offsets,
            #[inline(always)]
            |target, offset| target * exp(-offset),
        );
        Some((kernels::sum_pairs(weights, &ratios, weighted) / kernels::sum(weights)).ln())
    }

    fn kind(&self) -> LossKind {
        LossKind::Gamma
    }
}
