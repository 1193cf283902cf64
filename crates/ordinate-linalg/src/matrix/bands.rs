//! Dense columns a band of rows at a time, for products that are limited by arithmetic and not by memory.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::Matrix;
use crate::{Threads, kernels};

/// The entries of a band that stays in cache, and the fewest rows at which a product with one is efficient.
const BAND_ENTRIES: usize = 1 << 15;
const LEAST_HEIGHT: usize = 384;

/// The lines in a band that has so many entries in each.
pub(crate) fn band_lines(width: usize) -> usize {
    // An odd number of cache lines keeps a row's entries out of each other's cache sets.
    (((BAND_ENTRIES / width.max(1)).max(LEAST_HEIGHT) / 8) | 1) * 8
}

/// One of so many equal `parts` of `0..count`.
pub(crate) fn share(count: usize, part: usize, parts: usize) -> Range<usize> {
    count * part / parts..count * (part + 1) / parts
}

/// Visits a matrix of some `rows` and `width` in bands. `fill` writes one column of a band, given its position and rows.
pub(crate) fn for_bands(
    (rows, width): (Range<usize>, usize),
    fill: impl Fn(usize, Range<usize>, &mut [f64]),
    mut visit: impl FnMut(Range<usize>, MatRef<'_, f64>),
) {
    let height = band_lines(width).min(rows.len()).max(1);
    let mut band = Mat::<f64>::zeros(height, width);
    for span in rows.clone().step_by(height).map(|first| first..rows.end.min(first + height)) {
        (0..width).for_each(|at| fill(at, span.clone(), &mut band.col_as_slice_mut(at)[..span.len()]));
        visit(span.clone(), band.get(..span.len(), ..));
    }
}

impl Matrix<'_> {
    /// [`Design::correlate`](crate::Design::correlate) for a dense matrix with some rows, in one pass.
    pub(crate) fn correlate_by_bands(
        &self,
        columns: &[usize],
        vectors: &[f64],
        products: &mut [f64],
        threads: &Threads,
    ) {
        let (outputs, parts) = (vectors.len() / self.rows, threads.worth(self.rows * columns.len()));
        let vectors = MatRef::from_column_major_slice(vectors, self.rows, outputs);
        let sums = threads.map(0..parts, |part| {
            let mut sums = Mat::<f64>::zeros(columns.len(), outputs);
            self.visit_bands(columns, share(self.rows, part, parts), |rows, band| {
                matmul(&mut sums, Accum::Add, band.transpose(), vectors.get(rows, ..), 1.0, Par::Seq);
            });
            sums
        });
        products.fill(0.0);
        for (output, products) in products.chunks_exact_mut(columns.len().max(1)).enumerate() {
            sums.iter().for_each(|sums| kernels::add_scaled(products, 1.0, sums.col_as_slice(output)));
        }
    }

    /// The same for [`Design::multiply`](crate::Design::multiply).
    pub(crate) fn multiply_by_bands(&self, columns: &[usize], factors: &[f64], margins: &mut [f64], threads: &Threads) {
        let (outputs, parts) = (margins.len() / self.rows, threads.worth(self.rows * columns.len()));
        let factors = MatRef::from_column_major_slice(factors, columns.len(), outputs);
        let (mut rest, mut pieces) =
            (faer::MatMut::from_column_major_slice_mut(margins, self.rows, outputs), Vec::new());
        for span in (0..parts).map(|part| share(self.rows, part, parts)) {
            let (piece, later) = rest.split_at_row_mut(span.len());
            pieces.push((span, piece));
            rest = later;
        }
        threads.map(pieces, |(span, mut piece)| {
            self.visit_bands(columns, span.clone(), |rows, band| {
                let target = piece.as_mut().subrows_mut(rows.start - span.start, rows.len());
                matmul(target, Accum::Replace, band, factors, 1.0, Par::Seq);
            });
        });
    }

    fn visit_bands(&self, columns: &[usize], rows: Range<usize>, visit: impl FnMut(Range<usize>, MatRef<'_, f64>)) {
        let fill = |at: usize, rows: Range<usize>, band: &mut [f64]| {
            band.copy_from_slice(&self.column(columns[at]).values()[rows])
        };
        for_bands((rows, columns.len()), fill, visit);
    }
}
