use ordinate_linalg::kernels;

use super::{Loss, LossKind, Nonsmooth, Quantile, weighted};
use crate::root::rising_root;

/// Minimax regression: the largest `w·|z − b|` takes the place of the sum over rows.
///
/// The methods for one row describe `|z − b|`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Max;

impl Loss for Max {
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        Quantile::absolute().expand(margin, target)
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target
    }

    fn slope_range(&self, _target: f64) -> (f64, f64) {
        (-1.0, 1.0)
    }

    fn nonsmooth(&self) -> Option<Nonsmooth> {
        Some(Nonsmooth::Largest)
    }

    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        let rows = || targets.iter().zip(weights).filter(|row| *row.1 > 0.0);
        let lowest = rows().map(|row| *row.0).fold(f64::MAX, f64::min);
        let highest = rows().map(|row| *row.0).fold(f64::MIN, f64::max);
        let worst = |margin: f64, side: f64| {
            rows().map(|(target, weight)| weight * side * (margin - target)).fold(0.0, f64::max)
        };
        let imbalance = |rise: f64| worst(lowest + rise, 1.0) - worst(lowest + rise, -1.0);
        if lowest == highest { lowest } else { lowest + rising_root(imbalance, 0.5 * (highest - lowest), 0.0) }
    }

    fn kind(&self) -> LossKind {
        LossKind::Max
    }

    /// The first of the worst rows carries the whole loss.
    fn expand_rows(&self, margins: &[f64], targets: &[f64], weights: &[f64], outputs: [&mut [f64]; 3]) {
        let [values, slopes, _] = outputs.map(|output| {
            output.fill(0.0);
            output
        });
        let (row, value) = worst_row(margins, targets, weights);
        (values[row], slopes[row]) = (value, weighted(weights[row], self.expand(margins[row], targets[row])[1]));
    }

    fn clamp_rows(&self, slopes: &mut [f64], _targets: &[f64], weights: &[f64]) {
        kernels::update(slopes, weights, |slope, weight| if weight > 0.0 { slope } else { 0.0 });
        Nonsmooth::Largest.shrink(slopes, weights);
    }

    fn gap_rows(&self, margins: &[f64], targets: &[f64], weights: &[f64], slopes: &[f64], scale: f64) -> f64 {
        let mut residuals = margins.to_vec();
        kernels::add_scaled(&mut residuals, -1.0, targets);
        worst_row(margins, targets, weights).1 - scale * kernels::sum_pairs(slopes, &residuals, weighted)
    }
}

/// A residual that is not a number counts as the worst.
fn worst_row(margins: &[f64], targets: &[f64], weights: &[f64]) -> (usize, f64) {
    let sizes = margins
        .iter()
        .zip(targets)
        .zip(weights)
        .map(|((margin, target), &weight)| weighted(weight, margin - target).abs());
    sizes.enumerate().fold((0, 0.0), |worst, row| if row.1 > worst.1 || row.1.is_nan() { row } else { worst })
}
