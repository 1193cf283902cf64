//! The Newton equations of one interior-point iteration.

use ordinate_linalg::internal::{Hessian, NormalSystem, Solution};
use ordinate_linalg::{Matrix, Threads, kernels};

use super::barrier::RankOne;
use super::reduced::Assembly;

/// An accuracy that one solve is sure to reach.
pub(super) const ROUGH: f64 = 1e-3;
/// The most solves for one right-hand side.
const ROUNDS: usize = 4;

/// Where wide equations are solved once the curvatures are far apart.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Space {
    /// The smaller system, which a few degenerate problems defeat.
    Rows,
    Columns,
}

/// A step of the coefficients and the intercept.
#[derive(Debug)]
pub(super) struct Step {
    pub(super) values: Vec<f64>,
    pub(super) intercept: f64,
    /// The change in each residual.
    pub(super) change: Vec<f64>,
    /// The penalty's curvature along the step.
    pub(super) resistance: f64,
}

impl Step {
    pub(super) fn add_scaled(&mut self, factor: f64, other: &Self) {
        kernels::add_scaled(&mut self.values, factor, &other.values);
        kernels::add_scaled(&mut self.change, factor, &other.change);
        self.intercept += factor * other.intercept;
    }

    pub(super) fn is_finite(&self) -> bool {
        (kernels::sum(&self.values) + kernels::sum(&self.change) + self.intercept).is_finite()
    }
}

/// `matrix` with one more column for each rank-one update. `None` if that overflows.
pub(super) fn augment(matrix: &Matrix<'_>, updates: &[RankOne], threads: &Threads) -> Option<Matrix<'static>> {
    let mut assembly = Assembly::new(matrix.rows(), matrix.is_sparse());
    (0..matrix.columns()).for_each(|column| assembly.push(matrix.column(column).entries()));
    for RankOne { span, direction, .. } in updates {
        assembly.push(matrix.combine(&span.clone().collect::<Vec<_>>(), direction, threads).into_iter().enumerate());
    }
    assembly.finish()
}

/// One factorisation, for several right-hand sides.
pub(super) struct Equations<'a, 'm> {
    system: NormalSystem<'m>,
    space: Space,
    ridge: Vec<f64>,
    updates: &'a [RankOne],
    /// The residual that is only rounding, for each column.
    noise: Vec<f64>,
    interrupted: &'a dyn Fn() -> bool,
}

impl<'a, 'm> Equations<'a, 'm> {
    /// `hessian` is of the [augmented](augment) matrix. `ridge` and `noise` are of the coefficients alone.
    pub(super) fn new(
        hessian: Hessian<'m>,
        space: Space,
        mut ridge: Vec<f64>,
        mut noise: Vec<f64>,
        updates: &'a [RankOne],
        interrupted: &'a dyn Fn() -> bool,
    ) -> Self {
        for RankOne { span, direction, ridge: added } in updates {
            ridge.push(*added);
            noise.push(kernels::sum_pairs(direction, &noise[span.clone()], |entry, noise| entry.abs() * noise));
        }
        // These systems grow too ill-conditioned to iterate on, so any factor that fits is worth its cost.
        let system = match space {
            Space::Rows => NormalSystem::for_slopes(hessian, ridge.clone(), f64::MAX),
            Space::Columns => NormalSystem::new(hessian, ridge.clone(), f64::MAX),
        };
        Self { system, space, ridge, updates, noise, interrupted }
    }

    /// Whether a step's change in the residuals is the one that its slopes imply, and only about that of its coefficients.
    pub(super) fn is_in_kernel_form(&self) -> bool {
        self.space == Space::Rows && self.system.is_in_kernel_form()
    }

    pub(super) fn into_hessian(self) -> Hessian<'m> {
        self.system.into_hessian()
    }

    /// The step that cancels the slopes of the rows and of the coefficients, to a relative `accuracy`.
    pub(super) fn solve(&mut self, row_slopes: &[f64], penalty_slopes: &[f64], accuracy: f64) -> Step {
        let coupled =
            self.updates.iter().map(|update| kernels::dot(&update.direction, &penalty_slopes[update.span.clone()]));
        let mut penalty: Vec<f64> = penalty_slopes.iter().copied().chain(coupled).collect();
        let mut slopes = row_slopes.to_vec();
        let mut total =
            Step { values: vec![0.0; penalty.len()], intercept: 0.0, change: vec![0.0; slopes.len()], resistance: 0.0 };
        // A huge curvature turns the rounding of a residual's change into a real error in its slope. Each further
        // round cancels the slopes that the last one actually reached.
        for round in 0..if accuracy < ROUGH { ROUNDS } else { 1 } {
            let mut downhill = self.system.hessian().gradient(&slopes);
            kernels::update(&mut downhill, &penalty, |slope, penalty| -slope - penalty);
            let leeway = (1e-2 * accuracy / f64::EPSILON).max(1.0);
            if round > 0 && downhill.iter().zip(&self.noise).all(|(slope, noise)| slope.abs() <= leeway * noise) {
                break;
            }
            let allowed = |square: f64| accuracy.max(1e-5).powi(2) * square;
            let Solution { step: values, slope_change, .. } =
                self.system.solve(&downhill, &allowed, &self.noise, self.interrupted);
            let hessian = self.system.hessian();
            let (intercept, change) = match slope_change.filter(|_| self.is_in_kernel_form()) {
                // The error then falls on the residuals, where no curvature magnifies it.
                Some(slope_change) => {
                    (hessian.intercept_step(&values, &slopes), hessian.change_for(&slope_change, &slopes))
                }
                None => hessian.response(&values, &slopes),
            };
            self.system.hessian().advance_slopes(&mut slopes, &change);
            penalty
                .iter_mut()
                .zip(&values)
                .zip(&self.ridge)
                .for_each(|((penalty, step), ridge)| *penalty += ridge * step);
            total.add_scaled(1.0, &Step { values, intercept, change, resistance: 0.0 });
        }
        total.resistance = kernels::sum_pairs(&total.values, &self.ridge, |step, ridge| ridge * step * step);
        for (update, along) in self.updates.iter().zip(total.values.split_off(penalty_slopes.len())) {
            kernels::add_scaled(&mut total.values[update.span.clone()], along, &update.direction);
        }
        total
    }
}
