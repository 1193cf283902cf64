//! Accelerated proximal gradient steps on the subproblem (Beck and Teboulle's FISTA, with O'Donoghue and Candès's restart).
//!
//! Where processes split the rows, a coordinate step would cost a round between them. A step here moves every coefficient
//! for one round, so it serves the working sets whose Gram matrix is too large to share.

use ordinate_linalg::kernels;
use ordinate_models::Selection;
use ordinate_models::internal::Block;

use super::model::PackedModel;
use super::progress::{Convergence, Goal, Outcome};

/// The most steps before the slopes are computed afresh.
const MOST_STEPS: usize = 3000;
/// The stiffness falls by the first factor after a safe step, and rises by the second above what an unsafe one needed.
const EASING: (f64, f64) = (0.9, 1.2);

/// Coefficients, and minus the model's slopes there.
#[derive(Clone)]
struct Iterate {
    values: Vec<f64>,
    correlations: Vec<f64>,
}

/// Improves on `start`. The `stiffness` is the multiple of the Hessian's diagonal that has bounded it along recent steps.
pub(super) fn minimise(
    model: &PackedModel<'_>,
    selection: &Selection,
    start: &[f64],
    goal: &Goal<'_>,
    stiffness: &mut f64,
) -> Outcome {
    let (hessian, goal) = (model.hessian(), Goal { takes_dual: false, ..*goal });
    let (mut convergence, mut metric) = (Convergence::new(model, selection, start, &goal), hessian.diagonal().to_vec());
    for (span, _) in selection.blocks().filter(|(_, block)| matches!(block, Block::Custom(_))) {
        let largest = metric[span.clone()].iter().copied().fold(0.0, f64::max);
        metric[span].fill(largest);
    }
    let mut current = Iterate { values: start.to_vec(), correlations: model.initial_correlations() };
    let (mut ahead, mut momentum, mut steps) = (current.clone(), 1.0_f64, 0);
    while steps < MOST_STEPS && !(goal.interrupted)() {
        let values = step_from(&ahead, selection, &Vec::from_iter(metric.iter().map(|entry| *stiffness * entry)));
        let step = difference(&values, &ahead.values);
        let bent = hessian.times(&step);
        (steps, convergence.cost) = (steps + 1, convergence.cost + 2.0 * hessian.product_cost());
        let needed = kernels::dot(&step, &bent) / kernels::sum_pairs(&step, &metric, |step, entry| entry * step * step);
        if needed > *stiffness {
            *stiffness = EASING.1 * needed.min(metric.len() as f64);
            continue;
        }
        *stiffness = (EASING.0 * *stiffness).max(1.0);
        let next = Iterate { values, correlations: difference(&ahead.correlations, &bent) };
        let moved = difference(&next.values, &current.values);
        convergence.note_pass(model, selection, &next.values, &ahead.values, &next.correlations);
        if moved.iter().zip(&step).zip(&metric).map(|((moved, step), entry)| moved * entry * step).sum::<f64>() < 0.0 {
            momentum = 1.0;
        }
        let later = 0.5 + (0.25 + momentum * momentum).sqrt();
        let push = (std::mem::replace(&mut momentum, later) - 1.0) / later;
        ahead = next.clone();
        kernels::add_scaled(&mut ahead.values, push, &moved);
        kernels::add_scaled(&mut ahead.correlations, push, &difference(&next.correlations, &current.correlations));
        current = next;
        if convergence.is_settled() {
            break;
        }
    }
    let Convergence { first_gap, first_gain, cost, .. } = convergence;
    tracing::trace!(size = start.len(), steps, stiffness, "gradient steps");
    Outcome { values: current.values, first_gap, first_gain, cost, correction: None }
}

/// The minimiser of the penalty plus the model with diagonal `curvatures` about a point.
fn step_from(from: &Iterate, selection: &Selection, curvatures: &[f64]) -> Vec<f64> {
    let pull = |at: usize| from.correlations[at] + curvatures[at] * from.values[at];
    let (pulls, mut values) = (Vec::from_iter((0..curvatures.len()).map(pull)), from.values.clone());
    selection.singles().for_each(|at| values[at] = selection.coordinates()[at].minimise(pulls[at], curvatures[at]));
    for (span, block) in selection.blocks() {
        let (pulls, curvatures, values) = (&pulls[span.clone()], &curvatures[span.clone()], &mut values[span]);
        match block {
            Block::Group(group) => group.minimise(pulls, curvatures, values),
            Block::Custom(penalty) => {
                kernels::update(values, pulls, |_, pull| pull / curvatures[0]);
                penalty.prox(values, curvatures[0].recip());
            }
        }
    }
    values
}

fn difference(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(left, right)| left - right).collect()
}
