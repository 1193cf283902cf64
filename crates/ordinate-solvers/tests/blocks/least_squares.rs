//! Small regressions whose block minima and spectra can be computed outright.

use ordinate_linalg::{Symmetric, kernels};
use ordinate_models::LossKind;
use ordinate_solvers::Solver;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, settings};

/// Sparse columns that share a common part, without an intercept. `spread` is the ratio of their largest scale to 1.
pub fn regression(rows: usize, features: usize, spread: f64, seed: u64) -> Instance {
    let rng = &mut Rng::seed_from_u64(seed);
    let scales: Vec<f64> = (0..features).map(|_| spread.powf(rng.random())).collect();
    let mut row = |_| -> Vec<f64> {
        let common = rng.random_range(-1.0..1.0);
        scales
            .iter()
            .map(|scale| f64::from(rng.random_bool(0.3)) * scale * (common + rng.random_range(-1.0..1.0)))
            .collect()
    };
    let rows: Vec<Vec<f64>> = (0..rows).map(&mut row).collect();
    let targets = rows.iter().map(|row| kernels::sum(row) / spread + rng.random_range(-1.0..1.0)).collect();
    Instance { intercept: false, sparse: true, ..Instance::plain(rows, targets, LossKind::Squared) }
}

/// The coefficients after exactly so many iterations, or fewer if only rounding is left.
pub fn after(instance: &Instance, solver: &dyn Solver, seed: u64, iterations: u64) -> Vec<f64> {
    let settings = settings(0.0).absolute_tolerance(0.0).seed(seed).max_iterations(iterations);
    instance.with_problem(|problem| solver.solve(problem, &settings).unwrap().model().coefficients())
}

pub fn objective(instance: &Instance, coefficients: &[f64]) -> f64 {
    instance.objective(&instance.model(coefficients, 0.0))
}

/// The least objective when only the features in `block` may leave `coefficients`, by the default solver.
pub fn block_minimum(instance: &Instance, coefficients: &[f64], block: &[usize]) -> f64 {
    let mut held = instance.clone();
    for feature in (0..instance.features()).filter(|feature| !block.contains(feature)) {
        (held.lower[feature], held.upper[feature]) = (coefficients[feature], coefficients[feature]);
    }
    held.solve(1e-13).objective()
}

/// The gradient of the loss.
pub fn gradient(instance: &Instance, coefficients: &[f64]) -> Vec<f64> {
    let mut gradient = vec![0.0; coefficients.len()];
    for (row, target) in instance.rows.iter().zip(&instance.targets) {
        kernels::add_scaled(&mut gradient, kernels::dot(row, coefficients) - target, row);
    }
    gradient
}

/// The least and greatest eigenvalue of the Hessian.
pub fn spectrum(instance: &Instance) -> [f64; 2] {
    let entry = |first: usize, second: usize| instance.rows.iter().map(|row| row[first] * row[second]).sum();
    let (values, _) = Symmetric::from_fn(instance.features(), entry).eigen().unwrap();
    [values[0], values[values.len() - 1]]
}
