//! The duality gap: a proof of how near the optimum a point is.
//!
//! For any `u` whose sum is zero (if there is an intercept), `F(x) − F*` is at most
//!
//! ```text
//! Σⱼ [lossⱼ(zⱼ) + lossⱼ*(uⱼ) − uⱼzⱼ]  +  [g(x) + g*(−Aᵀu) + xᵀAᵀu]
//! ```
//!
//! That is `F(x)` less the dual objective, regrouped so that no bracket is negative and nothing large cancels.

mod certification;
mod certifier;
mod concomitant;
mod coupled;
mod feasibility;
mod from_equations;
mod from_products;
mod independence;
mod linear;
mod precision;
mod projection;
mod sweep;
mod truncated;

pub use certification::Certification;
pub use certifier::Certifier;
pub use concomitant::Concomitant;
pub use from_equations::FactoredEquations;
pub use from_products::ProductCertifier;
pub(crate) use independence::resolution;
use ordinate_linalg::Threads;
pub(crate) use precision::NEGLIGIBLE;
use serde::Serialize;
pub use truncated::Truncated;

use crate::{Error, Model, Point, Problem};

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
    /// One that proves nothing, for an objective that is not convex.
    pub fn without_gap(objective: f64) -> Self {
        Self { objective, gap: None, scaled_gradient: None }
    }

    /// One that was saved. The caller must know that it is of this very model and problem.
    pub fn saved(objective: f64, gap: Option<f64>) -> Self {
        Self { objective, gap, scaled_gradient: None }
    }

    /// That of an `objective` which is never negative, with a `gap` that may be larger, or not a number.
    fn bounded(objective: f64, gap: f64) -> Self {
        Self { objective, gap: Some(gap.min(objective)), scaled_gradient: None }
    }

    /// That of an `objective` whose minimum is at least this one's less a `constant`.
    pub(crate) fn raised_to(self, objective: f64, constant: f64) -> Self {
        let rise = objective - self.objective + constant;
        let scaled_gradient = self.scaled_gradient.map(|gradient| gradient.max(rise / objective.abs()));
        Self { objective, gap: self.gap.map(|gap| (gap + rise).max(0.0)), scaled_gradient }
    }

    /// That of another `model` of the same `problem`, by this one's lower bound. `None` if that breaks a bound.
    pub fn moved_to(&self, problem: &Problem<'_>, model: &Model, threads: &Threads) -> Option<Self> {
        Self::all_moved(&[(*self, problem, model)], threads)?.pop()
    }

    /// The same for several, whose problems have the same columns.
    #[doc(hidden)]
    pub fn all_moved(moves: &[(Self, &Problem<'_>, &Model)], threads: &Threads) -> Option<Vec<Self>> {
        let mut moved = Vec::new();
        for batch in moves.chunks(moves.first().map_or(1, |first| first.1.batch_size())) {
            let point = |&(_, problem, model): &(Self, &Problem<'_>, &Model)| {
                let point = problem.point(model).ok().filter(|point| problem.allows(point, model))?;
                let known = problem.known_cross_products().and_then(|products| products.certify(problem, &point));
                Some((point, known.map(|known| known.objective)))
            };
            let points = batch.iter().map(point).collect::<Option<Vec<_>>>()?;
            let open = batch.iter().zip(&points).filter(|(_, own)| own.1.is_none()).map(|(from, own)| (from.1, &own.0));
            let mut objectives = Problem::objectives(&Vec::from_iter(open), threads).into_iter();
            for ((from, ..), (_, known)) in batch.iter().zip(&points) {
                let objective = known.or_else(|| objectives.next()).filter(|objective| objective.is_finite())?;
                moved.push(Self { objective, gap: Some((from.gap? + (objective - from.objective)).max(0.0)), ..*from });
            }
        }
        Some(moved)
    }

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

impl Problem<'_> {
    /// Whether a `model` is its nearest allowed `point`, and meets any constraints.
    fn allows(&self, point: &Point, model: &Model) -> bool {
        point.coefficients == self.local_coefficients(model)
            && self.constraints().is_none_or(|constraints| constraints.allow(&point.coefficients))
    }

    /// The certificate of any model, wherever it came from. A model that breaks a bound is refused.
    /// Its gap takes no account of what [constraints](crate::Constraints) cost, so it may be loose under them.
    ///
    /// There is no gap if some unpenalised features are too nearly combinations of others to tell what they could gain.
    pub fn certify(&self, model: &Model, threads: &Threads) -> Result<Certificate, Error> {
        let point = self.point(model)?;
        if self.peers().any(!self.allows(&point, model))
            || (!self.has_intercept()
                && self.intercept_columns().is_empty()
                && model.outputs().iter().any(|output| output.intercept() != 0.0))
        {
            return Err(Error::Unsupported(
                "the model breaks a bound or a constraint of the problem, or has an intercept that it lacks".into(),
            ));
        }
        let Certification { certificate, dependent, .. } =
            Certifier::new(self, threads).certify(&point, None, &|| false);
        let relative = certificate.gap.map(|gap| gap / certificate.objective.abs().max(f64::MIN_POSITIVE));
        Ok(if dependent.is_empty() {
            certificate
        } else {
            Certificate { gap: None, scaled_gradient: relative, ..certificate }
        })
    }
}

/// A custom part's `gap`, or infinity if it is negative by more than the rounding of terms of this `size`. That shows a
/// wrong conjugate.
pub(crate) fn unless_negative(gap: f64, size: f64) -> f64 {
    if gap >= -precision::NEGLIGIBLE * size { gap } else { f64::INFINITY }
}
