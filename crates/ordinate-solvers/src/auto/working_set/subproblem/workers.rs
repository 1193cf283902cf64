//! Passes by the rows on two threads.
//!
//! Each thread takes half of the working set, and steps on its own copy of the rows. The copies are merged several
//! times in a pass, so that only a small part of the steps is taken without knowing of each other.

use ordinate_linalg::costs;
use ordinate_linalg::kernels;
use ordinate_models::{BlockPenalty, Selection};

use super::model::PackedModel;
use crate::quadratic::{self, BlockSteps, Section, Visit};

/// The work of a thread between two merges, in multiples of a merge's cost.
const WORK_PER_MERGE: f64 = 4.0;
/// The fewest and the most merges in a pass, unless its sections need more.
const MERGES: (usize, usize) = (2, 12);
/// A section has at most one coefficient for so many rows. More could remove the very residuals that the other does.
const ROWS_PER_STEP: usize = 4;

/// Where a pass is cut. The first thread takes the first half of the sections.
#[derive(Debug, Default)]
pub(super) struct Cuts(Vec<usize>);

impl Cuts {
    /// For a pass over `count` `positions` that has this `cost`. There are none if a thread would not gain.
    pub(super) fn new(
        model: &PackedModel<'_>,
        selection: &Selection,
        positions: impl Iterator<Item = usize>,
        (count, cost): (usize, f64),
    ) -> Self {
        let rows = model.predictor().len();
        let affordable = (cost / 2.0 / (WORK_PER_MERGE * costs::merge(rows))) as usize;
        let needed = (ROWS_PER_STEP * count / 2).div_ceil(rows.max(1));
        if model.is_by_gram() || model.threads().count() < 2 || affordable < MERGES.0.max(needed) {
            return Self::default();
        }
        let sections = 2 * affordable.min(MERGES.1).max(needed);
        let (mut cuts, mut done) = (vec![0], 0.0);
        for position in positions {
            if cuts.len() < sections && done >= cost * cuts.len() as f64 / sections as f64 {
                let (last, position) = (cuts[cuts.len() - 1], position.max(cuts[cuts.len() - 1]));
                let straddled = selection.blocks_in(last..position).last();
                cuts.push(straddled.map_or(0, |(span, _)| span.end).max(position));
            }
            done += model.pass_cost(std::iter::once(position), false);
        }
        cuts.resize(sections + 1, model.size());
        Self(cuts)
    }
}

/// What a thread keeps between passes. It writes here at every step, so the other must not share the cache lines.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Worker {
    blocks: BlockSteps,
    predictor: Vec<f64>,
}

#[derive(Debug, Default)]
pub(super) struct Workers {
    states: [Worker; 2],
    /// Sections that run side by side converge slowly together, so each round pairs them differently. Extrapolation needs
    /// the passes within a round to be alike.
    rounds: usize,
}

impl Workers {
    /// Forgets what depends on the curvatures.
    pub(super) fn clear(&mut self) {
        self.states.iter_mut().for_each(|worker| worker.blocks.clear());
    }

    /// Makes a pass, on two threads if there are `cuts`. They are dropped if the steps together went uphill.
    pub(super) fn pass(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        (visit, cuts): (Visit, &mut Cuts),
        values: &mut [f64],
        correlations: &mut [f64],
    ) {
        if !cuts.0.is_empty() {
            let before = values.to_vec();
            let own = self.share_pass(model, selection, (visit, cuts), values, correlations);
            let probe =
                model.probe_by_rows(&Vec::from_iter(values.iter().zip(&before).map(|(new, old)| new - old)), own);
            if probe.change + selection.change(&before, values) <= 0.0 {
                return model.commit(&probe);
            }
            tracing::trace!("the threads collided");
            values.copy_from_slice(&before);
            cuts.0.clear();
        }
        model.pass(&mut self.states[0].blocks, selection, visit, Section { first: 0, values, correlations });
    }

    /// Moves the `values`, and returns the predictor of their step.
    fn share_pass(
        &mut self,
        model: &PackedModel<'_>,
        selection: &Selection,
        (visit, cuts): (Visit, &Cuts),
        mut values: &mut [f64],
        mut correlations: &mut [f64],
    ) -> Vec<f64> {
        tracing::trace!(sections = cuts.0.len() - 1, "pass on two threads");
        let cut = |span: &[usize]| Section {
            first: span[0],
            values: values.split_off_mut(..span[1] - span[0]).unwrap_or_default(),
            correlations: correlations.split_off_mut(..span[1] - span[0]).unwrap_or_default(),
        };
        let mut first: Vec<Section<'_>> = cuts.0.windows(2).map(cut).collect();
        let (mut second, mut merged) = (first.split_off(first.len() / 2), model.predictor().to_vec());
        self.rounds += usize::from(visit == Visit::All);
        second.rotate_left(self.rounds % first.len());
        for (one, other) in first.into_iter().zip(second) {
            model.threads().map(self.states.iter_mut().zip([one, other]), |(Worker { blocks, predictor }, section)| {
                predictor.clone_from(&merged);
                quadratic::pass(&mut model.with_predictor(predictor), blocks, selection, visit, section);
            });
            kernels::update(&mut merged, &self.states[0].predictor, |old, new| new - old);
            kernels::add_scaled(&mut merged, 1.0, &self.states[1].predictor);
        }
        kernels::add_scaled(&mut merged, -1.0, model.predictor());
        merged
    }
}
