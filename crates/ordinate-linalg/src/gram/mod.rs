//! Gram matrices `AᵀA` and `AAᵀ`.

mod dense;
mod short_rows;
mod sparse;
mod whole;

pub(crate) use short_rows::ShortRows;

use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, MatMut, MatRef, Par};

use crate::{Matrix, Symmetric, Threads, kernels};
use crate::{budget, costs};

/// The columns that are mirrored at a time, so that each read takes in a cache line.
const MIRRORED: usize = 8;

/// So few sparse columns are multiplied one by one, as sorting them or a panel takes longer to set up.
const FEW: usize = 16;

/// The rows that can be looked at in the time that an entry takes to sort.
const SORTING: usize = 4;

/// One thread's part of a Gram matrix's new columns, laid end to end. Only the upper triangle counts.
type Part = Vec<f64>;

impl Matrix<'_> {
    /// `AᵀA`, dense.
    pub fn gram(&self, threads: &Threads) -> Symmetric {
        let mut gram = Symmetric::default();
        self.extend_gram(&mut gram, threads);
        gram
    }

    /// That of the listed columns.
    #[doc(hidden)]
    pub fn gram_of(&self, columns: &[usize], threads: &Threads) -> Symmetric {
        // Either method takes a look at every row.
        if self.is_sparse() && SORTING * self.stored_in(columns) < self.rows {
            return self.compact(columns, |_| 1.0).1.gram(threads);
        }
        if !self.is_sparse() || columns.len() > FEW {
            return self.select(columns.iter().map(|&column| (column, 1.0))).gram(threads);
        }
        let (mut gram, mut spread) = (Symmetric::from_fn(columns.len(), |_, _| 0.0), vec![0.0; self.rows]);
        let mut order = Vec::from_iter(0..columns.len());
        order.sort_by_key(|&at| self.column(columns[at]).stored());
        for (done, &at) in order.iter().enumerate() {
            let column = self.column(columns[at]);
            column.add_to(1.0, &mut spread);
            order[..=done].iter().for_each(|&other| gram.set(other, at, self.column(columns[other]).dot(&spread)));
            column.add_to(-1.0, &mut spread);
        }
        gram
    }

    /// Grows the Gram matrix of the first columns into that of all.
    pub(crate) fn extend_gram(&self, gram: &mut Symmetric, threads: &Threads) {
        let (known, all) = (gram.size(), Vec::from_iter(0..self.columns));
        if known == self.columns {
            return;
        }
        match self.is_sparse() {
            true if self.prefers_panels(&all, known) => self.gram_by_panels(gram, threads),
            true => assemble(gram, self.columns, self.gram_by_rows(&all, known, |_| 1.0, threads), threads),
            false => assemble(gram, self.columns, self.dense_gram(known, threads), threads),
        }
    }

    /// `BᵀHB` for the listed columns, where `roots` is `√h`. `B` is the columns less their `means`, of which a sparse
    /// matrix has none.
    pub(crate) fn scaled_gram(&self, columns: &[usize], roots: &[f64], means: &[f64], threads: &Threads) -> Symmetric {
        let parts = match self.is_sparse() {
            true if self.prefers_panels(columns, 0) => return self.compact(columns, |row| roots[row]).1.gram(threads),
            true => self.gram_by_rows(columns, 0, |row| roots[row], threads),
            false => self.gram_by_bands(columns, roots, means, threads),
        };
        let mut gram = Symmetric::default();
        assemble(&mut gram, columns.len(), parts, threads);
        gram
    }

    /// `AD⁻¹Aᵀ`, for the `diagonal` of `D`.
    pub(crate) fn outer_gram(&self, diagonal: &[f64], threads: &Threads) -> Symmetric {
        let parts = match self.is_sparse() {
            true => self.sparse_outer_gram(diagonal, threads),
            false => self.dense_outer_gram(diagonal, threads),
        };
        let mut gram = Symmetric::default();
        assemble(&mut gram, self.rows, parts, threads);
        gram
    }

    /// The cost of [`Matrix::extend_gram`] from `known` columns. Infinite if the result is too large.
    pub(crate) fn gram_cost(&self, known: usize, threads: &Threads) -> f64 {
        self.gram_cost_of(&Vec::from_iter(0..self.columns.min(costs::MAX_DENSE_SIZE + 1)), known, threads)
    }

    /// The same for the listed columns alone.
    #[doc(hidden)]
    pub fn gram_cost_of(&self, columns: &[usize], known: usize, threads: &Threads) -> f64 {
        let size = columns.len();
        if size > costs::MAX_DENSE_SIZE {
            return f64::INFINITY;
        }
        let entries = (size * size - known * known) as f64 / 2.0;
        let products = match self.is_sparse() {
            true => {
                let (by_panels, by_rows) = self.sparse_gram_costs(columns, known);
                by_panels.min(by_rows)
            }
            false => entries * self.rows as f64 * costs::BLOCKED / dense::parts(self.rows, size, known, threads) as f64,
        };
        products + 6.0 * entries
    }
}

impl Symmetric {
    /// The Gram matrix of dense `columns`, each times its own factors row by row. No copy of the whole is made.
    pub fn gram_of_products(columns: &[[&[f64]; 2]], threads: &Threads) -> Self {
        let rows = columns.first().map_or(0, |column| column[0].len());
        let fill = |at: usize, rows: std::ops::Range<usize>, band: &mut [f64]| {
            band.copy_from_slice(&columns[at][0][rows.clone()]);
            kernels::update(band, &columns[at][1][rows], |value, factor| value * factor);
        };
        Self::gram_of_bands((rows, columns.len()), fill, threads)
    }

    /// That of a matrix of some `rows` and `size`, whose bands `fill` gives.
    pub(crate) fn gram_of_bands(
        (rows, size): (usize, usize),
        fill: impl crate::matrix::Fill,
        threads: &Threads,
    ) -> Self {
        let mut gram = Self::default();
        assemble(&mut gram, size, dense::gram_of_bands((rows, size), fill, threads), threads);
        gram
    }
}

/// Grows `gram` to `size` by the sum of the `parts`.
fn assemble(gram: &mut Symmetric, size: usize, mut parts: Vec<Part>, threads: &Threads) {
    let known = gram.size();
    gram.grow(size, threads);
    let Some((sums, others)) = parts.split_first_mut().filter(|_| known < size) else { return };
    threads.each_span(sums, (size, size * others.len() / 4), |span, sums| {
        for (column, sums) in span.zip(sums.chunks_mut(size)) {
            let upper = ..=known + column;
            others.iter().for_each(|part| kernels::add_scaled(&mut sums[upper], 1.0, &part[column * size..][upper]));
        }
    });
    let new = |column: usize| &sums[(column - known) * size..][..=column];
    gram.each_band(size - known, threads, |span, band| {
        for (first, columns) in span.step_by(MIRRORED).zip(band.chunks_mut(MIRRORED * size)) {
            for row in known.max(first)..size {
                columns.chunks_mut(size).zip(&new(row)[first..]).for_each(|(column, &entry)| column[row] = entry);
            }
            for (index, column) in (first..).zip(columns.chunks_mut(size)).filter(|column| column.0 >= known) {
                column[..=index].copy_from_slice(new(index));
            }
        }
    });
}

/// Adds to the upper triangle, and perhaps to the rest.
fn add_gram<T: faer::traits::RealField + From<f32>>(sums: MatMut<'_, T>, columns: MatRef<'_, T>) {
    use triangular::BlockStructure::{Rectangular, TriangularUpper};
    let (left, multiplications) = (columns.transpose(), columns.nrows() * columns.ncols().pow(2));
    if multiplications <= budget::TINY_PRODUCT {
        return matmul(sums, Accum::Add, left, columns, 1.0.into(), Par::Seq);
    }
    budget::require_product(multiplications);
    triangular::matmul(
        sums,
        TriangularUpper,
        Accum::Add,
        left,
        Rectangular,
        columns,
        Rectangular,
        1.0.into(),
        Par::Seq,
    );
}
