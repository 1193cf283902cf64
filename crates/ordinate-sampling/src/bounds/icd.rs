//! The bounds of inexact coordinate descent (Tappenden, Richtárik and Gondzio, §4 and §5).
//!
//! A step may miss its block's minimum by `α·(F − F*) + β`: α is `multiplicative`, and β is `additive`. Distances
//! and convexity are measured in the norm `l` of the blocks' curvature matrices, or `lp⁻¹` for a smooth objective.
//!
//! ```
//! use ordinate_sampling::bounds::{Goal, icd::Guarantee};
//!
//! let guarantee = Guarantee::strongly_convex(10, 0.2, 0.0, Goal::new(100.0, 0.1, 0.05)?)?;
//! let additive = 0.5 * guarantee.largest_additive(0.0);
//! assert!(guarantee.iterations(0.0, additive)? < 1.1 * guarantee.iterations(0.0, 0.0)?);
//! # Ok::<(), ordinate_sampling::SamplingError>(())
//! ```

use super::{Goal, fraction, positive};
use crate::SamplingError;
use crate::error::require;

/// One theorem, applied to a problem and a goal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Guarantee {
    goal: Goal,
    /// The part of the excess that an exact step removes while that is above ε: `ε/c₁` or `1/c₂` of Theorem 4.
    progress: f64,
    sublinear: bool,
}

impl Guarantee {
    /// Theorem 9(i), for a convex objective and uniform probabilities. `radius` is that of the first level set.
    pub fn convex(blocks: usize, radius: f64, goal: Goal) -> Result<Self, SamplingError> {
        positive("the radius", radius)?;
        Self::new(goal.accuracy / (2.0 * blocks as f64 * (radius * radius).max(goal.excess)), true, goal)
    }

    /// Theorem 9(ii): the same, for an accuracy below the squared radius.
    pub fn convex_logarithmic(blocks: usize, radius: f64, goal: Goal) -> Result<Self, SamplingError> {
        positive("the radius", radius)?;
        require(goal.accuracy < radius * radius, "the accuracy", goal.accuracy, "below the squared radius")?;
        Self::new(goal.accuracy / (2.0 * blocks as f64 * radius * radius), false, goal)
    }

    /// Theorem 11, for uniform probabilities and the convexity constants `μ_f` of the `loss` and `μ_Ψ` of the
    /// `penalty`.
    pub fn strongly_convex(blocks: usize, loss: f64, penalty: f64, goal: Goal) -> Result<Self, SamplingError> {
        require((0.0..=1.0).contains(&loss), "the loss's convexity", loss, "from 0 to 1")?;
        require(penalty >= 0.0, "the penalty's convexity", penalty, "at least 0")?;
        Self::new((loss + penalty) / (1.0 + penalty) / blocks as f64, false, goal)
    }

    /// Theorem 12, for no penalty and any probabilities.
    pub fn smooth(radius: f64, goal: Goal) -> Result<Self, SamplingError> {
        positive("the radius", radius)?;
        require(goal.excess <= radius * radius, "the initial excess", goal.excess, "at most the squared radius")?;
        Self::new(goal.accuracy / (2.0 * radius * radius), true, goal)
    }

    /// Theorem 13, for no penalty, any probabilities and the strong `convexity` `μ_f`.
    pub fn smooth_strongly_convex(convexity: f64, goal: Goal) -> Result<Self, SamplingError> {
        Self::new(convexity, false, goal)
    }

    fn new(progress: f64, sublinear: bool, goal: Goal) -> Result<Self, SamplingError> {
        fraction("the progress of an iteration", progress)?;
        Ok(Self { goal, progress, sublinear })
    }

    /// The goal is reached for every β below this, given α. It is 0 if α alone is too large.
    pub fn largest_additive(&self, multiplicative: f64) -> f64 {
        (self.goal.accuracy * self.goal.risk * (self.progress - multiplicative)).max(0.0)
    }

    /// The goal is reached for every α below this, given β. It is 0 if β alone is too large.
    pub fn largest_multiplicative(&self, additive: f64) -> f64 {
        (self.progress - additive / (self.goal.accuracy * self.goal.risk)).max(0.0)
    }

    /// The iterations that suffice: (23) or (24).
    pub fn iterations(&self, multiplicative: f64, additive: f64) -> Result<f64, SamplingError> {
        let Goal { excess, accuracy, risk } = self.goal;
        let requirement = "at least 0, and below the largest that reaches the goal";
        require(
            (0.0..self.progress).contains(&multiplicative),
            "the multiplicative inexactness",
            multiplicative,
            requirement,
        )?;
        let rate = self.progress - multiplicative;
        // The expected excess settles here, where the errors undo what the steps gain.
        let floor = additive / rate;
        require(additive >= 0.0 && floor < accuracy * risk, "the additive inexactness", additive, requirement)?;
        let linear_from = |start: f64| ((start - floor) / (accuracy * risk - floor)).ln() / rate;
        if !self.sublinear {
            return Ok(linear_from(excess));
        }
        // These are c₁, σ and u of Theorem 4(i).
        let constant = accuracy / self.progress;
        let spread = (multiplicative * multiplicative + 4.0 * additive / constant).sqrt();
        let level = 0.5 * constant * (multiplicative + spread);
        let (from, to) = (excess - level, accuracy - level);
        Ok(linear_from(accuracy) + ((from / to).ln() / spread).min(constant / to - constant / from) + 2.0)
    }
}
