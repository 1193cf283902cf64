//! The Cholesky factorisation itself, in panels that the threads share.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, Par};

use crate::Threads;

/// The columns that are factored at a time, and the most and the fewest lines of each part of the work that follows.
const PANEL: usize = 144;
const STRIP: usize = 24;
/// One thread factors so many columns at once, which leaves no chance to stop.
const BRIEF: usize = 2500;

/// Replaces the lower triangle by its factor. Returns whether every pivot was positive.
pub(crate) fn factor(mut rest: MatMut<'_, f64>, threads: &Threads) -> bool {
    while rest.nrows() > if threads.count() > 1 { 2 * PANEL } else { BRIEF } {
        threads.heed_stop();
        let (mut corner, _, mut panel, mut trailing) = rest.split_at_mut(PANEL, PANEL);
        if !factor_alone(corner.as_mut()) {
            return false;
        }
        let each = (panel.nrows() / (2 * threads.count())).next_multiple_of(STRIP).clamp(STRIP, PANEL);
        threads.map(in_parts(panel.as_mut().transpose_mut(), each), |rows| {
            solve_lower_triangular_in_place(corner.as_ref(), rows, Par::Seq);
        });
        threads.map(in_parts(trailing.as_mut(), each).into_iter().enumerate(), |(part, columns)| {
            let (first, width) = (part * each, columns.ncols());
            let (square, below) = columns.get_mut(first.., ..).split_at_row_mut(width);
            let (own, later) = panel.as_ref().get(first.., ..).split_at_row(width);
            let (across, add) = (own.transpose(), Accum::Add);
            triangular::matmul(square, TriangularLower, add, own, Rectangular, across, Rectangular, -1.0, Par::Seq);
            matmul(below, add, later, across, -1.0, Par::Seq);
        });
        rest = trailing;
    }
    factor_alone(rest)
}

fn factor_alone(matrix: MatMut<'_, f64>) -> bool {
    crate::budget::require_product(matrix.nrows().pow(3));
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default()));
    cholesky_in_place(matrix, Default::default(), Par::Seq, MemStack::new(&mut scratch), Default::default()).is_ok()
}

/// Cuts the columns into parts of so many `each`.
fn in_parts(mut rest: MatMut<'_, f64>, each: usize) -> Vec<MatMut<'_, f64>> {
    let mut parts = Vec::new();
    while rest.ncols() > 0 {
        let width = each.min(rest.ncols());
        let (part, later) = rest.split_at_col_mut(width);
        parts.push(part);
        rest = later;
    }
    parts
}
