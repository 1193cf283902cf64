//! One iteration: steps 3 to 6 of the algorithm.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{Error, Problem};
use ordinate_sampling::{Blocks, Sampling};

use super::Icd;
use super::block::{Block, Scratch};
use super::factors::Factors;
use crate::Effort;
use crate::blocks::{Direction, Iterate, Stepper, Subproblem};

/// The default α, times the number of blocks: one epoch's errors then sum to this part of the gap.
const SHARE_OF_GAP: f64 = 0.1;

pub(super) struct Steps<'a> {
    method: &'a Icd,
    partition: &'a Blocks,
    /// The loss's curvature bound.
    bound: f64,
    /// Each is set up at its first step.
    blocks: Vec<Option<Box<Block>>>,
    /// The user's, if there are any.
    norms: Option<Matrix<'static>>,
    factors: Factors<'a>,
    /// The mean of the blocks' shares of δ over the draws.
    mean_share: f64,
    /// α and β now, and in the next epoch.
    inexactness: [(f64, f64); 2],
    model: Subproblem,
    scratch: Scratch,
    direction: Direction,
    pub(super) effort: Effort,
}

impl<'a> Steps<'a> {
    pub(super) fn new(
        method: &'a Icd,
        problem: &Problem<'_>,
        (partition, sampling): (&'a Blocks, &Sampling),
        bound: f64,
        threads: &'a Threads,
    ) -> Result<Self, Error> {
        let features = problem.design().columns();
        let norms =
            method.norms.as_ref().map(|norms| norms.checked("the matrix of block norms", features)).transpose()?;
        let shares = method.shares.iter().flatten().enumerate();
        let mean_share =
            shares.map(|(block, share)| sampling.probability(block) * share).sum::<f64>().max(f64::MIN_POSITIVE);
        let factors = Factors::new(method, problem, partition, threads)?;
        let inexactness = [method.inexactness.unwrap_or((SHARE_OF_GAP / partition.count() as f64, 0.0)); 2];
        let blocks = (0..partition.count()).map(|_| None).collect();
        let (model, scratch, direction, effort) = Default::default();
        Ok(Self {
            method,
            partition,
            bound,
            blocks,
            norms,
            factors,
            mean_share,
            inexactness,
            model,
            scratch,
            direction,
            effort,
        })
    }

    /// A block's δ in (18), at the most that (20) allows.
    fn tolerance(&self, block: usize, iterate: &Iterate<'_>) -> f64 {
        let (multiplicative, additive) = self.inexactness[0];
        let excess = self.method.optimum.map_or(iterate.gap(), |optimum| iterate.objective() - optimum);
        let share = self.method.shares.as_ref().map_or(1.0, |shares| shares[block] / self.mean_share);
        share * (multiplicative * excess.max(0.0) + additive)
    }
}

impl Stepper for Steps<'_> {
    fn begin_epoch(&mut self, _: &Iterate<'_>) {
        let (now, decay) = (self.inexactness[1], self.method.decay);
        self.inexactness = [now, (decay * now.0, decay * now.1)];
    }

    fn step(
        &mut self,
        drawn: &[usize],
        iterate: &mut Iterate<'_>,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<(), Error> {
        let tolerance = self.tolerance(drawn[0], iterate);
        self.model.load(iterate, self.partition.members(drawn[0]).iter().copied());
        let block = match &mut self.blocks[drawn[0]] {
            Some(block) => block,
            vacant => vacant.insert(Box::new(Block::new(
                iterate,
                &self.model,
                self.bound,
                self.norms.as_ref(),
                &mut self.factors,
            )?)),
        };
        self.effort.inner_iterations +=
            block.minimise(&mut self.model, iterate, tolerance, &mut self.scratch, interrupted);
        self.direction.take(iterate, &self.model);
        Ok(())
    }
}
