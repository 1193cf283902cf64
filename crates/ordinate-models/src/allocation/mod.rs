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

use std::fmt::Debug;
use std::sync::Arc;

use ordinate_linalg::{Matrix, Threads, kernels};

use crate::{Error, Input, Loss, Model, Penalty, Problem};

/// A strongly convex function `g` of one amount `u`.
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
    /// `Aᵀ`, whose columns are the constraints.
    transpose: Matrix<'static>,
    slacks: Vec<f64>,
    loss: DualLoss<C>,
    /// The loss finds each row's cost by its target, which is the row's number.
    targets: Vec<f64>,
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
        Input::Limits.check_length(usage.rows(), limits.len())?;
        Input::Convexities.check_length(usage.columns(), costs.len())?;
        Input::Amounts.check_length(usage.columns(), feasible.len())?;
        let convexities: Vec<f64> = costs.iter().map(C::convexity).collect();
        Input::Convexities
            .check_entries(&convexities, "finite and above 0", |value| value.is_normal() && value > 0.0)?;
        let outside = |(cost, &amount): (&C, &f64)| {
            !((cost.range().0..=cost.range().1).contains(&amount) && cost.value(amount).is_finite())
        };
        if let Some(position) = costs.iter().zip(feasible).position(outside) {
            let (value, requirement) = (feasible[position], "within its cost's range");
            return Err(Error::Entry { input: Input::Amounts, position, value, requirement });
        }
        let mut slacks = limits.to_vec();
        kernels::add_scaled(&mut slacks, -1.0, &usage.times(feasible, &Threads::new(1)));
        if let Some(position) = slacks.iter().position(|slack| !(slack.is_finite() && *slack >= 0.0)) {
            let (value, requirement) = (limits[position], "finite, and met by the feasible amounts");
            return Err(Error::Entry { input: Input::Limits, position, value, requirement });
        }
        let entries =
            (0..costs.len()).flat_map(|at| usage.column(at).entries().map(move |(row, value)| (at, row, value)));
        let transpose = Matrix::from_triplets(costs.len(), limits.len(), entries)
            .map_err(|error| Error::Unsupported(error.to_string()))?;
        let targets = (0..costs.len()).map(|row| row as f64).collect();
        let loss = DualLoss(costs.into_iter().zip(feasible.iter().copied()).collect());
        Ok(Self { transpose, slacks, loss, targets })
    }

    /// The problem whose coefficients are the prices. Its objective is `g(ũ)` less the dual function.
    pub fn dual(&self) -> Result<Problem<'_>, Error> {
        let weights: Vec<f64> = self.loss.0.iter().map(|(cost, _)| 1.0 / cost.convexity()).collect();
        let penalty = Penalty::l1(1.0).with_factors(self.slacks.clone()).with_lower(0.0);
        let builder = Problem::builder(&self.transpose, &self.targets).intercept(false).weights(weights);
        builder.loss(DualLoss(self.loss.0.clone())).penalty(penalty).build()
    }

    /// The amounts at the prices of `model`, a solution of [`Allocation::dual`].
    pub fn recover(&self, model: &Model) -> Result<Recovery, Error> {
        let (prices, threads) = (model.coefficients(), Threads::new(1));
        Input::Coefficients.check_length(self.slacks.len(), prices.len())?;
        Input::Coefficients.check_non_negative(&prices)?;
        let rows = || self.loss.0.iter();
        let charges = self.transpose.times(&prices, &threads);
        let amounts: Vec<f64> = rows().zip(charges).map(|((cost, _), charge)| cost.response(charge)).collect();
        let moves: Vec<f64> = rows().zip(&amounts).map(|((_, feasible), amount)| amount - feasible).collect();
        let mut excesses = self.transpose.transpose_times(&moves, &threads);
        kernels::add_scaled(&mut excesses, -1.0, &self.slacks);
        let cost = rows().zip(&amounts).map(|((cost, _), &amount)| cost.value(amount)).sum();
        let infeasibility = excesses.iter().copied().fold(0.0, f64::max);
        Ok(Recovery { amounts, cost, infeasibility, lower_bound: cost + kernels::dot(&prices, &excesses) })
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
