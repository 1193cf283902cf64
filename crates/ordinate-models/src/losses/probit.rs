use std::f64::consts::FRAC_1_SQRT_2;

use statrs::consts::LN_SQRT_2PI;

use super::{Loss, LossKind, check_classes, towards};
use crate::Error;

/// Below this, `Φ` comes from Laplace's continued fraction with so many terms, which neither underflows nor cancels.
const TAIL: (f64, u8) = (-8.0, 24);

/// Probit regression on classes `b = ±1`: `−ln Φ(b·z)`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Probit;

/// The standard normal distribution function `Φ`.
pub(crate) fn normal(value: f64) -> f64 {
    0.5 * libm::erfc(-FRAC_1_SQRT_2 * value)
}

/// `−ln Φ(t)`, the logarithm of the inverse Mills ratio `φ/Φ`, and that ratio plus `t`, which is how fast the logarithm falls.
fn tail(agreement: f64) -> [f64; 3] {
    let log_density = -0.5 * agreement * agreement - LN_SQRT_2PI;
    if agreement < TAIL.0 {
        let excess = (1..=TAIL.1).rev().fold(0.0, |rest, term| f64::from(term) / (rest - agreement));
        let log_ratio = (excess - agreement).ln();
        return [log_ratio - log_density, log_ratio, excess];
    }
    let value = if agreement > 0.0 { -(-normal(-agreement)).ln_1p() } else { -normal(agreement).ln() };
    [value, log_density + value, (log_density + value).exp() + agreement]
}

impl Loss for Probit {
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let [value, log_ratio, excess] = tail(target * margin);
        let ratio = log_ratio.exp();
        [value, -target * ratio, (ratio * excess).min(1.0)]
    }

    /// Newton's method finds the margin of this slope. It converges from anywhere, since the ratio is log-concave.
    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        let push = -target * slope;
        if push < f64::MIN_POSITIVE {
            return 0.0;
        }
        let mut at = if push > 0.3 { 0.6 / push - push } else { (-2.0 * (push.ln() + LN_SQRT_2PI)).sqrt() };
        for _ in 0..50 {
            let [value, log_ratio, excess] = tail(at);
            let miss = log_ratio - push.ln();
            if miss.abs() < 1e-9 {
                return -push * at - value;
            }
            at += miss / excess;
        }
        f64::INFINITY
    }

    fn slope_range(&self, target: f64) -> (f64, f64) {
        towards(target, f64::INFINITY)
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(1.0)
    }

    fn escape(&self, target: f64) -> f64 {
        target
    }

    fn check(&self, targets: &[f64], weights: &[f64]) -> Result<(), Error> {
        check_classes(targets, weights)
    }

    fn kind(&self) -> LossKind {
        LossKind::Probit
    }
}
