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

/// What hands out bands of a matrix's rows.
pub(crate) trait Fill: Sync {
    /// Some `rows` of so many `columns`, written in the `room` unless they can be borrowed.
    fn band<'b>(&'b self, rows: Range<usize>, columns: usize, room: &'b mut Vec<f64>) -> MatRef<'b, f64>;
}

/// It writes one column of a band, given its position and rows.
impl<F: Fn(usize, Range<usize>, &mut [f64]) + Sync> Fill for F {
    fn band<'b>(&'b self, rows: Range<usize>, columns: usize, room: &'b mut Vec<f64>) -> MatRef<'b, f64> {
        write_lines((rows.len(), columns), room, |at, line| self(at, rows.clone(), line))
    }
}

/// A matrix of so many `lines` of a `length` as its columns, each of which `write` fills.
pub(crate) fn write_lines(
    (length, lines): (usize, usize),
    room: &mut Vec<f64>,
    write: impl Fn(usize, &mut [f64]),
) -> MatRef<'_, f64> {
    let stride = (length.div_ceil(8) | 1) * 8;
    room.resize(room.len().max(stride * lines), 0.0);
    room.chunks_mut(stride).take(lines).enumerate().for_each(|(at, line)| write(at, &mut line[..length]));
    MatRef::from_column_major_slice_with_stride(room, length, lines, stride)
}

/// Visits a matrix of some `rows` and `width` in bands.
pub(crate) fn for_bands(
    (rows, width): (Range<usize>, usize),
    fill: &impl Fill,
    mut visit: impl FnMut(Range<usize>, MatRef<'_, f64>),
) {
    let (height, mut room) = (band_lines(width), Vec::new());
    for span in rows.clone().step_by(height).map(|first| first..rows.end.min(first + height)) {
        visit(span.clone(), fill.band(span, width, &mut room));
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
        for_bands((span, size), &fill, |rows, band| {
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

/// So many dense columns, read a band at a time.
pub(crate) struct Bands<F> {
    pub(crate) size: usize,
    pub(crate) fill: F,
}

impl<F: Fill> Bands<F> {
    /// Sets `products` to the columns' with several `vectors`, in one pass.
    pub(crate) fn correlate(&self, vectors: MatRef<'_, f64>, mut products: MatMut<'_, f64>, threads: &Threads) {
        threads.note_reading(|| vectors.nrows() * self.size * size_of::<f64>());
        let add = |span: Range<usize>, mut sums: MatMut<'_, f64>| {
            for_bands((span.clone(), self.size), &self.fill, |rows, band| {
                let accumulation = if rows.start == span.start { Accum::Replace } else { Accum::Add };
                multiply(sums.as_mut(), accumulation, band.transpose(), vectors.get(rows, ..));
            });
        };
        let spans = threads.spans(vectors.nrows(), self.size);
        let mut others = Vec::from_iter(spans.iter().skip(1).map(|_| Mat::<f64>::zeros(self.size, vectors.ncols())));
        if vectors.nrows() == 0 {
            products.fill(0.0);
        }
        let all = [products.as_mut()].into_iter().chain(others.iter_mut().map(Mat::as_mut));
        threads.map(spans.into_iter().zip(all), |(span, sums)| add(span, sums));
        others.iter().for_each(|sums| products += sums);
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
