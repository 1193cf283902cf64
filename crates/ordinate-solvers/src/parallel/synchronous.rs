//! Iterations in lockstep: all of a batch's steps are computed, and only then applied.
//!
//! Threads divide the batch to compute, and the rows to apply. Each row takes its changes in the batch's order, so
//! the result does not depend on which thread does what, or when.

use std::ops::Range;
use std::sync::{PoisonError, RwLock};

use crossbeam_utils::CachePadded;
use ordinate_linalg::Threads;
use ordinate_sampling::Sampler;

use super::shared::Shared;
use super::steps::{Iterate, Move, Scratch};

#[derive(Debug)]
pub(super) struct Synchronous {
    sampler: Sampler,
    /// The batches of one epoch, end to end, and where each starts.
    drawn: Vec<usize>,
    starts: Vec<usize>,
    parts: Vec<CachePadded<Part>>,
}

/// One thread's worth of an iteration. The phases keep readers and the writer apart, so the lock never waits.
#[derive(Debug, Default)]
struct Part {
    scratch: RwLock<Scratch>,
    sum_change: Shared,
}

impl Synchronous {
    pub(super) fn new(sampler: Sampler, parts: usize) -> Self {
        Self { sampler, drawn: Vec::new(), starts: Vec::new(), parts: (0..parts).map(|_| Default::default()).collect() }
    }

    pub(super) fn run(&mut self, iterate: &Iterate<'_>, iterations: usize, threads: &Threads) {
        self.drawn.clear();
        self.starts.clear();
        self.starts.push(0);
        for _ in 0..iterations {
            self.drawn.extend_from_slice(self.sampler.draw());
            self.starts.push(self.drawn.len());
        }
        let batch = |iteration: usize| &self.drawn[self.starts[iteration]..self.starts[iteration + 1]];
        if let [only] = &mut self.parts[..] {
            let scratch = only.scratch.get_mut().unwrap_or_else(PoisonError::into_inner);
            for iteration in 0..iterations {
                compute(iterate, batch(iteration), scratch);
                if !scratch.moves.is_empty() {
                    iterate.rows.absorb(apply(iterate, &scratch.moves, 0..iterate.rows.count()));
                    iterate.rows.settle();
                }
            }
            return;
        }
        let parts = &self.parts;
        let share = |count: usize, part: usize| count * part / parts.len()..count * (part + 1) / parts.len();
        let task = |phase: usize, part: usize| {
            if phase.is_multiple_of(2) {
                let (batch, scratch) = (batch(phase / 2), parts[part].scratch.write());
                compute(
                    iterate,
                    &batch[share(batch.len(), part)],
                    &mut scratch.unwrap_or_else(PoisonError::into_inner),
                );
            } else {
                let scratches = parts.iter().map(|part| part.scratch.read().unwrap_or_else(PoisonError::into_inner));
                let changes =
                    scratches.map(|scratch| apply(iterate, &scratch.moves, iterate.rows.part(part, parts.len())));
                parts[part].sum_change.set(changes.sum());
            }
        };
        let close = |phase: usize| {
            if !phase.is_multiple_of(2) {
                iterate.rows.absorb(parts.iter().map(|part| part.sum_change.get()).sum());
                iterate.rows.settle();
            }
        };
        threads.in_lockstep((2 * iterations, parts.len()), task, close);
    }
}

/// No other block of the batch reads a coefficient, so it can change at once.
#[inline]
pub(super) fn compute(iterate: &Iterate<'_>, blocks: &[usize], scratch: &mut Scratch) {
    scratch.moves.clear();
    let scales = iterate.rows.scales();
    blocks.iter().for_each(|&block| iterate.propose(block, scales, scratch));
    scratch.moves.iter().for_each(|planned| iterate.commit(planned));
}

#[inline]
pub(super) fn apply(iterate: &Iterate<'_>, moves: &[Move], rows: Range<usize>) -> f64 {
    moves.iter().map(|planned| iterate.rows.shift::<false>(iterate.column(planned), rows.clone(), planned.step())).sum()
}
