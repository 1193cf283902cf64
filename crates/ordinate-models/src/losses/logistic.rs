use ordinate_linalg::kernels::{exp, ln_1p};

use super::{Loss, LossKind, check_classes, entropy, log_odds, towards};
use crate::Error;

/// Logistic regression on classes `b = ±1`: `ln(1 + e^(−b·z))`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Logistic;

impl Loss for Logistic {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let agreement = target * margin;
        // The odds of the less likely class cannot overflow.
        let odds = exp(-agreement.abs());
        let likelier = 1.0 / (1.0 + odds);
        let wrong = if agreement > 0.0 { odds * likelier } else { likelier };
        [ln_1p(odds) + (-agreement).max(0.0), -target * wrong, odds * likelier * likelier]
    }

    #[inline(always)]
    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        let push = -target * slope;
        let rarer = push.min(1.0 - push);
        entropy(rarer) + (1.0 - rarer) * ln_1p(-rarer)
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        towards(target, 1.0)
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(0.25)
    }

    fn escape(&self, target: f64) -> f64 {
        target
    }

    fn check(&self, targets: &[f64], weights: &[f64]) -> Result<(), Error> {
        check_classes(targets, weights)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        log_odds(targets, weights)
    }

    fn kind(&self) -> LossKind {
        LossKind::Logistic
    }
}
