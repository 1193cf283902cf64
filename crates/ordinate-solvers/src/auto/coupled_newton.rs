//! Newton steps by conjugate gradients, where there are several outputs or the loss couples rows.

use ordinate_linalg::{ConjugateGradients, Threads};
use ordinate_models::Selection;
use ordinate_models::internal::{CoupledHessian, CoupledSystem};

/// The Newton step from `values` on the `positions` where the penalty is smooth, given minus the slopes there and the
/// `ridge`, which leaves out the curvature of the groups' norms. Also returns twice the fall that it predicts.
pub(super) fn step(
    hessian: &dyn CoupledHessian,
    (selection, values): (&Selection, &[f64]),
    positions: &[usize],
    (downhill, mut ridge): (Vec<f64>, Vec<f64>),
    (is_done, threads): (&dyn Fn(&ConjugateGradients) -> bool, &Threads),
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
    let solved =
        CoupledSystem::new(hessian, positions.to_vec(), ridge, threads).solve(hessian, downhill, &amend, is_done);
    let mut next = values.to_vec();
    positions.iter().zip(solved.solution()).for_each(|(&position, step)| next[position] += step);
    (next, solved.energy())
}
