//! Minus the log partial likelihood, as a datafit.

mod magnitude;
mod risks;

use ordinate_linalg::kernels;

use self::magnitude::Vast;
use self::risks::Risks;
use super::baseline::Curve;
use super::risk_sets::RiskSets;
use super::{Baseline, Cox, Ties};
use crate::datafit::{Coupling, MarginHessian};
use crate::{Datafit, Error, Expansion, LossKind, Model, Observations};

/// Up to this range of the margins, no sum or quotient of their exponentials leaves the range of `f64`.
const PLAIN_RANGE: f64 = 250.0;
/// Slopes within this part of the loss's own have its conjugate, but for the square of that.
const NEAR: f64 = 1e-7;

/// It keeps the times and weights that it was made with.
#[derive(Debug, Clone)]
pub(crate) struct PartialLikelihood {
    pub(super) sets: RiskSets,
    /// For each time, the number of its terms and the weight of its events.
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) weights: Vec<f64>,
    /// The weight of each row that has an event.
    pub(super) observed: Vec<f64>,
    ties: Ties,
}

/// Evaluates a body on the [`Risks`] at some margins, in the fastest numbers that can hold them.
macro_rules! with_risks {
    ($likelihood:expr, $margins:expr, |$risks:ident| $body:expr) => {
        match $likelihood.counted($margins) {
            (margins, top, range) if range <= PLAIN_RANGE => {
                let $risks = Risks::<f64>::new($likelihood, margins, top);
                $body
            }
            (margins, ..) => {
                let $risks = Risks::<Vast>::new($likelihood, margins, 0.0);
                $body
            }
        }
    };
}

// It uses the macro.
mod drift;

impl PartialLikelihood {
    pub(crate) fn new(cox: &Cox, rows: Observations<'_>) -> Result<Self, Error> {
        let (cox, times) = cox.tied(rows)?;
        let sets = RiskSets::new(&cox, Observations::new(&times, rows.weights));
        let (mut terms, mut observed) = (vec![(0, 0.0); sets.times.len()], vec![0.0; rows.weights.len()]);
        for (row, time) in (0..observed.len()).filter_map(|row| Some((row, sets.event(row)?))) {
            terms[time] =
                (if cox.ties == Ties::Efron { terms[time].0 + 1 } else { 1 }, terms[time].1 + rows.weights[row]);
            observed[row] = rows.weights[row];
        }
        Ok(Self { sets, terms, weights: rows.weights.to_vec(), observed, ties: cox.ties })
    }

    /// The margins with `−∞` for rows that are never at risk, and the largest and the range of the others.
    fn counted(&self, margins: &[f64]) -> (Vec<f64>, f64, f64) {
        let (mut top, mut bottom) = (f64::MIN, f64::MAX);
        let count = |(&margin, span): (&f64, &std::ops::Range<usize>)| {
            if span.is_empty() {
                return f64::NEG_INFINITY;
            }
            (top, bottom) = (if margin > top { margin } else { top }, if margin < bottom { margin } else { bottom });
            margin
        };
        (margins.iter().zip(&self.sets.spans).map(count).collect(), top, top - bottom)
    }
}

impl Datafit for PartialLikelihood {
    fn expand(&self, margins: &[f64], _rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        with_risks!(self, margins, |risks| {
            risks.differentiate(slopes, curvatures);
            risks.value()
        })
    }

    /// It has no closed form. Certificates use [`Datafit::gap`] at the loss's own slopes.
    fn conjugate(&self, _slopes: &[f64], _rows: Observations<'_>) -> f64 {
        f64::INFINITY
    }

    fn gap(&self, margins: &[f64], slopes: &[f64], scale: f64, _rows: Observations<'_>) -> f64 {
        let (mut own, mut expected) = (vec![0.0; slopes.len()], vec![0.0; slopes.len()]);
        with_risks!(self, margins, |risks| {
            risks.differentiate(&mut own, &mut expected);
            let floor = f64::EPSILON * kernels::max_pairs(&expected, &self.observed, f64::max);
            let is_own =
                |row: usize| (slopes[row] - own[row]).abs() <= NEAR * (expected[row] + self.observed[row] + floor);
            if scale == 0.0 || (0..own.len()).all(is_own) { risks.gap(scale) } else { f64::INFINITY }
        })
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        Some(self)
    }
}

impl Coupling for PartialLikelihood {
    fn kind(&self) -> LossKind {
        LossKind::Cox { ties: self.ties }
    }

    fn margin_hessian<'s>(
        &'s self,
        at: &Expansion,
        _rows: Observations<'s>,
        _damping: f64,
    ) -> Box<dyn MarginHessian + 's> {
        with_risks!(self, at.margins(), |risks| Box::new(risks.into_margin_hessian(at.curvatures().to_vec())))
    }

    fn score(&self, at: &Expansion, _rows: Observations<'_>, changes: &mut [f64]) {
        with_risks!(self, at.margins(), |risks| {
            let variances = risks.into_margin_hessian(at.curvatures().to_vec());
            changes.chunks_mut(self.weights.len()).for_each(|change| variances.score(change));
        })
    }

    fn contrasts(&self, change: &[f64], _rows: Observations<'_>) -> (f64, f64) {
        let ranges = change.iter().map(|&change| (change, change)).enumerate();
        let join = |left: (f64, f64), right: (f64, f64)| (left.0.min(right.0), left.1.max(right.1));
        let [outliving, dying] = self.sets.gather(ranges, (f64::INFINITY, f64::NEG_INFINITY), join);
        outliving.into_iter().zip(dying).fold((0.0, 0.0), |(gain, loss): (f64, f64), (outliving, dying)| {
            let (lowest, highest) = join(outliving, dying);
            (gain.max(dying.1 - lowest), loss.max(highest - dying.0))
        })
    }

    /// Tied events do best with equal margins, and with no other row at risk.
    fn saturated(&self) -> f64 {
        let at_time = |&(terms, weight): &(usize, f64)| {
            (1..=terms).map(|left| weight / terms as f64 * (weight * left as f64 / terms as f64).ln()).sum::<f64>()
        };
        self.terms.iter().map(at_time).sum()
    }

    fn is_observed(&self, row: usize) -> bool {
        self.observed[row] > 0.0
    }

    /// Two times are in one part if some row is at risk at both.
    fn parts(&self) -> Vec<Option<usize>> {
        let [ends, _] = self.sets.gather(self.sets.spans.iter().map(|span| span.end).enumerate(), 0, usize::max);
        let (mut parts, mut part) = (Vec::with_capacity(ends.len()), 0);
        for (time, end) in ends.into_iter().enumerate() {
            parts.push(part);
            part += usize::from(end <= time + 1);
        }
        self.sets.spans.iter().map(|span| (!span.is_empty()).then(|| parts[span.start])).collect()
    }

    fn complete(&self, model: Model, (margins, shift): (&[f64], f64), _rows: Observations<'_>) -> Model {
        let all = with_risks!(self, margins, |risks| risks.log_hazards());
        let curve = |(stratum, span): &(usize, std::ops::Range<usize>)| Curve {
            stratum: *stratum,
            times: self.sets.times[span.clone()].to_vec(),
            log_hazards: all[span.clone()].iter().map(|log| log - shift).collect(),
        };
        model.with_baseline(Some(Baseline(self.sets.strata.iter().map(curve).collect())))
    }
}
