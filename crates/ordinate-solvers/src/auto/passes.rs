//! Passes of coordinate descent over the working set, and the extrapolation that speeds them up.

use ordinate_linalg::kernels;
use ordinate_models::{BlockPenalty, Selection};

use super::active_set::ActiveSet;
use super::anderson;
use super::packed_model::PackedModel;
use super::schedule::pass_cost;
use crate::quadratic::{self, BlockSteps, Visit};

/// The most of a pass's cost that the busiest coordinates may take, and the least of its gain that they must make.
const BUSY_COST: f64 = 0.1;
const BUSY_GAIN: f64 = 0.6;
/// The passes over those coordinates before each pass over the active set.
pub(super) const BUSY_PASSES: usize = 5;

#[derive(Debug, Default)]
pub(super) struct Passes {
    blocks: BlockSteps,
    correlations: Vec<f64>,
}

impl Passes {
    /// Forgets what depends on the curvatures.
    pub(super) fn clear(&mut self) {
        self.blocks.clear();
    }

    /// Minus the slopes that the steps last saw.
    pub(super) fn correlations(&self) -> &[f64] {
        &self.correlations
    }

    pub(super) fn pass(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        visit: Visit,
        values: &mut [f64],
    ) {
        self.correlations.resize(values.len(), 0.0);
        quadratic::pass(model, &mut self.blocks, selection, visit, values, &mut self.correlations);
    }

    /// A few passes over the active set, with extra ones over the `busy` positions, and then Anderson's extrapolation.
    pub(super) fn accelerated(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        busy: &[usize],
        values: &mut Vec<f64>,
    ) {
        let mut iterates = vec![values.clone()];
        for _ in 0..anderson::MEMORY {
            for &position in busy.iter().cycle().take(BUSY_PASSES * busy.len()) {
                quadratic::coordinate_step(model, selection, position, &mut values[position]);
            }
            self.pass(model, selection, Visit::Active, values);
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

/// A few coordinates that made most of the gain from `before` to `after` at little cost, or none.
///
/// Slow convergence is often local, as between rare words that nearly always occur together.
pub(super) fn busiest(
    model: &PackedModel<'_>,
    selection: &Selection,
    active: &ActiveSet,
    before: &[f64],
    after: &[f64],
) -> Vec<usize> {
    if selection.has_blocks() {
        return Vec::new();
    }
    let gain = |at: usize| model.hessian().diagonal()[at] * (after[at] - before[at]).powi(2);
    let cost = |at: usize| pass_cost(model, selection, at..at + 1);
    let mut ranked: Vec<(f64, usize)> = active.positions().map(|at| (gain(at) / cost(at), at)).collect();
    ranked.sort_unstable_by(|left, right| right.0.total_cmp(&left.0));
    let mut room = BUSY_COST * pass_cost(model, selection, active.positions());
    let fits = |&at: &usize| {
        room -= cost(at);
        room >= 0.0
    };
    let mut busy: Vec<usize> = ranked.into_iter().map(|(_, at)| at).take_while(fits).collect();
    busy.sort_unstable();
    let enough = busy.iter().copied().map(gain).sum::<f64>() >= BUSY_GAIN * active.positions().map(gain).sum::<f64>();
    if enough { busy } else { Vec::new() }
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
    let toward = |length: f64| -> Vec<f64> {
        let moved = |((&(low, high), value), next): ((&(f64, f64), &f64), &f64)| {
            (next - (1.0 - length) * (next - value)).max(low).min(high)
        };
        stretches.iter().zip(values.iter()).zip(&next).map(moved).collect()
    };
    let found = (0..tries).find_map(|halvings| {
        let trial = toward(0.5_f64.powi(halvings));
        let mut step = trial.clone();
        kernels::add_scaled(&mut step, -1.0, values);
        let probe = model.probe(&step);
        (probe.change() + selection.change(values, &trial) <= 0.0).then_some((trial, probe))
    });
    if let Some((trial, probe)) = found {
        model.commit(&probe);
        *values = trial;
    }
}
