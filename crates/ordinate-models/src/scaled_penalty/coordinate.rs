//! The separable penalty on one coefficient.

use crate::SmoothPiece;

/// `l1·|x| + l2/2·x²` within bounds, with penalty factors and standardisation folded in.
///
/// A *correlation* is minus the loss's derivative along the coefficient: what the penalty has to hold against.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Coordinate {
    pub(crate) l1: f64,
    pub(crate) l2: f64,
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    pub(crate) scale: f64,
}

impl Coordinate {
    /// No penalty and no bounds.
    pub const FREE: Self = Self { l1: 0.0, l2: 0.0, lower: f64::NEG_INFINITY, upper: f64::INFINITY, scale: 1.0 };

    /// The penalty, which is infinite outside the bounds.
    #[inline]
    pub fn value(&self, value: f64) -> f64 {
        if self.clamp(value) == value { self.change(0.0, value) } else { f64::INFINITY }
    }

    /// The L1 strength.
    pub fn l1(&self) -> f64 {
        self.l1
    }

    /// The lower and the upper bound.
    pub fn bounds(&self) -> (f64, f64) {
        (self.lower, self.upper)
    }

    /// The ridge strength, which is the penalty's curvature.
    pub fn l2(&self) -> f64 {
        self.l2
    }

    /// What the coefficient is multiplied by inside its group's norm.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// Whether there is neither an L1 term nor a bound.
    pub fn is_smooth(&self) -> bool {
        self.l1 == 0.0 && self.lower == f64::NEG_INFINITY && self.upper == f64::INFINITY
    }

    /// Whether the bounds allow only one value.
    pub fn is_fixed(&self) -> bool {
        self.lower == self.upper
    }

    /// Whether the coefficient can move at no cost, bounds aside.
    pub fn is_unpenalised(&self) -> bool {
        self.l1 == 0.0 && self.l2 == 0.0 && self.lower < self.upper
    }

    /// The nearest value within the bounds.
    #[inline]
    pub fn clamp(&self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    /// The penalty at `to` less that at `from`, accurate even when they are close.
    #[inline]
    pub fn change(&self, from: f64, to: f64) -> f64 {
        self.l1 * (to.abs() - from.abs()) + 0.5 * self.l2 * (to - from) * (to + from)
    }

    /// The minimiser of `curvature/2·x² − correlation·x` plus the penalty, for a positive `curvature`.
    #[inline]
    pub fn minimise(&self, correlation: f64, curvature: f64) -> f64 {
        self.clamp(self.soft_threshold(correlation) / (curvature + self.l2))
    }

    /// The derivative at a `value` where there is one.
    pub fn slope(&self, value: f64) -> f64 {
        self.l1.copysign(value) + self.l2 * value
    }

    /// The least and greatest subgradient at a `value` within the bounds.
    #[inline]
    pub fn subgradients(&self, value: f64) -> (f64, f64) {
        let (least, greatest) = if value == 0.0 { (-self.l1, self.l1) } else { (self.slope(value), self.slope(value)) };
        (
            if value == self.lower { f64::NEG_INFINITY } else { least },
            if value == self.upper { f64::INFINITY } else { greatest },
        )
    }

    /// Whether `correlation` is a subgradient at `value`, so that the coefficient stays there.
    #[inline]
    pub fn balances(&self, value: f64, correlation: f64) -> bool {
        let (least, greatest) = self.subgradients(value);
        (least..=greatest).contains(&correlation)
    }

    /// The ends of the stretch around `value` on which the penalty is smooth. `None` at a kink or a bound.
    pub fn smooth_stretch(&self, value: f64) -> Option<(f64, f64)> {
        let (low, high) = match () {
            () if self.l1 == 0.0 => (self.lower, self.upper),
            () if value > 0.0 => (self.lower.max(0.0), self.upper),
            () => (self.lower, self.upper.min(0.0)),
        };
        (low < value && value < high).then_some((low, high))
    }

    /// [`Coordinate::smooth_stretch`], with the derivatives.
    #[inline]
    pub fn smooth_piece(&self, value: f64) -> Option<SmoothPiece> {
        let (lower, upper) = self.smooth_stretch(value)?;
        Some(SmoothPiece { lower, upper, slope: self.slope(value), curvature: self.l2 })
    }

    #[inline]
    pub(crate) fn soft_threshold(&self, correlation: f64) -> f64 {
        correlation - correlation.max(-self.l1).min(self.l1)
    }

    /// The bound that `correlation` points to.
    #[inline]
    pub(crate) fn bound_towards(&self, correlation: f64) -> f64 {
        if correlation > 0.0 { self.upper } else { self.lower }
    }

    /// How far `value` is from the bound that `correlation` points to.
    #[inline]
    pub(crate) fn room(&self, value: f64, correlation: f64) -> f64 {
        (self.bound_towards(correlation) - value).abs()
    }

    /// The sizes of `value` and of the finite bounds, added up: what an error in a correlation is multiplied by.
    pub(crate) fn reach(&self, value: f64) -> f64 {
        [value, self.lower, self.upper].into_iter().filter(|size| size.is_finite()).map(f64::abs).sum()
    }

    /// The part of `correlation` that would move the coefficient from 0.
    #[inline]
    pub(crate) fn excess(&self, correlation: f64) -> f64 {
        if self.bound_towards(correlation) == 0.0 { 0.0 } else { self.soft_threshold(correlation) }
    }

    /// Whether the conjugate is infinite for a correlation of this sign beyond `l1`.
    #[inline]
    pub(crate) fn limits(&self, correlation: f64) -> bool {
        self.l2 == 0.0 && self.bound_towards(correlation).is_infinite()
    }

    /// The least and the greatest correlation at which the conjugate is finite.
    pub(crate) fn domain(&self) -> (f64, f64) {
        let edge = |side: f64| side * if self.limits(side) { self.l1 } else { f64::INFINITY };
        (edge(-1.0), edge(1.0))
    }

    /// `correlation`, moved by `error` towards the nearer edge of that domain, or else away from 0.
    pub(crate) fn at_worst(&self, correlation: f64, error: f64) -> f64 {
        match (self.limits(-1.0), self.limits(1.0)) {
            (false, true) => correlation + error,
            (true, false) => correlation - error,
            _ => correlation + error.copysign(correlation),
        }
    }

    /// The largest factor up to 1 on `correlation` at which the conjugate is finite.
    #[inline]
    pub(crate) fn feasible_scale(&self, correlation: f64) -> f64 {
        if correlation.abs() > self.l1 && self.limits(correlation) { self.l1 / correlation.abs() } else { 1.0 }
    }

    pub(crate) fn conjugate(&self, correlation: f64) -> f64 {
        let nearest = self.clamp(0.0);
        match self.feasible_scale(correlation) >= 1.0 - 4.0 * f64::EPSILON {
            true => self.gap(nearest, correlation) - self.value(nearest) + correlation * nearest,
            false => f64::INFINITY,
        }
    }

    /// `g(value) + g*(correlation) − correlation·value`. Where [`Coordinate::limits`] holds, an excess is taken for rounding.
    #[inline]
    pub(crate) fn gap(&self, value: f64, correlation: f64) -> f64 {
        let correlation =
            if self.limits(correlation) { correlation - self.soft_threshold(correlation) } else { correlation };
        let excess = self.soft_threshold(correlation);
        let best = self.clamp(if excess == 0.0 { 0.0 } else { excess / self.l2 });
        if best.is_finite() { correlation * (best - value) - self.change(value, best) } else { f64::INFINITY }
    }

    /// Without the bounds that `value` is not on.
    pub(crate) fn relaxed(&self, value: f64, keep_ridge: bool) -> Self {
        let lower = if value == self.lower { value } else { f64::NEG_INFINITY };
        let upper = if value == self.upper { value } else { f64::INFINITY };
        Self { l2: if keep_ridge { self.l2 } else { 0.0 }, lower, upper, ..*self }
    }

    /// The same bounds' nearest value to 0 as the only one allowed.
    pub(crate) fn pinned(&self) -> Self {
        Self { l1: 0.0, l2: 0.0, lower: self.clamp(0.0), upper: self.clamp(0.0), scale: self.scale }
    }
}
