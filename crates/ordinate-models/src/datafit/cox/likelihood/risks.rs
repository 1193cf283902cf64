//! The partial likelihood and its derivatives at one point.
//!
//! At each time, `V` is the risk of the rows that outlive it, and `D` that of its events. Its terms are `ω·ln(V + c·D)`:
//! one with `c = 1` under Breslow's rule, and under Efron's one for each `c = 1, 1 − 1/d, …, 1/d`.

use ordinate_linalg::{Column, Threads, kernels};

use super::PartialLikelihood;
use super::magnitude::Magnitude;
use crate::datafit::MarginHessian;

#[derive(Debug)]
pub(super) struct Risks<'a, N> {
    likelihood: &'a PartialLikelihood,
    /// The margins that count, and what is taken off them.
    margins: Vec<f64>,
    level: f64,
    risks: Vec<N>,
    /// `V` and `D`.
    totals: [Vec<N>; 2],
}

impl<'a, N: Magnitude> Risks<'a, N> {
    pub(super) fn new(likelihood: &'a PartialLikelihood, margins: Vec<f64>, level: f64) -> Self {
        let risks = N::risks(&margins, &likelihood.weights, level);
        let totals = likelihood.sets.gather(risks.iter().copied().enumerate(), N::ZERO, N::plus);
        Self { likelihood, margins, level, risks, totals }
    }

    /// `ω`, `c` and `V + c·D` of each term of a time.
    fn terms(&self, time: usize) -> impl Iterator<Item = (f64, f64, N)> + Clone {
        let (count, weight) = self.likelihood.terms[time];
        let (outliving, dying, part) = (self.totals[0][time], self.totals[1][time], (count as f64).recip());
        let kept = (1..=count).map(move |left| if left == count { 1.0 } else { left as f64 * part });
        kept.map(move |kept| (weight * part, kept, outliving.plus(dying.scaled(kept))))
    }

    fn times(&self) -> std::ops::Range<usize> {
        0..self.likelihood.terms.len()
    }

    /// Each row with an event, and its time.
    fn events(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.risks.len()).filter_map(|row| Some((row, self.likelihood.sets.event(row)?)))
    }

    /// The hazard of each time, for a row that outlives it and for one whose event it is.
    fn hazards(&self) -> [Vec<N>; 2] {
        let add = |(outlived, own): (N, N), (weight, kept, total): (f64, f64, N)| {
            let hazard = total.dividing(weight);
            (outlived.plus(hazard), own.plus(hazard.scaled(kept)))
        };
        let (outlived, own) = self.times().map(|time| self.terms(time).fold((N::ZERO, N::ZERO), add)).unzip();
        [outlived, own]
    }

    /// Sets each row's `expected` number of events, weighted, and the `slopes`.
    pub(super) fn differentiate(&self, slopes: &mut [f64], expected: &mut [f64]) {
        let [outlived, own] = self.hazards();
        let exposures = self.likelihood.sets.spread([&outlived, &own], N::ZERO, N::plus);
        for ((expected, risk), exposure) in expected.iter_mut().zip(&self.risks).zip(exposures) {
            *expected = risk.times(exposure);
        }
        slopes.copy_from_slice(expected);
        kernels::add_scaled(slopes, -1.0, &self.likelihood.observed);
    }

    pub(super) fn value(&self) -> f64 {
        let of_time =
            |time: usize| self.terms(time).map(|(weight, _, total)| weight * total.parts().0.ln()).sum::<f64>();
        // A time's terms share an exponent. Taking each event's margin from it keeps vast ones from cancelling in the sum.
        let of_event = |(row, time): (usize, usize)| {
            let (weight, exponent) =
                (self.likelihood.observed[row], self.totals[0][time].plus(self.totals[1][time]).parts().1);
            if weight > 0.0 { weight * (exponent - (self.margins[row] - self.level)) } else { 0.0 }
        };
        kernels::sum(&Vec::from_iter(self.times().map(of_time).chain(self.events().map(of_event))))
    }

    /// A bound on the Fenchel–Young gap at `scale` times the slopes.
    ///
    /// Each term's dual variable is a distribution over its risk set, and scaling moves it from the model's towards that
    /// of the events. Its gap is its divergence from the model's, which is convex, and at most the χ² distance.
    pub(super) fn gap(&self, scale: f64) -> f64 {
        let (mut means, mut inverses) = (vec![0.0; self.times().len()], vec![N::ZERO; self.times().len()]);
        for (row, time) in self.events() {
            let share = self.likelihood.weights[row] / self.likelihood.terms[time].1;
            means[time] += share * (self.margins[row] - self.level);
            inverses[time] = inverses[time].plus(self.risks[row].dividing(share * share));
        }
        let of_time = |time: usize| {
            let bound = |(weight, kept, total): (f64, f64, N)| {
                let divergence = total.scaled((kept * self.likelihood.terms[time].1).recip()).ln() - means[time];
                let distance = total.times(inverses[time]) / kept - 1.0;
                weight * (1.0 - scale) * divergence.min((1.0 - scale) * distance).max(0.0)
            };
            self.terms(time).map(bound).sum::<f64>()
        };
        self.times().map(of_time).sum()
    }

    /// The logarithm of each time's cumulative hazard in its stratum, at a margin of 0.
    pub(super) fn log_hazards(&self) -> Vec<f64> {
        let [mut hazards, _] = self.hazards();
        for time in self.likelihood.sets.strata.iter().flat_map(|stratum| stratum.1.clone().skip(1)) {
            hazards[time] = hazards[time].plus(hazards[time - 1]);
        }
        hazards.into_iter().map(|hazard| hazard.ln() - self.level).collect()
    }

    /// The Hessian, given each row's `expected` events.
    pub(super) fn into_margin_hessian(self, expected: Vec<f64>) -> Variances<'a, N> {
        let mixture = |time: usize| {
            let count = self.likelihood.terms[time].0 as f64;
            let shares = self.terms(time).map(|(_, kept, total)| {
                [self.totals[0][time].times(total.dividing(1.0)), self.totals[1][time].times(total.dividing(kept))]
            });
            let means = [0, 1].map(|side| shares.clone().map(|shares| shares[side]).sum::<f64>() / count);
            let side = usize::from(means[1] < means[0]);
            let variance = shares.map(|shares| (shares[side] - means[side]).powi(2)).sum::<f64>() / count;
            Mixture {
                means,
                variance,
                roots: [1.0, variance].map(|part| (part * self.likelihood.terms[time].1).sqrt()),
            }
        };
        let inverses = self.totals.each_ref().map(|totals| totals.iter().map(|total| total.dividing(1.0)).collect());
        Variances { mixtures: self.times().map(mixture).collect(), inverses, expected, at: self }
    }
}

/// The shares of `V` and of `c·D` in a time's terms: their means, and the variance of either.
#[derive(Debug)]
struct Mixture {
    means: [f64; 2],
    variance: f64,
    /// Of the time's weight, and of that times the variance.
    roots: [f64; 2],
}

/// The Hessian, which is the sum over the terms of the variance within the risk set.
///
/// `M` holds each term's mean. Those of one time span two rows, of which the second is zero without Efron's ties.
#[derive(Debug)]
pub(super) struct Variances<'a, N> {
    at: Risks<'a, N>,
    expected: Vec<f64>,
    mixtures: Vec<Mixture>,
    /// `1/V` and `1/D`.
    inverses: [Vec<N>; 2],
}

impl<N: Magnitude> Variances<'_, N> {
    /// For each time, the mean of some `entries` over its terms, and by how much that of its events exceeds the others'.
    fn means(&self, entries: impl Iterator<Item = (usize, f64)>) -> impl Iterator<Item = (f64, f64)> {
        let weighted = entries.map(|(row, value)| (row, self.at.risks[row].scaled(value)));
        let sums = self.at.likelihood.sets.gather(weighted, N::ZERO, N::plus);
        self.mixtures.iter().enumerate().map(move |(time, Mixture { means, .. })| {
            let [outliving, dying] = [0, 1].map(|side| sums[side][time].times(self.inverses[side][time]));
            (means[0] * outliving + means[1] * dying, dying - outliving)
        })
    }

    /// Replaces a `change` of the margins by the score residuals of Lin and Wei, with the loss's sign.
    pub(super) fn score(&self, change: &mut [f64]) {
        let (means, mut scores) =
            (Vec::from_iter(self.means(change.iter().copied().enumerate())), self.times(change, &Threads::new(1)));
        self.at
            .events()
            .for_each(|(row, time)| scores[row] -= self.at.likelihood.observed[row] * (change[row] - means[time].0));
        change.copy_from_slice(&scores);
    }

    fn exact_height(&self) -> usize {
        self.mixtures.len() + self.at.likelihood.terms.iter().filter(|terms| terms.0 > 1).count()
    }
}

impl<N: Magnitude> MarginHessian for Variances<'_, N> {
    fn diagonal(&self) -> &[f64] {
        &self.expected
    }

    fn times(&self, change: &[f64], _: &Threads) -> Vec<f64> {
        let pulls = |(time, (mean, excess)): (usize, (f64, f64))| {
            let (Mixture { means, variance, .. }, weight) = (&self.mixtures[time], self.at.likelihood.terms[time].1);
            let pull = |side: usize, sign: f64| {
                self.inverses[side][time].scaled(weight * (means[side] * mean + sign * variance * excess))
            };
            (pull(0, -1.0), pull(1, 1.0))
        };
        let (outlived, own): (Vec<N>, Vec<N>) =
            self.means(change.iter().copied().enumerate()).enumerate().map(pulls).unzip();
        let pulls = self.at.likelihood.sets.spread([&outlived, &own], N::ZERO, N::plus);
        pulls.enumerate().map(|(row, pull)| self.expected[row] * change[row] - self.at.risks[row].times(pull)).collect()
    }

    fn height(&self, most: usize) -> usize {
        if self.exact_height() <= most { self.exact_height() } else { most.min(self.mixtures.len()) }
    }

    fn lean(&self, column: Column<'_>, centre: f64, product: &mut [f64]) {
        let (terms, height) = (&self.at.likelihood.terms, product.len());
        let mut means = self.means(column.entries().map(|(row, value)| (row, value - centre)));
        if height == self.exact_height() {
            let mut tied = terms.len()..;
            for (time, (mean, excess)) in means.enumerate() {
                product[time] = self.mixtures[time].roots[0] * mean;
                if let Some(row) = (terms[time].0 > 1).then(|| tied.next()).flatten() {
                    product[row] = self.mixtures[time].roots[1] * excess;
                }
            }
            return;
        }
        // Neighbouring times have nearly the same means.
        for (row, entry) in product.iter_mut().enumerate() {
            let merged = terms[terms.len() * row / height..terms.len() * (row + 1) / height].iter().zip(&mut means);
            let (sum, total) =
                merged.fold((0.0, 0.0), |(sum, total), (terms, (mean, _))| (sum + terms.1 * mean, total + terms.1));
            *entry = sum / f64::sqrt(total);
        }
    }
}
