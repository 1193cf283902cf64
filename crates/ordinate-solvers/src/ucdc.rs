//! Uniform coordinate descent for composite functions (Richtárik and Takáč), the baseline of the FCD paper.

use ordinate_models::{Error, Problem};
use ordinate_sampling::{Blocks, Sampling};
use serde::{Deserialize, Serialize};

use crate::blocks::{self, Direction, Iterate, Stepper, Subproblem};
use crate::{Fit, Settings, Solver};

/// Steps on one block drawn uniformly, with a curvature that bounds the loss's everywhere.
///
/// That curvature is the sum of the block's coordinate Lipschitz constants, so the loss needs a curvature bound. An
/// iteration is one block's step, and the default limit is 100,000 for each block.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ucdc {
    block_size: usize,
}

impl Default for Ucdc {
    fn default() -> Self {
        Self { block_size: 1 }
    }
}

impl Ucdc {
    /// The consecutive features in a block, rounded up to whole groups. The default of 1 is version 1 in Table 5 of
    /// Fountoulakis and Tappenden; version 2 takes a thousandth of the features.
    pub fn block_size(self, size: usize) -> Self {
        Self { block_size: size }
    }
}

impl Solver for Ucdc {
    fn name(&self) -> &'static str {
        "ucdc"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        let (bound, penalty) = (blocks::curvature_bound(self.name(), problem)?, problem.scaled_penalty());
        let partition = blocks::consecutive(penalty, self.block_size)?;
        let sampling = Sampling::serial(partition.count()).map_err(blocks::unsupported)?;
        let prepare = |iterate: &Iterate<'_>| {
            let norms = iterate.squared_norms(&settings.threads);
            let features = |block: usize| partition.members(block).iter().flat_map(|&unit| penalty.members(unit));
            let constant = |block: usize| bound * features(block).map(|feature| norms[feature]).sum::<f64>();
            let constants = (0..partition.count()).map(constant).collect();
            Ok(Steps {
                partition: &partition,
                constants,
                model: Subproblem::default(),
                direction: Direction::default(),
            })
        };
        blocks::run(problem, settings, &sampling, prepare).map(|(fit, _)| fit)
    }
}

struct Steps<'a> {
    partition: &'a Blocks,
    constants: Vec<f64>,
    model: Subproblem,
    direction: Direction,
}

impl Stepper for Steps<'_> {
    #[inline]
    fn step(&mut self, drawn: &[usize], iterate: &mut Iterate<'_>, _: &dyn Fn() -> bool) -> Result<(), Error> {
        self.model.load(iterate, self.partition.members(drawn[0]).iter().copied());
        self.model.damping.fill(self.constants[drawn[0]]);
        self.model.solve_separable();
        self.direction.take(iterate, &self.model);
        Ok(())
    }
}
