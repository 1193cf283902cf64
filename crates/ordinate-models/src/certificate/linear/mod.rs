//! The certificate under a linear term `q`.
//!
//! The correlations are `−Aᵀu − q`, so the dual point 0 need not be feasible, and shrinking another need not make it so.
//! Where it does not, Newton steps on the dual point aim each offending correlation just inside its constraint.
//! Nothing is screened, and every correlation counts at the worst that rounding allows.

mod aim;
mod equations;

use std::sync::Arc;

use ordinate_linalg::internal::Source;
use ordinate_linalg::kernels;

use super::feasibility::Context;
use super::independence::{Independence, Proof};
use super::precision::NEGLIGIBLE;
use super::projection::{confine, rounding};
use super::{Certificate, Certification};
use crate::internal::{Coordinate, Products};
use crate::{BlockPenalty, Problem, Selection};

/// A dual point that keeps this part of itself when it is scaled needs no aiming.
const GOOD_SCALE: f64 = 0.5;

/// Certifies the point of the `context`. `dual` is a guess, and becomes the dual point before its scaling.
pub(super) fn certify<'p>(
    problem: &'p Problem<'p>,
    independence: &mut Independence<'p>,
    dual: &mut [f64],
    context: Context<'_>,
) -> Certification {
    let (penalty, expansion) = (problem.scaled_penalty(), context.expansion);
    let selection = penalty.select_with_linear(0..penalty.blocks());
    let values = selection.gather(context.values);
    let objective = expansion.loss() + selection.value(&values);
    confine(problem, dual);
    let mut point = DualPoint::new(problem, &selection, values, dual, context);
    let correlations = (0..point.values.len()).map(|at| point.correlation(at)).collect();

    let scale = selection.largest_scale(&point.coordinates, point.products());
    let mut certificate = Certificate { objective, gap: Some(point.gap(dual)), scaled_gradient: None };
    let mut dependent = Vec::new();
    if !objective.is_finite() {
        (certificate.objective, certificate.gap) = (f64::INFINITY, Some(f64::INFINITY));
    } else if scale.is_none_or(|scale| scale < GOOD_SCALE)
        && let Some((aimed, is_proved)) = point.aim(dual, independence)
        && let gap = point.gap(&aimed)
        && Some(gap) < certificate.gap
    {
        dual.copy_from_slice(&aimed);
        dependent = problem.features_of(point.dependent());
        certificate.gap = is_proved.then_some(gap);
        certificate.scaled_gradient = (!is_proved).then(|| gap / objective.abs().max(f64::MIN_POSITIVE));
    }
    let nonzeros = point.values.iter().filter(|&&value| value != 0.0).count();
    let (expansion, unscreened) = (expansion.clone(), (0..penalty.blocks()).collect());
    Certification {
        certificate,
        expansion,
        unscreened,
        selection,
        correlations,
        cancelled: Vec::new(),
        nonzeros,
        dependent,
    }
}

/// What is known of a dual point. Lists go by the selection's positions.
struct DualPoint<'p, 'a> {
    problem: &'p Problem<'p>,
    selection: &'a Selection,
    context: Context<'a>,
    values: Vec<f64>,
    /// That of a better basis, once one is needed. The columns and the linear term are then on it.
    proof: Option<Arc<Proof>>,
    source: Source<'p>,
    linear: Vec<f64>,
    /// Without the bounds that are too far to price an error. Dropping them only lowers the optimum.
    coordinates: Vec<Coordinate>,
    /// `−Aᵀu`, and how far it may be off.
    products: Vec<f64>,
    errors: Vec<f64>,
    /// What rounding in the linear term may be worth on the way to the dropped bounds.
    drift: f64,
}

impl<'p, 'a> DualPoint<'p, 'a> {
    fn new(
        problem: &'p Problem<'p>,
        selection: &'a Selection,
        values: Vec<f64>,
        dual: &[f64],
        context: Context<'a>,
    ) -> Self {
        let linear = selection.gather(problem.scaled_penalty().linear().unwrap_or_default());
        let size = context.expansion.loss().abs()
            + problem.null_objective().abs()
            + kernels::sum_pairs(&linear, &values, |term, value| (term * value).abs());
        let (coordinates, (products, errors)) = (selection.coordinates().to_vec(), Default::default());
        let (proof, source) = (None, problem.source().view());
        let mut point = Self {
            problem,
            selection,
            context,
            values,
            proof,
            source,
            linear,
            coordinates,
            products,
            errors,
            drift: 0.0,
        };
        point.measure(dual);
        for ((coordinate, error), value) in point.coordinates.iter_mut().zip(&point.errors).zip(&point.values) {
            let is_far = |bound: f64| bound != *value && error * bound.abs() > NEGLIGIBLE * size;
            coordinate.lower = if is_far(coordinate.lower) { f64::NEG_INFINITY } else { coordinate.lower };
            coordinate.upper = if is_far(coordinate.upper) { f64::INFINITY } else { coordinate.upper };
        }
        point
    }

    fn measure(&mut self, dual: &[f64]) {
        let columns = self.selection.columns();
        self.products = self.source.dots(columns, dual, self.context.threads);
        self.products.iter_mut().for_each(|product| *product = -*product);
        (self.errors, self.drift) = (rounding(self.problem, self.proof.as_deref(), columns, dual), 0.0);
        for at in (0..columns.len()).filter(|&at| self.is_left_out(at)).collect::<Vec<_>>() {
            self.errors[at] = self.problem.rounding(&columns[at..=at], dual)[0];
        }
        (0..columns.len()).for_each(|at| self.errors[at] += self.rounding_of_term(at));
    }

    /// The columns that the gap holds without.
    fn dependent(&self) -> &[usize] {
        self.proof.as_ref().map_or(&[], |proof| &proof.dependent)
    }

    fn products(&self) -> Products<'_> {
        Products { values: &self.products, errors: &self.errors, linear: &self.linear }
    }

    fn correlation(&self, at: usize) -> f64 {
        self.products[at] - self.linear[at]
    }

    /// The gap of the `dual` point that was last measured.
    fn gap(&self, dual: &[f64]) -> f64 {
        let expansion = self.context.expansion;
        let loss_gap =
            |scale: f64| self.problem.loss_gap(expansion, dual, scale, self.context.threads) + expansion.doubt;
        let with = |coordinates: &[Coordinate]| {
            self.selection.linear_gap(coordinates, &self.values, self.products(), loss_gap)
        };
        let gap = with(&self.coordinates) + self.drift;
        // A far bound still gives a weak proof where nothing else does.
        if gap.is_infinite() && self.proof.is_none() { with(self.selection.coordinates()) + self.drift } else { gap }
    }
}
