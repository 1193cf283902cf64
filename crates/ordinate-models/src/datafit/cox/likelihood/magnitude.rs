//! Numbers for sums of `eᶻ`: plain ones, and slower ones that no range of margins can overflow.

use std::fmt::Debug;

use ordinate_linalg::kernels::{self, exp};

pub(super) trait Magnitude: Copy + Debug + Send + Sync + 'static {
    const ZERO: Self;

    /// `weight·exp(margin − level)` for each row, or 0 where the margin is `−∞`.
    fn risks(margins: &[f64], weights: &[f64], level: f64) -> Vec<Self>;
    fn plus(self, other: Self) -> Self;
    fn scaled(self, factor: f64) -> Self;
    /// `factor/self`, or 0 if this is.
    fn dividing(self, factor: f64) -> Self;
    /// The product, which must be within the range of `f64`.
    fn times(self, other: Self) -> f64;
    fn ln(self) -> f64;
    /// The factor and the exponent of `factor·exp(exponent)`.
    fn parts(self) -> (f64, f64);
}

impl Magnitude for f64 {
    const ZERO: Self = 0.0;

    fn risks(margins: &[f64], weights: &[f64], level: f64) -> Vec<Self> {
        let mut risks = margins.to_vec();
        kernels::update(
            &mut risks,
            weights,
            #[inline(always)]
            move |margin, weight| weight * exp(margin - level),
        );
        risks
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        self * factor
    }

    #[inline(always)]
    fn dividing(self, factor: f64) -> Self {
        if self == 0.0 { 0.0 } else { factor / self }
    }

    #[inline(always)]
    fn times(self, other: Self) -> f64 {
        self * other
    }

    fn ln(self) -> f64 {
        self.ln()
    }

    fn parts(self) -> (f64, f64) {
        (self, 0.0)
    }
}

/// `factor·exp(exponent)`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Vast {
    factor: f64,
    exponent: f64,
}

impl Magnitude for Vast {
    const ZERO: Self = Self { factor: 0.0, exponent: 0.0 };

    fn risks(margins: &[f64], weights: &[f64], level: f64) -> Vec<Self> {
        let risk = |(&margin, &factor): (&f64, &f64)| {
            if margin == f64::NEG_INFINITY { Self::ZERO } else { Self { factor, exponent: margin - level } }
        };
        margins.iter().zip(weights).map(risk).collect()
    }

    fn plus(self, other: Self) -> Self {
        if self.factor == 0.0 || other.factor == 0.0 {
            return if self.factor == 0.0 { other } else { self };
        }
        let (high, low) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        Self { factor: high.factor + low.factor * exp(low.exponent - high.exponent), ..high }
    }

    fn scaled(self, factor: f64) -> Self {
        Self { factor: self.factor * factor, ..self }
    }

    fn dividing(self, factor: f64) -> Self {
        Self { factor: self.factor.dividing(factor), exponent: -self.exponent }
    }

    fn times(self, other: Self) -> f64 {
        let factor = self.factor * other.factor;
        if factor == 0.0 { 0.0 } else { factor * exp(self.exponent + other.exponent) }
    }

    fn ln(self) -> f64 {
        self.factor.ln() + self.exponent
    }

    fn parts(self) -> (f64, f64) {
        (self.factor, self.exponent)
    }
}
