//! The Newton equations of one interior-point iteration.

use ordinate_linalg::{Hessian, Matrix, NormalSystem, Threads, kernels};

use super::barrier::Coupling;
use super::reduced::Assembly;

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

/// `matrix` with one more column for each coupling. `None` if that overflows.
pub(super) fn augment(matrix: &Matrix<'_>, couplings: &[Coupling], threads: &Threads) -> Option<Matrix<'static>> {
    let mut assembly = Assembly::new(matrix.rows(), matrix.is_sparse());
    (0..matrix.columns()).for_each(|column| assembly.push(matrix.column(column).entries()));
    for Coupling { span, direction, .. } in couplings {
        assembly.push(matrix.combine(&span.clone().collect::<Vec<_>>(), direction, threads).into_iter().enumerate());
    }
    assembly.finish()
}

/// One factorisation, for several right-hand sides.
pub(super) struct Equations<'a, 'm> {
    system: NormalSystem<'m>,
    ridge: Vec<f64>,
    couplings: &'a [Coupling],
    /// The residual that is only rounding, for each column.
    noise: Vec<f64>,
    interrupted: &'a dyn Fn() -> bool,
}

impl<'a, 'm> Equations<'a, 'm> {
    /// `hessian` is of the [augmented](augment) matrix. `ridge` and `noise` are of the coefficients alone.
    pub(super) fn new(
        hessian: Hessian<'m>,
        mut ridge: Vec<f64>,
        mut noise: Vec<f64>,
        couplings: &'a [Coupling],
        interrupted: &'a dyn Fn() -> bool,
    ) -> Self {
        for Coupling { span, direction, ridge: own } in couplings {
            ridge.push(*own);
            noise.push(kernels::sum_pairs(direction, &noise[span.clone()], |entry, noise| entry.abs() * noise));
        }
        // These systems grow too ill-conditioned to iterate on, so any factor that fits is worth its cost.
        Self { system: NormalSystem::new(hessian, ridge.clone(), f64::MAX), ridge, couplings, noise, interrupted }
    }

    pub(super) fn into_hessian(self) -> Hessian<'m> {
        self.system.into_hessian()
    }

    /// The step that cancels the slopes of the rows and of the coefficients, to a relative `accuracy`.
    pub(super) fn solve(&mut self, row_slopes: &[f64], own_slopes: &[f64], accuracy: f64) -> Step {
        let mut downhill = self.system.hessian().gradient(row_slopes);
        let coupled =
            self.couplings.iter().map(|coupling| kernels::dot(&coupling.direction, &own_slopes[coupling.span.clone()]));
        downhill
            .iter_mut()
            .zip(own_slopes.iter().copied().chain(coupled))
            .for_each(|(slope, own)| *slope = -*slope - own);
        let allowed = |square: f64| accuracy * accuracy * square;
        let mut values = self.system.solve(&downhill, &allowed, &self.noise, self.interrupted).step;
        let (intercept, change) = self.system.hessian().response(&values, row_slopes);
        let resistance = kernels::sum_pairs(&values, &self.ridge, |step, ridge| ridge * step * step);
        for (coupling, along) in self.couplings.iter().zip(values.split_off(own_slopes.len())) {
            kernels::add_scaled(&mut values[coupling.span.clone()], along, &coupling.direction);
        }
        Step { values, intercept, change, resistance }
    }
}
