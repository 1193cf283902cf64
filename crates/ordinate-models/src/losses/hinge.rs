use ordinate_linalg::kernels;

use super::{Loss, LossKind, Nonsmooth, Quantile, check_classes, class_weights, towards};
use crate::Error;

/// The loss of a support vector machine on classes `b = ±1`: `max(0, 1 − b·z)`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Hinge;

impl Loss for Hinge {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let shortfall = 1.0 - target * margin;
        [if shortfall < 0.0 { 0.0 } else { shortfall }, -target * f64::from(shortfall > 0.0), 0.0]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        towards(target, 1.0)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        (self.expand(margin, target)[1] - slope) * (margin - target)
    }

    fn nonsmooth(&self) -> Option<Nonsmooth> {
        Some(Nonsmooth::Hinge)
    }

    fn check(&self, targets: &[f64], weights: &[f64]) -> Result<(), Error> {
        check_classes(targets, weights)
    }

    /// The slope starts at minus the weight of the class +1, and each kink raises it by its row's weight.
    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        self.best_shift(targets, weights, &vec![0.0; targets.len()]).unwrap_or_default()
    }

    fn best_shift(&self, targets: &[f64], weights: &[f64], offsets: &[f64]) -> Option<f64> {
        let ([positive, negative], mut kinks) = (class_weights(targets, weights), targets.to_vec());
        kernels::add_scaled(&mut kinks, -1.0, offsets);
        Some(Quantile::new(positive / (positive + negative)).best_constant(&kinks, weights))
    }

    fn kind(&self) -> LossKind {
        LossKind::Hinge
    }
}
