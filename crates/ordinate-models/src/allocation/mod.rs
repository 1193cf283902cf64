//! Separable costs under linear constraints, solved through their dual (P-RCD, Application III).
//!
//! The dual of `min Σ gⱼ(uⱼ)` subject to `Au ≤ b` has a price `xᵢ ≥ 0` for each constraint. Given a feasible `ũ`,
//! and with `z = Aᵀx`, it is
//!
//! ```text
//! minimise  Σⱼ [gⱼ*(−zⱼ) + ũⱼzⱼ + gⱼ(ũⱼ)]  +  (b − Aũ)ᵀx
//! ```
//!
//! No bracket is negative, so this is a loss with an L1 penalty, and the usual gap certifies it.

mod blocks;
mod constraints;
pub mod costs;

use std::fmt::Debug;
use std::sync::Arc;

pub use blocks::{BlockAllocation, BlockCost};
use constraints::Constraints;
use ordinate_linalg::Matrix;

use crate::{Error, Input, Loss, Model, Problem};

/// A strongly convex function `g` of one amount `u`. The usual ones are in [`costs`].
pub trait Cost: Debug + Send + Sync + 'static {
    /// `g(amount)`, within [`Cost::range`].
    fn value(&self, amount: f64) -> f64;

    /// The amount within the range that minimises `g(u) + price·u`.
    fn response(&self, price: f64) -> f64;

    /// σ: a positive lower bound on the second derivative.
    fn convexity(&self) -> f64;

    /// The second derivative, which only guides Newton steps. The default is [`Cost::convexity`].
    fn curvature(&self, _amount: f64) -> f64 {
        self.convexity()
    }

    /// The least and the greatest amount.
    fn range(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }
}

/// `min Σ gⱼ(uⱼ)` subject to `Au ≤ b`.
#[derive(Debug)]
pub struct Allocation<C> {
    constraints: Constraints,
    loss: DualLoss<C>,
}

/// The amounts that a model of the prices calls for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Recovery {
    /// Each `uⱼ`: the best response to the prices.
    pub amounts: Vec<f64>,
    /// `Σ gⱼ(uⱼ)`.
    pub cost: f64,
    /// The largest entry of `Au − b`, or 0.
    pub infeasibility: f64,
    /// The dual function at the prices. No feasible amounts cost less.
    pub lower_bound: f64,
}

impl<C: Cost> Allocation<C> {
    /// `usage` is `A`, with a column for each cost, and `limits` is `b`. The amounts `feasible` must meet the limits;
    /// the theory asks that they do so strictly (P-RCD, Assumption 4).
    pub fn new(usage: &Matrix<'_>, limits: &[f64], costs: Vec<C>, feasible: &[f64]) -> Result<Self, Error> {
        Input::Convexities.check_length(usage.columns(), costs.len())?;
        let constraints = Constraints::new(usage, limits, feasible, costs.iter().map(C::convexity), |amounts| {
            let outside = |(cost, &amount): (&C, &f64)| {
                !((cost.range().0..=cost.range().1).contains(&amount) && cost.value(amount).is_finite())
            };
            costs.iter().zip(amounts).position(outside)
        })?;
        Ok(Self { constraints, loss: DualLoss(costs.into_iter().zip(feasible.iter().copied()).collect()) })
    }

    /// The problem whose coefficients are the prices. Its objective is `g(ũ)` less the dual function.
    pub fn dual(&self) -> Result<Problem<'_>, Error> {
        let weights: Vec<f64> = self.loss.0.iter().map(|(cost, _)| 1.0 / cost.convexity()).collect();
        self.constraints.dual().weights(weights).loss(DualLoss(self.loss.0.clone())).build()
    }

    /// The amounts at the prices of `model`, a solution of [`Allocation::dual`].
    pub fn recover(&self, model: &Model) -> Result<Recovery, Error> {
        self.constraints.recover(model, |charges| {
            let costs = || self.loss.0.iter().map(|(cost, _)| cost);
            let amounts: Vec<f64> = costs().zip(charges).map(|(cost, &charge)| cost.response(charge)).collect();
            (costs().zip(&amounts).map(|(cost, &amount)| cost.value(amount)).sum(), amounts)
        })
    }
}

/// Each cost and its `ũⱼ`. A bracket is multiplied by σⱼ and its row weighs 1/σⱼ, so one curvature bound fits all.
#[derive(Debug)]
struct DualLoss<C>(Arc<[(C, f64)]>);

impl<C: Cost> Loss for DualLoss<C> {
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let (cost, feasible) = &self.0[target as usize];
        let (amount, (least, greatest)) = (cost.response(margin), cost.range());
        let value = cost.value(*feasible) - cost.value(amount) + margin * (feasible - amount);
        let curvature = if least < amount && amount < greatest { 1.0 / cost.curvature(amount) } else { 0.0 };
        [value, feasible - amount, curvature].map(|term| cost.convexity() * term)
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        let (cost, feasible) = &self.0[target as usize];
        let amount = (feasible - slope / cost.convexity()).max(cost.range().0).min(cost.range().1);
        cost.convexity() * (cost.value(amount) - cost.value(*feasible))
    }

    fn slope_range(&self, target: f64) -> (f64, f64) {
        let (cost, feasible) = &self.0[target as usize];
        let (least, greatest) = cost.range();
        (cost.convexity() * (feasible - greatest), cost.convexity() * (feasible - least))
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(1.0)
    }
}
