use super::{Loss, LossKind, check_classes, towards, weighted_mean};
use crate::Error;

/// The loss of an L2 support vector machine on classes `b = ±1`: `max(0, 1 − b·z)²`.
#[derive(Debug, Clone, Copy, Default)]
pub struct SquaredHinge;

impl Loss for SquaredHinge {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let shortfall = (1.0 - target * margin).max(0.0);
        [shortfall * shortfall, -2.0 * target * shortfall, 2.0 * f64::from(shortfall > 0.0)]
    }

    #[inline(always)]
    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        let push = -target * slope;
        push * (0.25 * push - 1.0)
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        towards(target, f64::INFINITY)
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(2.0)
    }

    fn check(&self, targets: &[f64], weights: &[f64]) -> Result<(), Error> {
        check_classes(targets, weights)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        weighted_mean(targets, weights)
    }

    fn kind(&self) -> LossKind {
        LossKind::SquaredHinge
    }
}
