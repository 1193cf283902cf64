//! The separable penalty on one coefficient.

/// `l1·|x| + l2/2·x²` within bounds, with penalty factors and standardisation folded in.
///
/// A *pull* is minus the loss's derivative along the coefficient: what the penalty has to hold against.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Coordinate {
    pub(crate) l1: f64,
    pub(crate) l2: f64,
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    pub(crate) scale: f64,
}

impl Coordinate {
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

    /// The minimiser of `curvature/2·x² − pull·x` plus the penalty, for a positive `curvature`.
    #[inline]
    pub fn minimise(&self, pull: f64, curvature: f64) -> f64 {
        self.clamp(self.shrink(pull) / (curvature + self.l2))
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

    /// The ends of the stretch around `value` on which the penalty is smooth. `None` at a kink or a bound.
    pub fn smooth_stretch(&self, value: f64) -> Option<(f64, f64)> {
        let (low, high) = match () {
            () if self.l1 == 0.0 => (self.lower, self.upper),
            () if value > 0.0 => (self.lower.max(0.0), self.upper),
            () => (self.lower, self.upper.min(0.0)),
        };
        (low < value && value < high).then_some((low, high))
    }

    #[inline]
    pub(crate) fn shrink(&self, pull: f64) -> f64 {
        pull - pull.max(-self.l1).min(self.l1)
    }

    /// The bound that `pull` points to.
    #[inline]
    pub(crate) fn bound_towards(&self, pull: f64) -> f64 {
        if pull > 0.0 { self.upper } else { self.lower }
    }

    /// How far `value` is from the bound that `pull` points to.
    #[inline]
    pub(crate) fn room(&self, value: f64, pull: f64) -> f64 {
        (self.bound_towards(pull) - value).abs()
    }

    /// The part of `pull` that would move the coefficient from 0.
    #[inline]
    pub(crate) fn excess(&self, pull: f64) -> f64 {
        if self.bound_towards(pull) == 0.0 { 0.0 } else { self.shrink(pull) }
    }

    /// Whether the conjugate is infinite for a pull of this sign beyond `l1`.
    #[inline]
    pub(crate) fn limits(&self, pull: f64) -> bool {
        self.l2 == 0.0 && self.bound_towards(pull).is_infinite()
    }

    /// `g(value) + g*(pull) − pull·value`. Where [`Coordinate::limits`] holds, an excess is taken for rounding.
    #[inline]
    pub(crate) fn gap(&self, value: f64, pull: f64) -> f64 {
        let pull = if self.limits(pull) { pull - self.shrink(pull) } else { pull };
        let excess = self.shrink(pull);
        let best = self.clamp(if excess == 0.0 { 0.0 } else { excess / self.l2 });
        if best.is_finite() { pull * (best - value) - self.change(value, best) } else { f64::INFINITY }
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
