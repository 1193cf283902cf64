//! The standard deviations that turn coefficients into effects.

use std::collections::{BTreeMap, BTreeSet};

use ordinate_linalg::internal::Source;
use ordinate_solvers::Fit;

use super::Outcome;
use crate::job::Holding;

impl Outcome<'_> {
    /// The weighted standard deviation of each feature of the [data](Outcome::data) that some `fits` use. All processes must ask.
    pub fn spreads(&self, fits: &[Fit]) -> BTreeMap<usize, f64> {
        let (job, matrix) = (&self.job, Source::new(self.job.data.design()));
        let used = fits.iter().flat_map(|fit| fit.model().outputs()).flat_map(|output| output.indices()).copied();
        let features = BTreeSet::from_iter(used.filter(|_| !job.has_parts()));
        let weight = |row: usize| job.data.weights().map_or(1.0, |weights| weights[row]);
        let total: f64 = (0..job.data.rows()).map(weight).sum();
        let measure = |column: usize| {
            let listed = [column];
            let (packed, place) = matrix.gather(&listed, &job.threads);
            let shares = packed.column(place[0]).entries().map(|(row, value)| (weight(row) / total, value));
            let (stored, mean) =
                shares.clone().fold((0.0, 0.0), |sums, (share, value)| (sums.0 + share, sums.1 + share * value));
            let zeros = if shares.len() < job.data.rows() { f64::max(1.0 - stored, 0.0) } else { 0.0 };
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
        let column = |feature: &usize| match &job.holding {
            Some(Holding::Features(own)) => own.binary_search(feature).ok(),
            _ => Some(*feature).filter(|_| total > 0.0),
        };
        let all =
            job.peers().join(features.iter().flat_map(|feature| column(feature).map_or([0.0; 3], measure)).collect());
        let pooled = |at: usize| {
            let parts = || all.as_chunks::<3>().0[at..].iter().step_by(features.len());
            let total: f64 = parts().map(|part| part[0]).sum();
            let mean: f64 = parts().map(|part| part[0] / total * part[1]).sum();
            parts().fold(0.0, |norm, &[weight, own, spread]| {
                f64::hypot(norm, (weight / total).sqrt() * spread.hypot(own - mean))
            })
        };
        features.iter().copied().zip((0..).map(pooled)).collect()
    }
}
