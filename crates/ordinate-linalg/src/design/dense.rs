//! Dense arrays, borrowed as they lie.

use std::ops::Range;

use faer::MatRef;

use super::moments::magnitudes_at_most;
use super::{Design, Element, Moments, product_per_line, sum_over_bands};
use crate::matrix::{Bands, Fill, Storage, check_length, write_lines};
use crate::{Matrix, MatrixError, Symmetric, Threads, kernels};

/// The rows that are transposed at a time: few enough for their cache lines to stay.
const TILE: usize = 64;
/// From so many vectors on, a matrix product repays the copying of bands.
const MANY_VECTORS: usize = 8;

/// A dense array of `f32` or `f64`, by rows or by columns, used in place.
#[derive(Debug, Clone, Copy)]
pub struct DenseView<'a, T> {
    rows: usize,
    columns: usize,
    values: &'a [T],
    by_rows: bool,
}

impl<'a, T: Element> DenseView<'a, T> {
    /// Borrows rows that lie end to end, as in C and NumPy.
    pub fn from_rows(rows: usize, columns: usize, values: &'a [T]) -> Result<Self, MatrixError> {
        Self::new((rows, columns), true, values, &Threads::new(1))
    }

    /// Borrows columns that lie end to end, as in Fortran and R.
    pub fn from_columns(rows: usize, columns: usize, values: &'a [T]) -> Result<Self, MatrixError> {
        Self::new((rows, columns), false, values, &Threads::new(1))
    }

    /// Either of those, with `threads` to check the values.
    pub fn new(
        (rows, columns): (usize, usize),
        by_rows: bool,
        values: &'a [T],
        threads: &Threads,
    ) -> Result<Self, MatrixError> {
        Self { rows, columns, values, by_rows }.checked(threads)
    }

    fn checked(self, threads: &Threads) -> Result<Self, MatrixError> {
        check_length("entries", self.rows.saturating_mul(self.columns), self.values.len())?;
        let is_finite = |&value: &T| value.into().is_finite();
        // Without a branch on each entry, the search is vectorised.
        let is_all_finite = |chunk: &[T]| {
            kernels::vectorised(
                #[inline(always)]
                || chunk.iter().fold(true, |all, value| all & is_finite(value)),
            )
        };
        let spans = threads.spans(self.values.len() / 4096 + 1, 512);
        let check = |span: Range<usize>| self.values.chunks(4096).take(span.end).skip(span.start).all(is_all_finite);
        if !threads.map(spans, check).contains(&false) {
            return Ok(self);
        }
        let at = self.values.iter().position(|value| !is_finite(value)).unwrap_or_default();
        let (row, column) =
            if self.by_rows { (at / self.columns, at % self.columns) } else { (at % self.rows, at / self.rows) };
        Err(MatrixError::NotFinite { row, column, value: self.values[at].into() })
    }

    /// A row or a column, whichever is contiguous.
    #[inline(always)]
    fn line(&self, index: usize) -> &'a [T] {
        let length = if self.by_rows { self.columns } else { self.rows };
        &self.values[index * length..][..length]
    }

    /// Whether reading whole rows is faster than picking out so many of their entries.
    fn takes_whole_rows(&self, columns: &[usize]) -> bool {
        4 * columns.len() >= self.columns
    }

    /// How far apart in memory the entries of a column are, and those of a row.
    fn steps(&self) -> (usize, usize) {
        if self.by_rows { (self.columns, 1) } else { (1, self.rows) }
    }

    /// The listed columns, if a product with vectors of this total `length` should go by bands.
    fn bands<'s>(&'s self, columns: &'s [usize], length: usize) -> Option<Bands<Part<'s, T>>> {
        let fill = Part::new(self, columns);
        (self.rows > 0 && length >= MANY_VECTORS * self.rows).then_some(Bands { size: columns.len(), fill })
    }

    /// Of the listed columns less any `centres`. Rows of no weight cost nothing.
    fn gram(&self, columns: &[usize], weights: &[f64], centres: &[f64], threads: &Threads) -> Symmetric {
        let kept = (0..self.rows).filter(|&row| weights[row] != 0.0);
        let (rows, roots): (Vec<usize>, Vec<f64>) = kept.map(|row| (row, weights[row].sqrt())).unzip();
        let centres = if centres.is_empty() { &vec![0.0; columns.len()] } else { centres };
        let part = Part { weighing: Some((&rows, &roots, centres)), ..Part::new(self, columns) };
        Symmetric::gram_of_bands((rows.len(), columns.len()), part, threads)
    }

    /// Sets `sums` to `Σ term(row, output, entry)` down each listed column, for each output. The rows are contiguous.
    fn sum_down<F: Fn(f64) -> f64>(
        &self,
        columns: &[usize],
        sums: &mut [f64],
        threads: &Threads,
        term: impl Fn(usize, usize) -> F + Sync,
    ) {
        let (outputs, whole) = (sums.len() / columns.len().max(1), self.takes_whole_rows(columns));
        let width = if whole { self.columns } else { columns.len() }.max(1);
        let mut all = vec![0.0; outputs * width];
        sum_over_bands(self.rows, self.rows * all.len(), &mut all, threads, |rows, totals| {
            // Adding up a tile first keeps the rounding of a long column as small as in the other layouts.
            let mut partial = vec![0.0; totals.len()];
            let tile = TILE.max(rows.len().isqrt());
            for first in rows.clone().step_by(tile) {
                kernels::vectorised(
                    #[inline(always)]
                    || {
                        for row in first..rows.end.min(first + tile) {
                            for (output, sums) in partial.chunks_exact_mut(width).enumerate() {
                                let (line, term) = (self.line(row), term(row, output));
                                match whole {
                                    true => {
                                        sums.iter_mut().zip(line).for_each(|(sum, &value)| *sum += term(value.into()))
                                    }
                                    false => sums
                                        .iter_mut()
                                        .zip(columns)
                                        .for_each(|(sum, &at)| *sum += term(line[at].into())),
                                }
                            }
                        }
                    },
                );
                totals.iter_mut().zip(&mut partial).for_each(|(total, sum)| *total += std::mem::take(sum));
            }
        });
        for (sums, all) in sums.chunks_exact_mut(columns.len().max(1)).zip(all.chunks_exact(width)) {
            sums.iter_mut().enumerate().for_each(|(at, sum)| *sum = all[if whole { columns[at] } else { at }]);
        }
    }
}

/// Some of an array's columns, whose bands keep its layout.
struct Part<'a, T> {
    view: &'a DenseView<'a, T>,
    columns: &'a [usize],
    is_whole: bool,
    /// The rows that count, the roots of their weights, and the columns' centres.
    weighing: Option<(&'a [usize], &'a [f64], &'a [f64])>,
}

impl<'a, T> Part<'a, T> {
    fn new(view: &'a DenseView<'a, T>, columns: &'a [usize]) -> Self {
        Self { view, columns, is_whole: columns.iter().copied().eq(0..view.columns), weighing: None }
    }
}

impl<T: Element> Fill for Part<'_, T> {
    fn band<'b>(&'b self, span: Range<usize>, width: usize, room: &'b mut Vec<f64>) -> MatRef<'b, f64> {
        let Self { view, columns, is_whole, weighing } = *self;
        if let Some(values) = T::as_doubles(view.values).filter(|_| is_whole && weighing.is_none()) {
            let all = if view.by_rows { MatRef::from_row_major_slice } else { MatRef::from_column_major_slice };
            return all(values, view.rows, width).get(span, ..);
        }
        let copy = |line: &[T], listed: Option<&[usize]>, band: &mut [f64]| match listed {
            Some(listed) => band.iter_mut().zip(listed).for_each(|(entry, &at)| *entry = line[at].into()),
            None => kernels::update_mixed(band, &line[..band.len()], |_, value| value.into()),
        };
        if view.by_rows {
            let write = |at: usize, band: &mut [f64]| {
                let row = weighing.map_or(span.start + at, |own| own.0[span.start + at]);
                copy(view.line(row), (!is_whole).then_some(columns), band);
                if let Some((root, centres)) = weighing.map(|own| (own.1[span.start + at], own.2)) {
                    kernels::update(band, centres, move |value, centre| (value - centre) * root);
                }
            };
            return write_lines((width, span.len()), room, write).transpose();
        }
        write_lines((span.len(), width), room, |at, band| {
            match weighing.filter(|own| own.0.len() < view.rows) {
                Some((rows, ..)) => copy(view.line(columns[at]), Some(&rows[span.clone()]), band),
                None => copy(&view.line(columns[at])[span.clone()], None, band),
            }
            if let Some((roots, centre)) = weighing.map(|own| (&own.1[span.clone()], own.2[at])) {
                kernels::update(band, roots, move |value, root| (value - centre) * root);
            }
        })
    }
}

impl<T: Element> Design for DenseView<'_, T> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.columns
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.pack(&[column], &Threads::new(1)).entries(0, visit);
    }

    fn pack(&self, columns: &[usize], threads: &Threads) -> Matrix<'static> {
        let (height, mut values) = (self.rows, kernels::zeros(self.rows * columns.len()));
        let share = columns.len().div_ceil(threads.worth(values.len())).max(1);
        let (tile, (row_step, column_step)) = (if self.by_rows { TILE } else { height.max(1) }, self.steps());
        threads.map(values.chunks_mut(share * height.max(1)).zip(columns.chunks(share)), |(values, columns)| {
            for first in (0..height).step_by(tile) {
                for (target, &column) in values.chunks_exact_mut(height).zip(columns) {
                    for (value, row) in target[first..height.min(first + tile)].iter_mut().zip(first..) {
                        *value = self.values[row * row_step + column * column_step].into();
                    }
                }
            }
        });
        Matrix::from_storage(height, columns.len(), Storage::Dense(values.into()))
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        if let Some(bands) = self.bands(columns, vectors.len()) {
            return bands.correlate_each(self.rows, vectors, products, threads);
        }
        if self.by_rows {
            return self.sum_down(columns, products, threads, |row, output| {
                let factor = vectors[output * self.rows + row];
                move |value| factor * value
            });
        }
        product_per_line(columns.len(), self.rows * products.len(), products, threads, |at, output| {
            dot(self.line(columns[at]), &vectors[output * self.rows..][..self.rows])
        });
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        if let Some(bands) = self.bands(columns, margins.len()) {
            return bands.multiply_each(self.rows, coefficients, margins, threads);
        }
        let (outputs, work) = (margins.len() / self.rows.max(1), self.rows * coefficients.len());
        let of_output = |output: usize| columns.iter().zip(&coefficients[output * columns.len()..]);
        if !self.by_rows {
            return sum_over_bands(columns.len(), work, margins, threads, |span, sums| {
                for (at, output) in span.flat_map(|at| (0..outputs).map(move |output| (at, output))) {
                    let (factor, sums) = (coefficients[output * columns.len() + at], &mut sums[output * self.rows..]);
                    kernels::vectorised(
                        #[inline(always)]
                        || {
                            sums.iter_mut()
                                .zip(self.line(columns[at]))
                                .for_each(|(sum, &value)| *sum += factor * value.into())
                        },
                    );
                }
            });
        }
        if !self.takes_whole_rows(columns) {
            return product_per_line(self.rows, work, margins, threads, |row, output| {
                of_output(output).map(|(&column, factor)| factor * self.line(row)[column].into()).sum()
            });
        }
        let mut all = vec![0.0; outputs * self.columns];
        for output in 0..outputs {
            of_output(output).for_each(|(&column, &factor)| all[output * self.columns + column] = factor);
        }
        product_per_line(self.rows, work, margins, threads, |row, output| {
            dot(self.line(row), &all[output * self.columns..][..self.columns])
        });
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let total = weights.map_or(self.rows as f64, kernels::sum);
        if !self.by_rows {
            let of = |&column: &usize| Moments::of(self.pack(&[column], threads).column(0), 0.0, weights, total);
            return columns.iter().map(of).collect();
        }
        let mut sums = vec![0.0; 2 * columns.len()];
        self.sum_down(columns, &mut sums, threads, |row, power| {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            move |value| weight * value * if power == 0 { 1.0 } else { value }
        });
        let (sums, squares) = sums.split_at(columns.len());
        let moments = |(&sum, &squares)| Moments {
            sum,
            squares,
            magnitudes: magnitudes_at_most(squares, total),
            stored: self.rows,
        };
        sums.iter().zip(squares).map(moments).collect()
    }

    fn weighted_gram(&self, columns: &[usize], weights: &[f64], threads: &Threads) -> Symmetric {
        self.gram(columns, weights, &[], threads)
    }

    fn centred_gram(
        &self,
        columns: &[usize],
        weights: &[f64],
        centres: &[f64],
        threads: &Threads,
    ) -> Option<Symmetric> {
        Some(self.gram(columns, weights, centres, threads))
    }

    fn gram_of_rows(&self, weights: &[f64], threads: &Threads) -> Option<Symmetric> {
        let transposed = Self { rows: self.columns, columns: self.rows, by_rows: !self.by_rows, ..*self };
        Some(transposed.gram(&Vec::from_iter(0..self.rows), weights, &[], threads))
    }
}

fn dot<T: Element>(line: &[T], vector: &[f64]) -> f64 {
    kernels::sum_mixed(line, vector, |value, factor| value.into() * factor)
}
