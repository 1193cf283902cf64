//! Drawing from a sampling.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Sampling;
use crate::sampling::Law;

/// Draws sets of blocks from a [`Sampling`]. A draw costs its size, and allocates nothing.
#[derive(Debug, Clone)]
pub struct Sampler {
    sampling: Sampling,
    stream: Xoshiro256PlusPlus,
    /// An ordering of the blocks, of which each draw is a slice. Serial draws need only one place.
    order: Vec<usize>,
    /// Where the next part of a shuffle starts.
    cursor: usize,
    /// Where a Markov sampling's walkers stand.
    walkers: Vec<usize>,
}

impl Sampler {
    pub(crate) fn new(sampling: Sampling, seed: u64, index: usize) -> Self {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        if index > 0 {
            stream.jump_ce(index as u64, 128);
        }
        let serial = sampling.batch() == 1 && !matches!(sampling.law, Law::Shuffle);
        let order = (0..if serial { 1 } else { sampling.blocks() }).collect();
        let walkers = if matches!(sampling.law, Law::Markov(_)) { sampling.batch() } else { 0 };
        let walkers = (0..walkers).map(|_| stream.random_range(0..sampling.blocks())).collect();
        Self { sampling, stream, order, cursor: 0, walkers }
    }

    /// The next set: distinct blocks, in no particular order.
    #[inline]
    pub fn draw(&mut self) -> &[usize] {
        let (blocks, batch) = (self.sampling.blocks(), self.sampling.batch());
        let span = match &self.sampling.law {
            Law::Weighted(table) => {
                self.order[0] = self.stream.sample(&table.1);
                0..1
            }
            Law::Shuffle => {
                let span = self.cursor..blocks.min(self.cursor + batch);
                self.cursor = span.end % blocks;
                span.clone().for_each(|place| self.fill(place));
                span
            }
            Law::Markov(chain) => {
                self.walkers.iter_mut().for_each(|walker| *walker = chain.step(*walker, &mut self.stream));
                self.order.clone_from(&self.walkers);
                self.order.sort_unstable();
                self.order.dedup();
                0..self.order.len()
            }
            _ if batch == 1 => {
                self.order[0] = self.stream.random_range(0..blocks);
                0..1
            }
            Law::Nice if batch == blocks => 0..blocks,
            Law::Nice => {
                (0..batch).for_each(|place| self.fill(place));
                0..batch
            }
            Law::Independent => {
                // The blocks taken so far stand in front, so a place among them is a repeat.
                let mut taken = 0;
                for _ in 0..batch {
                    let place = self.stream.random_range(0..blocks);
                    if place >= taken {
                        self.order.swap(taken, place);
                        taken += 1;
                    }
                }
                0..taken
            }
            Law::Partition => {
                let start = batch * self.stream.random_range(0..blocks.div_ceil(batch));
                start..blocks.min(start + batch)
            }
        };
        &self.order[span]
    }

    /// One step of a Fisher–Yates shuffle, which is uniform from any starting order.
    #[inline]
    fn fill(&mut self, place: usize) {
        let other = self.stream.random_range(place..self.order.len());
        self.order.swap(place, other);
    }
}
