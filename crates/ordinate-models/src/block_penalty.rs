//! The penalty on one block of coefficients.

use std::fmt::Debug;

use ordinate_linalg::kernels;

use crate::scaled_penalty::length;

/// A convex function `g` of one block of coefficients, which is bounded below and may be infinite, as a constraint is.
///
/// Give one for each block to [`ProblemBuilder::block_penalties`](crate::ProblemBuilder::block_penalties). Certificates
/// are as true as [`BlockPenalty::conjugate`] is, which [`Problem::check_parts`](crate::Problem::check_parts) tests.
///
/// Slices hold one entry for each member. The *correlations* are `−Aᵀu`, or minus the loss's gradient.
pub trait BlockPenalty: Debug + Send + Sync {
    /// `g`. A constraint must allow for the rounding of a point between two that meet it.
    fn value(&self, values: &[f64]) -> f64;

    /// Replaces `values`, which are `v`, by the minimiser of `½‖x − v‖² + step·g(x)`.
    fn prox(&self, values: &mut [f64], step: f64);

    /// The convex conjugate `sup_x correlations·x − g(x)`, which may be infinite, or a bound on it from above.
    fn conjugate(&self, correlations: &[f64]) -> f64;

    /// The largest factor up to 1 on `correlations` at which the conjugate is finite. For a norm, it is the
    /// reciprocal of the dual norm.
    fn feasible_scale(&self, _correlations: &[f64]) -> f64 {
        1.0
    }

    /// `g(to) − g(from)`. Override it where that cancels badly for close points.
    fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        self.value(to) - self.value(from)
    }

    /// `g(values) + g*(correlations) − correlations·values`, or a bound on it from above, for feasible `correlations`.
    fn gap(&self, values: &[f64], correlations: &[f64]) -> f64 {
        self.value(values) + self.conjugate(correlations) - kernels::dot(correlations, values)
    }

    /// How strongly `correlations` move the block from zero: positive if they do, in their own units. It only chooses
    /// which blocks to work on first.
    fn score(&self, correlations: &[f64]) -> f64 {
        let mut moved = correlations.to_vec();
        self.prox(&mut moved, 1.0);
        length(moved.into_iter())
    }

    /// Where `g` is smooth along one `member` around `values`, if it is. Newton steps move only such members, and
    /// finish an ill-conditioned problem far sooner than proximal steps alone.
    fn smooth_piece(&self, _values: &[f64], _member: usize) -> Option<SmoothPiece> {
        None
    }

    /// Moves `values` by the step `t` that minimises `Σ curvature/2·t² − correlation·t + g(values + t)`.
    /// It first raises the `curvatures` to the largest, unless it can do with unequal ones, and may overwrite the
    /// `correlations`.
    #[doc(hidden)]
    fn descend(&self, correlations: &mut [f64], curvatures: &mut [f64], values: &mut [f64]) {
        let largest = curvatures.iter().copied().fold(0.0, f64::max);
        curvatures.fill(largest);
        kernels::add_scaled(values, largest.recip(), correlations);
        self.prox(values, largest.recip());
    }
}

/// An interval of one coefficient on which a penalty is smooth, with its derivatives at a point inside.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SmoothPiece {
    /// The lower end, which may be infinite.
    pub lower: f64,
    /// The upper end, which may be infinite.
    pub upper: f64,
    /// The first derivative.
    pub slope: f64,
    /// The second derivative.
    pub curvature: f64,
}
