//! The interior-point method on a small quadratic model plus the penalty.
//!
//! Passes crawl under a faint penalty on more coefficients than rows, and rounding can keep their slopes from ever
//! meeting its constraints. This method's steps depend on neither, and its slopes end strictly inside.

use ordinate_linalg::{Cholesky, Symmetric, Threads, costs, kernels};
use ordinate_models::{BlockPenalty, Selection};

use super::mehrotra::{Estimate, Interior};
use super::newton::Space;
use super::reduced::Reduced;

/// The products with the matrix in a step.
const PRODUCTS: f64 = 30.0;

/// That of [`minimise_quadratic`] on so many coefficients.
pub(in crate::auto) fn quadratic_cost(size: usize) -> f64 {
    costs::INTERIOR_STEPS
        * (costs::dense_gram(size, size) + costs::cholesky(size) + PRODUCTS * costs::square_product(size))
}

/// Minimises the model that has a `gram` matrix, and these `slopes` at the `start`, to an `allowed` gap.
///
/// Returns the values, and the step from the start whose slopes are the dual point.
pub(in crate::auto) fn minimise_quadratic(
    (gram, mut slopes): (&Symmetric, Vec<f64>),
    (selection, start): (&Selection, &[f64]),
    allowed: f64,
    threads: &Threads,
    interrupted: &dyn Fn() -> bool,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let factor = Cholesky::approximate(gram, threads)?;
    factor.forward(&mut slopes);
    let (reduced, residuals) = (Reduced::of_squares(factor.root(start.len())?, start, &slopes), slopes);
    let gap = reduced.loss(&residuals) + selection.value(start) + allowed;
    gap.is_normal().then_some(())?;
    let estimate = Estimate { values: start.to_vec(), intercept: 0.0 };
    let (estimate, mut step, _) =
        Interior::new(&reduced, selection, estimate, gap, Space::Columns, threads).solve(&|_| allowed, interrupted);
    kernels::add_scaled(&mut step, -1.0, &residuals);
    factor.backward(&mut step);
    (kernels::sum(&step) + kernels::sum(&estimate.values)).is_finite().then_some((estimate.values, step))
}
