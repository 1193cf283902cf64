//! The flags of pcdm, spcdm and prcd.

use std::path::PathBuf;

use ordinate::internal::Numbers;
use ordinate::io::Reader;
use ordinate::sampling::StepRule;
use ordinate::{SamplingKind, Schedule, Spcdm};

use super::values::{choice, count, positive};
use super::{refuse_unread, set, without_effect};
use crate::failure::{Failure, Result};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum SamplingName {
    Nice,
    Independent,
    Full,
    Partition,
    Shuffle,
    Weighted,
    Markov,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Parallel solvers (pcdm, spcdm, prcd)")]
pub struct ParallelFlags {
    /// How each iteration's blocks are drawn [default: nice]
    #[arg(long, value_enum)]
    sampling: Option<SamplingName>,
    /// One weight on each line, for each feature or else each group: draw one block in proportion to it
    #[arg(long, value_name = "FILE")]
    pub sampling_weights: Option<PathBuf>,
    /// The blocks that move at once, τ [default: as many as barely shorten the steps; if asynchronous, the threads]
    #[arg(long, value_name = "N", value_parser = count(1, u32::MAX.into()))]
    batch: Option<usize>,
    /// The step sizes: min(ω, τ), the τ-nice formula, or P-RCD's W [default: rows for prcd, and else nice where safe]
    #[arg(long, value_name = "RULE", value_parser = choice(&[("uniform", StepRule::Uniform), ("nice", StepRule::Nice), ("rows", StepRule::Rows)]))]
    step_rule: Option<StepRule>,
    /// Multiply each block's Lipschitz constant by this β, in place of a step rule; too little diverges
    #[arg(long, value_name = "V", value_parser = positive, allow_hyphen_values = true)]
    damping: Option<f64>,
    /// Refuse a batch of steps that would raise the objective, as PCDM2 does, on one thread
    #[arg(long, conflicts_with = "asynchronous")]
    monotone: bool,
    /// Let each thread step without waiting for the others; results then differ from run to run
    #[arg(long)]
    asynchronous: bool,
    /// Certify after every so many epochs [default: more rarely as the fit goes on]
    #[arg(long, value_name = "EPOCHS", value_parser = count(1, u32::MAX.into()))]
    check_every: Option<usize>,
    /// spcdm: fix the smoothing for this absolute error, and stop at that gap [default: shrink it in stages]
    #[arg(long, value_name = "V", value_parser = positive, allow_hyphen_values = true)]
    accuracy: Option<f64>,
    /// spcdm: smooth each row of an absolute or quantile loss by its norm, as the paper does
    #[arg(long)]
    row_norms: bool,
}

impl ParallelFlags {
    /// Refuses the flags that the solver of this name would ignore.
    pub fn check(&self, solver: &str) -> Result<()> {
        let (all, smoothed): (&[&str], &[&str]) = (&["pcdm", "spcdm", "prcd"], &["spcdm"]);
        let flags = [
            ("--sampling", self.sampling.is_some(), all),
            ("--batch", self.batch.is_some(), all),
            ("--step-rule", self.step_rule.is_some(), all),
            ("--sampling-weights", self.sampling_weights.is_some(), all),
            ("--damping", self.damping.is_some(), all),
            ("--monotone", self.monotone, all),
            ("--asynchronous", self.asynchronous, all),
            ("--check-every", self.check_every.is_some(), all),
            ("--accuracy", self.accuracy.is_some(), smoothed),
            ("--row-norms", self.row_norms, smoothed),
        ];
        refuse_unread(solver, &flags)?;
        match (self.sampling, &self.sampling_weights) {
            (Some(SamplingName::Weighted), None) => {
                Err(Failure::usage("--sampling weighted needs --sampling-weights FILE"))
            }
            (Some(name), Some(_)) if name != SamplingName::Weighted => {
                Err(Failure::usage("--sampling-weights needs --sampling weighted"))
            }
            _ => Ok(()),
        }
    }

    /// Warnings about flags without effect.
    pub fn warnings(&self, solver: &str, has_kinked_rows: bool) -> Vec<String> {
        let always_safe =
            self.damping.is_none() && self.step_rule.map_or(solver == "prcd", |rule| rule != StepRule::Nice);
        [
            without_effect(!has_kinked_rows, "without --loss absolute or quantile", &[("--row-norms", self.row_norms)]),
            without_effect(
                self.damping.is_some() && self.batch.is_some(),
                "with --damping and --batch",
                &[("--step-rule", self.step_rule.is_some())],
            ),
            without_effect(
                always_safe,
                "with this step rule, which never raises the objective",
                &[("--monotone", self.monotone)],
            ),
        ]
        .concat()
    }

    /// The schedule, with any weights read for the `groups`, or else for the `features`.
    pub fn schedule(&self, reader: &Reader, features: usize, groups: Option<&[String]>) -> Result<Schedule> {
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
        Ok(set(schedule, self.check_every.map(|epochs| epochs as u64), Schedule::check_every))
    }

    pub fn spcdm(&self, schedule: Schedule) -> Spcdm {
        set(Spcdm::new(schedule).row_norms(self.row_norms), self.accuracy, Spcdm::accuracy)
    }
}
