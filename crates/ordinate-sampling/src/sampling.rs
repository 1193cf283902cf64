//! Laws on sets of blocks.

use std::sync::Arc;

use rand_distr::weighted::WeightedAliasIndex;

use crate::chain::Chain;
use crate::error::{require, require_each};
use crate::{Sampler, SamplingError};

/// How the blocks of one iteration are chosen: the papers' Ŝ, with τ as `batch`. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Sampling {
    blocks: usize,
    batch: usize,
    pub(crate) law: Law,
}

#[derive(Debug, Clone)]
pub(crate) enum Law {
    Nice,
    /// Each block's probability, and a table that draws by them in constant time.
    Weighted(Arc<(Vec<f64>, WeightedAliasIndex<f64>)>),
    Independent,
    Partition,
    Shuffle,
    Markov(Arc<Chain>),
}

impl Sampling {
    /// One block, each as likely as any other.
    pub fn serial(blocks: usize) -> Result<Self, SamplingError> {
        Self::nice(blocks, 1)
    }

    /// One block, with probabilities in proportion to positive `weights`.
    pub fn weighted(weights: &[f64]) -> Result<Self, SamplingError> {
        require_each("probabilities", weights, "finite and above 0", |weight| weight.is_finite() && weight > 0.0)?;
        // Dividing by the largest first keeps the sum finite.
        let largest = weights.iter().copied().fold(0.0, f64::max);
        let total: f64 = weights.iter().map(|weight| weight / largest).sum();
        let probabilities = Vec::from_iter(weights.iter().map(|weight| weight / largest / total));
        match WeightedAliasIndex::new(probabilities.clone()) {
            Ok(table) => Self::new(weights.len(), 1, Law::Weighted(Arc::new((probabilities, table)))),
            // There are no blocks, or too many, which is refused in the usual words.
            Err(_) => Self::serial(weights.len()),
        }
    }

    /// τ-nice: `batch` blocks, each such set as likely as any other.
    pub fn nice(blocks: usize, batch: usize) -> Result<Self, SamplingError> {
        Self::new(blocks, batch, Law::Nice)
    }

    /// τ-independent: the distinct blocks among `batch` serial draws, as when each processor picks its own.
    pub fn independent(blocks: usize, batch: usize) -> Result<Self, SamplingError> {
        Self::new(blocks, batch, Law::Independent)
    }

    /// Fully parallel: every block, every time.
    pub fn full(blocks: usize) -> Result<Self, SamplingError> {
        Self::nice(blocks, blocks)
    }

    /// One part of a fixed partition into runs of `batch` blocks, the last perhaps shorter (P-RCD, Remark 1).
    pub fn partition(blocks: usize, batch: usize) -> Result<Self, SamplingError> {
        Self::new(blocks, batch, Law::Partition)
    }

    /// The parts of a random partition in turn, and then those of a new one (P-RCD, Remark 1).
    ///
    /// Every block moves once in each sweep, so draws are not independent, and the iteration bounds do not apply.
    pub fn shuffle(blocks: usize, batch: usize) -> Result<Self, SamplingError> {
        Self::new(blocks, batch, Law::Shuffle)
    }

    /// The blocks on which `batch` random walkers stand, each of which may follow one of the `links` between two draws
    /// (P-RCD, Remark 1). Links go both ways, and must connect all the blocks.
    ///
    /// Each draw alone is like an [independent](Sampling::independent) one. But it depends on the last, so the
    /// iteration bounds do not apply.
    pub fn markov(
        blocks: usize,
        batch: usize,
        links: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self, SamplingError> {
        let sized = Self::independent(blocks, batch)?;
        Ok(Self { law: Law::Markov(Arc::new(Chain::new(blocks, links)?)), ..sized })
    }

    fn new(blocks: usize, batch: usize, law: Law) -> Result<Self, SamplingError> {
        require(blocks > 0, "the number of blocks", 0.0, "at least 1")?;
        require((1..=blocks).contains(&batch), "the batch", batch as f64, "from 1 to the number of blocks")?;
        Ok(Self { blocks, batch, law })
    }

    /// The number of blocks to choose from.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// The most blocks in one draw.
    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The probability that a draw holds `block`.
    pub fn probability(&self, block: usize) -> f64 {
        let (blocks, batch) = (self.blocks as f64, self.batch as f64);
        match &self.law {
            _ if block >= self.blocks => 0.0,
            Law::Nice => batch / blocks,
            Law::Weighted(table) => table.0[block],
            Law::Independent | Law::Markov(_) => -(batch * (-1.0 / blocks).ln_1p()).exp_m1(),
            Law::Partition | Law::Shuffle => 1.0 / self.blocks.div_ceil(self.batch) as f64,
        }
    }

    /// The mean number of blocks in a draw.
    pub fn expected_size(&self) -> f64 {
        match self.law {
            Law::Nice | Law::Weighted(_) => self.batch as f64,
            _ => self.blocks as f64 * self.probability(0),
        }
    }

    /// A source of draws. Those with one `seed` and different `stream`s never overlap, so each thread takes its own.
    pub fn sampler(&self, seed: u64, stream: usize) -> Sampler {
        Sampler::new(self.clone(), seed, stream)
    }

    /// Whether a draw is a mixture of nice ones no larger than the batch, whose step sizes are then safe.
    pub(crate) fn is_nice_mixture(&self) -> bool {
        matches!(self.law, Law::Nice | Law::Independent) || self.batch == 1 || self.batch == self.blocks
    }

    pub(crate) fn name(&self) -> &'static str {
        match self.law {
            Law::Nice => "nice",
            Law::Weighted(_) => "weighted",
            Law::Independent => "independent",
            Law::Partition => "partition",
            Law::Shuffle => "shuffle",
            Law::Markov(_) => "markov",
        }
    }
}
