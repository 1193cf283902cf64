//! The constraints `Au ≤ b` of an allocation, as the columns and the penalty of its dual.

use ordinate_linalg::{Matrix, Threads, kernels};

use super::Recovery;
use crate::{Error, Input, Model, Penalty, Problem, ProblemBuilder};

#[derive(Debug)]
pub(super) struct Constraints {
    /// `Aᵀ`, whose columns are the constraints.
    transpose: Matrix<'static>,
    /// `ũ` and `b − Aũ`.
    feasible: Vec<f64>,
    slacks: Vec<f64>,
    /// Each row's target is its number, by which a loss finds its cost.
    targets: Vec<f64>,
}

impl Constraints {
    /// `outside` finds the position of an amount that its cost does not allow.
    pub(super) fn new(
        usage: &Matrix<'_>,
        limits: &[f64],
        feasible: &[f64],
        convexities: impl Iterator<Item = f64>,
        outside: impl FnOnce(&[f64]) -> Option<usize>,
    ) -> Result<Self, Error> {
        Input::Limits.check_length(usage.rows(), limits.len())?;
        Input::Amounts.check_length(usage.columns(), feasible.len())?;
        let is_positive = |value: f64| value.is_normal() && value > 0.0;
        Input::Convexities.check_entries(&Vec::from_iter(convexities), "finite and above 0", is_positive)?;
        if let Some(position) = outside(feasible) {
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
            (0..feasible.len()).flat_map(|at| usage.column(at).entries().map(move |(row, value)| (at, row, value)));
        let transpose = Matrix::from_triplets(feasible.len(), limits.len(), entries)
            .map_err(|error| Error::Unsupported(error.to_string()))?;
        let targets = (0..feasible.len()).map(|row| row as f64).collect();
        Ok(Self { transpose, feasible: feasible.to_vec(), slacks, targets })
    }

    /// The dual problem, but for its loss.
    pub(super) fn dual(&self) -> ProblemBuilder<'_> {
        let penalty = Penalty::l1(1.0).with_factors(self.slacks.clone()).with_lower(0.0);
        Problem::builder(&self.transpose, &self.targets).intercept(false).penalty(penalty)
    }

    /// `respond` gives the cost and the amounts that are best when each unit of an amount has its charge.
    pub(super) fn recover(
        &self,
        model: &Model,
        respond: impl FnOnce(&[f64]) -> (f64, Vec<f64>),
    ) -> Result<Recovery, Error> {
        let (prices, threads) = (model.coefficients(), Threads::new(1));
        Input::Coefficients.check_length(self.slacks.len(), prices.len())?;
        Input::Coefficients.check_non_negative(&prices)?;
        let (cost, amounts) = respond(&self.transpose.times(&prices, &threads));
        let moves: Vec<f64> = amounts.iter().zip(&self.feasible).map(|(amount, feasible)| amount - feasible).collect();
        let mut excesses = self.transpose.transpose_times(&moves, &threads);
        kernels::add_scaled(&mut excesses, -1.0, &self.slacks);
        let infeasibility = excesses.iter().copied().fold(0.0, f64::max);
        Ok(Recovery { amounts, cost, infeasibility, lower_bound: cost + kernels::dot(&prices, &excesses) })
    }
}
