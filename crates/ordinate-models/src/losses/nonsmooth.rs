//! The shapes of the losses that have no continuous slope, and of their dual sets.

use ordinate_linalg::kernels;

use super::{balance, towards};
use crate::Observations;

/// The least mobility of a slope, which keeps a projection solvable when too few slopes have room.
const LEAST_MOBILITY: f64 = 1e-9;

/// A loss of the residuals `r = z − b` that is the largest `uᵀr` over a set of slopes `u` that holds 0.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Nonsmooth {
    /// Each `uⱼ/wⱼ` lies between two slopes.
    Kink {
        /// The slope for a negative residual, which is negative.
        below: f64,
        /// The slope for a positive residual, which is positive.
        above: f64,
    },
    /// Each `uⱼ/wⱼ` lies between 0 and minus the row's class.
    Hinge,
    /// `Σ|uⱼ|/wⱼ ≤ 1`.
    Largest,
}

impl Nonsmooth {
    /// The slopes for a negative and for a positive residual, in a row with this `target`.
    #[inline(always)]
    pub fn range(&self, target: f64) -> (f64, f64) {
        match *self {
            Self::Kink { below, above } => (below, above),
            Self::Hinge => towards(target, 1.0),
            Self::Largest => (-1.0, 1.0),
        }
    }

    /// The loss of these residuals.
    pub fn loss(&self, residuals: &[f64], Observations { targets, weights }: Observations<'_>) -> f64 {
        match *self {
            Self::Kink { below, above } => kernels::sum_pairs(residuals, weights, |residual, weight| {
                weight * (below * residual).max(above * residual)
            }),
            Self::Hinge => {
                let shortfalls = residuals.iter().zip(targets).map(|(residual, class)| (-class * residual).max(0.0));
                shortfalls.zip(weights).map(|(shortfall, weight)| weight * shortfall).sum()
            }
            Self::Largest => {
                residuals.iter().zip(weights).map(|(residual, weight)| weight * residual.abs()).fold(0.0, f64::max)
            }
        }
    }

    /// Scales weighted `slopes` down into the set. Unlike clamping, this keeps them orthogonal to what they were.
    pub(crate) fn shrink(&self, slopes: &mut [f64], weights: &[f64]) {
        let unweighted = slopes.iter().zip(weights).filter(|row| *row.1 > 0.0).map(|(slope, weight)| slope / weight);
        let size: f64 = match self {
            Self::Kink { below, above } => {
                unweighted.map(|slope| (slope / below).max(slope / above)).fold(0.0, f64::max)
            }
            Self::Largest => unweighted.map(f64::abs).sum(),
            Self::Hinge => unweighted.map(f64::abs).fold(0.0, f64::max),
        };
        if size > 1.0 {
            slopes.iter_mut().for_each(|slope| *slope /= size);
        }
    }

    /// How freely each of the weighted `slopes` can move. It stands in for the curvature, of which there is none.
    pub(crate) fn mobility(&self, slopes: &[f64], rows: Observations<'_>) -> Vec<f64> {
        let room = |slope: f64, (below, above): (f64, f64)| match self {
            Self::Largest => slope.abs(),
            _ => (slope - below).min(above - slope) / (above - below),
        };
        let mobility = |((slope, &target), weight): ((&f64, &f64), &f64)| {
            weight * room(slope / weight, self.range(target)).max(LEAST_MOBILITY)
        };
        slopes.iter().zip(rows.targets).zip(rows.weights).map(mobility).collect()
    }

    /// A subgradient at these residuals. Rows that tie share alike, so that the sum is zero if it is to be `balanced`
    /// and can be.
    pub(crate) fn subgradient(&self, residuals: &[f64], rows: Observations<'_>, balanced: bool) -> Vec<f64> {
        let (mut slopes, weights) = (residuals.to_vec(), rows.weights);
        let sign = |residual: f64| f64::from(residual > 0.0) - f64::from(residual < 0.0);
        match *self {
            Self::Kink { below, above } => {
                let side = |residual: f64| sign(residual).abs() * if residual > 0.0 { above } else { below };
                let untied = kernels::sum_pairs(residuals, weights, |residual, weight| weight * side(residual));
                let tied =
                    kernels::sum_pairs(residuals, weights, |residual, weight| weight * f64::from(residual == 0.0));
                let share = if balanced && tied > 0.0 { (-untied / tied).clamp(below, above) } else { 0.0 };
                kernels::update(&mut slopes, weights, |residual, weight| {
                    weight * if residual == 0.0 { share } else { side(residual) }
                });
            }
            Self::Hinge => {
                let push = |row: usize, is_pushed: bool| -rows.targets[row] * weights[row] * f64::from(is_pushed);
                (0..slopes.len()).for_each(|row| slopes[row] = push(row, rows.targets[row] * residuals[row] < 0.0));
                let untied = kernels::sum(&slopes);
                let tied = |row: usize| push(row, residuals[row] == 0.0 && rows.targets[row] * untied > 0.0);
                let share = -untied / (0..slopes.len()).map(tied).sum::<f64>();
                if balanced && share.is_finite() {
                    (0..slopes.len()).for_each(|row| slopes[row] += share.min(1.0) * tied(row));
                }
            }
            Self::Largest => {
                let worst = self.loss(residuals, rows);
                let tied = |residual: f64, weight: f64| f64::from(weight * residual.abs() >= worst * (1.0 - 1e-9));
                kernels::update(&mut slopes, weights, |residual, weight| {
                    weight * sign(residual) * tied(residual, weight)
                });
                if balanced {
                    balance(&mut slopes, Default::default());
                }
                self.shrink(&mut slopes, weights);
            }
        }
        slopes
    }
}
