//! [`Matrix`] as a design.

use super::{Design, Moments};
use crate::{Matrix, Symmetric, Threads, kernels};

impl Design for Matrix<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.columns
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.column(column).entries().for_each(|(row, value)| visit(row, value));
    }

    fn stored(&self) -> usize {
        Matrix::stored(self)
    }

    fn is_sparse(&self) -> bool {
        Matrix::is_sparse(self)
    }

    fn as_matrix(&self) -> Option<&Matrix<'_>> {
        Some(self)
    }

    fn pack(&self, columns: &[usize], _threads: &Threads) -> Matrix<'static> {
        self.select(columns.iter().map(|&column| (column, 1.0)))
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        if vectors.len() == self.rows && products.len() == columns.len() {
            return products.copy_from_slice(&self.dots(columns, vectors, threads));
        }
        if !Matrix::is_sparse(self) && self.rows > 0 {
            return self.bands(columns).correlate_each(self.rows, vectors, products, threads);
        }
        let work = products.len() * (Matrix::stored(self) / self.columns.max(1));
        super::product_per_line(columns.len(), work, products, threads, |position, output| {
            self.column(columns[position]).dot(&vectors[output * self.rows..][..self.rows])
        });
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        if !Matrix::is_sparse(self) && margins.len() > self.rows {
            return self.bands(columns).multiply_each(self.rows, coefficients, margins, threads);
        }
        for (output, margins) in margins.chunks_exact_mut(self.rows.max(1)).enumerate() {
            let coefficients = &coefficients[output * columns.len()..][..columns.len()];
            margins.copy_from_slice(&self.combine(columns, coefficients, threads));
        }
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let total = weights.map_or(self.rows as f64, kernels::sum);
        self.map_listed(columns.len(), |at| columns[at], threads, |column| Moments::of(column, 0.0, weights, total))
    }

    fn centred_gram(
        &self,
        columns: &[usize],
        weights: &[f64],
        centres: &[f64],
        threads: &Threads,
    ) -> Option<Symmetric> {
        let roots = || Vec::from_iter(weights.iter().map(|weight| weight.sqrt()));
        (!Matrix::is_sparse(self)).then(|| self.scaled_gram(columns, &roots(), centres, threads))
    }

    fn weighted_gram(&self, columns: &[usize], weights: &[f64], threads: &Threads) -> Symmetric {
        self.scaled_gram(columns, &Vec::from_iter(weights.iter().map(|weight| weight.sqrt())), &[], threads)
    }
}
