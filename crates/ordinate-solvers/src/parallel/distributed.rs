//! P-RCD across processes (Necoara and Clipici, §7.1): each steps on its own blocks, and all apply every change.

use ordinate_sampling::Sampler;

use super::steps::{Iterate, Move, Scratch};
use super::synchronous::compute;

#[derive(Debug)]
pub(super) struct Distributed {
    /// `None` on a process that has no blocks.
    sampler: Option<Sampler>,
    scratch: Scratch,
}

impl Distributed {
    pub(super) fn new(sampler: Option<Sampler>) -> Self {
        Self { sampler, scratch: Scratch::default() }
    }

    pub(super) fn run(&mut self, iterate: &Iterate<'_>, iterations: usize) {
        for _ in 0..iterations {
            compute(iterate, self.sampler.as_mut().map(Sampler::draw).unwrap_or_default(), &mut self.scratch);
            let changes = |planned: &Move| {
                let step = planned.step();
                iterate.column(planned).entries().map(move |(row, value)| (row, step * value))
            };
            let all = iterate.peers.exchange(self.scratch.moves.iter().flat_map(changes), iterate.rows.count());
            iterate.rows.move_margins::<false>(all.into_iter());
        }
    }
}
