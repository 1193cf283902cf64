//! Conjugate gradients, to a tolerance or one step at a time.

use crate::solve_error::{check_length, check_parameter, checked_norm};
use crate::{SolveError, kernels};

/// How [`ConjugateGradients::solve_preconditioned`] ended.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
#[must_use = "the solve may not have converged"]
pub struct Convergence {
    /// Whether the residual meets the tolerance.
    pub converged: bool,
    /// The steps taken.
    pub iterations: usize,
    /// `‖b − Mx‖`, from a product with the final `x`.
    pub residual_norm: f64,
}

/// Preconditioned conjugate gradients for `Mx = b`, with `M` symmetric and positive semidefinite.
///
/// [`solve_preconditioned`](Self::solve_preconditioned) runs to a tolerance. After
/// [`new`](Self::new) the caller takes the steps, and so decides when to stop. A preconditioner replaces a vector by
/// an approximation of `M⁻¹` times it; `|_| ()` gives plain CG.
#[doc(alias = "cg", alias = "pcg")]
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
    /// Improves `solution` until `‖b − Mx‖ ≤ tolerance·‖b‖`, for the `target` `b`. Start from zeros, or from a guess.
    ///
    /// `multiply(v, product)` overwrites `product` with `Mv`. The solve stops unconverged after `max_iterations`, when
    /// rounding keeps the residual from falling, or at a direction in which `M` is not positive.
    ///
    /// # Errors
    /// If the lengths differ, `tolerance` is negative or not finite, or the target, the solution or its product with
    /// `M` is not finite.
    pub fn solve_preconditioned(
        mut multiply: impl FnMut(&[f64], &mut [f64]),
        mut precondition: impl FnMut(&mut [f64]),
        target: &[f64],
        solution: &mut [f64],
        tolerance: f64,
        max_iterations: usize,
    ) -> Result<Convergence, SolveError> {
        check_length("solution", target.len(), solution.len())?;
        check_parameter("tolerance", tolerance)?;
        let target_norm = checked_norm("target", target)?;
        if target_norm == 0.0 {
            // No guess but the exact answer could meet a tolerance relative to zero.
            solution.fill(0.0);
        }
        let (goal, mut image) = (tolerance * target_norm, vec![0.0; target.len()]);
        let (mut iterations, mut last_norm, mut broke_down) = (0, f64::INFINITY, false);
        // The running residual drifts, so each run is judged by the true one, and the next run starts from that.
        loop {
            checked_norm("solution", solution)?;
            multiply(solution, &mut image);
            kernels::update(&mut image, target, |product, target| target - product);
            let residual_norm = checked_norm("product with the operator", &image)?;
            let converged = residual_norm <= goal;
            if converged || broke_down || iterations == max_iterations || residual_norm >= last_norm {
                return Ok(Convergence { converged, iterations, residual_norm });
            }
            // At unit norm, the residual's square neither overflows nor vanishes.
            let mut run = Self::new(image.iter().map(|entry| entry / residual_norm).collect(), &mut precondition);
            let reduction = (goal / residual_norm).max(f64::EPSILON);
            while !broke_down && iterations < max_iterations && kernels::norm(&run.residual) > reduction {
                multiply(&run.direction, &mut image);
                broke_down = !run.advance(&mut image, &mut precondition);
                iterations += usize::from(!broke_down);
            }
            kernels::add_scaled(solution, residual_norm, &run.solution);
            last_norm = residual_norm;
        }
    }

    /// Starts from `x = 0` on the right-hand side `target`.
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
        self.advance(&mut multiply(&self.direction), precondition)
    }

    /// A step, given the direction's `image` under `M`, which then serves as scratch.
    fn advance(&mut self, image: &mut [f64], precondition: impl FnOnce(&mut [f64])) -> bool {
        let length = self.measure / kernels::dot(&self.direction, image);
        if !(length > 0.0 && length.is_finite()) {
            return false;
        }
        kernels::add_scaled(&mut self.solution, length, &self.direction);
        kernels::add_scaled(&mut self.residual, -length, image);
        self.energy += length * self.measure;
        self.length = length;
        image.copy_from_slice(&self.residual);
        precondition(image);
        let measure = kernels::dot(&self.residual, image);
        let memory = measure / std::mem::replace(&mut self.measure, measure);
        kernels::update(&mut self.direction, image, move |direction, fresh| fresh + memory * direction);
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
