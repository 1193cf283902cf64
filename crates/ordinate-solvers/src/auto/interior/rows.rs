//! Solving on few of the rows.
//!
//! Only rows whose residual is near zero (or, for the max loss, near the largest) shape the solution. A fit to a
//! sample tells which they are, as in Portnoy and Koenker's preprocessing; rows that prove misjudged are added.

use ordinate_linalg::{Threads, costs, kernels};
use ordinate_models::BlockPenalty;
use ordinate_models::Problem;
use ordinate_models::Selection;
use ordinate_models::internal::Nonsmooth;

use super::mehrotra::{Estimate, Interior};
use super::newton::Space;
use super::reduced::{Reduced, Role};

/// Reducing takes a few solves, so it pays only if each is this many times smaller than the whole.
const LEAST_REDUCTION: usize = 3;
const HALVINGS: usize = 20;
/// The gap at which a solve from near the minimum starts, in multiples of the known one.
const ROOM: f64 = 10.0;
/// The relative gap to which a sample is fitted.
const SAMPLE_TOLERANCE: f64 = 1e-4;

/// The problem on the selected features and all the rows.
pub(super) struct RowSolver<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) shape: Nonsmooth,
    pub(super) selection: &'a Selection,
    pub(super) space: Space,
    /// The part of their ranges that the rows' slopes may use.
    pub(super) reach: f64,
    pub(super) threads: &'a Threads,
    pub(super) interrupted: &'a dyn Fn() -> bool,
}

impl RowSolver<'_> {
    /// An estimate whose gap is about what is `allowed` at its objective, and its dual point. The `start` is within a `gap`.
    pub(super) fn solve(
        &self,
        (start, mut gap): (Estimate, f64),
        allowed: &dyn Fn(f64) -> f64,
    ) -> Option<(Estimate, Vec<f64>)> {
        let weights = self.problem.weights();
        let counted: Vec<usize> = (0..weights.len()).filter(|&row| weights[row] > 0.0).collect();
        let unknowns = (self.selection.columns().len() + 1) as f64;
        let mut size = match self.shape {
            // The error of a fit to this many rows leaves about as many in doubt.
            Nonsmooth::Kink { .. } | Nonsmooth::Hinge => {
                (unknowns.sqrt() * (counted.len() as f64).powf(2.0 / 3.0)).max(20.0 * unknowns)
            }
            _ => 10.0 * unknowns + 100.0,
        } as usize;
        let (mut residuals, mut best) = (self.residuals(&start), start);
        let mut lowest = self.objective(&best, &residuals);
        let in_doubt = rows_in_doubt((counted.len(), self.selection.columns().len()), gap / lowest);
        let mut is_near = in_doubt < size as f64 && self.shape != Nonsmooth::Largest;
        if is_near {
            size = in_doubt as usize;
        } else if size * LEAST_REDUCTION <= counted.len() && self.shape != Nonsmooth::Largest {
            best = self.fit_sample(&counted, size, (best, lowest))?;
            residuals = self.residuals(&best);
            lowest = self.objective(&best, &residuals);
        }
        let mut roles = self.first_roles(&counted, size, &residuals);
        // What is left of the cost of a solve on all the rows, which is bought once another try would use that up.
        let mut allowance = 0.5 * costs::INTERIOR_STEPS * counted.len() as f64;
        loop {
            let mut reduced = Reduced::new(self.problem, self.shape, self.selection.columns(), &roles, self.threads)?;
            reduced.weights.iter_mut().for_each(|weight| *weight *= self.reach);
            if reduced.weights.len() < counted.len() {
                tracing::trace!(rows = reduced.weights.len(), "reduced the rows");
            }
            // Merged rows are settled already, and need no room to move.
            let share = if self.shape == Nonsmooth::Largest {
                1.0
            } else {
                reduced.weights.len() as f64 / counted.len() as f64
            };
            let room = (share * lowest).min(if is_near { ROOM * gap } else { f64::MAX });
            let interior = Interior::new(&reduced, self.selection, best.clone(), room, self.space, self.threads);
            let (estimate, slopes, iterations) =
                interior.solve(&|objective| 0.5 * allowed(objective), self.interrupted);

            let seen =
                reduced.loss(&reduced.residuals(&estimate.values, estimate.intercept, self.threads)) / self.reach;
            let found = self.residuals(&estimate);
            let (objective, unseen) =
                (self.objective(&estimate, &found), self.shape.loss(&found, self.problem.observations()) - seen);
            let misjudged = |&row: &usize| match roles[row] {
                Role::Kept => false,
                Role::Below => found[row] > 0.0,
                Role::Above => found[row] < 0.0,
                Role::Dropped => weights[row] * found[row].abs() > seen,
            };
            let mut wrong: Vec<usize> = counted.iter().copied().filter(misjudged).collect();
            if wrong.is_empty() || unseen <= 0.5 * allowed(objective) || (self.interrupted)() {
                return Some((
                    if objective <= lowest + allowed(lowest) { estimate } else { best },
                    reduced.lift(&slopes, weights.len()),
                ));
            }
            let lost = wrong.len() > size / 2 && self.shape != Nonsmooth::Largest;
            keep_least(&mut wrong, size, |row| -weights[row] * found[row].abs());
            (best, residuals, lowest) = self.search((best, residuals, lowest), (estimate, found));
            // The reduced minimum is a lower bound.
            (gap, is_near) = (lowest - (objective - unseen) + allowed(lowest), is_near && !lost);
            allowance -= (iterations * reduced.weights.len()) as f64;
            if lost && allowance < (iterations * size) as f64 {
                roles = self.first_roles(&counted, counted.len(), &residuals);
            } else if lost {
                roles = self.first_roles(&counted, size + size / 2, &residuals);
            } else {
                wrong.into_iter().for_each(|row| roles[row] = Role::Kept);
            }
            size += size / 4;
        }
    }

    /// The best of a few points on the way to an estimate that overshot, with its residuals and objective.
    ///
    /// The reduced objective agrees with the whole one near the point that it was made at, so the way leads downhill.
    fn search(
        &self,
        from: (Estimate, Vec<f64>, f64),
        (mut estimate, mut residuals): (Estimate, Vec<f64>),
    ) -> (Estimate, Vec<f64>, f64) {
        let (origin, mut best) = ((from.0.clone(), from.1.clone()), from);
        let mut last = f64::INFINITY;
        for _ in 0..HALVINGS {
            let objective = self.objective(&estimate, &residuals);
            if objective > last {
                break;
            }
            if objective < best.2 {
                best = (estimate.clone(), residuals.clone(), objective);
            }
            let halfway = |far: f64, near: f64| 0.5 * (far + near);
            kernels::update(&mut estimate.values, &origin.0.values, halfway);
            kernels::update(&mut residuals, &origin.1, halfway);
            (estimate.intercept, last) = (halfway(estimate.intercept, origin.0.intercept), objective);
        }
        best
    }

    fn fit_sample(&self, counted: &[usize], size: usize, (start, objective): (Estimate, f64)) -> Option<Estimate> {
        let mut roles = vec![Role::Dropped; self.problem.weights().len()];
        sample(counted, size).for_each(|row| roles[row] = Role::Kept);
        let mut reduced = Reduced::new(self.problem, self.shape, self.selection.columns(), &roles, self.threads)?;
        let scale = kernels::sum(self.problem.weights()) / kernels::sum(&reduced.weights);
        reduced.weights.iter_mut().for_each(|weight| *weight *= scale);
        let allowed = |reached: f64| SAMPLE_TOLERANCE * reached.max(SAMPLE_TOLERANCE * objective);
        Some(
            Interior::new(&reduced, self.selection, start, objective, self.space, self.threads)
                .solve(&allowed, self.interrupted)
                .0,
        )
    }

    /// Keeps about `size` rows, or all if that would save little.
    fn first_roles(&self, counted: &[usize], size: usize, residuals: &[f64]) -> Vec<Role> {
        let (weights, mut kept) = (self.problem.weights(), counted.to_vec());
        let mut roles = vec![Role::Dropped; weights.len()];
        if size * LEAST_REDUCTION <= counted.len() && self.shape == Nonsmooth::Largest {
            keep_least(&mut kept, size / 2, |row| -weights[row] * residuals[row].abs());
            kept.extend(sample(counted, size / 2));
        } else if size * LEAST_REDUCTION <= counted.len() {
            counted.iter().for_each(|&row| roles[row] = if residuals[row] < 0.0 { Role::Below } else { Role::Above });
            let reach = self.reach();
            keep_least(&mut kept, size, |row| residuals[row] * residuals[row] / reach[row]);
        }
        kept.into_iter().for_each(|row| roles[row] = Role::Kept);
        roles
    }

    /// Each row's squared length when the columns have unit norm: how far an error in the fit moves its residual.
    fn reach(&self) -> Vec<f64> {
        let rows = self.problem.targets().len();
        let mut reach = vec![(rows as f64).recip(); rows];
        self.problem.source().visit(self.selection.columns(), self.threads, |_, column| {
            let scale = kernels::dot(column.values(), column.values()).max(f64::MIN_POSITIVE).recip();
            column.entries().for_each(|(row, value)| reach[row] += value * value * scale);
        });
        reach
    }

    fn residuals(&self, estimate: &Estimate) -> Vec<f64> {
        let mut residuals = self.problem.source().combine(self.selection.columns(), &estimate.values, self.threads);
        kernels::update(&mut residuals, &self.problem.kinks(), |margin, kink| margin + estimate.intercept - kink);
        residuals
    }

    fn objective(&self, estimate: &Estimate, residuals: &[f64]) -> f64 {
        self.shape.loss(residuals, self.problem.observations()) + self.selection.value(&estimate.values)
    }
}

/// About the rows whose side of the kink is not known at a `relative_gap`.
///
/// The objective is about quadratic near its minimum, so their part goes with the gap's root.
pub(in crate::auto) fn rows_in_doubt((rows, columns): (usize, usize), relative_gap: f64) -> f64 {
    2.0 * ((columns + 1) as f64 + rows as f64 * relative_gap.sqrt())
}

/// `size` of the `rows`, spread by the golden ratio so that no period in the data lines up with them.
fn sample(rows: &[usize], size: usize) -> impl Iterator<Item = usize> {
    (0..size).map(|index| rows[((index as f64 * 0.618_033_988_749_894_9).fract() * rows.len() as f64) as usize])
}

fn keep_least(rows: &mut Vec<usize>, count: usize, key: impl Fn(usize) -> f64) {
    if rows.len() > count {
        let mut keyed: Vec<(f64, usize)> = rows.iter().map(|&row| (key(row), row)).collect();
        keyed.select_nth_unstable_by(count, |left, right| left.0.total_cmp(&right.0));
        *rows = keyed[..count].iter().map(|&(_, row)| row).collect();
    }
}
