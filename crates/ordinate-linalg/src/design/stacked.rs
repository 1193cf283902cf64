//! A design for several outputs, as operations on the design for one.

use faer::{Accum, MatMut, MatRef};

use super::{Design, Moments, Packer, Source};
use crate::matrix::split;
use crate::{Matrix, Threads};

/// `A ⊗ I` for `K` outputs, which is never stored. Row `j·K + k` is row `j` of output `k`, and so for the columns.
///
/// With intercepts, `A` has one more column, of ones. Where rows are split, it knows only this process's.
#[derive(Debug)]
pub struct Stacked<'a> {
    base: Source<'a>,
    outputs: usize,
    intercepts: bool,
}

impl<'a> Stacked<'a> {
    /// `None` if there would be too many rows for a sparse index.
    pub fn new(base: Source<'a>, outputs: usize, intercepts: bool) -> Option<Self> {
        u32::try_from(base.rows().checked_mul(outputs)?).ok().map(|_| Self { base: base.alone(), outputs, intercepts })
    }

    /// `A`, without the ones.
    pub fn base(&self) -> &Source<'a> {
        &self.base
    }

    /// A `vector`'s products with all the columns of some `features`, and then with those of the intercepts.
    pub fn dots(&self, features: &[usize], vector: &[f64], threads: &Threads) -> Vec<f64> {
        let mut products = self.base.dots_wide(features, vector, self.outputs, threads);
        let sums = |rows: std::ops::Range<usize>| {
            column_sums(&vector[rows.start * self.outputs..rows.end * self.outputs], self.outputs)
        };
        products.extend(threads.total(threads.map(threads.spans(vector.len() / self.outputs, self.outputs), sums)));
        products
    }

    /// The features of some `columns`, in order of first appearance, and each column's place among their `K` each.
    /// The intercepts' places come after all of those.
    pub fn features_of(&self, columns: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let (mut features, mut slots) = (Vec::new(), vec![usize::MAX; self.base.columns() + 1]);
        let (mut places, mut first, mut slot) = (Vec::with_capacity(columns.len()), usize::MAX / 2, 0);
        for &column in columns {
            // Most columns follow another of their feature, and need no division.
            if !(first..first + self.outputs).contains(&column) {
                let feature = column / self.outputs;
                if feature < self.base.columns() && slots[feature] == usize::MAX {
                    slots[feature] = features.len();
                    features.push(feature);
                }
                (first, slot) = (feature * self.outputs, slots[feature].min(self.base.columns()));
            }
            places.push(slot * self.outputs + (column - first));
        }
        let unused = (self.base.columns() - features.len()) * self.outputs;
        places
            .iter_mut()
            .for_each(|place| *place -= if *place >= self.base.columns() * self.outputs { unused } else { 0 });
        (features, places)
    }
}

impl Design for Stacked<'_> {
    fn rows(&self) -> usize {
        self.base.rows() * self.outputs
    }

    fn columns(&self) -> usize {
        (self.base.columns() + usize::from(self.intercepts)) * self.outputs
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.pack(&[column], &Threads::new(1)).entries(0, visit);
    }

    fn stored(&self) -> usize {
        (self.base.stored() + usize::from(self.intercepts) * self.base.rows()).saturating_mul(self.outputs)
    }

    fn is_sparse(&self) -> bool {
        true
    }

    fn pack(&self, columns: &[usize], threads: &Threads) -> Matrix<'static> {
        let (features, places) = self.features_of(columns);
        let ((matrix, indices), mut packer) = (self.base.gather(&features, threads), Packer::new(self.rows(), true));
        for (slot, output) in places.into_iter().map(|place| (place / self.outputs, place % self.outputs)) {
            let mut push = |(row, value): (usize, f64)| packer.push(row * self.outputs + output, value);
            match indices.get(slot) {
                Some(&index) => matrix.column(index).entries().for_each(push),
                None => (0..self.base.rows()).for_each(|row| push((row, 1.0))),
            }
            packer.end_column();
        }
        packer.finish()
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        let (features, places) = self.features_of(columns);
        for (vector, products) in vectors.chunks_exact(self.rows()).zip(products.chunks_exact_mut(columns.len().max(1)))
        {
            let all = self.dots(&features, vector, threads);
            products.iter_mut().zip(&places).for_each(|(product, &place)| *product = all[place]);
        }
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        let (features, places) = self.features_of(columns);
        for (at, margins) in margins.chunks_exact_mut(self.rows()).enumerate() {
            let mut all = vec![0.0; (features.len() + 1) * self.outputs];
            places.iter().zip(&coefficients[at * columns.len()..]).for_each(|(&place, &value)| all[place] = value);
            let (factors, intercepts) = all.split_at(features.len() * self.outputs);
            margins.chunks_exact_mut(self.outputs).for_each(|row| row.copy_from_slice(intercepts));
            self.base.add_wide(&features, factors, margins, threads);
        }
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let (features, places) = self.features_of(columns);
        let of_output = |output: usize| {
            let weights: Option<Vec<f64>> =
                weights.map(|all| all[output..].iter().step_by(self.outputs).copied().collect());
            let total = weights.as_ref().map_or(self.base.rows() as f64, |weights| weights.iter().sum());
            let mut moments = self.base.moments(&features, weights.as_deref(), threads);
            moments.push(Moments { sum: total, squares: total, magnitudes: total, stored: self.base.rows() });
            moments
        };
        let alike =
            weights.is_none_or(|all| all.chunks(self.outputs).all(|row| row.iter().all(|&weight| weight == row[0])));
        let all: Vec<Vec<Moments>> = (0..if alike { 1 } else { self.outputs }).map(of_output).collect();
        places.into_iter().map(|place| all[place % all.len()][place / self.outputs]).collect()
    }
}

impl Source<'_> {
    /// The listed columns' products with the columns of row-major `rows` of some `width`, as rows of that width.
    pub fn dots_wide(&self, columns: &[usize], rows: &[f64], width: usize, threads: &Threads) -> Vec<f64> {
        let mut products = vec![0.0; columns.len() * width];
        if columns.is_empty() {
            return products;
        }
        if let Some(matrix) = self.as_matrix().filter(|matrix| !matrix.is_sparse()) {
            let own = MatMut::from_row_major_slice_mut(&mut products, columns.len(), width);
            matrix.bands(columns).correlate(MatRef::from_row_major_slice(rows, self.rows(), width), own, threads);
            return products;
        }
        if !self.is_sparse() {
            self.correlate(columns, &transposed(rows, width), &mut products, threads);
            return transposed(&products, columns.len());
        }
        let mut rest = &mut products[..];
        for batch in self.batches(columns) {
            let (matrix, indices) = self.gather(batch, threads);
            let spans = split(batch.len(), |at| matrix.column(indices[at]).stored() * width.div_ceil(4), 0, threads);
            let parts =
                spans.into_iter().map(|span| (rest.split_off_mut(..span.len() * width).unwrap_or_default(), span));
            threads.map(parts, |(products, span)| {
                for (products, &index) in products.chunks_exact_mut(width).zip(&indices[span]) {
                    matrix.column(index).dot_wide(rows, products);
                }
            });
        }
        products
    }

    /// Adds the listed columns, each times its row of `factors`, to row-major `rows` of the same width.
    pub fn add_wide(&self, columns: &[usize], mut factors: &[f64], rows: &mut [f64], threads: &Threads) {
        let width = rows.len() / self.rows().max(1);
        if columns.is_empty() {
            return;
        }
        if let Some(matrix) = self.as_matrix().filter(|matrix| !matrix.is_sparse()) {
            let factors = MatRef::from_row_major_slice(factors, columns.len(), width);
            let rows = MatMut::from_row_major_slice_mut(rows, self.rows(), width);
            return matrix.bands(columns).multiply(factors, (rows, Accum::Add), threads);
        }
        if !self.is_sparse() {
            let mut sums = vec![0.0; rows.len()];
            self.multiply(columns, &transposed(factors, width), &mut sums, threads);
            return crate::kernels::add_scaled(rows, 1.0, &transposed(&sums, self.rows()));
        }
        for batch in self.batches(columns) {
            let (matrix, indices) = self.gather(batch, threads);
            let factors = factors.split_off(..batch.len() * width).unwrap_or_default();
            let stored: usize = indices.iter().map(|&index| matrix.column(index).stored()).sum();
            let height = self.rows().div_ceil(threads.worth(stored * width.div_ceil(4)));
            threads.map(rows.chunks_mut(height * width).enumerate(), |(at, band)| {
                let span = at * height..at * height + band.len() / width;
                for (&index, factors) in indices.iter().zip(factors.chunks_exact(width)) {
                    if factors.iter().any(|&factor| factor != 0.0) {
                        matrix.column(index).add_wide(factors, span.clone(), band);
                    }
                }
            });
        }
    }
}

/// The sum of each column of row-major `rows`. Partial sums keep the rounding as small as that of a product.
fn column_sums(rows: &[f64], width: usize) -> Vec<f64> {
    let add = |mut sums: Vec<f64>, row: &[f64]| {
        sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry);
        sums
    };
    let parts = rows.chunks(64 * width).map(|band| band.chunks(width).fold(vec![0.0; width], add));
    parts.fold(vec![0.0; width], |sums, part| add(sums, &part))
}

/// Row-major `values` of some `width`, column after column.
pub fn transposed(values: &[f64], width: usize) -> Vec<f64> {
    crate::matrix::column_major(faer::MatRef::from_row_major_slice(values, values.len() / width, width))
}
