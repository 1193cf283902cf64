//! A Markov chain on the blocks whose stationary law is uniform.

use rand::{Rng, RngExt};

use crate::{Blocks, SamplingError};

/// A Metropolis walk on a connected graph. Every block is its own neighbour too, which makes the walk aperiodic.
#[derive(Debug, PartialEq)]
pub(crate) struct Chain {
    neighbours: Blocks,
}

impl Chain {
    /// Links go both ways. There must be at least one block.
    pub(crate) fn new(blocks: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Result<Self, SamplingError> {
        let mut pairs: Vec<(usize, usize)> = (0..blocks).map(|block| (block, block)).collect();
        for (position, (from, to)) in links.into_iter().enumerate() {
            if from.max(to) >= blocks {
                let (value, requirement) = (from.max(to) as f64, "below the number of blocks");
                return Err(SamplingError::Entry { list: "links", position, value, requirement });
            }
            pairs.extend([(from, to), (to, from)]);
        }
        pairs.sort_unstable();
        pairs.dedup();
        let runs = pairs.chunk_by(|left, right| left.0 == right.0);
        let chain = Self { neighbours: Blocks::new(runs.map(|run| run.iter().map(|pair| pair.1))) };
        chain.unreachable().map_or(Ok(chain), |block| Err(SamplingError::Disconnected { block }))
    }

    /// A block that no walk from the first one reaches.
    fn unreachable(&self) -> Option<usize> {
        let (mut reached, mut frontier) = (vec![false; self.neighbours.count()], vec![0]);
        while let Some(block) = frontier.pop() {
            if !std::mem::replace(&mut reached[block], true) {
                frontier.extend(self.neighbours.members(block));
            }
        }
        reached.iter().position(|reached| !reached)
    }

    /// Turning down a part of the moves to better-linked blocks keeps the law uniform.
    pub(crate) fn step(&self, from: usize, stream: &mut impl Rng) -> usize {
        let choices = self.neighbours.members(from);
        let to = choices[stream.random_range(0..choices.len())];
        if stream.random_range(0..self.neighbours.members(to).len()) < choices.len() { to } else { from }
    }
}
