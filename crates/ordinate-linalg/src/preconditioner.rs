//! Approximate inverses of a Newton system.

use crate::costs;
use crate::internal::Hessian;
use crate::normal::Elimination;
use crate::sparse_cholesky::SparseCholesky;
use crate::{Cholesky, Matrix, Symmetric, Threads, kernels};

/// The part of an iteration's cost that the heavy columns may add to it, with their factor spread over a solve.
const HEAVY_SHARE: f64 = 0.35;

#[derive(Debug)]
pub(crate) enum Preconditioner {
    Diagonal(Vec<f64>),
    LowRank(Box<LowRank>),
    Dense(Cholesky),
    Sparse(Box<SparseCholesky>),
    Eliminated(Box<Elimination>),
    /// The factor of a system with other curvatures.
    Earlier(Box<Self>),
}

impl Preconditioner {
    /// For `I + CD⁻¹Cᵀ`, where `C` is the `hessian`'s columns and `D` is the `ridge`.
    ///
    /// A few heavy columns, such as frequent words, cause the largest eigenvalues. They are inverted exactly, and the
    /// others by their diagonal. Dense rows that are streamed are taken to be equally long.
    pub(crate) fn in_kernel_form(hessian: &Hessian<'_>, ridge: &[f64]) -> Self {
        let (packed, squares, threads) = (hessian.packed(), hessian.diagonal(), &hessian.threads);
        let weight = |column: usize| squares[column] / ridge[column];
        let mean = 1.0 + (0..ridge.len()).map(weight).sum::<f64>() / packed.rows() as f64;
        if hessian.is_streamed() {
            let scale = (mean - 1.0) * packed.rows() as f64
                / kernels::dot(&hessian.roots, &hessian.roots).max(f64::MIN_POSITIVE);
            return Self::Diagonal(hessian.roots.iter().map(|root| 1.0 + scale * root * root).collect());
        }
        let length = |column: usize| packed.column(column).stored();
        let mut heavy: Vec<usize> = (0..ridge.len()).filter(|&column| weight(column) > mean).collect();
        heavy.sort_by(|&left, &right| weight(right).total_cmp(&weight(left)));
        let (mut stored, budget) = (0, HEAVY_SHARE * 2.0 * costs::product(packed));
        let is_affordable = |&(&column, size): &(&usize, usize)| {
            stored += length(column);
            let factor = costs::gram_by_rows(stored, costs::pairs(stored, packed.rows()), size) + costs::cholesky(size);
            factor / costs::EXPECTED_ITERATIONS + 2.0 * stored as f64 + costs::square_product(size) <= budget
        };
        heavy.truncate(heavy.iter().zip(1..).take_while(is_affordable).count());
        heavy.sort_unstable();

        let mut diagonal = packed.accumulate(ridge.len(), length, threads, |column, sum| {
            if weight(column) <= mean || heavy.binary_search(&column).is_err() {
                let inverse = ridge[column].recip();
                packed.column(column).entries().for_each(|(row, value)| sum[row] += value * value * inverse);
            }
        });
        diagonal.iter_mut().for_each(|entry| *entry += 1.0);
        match LowRank::new(packed, &heavy, ridge, &diagonal, threads) {
            Some(low_rank) => Self::LowRank(Box::new(low_rank)),
            None => Self::Diagonal(diagonal),
        }
    }

    /// Whether this is the system's own Cholesky factor.
    pub(crate) fn is_factor(&self) -> bool {
        matches!(self, Self::Dense(_) | Self::Sparse(_) | Self::Eliminated(_))
    }

    pub(crate) fn apply(&self, vector: &mut [f64]) {
        match self {
            Self::Diagonal(diagonal) => kernels::update(vector, diagonal, |value, diagonal| value / diagonal),
            Self::LowRank(low_rank) => low_rank.solve(vector),
            Self::Dense(factor) => factor.solve(vector),
            Self::Sparse(factor) => factor.solve(vector),
            Self::Eliminated(factor) => factor.solve(vector),
            Self::Earlier(factor) => factor.apply(vector),
        }
    }
}

/// A diagonal `E` plus `FD⁻¹Fᵀ` for a few columns `F`, inverted by Woodbury's identity.
#[derive(Debug)]
pub(crate) struct LowRank {
    /// `E^-½`, and `E^-½·F`.
    scales: Vec<f64>,
    scaled: Matrix<'static>,
    /// Of `D + FᵀE⁻¹F`.
    factor: Cholesky,
    threads: Threads,
}

impl LowRank {
    fn new(packed: &Matrix<'_>, columns: &[usize], ridge: &[f64], diagonal: &[f64], threads: &Threads) -> Option<Self> {
        columns.first()?;
        let (mut hessian, mut gram) = (Hessian::new(packed.view(), false, threads), Symmetric::default());
        hessian.set(columns, &diagonal.iter().map(|entry| entry.recip()).collect::<Vec<_>>());
        hessian.extend_gram(&mut gram);
        columns.iter().enumerate().for_each(|(index, &column)| gram.add(index, index, ridge[column]));
        Some(Self {
            factor: Cholesky::approximate(&gram, threads)?,
            scales: hessian.roots,
            scaled: hessian.packed,
            threads: threads.clone(),
        })
    }

    fn solve(&self, vector: &mut [f64]) {
        kernels::update(vector, &self.scales, |value, scale| value * scale);
        let mut weights = self.scaled.transpose_times(vector, &self.threads);
        self.factor.solve(&mut weights);
        kernels::add_scaled(vector, -1.0, &self.scaled.times(&weights, &self.threads));
        kernels::update(vector, &self.scales, |value, scale| value * scale);
    }
}
