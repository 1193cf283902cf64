//! Semismooth Newton on the subproblem's dual, for a ridge on more coefficients than there are rows.
//!
//! Passes crawl there, as most directions have only the ridge's curvature. The dual has one variable for each row, and
//! a step on it can move any number of coefficients onto their kinks and bounds, or off them.
//!
//! With `M = H^½B`, a dual point `t` has the coefficients `x(t)` that balance the correlations `−g − Mᵀt`. The dual's
//! slope is `t − M(x(t) − x₀)`, and half its square is the subproblem's gap.

use ordinate_linalg::costs;
use ordinate_linalg::internal::{Hessian, NormalSystem};
use ordinate_linalg::{Threads, kernels};
use ordinate_models::Selection;
use ordinate_models::internal::Coordinate;

use super::active_set::ActiveSet;
use super::model::PackedModel;

/// The steps that a solve is expected to take, and the iterations of each if it has no factor.
const EXPECTED_STEPS: f64 = 4.0;
const EXPECTED_ITERATIONS: f64 = 20.0;
const MOST_STEPS: usize = 50;
/// What a solve that fails may cost, in multiples of what is expected.
pub(super) const FAILURE: f64 = MOST_STEPS as f64 / EXPECTED_STEPS;
/// The squared error of a step, relative to its own square.
const STEP_ERROR: f64 = 0.01;
const SEARCH_ROUNDS: usize = 30;
/// What balancing a coefficient costs.
const WORK: usize = 8;

/// Infinite where the method does not apply.
pub(super) fn cost(model: &PackedModel<'_>, selection: &Selection, active: &ActiveSet) -> f64 {
    let Some(hessian) = model.hessian().packed_rows() else {
        return f64::INFINITY;
    };
    let (packed, has_ridge) = (hessian.packed(), |at: &Coordinate| at.l2() > 0.0 || at.is_fixed());
    if active.len() <= packed.rows() || selection.has_blocks() || !selection.coordinates().iter().all(has_ridge) {
        return f64::INFINITY;
    }
    let pass = active.pass_cost(model, false);
    let fits = costs::cholesky(packed.rows()).is_finite();
    let factor = if fits { costs::factor_of_rows(packed, active.positions()) } else { f64::INFINITY };
    EXPECTED_STEPS * (3.0 * costs::product(packed) + factor.min(EXPECTED_ITERATIONS * pass))
}

/// Moves `values`, but not the `model`, to a point whose gap is what is `allowed` for the objective's fall. Returns what
/// the dual point adds to that point's slopes. `None` if nothing is
/// gained.
pub(super) fn solve(
    model: &PackedModel<'_>,
    selection: &Selection,
    values: &mut Vec<f64>,
    allowed: &dyn Fn(f64) -> f64,
    interrupted: &dyn Fn() -> bool,
) -> Option<Vec<f64>> {
    let (hessian, coordinates, threads) = (model.hessian().packed_rows()?, selection.coordinates(), model.threads());
    let gradient: Vec<f64> = model.slopes_at(values.len(), |at| at);
    let mut correlations: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
    let (mut dual, mut best, mut spent, mut steps) = (vec![0.0; hessian.packed().rows()], None, 0.0, 0);
    let mut least_gap = f64::INFINITY;
    while steps < MOST_STEPS {
        let next = threads.collect(values.len(), WORK, |at| balance(&coordinates[at], correlations[at]));
        let step = difference(&next, values);
        let predictor = hessian.predictor(&step);
        let slope = difference(&dual, &predictor);
        let gap = 0.5 * kernels::dot(&slope, &slope);
        let fall = -kernels::dot(&gradient, &step)
            - 0.5 * kernels::dot(&predictor, &predictor)
            - selection.change_on(values, &next, threads);
        if gap < least_gap && fall >= 0.0 {
            (least_gap, best) = (gap, Some((next.clone(), slope.clone())));
        }
        if least_gap <= allowed(fall) || !gap.is_finite() || interrupted() {
            break;
        }
        let direction = direction(hessian, coordinates, &next, slope.clone(), (&mut spent, interrupted));
        let changes = hessian.correlate(&direction);
        let Some(length) = search(coordinates, (&next, &correlations, &changes), (&direction, &slope), threads) else {
            break;
        };
        kernels::add_scaled(&mut dual, -length, &direction);
        kernels::add_scaled(&mut correlations, length, &changes);
        steps += 1;
    }
    tracing::trace!(size = values.len(), steps, gap = least_gap, "dual Newton");
    let (next, slope) = best?;
    *values = next;
    Some(hessian.weighted(slope))
}

/// The value at which the penalty's slope is `correlation`.
fn balance(coordinate: &Coordinate, correlation: f64) -> f64 {
    if coordinate.is_fixed() { coordinate.bounds().0 } else { coordinate.minimise(correlation, 0.0) }
}

fn difference(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(left, right)| left - right).collect()
}

/// Minus the Newton step at a dual point with these `values` and this `slope`.
fn direction(
    hessian: &Hessian<'_>,
    coordinates: &[Coordinate],
    values: &[f64],
    slope: Vec<f64>,
    (spent, interrupted): (&mut f64, &dyn Fn() -> bool),
) -> Vec<f64> {
    let active: Vec<usize> =
        (0..values.len()).filter(|&at| coordinates[at].smooth_stretch(values[at]).is_some()).collect();
    if active.is_empty() {
        return slope;
    }
    let ridge = active.iter().map(|&at| coordinates[at].l2()).collect();
    let mut system = NormalSystem::for_slopes(hessian.minor(&active), ridge, *spent);
    let part = if system.is_factored() { STEP_ERROR.powi(4) } else { STEP_ERROR };
    let direction = system.solve_outer(slope, part, interrupted);
    *spent = system.spent();
    direction
}

/// About the best length of a step against `direction`, which `changes` the correlations. `None` if it does not descend.
fn search(
    coordinates: &[Coordinate],
    (values, correlations, changes): (&[f64], &[f64], &[f64]),
    (direction, slope): (&[f64], &[f64]),
    threads: &Threads,
) -> Option<f64> {
    let (first, square) = (kernels::dot(direction, slope), kernels::dot(direction, direction));
    // The dual's rate of rise, which increases with the length.
    let rise = |length: f64| {
        let moved = |at: usize| balance(&coordinates[at], correlations[at] + length * changes[at]) - values[at];
        length * square - first + threads.sum(values.len(), WORK, |span| span.map(|at| changes[at] * moved(at)).sum())
    };
    (first > 0.0).then_some(())?;
    let (mut short, mut long) = ((0.0, -first), (1.0, rise(1.0)));
    if long.1 <= 0.01 * first {
        return Some(1.0);
    }
    for round in 0..SEARCH_ROUNDS {
        let secant = short.0 + (long.0 - short.0) * short.1 / (short.1 - long.1);
        // Where the rate bends sharply, secants alone would creep.
        let length = if round % 2 == 0 { secant } else { (short.0 * long.0).sqrt().max(0.1 * long.0) };
        let found = (length, rise(length));
        if found.1.abs() <= 0.1 * first {
            return Some(length);
        }
        *if found.1 < 0.0 { &mut short } else { &mut long } = found;
    }
    Some(short.0).filter(|&length| length > 0.0)
}
