//! A dense symmetric matrix.

use std::ops::Range;

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt_pivoting::factor as pivoted;
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{MatMut, MatRef, Par};

use crate::costs::MAX_DENSE_SIZE;
use crate::product::product;
use crate::{Threads, kernels};

/// A dense symmetric matrix. Both triangles are stored, so every column is one slice.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Symmetric {
    size: usize,
    values: Vec<f64>,
}

impl Symmetric {
    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.size
    }

    /// One column.
    #[inline]
    pub fn column(&self, index: usize) -> &[f64] {
        &self.values[index * self.size..][..self.size]
    }

    pub(crate) fn column_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.size..][..self.size]
    }

    /// Has `task` change each thread's band of columns, where a column takes so much `work`. They must stay symmetric.
    pub(crate) fn each_band(&mut self, work: usize, threads: &Threads, task: impl Fn(Range<usize>, &mut [f64]) + Sync) {
        threads.each_span(&mut self.values, (self.size, work), task);
    }

    /// The matrix with `entry(row, column)`, which must not depend on the order of its arguments.
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(size * size);
        (0..size).for_each(|column| values.extend((0..size).map(|row| entry(row, column))));
        Self { size, values }
    }

    /// Sets an entry and its mirror image.
    #[inline]
    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        self.column_mut(column)[row] = value;
        self.column_mut(row)[column] = value;
    }

    /// Adds to an entry and, off the diagonal, to its mirror image.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.set(row, column, self.column(column)[row] + value);
    }

    /// Adds a multiple of a matrix of the same size.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        kernels::add_scaled(&mut self.values, factor, &other.values);
    }

    /// The product with a row-major matrix of as many `rows`, row by row.
    pub fn times_wide(&self, rows: &[f64], threads: &Threads) -> Vec<f64> {
        product(MatRef::from_column_major_slice(rows, rows.len() / self.size.max(1), self.size), self.view(), threads)
    }

    /// The same as faer's type.
    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.size, self.size)
    }

    /// Replaces each entry by `rule(row, column, entry)`, which must not depend on the order of the first two.
    pub fn update(&mut self, threads: &Threads, rule: impl Fn(usize, usize, f64) -> f64 + Sync) {
        let size = self.size;
        self.each_band(2 * size, threads, |span, band| {
            for (at, column) in span.zip(band.chunks_mut(size.max(1))) {
                column.iter_mut().enumerate().for_each(|(row, entry)| *entry = rule(row, at, *entry));
            }
        });
    }

    /// The columns of a semidefinite matrix, each the one that those before it leave most of, while its pivot is above
    /// the `least`.
    pub fn pivots(&self, least: f64) -> Vec<usize> {
        crate::budget::require_product(self.size.pow(3));
        let (mut lower, [mut order, mut places]) = (self.view().to_owned(), [(); 2].map(|()| vec![0_usize; self.size]));
        let mut scratch =
            MemBuffer::new(pivoted::cholesky_in_place_scratch::<usize, f64>(self.size, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        let found =
            pivoted::cholesky_in_place(lower.as_mut(), &mut order, &mut places, Par::Seq, stack, Default::default());
        let rank = found.map_or(0, |found| found.0.rank);
        (0..rank).take_while(|&at| lower[(at, at)].powi(2) > least).map(|at| order[at]).collect()
    }

    /// The principal minor of the listed rows and columns.
    pub fn minor(&self, indices: &[usize]) -> Self {
        let mut values = Vec::with_capacity(indices.len() * indices.len());
        for column in indices.iter().map(|&index| self.column(index)) {
            values.extend(indices.iter().map(|&row| column[row]));
        }
        Self { size: indices.len(), values }
    }

    /// Keeps the rows and columns `kept`, which must increase, in place.
    pub fn retain(&mut self, kept: &[usize]) {
        if kept.len() == self.size {
            return;
        }
        for (to, &from) in kept.iter().enumerate() {
            for (row, &old_row) in kept.iter().enumerate() {
                self.values[to * kept.len() + row] = self.values[from * self.size + old_row];
            }
        }
        self.size = kept.len();
        self.values.truncate(self.size * self.size);
    }

    /// Grows to `size` in place, with zeros in the new rows and columns.
    pub(crate) fn grow(&mut self, size: usize, threads: &Threads) {
        let old = std::mem::replace(&mut self.size, size);
        kernels::pad(&mut self.values, size * size, MAX_DENSE_SIZE.pow(2), threads);
        for column in (0..old).rev() {
            self.values.copy_within(column * old..(column + 1) * old, column * size);
            self.column_mut(column)[old..].fill(0.0);
        }
    }

    /// The eigenvalues in increasing order, and their unit eigenvectors laid end to end. `None` if the iteration
    /// fails, as it does on entries that are not finite.
    pub fn eigen(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        let mut vectors = vec![0.0; self.size * self.size];
        Some((self.decompose(Some(MatMut::from_column_major_slice_mut(&mut vectors, self.size, self.size)))?, vectors))
    }

    /// The same without the vectors.
    pub fn eigenvalues(&self) -> Option<Vec<f64>> {
        self.decompose(None)
    }

    fn decompose(&self, vectors: Option<MatMut<'_, f64>>) -> Option<Vec<f64>> {
        let wanted = if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
        let (mut values, scratch) = (
            Diag::<f64>::zeros(self.size),
            self_adjoint_evd_scratch::<f64>(self.size, wanted, Par::Seq, Default::default()),
        );
        self_adjoint_evd(
            self.view(),
            values.as_mut(),
            vectors,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        )
        .ok()?;
        Some(values.column_vector().iter().copied().collect())
    }
}
