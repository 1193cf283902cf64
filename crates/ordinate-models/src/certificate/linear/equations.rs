//! Taking the correlations of free coefficients for zero, where that hides no long step.

use std::sync::Arc;

use ordinate_linalg::internal::{Basis, Hessian, NormalSystem};
use ordinate_linalg::{Design, kernels};

use super::DualPoint;
use super::aim::NARROW;
use crate::certificate::feasibility::Context;
use crate::certificate::independence::{Independence, Proof};
use crate::certificate::projection::rounding;

/// Each round solves for what the last one left.
const REFINEMENTS: usize = 3;

impl<'p> DualPoint<'p, '_> {
    /// If the correlations of the `free` positions are only rounding, takes them for zero, and widens the others'
    /// errors by the correction that would make them so. Returns whether such a correction is known to exist, which it
    /// is unless the columns are too many to examine.
    pub(super) fn cancel(&mut self, free: &[usize], dual: &[f64], independence: &mut Independence<'p>) -> Option<bool> {
        let Context { threads, interrupted, .. } = self.context;
        let (problem, columns) = (self.problem, self.selection.columns());
        self.are_rounding(free).then_some(())?;
        if free.is_empty() {
            return Some(true);
        }
        let mut sorted: Vec<usize> = free.iter().map(|&at| columns[at]).collect();
        sorted.sort_unstable();
        let proof = independence.prove(problem, &sorted, dual, threads, interrupted)?;
        let mut is_proved = proof.basis.is_some();
        if proof.changes_columns() {
            self.rebase(Some(proof.clone()), dual);
            let may_leave = |&at: &usize| !self.is_left_out(at) || self.coordinates[at].is_unpenalised();
            (self.are_rounding(free) && free.iter().all(may_leave)).then_some(())?;
        } else if self.proof.is_some() {
            self.rebase(None, dual);
            return None;
        } else if proof.metric.is_some() {
            let limits = rounding(problem, Some(&proof), columns, dual);
            let is_met = |&at: &usize| self.correlation(at).abs() <= limits[at] + self.rounding_of_term(at);
            is_proved &= free.iter().all(is_met);
        }

        let (left_out, kept): (Vec<usize>, Vec<usize>) = free.iter().partition(|&&at| self.is_left_out(at));
        if proof.basis.as_ref().is_some_and(Basis::is_singular) {
            self.drift = self.drift_along_combinations(&kept)?;
        }
        let at_value = |&at: &usize| (self.correlation(at).abs() + self.errors[at]) * self.values[at].abs();
        self.drift += left_out.iter().map(at_value).sum::<f64>();
        let amplification = proof.basis.as_ref().map_or(1.0, Basis::amplification);
        let (correction, norms) = (amplification * self.leftover(&kept), &problem.data.columns.centred_norms);
        (0..columns.len()).for_each(|at| self.errors[at] += correction * norms[columns[at]]);
        free.iter().for_each(|&at| (self.products[at], self.errors[at]) = (self.linear[at], 0.0));
        Some(is_proved)
    }

    /// Turns to the basis of a `proof`, or back to the data's own columns. Dependent ones stay as they are.
    pub(super) fn rebase(&mut self, proof: Option<Arc<Proof>>, dual: &[f64]) {
        let mut linear = self.problem.scaled_penalty().linear().unwrap_or_default().to_vec();
        self.source = self.problem.source().view();
        if let Some(basis) = proof.as_ref().and_then(|proof| proof.basis.as_ref()) {
            basis.restate(&mut linear);
            basis.replace_in(&mut self.source);
        }
        (self.linear, self.proof) = (self.selection.gather(&linear), proof);
        self.measure(dual);
    }

    pub(super) fn is_left_out(&self, at: usize) -> bool {
        self.dependent().binary_search(&self.selection.columns()[at]).is_ok()
    }

    /// No step aims a dependent column's correlation, so it also has the rounding of the columns that it depends on.
    fn are_rounding(&self, positions: &[usize]) -> bool {
        let slack = |at: usize| if self.is_left_out(at) { NARROW } else { 1.0 };
        positions.iter().all(|&at| self.correlation(at).abs() <= slack(at) * self.errors[at])
    }

    pub(super) fn rounding_of_term(&self, at: usize) -> f64 {
        4.0 * f64::EPSILON * self.linear[at].abs()
    }

    /// The length of what may be left of some correlations, on columns of unit norm.
    fn leftover(&self, positions: &[usize]) -> f64 {
        let columns: Vec<usize> = positions.iter().map(|&at| self.selection.columns()[at]).collect();
        let moments = self.source.moments(&columns, Some(self.problem.weights()), self.context.threads);
        let parts = positions.iter().zip(moments).filter(|(_, moments)| moments.squares > 0.0);
        parts.map(|(&at, moments)| (2.0 * self.errors[at] / moments.squares.sqrt()).powi(2)).sum::<f64>().sqrt()
    }

    /// No dual point can cancel the linear term along a combination of columns that is exactly zero. `None` if the term
    /// has more than its own rounding there, and otherwise what that is worth up to the finite bounds.
    fn drift_along_combinations(&self, positions: &[usize]) -> Option<f64> {
        let Context { threads, interrupted, .. } = self.context;
        let problem = self.problem;
        let (columns, terms): (Vec<usize>, Vec<f64>) =
            positions.iter().map(|&at| (self.selection.columns()[at], self.linear[at])).unzip();
        let mut hessian = Hessian::new(self.source.view(), problem.has_intercept(), threads);
        hessian.set_within_limit(&columns, problem.weights());
        let mut system = NormalSystem::new(hessian, vec![0.0; columns.len()], 0.0);
        // The shortest slopes whose products are the terms.
        let (mut slopes, mut misses, mut errors) =
            (vec![0.0; problem.targets().len()], terms.clone(), vec![0.0; terms.len()]);
        for _ in 0..REFINEMENTS {
            let step = system.solve(&misses, &|_| 0.0, &errors, interrupted).step;
            let change = system.hessian().response(&step, &slopes).1;
            system.hessian().advance_slopes(&mut slopes, &change);
            misses = system.hessian().gradient(&slopes);
            kernels::update(&mut misses, &terms, |product, term| term - product);
            errors = rounding(problem, self.proof.as_deref(), &columns, &slopes);
            if misses.iter().zip(&errors).all(|(miss, error)| miss.abs() <= NARROW * error) {
                let reach = |at: usize| self.selection.coordinates()[at].reach(self.values[at]);
                let drifts = positions.iter().zip(&misses).zip(&errors);
                return Some(drifts.map(|((&at, miss), error)| (miss.abs() + error) * reach(at)).sum());
            }
        }
        None
    }
}
