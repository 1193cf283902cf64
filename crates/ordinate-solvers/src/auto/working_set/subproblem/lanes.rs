//! Passes by the rows on several threads.
//!
//! Each thread has a *lane* of the working set, and steps on its own copy of the predictor. The copies are merged after
//! each *section* of the lanes, so that only a small part of the steps is taken without knowing of each other.

use ordinate_linalg::{costs, kernels};
use ordinate_models::Selection;
use ordinate_sampling::{nice_damping, spectral_degree};

use super::model::PackedModel;
use crate::quadratic::{self, BlockSteps, Section, Visit};

/// The most that the ESO may ask steps to be shortened by. Up to this, they are expected to descend at full length.
const MOST_DAMPING: f64 = 2.0;
/// Up to so many merges are made for a faster descent, if they add no more than this part to the cost.
const USEFUL_MERGES: usize = 12;
const MERGE_SHARE: f64 = 0.3;
/// The positions whose costs are looked at.
const SAMPLE: usize = 4096;

/// How a pass is divided. One lane needs no sections.
#[derive(Debug, Default)]
pub(super) struct Division {
    lanes: usize,
    /// Where each lane's sections start, and the last ends.
    edges: Vec<usize>,
}

impl Division {
    fn lanes(&self) -> usize {
        self.lanes.max(1)
    }
}

/// What a thread keeps between passes. It writes here at every step, so the others must not share the cache lines.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Lane {
    blocks: BlockSteps,
    predictor: Vec<f64>,
}

#[derive(Debug, Default)]
pub(super) struct Lanes {
    states: Vec<Lane>,
    /// Sections that run side by side converge slowly together, so each round pairs them differently. Extrapolation needs
    /// the passes within a round to be alike.
    rounds: usize,
    /// The passes that went uphill. Each shows that the columns are more alike than was thought.
    collisions: i32,
}

impl Lanes {
    /// Forgets what depends on the curvatures.
    pub(super) fn clear(&mut self) {
        self.states.iter_mut().for_each(|lane| lane.blocks.clear());
    }

    /// For a pass over `count` positions, which has this `cost`: as many lanes as can afford the merges that they need.
    pub(super) fn divide(
        &self,
        model: &PackedModel<'_>,
        selection: &Selection,
        position: impl Fn(usize) -> usize,
        (count, cost): (usize, f64),
    ) -> Division {
        let (threads, rows) = (model.threads().worth(cost as usize), model.predictor().len());
        let degree = ((spectral_degree(count, rows) * 2.0_f64.powi(self.collisions)).ceil() as usize).max(4);
        let merges = |lanes: usize| {
            // A section must be worth its merge.
            let affordable = cost / lanes as f64 / costs::merge(rows);
            // A step sees those of its own lane.
            let is_safe =
                |&merges: &usize| nice_damping(degree, count / merges * (lanes - 1) / lanes, count) <= MOST_DAMPING;
            let needed = (degree / 4 + 1..=(affordable as usize).min(count / lanes)).find(is_safe)?;
            Some((lanes, needed.max(USEFUL_MERGES.min((MERGE_SHARE * affordable) as usize))))
        };
        // Where rows or outputs are coupled, lanes need more passes than they save.
        let applies = !model.is_by_gram() && model.hessian().operator().is_none() && degree < count;
        let Some((lanes, merges)) = (2..=threads).rev().filter(|_| applies).find_map(merges) else {
            return Division::default();
        };
        let sample = Vec::from_iter((0..count).step_by((count / SAMPLE) | 1).map(position));
        let costs = Vec::from_iter(sample.iter().map(|&at| model.pass_cost(std::iter::once(at), false)));
        let (each, mut edges, mut done) = (kernels::sum(&costs) / (lanes * merges) as f64, vec![0], 0.0);
        for (position, cost) in sample.into_iter().zip(costs) {
            while edges.len() < lanes * merges && done + 0.5 * cost >= each * edges.len() as f64 {
                let (last, position) = (edges[edges.len() - 1], position.max(edges[edges.len() - 1]));
                let straddled = selection.blocks_in(last..position).last();
                edges.push(straddled.map_or(0, |(span, _)| span.end).max(position));
            }
            done += cost;
        }
        edges.resize(lanes * merges + 1, model.size());
        Division { lanes, edges }
    }

    /// Makes a pass, and returns whether it stands. It is undone if its lanes together went uphill, and needs a new `division`.
    pub(super) fn pass(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        (visit, division): (Visit, &Division),
        values: &mut [f64],
        correlations: &mut [f64],
    ) -> bool {
        self.states.resize_with(self.states.len().max(division.lanes()), Lane::default);
        if division.lanes() == 1 {
            model.pass(&mut self.states[0].blocks, selection, visit, Section { first: 0, values, correlations });
            return true;
        }
        let (before, threads) = (model.threads().copy(values), model.threads());
        let own = self.share_pass(model, selection, (visit, division), values, correlations);
        let probe = model.probe_by_rows(&threads.collect(values.len(), 1, |at| values[at] - before[at]), own);
        let stands = probe.change + selection.change_on(&before, values, threads) <= 0.0;
        if stands {
            model.commit(&probe);
        } else {
            tracing::trace!("the lanes collided");
            values.copy_from_slice(&before);
            self.collisions += 1;
        }
        stands
    }

    /// Moves the `values`, and returns the predictor of their step.
    fn share_pass(
        &mut self,
        model: &PackedModel<'_>,
        selection: &Selection,
        (visit, Division { lanes, edges }): (Visit, &Division),
        mut values: &mut [f64],
        mut correlations: &mut [f64],
    ) -> Vec<f64> {
        let (threads, merges) = (model.threads(), (edges.len() - 1) / lanes);
        tracing::trace!(lanes, merges, "pass in lanes");
        let cut = |span: &[usize]| Section {
            first: span[0],
            values: values.split_off_mut(..span[1] - span[0]).unwrap_or_default(),
            correlations: correlations.split_off_mut(..span[1] - span[0]).unwrap_or_default(),
        };
        let (mut sections, mut merged) = (Vec::from_iter(edges.windows(2).map(cut)), model.predictor().to_vec());
        self.rounds += usize::from(visit == Visit::All);
        sections.chunks_mut(merges).enumerate().for_each(|(lane, own)| own.rotate_left(lane * self.rounds % merges));
        for turn in 0..merges {
            let parts = self.states.iter_mut().zip(sections[turn..].iter_mut().step_by(merges));
            threads.map(parts, |(Lane { blocks, predictor }, Section { first, values, correlations })| {
                predictor.clone_from(&merged);
                let section = Section { first: *first, values, correlations };
                quadratic::pass(&mut model.with_predictor(predictor), blocks, selection, visit, section);
            });
            threads.each_span(&mut merged, (1, *lanes), |span, merged| {
                let copies = self.states[..*lanes].iter().map(|lane| &lane.predictor[span.clone()]);
                for (copy, kept) in copies.zip(std::iter::once(1.0 - *lanes as f64).chain(std::iter::repeat(1.0))) {
                    kernels::update(merged, copy, move |sum, entry| kept * sum + entry);
                }
            });
        }
        threads.add_all(&mut merged, &[(-1.0, model.predictor())]);
        merged
    }
}
