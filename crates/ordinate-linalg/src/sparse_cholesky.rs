//! Sparse Cholesky factors, of a symmetric matrix or of `AᵀA` plus a diagonal.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::cholesky::{SHIFTS, shifted};
use crate::costs;
use crate::upper_triangle::UpperTriangle;
use crate::{Matrix, SolveError, kernels};

/// An eigenvalue of a matrix with a unit diagonal counts as zero below this many roundings, and those of its sums.
const ROUNDINGS: f64 = 16.0;
/// Rounds of inverse iteration. An eigenvalue that is only rounding dominates after the first.
const INVERSE_ITERATIONS: usize = 3;

/// The Cholesky factor of a sparse positive definite matrix, in a fill-reducing order (approximate minimum degree).
///
/// Nothing is added to the diagonal, so solves are as accurate as the matrix's condition allows. A matrix is refused
/// as singular if, scaled to a unit diagonal, it has an eigenvalue that rounding could explain: about 10⁻¹⁴ or less.
///
/// ```
/// use ordinate_linalg::{Matrix, SparseCholesky};
///
/// let matrix = Matrix::from_triplets(2, 2, [(0, 0, 4.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 3.0)])?;
/// let mut vector = [6.0, 7.0];
/// SparseCholesky::of_symmetric(&matrix, usize::MAX)?.solve(&mut vector);
/// assert!((vector[0] - 1.0).abs() < 1e-15 && (vector[1] - 2.0).abs() < 1e-15);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct SparseCholesky {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    /// The fraction of the diagonal that was added to it. Only [`SparsePlan::factor`] adds any.
    pub(crate) shift: f64,
}

impl SparseCholesky {
    /// Factors `matrix`, which holds both triangles.
    ///
    /// # Errors
    /// If the matrix is not square, not symmetric or not positive definite, or the factor has more than
    /// `most_entries`.
    pub fn of_symmetric(matrix: &Matrix<'_>, most_entries: usize) -> Result<Self, SolveError> {
        let upper = UpperTriangle::of_symmetric(matrix, most_entries)?;
        if upper.diagonal().any(|entry| entry <= 0.0) {
            return Err(SolveError::NotPositiveDefinite);
        }
        let roots: Vec<f64> = upper.diagonal().map(f64::sqrt).collect();
        let terms = (0..matrix.columns()).map(|column| matrix.column(column).stored()).max().unwrap_or(0);
        let rounding = f64::EPSILON * (ROUNDINGS + (terms as f64).sqrt());
        let plan = SparsePlan::order(upper, most_entries).ok_or(SolveError::TooLarge { most_entries })?;
        // Rounding leaves the last pivot of a singular matrix positive as often as not.
        let factor = plan.with_shifts(&[0.0]).filter(|factor| factor.least_eigenvalue(&roots) > rounding);
        factor.ok_or(SolveError::NotPositiveDefinite)
    }

    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.symbolic.nrows()
    }

    /// The numbers that the factor holds.
    pub fn stored(&self) -> usize {
        self.values.len()
    }

    /// Replaces `vector` by the inverse matrix times it.
    ///
    /// # Panics
    /// If the length of `vector` is not the size.
    pub fn solve(&self, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.size(), "one entry for each column");
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let column = MatMut::from_column_major_slice_mut(vector, self.size(), 1);
        let factor = LltRef::new(&self.symbolic, &self.values);
        factor.solve_in_place_with_conj(Conj::No, column, Par::Seq, MemStack::new(&mut scratch));
    }

    /// An estimate from above, for the matrix with its rows and columns divided by `roots`.
    fn least_eigenvalue(&self, roots: &[f64]) -> f64 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut vector: Vec<f64> = roots.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
        for _ in 0..INVERSE_ITERATIONS {
            let norm = kernels::norm(&vector);
            kernels::update(&mut vector, roots, |entry, root| entry / norm * root);
            self.solve(&mut vector);
            kernels::update(&mut vector, roots, |entry, root| entry * root);
        }
        kernels::norm(&vector).recip()
    }
}

/// A symmetric matrix with a fill-reducing order, which tells what factoring it would cost.
#[derive(Debug)]
pub(crate) struct SparsePlan {
    upper: UpperTriangle,
    symbolic: SymbolicCholesky<usize>,
}

impl SparsePlan {
    /// For the Gram matrix of `matrix`. `None` if that or its factor has too many entries.
    pub(crate) fn new(matrix: &Matrix<'_>) -> Option<Self> {
        Self::within(matrix, costs::MAX_SPARSE_ENTRIES)
    }

    /// The same, with a limit of the caller's.
    pub(crate) fn within(matrix: &Matrix<'_>, most_entries: usize) -> Option<Self> {
        Self::order(UpperTriangle::of_gram(matrix, most_entries)?, most_entries)
    }

    fn order(upper: UpperTriangle, most_entries: usize) -> Option<Self> {
        // Columns that meet many others end up last anyway, and are what makes the ordering slow.
        let (size, mut parameters) = (upper.size().max(1) as f64, CholeskySymbolicParams::default());
        let mean_degree = 2.0 * upper.rows.len() as f64 / size;
        parameters.amd_params.dense = (2.0 * mean_degree / size.sqrt()).clamp(1.0, 10.0);
        let symbolic =
            factorize_symbolic_cholesky(pattern(&upper), Side::Upper, SymmetricOrdering::Amd, parameters).ok()?;
        (symbolic.len_val() <= most_entries).then_some(Self { upper, symbolic })
    }

    /// At worst the factor's entries form one dense triangle.
    pub(crate) fn cost(&self) -> f64 {
        let entries = self.symbolic.len_val() as f64;
        entries * (costs::VISIT + entries.sqrt() * costs::BLOCKED)
    }

    /// Factors the matrix plus `ridge` on its diagonal, shifted like [`Cholesky`](crate::Cholesky).
    pub(crate) fn factor(mut self, ridge: &[f64]) -> Option<SparseCholesky> {
        self.upper.add_to_diagonal(ridge);
        self.with_shifts(&SHIFTS)
    }

    /// The factor with the first of `shifts` that leaves every pivot positive.
    fn with_shifts(self, shifts: &[f64]) -> Option<SparseCholesky> {
        let Self { mut upper, symbolic } = self;
        let diagonal: Vec<f64> = upper.diagonal().collect();
        let mut values = vec![0.0; symbolic.len_val()];
        let mut scratch = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
        let succeeds = |&shift: &f64| {
            upper.starts.iter().zip(&diagonal).for_each(|(&start, &entry)| upper.values[start] = shifted(entry, shift));
            let (matrix, stack) = (SparseColMatRef::new(pattern(&upper), &upper.values), MemStack::new(&mut scratch));
            let (regularisation, parameters) = Default::default();
            symbolic
                .factorize_numeric_llt(&mut values, matrix, Side::Upper, regularisation, Par::Seq, stack, parameters)
                .is_ok()
        };
        let shift = shifts.iter().copied().find(succeeds)?;
        Some(SparseCholesky { symbolic, values, shift })
    }
}

fn pattern(upper: &UpperTriangle) -> SymbolicSparseColMatRef<'_, usize> {
    SymbolicSparseColMatRef::new_unsorted_checked(upper.size(), upper.size(), &upper.starts, None, &upper.rows)
}
