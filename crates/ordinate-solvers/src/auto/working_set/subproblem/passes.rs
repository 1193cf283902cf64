//! Passes of coordinate descent over the working set, and the extrapolation that speeds them up.

use ordinate_models::Selection;

use super::active_set::ActiveSet;
use super::cluster::Cluster;
use super::lanes::Lanes;
use super::model::PackedModel;
use crate::quadratic::{Visit, anderson};

#[derive(Debug, Default)]
pub(super) struct Passes {
    lanes: Lanes,
    correlations: Vec<f64>,
}

impl Passes {
    /// Forgets what depends on the curvatures.
    pub(super) fn clear(&mut self) {
        self.lanes.clear();
    }

    /// Minus the slopes that the steps last saw.
    pub(super) fn correlations(&self) -> &[f64] {
        &self.correlations
    }

    /// A pass over the whole working set.
    pub(super) fn pass(&mut self, model: &mut PackedModel<'_>, selection: &Selection, values: &mut [f64]) {
        let _phase = model.threads().phase("passes");
        self.correlations.resize(values.len(), 0.0);
        let size = (values.len(), model.whole_pass_cost());
        loop {
            let division = self.lanes.divide(model, selection, |at| at, size);
            if self.lanes.pass(model, selection, (Visit::All, &division), values, &mut self.correlations) {
                return;
            }
        }
    }

    /// A few passes over the active set, each after a step on the `cluster`, and then Anderson's extrapolation.
    pub(super) fn accelerated(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        (active, cluster): (&ActiveSet, &mut Cluster),
        values: &mut Vec<f64>,
    ) {
        let _phase = model.threads().phase("passes");
        let size = (active.len(), active.pass_cost(model, false));
        let mut division = self.lanes.divide(model, selection, |at| active.position(at), size);
        let mut iterates = vec![model.threads().copy(values)];
        for _ in 0..anderson::MEMORY {
            cluster.step(model, selection, values);
            while !self.lanes.pass(model, selection, (Visit::Active, &division), values, &mut self.correlations) {
                division = self.lanes.divide(model, selection, |at| active.position(at), size);
            }
            iterates.push(model.threads().copy(values));
        }
        if let Some(mut next) = anderson::extrapolate(&iterates, model.hessian().diagonal(), model.threads()) {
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
    let stretches = selection.stretches(values, model.threads());
    for length in (0..tries).map(|halvings| 0.5_f64.powi(halvings)) {
        let moved =
            |at: usize| (next[at] - (1.0 - length) * (next[at] - values[at])).max(stretches[at].0).min(stretches[at].1);
        let trial = model.threads().collect(values.len(), 4, moved);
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
    let probe = model.probe(&model.threads().collect(values.len(), 1, |at| trial[at] - values[at]));
    let is_lower = probe.change + selection.change_on(values, &trial, model.threads()) <= 0.0;
    if is_lower {
        model.commit(&probe);
        *values = trial;
    }
    is_lower
}
