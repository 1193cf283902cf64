//! Sums of products in twice the working precision (Ogita, Rump and Oishi, 2005).

use super::vectorised;
use crate::Column;

/// The rounded sum, and exactly what rounding took from it.
#[inline(always)]
fn two_sum(left: f64, right: f64) -> (f64, f64) {
    let sum = left + right;
    let from_right = sum - left;
    (sum, (left - (sum - from_right)) + (right - from_right))
}

/// A sum that carries its rounding errors along.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Compensated {
    high: f64,
    low: f64,
}

impl From<f64> for Compensated {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Compensated {
    /// The sum of the products of some pairs.
    #[inline(always)]
    pub fn dot(pairs: impl Iterator<Item = (f64, f64)>) -> Self {
        vectorised(
            #[inline(always)]
            move || {
                let mut sum = Self::default();
                for (left, right) in pairs {
                    sum.add_product(left, right);
                }
                sum
            },
        )
    }

    /// Adds `left·right`. Returns whether that was exact.
    #[inline(always)]
    pub fn add_product(&mut self, left: f64, right: f64) -> bool {
        let product = left * right;
        let (high, from_sum) = two_sum(self.high, product);
        let (error, first_loss) = two_sum(from_sum, left.mul_add(right, -product));
        let (low, second_loss) = two_sum(self.low, error);
        *self = Self { high, low };
        (first_loss == 0.0) & (second_loss == 0.0)
    }

    /// The sum with another term.
    #[inline(always)]
    #[must_use]
    pub fn plus(self, term: f64) -> Self {
        let (high, error) = two_sum(self.high, term);
        Self { high, low: self.low + error }
    }

    /// The nearest `f64`.
    #[inline(always)]
    pub fn value(self) -> f64 {
        self.high + self.low
    }

    /// The nearest `f64`, and the rest. Equal sums have equal parts.
    pub fn parts(self) -> [f64; 2] {
        two_sum(self.high, self.low).into()
    }

    /// Adds `factor` times a column to one sum for each row. Returns whether that was exact.
    pub fn add_column(sums: &mut [Self], factor: f64, column: Column<'_>) -> bool {
        vectorised(
            #[inline(always)]
            move || {
                let mut exact = true;
                for (row, value) in column.entries() {
                    exact &= sums[row].add_product(factor, value);
                }
                exact
            },
        )
    }
}
