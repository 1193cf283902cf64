//! Incomplete Cholesky factors of a symmetric matrix or of `AᵀA` plus a diagonal, as preconditioners.

use serde::{Deserialize, Serialize};

use crate::cholesky::shifted;
use crate::matrix::bucket;
use crate::upper_triangle::UpperTriangle;
use crate::{Matrix, SolveError};

/// A pivot below this part of its diagonal entry is a breakdown: dividing by it would magnify what was dropped.
const LEAST_PIVOT: f64 = 1e-9;
/// The first fraction of the diagonal added after a breakdown. It doubles until the factorisation succeeds.
const FIRST_SHIFT: f64 = 1e-3;

/// Which entries an [`IncompleteCholesky`] factor keeps.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fill {
    /// Those where the matrix has an entry: IC(0).
    Zero,
    /// Those at least this large once the matrix is scaled to a unit diagonal, where none exceeds 1. A drop tolerance
    /// of 0 keeps all.
    Above(f64),
}

/// A sparse `LLᵀ` near a symmetric matrix or near `AᵀA + D`, in the columns' own order. It is always positive definite.
///
/// After a breakdown the factorisation starts again with a larger diagonal, which [`shift`](Self::shift) reports.
#[doc(alias = "ichol")]
#[derive(Debug, Clone)]
pub struct IncompleteCholesky {
    /// The factor of the matrix with its rows and columns multiplied by `scales`.
    lower: Triangle,
    scales: Vec<f64>,
    shift: f64,
}

/// The entries below the diagonal by columns, each from the top, and the diagonal apart.
#[derive(Debug, Clone)]
struct Triangle {
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
    diagonal: Vec<f64>,
}

enum Failure {
    Breakdown,
    TooLarge,
}

impl IncompleteCholesky {
    /// Factors the Gram matrix of `matrix` plus `ridge` on its diagonal. `None` if the Gram matrix or the factor has
    /// more than `most_entries` or is not finite, a ridge is negative or not finite, or the drop tolerance is NaN.
    ///
    /// # Panics
    /// If `ridge` does not have one entry for each column.
    pub fn new(matrix: &Matrix<'_>, ridge: &[f64], fill: Fill, most_entries: usize) -> Option<Self> {
        assert_eq!(ridge.len(), matrix.columns(), "one ridge for each column");
        Self::of_triangle(&UpperTriangle::of_ridged_gram(matrix, ridge, most_entries).ok()?, fill, most_entries).ok()
    }

    /// Factors `matrix` itself, which is positive definite and holds both triangles.
    ///
    /// # Errors
    /// If the matrix is not square or not symmetric, it or the factor has more than `most_entries` in a triangle, or
    /// the drop tolerance is NaN. Also if a principal minor of one or two rows is not positive definite. Other
    /// indefinite matrices pass, with a shift; only [`SparseCholesky`](crate::SparseCholesky) tells them apart.
    pub fn of_symmetric(matrix: &Matrix<'_>, fill: Fill, most_entries: usize) -> Result<Self, SolveError> {
        Self::of_triangle(&UpperTriangle::of_symmetric(matrix, most_entries)?, fill, most_entries)
    }

    fn of_triangle(upper: &UpperTriangle, fill: Fill, most_entries: usize) -> Result<Self, SolveError> {
        if matches!(fill, Fill::Above(tolerance) if tolerance.is_nan()) {
            return Err(SolveError::Parameter { what: "drop tolerance", value: f64::NAN });
        }
        let size = upper.size();
        let scales: Vec<f64> = upper.diagonal().map(|entry| shifted(entry, 0.0).sqrt().recip()).collect();
        let below = upper.above().map(|(row, column, value)| (column, row, value * scales[column] * scales[row]));
        let (starts, rows, values) = bucket(size, below);
        let scaled = Triangle { starts, rows, values, diagonal: vec![1.0; size] };
        let mut shift = 0.0;
        // No entry exceeds 1, so from a shift of `size` on the diagonal dominates, and nothing breaks down.
        while shift <= 2.0 * size as f64 {
            match scaled.factor(shift, fill, most_entries) {
                Ok(lower) => return Ok(Self { lower, scales, shift }),
                Err(Failure::Breakdown) => shift = FIRST_SHIFT.max(2.0 * shift),
                Err(Failure::TooLarge) => return Err(SolveError::TooLarge { most_entries }),
            }
        }
        Err(SolveError::NotPositiveDefinite)
    }

    /// The fraction of the diagonal that had to be added to it.
    pub fn shift(&self) -> f64 {
        self.shift
    }

    /// The number of entries of `L`.
    pub fn stored(&self) -> usize {
        self.lower.values.len() + self.scales.len()
    }

    /// Replaces `vector` by `(LLᵀ)⁻¹` times it.
    ///
    /// # Panics
    /// If `vector` does not have one entry for each column.
    pub fn solve(&self, vector: &mut [f64]) {
        let lower = &self.lower;
        crate::kernels::update(vector, &self.scales, |value, scale| value * scale);
        for (column, pivot) in lower.diagonal.iter().enumerate() {
            let solved = vector[column] / pivot;
            vector[column] = solved;
            lower.column(column).for_each(|(row, value)| vector[row] -= value * solved);
        }
        for (column, pivot) in lower.diagonal.iter().enumerate().rev() {
            let known: f64 = lower.column(column).map(|(row, value)| value * vector[row]).sum();
            vector[column] = (vector[column] - known) / pivot;
        }
        crate::kernels::update(vector, &self.scales, |value, scale| value * scale);
    }
}

impl Triangle {
    fn column(&self, column: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.entries(self.starts[column]..self.starts[column + 1])
    }

    fn entries(&self, span: std::ops::Range<usize>) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.rows[span.clone()].iter().zip(&self.values[span]).map(|(&row, &value)| (row as usize, value))
    }

    /// Left-looking: each column subtracts the earlier ones that have an entry in its row.
    fn factor(&self, shift: f64, fill: Fill, most_entries: usize) -> Result<Self, Failure> {
        let size = self.diagonal.len();
        let mut lower = Self { starts: vec![0], rows: Vec::new(), values: Vec::new(), diagonal: Vec::new() };
        // For each row, its entries so far as (column, place in `lower`).
        let mut in_row = vec![Vec::<(usize, usize)>::new(); size];
        let (mut sums, mut seen_in, mut pattern) = (vec![0.0; size], vec![usize::MAX; size], Vec::new());
        for column in 0..size {
            let mut pivot = self.diagonal[column] + shift;
            for (row, value) in self.column(column) {
                (sums[row], seen_in[row]) = (value, column);
                pattern.push(row);
            }
            for (earlier, place) in std::mem::take(&mut in_row[column]) {
                let factor = lower.values[place];
                pivot -= factor * factor;
                for (row, value) in lower.entries(place + 1..lower.starts[earlier + 1]) {
                    if seen_in[row] != column && fill != Fill::Zero {
                        (sums[row], seen_in[row]) = (0.0, column);
                        pattern.push(row);
                    }
                    sums[row] -= factor * value;
                }
            }
            if pivot.is_nan() || pivot < LEAST_PIVOT {
                return Err(Failure::Breakdown);
            }
            let root = pivot.sqrt();
            if let Fill::Above(tolerance) = fill {
                pattern.retain(|&row| sums[row].abs() >= tolerance * root);
                pattern.sort_unstable();
            }
            for row in pattern.drain(..) {
                in_row[row].push((column, lower.rows.len()));
                lower.rows.push(row as u32);
                lower.values.push(sums[row] / root);
            }
            lower.starts.push(lower.rows.len());
            lower.diagonal.push(root);
            if lower.rows.len() + size > most_entries {
                return Err(Failure::TooLarge);
            }
        }
        Ok(lower)
    }
}
