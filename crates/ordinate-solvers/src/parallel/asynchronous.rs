//! Steps without waiting: each thread draws a block, and moves it by slopes that others may be changing (SPCDM §6).

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crossbeam_utils::CachePadded;
use ordinate_linalg::Threads;
use ordinate_sampling::{Sampler, Sampling};

use super::steps::{Iterate, Scratch};

/// The steps that a thread takes on at a time.
const RUN: usize = 256;

#[derive(Debug)]
pub(super) struct Asynchronous {
    workers: Vec<CachePadded<(Sampler, Scratch)>>,
    /// The blocks whose coefficients some thread is writing.
    claimed: Vec<AtomicBool>,
}

impl Asynchronous {
    /// Each of the `workers` draws from its own stream of the serial `sampling`.
    pub(super) fn new(sampling: &Sampling, workers: usize, seed: u64) -> Self {
        Self {
            workers: (0..workers).map(|stream| (sampling.sampler(seed, stream), Scratch::default()).into()).collect(),
            claimed: (0..sampling.blocks()).map(|_| AtomicBool::new(false)).collect(),
        }
    }

    pub(super) fn run(&mut self, iterate: &Iterate<'_>, steps: usize, threads: &Threads) {
        let (claimed, mut left) = (&self.claimed, steps);
        while left > 0 {
            let (taken, run) = (AtomicUsize::new(0), RUN.min(left.div_ceil(4 * self.workers.len())));
            let made = threads.map(&mut self.workers, |worker| {
                let ((sampler, scratch), mut made) = (&mut **worker, 0);
                while let granted @ 1.. = left.saturating_sub(taken.fetch_add(run, Relaxed)).min(run) {
                    for _ in 0..granted {
                        let block = sampler.draw()[0];
                        made += 1;
                        if !step(iterate, block, &claimed[block], scratch) {
                            return made;
                        }
                    }
                }
                made
            });
            left -= made.iter().sum::<usize>();
            iterate.rows.settle();
        }
    }
}

/// Returns false if the rows must be settled first.
#[inline]
fn step(iterate: &Iterate<'_>, block: usize, claim: &AtomicBool, scratch: &mut Scratch) -> bool {
    let (rows, scales) = (&iterate.rows, iterate.rows.scales());
    // Other threads' terms may already be far from the total that the scales came from.
    if rows.is_unsettled() || !(scales.0 > 0.0 && scales.1 > 0.0) {
        return false;
    }
    scratch.moves.clear();
    iterate.propose(block, scales, scratch);
    // Of two threads that drew the same block, one drops its step rather than wait.
    if scratch.moves.is_empty() || claim.swap(true, Acquire) {
        return true;
    }
    if scratch.moves.iter().all(|planned| iterate.is_current(planned)) {
        for planned in &scratch.moves {
            iterate.commit(planned);
            rows.absorb(rows.shift::<true>(iterate.column(planned), 0..rows.count(), planned.step()));
        }
    }
    claim.store(false, Release);
    true
}
