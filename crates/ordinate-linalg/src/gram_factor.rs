//! An exact factor of `AᵀA` plus a diagonal, dense or sparse.

use crate::costs;
use crate::sparse_cholesky::{SparseCholesky, SparsePlan};
use crate::{Cholesky, Matrix, Threads};

/// The Cholesky factor of `AᵀA + D`: dense or sparse, whichever is cheaper to compute. Shifted like [`Cholesky`].
#[derive(Debug)]
pub struct GramFactor(Storage);

#[derive(Debug)]
enum Storage {
    Dense(Cholesky),
    Sparse(Box<SparseCholesky>),
}

impl GramFactor {
    /// Factors the Gram matrix of `matrix` plus `ridge` on its diagonal. `None` if that takes more than
    /// `most_entries`.
    ///
    /// # Panics
    /// If `ridge` does not have one entry for each column.
    pub fn new(matrix: &Matrix<'_>, ridge: &[f64], most_entries: usize, threads: &Threads) -> Option<Self> {
        let size = matrix.columns();
        assert_eq!(ridge.len(), size, "one ridge for each column");
        let dense_fits = size.saturating_mul(size) <= most_entries;
        let plan = matrix.is_sparse().then(|| SparsePlan::within(matrix, most_entries)).flatten();
        if let Some(plan) = plan.filter(|plan| !dense_fits || plan.cost() < costs::unlimited_cholesky(size)) {
            return plan.factor(ridge).map(|factor| Self(Storage::Sparse(Box::new(factor))));
        }
        let mut gram = dense_fits.then(|| matrix.gram(threads))?;
        ridge.iter().enumerate().for_each(|(index, &ridge)| gram.add(index, index, ridge));
        Cholesky::approximate(&gram, &Threads::new(1)).map(|factor| Self(Storage::Dense(factor)))
    }

    /// The numbers that it holds.
    pub fn stored(&self) -> usize {
        match &self.0 {
            Storage::Dense(factor) => factor.size() * factor.size(),
            Storage::Sparse(factor) => factor.stored(),
        }
    }

    /// Replaces `vector` by the inverse matrix times it.
    ///
    /// # Panics
    /// If `vector` does not have one entry for each column.
    pub fn solve(&self, vector: &mut [f64]) {
        match &self.0 {
            Storage::Dense(factor) => factor.solve(vector),
            Storage::Sparse(factor) => factor.solve(vector),
        }
    }
}
