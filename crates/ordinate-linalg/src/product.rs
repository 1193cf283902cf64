//! The product of two dense matrices.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::{Threads, budget, kernels};

/// On this thread, once there is memory for it.
pub(crate) fn multiply(result: MatMut<'_, f64>, accumulation: Accum, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    budget::require_product(left.nrows() * left.ncols() * right.ncols());
    matmul(result, accumulation, left, right, 1.0, Par::Seq);
}

/// Its columns, end to end.
pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>, threads: &Threads) -> Vec<f64> {
    let (rows, mut columns) = (left.nrows(), kernels::zeros(left.nrows() * right.ncols()));
    threads.each_span(&mut columns, (rows, rows * left.ncols() / 16), |span, own| {
        multiply(MatMut::from_column_major_slice_mut(own, rows, span.len()), Accum::Replace, left, right.get(.., span));
    });
    columns
}
