//! Choosing, pricing and computing a system's Cholesky factor.

use std::sync::OnceLock;

use super::NormalSystem;
use super::elimination::{Division, Elimination};
use crate::cholesky::SHIFTS;
use crate::costs;
use crate::preconditioner::Preconditioner;
use crate::sparse_cholesky::SparsePlan;
use crate::{Cholesky, Matrix, Symmetric};

/// Unridged columns have their largest factor eliminated only if it has more levels, since those then count as the earliest.
const MANY_LEVELS: usize = 1000;
/// The iterations that showing their independence is expected to need.
const UNRIDGED_ITERATIONS: f64 = 300.0;

/// The next step towards a factor.
#[derive(Debug)]
pub(super) enum Upgrade {
    Dense,
    Eliminate(Division),
    Order,
    Sparse(Box<SparsePlan>),
    None,
}

impl NormalSystem<'_> {
    /// The dense factor, if that is the one in use.
    pub(crate) fn dense_factor(&self) -> Option<&Cholesky> {
        match &self.preconditioner {
            Preconditioner::Dense(factor) => Some(factor),
            _ => None,
        }
    }

    /// Eliminates a factor now, if that was planned.
    pub fn eliminate(&mut self) {
        if matches!(self.upgrade, Upgrade::Eliminate(_)) {
            self.upgrade_within(self.upgrade_cost);
        }
    }

    /// The elimination, if one is in use.
    pub(crate) fn elimination(&self) -> Option<&Elimination> {
        match &self.preconditioner {
            Preconditioner::Eliminated(elimination) => Some(elimination),
            _ => None,
        }
    }

    /// The solution for a `target` by that elimination alone, which is exact but for the least [shift](Cholesky).
    pub fn solve_by_elimination(&self, target: &[f64]) -> Option<Vec<f64>> {
        let (elimination, mut step) =
            (self.elimination().filter(|own| own.factor.shift() == SHIFTS[0])?, target.to_vec());
        elimination.solve(&mut step);
        Some(step)
    }

    /// Turns to a dense factor whatever it costs, if one fits.
    pub(crate) fn factor_densely(&mut self) {
        if self.dense_factor().is_none() {
            self.plan(Upgrade::None, f64::INFINITY);
            self.upgrade_within(f64::MAX);
        }
    }

    pub(super) fn iteration_cost(&self) -> f64 {
        // In the kernel form, one visit to a column serves both products.
        let saved = if self.in_kernel_form { self.ridge.len() as f64 * costs::VISIT } else { 0.0 };
        2.0 * self.hessian.product_cost() - saved
    }

    pub(super) fn pairs(&self) -> f64 {
        let packed = self.hessian.packed();
        match self.in_kernel_form {
            true => (0..packed.columns()).map(|column| (packed.column(column).stored() as f64).powi(2) / 2.0).sum(),
            false => costs::pairs(packed.stored(), packed.rows()),
        }
    }

    /// The cost of ordering the columns, by a count of their pairs. A few long rows may hold far more of those than
    /// [`Self::pairs`] expects.
    fn counted_ordering_cost(&self) -> f64 {
        let packed = self.hessian.packed();
        let mut lengths = vec![0_u32; packed.rows()];
        (0..packed.columns()).flat_map(|column| packed.column(column).entries()).for_each(|(row, _)| lengths[row] += 1);
        let pairs = lengths.iter().map(|&length| f64::from(length).powi(2) / 2.0).sum();
        costs::ordering(packed.columns(), packed.stored(), pairs)
    }

    /// Makes `candidate` the next upgrade, unless a dense factor is cheaper.
    pub(super) fn plan(&mut self, candidate: Upgrade, cost: f64) {
        let packed = self.hessian.packed();
        let dense = match self.in_kernel_form {
            true if self.hessian.is_streamed() => costs::dense_factor_of_rows(packed.rows(), self.ridge.len()),
            true => costs::factor_of_rows(packed, 0..packed.columns()),
            false => self.hessian.gram_cost(0) + costs::cholesky(self.ridge.len()),
        };
        let size = if self.in_kernel_form { packed.rows() } else { self.ridge.len() };
        // The products, the Gram matrix and its factor each take a square.
        let dense = dense + costs::fresh_memory(3 * size.min(costs::MAX_DENSE_SIZE).pow(2));
        (self.upgrade, self.upgrade_cost) = if dense <= cost { (Upgrade::Dense, dense) } else { (candidate, cost) };
    }

    /// Makes eliminating a factor the next upgrade, if that is cheaper than the one planned.
    pub(super) fn consider_elimination(&mut self) {
        let hessian = &self.hessian;
        let applies = hessian.packed().is_sparse()
            && !(self.in_kernel_form || hessian.is_streamed() || hessian.peers().is_team());
        let is_dear = self.upgrade_cost > costs::EXPECTED_ITERATIONS * self.iteration_cost();
        let is_ridged = self.ridge.iter().all(|&ridge| ridge > 0.0);
        if applies && if is_ridged { is_dear } else { self.ridge.len() > MANY_LEVELS } {
            let division = Division::new(hessian);
            let cost = division.cost(hessian);
            // An ordering is only the first step towards a factor.
            let is_quick = !is_ridged && cost < UNRIDGED_ITERATIONS * self.iteration_cost();
            if (is_ridged || division.levels() > MANY_LEVELS) && (is_quick || cost < self.upgrade_cost) {
                (self.upgrade, self.upgrade_cost) = (Upgrade::Eliminate(division), cost);
            }
        }
    }

    pub(super) fn upgrade_within(&mut self, budget: f64) {
        while self.upgrade_cost <= budget {
            if matches!(self.upgrade, Upgrade::Order) && !self.in_kernel_form {
                let cost = self.counted_ordering_cost();
                if cost > budget {
                    self.plan(Upgrade::Order, cost);
                    continue;
                }
            }
            self.upgrade_cost = f64::INFINITY;
            let ones = vec![1.0; self.hessian.packed.rows()];
            let ridge = if self.in_kernel_form { &ones } else { &self.ridge };
            let factor = match std::mem::replace(&mut self.upgrade, Upgrade::None) {
                Upgrade::Dense => {
                    let mut gram = Symmetric::default();
                    match self.in_kernel_form {
                        true => {
                            self.hessian.pack_all();
                            gram = self.hessian.packed().outer_gram(&self.ridge, &self.hessian.threads);
                        }
                        false => self.hessian.extend_gram(&mut gram),
                    }
                    ridge.iter().enumerate().for_each(|(index, &ridge)| gram.add(index, index, ridge));
                    Cholesky::approximate(&gram, &self.hessian.threads).map(Preconditioner::Dense)
                }
                Upgrade::Eliminate(division) => {
                    self.plan(Upgrade::None, f64::INFINITY);
                    division.factor(&self.hessian, &self.ridge).map(Box::new).map(Preconditioner::Eliminated)
                }
                Upgrade::Order => {
                    let plan = SparsePlan::new(&self.factored_matrix());
                    let cost = plan.as_ref().map_or(f64::INFINITY, SparsePlan::cost);
                    self.plan(plan.map_or(Upgrade::None, |plan| Upgrade::Sparse(Box::new(plan))), cost);
                    None
                }
                Upgrade::Sparse(plan) => plan.factor(ridge).map(Box::new).map(Preconditioner::Sparse),
                Upgrade::None => None,
            };
            if let Some(factor) = factor {
                (self.preconditioner, self.level, self.upgrade_cost) = (factor, OnceLock::new(), f64::INFINITY);
            }
        }
    }

    /// The matrix whose Gram matrix a sparse factor is of. It is not centred; the iteration makes that up.
    fn factored_matrix(&self) -> Matrix<'_> {
        let packed = self.hessian.packed();
        match self.in_kernel_form {
            true => {
                let scales: Vec<f64> = self.ridge.iter().map(|ridge| ridge.sqrt().recip()).collect();
                packed.transposed(&(0..scales.len()).collect::<Vec<_>>(), &scales, &self.hessian.threads)
            }
            false => packed.view(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Threads;
    use crate::internal::Hessian;

    #[test]
    fn a_long_row_puts_off_the_ordering() {
        let size = 1500;
        for (linked, spent, waits) in [(2, 0.0, false), (1000, 0.0, true), (1000, f64::MAX, false)] {
            let entries = (0..size).map(|at| (at, at, 1.0)).chain((0..linked).map(|at| (size, at, 1.0)));
            let matrix = Matrix::from_triplets(size + 1, size, entries).unwrap();
            let mut hessian = Hessian::new(matrix.view(), false, &Threads::new(1));
            hessian.set(&Vec::from_iter(0..size), &vec![1.0; size + 1]);
            let system = NormalSystem::new(hessian, vec![0.0; size], spent);
            assert_eq!((matches!(system.upgrade, Upgrade::Order), system.is_factored()), (waits, !waits), "{linked}");
        }
    }
}
