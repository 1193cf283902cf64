//! Least squares, by the normal equations and iterative refinement.

use crate::internal::{Hessian, NormalSystem};
use crate::solve_error::{check_length, check_parameter, checked_norm};
use crate::{Matrix, SolveError, Threads, kernels};

/// The most solves of the normal equations, each for what the last one left.
const REFINEMENTS: usize = 8;
/// The roundings in a product with a column, beside those that grow with its length.
const ROUNDINGS: f64 = 4.0;

/// What [`Matrix::least_squares`] found.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[must_use = "the solve may not have converged"]
pub struct LeastSquares {
    /// `x`, with one entry for each column.
    pub solution: Vec<f64>,
    /// `‖b − Ax‖`.
    pub residual_norm: f64,
    /// Whether the solution meets the tolerance. If not, it is the nearest to doing so that was found.
    pub converged: bool,
}

impl Matrix<'_> {
    /// Minimises `‖b − Ax‖² + ridge·‖x‖²` for the `target` `b`. The matrix may have any shape and rank.
    ///
    /// It has converged when `|aⱼᵀ(b − Ax) − ridge·xⱼ| ≤ tolerance·‖b‖·√(‖aⱼ‖² + ridge)` for every column `aⱼ`, as
    /// computed from the matrix itself. The error in `x` grows with the condition number, as with any such test.
    ///
    /// It works on a copy of the matrix, by conjugate gradients or a dense or sparse Cholesky factor, whichever is
    /// cheaper. Without a ridge, dependent columns leave many minimisers, and the one returned need not be the
    /// shortest.
    ///
    /// # Errors
    /// If `target` is not one finite number for each row, `ridge` or `tolerance` is negative or not finite, or the
    /// solution or the squared norm of a column overflows.
    ///
    /// ```
    /// use ordinate_linalg::{Matrix, Threads};
    ///
    /// let matrix = Matrix::from_rows(3, 2, &[1.0, 0.0, 1.0, 1.0, 1.0, 2.0])?;
    /// let line = matrix.least_squares(&[0.0, 3.0, 3.0], 0.0, 1e-12, &Threads::new(1))?;
    /// assert!(line.converged);
    /// assert!((line.solution[0] - 0.5).abs() < 1e-12 && (line.solution[1] - 1.5).abs() < 1e-12);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "lstsq", alias = "ridge")]
    pub fn least_squares(
        &self,
        target: &[f64],
        ridge: f64,
        tolerance: f64,
        threads: &Threads,
    ) -> Result<LeastSquares, SolveError> {
        check_length("target", self.rows(), target.len())?;
        check_parameter("ridge", ridge)?;
        check_parameter("tolerance", tolerance)?;
        let scale = checked_norm("target", target)?.max(f64::MIN_POSITIVE);
        let target = target.iter().map(|entry| entry / scale).collect();
        let problem = Problem { matrix: self, target, ridge, norms: column_norms(self, ridge)?, threads };
        let best = problem.solve(tolerance);
        let solution: Vec<f64> = best.solution.iter().map(|entry| entry * scale).collect();
        checked_norm("solution", &solution)?;
        Ok(LeastSquares { solution, residual_norm: best.residual_norm * scale, converged: best.violation <= tolerance })
    }
}

/// `√(‖aⱼ‖² + ridge)` for each column.
fn column_norms(matrix: &Matrix<'_>, ridge: f64) -> Result<Vec<f64>, SolveError> {
    let what = "squared norm of a column";
    let norm = |column: usize| {
        let norm = checked_norm(what, matrix.column(column).values())?.hypot(ridge.sqrt());
        (norm * norm).is_finite().then_some(norm).ok_or(SolveError::NotFinite { what })
    };
    (0..matrix.columns()).map(norm).collect()
}

/// A problem whose target has unit norm, so that its square neither overflows nor vanishes.
struct Problem<'a> {
    matrix: &'a Matrix<'a>,
    target: Vec<f64>,
    ridge: f64,
    norms: Vec<f64>,
    threads: &'a Threads,
}

struct Iterate {
    solution: Vec<f64>,
    residual_norm: f64,
    /// `Aᵀ(b − Ax) − ridge·x`.
    correlations: Vec<f64>,
    /// The largest correlation, as a part of its column's norm. NaN if any is.
    violation: f64,
}

impl Problem<'_> {
    fn solve(&self, tolerance: f64) -> Iterate {
        let mut best = self.evaluate(vec![0.0; self.norms.len()]);
        if best.violation <= tolerance {
            return best;
        }
        let mut system = self.normal_system();
        for _ in 0..REFINEMENTS {
            // With a factor, accuracy beyond the tolerance costs little.
            let goal = if system.is_factored() { 0.0 } else { tolerance };
            if best.violation <= goal {
                break;
            }
            let mut moved = system.solve(&best.correlations, &|_| goal * goal, &self.rounding(&best), &|| false).step;
            kernels::add_scaled(&mut moved, 1.0, &best.solution);
            let next = self.evaluate(moved);
            if next.violation.is_nan() || next.violation >= best.violation {
                break;
            }
            best = next;
        }
        best
    }

    fn normal_system(&self) -> NormalSystem<'_> {
        let columns: Vec<usize> = (0..self.norms.len()).collect();
        let mut hessian = Hessian::new(self.matrix.view(), false, self.threads);
        hessian.set(&columns, &vec![1.0; self.target.len()]);
        NormalSystem::new(hessian, vec![self.ridge; columns.len()], 0.0)
    }

    fn evaluate(&self, solution: Vec<f64>) -> Iterate {
        let mut residual = self.matrix.times(&solution, self.threads);
        kernels::update(&mut residual, &self.target, |fitted, target| target - fitted);
        let mut correlations = self.matrix.transpose_times(&residual, self.threads);
        kernels::add_scaled(&mut correlations, -self.ridge, &solution);
        let part = |(correlation, norm): (&f64, &f64)| (correlation / norm.max(f64::MIN_POSITIVE)).abs();
        let violation = correlations.iter().zip(&self.norms).map(part).max_by(f64::total_cmp).unwrap_or(0.0);
        Iterate { solution, residual_norm: kernels::norm(&residual), correlations, violation }
    }

    /// The rounding in each correlation. Solving for less would move without limit along dependent columns.
    fn rounding(&self, at: &Iterate) -> Vec<f64> {
        let roundings = |column: usize| ROUNDINGS + (self.matrix.column(column).stored() as f64).sqrt();
        let rounding = |(column, norm): (usize, &f64)| f64::EPSILON * roundings(column) * norm * at.residual_norm;
        self.norms.iter().enumerate().map(rounding).collect()
    }
}
