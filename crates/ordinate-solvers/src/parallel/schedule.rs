//! Which blocks move together, how far, and on how many threads.

use ordinate_linalg::Threads;
use ordinate_models::{Error, Team};
use ordinate_sampling::{DualNorm, Sampling, StepRule, Structure};
use serde::{Deserialize, Serialize};

use super::refusal;

/// The entries that a thread must have in each iteration to be worth waiting for.
const GRAIN: usize = 2000;
/// The default batch is the largest whose steps shrink by no more than this.
const FREE_DAMPING: f64 = 1.1;

/// A family of [`Sampling`]s, to be sized for a problem's blocks: its groups if it has any, or else its features.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SamplingKind {
    /// [`Sampling::nice`], which for a batch of 1 is serial and uniform.
    #[default]
    Nice,
    /// [`Sampling::independent`].
    Independent,
    /// [`Sampling::full`].
    Full,
    /// [`Sampling::partition`].
    Partition,
    /// [`Sampling::shuffle`].
    Shuffle,
    /// [`Sampling::weighted`], with a weight for each block.
    Weighted(Vec<f64>),
    /// [`Sampling::markov`] on these links. Without any, block `i` is linked to `i + 1` and `2i`, modulo their number,
    /// which puts all blocks a few steps apart.
    Markov(Vec<(usize, usize)>),
}

/// The choices that [`Pcdm`](crate::Pcdm), [`Spcdm`](crate::Spcdm) and [`Prcd`](crate::Prcd) share.
///
/// An iteration moves one batch of blocks, and an epoch is as many iterations as move each block once on average.
///
/// | Choice | Default |
/// |---|---|
/// | `sampling` | nice |
/// | `batch` | the largest that shrinks the steps by a tenth, or larger if that lets threads gain; asynchronously, the threads |
/// | `step_rule` | the solver's own |
/// | `damping` | the step rule's |
/// | `monotone` | no |
/// | `asynchronous` | no |
/// | `check_every` | more rarely as the fit goes on |
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Schedule {
    sampling: SamplingKind,
    batch: Option<usize>,
    pub(super) step_rule: Option<StepRule>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) damping: Option<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) monotone: bool,
    pub(super) asynchronous: bool,
    pub(super) check_every: Option<u64>,
}

/// The sizes that the default batch depends on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shape<'a> {
    pub(super) blocks: usize,
    pub(super) structure: &'a Structure<'a>,
    pub(super) entries: usize,
}

impl Schedule {
    /// How the blocks are drawn.
    pub fn sampling(self, sampling: SamplingKind) -> Self {
        Self { sampling, ..self }
    }

    /// τ: the blocks that move at once, or all of them if there are fewer. It need not be the number of threads.
    pub fn batch(self, batch: usize) -> Self {
        Self { batch: Some(batch), ..self }
    }

    /// How the step sizes are chosen. A fit refuses a rule that is not safe for the sampling or the loss.
    pub fn step_rule(self, rule: StepRule) -> Self {
        Self { step_rule: Some(rule), ..self }
    }

    /// Your own β′, in place of any step rule: a block's curvature is this times its Lipschitz constant.
    ///
    /// Below the rule's value the steps may diverge, which is an error, unless they are [monotone](Schedule::monotone).
    pub fn damping(self, damping: f64) -> Self {
        Self { damping: Some(damping), ..self }
    }

    /// Whether to refuse a batch of steps that would raise the objective, or its smoothing. This is PCDM2, and runs on
    /// one thread.
    pub fn monotone(self, monotone: bool) -> Self {
        Self { monotone, ..self }
    }

    /// Whether each thread draws its own blocks and never waits. Results then differ from run to run.
    pub fn asynchronous(self, asynchronous: bool) -> Self {
        Self { asynchronous, ..self }
    }

    /// Certifies after every so many epochs, as for an even trace.
    pub fn check_every(self, epochs: u64) -> Self {
        Self { check_every: Some(epochs.max(1)), ..self }
    }

    /// The rule with the longest safe steps for the sampling.
    pub(super) fn longest_rule(&self) -> StepRule {
        if matches!(self.sampling, SamplingKind::Partition | SamplingKind::Shuffle | SamplingKind::Markov(_)) {
            StepRule::Uniform
        } else {
            StepRule::Nice
        }
    }

    /// One process's part of the schedule. Each draws its share of the batch from its own blocks.
    pub(super) fn share(&self, team: &dyn Team, rule: StepRule) -> Result<Self, Error> {
        let refused = match () {
            () if self.step_rule.unwrap_or(rule) != StepRule::Rows => "step rules other than prcd's rule of rows do",
            () if self.damping.is_some() => "a damping of your own does",
            () if self.monotone => "the monotone mode does",
            () if self.asynchronous => "the asynchronous mode does",
            () if matches!(self.sampling, SamplingKind::Markov(_)) => "the Markov sampling does",
            () if matches!(self.sampling, SamplingKind::Weighted(_)) => "the weighted sampling does",
            () => return Ok(Self { batch: self.batch.map(|batch| batch.div_ceil(team.size())), ..self.clone() }),
        };
        Err(Error::Unsupported(format!("{refused} not run distributed")))
    }

    /// The sampling, and the number of threads that share it.
    pub(super) fn resolve(
        &self,
        rule: StepRule,
        norm: &DualNorm,
        shape: Shape<'_>,
        threads: &Threads,
    ) -> Result<(Sampling, usize), Error> {
        if self.asynchronous && !matches!(self.sampling, SamplingKind::Nice | SamplingKind::Independent) {
            return Err(Error::Unsupported(
                "asynchronous threads draw independently, and take no other sampling".into(),
            ));
        }
        if self.asynchronous && self.monotone {
            return Err(Error::Unsupported(
                "asynchronous threads cannot refuse each other's steps, so they are not monotone".into(),
            ));
        }
        if let Some(value) = self.damping.filter(|damping| !(damping.is_finite() && *damping > 0.0)) {
            return Err(Error::Parameter { name: "the damping", value, requirement: "finite and above 0" });
        }
        if self.batch.is_some() && matches!(self.sampling, SamplingKind::Full | SamplingKind::Weighted(_)) {
            return Err(Error::Unsupported("the full and weighted samplings fix their own batch".into()));
        }
        let workers = if self.monotone { 1 } else { threads.worth(shape.entries) };
        let batch = match self.batch {
            Some(batch) => batch,
            None if self.asynchronous => workers,
            None => self.default_batch(rule, norm, shape, workers)?,
        };
        let sampling = self.sized(shape.blocks, batch.min(shape.blocks))?;
        if sampling.blocks() != shape.blocks {
            let (needed, given) = (shape.blocks, sampling.blocks());
            return Err(Error::Unsupported(format!("{needed} sampling weights are needed, but {given} were given")));
        }
        let busy =
            if self.asynchronous { usize::MAX } else { sampling.batch() * (shape.entries / shape.blocks + 1) / GRAIN };
        let workers = workers.min(busy).min(sampling.batch()).max(1);
        Ok((sampling, workers))
    }

    fn sized(&self, blocks: usize, batch: usize) -> Result<Sampling, Error> {
        let sampling = match &self.sampling {
            SamplingKind::Nice if !self.asynchronous => Sampling::nice(blocks, batch),
            SamplingKind::Nice | SamplingKind::Independent => Sampling::independent(blocks, batch),
            SamplingKind::Full => Sampling::full(blocks),
            SamplingKind::Partition => Sampling::partition(blocks, batch),
            SamplingKind::Shuffle => Sampling::shuffle(blocks, batch),
            SamplingKind::Weighted(weights) => Sampling::weighted(weights),
            SamplingKind::Markov(links) if links.is_empty() => Sampling::markov(
                blocks,
                batch,
                (0..blocks).flat_map(|at| [(at, (at + 1) % blocks), (at, 2 * at % blocks)]),
            ),
            SamplingKind::Markov(links) => Sampling::markov(blocks, batch, links.iter().copied()),
        };
        sampling.map_err(refusal)
    }

    fn default_batch(&self, rule: StepRule, norm: &DualNorm, shape: Shape<'_>, workers: usize) -> Result<usize, Error> {
        let damping =
            |batch: usize| shape.structure.damping(rule, &self.sized(shape.blocks, batch)?, norm).map_err(refusal);
        // A batch near the whole would make this a gradient method.
        let (mut free, most) = (1, shape.blocks.div_ceil(8));
        while 2 * free <= most && damping(2 * free)? <= FREE_DAMPING {
            free *= 2;
        }
        let shared = (workers * GRAIN).div_ceil(shape.entries / shape.blocks + 1).max(workers);
        let gains = workers > 1 && free < shared && shared <= most && damping(shared)? <= 0.75 * workers as f64;
        Ok(if gains { shared } else { free })
    }
}
