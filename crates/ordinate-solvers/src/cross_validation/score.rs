//! The folds' outcomes pooled, and the choice among them.

use ordinate_models::{Error, Measure, Problem};
use serde::Serialize;

use super::fold::{Fold, Outcome};
use crate::Step;

/// A penalty that is tried.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub(super) struct Candidate {
    pub(super) strength: f64,
    pub(super) l2: f64,
    pub(super) relaxed: bool,
    /// The number of the path that it lies on.
    #[serde(skip)]
    pub(super) path: usize,
}

impl Candidate {
    pub(super) fn shares_path_with(&self, other: &Self) -> bool {
        (self.path, self.relaxed) == (other.path, other.relaxed)
    }

    pub(super) fn problems<'a>(candidates: &[Self], problem: &Problem<'a>) -> Result<Vec<Problem<'a>>, Error> {
        candidates.iter().map(|&Self { strength, l2, .. }| Step { strength, l2 }.apply(problem)).collect()
    }
}

/// The positions of the best score, and of the strongest penalty within one standard error of it.
pub(super) fn select(scores: &[Score], measure: Measure) -> (usize, usize) {
    let cost = |score: &Score| score.cost(measure);
    let strongest = |is_within: &dyn Fn(&Score) -> bool| {
        let size = |step: usize| (scores[step].strength(), scores[step].l2());
        let within = (0..scores.len()).rev().filter(|&step| is_within(&scores[step]));
        within
            .max_by(|&left, &right| size(left).partial_cmp(&size(right)).unwrap_or(std::cmp::Ordering::Equal))
            .unwrap_or(0)
    };
    let least = scores.iter().map(cost).fold(f64::INFINITY, f64::min);
    let best = strongest(&|score| cost(score) <= least);
    let is_alike = |score: &Score| score.candidate.shares_path_with(&scores[best].candidate);
    (best, strongest(&|score| is_alike(score) && cost(score) <= least + scores[best].measure_standard_error))
}

/// The position of the score that [`Choice::LeastRidge`](super::Choice::LeastRidge) takes, given the `best`.
pub(super) fn least_ridge(
    (scores, best): (&[Score], usize),
    (folds, drawn): (&[Fold], usize),
    measure: Measure,
) -> usize {
    let mut ridges = Vec::from_iter(scores.iter().map(Score::l2));
    ridges.sort_unstable_by(f64::total_cmp);
    ridges.dedup();
    let best_of = |l2: f64| {
        let (places, own): (Vec<usize>, Vec<Score>) =
            scores.iter().copied().enumerate().filter(|pair| pair.1.l2() == l2).unzip();
        places[select(&own, measure).0]
    };
    let is_near = |&step: &usize| {
        let difference = |fold: &Fold| Some(fold.outcomes[step].measure? - fold.outcomes[best].measure?);
        scores[step].measure.is_some()
            && pooled(folds, drawn, &difference).is_some_and(|(mean, error)| mean.is_finite() && mean.abs() <= error)
    };
    ridges.into_iter().map(best_of).find(is_near).unwrap_or(best)
}

/// The weighted mean of a `value` over the folds that have it, and its standard error. Repeats reuse the rows, so that is
/// the error of one draw of so many `drawn` folds.
fn pooled(folds: &[Fold], drawn: usize, value: &dyn Fn(&Fold) -> Option<f64>) -> Option<(f64, f64)> {
    let known = Vec::from_iter(folds.iter().filter_map(|fold| Some((fold.weight, value(fold)?))));
    let total: f64 = known.iter().map(|pair| pair.0).sum();
    let mean =
        |term: &dyn Fn(f64) -> f64| known.iter().map(|&(weight, value)| weight / total * term(value)).sum::<f64>();
    let centre = mean(&|value| value);
    let variance = if centre.is_finite() { mean(&|value| (value - centre).powi(2)) } else { f64::INFINITY };
    (!known.is_empty()).then(|| (centre, (variance / (known.len().min(drawn) - 1).max(1) as f64).sqrt()))
}

/// How one strength did on the held-out rows.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Score {
    #[serde(flatten)]
    pub(super) candidate: Candidate,
    loss: f64,
    standard_error: f64,
    error_rate: Option<f64>,
    nonzeros: f64,
    measure: Option<f64>,
    measure_standard_error: f64,
}

impl Score {
    pub(super) fn pool(candidate: Candidate, step: usize, folds: &[Fold], drawn: usize) -> Self {
        let pooled =
            |value: &dyn Fn(&Outcome) -> Option<f64>| pooled(folds, drawn, &|fold| value(&fold.outcomes[step]));
        let (loss, standard_error) = pooled(&|outcome| Some(outcome.loss)).unwrap_or_default();
        let (measure, measure_standard_error) = pooled(&|outcome| outcome.measure).unzip();

        let is_usable = folds.iter().all(|fold| fold.outcomes[step].is_usable);
        Self {
            candidate,
            loss,
            standard_error,
            error_rate: pooled(&|outcome| outcome.error_rate).map(|pair| pair.0),
            nonzeros: folds.iter().map(|fold| fold.outcomes[step].nonzeros as f64).sum::<f64>() / folds.len() as f64,
            measure: measure.filter(|_| is_usable),
            measure_standard_error: measure_standard_error.unwrap_or(0.0),
        }
    }

    /// That of a candidate that no fold has finished.
    pub(super) fn unknown(candidate: Candidate) -> Self {
        let (loss, standard_error, measure_standard_error) = (f64::INFINITY, f64::INFINITY, f64::INFINITY);
        Self { candidate, loss, standard_error, error_rate: None, nonzeros: 0.0, measure: None, measure_standard_error }
    }

    /// The value of its `measure`, with the sign that makes less better.
    pub(super) fn cost(&self, measure: Measure) -> f64 {
        self.measure.map_or(f64::INFINITY, |value| if measure.higher_is_better() { -value } else { value })
    }

    /// The strength.
    pub fn strength(&self) -> f64 {
        self.candidate.strength
    }

    /// The ridge strength.
    pub fn l2(&self) -> f64 {
        self.candidate.l2
    }

    /// Whether it is of the refits that [`CrossValidation::try_relaxed`](crate::CrossValidation::try_relaxed) adds.
    pub fn is_relaxed(&self) -> bool {
        self.candidate.relaxed
    }

    /// The measure that the choice goes by, as a weighted mean over the folds that define it.
    ///
    /// `None` if no fold does, or if it is relaxed or folded and in one has no minimiser, or stalls.
    pub fn measure_value(&self) -> Option<f64> {
        self.measure
    }

    /// The standard error of [`Score::measure_value`].
    pub fn measure_standard_error(&self) -> f64 {
        self.measure_standard_error
    }

    /// The weighted mean loss of a row under the fit that held it out. Infinite if that overflows.
    ///
    /// For the max loss, it is the mean over the folds of their worst row's. For Cox's, a fold's rows are
    /// charged what they add to the loss of the others, less what they add to that of a saturated model.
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
