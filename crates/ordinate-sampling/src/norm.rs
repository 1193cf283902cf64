//! The norm in which a loss is smooth, and the block weights that it gives.

use ordinate_linalg::{Column, Matrix, Symmetric};

use crate::SamplingError;
use crate::error::{require, require_each};

/// The widest block whose Gram matrix is decomposed. Wider ones get an upper bound.
const EXACT_WIDTH: usize = 256;

/// `‖z‖_v = (Σ vⱼᵖ·|zⱼ|ᵖ)^(1/p)` of SPCDM (11), given by the rows' curvatures `vⱼ⁻²`.
///
/// A sum of losses with second derivatives up to `curvatures` has p = 2. A log-sum-exp has p = 1.
#[derive(Debug, Clone, PartialEq)]
pub struct DualNorm {
    exponent: f64,
    pub(crate) curvatures: Vec<f64>,
    copies: usize,
}

impl DualNorm {
    /// The norm with p = `exponent`. A row of curvature 0 adds nothing to any weight.
    pub fn new(exponent: f64, curvatures: impl Into<Vec<f64>>) -> Result<Self, SamplingError> {
        let curvatures = curvatures.into();
        require((1.0..=2.0).contains(&exponent), "the norm's exponent", exponent, "from 1 to 2")?;
        require_each("curvatures", &curvatures, "finite and at least 0", |value| value.is_finite() && value >= 0.0)?;
        Ok(Self { exponent, curvatures, copies: 1 })
    }

    /// The norm of least squares.
    pub fn euclidean(rows: usize) -> Self {
        Self { exponent: 2.0, curvatures: vec![1.0; rows], copies: 1 }
    }

    /// The exponent p.
    pub fn exponent(&self) -> f64 {
        self.exponent
    }

    /// Counts each row twice in β′₃, as SPCDM §6.1 does for the two signs of a residual.
    pub fn two_sided(self) -> Self {
        Self { copies: 2, ..self }
    }

    /// The m of SPCDM (68).
    pub(crate) fn terms(&self) -> usize {
        self.terms_in(self.curvatures.len())
    }

    /// The terms that so many `rows` make.
    pub(crate) fn terms_in(&self, rows: usize) -> usize {
        self.copies * rows
    }

    /// `w*` of one column, SPCDM (29): its squared conjugate norm.
    pub(crate) fn column_weight(&self, column: Column<'_>) -> f64 {
        self.of_squares(column.entries().map(|(row, value)| self.curvatures[row] * value * value))
    }

    /// `w*` of several columns, SPCDM (38) with `B = I`. `scratch` has a zero for each row, before and after.
    pub(crate) fn block_weight(&self, matrix: &Matrix<'_>, members: &[usize], scratch: &mut [f64]) -> f64 {
        let entries = || members.iter().flat_map(|&column| matrix.column(column).entries());
        entries().for_each(|(row, value)| scratch[row] += self.curvatures[row] * value * value);
        let squares: Vec<f64> = entries().map(|(row, _)| std::mem::take(&mut scratch[row])).collect();
        // Letting each row pick its own direction is exact for p = 1, and otherwise a bound, as is the value at p = 2.
        let by_rows = self.of_squares(squares.into_iter());
        if self.exponent == 1.0 { by_rows } else { by_rows.min(self.spectral(matrix, members, scratch)) }
    }

    fn of_squares(&self, squares: impl Iterator<Item = f64> + Clone) -> f64 {
        if self.exponent == 2.0 {
            return squares.sum();
        }
        let largest = squares.clone().fold(0.0, f64::max);
        if self.exponent == 1.0 || largest == 0.0 || largest.is_infinite() {
            return largest;
        }
        let power = 0.5 * self.exponent / (self.exponent - 1.0);
        largest * squares.map(|square| (square / largest).powf(power)).sum::<f64>().powf(1.0 / power)
    }

    /// The largest eigenvalue of the block's weighted Gram matrix, or a bound on it.
    fn spectral(&self, matrix: &Matrix<'_>, members: &[usize], scratch: &mut [f64]) -> f64 {
        let column = |member: usize| matrix.column(members[member]);
        if members.len() > EXACT_WIDTH {
            // Gershgorin's bound on the Gram matrix of the absolute values.
            let entries = || (0..members.len()).flat_map(|member| column(member).entries());
            entries().for_each(|(row, value)| scratch[row] += self.curvatures[row] * value.abs());
            let disc = |member: usize| column(member).entries().map(|(row, value)| scratch[row] * value.abs()).sum();
            let bound = (0..members.len()).map(disc).fold(0.0, f64::max);
            entries().for_each(|(row, _)| scratch[row] = 0.0);
            return bound;
        }
        let mut gram = Symmetric::from_fn(members.len(), |_, _| 0.0);
        for first in 0..members.len() {
            column(first).entries().for_each(|(row, value)| scratch[row] = self.curvatures[row] * value);
            (0..=first).for_each(|second| gram.set(first, second, column(second).dot(scratch)));
            column(first).entries().for_each(|(row, _)| scratch[row] = 0.0);
        }
        gram.eigen().and_then(|(values, _)| values.last().copied()).map_or(f64::INFINITY, |top| top.max(0.0))
    }
}
