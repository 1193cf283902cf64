//! Conjugate gradients, one step at a time.

use crate::kernels;

/// Preconditioned conjugate gradients for `Mx = b`, from `x = 0`, with `M` positive semidefinite.
///
/// The caller takes the steps, and so decides when to stop. A preconditioner replaces a vector by an approximation
/// of `M⁻¹` times it; `|_| ()` gives plain CG.
#[derive(Debug, Clone)]
pub struct ConjugateGradients {
    solution: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    measure: f64,
    energy: f64,
    length: f64,
}

impl ConjugateGradients {
    /// Starts on the right-hand side `target`.
    pub fn new(target: Vec<f64>, precondition: impl FnOnce(&mut [f64])) -> Self {
        let solution = vec![0.0; target.len()];
        let mut start =
            Self { solution, residual: target, direction: Vec::new(), measure: 0.0, energy: 0.0, length: 0.0 };
        start.restart(precondition);
        start
    }

    /// Carries on from the present solution with another preconditioner.
    pub fn restart(&mut self, precondition: impl FnOnce(&mut [f64])) {
        self.direction.clone_from(&self.residual);
        precondition(&mut self.direction);
        self.measure = kernels::dot(&self.residual, &self.direction);
    }

    /// Takes a step, with `multiply` giving `M` times a vector. Returns `false`, and stays put, if no step helps.
    pub fn step(&mut self, multiply: impl FnOnce(&[f64]) -> Vec<f64>, precondition: impl FnOnce(&mut [f64])) -> bool {
        let mut image = multiply(&self.direction);
        let length = self.measure / kernels::dot(&self.direction, &image);
        if !(length > 0.0 && length.is_finite()) {
            return false;
        }
        kernels::add_scaled(&mut self.solution, length, &self.direction);
        kernels::add_scaled(&mut self.residual, -length, &image);
        self.energy += length * self.measure;
        self.length = length;
        image.copy_from_slice(&self.residual);
        precondition(&mut image);
        let measure = kernels::dot(&self.residual, &image);
        let memory = measure / std::mem::replace(&mut self.measure, measure);
        kernels::update(&mut self.direction, &image, move |direction, fresh| fresh + memory * direction);
        true
    }

    /// `b − Mx`.
    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    /// The residual's squared norm, as the preconditioner weighs it.
    pub fn measure(&self) -> f64 {
        self.measure
    }

    /// Twice the fall of `½xᵀMx − bᵀx` so far. It rises to `bᵀM⁻¹b`.
    pub fn energy(&self) -> f64 {
        self.energy
    }

    /// The multiple of its direction that the last step took.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// The present `x`.
    pub fn solution(&self) -> &[f64] {
        &self.solution
    }
}
