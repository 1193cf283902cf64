//! Passes of coordinate descent over the working set, and the extrapolation that speeds them up.

use ordinate_linalg::kernels;
use ordinate_models::{BlockPenalty, Selection};

use super::active_set::ActiveSet;
use super::cluster::Cluster;
use super::model::PackedModel;
use super::workers::{Cuts, Workers};
use crate::quadratic::{Visit, anderson};

#[derive(Debug, Default)]
pub(super) struct Passes {
    workers: Workers,
    correlations: Vec<f64>,
}

impl Passes {
    /// Forgets what depends on the curvatures.
    pub(super) fn clear(&mut self) {
        self.workers.clear();
    }

    /// Minus the slopes that the steps last saw.
    pub(super) fn correlations(&self) -> &[f64] {
        &self.correlations
    }

    /// A pass over the whole working set.
    pub(super) fn pass(&mut self, model: &mut PackedModel<'_>, selection: &Selection, values: &mut [f64]) {
        self.correlations.resize(values.len(), 0.0);
        let all = 0..values.len();
        let mut cuts = Cuts::new(model, selection, all.clone(), (all.len(), model.pass_cost(all, false)));
        self.workers.pass(model, selection, (Visit::All, &mut cuts), values, &mut self.correlations);
    }

    /// A few passes over the active set, each after a step on the `cluster`, and then Anderson's extrapolation.
    pub(super) fn accelerated(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        (active, cluster): (&ActiveSet, &mut Cluster),
        values: &mut Vec<f64>,
    ) {
        let mut cuts = Cuts::new(model, selection, active.positions(), (active.len(), active.pass_cost(model, false)));
        let mut iterates = vec![values.clone()];
        for _ in 0..anderson::MEMORY {
            cluster.step(model, selection, values);
            self.workers.pass(model, selection, (Visit::Active, &mut cuts), values, &mut self.correlations);
            iterates.push(values.clone());
        }
        if let Some(mut next) = anderson::extrapolate(&iterates, model.hessian().diagonal()) {
            for (span, _) in
                selection.blocks().filter(|(span, _)| values[span.clone()].iter().all(|&value| value == 0.0))
            {
                next[span].fill(0.0);
            }
            try_move(model, selection, values, next, 1);
        }
    }
}

/// Moves towards `next`, without crossing a kink or a bound, if one of a few `tries` lowers the objective.
pub(super) fn try_move(
    model: &mut PackedModel<'_>,
    selection: &Selection,
    values: &mut Vec<f64>,
    next: Vec<f64>,
    tries: i32,
) {
    let stretches = selection.stretches(values);
    for length in (0..tries).map(|halvings| 0.5_f64.powi(halvings)) {
        let moved = |((&(low, high), value), next): ((&(f64, f64), &f64), &f64)| {
            (next - (1.0 - length) * (next - value)).max(low).min(high)
        };
        let trial = stretches.iter().zip(values.iter()).zip(&next).map(moved).collect();
        if try_values(model, selection, values, trial) {
            return;
        }
    }
}

/// Moves to the `trial` if that lowers the objective, and returns whether it does.
pub(super) fn try_values(
    model: &mut PackedModel<'_>,
    selection: &Selection,
    values: &mut Vec<f64>,
    trial: Vec<f64>,
) -> bool {
    let mut step = trial.clone();
    kernels::add_scaled(&mut step, -1.0, values);
    let probe = model.probe(&step);
    let is_lower = probe.change + selection.change(values, &trial) <= 0.0;
    if is_lower {
        model.commit(&probe);
        *values = trial;
    }
    is_lower
}
