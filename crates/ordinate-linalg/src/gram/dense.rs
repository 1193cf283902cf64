//! Gram matrices of dense columns, as matrix products.

use std::ops::Range;

use faer::{Accum, Mat, MatMut, MatRef};

use super::Part;
use super::add_gram;
use super::whole::WholeNumbers;
use crate::matrix::{Fill, Storage, band_lines, for_bands, share};
use crate::product::multiply;
use crate::{Column, Matrix, Threads, budget, kernels};

/// The most multiply-adds between two chances to stop.
const STRETCH: usize = 1 << 32;
/// A column's band is fetched so many columns before it is read.
const AHEAD: usize = 2;

/// The threads of a dense Gram matrix. Each takes some rows, which also suits a matrix of very few columns.
pub(super) fn parts(rows: usize, size: usize, known: usize, threads: &Threads) -> usize {
    threads.worth(rows * size * (size - known) / 16).min(2 * rows / (size - known).max(1)).max(1)
}

impl Matrix<'_> {
    pub(super) fn dense_gram(&self, known: usize, threads: &Threads) -> Vec<Part> {
        let (size, parts) = (self.columns, parts(self.rows, self.columns, known, threads));
        self.with_dense_view(|view| {
            threads.map(0..parts, |part| {
                let (span, mut products) = (share(self.rows, part, parts), kernels::zeros(size * (size - known)));
                let height = (STRETCH / (size * (size - known))).max(band_lines(size));
                for first in span.clone().step_by(height) {
                    threads.heed_stop();
                    let (old, new) = view.get(first..span.end.min(first + height), ..).split_at_col(known);
                    let whole = MatMut::from_column_major_slice_mut(&mut products, size, size - known);
                    let (mixed, corner) = whole.split_at_row_mut(known);
                    add_gram(corner, new);
                    multiply(mixed, Accum::Add, old.transpose(), new);
                }
                products
            })
        })
    }

    /// Centres and scales one band of rows at a time, so that no copy of the whole is made. Rows of no weight cost nothing.
    pub(super) fn gram_by_bands(
        &self,
        columns: &[usize],
        roots: &[f64],
        means: &[f64],
        threads: &Threads,
    ) -> Vec<Part> {
        let kept: Vec<usize> = (0..self.rows).filter(|&row| roots[row] != 0.0).collect();
        let roots: Vec<f64> = kept.iter().map(|&row| roots[row]).collect();
        let fill = |at: usize, span: Range<usize>, band: &mut [f64]| {
            let (values, mean) = (self.column(columns[at]).values(), means.get(at).copied().unwrap_or(0.0));
            if kept.len() < self.rows {
                band.iter_mut().zip(&kept[span.clone()]).for_each(|(entry, &row)| *entry = values[row]);
            } else {
                // A band's part of a column is too short for the processor to see a stream.
                if let Some(&ahead) = columns.get(at + AHEAD) {
                    Column::dense(&self.column(ahead).values()[span.clone()]).prefetch();
                }
                band.copy_from_slice(&values[span.clone()]);
            }
            kernels::update(band, &roots[span], move |value, root| (value - mean) * root);
        };
        gram_of_bands((kept.len(), columns.len()), fill, threads)
    }

    pub(super) fn dense_outer_gram(&self, diagonal: &[f64], threads: &Threads) -> Vec<Part> {
        let (size, parts) = (self.rows, parts(self.columns, self.rows, 0, threads));
        threads.map(0..parts, |part| {
            let (span, mut products) = (share(self.columns, part, parts), kernels::zeros(size * size));
            let mut band = Mat::<f64>::zeros(size, band_lines(size).min(span.len()).max(1));
            for first in span.clone().step_by(band.ncols()) {
                threads.heed_stop();
                let width = band.ncols().min(span.end - first);
                for at in 0..width {
                    let (values, scale) = (self.column(first + at).values(), diagonal[first + at].sqrt().recip());
                    kernels::update(band.col_as_slice_mut(at), values, move |_, value| scale * value);
                }
                add_gram(
                    MatMut::from_column_major_slice_mut(&mut products, size, size),
                    band.get(.., ..width).transpose(),
                );
            }
            products
        })
    }

    fn with_dense_view<R>(&self, task: impl FnOnce(MatRef<'_, f64>) -> R) -> R {
        match &self.storage {
            Storage::Dense(values) if self.is_as_stored() => {
                task(MatRef::from_column_major_slice(&values[..self.stored()], self.rows, self.columns))
            }
            Storage::Strided(view) if self.is_as_stored() => task(*view),
            _ => {
                budget::require(8 * self.stored());
                task(Mat::from_fn(self.rows, self.columns, |row, column| self.column(column).values()[row]).as_ref())
            }
        }
    }
}

/// That of a matrix of some `rows` and `size`, whose bands `fill` gives.
pub(super) fn gram_of_bands((rows, size): (usize, usize), fill: impl Fill, threads: &Threads) -> Vec<Part> {
    let parts = parts(rows, size, 0, threads);
    threads.map(0..parts, |part| {
        // Zeros that were first read and then written would fault twice.
        let (mut products, mut whole) = (Vec::new(), Some(WholeNumbers::default()));
        kernels::pad(&mut products, size * size, 0, &Threads::new(1));
        for_bands((share(rows, part, parts), size), &fill, |_, band| {
            threads.heed_stop();
            whole.take_if(|whole| !whole.add_gram(&mut products, band));
            if whole.is_none() {
                add_gram(MatMut::from_column_major_slice_mut(&mut products, size, size), band);
            }
        });
        products
    })
}
