//! How many iterations suffice, by the theorems of the SPCDM and P-RCD papers, and in [`icd`] and [`fcd`] by theirs.
//!
//! Counts are real numbers, as they can exceed any integer type. Distances and convexity are measured in the norm
//! of the weights: `w*` for SPCDM, and `W` for P-RCD.

mod error_bound;
pub mod fcd;
pub mod icd;

pub use error_bound::{ErrorBound, Polyhedron};

use crate::error::require;
use crate::sampling::Law;
use crate::{Sampling, SamplingError, uniform_damping};

/// What to reach: `F − F* ≤ ε` with probability `1 − ρ`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Goal {
    excess: f64,
    accuracy: f64,
    risk: f64,
}

impl Goal {
    /// From `excess` = `F(x₀) − F*` down to `accuracy` = ε, failing with probability `risk` = ρ at most.
    pub fn new(excess: f64, accuracy: f64, risk: f64) -> Result<Self, SamplingError> {
        positive("the initial excess", excess)?;
        require(accuracy > 0.0 && accuracy < excess, "the accuracy", accuracy, "between 0 and the initial excess")?;
        require(risk > 0.0 && risk < 1.0, "the risk", risk, "between 0 and 1")?;
        Ok(Self { excess, accuracy, risk })
    }

    /// Corollary 5.6 of P-RCD: the iterations needed if each takes the part `progress` = `1 − θ` off the expected
    /// excess.
    pub fn at_linear_rate(&self, progress: f64) -> Result<f64, SamplingError> {
        fraction("the progress of an iteration", progress)?;
        Ok(self.logarithm() / progress)
    }

    fn logarithm(&self) -> f64 {
        self.excess.ln() - self.accuracy.ln() - self.risk.ln()
    }
}

/// What is known of the objective's shape.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Convexity {
    /// It is strongly convex.
    Strong {
        /// The constant `σ_f` of the smooth part.
        loss: f64,
        /// The constant `σ_Ψ` of the penalty.
        penalty: f64,
    },
    /// It is only convex. The theorems then need steps that never raise it, as the uniform rule's are.
    Plain {
        /// The diameter of the starting point's level set.
        diameter: f64,
    },
}

/// Theorem 16 of SPCDM, for the smoothed problem. `damping` is β = β′/(μσ), or just β′ for a smooth loss.
pub fn smoothed_iterations(
    sampling: &Sampling,
    damping: f64,
    convexity: Convexity,
    goal: Goal,
) -> Result<f64, SamplingError> {
    positive("the damping", damping)?;
    let epoch = epoch(sampling)?;
    let condition = match convexity {
        Convexity::Strong { loss, penalty } => {
            require(loss.min(penalty) >= 0.0, "a convexity constant", loss.min(penalty), "at least 0")?;
            positive("the sum of the convexity constants", loss + penalty)?;
            (damping + penalty) / (loss + penalty)
        }
        Convexity::Plain { diameter } => {
            positive("the diameter", diameter)?;
            require(goal.accuracy < 2.0 * epoch * damping, "the accuracy", goal.accuracy, "below 2nβ/τ")?;
            2.0 * damping * diameter * diameter / goal.accuracy
        }
    };
    Ok(epoch * condition * goal.logarithm())
}

/// Theorem 17 of SPCDM, for the nonsmooth problem with μ = ε/2D. `damping` is β′/σ, and `prox_bound` is D.
pub fn nonsmooth_iterations(
    sampling: &Sampling,
    damping: f64,
    prox_bound: f64,
    convexity: Convexity,
    goal: Goal,
) -> Result<f64, SamplingError> {
    positive("the prox function's bound", prox_bound)?;
    let half = 0.5 * goal.accuracy;
    let smoothed = Goal { excess: goal.excess + half, accuracy: half, ..goal };
    smoothed_iterations(sampling, damping * prox_bound / half, convexity, smoothed)
}

/// How many times fewer iterations than serial descent the bounds ask for: τ/β′.
pub fn speed_up(sampling: &Sampling, damping: f64) -> f64 {
    sampling.expected_size() / damping
}

/// Theorem 4.2 of P-RCD: a bound on `E F − F*` after `iterations`. `radius` is `R_W(x₀)`, and `excess` is `F(x₀) − F*`.
pub fn expected_excess(sampling: &Sampling, radius: f64, excess: f64, iterations: u64) -> Result<f64, SamplingError> {
    positive("the radius", radius)?;
    positive("the initial excess", excess)?;
    Ok((0.5 * radius * radius + excess) / (1.0 + iterations as f64 / epoch(sampling)?))
}

/// Corollary 4.3 of P-RCD, for a convex objective.
///
/// The print ends in `2 − N`, which turns negative for large τ. Inverting Theorem 4.2 gives `2 − N/τ`.
pub fn sublinear_iterations(sampling: &Sampling, radius: f64, goal: Goal) -> Result<f64, SamplingError> {
    positive("the radius", radius)?;
    let (epoch, square) = (epoch(sampling)?, radius * radius);
    let constant = 2.0 * epoch * square.max(goal.excess);
    let logarithm = (epoch * (square + 2.0 * goal.excess) / (4.0 * constant * goal.risk)).ln();
    // A negative logarithm would undercut the bound on the mean that the proof starts from.
    Ok(constant / goal.accuracy * (1.0 + logarithm.max(0.0)) + 2.0 - epoch)
}

/// Theorem 5.1 of P-RCD: `1 − θ = τσ/N` when the loss has the strong `convexity` σ.
pub fn strongly_convex_progress(sampling: &Sampling, convexity: f64) -> Result<f64, SamplingError> {
    fraction("the convexity", convexity)?;
    Ok(convexity / epoch(sampling)?)
}

/// Theorem 5.5 of P-RCD: `1 − θ` under the error bound (5.7), whose κ₁ and κ₂ are `linear` and `quadratic`.
pub fn error_bound_progress(
    sampling: &Sampling,
    linear: f64,
    quadratic: f64,
    radius: f64,
) -> Result<f64, SamplingError> {
    positive("the radius", radius)?;
    require(linear.min(quadratic) >= 0.0, "an error bound's constant", linear.min(quadratic), "at least 0")?;
    let (epoch, bound) = (epoch(sampling)?, linear + quadratic * radius * radius);
    positive("the error bound", bound)?;
    let (resting, scaled_bound) = (1.0 - 1.0 / epoch, bound * epoch.sqrt());
    // These are c₂ and c₃ of the proof, with `scaled_bound` as c_κ.
    let second = 1.0 + scaled_bound + 0.5 * resting * scaled_bound * scaled_bound + bound;
    Ok(1.0 / (1.0 + epoch * (2.0 * second + resting)))
}

/// (7.5) of P-RCD: [`expected_excess`] for PCDM1, when no row touches more than `degree` blocks. `radius` is in the
/// norm of `w*`.
pub fn uniform_expected_excess(
    sampling: &Sampling,
    degree: usize,
    radius: f64,
    excess: f64,
    iterations: u64,
) -> Result<f64, SamplingError> {
    positive("the radius", radius)?;
    positive("the initial excess", excess)?;
    let constant = 2.0 * (uniform_damping(degree, sampling.batch()) * radius * radius).max(excess);
    Ok(1.0 / (iterations as f64 / epoch(sampling)? / constant + 1.0 / excess))
}

/// (7.8) of P-RCD: [`strongly_convex_progress`] for PCDM1. `convexity` is in the norm of `ω·w*`, and `degree` is ω.
pub fn uniform_progress(sampling: &Sampling, degree: usize, convexity: f64) -> Result<f64, SamplingError> {
    fraction("the convexity", convexity)?;
    Ok(convexity / (epoch(sampling)? + degree as f64))
}

/// n/τ, for the samplings that the theorems cover.
fn epoch(sampling: &Sampling) -> Result<f64, SamplingError> {
    match sampling.law {
        Law::Weighted(_) | Law::Shuffle | Law::Markov(_) => Err(SamplingError::NoBound { sampling: sampling.name() }),
        _ => Ok(1.0 / sampling.probability(0)),
    }
}

fn positive(name: &'static str, value: f64) -> Result<(), SamplingError> {
    require(value.is_finite() && value > 0.0, name, value, "finite and above 0")
}

fn fraction(name: &'static str, value: f64) -> Result<(), SamplingError> {
    require(value > 0.0 && value <= 1.0, name, value, "above 0 and at most 1")
}
