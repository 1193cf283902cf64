use super::{Loss, LossKind};
use crate::Error;

/// Huber's robust loss of `r = z − b`: `r²/2` up to `δ`, then `δ·(|r| − δ/2)`.
#[derive(Debug, Clone, Copy)]
pub struct Huber {
    delta: f64,
}

impl Huber {
    /// The loss that turns linear at `delta`, which must be positive.
    pub fn new(delta: f64) -> Self {
        Self { delta }
    }
}

impl Loss for Huber {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let residual = margin - target;
        let slope = residual.max(-self.delta).min(self.delta);
        [slope * (residual - 0.5 * slope), slope, f64::from(slope == residual)]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * (0.5 * slope + target)
    }

    #[inline(always)]
    fn slope_range(&self, _target: f64) -> (f64, f64) {
        (-self.delta, self.delta)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        let exact = self.expand(margin, target)[1];
        (exact - slope) * (margin - target - 0.5 * (exact + slope))
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(1.0)
    }

    fn check(&self, _targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        match self.delta > 0.0 && self.delta.is_finite() {
            true => Ok(()),
            false => Err(Error::Parameter { name: "delta", value: self.delta, requirement: "finite and above 0" }),
        }
    }

    fn kind(&self) -> LossKind {
        LossKind::Huber { delta: self.delta }
    }
}
