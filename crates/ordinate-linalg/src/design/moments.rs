//! Sums over one column.

use crate::Peers;
use crate::{Column, kernels};

/// Weighted sums over a column's entries `a`.
///
/// A design that finds its own starts from the default, which is all zeros.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Moments {
    /// `Σ w·a`.
    pub sum: f64,
    /// `Σ w·a²`.
    pub squares: f64,
    /// `Σ w·|a|`, or more.
    pub magnitudes: f64,
    /// The number of terms.
    pub stored: usize,
}

impl Moments {
    /// Of the column less `shift`, which must be 0 unless every row is stored. `None` stands for unit weights, and
    /// `total` is their sum.
    #[inline]
    #[doc(hidden)]
    pub fn of(column: Column<'_>, shift: f64, weights: Option<&[f64]>, total: f64) -> Self {
        let values = column.values();
        let (sum, squares, magnitudes) = match (column.indices(), weights) {
            (None, _) => {
                let weigh = |weight: f64| if weights.is_some() { weight } else { 1.0 };
                let second = weights.unwrap_or(values);
                let sum = kernels::sum_pairs(values, second, |value, weight| weigh(weight) * (value - shift));
                let square = |value: f64, weight: f64| weigh(weight) * (value - shift) * (value - shift);
                let squares = kernels::sum_pairs(values, second, square);
                (sum, squares, magnitudes_at_most(squares, total))
            }
            (Some(_), None) => column.sums(|_, value| [value, value * value, value.abs()]).into(),
            (Some(_), Some(weights)) => {
                column.sums(|row, value| [value, value * value, value.abs()].map(|term| weights[row] * term)).into()
            }
        };
        Self { sum, squares, magnitudes, stored: values.len() }
    }

    /// Adds up the `moments` of each column over the processes that hold its rows.
    #[doc(hidden)]
    pub fn sum_each(moments: &mut [Self], peers: Peers<'_>) {
        if peers.is_team() {
            let parts = |own: &Self| [own.sum, own.squares, own.magnitudes, own.stored as f64];
            let mut sums = Vec::from_iter(moments.iter().flat_map(parts));
            peers.sum_each(&mut sums);
            for (moments, &[sum, squares, magnitudes, stored]) in moments.iter_mut().zip(sums.as_chunks().0) {
                *moments = Self { sum, squares, magnitudes: magnitudes.min(f64::MAX), stored: stored as usize };
            }
        }
    }
}

/// By Cauchy and Schwarz, unless the squares may have underflowed.
pub(super) fn magnitudes_at_most(squares: f64, total: f64) -> f64 {
    if squares > 0.0 { total.sqrt() * squares.sqrt() } else { f64::MAX }
}
