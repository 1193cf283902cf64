//! Splitting columns into a well-conditioned set, and suspects that nearly depend on it.

use super::{LEAST_EIGENVALUE, random_vectors};
use crate::costs;
use crate::internal::{Hessian, NormalSystem};
use crate::normal::{Conditioning, Elimination};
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
    /// Of all the columns, or of the complement of an elimination.
    Dense(Screened<'s>, Option<&'s Elimination>),
    Iterative(Option<Box<NormalSystem<'s>>>),
}

/// A factor, without the columns that nearly depend on earlier ones.
struct Screened<'s> {
    whole: &'s Cholesky,
    /// The factor of those that are `kept`, unless all are.
    reduced: Option<Cholesky>,
    kept: Vec<usize>,
    least_eigenvalue: f64,
}

impl<'s> Screened<'s> {
    /// Row `k` of `L⁻¹` is the combination that cancels most of column `k` by earlier ones, over what it leaves. The
    /// `probes` are random, on the columns' scales.
    fn new(whole: &'s Cholesky, probes: &[Vec<f64>], interrupted: &dyn Fn() -> bool) -> Option<Self> {
        let (mut kept, mut reduced) = (Vec::from_iter(0..whole.size()), None);
        // The factor's shift hides how far below it an eigenvalue is.
        let longest = LEAST_EIGENVALUE.max(1e3 * whole.shift()).recip();
        loop {
            let mut squares = vec![0.0; kept.len()];
            for probe in probes {
                let mut vector = Vec::from_iter(kept.iter().map(|&index| probe[index]));
                reduced.as_ref().unwrap_or(whole).forward(&mut vector);
                kernels::update(&mut squares, &vector, |square, entry| square + entry * entry / PROBES as f64);
            }
            if squares.iter().all(|&square| square <= longest) {
                let least_eigenvalue = squares.into_iter().fold(1.0, f64::max).recip();
                return Some(Self { whole, reduced, kept, least_eigenvalue });
            }
            for index in (0..squares.len()).rev().filter(|&index| squares[index].is_nan() || squares[index] > longest) {
                if interrupted() {
                    return None;
                }
                reduced.get_or_insert_with(|| whole.clone()).remove(index);
                kept.remove(index);
            }
        }
    }

    /// Solves with the kept columns, and leaves zeros for the others.
    fn solve(&self, vector: &mut [f64]) {
        let mut solved = Vec::from_iter(self.kept.iter().map(|&index| vector[index]));
        self.reduced.as_ref().unwrap_or(self.whole).solve(&mut solved);
        vector.fill(0.0);
        self.kept.iter().zip(solved).for_each(|(&index, value)| vector[index] = value);
    }
}

impl<'s> Split<'s> {
    pub(super) fn new(system: &'s mut NormalSystem<'_>, interrupted: &dyn Fn() -> bool) -> Option<Self> {
        let size = system.hessian().columns().len();
        system.eliminate();
        let is_factored = system.dense_factor().is_some() || system.elimination().is_some();
        let conditioning = (!is_factored).then(|| system.conditioning(interrupted));
        if matches!(conditioning, Some(Conditioning::Poor(_) | Conditioning::Unknown)) && !interrupted() {
            // A dense factor shows all suspects at once.
            let singly = MOST_SINGLY as f64 * (system.spent() + system.hessian().product_cost());
            if costs::cholesky(size) <= 100.0 * singly {
                system.factor_densely();
            }
        }
        let (hessian, solver) = (system.hessian(), Solver::Iterative(None));
        let mut split =
            Self { hessian, kept: (0..size).collect(), suspects: Vec::new(), least_eigenvalue: 1.0, solver };
        match system.dense_factor().or(system.elimination().map(|elimination| &elimination.factor)) {
            Some(factor) => split.by_factor(factor, system.elimination(), interrupted)?,
            None => split.one_by_one(conditioning?, interrupted)?,
        }
        split.suspects.sort_unstable();
        Some(split)
    }

    /// The levels of an `elimination` share no row, so only the `whole` factor of their complement can have suspects.
    fn by_factor(
        &mut self,
        whole: &'s Cholesky,
        elimination: Option<&'s Elimination>,
        interrupted: &dyn Fn() -> bool,
    ) -> Option<()> {
        let norms = self.hessian.uncentred_norms();
        let probe = |mut vector: Vec<f64>| {
            kernels::update(&mut vector, &norms, |entry, norm| entry * norm);
            elimination.map(|elimination| elimination.reduce(&vector)).map_or(vector, |[_, rest]| rest)
        };
        let probes = Vec::from_iter(random_vectors(norms.len()).take(PROBES).map(probe));
        let screened = Screened::new(whole, &probes, interrupted)?;
        let removed = (0..whole.size()).filter(|index| screened.kept.binary_search(index).is_err());
        let position = |index: usize| elimination.map_or(Some(index), |elimination| elimination.position(index));
        self.suspects = removed.map(position).collect::<Option<_>>()?;
        self.kept.retain(|position| !self.suspects.contains(position));
        (self.least_eigenvalue, self.solver) = (screened.least_eigenvalue, Solver::Dense(screened, elimination));
        Some(())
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
            Solver::Dense(screened, None) => Some(screened.whole.product_column(position)),
            _ => None,
        }
    }

    /// The least-squares coefficients, at every position, of a vector that has these `products` with the columns.
    pub(super) fn regress(&mut self, products: &[f64], interrupted: &dyn Fn() -> bool) -> Vec<f64> {
        let mut all = products.to_vec();
        match &mut self.solver {
            Solver::Dense(screened, None) => screened.solve(&mut all),
            Solver::Dense(screened, Some(elimination)) => elimination.solve_by(|rest| screened.solve(rest), &mut all),
            Solver::Iterative(system) => {
                let own = Vec::from_iter(self.kept.iter().map(|&position| products[position]));
                let solved =
                    system.as_mut().map(|system| system.solve(&own, &|square| 1e-22 * square, &[], interrupted));
                all.fill(0.0);
                let solved = self.kept.iter().zip(solved.into_iter().flat_map(|solution| solution.step));
                solved.for_each(|(&position, value)| all[position] = value);
            }
        }
        all
    }
}
