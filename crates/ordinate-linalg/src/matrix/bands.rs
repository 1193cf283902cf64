//! Dense columns a band of rows at a time, for products that are limited by arithmetic and not by memory.

use std::ops::Range;

use faer::{Accum, Mat, MatMut, MatRef};

use super::Matrix;
use crate::Threads;
use crate::product::multiply;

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

/// `Aᵀ·f(AX)` in one pass over the dense `columns` of `A`, where `bend` applies `f` to some of the rows.
///
/// The `factors` `X`, those rows and the result are all row-major, with a `width`.
pub fn round_trip(
    columns: &[&[f64]],
    (factors, width): (&[f64], usize),
    bend: impl Fn(Range<usize>, &mut [f64]) + Sync,
    threads: &Threads,
) -> Vec<f64> {
    let (rows, size) = (columns.first().map_or(0, |column| column.len()), columns.len());
    let fill = |at: usize, rows: Range<usize>, band: &mut [f64]| band.copy_from_slice(&columns[at][rows]);
    let factors = MatRef::from_row_major_slice(factors, size, width);
    threads.note_reading(|| rows * size * size_of::<f64>());
    let parts = threads.map(threads.spans(rows, size * width.div_ceil(4)), |span| {
        let (mut sums, mut images) = (vec![0.0; size * width], Vec::new());
        for_bands((span, size), fill, |rows, band| {
            images.resize(rows.len() * width, 0.0);
            let image = MatMut::from_row_major_slice_mut(&mut images, rows.len(), width);
            multiply(image, Accum::Replace, band, factors);
            bend(rows, &mut images);
            let image = MatRef::from_row_major_slice(&images, band.nrows(), width);
            let sums = MatMut::from_row_major_slice_mut(&mut sums, size, width);
            multiply(sums, Accum::Add, band.transpose(), image);
        });
        sums
    });
    threads.total(parts)
}

/// Writes one column of a band, given its position and rows.
pub(crate) trait Fill: Fn(usize, Range<usize>, &mut [f64]) + Sync {}
impl<F: Fn(usize, Range<usize>, &mut [f64]) + Sync> Fill for F {}

/// So many dense columns, read a band at a time.
pub(crate) struct Bands<F> {
    pub(crate) size: usize,
    pub(crate) fill: F,
}

impl<F: Fill> Bands<F> {
    /// Sets `products` to the columns' with several `vectors`, in one pass.
    pub(crate) fn correlate(&self, vectors: MatRef<'_, f64>, mut products: MatMut<'_, f64>, threads: &Threads) {
        threads.note_reading(|| vectors.nrows() * self.size * size_of::<f64>());
        let parts = threads.map(threads.spans(vectors.nrows(), self.size), |span| {
            let mut sums = Mat::<f64>::zeros(self.size, vectors.ncols());
            for_bands((span, self.size), &self.fill, |rows, band| {
                multiply(sums.as_mut(), Accum::Add, band.transpose(), vectors.get(rows, ..));
            });
            sums
        });
        products.fill(0.0);
        parts.iter().for_each(|sums| products += sums);
    }

    /// The same for the columns times several vectors of `factors`, which replace the `margins` or add to them.
    pub(crate) fn multiply(
        &self,
        factors: MatRef<'_, f64>,
        (mut margins, accumulation): (MatMut<'_, f64>, Accum),
        threads: &Threads,
    ) {
        threads.note_reading(|| margins.nrows() * self.size * size_of::<f64>());
        let mut pieces = Vec::new();
        for span in threads.spans(margins.nrows(), self.size) {
            let (piece, later) = margins.split_at_row_mut(span.len());
            pieces.push((span, piece));
            margins = later;
        }
        threads.map(pieces, |(span, mut piece)| {
            for_bands((span.clone(), self.size), &self.fill, |rows, band| {
                let target = piece.as_mut().subrows_mut(rows.start - span.start, rows.len());
                multiply(target, accumulation, band, factors);
            });
        });
    }

    /// [`Design::correlate`](crate::Design::correlate) for columns of so many `rows`, which must be some.
    pub(crate) fn correlate_each(&self, rows: usize, vectors: &[f64], products: &mut [f64], threads: &Threads) {
        let count = vectors.len() / rows;
        let products = MatMut::from_column_major_slice_mut(products, self.size, count);
        self.correlate(MatRef::from_column_major_slice(vectors, rows, count), products, threads);
    }

    /// The same for [`Design::multiply`](crate::Design::multiply).
    pub(crate) fn multiply_each(&self, rows: usize, factors: &[f64], margins: &mut [f64], threads: &Threads) {
        let count = margins.len() / rows;
        let margins = MatMut::from_column_major_slice_mut(margins, rows, count);
        self.multiply(MatRef::from_column_major_slice(factors, self.size, count), (margins, Accum::Replace), threads);
    }
}

impl Matrix<'_> {
    /// Some of its `columns`, which must be dense.
    pub(crate) fn bands(&self, columns: &[usize]) -> Bands<impl Fill> {
        let fill = move |at: usize, rows: Range<usize>, band: &mut [f64]| {
            band.copy_from_slice(&self.column(columns[at]).values()[rows]);
        };
        Bands { size: columns.len(), fill }
    }
}
