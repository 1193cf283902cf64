//! Newton steps by conjugate gradients, where there are several outputs or the loss couples rows.

use std::cell::Cell;

use ordinate_linalg::{ConjugateGradients, Threads};
use ordinate_models::Selection;
use ordinate_models::internal::{CoupledHessian, CoupledSystem};

/// Factors that cost no more iterations than this are made at once.
const FEW_ITERATIONS: f64 = 25.0;
/// The part of their cost that iterations without them may take.
const TRIAL: f64 = 0.5;

/// The Newton step from `values` on the `positions` where the penalty is smooth, given minus the slopes there and the
/// `ridge`, which leaves out the curvature of the groups' norms. Also returns twice the fall that it predicts.
///
/// Well-conditioned columns need only the diagonal, so that is tried until it has once shown that the problem `needs_factors`.
/// A factor that all outputs share is exact, and always worth having.
pub(super) fn step(
    hessian: &dyn CoupledHessian,
    (selection, values): (&Selection, &[f64]),
    positions: &[usize],
    (downhill, mut ridge): (Vec<f64>, Vec<f64>),
    (is_done, threads): (&dyn Fn(&ConjugateGradients) -> bool, &Threads),
    needs_factors: &mut bool,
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
    let worth = is_open.then(|| CoupledSystem::iterations_worth_factors(hessian, positions, &ridge)).flatten();
    let trial = worth.filter(|&worth| worth > FEW_ITERATIONS).and_then(|worth| {
        let (left, system) =
            (Cell::new(TRIAL * worth), CoupledSystem::unfactored(hessian, positions.to_vec(), ridge.clone()));
        let is_over = |iteration: &ConjugateGradients| is_done(iteration) || left.replace(left.get() - 1.0) <= 1.0;
        let solved = system.solve(hessian, downhill.clone(), &amend, &is_over);
        *needs_factors = left.get() <= 0.0;
        (!*needs_factors).then_some(solved)
    });
    let solved = trial.unwrap_or_else(|| {
        CoupledSystem::new(hessian, positions.to_vec(), ridge, threads).solve(hessian, downhill, &amend, is_done)
    });
    let mut next = values.to_vec();
    positions.iter().zip(solved.solution()).for_each(|(&position, step)| next[position] += step);
    (next, solved.energy())
}
