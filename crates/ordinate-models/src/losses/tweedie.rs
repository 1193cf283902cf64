use ordinate_linalg::kernels::{self, exp, ln};

use super::{Loss, LossKind, Poisson, remainder, weighted, weighted_mean};
use crate::datafit::zero_of;
use crate::{Error, Input};

/// Amounts `b ≥ 0` with mean `eᶻ` and a variance in proportion to its power `p`:
/// `b²⁻ᵖ/((1 − p)(2 − p)) − b·e^((1 − p)z)/(1 − p) + e^((2 − p)z)/(2 − p)`, half the deviance.
#[derive(Debug, Clone, Copy)]
pub struct Tweedie {
    power: f64,
}

impl Tweedie {
    /// The loss with this `power`, which must lie strictly between 1 and 2.
    pub fn new(power: f64) -> Self {
        Self { power }
    }

    /// How fast the last term rises with the margin, and how fast the one before it falls.
    #[inline(always)]
    fn rates(&self) -> (f64, f64) {
        (2.0 - self.power, self.power - 1.0)
    }
}

impl Loss for Tweedie {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let ((up, down), level) = (self.rates(), ln(target.max(f64::MIN_POSITIVE)));
        let present = |value: f64| if target > 0.0 { value } else { 0.0 };
        let (rising, falling) = (exp(up * margin), present(exp(level - down * margin)));
        // Both terms equal this at a perfect fit.
        let (common, miss) = (present(exp(up * level)), margin - level);
        let value =
            remainder(up * miss, rising, common) * up.recip() + remainder(-down * miss, falling, common) * down.recip();
        [if target > 0.0 { value } else { rising * up.recip() }, rising - falling, up * rising + down * falling]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        if target == 0.0 {
            return Poisson.conjugate(slope, 0.0) / self.rates().0;
        }
        let margin = zero_of(|margin| self.expand(margin, target)[1] - slope);
        slope * margin - self.expand(margin, target)[0]
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        (if target > 0.0 { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY)
    }

    /// The conjugate has no closed form, but that of each term has, and any split of the slope between the two gives a
    /// bound. The split that keeps their product is exact at the loss's own slope, and everywhere for `p = 1.5`.
    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        let ((up, down), level) = (self.rates(), ln(target.max(f64::MIN_POSITIVE)));
        let (rising, falling) = (up * margin, level - down * margin);
        let product = if target > 0.0 { exp(rising + falling) } else { 0.0 };
        let larger = 0.5 * (slope.abs() + (slope * slope + 4.0 * product).sqrt());
        let larger = if target > 0.0 { larger.max(slope.abs()) } else { slope };
        let smaller = larger - slope.abs();
        let (push, pull) = if slope >= 0.0 { (larger, smaller) } else { (smaller, larger) };
        let second = if target > 0.0 { Poisson.expand(falling, pull)[0] } else { 0.0 };
        Poisson.expand(rising, push)[0] * up.recip() + second * down.recip()
    }

    fn escape(&self, target: f64) -> f64 {
        Poisson.escape(target)
    }

    fn check(&self, targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        if !(self.power > 1.0 && self.power < 2.0) {
            return Err(Error::Parameter { name: "the power", value: self.power, requirement: "above 1 and below 2" });
        }
        Input::Targets.check_entries(targets, "at least 0 for the Tweedie loss", |target| target >= 0.0)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        weighted_mean(targets, weights).ln()
    }

    fn best_shift(&self, targets: &[f64], weights: &[f64], offsets: &[f64]) -> Option<f64> {
        let ((up, down), mut pulls) = (self.rates(), targets.to_vec());
        kernels::update(
            &mut pulls,
            offsets,
            #[inline(always)]
            move |target, offset| target * exp(-down * offset),
        );
        let pushes = kernels::sum_pairs(
            weights,
            offsets,
            #[inline(always)]
            move |weight, offset| weighted(weight, exp(up * offset)),
        );
        Some((kernels::sum_pairs(weights, &pulls, weighted) / pushes).ln())
    }

    fn kind(&self) -> LossKind {
        LossKind::Tweedie { power: self.power }
    }
}
