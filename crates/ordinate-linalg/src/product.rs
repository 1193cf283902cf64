//! The product of two dense matrices.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::budget;

/// On this thread, once there is memory for it.
pub(crate) fn multiply(result: MatMut<'_, f64>, accumulation: Accum, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    budget::require_product(left.nrows() * left.ncols() * right.ncols());
    matmul(result, accumulation, left, right, 1.0, Par::Seq);
}
