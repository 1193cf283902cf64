//! The options of pcdm, spcdm and prcd.

use std::path::PathBuf;

use ordinate_io::{Numbers, Reader};
use ordinate_sampling::StepRule;
use ordinate_solvers::{SamplingKind, Schedule};
use serde::{Deserialize, Serialize};

use super::parsing::{finite, one_of};
use super::set;
use crate::error::Result;

/// A [`SamplingKind`] without its data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[expect(missing_docs, reason = "the kinds have them, and the help would repeat them")]
pub enum SamplingName {
    Nice,
    Independent,
    Full,
    Partition,
    Shuffle,
    Weighted,
    Markov,
}

/// The options of a [`Schedule`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Parallel solvers (pcdm, spcdm, prcd)")]
pub struct ParallelOptions {
    /// How each iteration's blocks are drawn [default: nice]
    #[arg(long, value_enum)]
    pub sampling: Option<SamplingName>,
    /// One weight on each line, for each feature or else each group: draw one block in proportion to it
    #[arg(long, value_name = "FILE")]
    pub sampling_weights: Option<PathBuf>,
    /// The blocks that move at once, τ [default: as many as barely shorten the steps; if asynchronous, the threads]
    #[arg(long, value_name = "N")]
    pub batch: Option<usize>,
    /// The step sizes: min(ω, τ), the τ-nice formula, or P-RCD's W [default: rows for prcd, and else nice where safe]
    #[arg(long, value_name = "RULE", value_parser = one_of::<StepRule>(&["uniform", "nice", "rows"]))]
    pub step_rule: Option<StepRule>,
    /// Multiply each block's Lipschitz constant by this β, in place of a step rule; too little diverges
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub damping: Option<f64>,
    /// Refuse a batch of steps that would raise the objective, as PCDM2 does, on one thread
    #[arg(long)]
    pub monotone: bool,
    /// Let each thread step without waiting for the others; results then differ from run to run
    #[arg(long)]
    pub asynchronous: bool,
    /// Certify after every so many epochs [default: more rarely as the fit goes on]
    #[arg(long, value_name = "EPOCHS")]
    pub check_every: Option<u64>,
    /// spcdm: fix the smoothing for this absolute error, and stop at that gap [default: shrink it in stages]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub accuracy: Option<f64>,
    /// spcdm: smooth each row of an absolute or quantile loss by its norm, as the paper does
    #[arg(long)]
    pub row_norms: bool,
}

impl ParallelOptions {
    /// The schedule, with any weights read for the `groups`, or else for the `features`.
    pub(crate) fn schedule(&self, reader: &Reader, features: usize, groups: Option<&[String]>) -> Result<Schedule> {
        let read = |file: &PathBuf| match groups {
            Some(names) => reader.read_group_numbers(file, Numbers::Probabilities, names),
            None => reader.read_numbers(file, Numbers::Probabilities, features),
        };
        let weights = self.sampling_weights.as_ref().map(read).transpose()?;
        let sampling = self.sampling.or(weights.is_some().then_some(SamplingName::Weighted)).map(|name| match name {
            SamplingName::Nice => SamplingKind::Nice,
            SamplingName::Independent => SamplingKind::Independent,
            SamplingName::Full => SamplingKind::Full,
            SamplingName::Partition => SamplingKind::Partition,
            SamplingName::Shuffle => SamplingKind::Shuffle,
            SamplingName::Weighted => SamplingKind::Weighted(weights.unwrap_or_default()),
            SamplingName::Markov => SamplingKind::Markov(Vec::new()),
        });
        let mut schedule = set(
            Schedule::default().asynchronous(self.asynchronous).monotone(self.monotone),
            sampling,
            Schedule::sampling,
        );
        schedule = set(schedule, self.batch, Schedule::batch);
        schedule = set(schedule, self.step_rule, Schedule::step_rule);
        schedule = set(schedule, self.damping, Schedule::damping);
        Ok(set(schedule, self.check_every, Schedule::check_every))
    }
}
