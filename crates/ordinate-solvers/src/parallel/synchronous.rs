//! Iterations in lockstep: all of a batch's steps are computed, and only then applied.
//!
//! Threads divide the batch to compute, and the rows to apply. Each row takes its changes in the batch's order, so
//! the result does not depend on which thread does what, or when.

use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::{PoisonError, RwLock};

use crossbeam_utils::{Backoff, CachePadded};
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
        in_phases(2 * iterations, parts.len(), threads, task, close);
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

/// Runs `task(phase, part)` for every part and then `close(phase)`, one phase after another.
///
/// Threads take tickets rather than meet at a barrier, so the work ends however few of them turn up.
fn in_phases(
    phases: usize,
    parts: usize,
    threads: &Threads,
    task: impl Fn(usize, usize) + Sync,
    close: impl Fn(usize) + Sync,
) {
    let [tickets, finished, open] = [(); 3].map(|()| CachePadded::new(AtomicUsize::new(0)));
    threads.map(0..parts, |_| {
        let _leaving = Abandon(&open);
        loop {
            let ticket = tickets.fetch_add(1, Relaxed);
            let (phase, backoff) = (ticket / parts, Backoff::new());
            while phase < phases && open.load(Acquire) < phase {
                backoff.snooze();
            }
            if phase >= phases || open.load(Relaxed) == usize::MAX {
                return;
            }
            task(phase, ticket % parts);
            if finished.fetch_add(1, AcqRel) + 1 == (phase + 1) * parts {
                close(phase);
                open.fetch_max(phase + 1, Release);
            }
        }
    });
}

/// Releases the waiting threads if a user's loss panics.
struct Abandon<'a>(&'a AtomicUsize);

impl Drop for Abandon<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.store(usize::MAX, Release);
        }
    }
}
