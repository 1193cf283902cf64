//! The folds' outcomes pooled, and the choice among them.

use serde::Serialize;

use super::fold::{Fold, Outcome};

/// The positions of the best score, and of the strongest penalty within one standard error of it.
pub(super) fn select(scores: &[Score]) -> (usize, usize) {
    let strongest_within = |limit: f64| {
        let within = (0..scores.len()).rev().filter(|&step| scores[step].loss <= limit);
        within.max_by(|&left, &right| scores[left].strength.total_cmp(&scores[right].strength)).unwrap_or(0)
    };
    let best = strongest_within(scores.iter().map(Score::loss).fold(f64::INFINITY, f64::min));
    (best, strongest_within(scores[best].loss + scores[best].standard_error))
}

/// How one strength did on the held-out rows.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Score {
    strength: f64,
    loss: f64,
    standard_error: f64,
    error_rate: Option<f64>,
    nonzeros: f64,
}

impl Score {
    pub(super) fn pool(strength: f64, step: usize, folds: &[Fold]) -> Self {
        let total: f64 = folds.iter().map(|fold| fold.weight).sum();
        let mean = |value: &dyn Fn(&Outcome) -> f64| {
            folds.iter().map(|fold| fold.weight / total * value(&fold.outcomes[step])).sum::<f64>()
        };
        let loss = mean(&|outcome| outcome.loss);
        let variance = if loss.is_finite() { mean(&|outcome| (outcome.loss - loss).powi(2)) } else { f64::INFINITY };
        Self {
            strength,
            loss,
            standard_error: (variance / (folds.len() - 1).max(1) as f64).sqrt(),
            error_rate: folds[0].outcomes[step].error_rate.map(|_| mean(&|outcome| outcome.error_rate.unwrap_or(0.0))),
            nonzeros: folds.iter().map(|fold| fold.outcomes[step].nonzeros as f64).sum::<f64>() / folds.len() as f64,
        }
    }

    /// The strength.
    pub fn strength(&self) -> f64 {
        self.strength
    }

    /// The weighted mean loss of a row under the fit that held it out. Infinite if that overflows.
    ///
    /// For the max loss, it is the mean over the folds of their worst row's. For Cox's, a fold's rows are
    /// charged what they add to the loss of the others.
    pub fn loss(&self) -> f64 {
        self.loss
    }

    /// The standard error of [`Score::loss`], from its spread across the folds.
    pub fn standard_error(&self) -> f64 {
        self.standard_error
    }

    /// For classes, the weighted share of held-out rows that were given the wrong one.
    pub fn error_rate(&self) -> Option<f64> {
        self.error_rate
    }

    /// The mean number of nonzero coefficients in a fold's fit.
    pub fn nonzeros(&self) -> f64 {
        self.nonzeros
    }
}
