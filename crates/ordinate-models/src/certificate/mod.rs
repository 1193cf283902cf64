//! The duality gap: a proof of how near the optimum a point is.
//!
//! For any `u` whose sum is zero (if there is an intercept), `F(x) − F*` is at most
//!
//! ```text
//! Σⱼ [lossⱼ(zⱼ) + lossⱼ*(uⱼ) − uⱼzⱼ]  +  [g(x) + g*(−Aᵀu) + xᵀAᵀu]
//! ```
//!
//! That is `F(x)` less the dual objective, regrouped so that no bracket is negative and nothing large cancels.

mod independence;
mod precision;
mod projection;
mod sweep;

use ordinate_linalg::Threads;
use ordinate_linalg::internal::{Basis, NormalSystem};
use precision::Precision;
use projection::{Context, Feasibility, Projector};
use serde::Serialize;
use sweep::Sweep;

use crate::internal::{Expansion, Point, Selection};
use crate::terms::length;
use crate::{Error, Model, Problem};

const MANY_COLUMNS: usize = 200;

/// The objective at a point, and a bound on how much lower it can go.
///
/// It can be serialised, but not deserialised: only a computation makes one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Certificate {
    objective: f64,
    gap: Option<f64>,
    scaled_gradient: Option<f64>,
}

impl Certificate {
    /// `F` at the point.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// A bound on `F − F*`, true to within 10⁻⁹ of `F`. `None` if 64-bit arithmetic cannot settle it, as when very many
    /// coefficients are unpenalised; see [`Certificate::scaled_gradient`].
    pub fn gap(&self) -> Option<f64> {
        self.gap
    }

    /// Where there is no gap: the largest cosine between an unpenalised column and the loss's slopes, or the other
    /// coefficients' relative gap if that is larger. It is 0 at the optimum, but proves nothing.
    pub fn scaled_gradient(&self) -> Option<f64> {
        self.scaled_gradient
    }
}

/// A [`Certificate`], with what was learned on the way to it.
#[derive(Debug, Clone)]
pub struct Audit {
    certificate: Certificate,
    expansion: Expansion,
    awake: Vec<usize>,
    selection: Selection,
    pulls: Vec<f64>,
    nonzeros: usize,
    dependent: Vec<usize>,
}

impl Audit {
    /// The certificate.
    pub fn certificate(&self) -> Certificate {
        self.certificate
    }

    /// The loss at the point, computed afresh.
    pub fn expansion(&self) -> &Expansion {
        &self.expansion
    }

    /// The loss at the point, without the rest.
    pub fn into_expansion(self) -> Expansion {
        self.expansion
    }

    /// The unpenalised features, in order, that the gap holds without.
    pub fn dependent(&self) -> &[usize] {
        &self.dependent
    }

    /// The number of nonzero coefficients.
    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// Each block that is not zero or is close to leaving it, in order, with a score. The score is infinite for the
    /// former. For the latter it is how far the dual point is beyond the block's constraint, positive if violated.
    pub fn scores(&self, problem: &Problem<'_>, point: &Point) -> Vec<(usize, f64)> {
        let (terms, spreads) = (problem.terms(), &problem.data.design.spreads);
        let mut members = self.selection.coordinates().iter().zip(&self.pulls);
        let extended =
            |norm: f64, entry: f64| if norm == 0.0 { entry.abs() } else { length([norm, entry].into_iter()) };
        let score = |&block: &usize| {
            let (mut excess, mut slack, mut spread, mut moved) = (0.0, f64::INFINITY, 0.0, false);
            for (feature, (own, &pull)) in terms.members(block).zip(&mut members) {
                excess = extended(excess, own.excess(pull) / own.scale);
                if own.bound_towards(pull) != 0.0 {
                    slack = slack.min(((own.l1 - pull.abs()) / own.scale).max(0.0));
                }
                spread = extended(spread, spreads[feature] / own.scale);
                moved |= point.coefficients[feature] != 0.0;
            }
            // A block of one has its group's strength in its L1 term already.
            let (size, strength) = (terms.members(block).len(), terms.block_strength(block));
            let beyond = excess - slack - if size > 1 { strength } else { 0.0 };
            let distance = beyond / (spread / (size as f64).sqrt()).max(f64::MIN_POSITIVE);
            (block, if moved { f64::INFINITY } else { distance.min(f64::MAX) })
        };
        self.awake.iter().map(score).filter(|&(_, score)| score > f64::NEG_INFINITY).collect()
    }
}

/// Computes certificates, faster for remembering the last one.
///
/// Nothing that a solver passes in can make one false: the margins are recomputed from the point, and a guess at
/// the dual point is made feasible first.
#[derive(Debug)]
pub struct Certifier<'p> {
    problem: &'p Problem<'p>,
    threads: Threads,
    projector: Projector<'p>,
    sweep: Sweep,
}

impl<'p> Certifier<'p> {
    /// A certifier for `problem`.
    pub fn new(problem: &'p Problem<'p>, threads: &Threads) -> Self {
        Self { problem, threads: threads.clone(), projector: Projector::new(problem), sweep: Sweep::default() }
    }

    /// Turns to another problem, and keeps what still holds if it came from [`Problem::with_strength`].
    pub fn retarget(&mut self, problem: &'p Problem<'p>) {
        if self.problem.shares_data_with(problem) {
            self.problem = problem;
            self.projector.retarget(problem);
        } else {
            *self = Self::new(problem, &self.threads);
        }
    }

    /// A better basis for the columns without penalty or bounds, if they need one and it is within reach.
    pub fn better_basis(&mut self, interrupted: &dyn Fn() -> bool) -> Option<Basis> {
        let (problem, Projector { unpenalised, independence, .. }) = (self.problem, &mut self.projector);
        let mut free = unpenalised.clone();
        free.retain(|&column| problem.terms().coordinate(column).is_smooth());
        // Many more columns than rows nearly always fit every row, which needs no proof.
        if free.is_empty() || free.len() > problem.targets().len().max(MANY_COLUMNS) {
            return None;
        }
        let proof = independence.on_all_rows(problem, &free, &self.threads, interrupted)?;
        proof.basis.clone().filter(|basis| !basis.is_identity())
    }

    /// Under a quadratic loss, gives up the Newton system of unpenalised columns that the last proof left over.
    pub fn take_system(&mut self) -> Option<NormalSystem<'p>> {
        self.projector.independence.system.take()
    }

    /// The dual point of the last certificate, before it was scaled.
    pub fn last_dual(&self) -> &[f64] {
        self.sweep.dual()
    }

    /// Certifies `point`. Outside the bounds, the objective and the gap are infinite.
    ///
    /// `guess` holds a weighted slope for each row, to use as the dual point in place of the point's own. A long
    /// projection gives up, for a weaker bound, once `interrupted`.
    ///
    /// # Panics
    /// If the point or the guess has the wrong length.
    pub fn audit(&mut self, point: &Point, guess: Option<&[f64]>, interrupted: &dyn Fn() -> bool) -> Audit {
        let (problem, threads) = (self.problem, &self.threads);
        let expansion = problem.evaluate(point, threads);
        let mut dual = guess.map_or_else(|| problem.subgradient(&expansion), <[f64]>::to_vec);
        assert_eq!(dual.len(), problem.targets().len(), "one slope for each row");
        dual.iter_mut().for_each(|slope| *slope = if slope.is_finite() { *slope } else { 0.0 });
        let context = Context { values: &point.coefficients, expansion: &expansion, threads, interrupted };
        let projection = self.projector.project(&mut dual, context);
        let (feasibility, size) = (projection.feasibility, problem.dual_norm(&dual));

        let mut precision = Precision::new(problem, &dual, &projection, expansion.loss());
        let (awake, pulls) = self.sweep.run(problem, &point.coefficients, &dual, &mut precision, threads);
        let selection = problem.terms().select(awake.iter().copied());
        let values = selection.gather(&point.coefficients);
        let within = |feature: usize| {
            let value = point.coefficients[feature];
            problem.terms().coordinate(feature).clamp(value) == value
        };
        // The blocks that rest are zero.
        let allowed = match problem.terms().allows_zero() {
            true => selection.columns().iter().copied().all(within),
            false => (0..point.coefficients.len()).all(within),
        };
        let peers = problem.peers();
        let sound = feasibility == Feasibility::Met && size.is_finite() && pulls.iter().all(|pull| pull.is_finite());
        let (out_of_reach, gradient) = match feasibility {
            Feasibility::OutOfReach(gradient) => (1.0, gradient),
            _ => (0.0, 0.0),
        };
        let [objective, nonzeros, unsound, out_of_reach, gradient, allowance, dependent] = peers.sums([
            if allowed { peers.once(expansion.loss()) + selection.value(&values) } else { f64::INFINITY },
            values.iter().filter(|&&value| value != 0.0).count() as f64,
            f64::from(!sound),
            out_of_reach,
            gradient,
            precision.allowance,
            projection.dependent.len() as f64,
        ]);
        let loss_gap = |scale: f64| problem.loss_gap(&expansion, &dual, scale) + expansion.doubt;
        let penalised_gap = selection.gap_across(peers, &values, &pulls, loss_gap) + allowance;
        let (mut gap, mut dependent) = (if unsound == 0.0 { penalised_gap } else { f64::INFINITY }, dependent > 0.0);
        if gap.is_nan() || gap >= objective {
            // The dual point 0 is always feasible.
            let at_zero = selection.gap_across(peers, &values, &vec![0.0; values.len()], |_| loss_gap(0.0));
            dependent &= gap < at_zero;
            gap = gap.min(at_zero);
        }
        let features = projection.dependent.iter().map(|&column| problem.feature_of(column) as f64);
        let features = if dependent { peers.join(features.collect()) } else { Vec::new() };
        let mut dependent: Vec<usize> = features.into_iter().map(|feature| feature as usize).collect();
        dependent.sort_unstable();
        let gradient = (out_of_reach > 0.0).then(|| gradient.max(penalised_gap / objective.abs()));
        let certificate = match objective.is_finite() {
            true => Certificate { objective, gap: gradient.is_none().then_some(gap), scaled_gradient: gradient },
            false => Certificate { objective: f64::INFINITY, gap: Some(f64::INFINITY), scaled_gradient: None },
        };
        Audit { certificate, expansion, awake, selection, pulls, nonzeros: nonzeros as usize, dependent }
    }
}

impl Problem<'_> {
    /// The certificate of any model, wherever it came from. A model that breaks a bound is refused.
    ///
    /// There is no gap if some unpenalised features are too nearly combinations of others to tell what they could gain.
    pub fn certify(&self, model: &Model, threads: &Threads) -> Result<Certificate, Error> {
        let point = self.point(model)?;
        if self.peers().any(point.coefficients != self.own_coefficients(model))
            || (!self.has_intercept() && model.intercept() != 0.0)
        {
            return Err(Error::Unsupported(
                "the model breaks a bound of the problem, or has an intercept that it lacks".into(),
            ));
        }
        let Audit { certificate, dependent, .. } = Certifier::new(self, threads).audit(&point, None, &|| false);
        let relative = certificate.gap.map(|gap| gap / certificate.objective.abs().max(f64::MIN_POSITIVE));
        Ok(if dependent.is_empty() {
            certificate
        } else {
            Certificate { gap: None, scaled_gradient: relative, ..certificate }
        })
    }
}
