use super::{Loss, LossKind, weighted_mean};

/// Least squares: `(z − b)²/2`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Squared;

impl Loss for Squared {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let residual = margin - target;
        [0.5 * residual * residual, residual, 1.0]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * (0.5 * slope + target)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        let difference = margin - target - slope;
        0.5 * difference * difference
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(1.0)
    }

    fn is_quadratic(&self) -> bool {
        true
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        weighted_mean(targets, weights)
    }

    fn kind(&self) -> LossKind {
        LossKind::Squared
    }
}
