//! Sparse Cholesky factors of `AᵀA` plus a diagonal.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use crate::Matrix;
use crate::cholesky::{SHIFTS, shifted};
use crate::internal::costs;

/// A Gram matrix with a fill-reducing order, which tells what factoring it would cost.
#[derive(Debug)]
pub(crate) struct SparsePlan {
    starts: Vec<usize>,
    indices: Vec<usize>,
    values: Vec<f64>,
    symbolic: SymbolicCholesky<usize>,
}

/// Shifted like [`Cholesky`](crate::Cholesky).
#[derive(Debug)]
pub(crate) struct SparseCholesky {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    pub(crate) shift: f64,
}

fn pattern<'a>(starts: &'a [usize], indices: &'a [usize]) -> SymbolicSparseColMatRef<'a, usize> {
    SymbolicSparseColMatRef::new_unsorted_checked(starts.len() - 1, starts.len() - 1, starts, None, indices)
}

impl SparsePlan {
    /// `None` if the Gram matrix or its factor has too many entries.
    pub(crate) fn new(matrix: &Matrix<'_>) -> Option<Self> {
        Self::within(matrix, costs::MAX_SPARSE_ENTRIES)
    }

    /// The same, with a limit of the caller's.
    pub(crate) fn within(matrix: &Matrix<'_>, most_entries: usize) -> Option<Self> {
        let (starts, indices, values) = matrix.sparse_gram(most_entries)?;
        let pattern = pattern(&starts, &indices);
        // Columns that meet many others end up last anyway, and are what makes the ordering slow.
        let (size, mut parameters) = (matrix.columns().max(1) as f64, CholeskySymbolicParams::default());
        let mean_degree = 2.0 * indices.len() as f64 / size;
        parameters.amd_params.dense = (2.0 * mean_degree / size.sqrt()).clamp(1.0, 10.0);
        let symbolic = factorize_symbolic_cholesky(pattern, Side::Upper, SymmetricOrdering::Amd, parameters).ok()?;
        (symbolic.len_val() <= most_entries).then_some(Self { starts, indices, values, symbolic })
    }

    /// At worst the factor's entries form one dense triangle.
    pub(crate) fn cost(&self) -> f64 {
        let entries = self.symbolic.len_val() as f64;
        entries * (costs::VISIT + entries.sqrt() * costs::BLOCKED)
    }

    /// Factors the Gram matrix plus `ridge` on its diagonal.
    pub(crate) fn factor(self, ridge: &[f64]) -> Option<SparseCholesky> {
        let Self { starts, indices, values: mut entries, symbolic } = self;
        let diagonal: Vec<f64> = starts.iter().zip(ridge).map(|(&start, ridge)| entries[start] + ridge).collect();
        let mut values = vec![0.0; symbolic.len_val()];
        let mut scratch = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
        let succeeds = |&shift: &f64| {
            starts.iter().zip(&diagonal).for_each(|(&start, &diagonal)| entries[start] = shifted(diagonal, shift));
            let (matrix, stack) =
                (SparseColMatRef::new(pattern(&starts, &indices), &entries), MemStack::new(&mut scratch));
            let (regularisation, parameters) = Default::default();
            symbolic
                .factorize_numeric_llt(&mut values, matrix, Side::Upper, regularisation, Par::Seq, stack, parameters)
                .is_ok()
        };
        let shift = SHIFTS.into_iter().find(succeeds)?;
        Some(SparseCholesky { symbolic, values, shift })
    }
}

impl SparseCholesky {
    pub(crate) fn stored(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn solve(&self, vector: &mut [f64]) {
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let size = vector.len();
        let column = MatMut::from_column_major_slice_mut(vector, size, 1);
        let factor = LltRef::new(&self.symbolic, &self.values);
        factor.solve_in_place_with_conj(Conj::No, column, Par::Seq, MemStack::new(&mut scratch));
    }
}
