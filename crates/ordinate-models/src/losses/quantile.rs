use ordinate_linalg::kernels;

use super::{Loss, LossKind, Nonsmooth};
use crate::Error;

/// Quantile regression: `max(−q·r, (1 − q)·r)` with `r = z − b`.
#[derive(Debug, Clone, Copy)]
pub struct Quantile {
    quantile: f64,
    /// The loss's slopes are `−q` and `1 − q` times this.
    steepness: f64,
}

impl Quantile {
    /// The loss whose best constant is the `quantile` of the targets, which must lie strictly between 0 and 1.
    pub fn new(quantile: f64) -> Self {
        Self { quantile, steepness: 1.0 }
    }

    /// The absolute loss `|z − b|`, which is twice that of the median.
    pub fn absolute() -> Self {
        Self { quantile: 0.5, steepness: 2.0 }
    }
}

impl Loss for Quantile {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let (residual, (below, above)) = (margin - target, self.slope_range(target));
        let slope = f64::from(residual > 0.0) * above + f64::from(residual < 0.0) * below;
        [slope * residual, slope, 0.0]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target
    }

    #[inline(always)]
    fn slope_range(&self, _target: f64) -> (f64, f64) {
        (-self.steepness * self.quantile, self.steepness * (1.0 - self.quantile))
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        (self.expand(margin, target)[1] - slope) * (margin - target)
    }

    fn nonsmooth(&self) -> Option<Nonsmooth> {
        let (below, above) = self.slope_range(0.0);
        Some(Nonsmooth::Kink { below, above })
    }

    fn check(&self, _targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        match self.quantile > 0.0 && self.quantile < 1.0 {
            true => Ok(()),
            false => {
                Err(Error::Parameter { name: "the quantile", value: self.quantile, requirement: "above 0 and below 1" })
            }
        }
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        let mut rows: Vec<(f64, f64)> =
            targets.iter().copied().zip(weights.iter().copied()).filter(|row| row.1 > 0.0).collect();
        // Halving the candidates by selection takes linear time, where sorting would not.
        let (mut candidates, mut wanted) = (&mut rows[..], self.quantile * kernels::sum(weights));
        while candidates.len() > 1 {
            let middle = candidates.len() / 2;
            candidates.select_nth_unstable_by(middle, |left, right| left.0.total_cmp(&right.0));
            let (lower, upper) = candidates.split_at_mut(middle);
            let weight: f64 = lower.iter().map(|row| row.1).sum();
            (candidates, wanted) = if weight >= wanted { (lower, wanted) } else { (upper, wanted - weight) };
        }
        candidates.first().map_or(0.0, |row| row.0)
    }

    fn kind(&self) -> LossKind {
        if self.steepness == 1.0 { LossKind::Quantile { quantile: self.quantile } } else { LossKind::Absolute }
    }
}
