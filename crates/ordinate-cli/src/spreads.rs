//! The standard deviations that turn coefficients into effects.

use std::collections::BTreeSet;

use ordinate::Fit;

use crate::inputs::Holding;
use crate::job::Job;

impl Job<'_> {
    /// The weighted standard deviation of each of some `features`. All processes must ask, unless those are shared.
    pub fn spreads(&self, features: &[usize]) -> Vec<f64> {
        if let Some(shared) = self.spreads.get() {
            return features.iter().map(|feature| shared.get(feature).copied().unwrap_or(1.0)).collect();
        }
        let (matrix, weight) =
            (self.data.matrix(), |row: usize| self.data.weights().map_or(1.0, |weights| weights[row]));
        let total: f64 = (0..matrix.rows()).map(weight).sum();
        let measure = |column: usize| {
            let shares = matrix.column(column).entries().map(|(row, value)| (weight(row) / total, value));
            let (stored, mean) =
                shares.clone().fold((0.0, 0.0), |sums, (share, value)| (sums.0 + share, sums.1 + share * value));
            let zeros = if shares.len() < matrix.rows() { f64::max(1.0 - stored, 0.0) } else { 0.0 };
            let variance =
                shares.clone().fold(zeros * mean * mean, |sum, (share, value)| sum + share * (value - mean).powi(2));
            // This is slow, but neither overflows nor underflows.
            let norm = || {
                shares.fold(zeros.sqrt() * f64::abs(mean), |norm, (share, value)| {
                    norm.hypot(share.sqrt() * (value - mean))
                })
            };
            [total, mean, if variance.is_normal() { variance.sqrt() } else { norm() }]
        };
        let column = |feature: &usize| match &self.holding {
            Some(Holding::Features(own)) => own.binary_search(feature).ok(),
            _ => Some(*feature).filter(|_| total > 0.0),
        };
        let all =
            self.peers().join(features.iter().flat_map(|feature| column(feature).map_or([0.0; 3], measure)).collect());
        let pooled = |at: usize| {
            let parts = || all.as_chunks::<3>().0[at..].iter().step_by(features.len());
            let total: f64 = parts().map(|part| part[0]).sum();
            let mean: f64 = parts().map(|part| part[0] / total * part[1]).sum();
            parts().fold(0.0, |norm, &[weight, own, spread]| {
                f64::hypot(norm, (weight / total).sqrt() * spread.hypot(own - mean))
            })
        };
        (0..features.len()).map(pooled).collect()
    }

    /// Lets the first process go on to ask alone for the spreads of the features that these `fits` use.
    pub fn share_spreads(&self, fits: &[Fit]) {
        if self.processes.is_some() {
            let used = fits.iter().flat_map(|fit| fit.model().outputs()).flat_map(|output| output.indices()).copied();
            let used = Vec::from_iter(BTreeSet::from_iter(used));
            let spreads = self.spreads(&used);
            self.spreads.get_or_init(|| used.into_iter().zip(spreads).collect());
        }
    }
}
