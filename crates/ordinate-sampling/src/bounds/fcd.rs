//! The bounds of flexible coordinate descent (Fountoulakis and Tappenden, §6 and §7), in the Euclidean norm.
//!
//! They follow the proofs where the print differs: (53) and (54) gain the factor `Λ_max`, and `γ_S` uses `Λ_S`.

use super::{Goal, epoch, positive};
use crate::error::require;
use crate::{Sampling, SamplingError};

/// What the theorems need to know of the method. Each constant must hold for every block that can be drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Method {
    epoch: f64,
    least: f64,
    greatest: f64,
    lipschitz: f64,
    forcing: f64,
    decrease: f64,
}

impl Method {
    /// The models' eigenvalues lie from `least` (λ) to `greatest` (Λ), and `lipschitz` (L) bounds the loss's
    /// curvature. `forcing` is η, and `decrease` is the line search's θ.
    pub fn new(
        sampling: &Sampling,
        [least, greatest]: [f64; 2],
        lipschitz: f64,
        forcing: f64,
        decrease: f64,
    ) -> Result<Self, SamplingError> {
        positive("the least eigenvalue", least)?;
        for (name, value) in [("the greatest eigenvalue", greatest), ("the Lipschitz constant", lipschitz)] {
            require(value >= least && value.is_finite(), name, value, "finite and at least the least eigenvalue")?;
        }
        require((0.0..1.0).contains(&forcing), "the forcing term", forcing, "at least 0 and below 1")?;
        require(decrease > 0.0 && decrease < 1.0, "the sufficient decrease", decrease, "between 0 and 1")?;
        Ok(Self { epoch: epoch(sampling)?, least, greatest, lipschitz, forcing, decrease })
    }

    /// χ of (45): the part of its model's best fall that an iteration is sure to deliver.
    pub fn efficiency(&self) -> f64 {
        let Self { least, greatest, lipschitz, forcing, decrease, .. } = *self;
        let reach = least * ((1.0 - forcing) / (1.0 + 2.0 * greatest)).powi(2);
        let errors = forcing * forcing + reach * (lipschitz - (1.0 - decrease) * least);
        decrease * (1.0 - decrease) * least * least * reach / (2.0 * lipschitz * errors)
    }

    /// Theorem 7(i), for a convex objective. `radius` is that of the first level set.
    pub fn convex(&self, radius: f64, goal: Goal) -> Result<f64, SamplingError> {
        positive("the radius", radius)?;
        let size = (self.greatest * radius * radius).max(goal.excess);
        Ok(sublinear(2.0 * self.epoch * size / self.efficiency(), goal))
    }

    /// Theorem 7(ii): the same, for an accuracy below Λ times the squared radius.
    pub fn convex_logarithmic(&self, radius: f64, goal: Goal) -> Result<f64, SamplingError> {
        positive("the radius", radius)?;
        let size = self.greatest * radius * radius;
        require(goal.accuracy < size, "the accuracy", goal.accuracy, "below Λ times the squared radius")?;
        goal.at_linear_rate(self.efficiency() * goal.accuracy / (2.0 * self.epoch * size))
    }

    /// Theorem 9, for the convexity constants `μ_f` of the `loss` and `μ_F` of the whole `objective`.
    pub fn strongly_convex(&self, loss: f64, objective: f64, goal: Goal) -> Result<f64, SamplingError> {
        require(loss > 0.0 && loss <= self.greatest, "the loss's convexity", loss, "above 0 and at most Λ")?;
        require(objective >= loss, "the objective's convexity", objective, "at least the loss's")?;
        // This is δ of (57).
        let gain = match loss + objective < 2.0 * self.greatest {
            true => (loss + objective) / (4.0 * self.greatest) * (1.0 + loss / objective),
            false => 1.0 - (self.greatest - loss) / objective,
        };
        goal.at_linear_rate(self.efficiency() * gain / self.epoch)
    }

    /// Theorem 11, for no penalty and steps by conjugate gradients.
    pub fn smooth(&self, radius: f64, goal: Goal) -> Result<f64, SamplingError> {
        positive("the radius", radius)?;
        let constant = 2.0 * self.epoch * radius * radius / self.smooth_gain()?;
        require(goal.excess <= constant, "the initial excess", goal.excess, "within what the radius allows")?;
        Ok(sublinear(constant, goal))
    }

    /// Theorem 12: the same, with the strong `convexity` `μ_f`.
    pub fn smooth_strongly_convex(&self, convexity: f64, goal: Goal) -> Result<f64, SamplingError> {
        goal.at_linear_rate(self.smooth_gain()? * convexity / self.epoch)
    }

    /// ϑ of (69).
    fn smooth_gain(&self) -> Result<f64, SamplingError> {
        require(self.decrease < 0.5, "the sufficient decrease", self.decrease, "below 0.5 for the smooth bounds")?;
        Ok(self.decrease / self.lipschitz * (self.least * (1.0 - self.forcing) / self.greatest).powi(2))
    }
}

/// Theorem 6(i), with `constant` as its c₁.
fn sublinear(constant: f64, goal: Goal) -> f64 {
    constant / goal.accuracy * (1.0 - goal.risk.ln()) + 2.0 - constant / goal.excess
}
