//! Grambsch and Therneau's score test of proportional hazards.

use ordinate_linalg::{Cholesky, Symmetric, Threads, kernels};

use super::magnitude::Vast;
use super::risks::Risks;
use super::{PLAIN_RANGE, PartialLikelihood};
use crate::Test;
use crate::datafit::MarginHessian;

impl PartialLikelihood {
    /// Tests whether the factor of each of some `effects` in the `margins` drifts with a positive `clock` of the time, and then all.
    ///
    /// The factors themselves are fitted to first order, so the margins may be those of rows that the model has not seen.
    pub(crate) fn drift(&self, margins: &[f64], effects: &[Vec<f64>], clock: impl Fn(f64) -> f64) -> Vec<Option<Test>> {
        // With each time's terms weighted by a power of the clock, the derivatives are those in the drift.
        let [(plain, steady), (scores, mixed), (_, drifting)] = [0, 1, 2].map(|power| {
            let (mut weighted, factor) = (self.clone(), |time: usize| clock(self.sets.times[time]).powi(power));
            weighted.terms.iter_mut().enumerate().for_each(|(time, terms)| terms.1 *= factor(time));
            weighted
                .observed
                .iter_mut()
                .enumerate()
                .for_each(|(row, own)| *own *= self.sets.event(row).map_or(1.0, factor));
            weighted.derivatives(margins, effects)
        });
        let Some(factor) = Cholesky::new(&steady) else { return vec![None; effects.len() + 1] };
        let followed = Vec::from_iter((0..effects.len()).map(|at| {
            let mut own = mixed.column(at).to_vec();
            factor.solve(&mut own);
            own
        }));
        let scores = Vec::from_iter(scores.iter().zip(&followed).map(|(score, own)| score - kernels::dot(own, &plain)));
        let variance = Symmetric::from_fn(effects.len(), |row, column| {
            drifting.column(column)[row] - kernels::dot(&followed[row.min(column)], mixed.column(row.max(column)))
        });
        let single = |at: usize| {
            let can_drift = variance.column(at)[at] > 1e-9 * drifting.column(at)[at];
            Test::new(&[scores[at]], &variance.minor(&[at]), None).filter(|_| can_drift)
        };
        let mut tests = Vec::from_iter((0..effects.len()).map(single));
        let open = Vec::from_iter((0..effects.len()).filter(|&at| tests[at].is_some()));
        tests.push(Test::new(&Vec::from_iter(open.iter().map(|&at| scores[at])), &variance.minor(&open), None));
        tests
    }

    /// The gradient and the Hessian along the `effects`.
    fn derivatives(&self, margins: &[f64], effects: &[Vec<f64>]) -> (Vec<f64>, Symmetric) {
        let (mut slopes, mut expected) = (vec![0.0; margins.len()], vec![0.0; margins.len()]);
        let hessian: Box<dyn MarginHessian> = with_risks!(self, margins, |risks| {
            risks.differentiate(&mut slopes, &mut expected);
            Box::new(risks.into_margin_hessian(expected))
        });
        let products = |bent: &[f64]| Vec::from_iter(effects.iter().map(|effect| kernels::dot(effect, bent)));
        let all = Vec::from_iter(effects.iter().map(|effect| products(&hessian.times(effect, &Threads::new(1)))));
        (products(&slopes), Symmetric::from_fn(effects.len(), |row, column| all[row.min(column)][row.max(column)]))
    }
}
