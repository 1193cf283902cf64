//! Newton steps by conjugate gradients, where there are several outputs or the loss couples rows.

use std::cell::Cell;

use ordinate_linalg::{ConjugateGradients, Threads, kernels};
use ordinate_models::Selection;
use ordinate_models::internal::{CoupledHessian, CoupledSystem};

use super::active_set::ActiveSet;
use super::model::PackedModel;
use super::progress::{Goal, Outcome};

/// The iterations that a step on the active set is given for its least cost.
const FEWEST_ITERATIONS: f64 = 100.0;
/// The squared error of such a step, relative to its own square.
const STEP_ERROR: f64 = 1e-4;
/// Factors that cost no more iterations than this are made at once.
const FEW_ITERATIONS: f64 = 25.0;
/// The part of their cost that iterations without them may take.
const TRIAL: f64 = 0.5;

/// What the last steps have shown of preconditioning.
#[derive(Debug, Default)]
pub(super) struct History {
    /// Whether the diagonal has once been too little.
    needs_factors: bool,
    /// The last factors, and the iterations that they may still serve for before new ones are worth their cost.
    earlier: Option<(CoupledSystem, f64)>,
}

/// One Newton step, which is all that a subproblem with at most a ridge needs.
pub(super) fn solve(
    hessian: &dyn CoupledHessian,
    model: &PackedModel<'_>,
    (selection, start): (&Selection, &[f64]),
    goal: &Goal<'_>,
    history: &mut History,
) -> Outcome {
    let (coordinates, correlations) = (selection.coordinates(), model.initial_correlations());
    let positions: Vec<usize> = (0..start.len()).filter(|&at| !coordinates[at].is_fixed()).collect();
    let (downhill, ridge): (Vec<f64>, Vec<f64>) =
        positions.iter().map(|&at| (correlations[at] - coordinates[at].l2() * start[at], coordinates[at].l2())).unzip();
    let (prices, steps): (Vec<f64>, _) =
        (ridge.iter().map(|&ridge| if ridge > 0.0 { 0.5 / ridge } else { 0.0 }).collect(), Cell::new(0.0));
    let gap = |residual: &[f64]| kernels::sum_pairs(residual, &prices, |residual, price| residual * residual * price);
    let is_done = |iteration: &ConjugateGradients| {
        let (left, gain) = (iteration.measure(), iteration.energy());
        steps.set(steps.get() + 1.0);
        left <= (goal.forcing)(gain).max(1e-20) * gain
            || (left <= 0.01 * goal.enough && gap(iteration.residual()) <= goal.enough)
            || (goal.interrupted)()
    };
    let first_gap = gap(&downhill);
    let (values, first_gain) =
        step(hessian, (selection, start), &positions, (downhill, ridge), (&is_done, model.threads()), history);
    tracing::trace!(size = positions.len(), iterations = steps.get(), "coupled Newton step");
    Outcome {
        values,
        first_gap: first_gap.max(first_gain),
        first_gain,
        cost: steps.get() * hessian.times_cost(),
        correction: None,
    }
}

/// The step on the `active` set, which may leave it, for about so many `multiples` of its least cost.
pub(super) fn on_active_set(
    hessian: &dyn CoupledHessian,
    model: &PackedModel<'_>,
    (selection, values): (&Selection, &[f64]),
    active: &ActiveSet,
    multiples: f64,
    interrupted: &dyn Fn() -> bool,
) -> Vec<f64> {
    tracing::trace!(size = active.positions.len(), "iterative active-set step");
    let [downhill, ridge] = active.derivatives(model, selection, values);
    let (downhill, left) =
        (active.positions.iter().map(|&at| downhill[at]).collect(), Cell::new(FEWEST_ITERATIONS * multiples.max(1.0)));
    let is_done = |iteration: &ConjugateGradients| {
        iteration.measure() <= STEP_ERROR * iteration.energy() || left.replace(left.get() - 1.0) <= 0.0 || interrupted()
    };
    let history = &mut History { needs_factors: true, earlier: None };
    step(hessian, (selection, values), &active.positions, (downhill, ridge), (&is_done, model.threads()), history).0
}

/// The Newton step from `values` on the `positions` where the penalty is smooth, given minus the slopes there and the
/// `ridge`, which leaves out the curvature of the groups' norms. Also returns twice the fall that it predicts.
///
/// Well-conditioned columns need only the diagonal, so that is tried until it has once been too little. Dear factors
/// then serve several steps.
/// A factor that all outputs share is exact, and always worth having.
fn step(
    hessian: &dyn CoupledHessian,
    (selection, values): (&Selection, &[f64]),
    positions: &[usize],
    (downhill, mut ridge): (Vec<f64>, Vec<f64>),
    (is_done, threads): (&dyn Fn(&ConjugateGradients) -> bool, &Threads),
    History { needs_factors, earlier }: &mut History,
) -> (Vec<f64>, f64) {
    // A norm's Hessian is (S² − S²xxᵀS²/‖Sx‖²)/‖Sx‖: a ridge, less a term of rank one.
    let (mut spans, mut directions) = (Vec::new(), vec![0.0; if selection.has_blocks() { positions.len() } else { 0 }]);
    for (span, group) in selection.groups() {
        let [first, end] = [span.start, span.end].map(|edge| positions.partition_point(|&at| at < edge));
        let norm = group.norm(&values[span]);
        for index in first..end {
            let (scale, stiffness) = (selection.coordinates()[positions[index]].scale(), group.strength() / norm);
            ridge[index] += stiffness * scale * scale;
            directions[index] = stiffness.sqrt() * scale * (scale * values[positions[index]] / norm);
        }
        spans.push(first..end);
    }
    let amend = |vector: &[f64], product: &mut [f64]| {
        for span in &spans {
            let along: f64 = span.clone().map(|at| directions[at] * vector[at]).sum();
            span.clone().for_each(|at| product[at] -= along * directions[at]);
        }
    };
    let is_open = !*needs_factors && !hessian.is_shared();
    let worth =
        || CoupledSystem::iterations_worth_factors(hessian, positions, &ridge).filter(|&worth| worth > FEW_ITERATIONS);
    let unfactored =
        |worth: f64| (CoupledSystem::unfactored(hessian, positions.to_vec(), ridge.clone()), TRIAL * worth);
    let cheap = earlier.take().filter(|(system, _)| system.is_on(positions, &ridge));
    let trial = cheap.or_else(|| is_open.then(worth).flatten().map(unfactored)).and_then(|(system, allowance)| {
        let left = Cell::new(if is_open { allowance } else { worth()? });
        let first = left.get();
        let is_over = |iteration: &ConjugateGradients| is_done(iteration) || left.replace(left.get() - 1.0) <= 1.0;
        let solved = system.solve(hessian, downhill.clone(), &amend, &is_over);
        *needs_factors |= left.get() <= 0.0;
        *earlier = Some((system, allowance - (first - left.get()))).filter(|kept| !is_open && kept.1 > 0.0);
        (left.get() > 0.0).then_some(solved)
    });
    let solved = trial.unwrap_or_else(|| {
        let system = CoupledSystem::new(hessian, positions.to_vec(), ridge.clone(), threads);
        let solved = system.solve(hessian, downhill, &amend, is_done);
        *earlier = (*needs_factors && !hessian.is_shared() && spans.is_empty())
            .then(worth)
            .flatten()
            .map(|worth| (system, TRIAL * worth));
        solved
    });
    let mut next = values.to_vec();
    positions.iter().zip(solved.solution()).for_each(|(&position, step)| next[position] += step);
    (next, solved.energy())
}
