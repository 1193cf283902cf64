//! PCDM2 (Richtárik and Takáč): a batch's steps are taken only if together they do not raise the objective.

use ordinate_sampling::Sampler;

use super::steps::{Iterate, Move, Scratch};
use super::synchronous::apply;

/// It runs on one thread, and pricing a batch costs about as much again as taking it.
#[derive(Debug)]
pub(super) struct Monotone {
    sampler: Sampler,
    scratch: Scratch,
    changes: Vec<(usize, f64)>,
}

impl Monotone {
    pub(super) fn new(sampler: Sampler) -> Self {
        Self { sampler, scratch: Scratch::default(), changes: Vec::new() }
    }

    pub(super) fn run(&mut self, iterate: &Iterate<'_>, iterations: usize) {
        let Self { sampler, scratch, changes } = self;
        for _ in 0..iterations {
            let (scales, mut penalty) = (iterate.rows.scales(), 0.0);
            scratch.moves.clear();
            for &block in sampler.draw() {
                let first = scratch.moves.len();
                iterate.propose(block, scales, scratch);
                penalty += iterate.penalty_change(block, &scratch.moves[first..]);
            }
            list_changes(iterate, &scratch.moves, changes);
            if iterate.rows.rise(changes) + penalty <= 0.0 {
                scratch.moves.iter().for_each(|planned| iterate.commit(planned));
                iterate.rows.absorb(apply(iterate, &scratch.moves, 0..iterate.rows.count()));
                iterate.rows.settle();
            }
        }
    }
}

/// How `moves` change the margins, with each row once and in order.
fn list_changes(iterate: &Iterate<'_>, moves: &[Move], changes: &mut Vec<(usize, f64)>) {
    changes.clear();
    for planned in moves {
        changes.extend(iterate.column(planned).entries().map(|(row, value)| (row, planned.step() * value)));
    }
    changes.sort_by_key(|change| change.0);
    changes.dedup_by(|later, earlier| {
        let same = later.0 == earlier.0;
        earlier.1 += if same { later.1 } else { 0.0 };
        same
    });
}
