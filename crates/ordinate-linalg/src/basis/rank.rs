//! Splitting columns into a well-conditioned set, and suspects that nearly depend on it.

use super::{LEAST_EIGENVALUE, random_vectors};
use crate::costs;
use crate::internal::{Hessian, NormalSystem};
use crate::normal::Conditioning;
use crate::{Cholesky, kernels};

/// The random vectors that measure each row of an inverse factor. A row that is 30 times too long escapes all of them
/// once in 10¹¹.
const PROBES: usize = 8;
/// The most suspects that are found one at a time, each with a new system.
const MOST_SINGLY: usize = 64;

/// Positions are those of the Hessian's columns.
pub(super) struct Split<'s> {
    pub(super) hessian: &'s Hessian<'s>,
    pub(super) kept: Vec<usize>,
    pub(super) suspects: Vec<usize>,
    /// Of the kept columns at unit norm, roughly.
    pub(super) least_eigenvalue: f64,
    solver: Solver<'s>,
}

/// What solves with the kept columns.
enum Solver<'s> {
    /// The factors of all columns, and of those kept unless all are.
    Dense(&'s Cholesky, Option<Cholesky>),
    Iterative(Option<Box<NormalSystem<'s>>>),
}

impl<'s> Split<'s> {
    pub(super) fn new(system: &'s mut NormalSystem<'_>, interrupted: &dyn Fn() -> bool) -> Option<Self> {
        let size = system.hessian().columns().len();
        let conditioning = system.dense_factor().is_none().then(|| system.conditioning(interrupted));
        if !matches!(conditioning, Some(Conditioning::Good(_))) && !interrupted() {
            // A dense factor shows all suspects at once.
            let singly = MOST_SINGLY as f64 * (system.spent() + system.hessian().product_cost());
            if costs::cholesky(size) <= 100.0 * singly {
                system.factor_densely();
            }
        }
        let (hessian, solver) = (system.hessian(), Solver::Iterative(None));
        let mut split =
            Self { hessian, kept: (0..size).collect(), suspects: Vec::new(), least_eigenvalue: 1.0, solver };
        match system.dense_factor() {
            Some(factor) => split.by_factor(factor, interrupted)?,
            None => split.one_by_one(conditioning?, interrupted)?,
        }
        split.suspects.sort_unstable();
        Some(split)
    }

    /// Row `k` of `L⁻¹` is the combination that cancels most of column `k` by earlier ones, over what it leaves.
    fn by_factor(&mut self, whole: &'s Cholesky, interrupted: &dyn Fn() -> bool) -> Option<()> {
        let (norms, mut reduced) = (self.hessian.uncentred_norms(), None);
        // The factor's shift hides how far below it an eigenvalue is.
        let longest = LEAST_EIGENVALUE.max(1e3 * whole.shift()).recip();
        loop {
            let mut squares = vec![0.0; self.kept.len()];
            for mut vector in random_vectors(self.kept.len()).take(PROBES) {
                vector.iter_mut().zip(&self.kept).for_each(|(entry, &position)| *entry *= norms[position]);
                reduced.as_ref().unwrap_or(whole).forward(&mut vector);
                kernels::update(&mut squares, &vector, |square, entry| square + entry * entry / PROBES as f64);
            }
            if squares.iter().all(|&square| square <= longest) {
                self.least_eigenvalue = squares.into_iter().fold(1.0, f64::max).recip();
                self.solver = Solver::Dense(whole, reduced);
                return Some(());
            }
            for index in (0..squares.len()).rev().filter(|&index| squares[index].is_nan() || squares[index] > longest) {
                if interrupted() {
                    return None;
                }
                reduced.get_or_insert_with(|| whole.clone()).remove(index);
                self.suspects.push(self.kept.remove(index));
            }
        }
    }

    fn one_by_one(&mut self, mut conditioning: Conditioning, interrupted: &dyn Fn() -> bool) -> Option<()> {
        loop {
            match conditioning {
                Conditioning::Good(eigenvalue) => {
                    self.least_eigenvalue = eigenvalue;
                    return Some(());
                }
                Conditioning::Poor(index) if self.suspects.len() < MOST_SINGLY && self.may_suffice() => {
                    self.suspects.push(self.kept.remove(index));
                    let mut system = NormalSystem::new(self.hessian.minor(&self.kept), vec![0.0; self.kept.len()], 0.0);
                    conditioning = system.conditioning(interrupted);
                    self.solver = Solver::Iterative(Some(Box::new(system)));
                }
                _ => return None,
            }
        }
    }

    /// Columns beyond the number of rows are all suspects.
    fn may_suffice(&self) -> bool {
        self.hessian.columns().len() <= self.hessian.all_rows() + MOST_SINGLY
    }

    /// The products of a suspect with all the columns, if the factor has them.
    pub(super) fn known_products(&self, position: usize) -> Option<Vec<f64>> {
        match &self.solver {
            Solver::Dense(whole, _) => Some(whole.product_column(position)),
            Solver::Iterative(_) => None,
        }
    }

    /// The least-squares coefficients, at every position, of a vector that has these `products` with the columns.
    pub(super) fn regress(&mut self, products: &[f64], interrupted: &dyn Fn() -> bool) -> Vec<f64> {
        let mut solved: Vec<f64> = self.kept.iter().map(|&position| products[position]).collect();
        match &mut self.solver {
            Solver::Dense(whole, reduced) => reduced.as_ref().unwrap_or(whole).solve(&mut solved),
            Solver::Iterative(Some(system)) => {
                solved = system.solve(&solved, &|square| 1e-22 * square, &[], interrupted).step;
            }
            Solver::Iterative(None) => solved.fill(0.0),
        }
        let mut all = vec![0.0; products.len()];
        self.kept.iter().zip(solved).for_each(|(&position, value)| all[position] = value);
        all
    }
}
