use ordinate_linalg::kernels::exp;

use super::{Loss, LossKind, check_classes, entropy, log_odds, towards};
use crate::Error;

/// AdaBoost's loss on classes `b = ±1`: `e^(−b·z)`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Exponential;

impl Loss for Exponential {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let value = exp(-target * margin);
        [value, -target * value, value]
    }

    #[inline(always)]
    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        let push = -target * slope;
        entropy(push) - push
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        towards(target, f64::INFINITY)
    }

    fn escape(&self, target: f64) -> f64 {
        target
    }

    fn check(&self, targets: &[f64], weights: &[f64]) -> Result<(), Error> {
        check_classes(targets, weights)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        0.5 * log_odds(targets, weights)
    }

    fn kind(&self) -> LossKind {
        LossKind::Exponential
    }
}
