//! The generalised error bound (P-RCD, §6), which gives a linear rate without strong convexity.

use super::{error_bound_progress, fraction, positive};
use crate::error::require;
use crate::{Sampling, SamplingError};

/// The constants of (5.7): `d ≤ (κ₁ + κ₂d²)·‖∇⁺F(x)‖` at the distance `d` from the optimal set, in the norm of `W`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ErrorBound {
    linear: f64,
    quadratic: f64,
}

/// The constants of `f̃(Px) + cᵀx` on a polyhedron with a bounded optimal set (P-RCD, Assumption 2).
///
/// `Q` is the set of allowed points whose `Px` is the optimal one, `z*`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Polyhedron {
    /// σ: the strong convexity of `f̃`.
    pub convexity: f64,
    /// γ₁, Hoffman's constant: no allowed point is farther from `Q` than this times `‖Px − z*‖`.
    pub hoffman: f64,
    /// γ₂: no point of `Q` is farther from the optimal set than this times its `F − F*`. It is 0 if `c` is.
    pub inverse_sharpness: f64,
    /// β: the length of the smooth part's gradient at the optimum, in the norm of `W⁻¹`.
    pub gradient: f64,
}

impl ErrorBound {
    /// §6.1, for a loss with the strong `convexity` σ and any convex penalty.
    pub fn strongly_convex(convexity: f64) -> Result<Self, SamplingError> {
        fraction("the convexity", convexity)?;
        Self::new(2.0 / convexity, 0.0)
    }

    /// Theorem 6.8, where the penalty only confines the point to a polyhedron.
    pub fn on_polyhedron(constants: Polyhedron) -> Result<Self, SamplingError> {
        let Polyhedron { convexity, hoffman, inverse_sharpness, gradient } = constants;
        positive("the convexity", convexity)?;
        positive("Hoffman's constant", hoffman)?;
        non_negative("the inverse sharpness", inverse_sharpness)?;
        non_negative("the gradient's length", gradient)?;
        let conditioning = hoffman * hoffman / convexity;
        let flatness = inverse_sharpness * inverse_sharpness * (1.0 + 6.0 * conditioning);
        Self::new(24.0 * gradient * gradient * flatness + 4.0 * conditioning, 256.0 * flatness)
    }

    /// Theorem 6.10, for a polyhedral penalty Ψ whose Lipschitz constant is `lipschitz`.
    ///
    /// `epigraph` has the constants of (6.27), in which a further variable stands for Ψ. `height` is κ′₁: the size of
    /// Ψ's largest value plus that of its optimal one.
    pub fn with_polyhedral_penalty(epigraph: Polyhedron, lipschitz: f64, height: f64) -> Result<Self, SamplingError> {
        non_negative("the penalty's Lipschitz constant", lipschitz)?;
        non_negative("the penalty's height", height)?;
        let (Self { linear, quadratic }, stretch) = (Self::on_polyhedron(epigraph)?, 2.0 * lipschitz + 1.0);
        Self::new(
            stretch * (linear + 2.0 * height * height * quadratic),
            2.0 * stretch * quadratic * (2.0 * lipschitz * lipschitz + 1.0),
        )
    }

    fn new(linear: f64, quadratic: f64) -> Result<Self, SamplingError> {
        positive("the error bound", linear + quadratic).map(|()| Self { linear, quadratic })
    }

    /// `κ₁ + κ₂d²`: the most by which the `distance` `d` can exceed the gradient mapping's length, as a factor.
    pub fn factor(&self, distance: f64) -> f64 {
        self.linear + self.quadratic * distance * distance
    }

    /// [`error_bound_progress`] with these constants.
    pub fn progress(&self, sampling: &Sampling, radius: f64) -> Result<f64, SamplingError> {
        error_bound_progress(sampling, self.linear, self.quadratic, radius)
    }
}

fn non_negative(name: &'static str, value: f64) -> Result<(), SamplingError> {
    require(value.is_finite() && value >= 0.0, name, value, "finite and at least 0")
}
