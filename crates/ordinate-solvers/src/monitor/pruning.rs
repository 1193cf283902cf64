//! Exact zeros under a nonsmooth loss.
//!
//! Its methods come at a kink from outside, so coefficients that belong at 0 can end as dust, which would count as selected.

use ordinate_models::internal::aliasing;
use ordinate_models::{Error, Model, Point};

use super::Monitor;
use crate::{Auto, Fit, Progress, Solver};

/// The multiples of the gap below which a coefficient's effect on the loss may be dust, from the boldest guess down.
const DUST: [f64; 5] = [1e3, 1e2, 1e1, 1.0, 0.1];
/// The part of the objective that rounding leaves in doubt, however small the gap.
const ROUNDING: f64 = 1e-13;
/// Effects that are so many times smaller than all the others are plainly dust, and worth a refit without them.
const APART: f64 = 1e3;
/// The part of the tolerance to which that is solved.
const REFIT_TOLERANCE: f64 = 0.01;

impl Monitor<'_> {
    /// The converged `fit` at `point` without its dust. The same dual point certifies it again.
    pub(super) fn pruned(&self, fit: Fit, point: &Point) -> Result<Fit, Error> {
        let (problem, Some(gap)) = (self.problem, fit.gap()) else { return Ok(fit) };
        let mut effects = problem.kinked_effects(point);
        effects.sort_by(|left, right| left.1.total_cmp(&right.1));
        let noise = gap.max(ROUNDING * fit.objective());
        let allowed = self.allowed_gap(fit.objective()).min(gap + noise);
        let certified = |model: Model| {
            let certificate = fit.certificate().moved_to(problem, &model, self.threads())?;
            let last = Progress { certificate, nonzeros: model.nonzeros(), ..fit.last };
            (certificate.gap()? <= allowed).then(|| Fit { model, last, ..fit.clone() })
        };
        let mut counts = DUST.map(|multiple| effects.partition_point(|pair| pair.1 <= multiple * noise)).to_vec();
        let next = |count: usize| effects.get(count).map_or(fit.objective(), |pair| pair.1);
        let plain = (1..=counts[0]).rfind(|&count| APART * effects[count - 1].1 < next(count));
        counts.extend(plain);
        counts.sort_unstable();
        counts.dedup();
        for count in counts.into_iter().rev().filter(|&count| count > 0) {
            let mut sparse = point.clone();
            effects[..count].iter().for_each(|&(column, _)| sparse.coefficients[column] = 0.0);
            let mut pruned = certified(problem.model(&sparse)?);
            // The other coefficients may have made up for the dust.
            if pruned.is_none() && plain == Some(count) {
                pruned = certified(self.refit(&sparse)?);
            }
            if let Some(pruned) = pruned {
                return Ok(pruned);
            }
        }
        Ok(fit)
    }

    /// The best model that has the zeros of a `point`.
    fn refit(&self, point: &Point) -> Result<Model, Error> {
        let (problem, mut settings) = self.side_task();
        let zeros = (0..point.coefficients.len()).filter(|&column| point.coefficients[column] == 0.0);
        let held = aliasing::holding(problem, &Vec::from_iter(zeros.map(|column| problem.feature_of(column))));
        settings.tolerance *= REFIT_TOLERANCE;
        (settings.absolute_tolerance, settings.max_iterations) = (None, None);
        Ok(Auto.solve(&held, &settings.warm_start(problem.model(point)?))?.into_model())
    }
}
