//! Choosing the blocks to work on.

use std::cmp::Ordering;
use std::ops::Range;

use ordinate_linalg::Threads;
use ordinate_models::Selection;
use ordinate_models::internal::ScaledPenalty;

/// How a working set may change.
#[derive(Debug, Clone, Copy)]
pub(super) struct Growth {
    /// The fewest features that may join at once.
    pub(super) least: usize,
    /// The nonzero coefficients of the whole problem.
    pub(super) nonzeros: usize,
    /// Blocks that are not wanted stay until they exceed this part of those that are.
    pub(super) kept_share: f64,
    /// Whether columns that turn out needless cost less than another round would.
    pub(super) eager: bool,
    /// The number of blocks, if they may all join once most are wanted.
    pub(super) all: Option<usize>,
    /// Whether they then join however few are wanted, because they cost nothing.
    pub(super) is_free: bool,
    /// New blocks join in order of their remainder by this, which keeps the steps on one output together.
    pub(super) outputs: usize,
}

/// How the features of a working set changed.
#[derive(Debug)]
pub(super) struct Revision {
    /// The former positions of the features that stay. They come first, in the same order.
    pub(super) kept: Vec<usize>,
    /// The new blocks that violate their optimality conditions, relative to those that are not zero.
    pub(super) new_share: f64,
}

/// The blocks that are not zero, and about as many of the best-scoring others.
#[derive(Debug, Default)]
pub(super) struct WorkingSet {
    blocks: Vec<usize>,
}

impl WorkingSet {
    pub(super) fn blocks(&self) -> impl Iterator<Item = usize> + '_ {
        self.blocks.iter().copied()
    }

    /// The `penalty` on the set.
    pub(super) fn select(&self, penalty: &ScaledPenalty, threads: &Threads) -> Selection {
        penalty.select_on(&self.blocks, threads)
    }

    /// Revises the set from a certificate's `scores`, given each block's `size`.
    pub(super) fn revise(
        &mut self,
        size: impl Fn(usize) -> usize,
        scores: Vec<(usize, f64)>,
        growth: Growth,
        threads: &Threads,
    ) -> Revision {
        let finite =
            |span: Range<usize>| scores[span].iter().map(|pair| pair.1).filter(|score| !score.is_infinite()).collect();
        let mut candidates = threads.join(scores.len(), 4, finite);
        let support = scores.len() - candidates.len();
        let block_size = scores.iter().find(|pair| !pair.1.is_infinite()).map_or(1, |&(block, _)| size(block));
        // When most of the set has left zero, the support is likely far larger still.
        let hurry = if 10 * support >= if growth.eager { 6 } else { 9 } * self.blocks.len() { 3 } else { 1 };
        let room = (hurry * support).max(growth.least.div_ceil(block_size));
        let mut wanted = scores;
        if candidates.len() > room {
            let (better, least, _) = candidates.select_nth_unstable_by(room, |left, right| right.total_cmp(left));
            let mut ties = 0..better.iter().filter(|score| score.total_cmp(least).is_eq()).count();
            wanted.retain(|(_, score)| match score.total_cmp(least) {
                Ordering::Equal => ties.next().is_some(),
                order => order.is_gt() || score.is_infinite(),
            });
        }
        wanted.sort_unstable_by_key(|&(block, _)| block);
        // The last few blocks cost less than another round would.
        if let Some(all) = growth.all.filter(|&all| growth.is_free || 4 * wanted.len() >= 3 * all) {
            let mut scored = wanted.into_iter().peekable();
            wanted =
                (0..all).map(|block| scored.next_if(|&(scored, _)| scored == block).unwrap_or((block, 0.0))).collect();
        }

        let place = |at: usize| wanted.binary_search_by_key(&self.blocks[at], |&(block, _)| block).ok();
        let places = threads.collect(self.blocks.len(), 30, place);
        let keep_all =
            places.iter().filter(|place| place.is_none()).count() as f64 <= growth.kept_share * wanted.len() as f64;
        let (mut kept, mut blocks, mut position) = (Vec::new(), Vec::new(), 0);
        let mut present = vec![false; wanted.len()];
        for (&block, place) in self.blocks.iter().zip(places) {
            let size = size(block);
            if keep_all || place.is_some() {
                kept.extend(position..position + size);
                blocks.push(block);
            }
            place.into_iter().for_each(|place| present[place] = true);
            position += size;
        }
        let added = wanted.iter().zip(present).filter(|(_, present)| !present).map(|(added, _)| *added);
        let violating = added.clone().filter(|&(_, score)| score > 0.0).count();
        let old = blocks.len();
        blocks.extend(added.map(|(block, _)| block));
        blocks[old..].sort_by_key(|block| block % growth.outputs);
        self.blocks = blocks;
        Revision { kept, new_share: violating as f64 / support.max(1) as f64 }
    }
}
