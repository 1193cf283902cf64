//! The certificate under a linear term `q`.
//!
//! The correlations are `−Aᵀu − q`, so the dual point 0 need not be feasible, and shrinking another need not make it so.
//! Where it does not, Newton steps on the dual point aim each offending correlation just inside its constraint.
//! Nothing is screened, and every correlation counts at the worst that rounding allows.

use ordinate_linalg::internal::{Hessian, NormalSystem};
use ordinate_linalg::kernels;

use super::independence::Independence;
use super::precision::NEGLIGIBLE;
use super::projection::{Context, WORTH_PROJECTING, confine, rounding};
use super::{Certificate, Certification};
use crate::internal::{Coordinate, Group, Products};
use crate::{BlockPenalty, Problem, Selection};

/// Each round may find more correlations to hold, and aims twice as far inside.
const ROUNDS: i32 = 12;
/// How far inside its constraint a correlation is first aimed, in multiples of its error.
const CLEARANCE: f64 = 2.0;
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
    if !objective.is_finite() {
        (certificate.objective, certificate.gap) = (f64::INFINITY, Some(f64::INFINITY));
    } else if scale.is_none_or(|scale| scale < GOOD_SCALE)
        && let Some((aimed, is_proved)) = point.aim(dual.to_vec(), independence)
        && let gap = point.gap(&aimed)
        && Some(gap) < certificate.gap
    {
        dual.copy_from_slice(&aimed);
        certificate.gap = is_proved.then_some(gap);
        certificate.scaled_gradient = (!is_proved).then(|| gap / objective.abs().max(f64::MIN_POSITIVE));
    }
    let nonzeros = point.values.iter().filter(|&&value| value != 0.0).count();
    let (expansion, unscreened) = (expansion.clone(), (0..penalty.blocks()).collect());
    Certification { certificate, expansion, unscreened, selection, correlations, nonzeros, dependent: Vec::new() }
}

/// What is known of a dual point. Lists go by the selection's positions.
struct DualPoint<'p, 'a> {
    problem: &'p Problem<'p>,
    selection: &'a Selection,
    context: Context<'a>,
    values: Vec<f64>,
    linear: Vec<f64>,
    /// Without the bounds that are too far to price an error. Dropping them only lowers the optimum.
    coordinates: Vec<Coordinate>,
    /// `−Aᵀu`, and how far it may be off.
    products: Vec<f64>,
    errors: Vec<f64>,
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
        let mut point = Self { problem, selection, context, values, linear, coordinates, products, errors };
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
        self.products = self.problem.source().dots(columns, dual, self.context.threads);
        self.products.iter_mut().for_each(|product| *product = -*product);
        self.errors = self.problem.rounding(columns, dual);
        kernels::update(&mut self.errors, &self.linear, |error, term| error + 4.0 * f64::EPSILON * term.abs());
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
        let loss_gap = |scale: f64| self.problem.loss_gap(expansion, dual, scale) + expansion.doubt;
        self.selection.linear_gap(&self.coordinates, &self.values, self.products(), loss_gap)
    }

    /// A feasible point near `dual`, and whether its free columns are known to hide no long step.
    fn aim(&mut self, mut dual: Vec<f64>, independence: &mut Independence<'p>) -> Option<(Vec<f64>, bool)> {
        let Context { expansion, threads, interrupted, .. } = self.context;
        let (problem, columns) = (self.problem, self.selection.columns());
        // Their constraints leave no room for an error, so they count as equations.
        let is_free =
            |&at: &usize| self.coordinates[at].domain().1 - self.coordinates[at].domain().0 <= 1e3 * self.errors[at];
        let free: Vec<usize> = self.selection.singles().filter(is_free).collect();
        let mut targets: Vec<Option<f64>> = vec![None; columns.len()];
        for round in 0..ROUNDS {
            if let Some(is_proved) = self.cancel(&free, &dual, independence)
                && self.selection.largest_scale(&self.coordinates, self.products()) == Some(1.0)
            {
                return Some((dual, is_proved));
            }
            let errors = std::mem::take(&mut self.errors);
            self.measure(&dual);
            self.choose_targets(&errors, CLEARANCE * 2_f64.powi(round), &mut targets);
            free.iter().for_each(|&at| targets[at] = Some(0.0));
            let held =
                || targets.iter().enumerate().filter_map(|(at, target)| Some((at, self.correlation(at) - (*target)?)));
            let (held_columns, misses): (Vec<usize>, Vec<f64>) = held().map(|(at, miss)| (columns[at], miss)).unzip();
            let mut hessian = Hessian::new(problem.source().view(), problem.has_intercept(), threads);
            hessian.set_within_limit(&held_columns, expansion.curvatures());
            let mut system = NormalSystem::new(hessian, vec![0.0; misses.len()], 0.0);
            let size = problem.dual_norm(&dual);
            let is_far = |(at, miss): (usize, f64)| {
                miss.abs()
                    > WORTH_PROJECTING
                        * (problem.data.columns.centred_norms[columns[at]] * size + self.linear[at].abs())
            };
            if interrupted() || misses.is_empty() || (!system.is_factored() && held().any(is_far)) {
                return None;
            }
            let noise: Vec<f64> = held().map(|(at, _)| 0.25 * self.errors[at]).collect();
            let step = system.solve(&misses, &|_| 0.0, &noise, interrupted).step;
            let change = system.hessian().response(&step, &dual).1;
            system.hessian().advance_slopes(&mut dual, &change);
            dual.iter().all(|slope| slope.is_finite()).then_some(())?;
            confine(problem, &mut dual);
            self.measure(&dual);
        }
        None
    }

    /// If the correlations of the `free` positions are only rounding, takes them for zero, and widens the others'
    /// errors by the correction that would make them so. Returns whether such a correction is known to exist.
    fn cancel(&mut self, free: &[usize], dual: &[f64], independence: &mut Independence<'p>) -> Option<bool> {
        let Context { threads, interrupted, .. } = self.context;
        let (problem, columns, design) = (self.problem, self.selection.columns(), &self.problem.data.columns);
        free.iter().all(|&at| self.correlation(at).abs() <= self.errors[at]).then_some(())?;
        if free.is_empty() {
            return Some(true);
        }
        let mut sorted: Vec<usize> = free.iter().map(|&at| columns[at]).collect();
        sorted.sort_unstable();
        let proof = independence.prove(problem, &sorted, dual, threads, interrupted)?;
        let basis = proof.basis.as_ref().filter(|basis| basis.is_identity() && proof.dependent.is_empty());
        let is_met = |&at: &usize| {
            let limit = rounding(problem, Some(&proof), &[columns[at]], dual)[0];
            self.correlation(at).abs() <= limit + 4.0 * f64::EPSILON * self.linear[at].abs()
        };
        let is_proved = basis.is_some() && (proof.metric.is_none() || free.iter().all(is_met));
        let left = free.iter().filter(|&&at| design.norm(columns[at]) > 0.0);
        let left = left.map(|&at| (2.0 * self.errors[at] / design.norm(columns[at])).powi(2)).sum::<f64>().sqrt();
        let correction = left * basis.map_or(1.0, |basis| basis.amplification());
        (0..columns.len()).for_each(|at| self.errors[at] += correction * design.centred_norms[columns[at]]);
        free.iter().for_each(|&at| (self.products[at], self.errors[at]) = (self.linear[at], 0.0));
        Some(is_proved)
    }

    /// Sets a target for each correlation that is within `clearance` times its error of breaking its constraint, or has
    /// been. A moved coefficient's target is its penalty's slope, as at the optimum.
    fn choose_targets(&self, errors: &[f64], clearance: f64, targets: &mut [Option<f64>]) {
        for at in self.selection.singles() {
            let (coordinate, correlation) = (&self.coordinates[at], self.correlation(at));
            let (least, greatest) = coordinate.domain();
            let margin = (clearance * errors[at]).min(0.5 * (greatest - least));
            let inside = |correlation: f64| correlation.max(least + margin).min(greatest - margin);
            let slope = coordinate.smooth_piece(self.values[at]).map(|piece| piece.slope);
            let slope = slope.filter(|&slope| slope == least || slope == greatest);
            if slope.is_some() || targets[at].is_some() || inside(correlation) != correlation {
                targets[at] = Some(inside(slope.unwrap_or(correlation)));
            }
        }
        for (span, group) in self.selection.groups() {
            let worst = |at: usize| self.coordinates[at].at_worst(self.correlation(at), clearance * errors[at]);
            let worst: Vec<f64> = span.clone().map(worst).collect();
            let scale = Group::new(&self.coordinates[span.clone()], group.strength()).feasible_scale(&worst);
            if scale < 1.0 || targets[span.start].is_some() {
                span.for_each(|at| targets[at] = Some(scale * self.correlation(at)));
            }
        }
    }
}
