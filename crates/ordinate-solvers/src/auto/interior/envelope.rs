//! A nonsmooth loss with its kinks rounded off.

use ordinate_models::Loss;
use ordinate_models::internal::Nonsmooth;

/// The largest `u·r − level·|u| − width/2·u²` over slopes `u` in the range of a `shape`, for the residual `r`.
///
/// Without a level, this is the Moreau envelope of a kink. With the level at which the slopes' sizes add up to 1, it is
/// a row's part in that of the max loss.
#[derive(Debug, Clone, Copy)]
pub(super) struct Envelope {
    pub(super) shape: Nonsmooth,
    pub(super) width: f64,
    pub(super) level: f64,
}

impl Envelope {
    /// The slope if the range had no ends.
    #[inline(always)]
    fn free_slope(&self, residual: f64) -> f64 {
        (residual - residual.max(-self.level).min(self.level)) / self.width
    }

    #[inline(always)]
    fn term(&self, slope: f64, residual: f64) -> f64 {
        slope * residual - self.level * slope.abs() - 0.5 * self.width * slope * slope
    }
}

impl Loss for Envelope {
    #[inline(always)]
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let (residual, free) = (margin - target, self.free_slope(margin - target));
        let (below, above) = self.slope_range(target);
        let slope = free.max(below).min(above);
        let is_curved = (slope == free) & (residual.abs() >= self.level);
        [self.term(slope, residual), slope, if is_curved { self.width.recip() } else { 0.0 }]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target - self.term(slope, 0.0)
    }

    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        (self.expand(margin, target)[0] - self.term(slope, margin - target)).max(0.0)
    }

    #[inline(always)]
    fn slope_range(&self, target: f64) -> (f64, f64) {
        if self.shape == Nonsmooth::Largest { (f64::NEG_INFINITY, f64::INFINITY) } else { self.shape.range(target) }
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(self.width.recip())
    }
}
