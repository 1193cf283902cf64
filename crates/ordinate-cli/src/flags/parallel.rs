//! The flags of pcdm, spcdm and prcd.

use ordinate::sampling::StepRule;
use ordinate::{SamplingKind, Schedule, Spcdm};

use super::values::{choice, count, positive};
use super::{refuse_unread, set};
use crate::failure::Result;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum SamplingName {
    Nice,
    Independent,
    Full,
    Partition,
    Shuffle,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Parallel solvers (pcdm, spcdm, prcd)")]
pub struct ParallelFlags {
    /// How each iteration's blocks are drawn [default: nice]
    #[arg(long, value_enum)]
    sampling: Option<SamplingName>,
    /// The blocks that move at once, τ [default: as many as barely shorten the steps; if asynchronous, the threads]
    #[arg(long, value_name = "N", value_parser = count(1, u32::MAX.into()))]
    batch: Option<usize>,
    /// The step sizes: min(ω, τ), the τ-nice formula, or P-RCD's W [default: rows for prcd, and else nice where safe]
    #[arg(long, value_name = "RULE", value_parser = choice(&[("uniform", StepRule::Uniform), ("nice", StepRule::Nice), ("rows", StepRule::Rows)]))]
    step_rule: Option<StepRule>,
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
            ("--asynchronous", self.asynchronous, all),
            ("--check-every", self.check_every.is_some(), all),
            ("--accuracy", self.accuracy.is_some(), smoothed),
            ("--row-norms", self.row_norms, smoothed),
        ];
        refuse_unread(solver, &flags)
    }

    pub fn schedule(&self) -> Schedule {
        let sampling = self.sampling.map(|name| match name {
            SamplingName::Nice => SamplingKind::Nice,
            SamplingName::Independent => SamplingKind::Independent,
            SamplingName::Full => SamplingKind::Full,
            SamplingName::Partition => SamplingKind::Partition,
            SamplingName::Shuffle => SamplingKind::Shuffle,
        });
        let mut schedule = set(Schedule::default().asynchronous(self.asynchronous), sampling, Schedule::sampling);
        schedule = set(schedule, self.batch, Schedule::batch);
        schedule = set(schedule, self.step_rule, Schedule::step_rule);
        set(schedule, self.check_every.map(|epochs| epochs as u64), Schedule::check_every)
    }

    pub fn spcdm(&self) -> Spcdm {
        set(Spcdm::new(self.schedule()).row_norms(self.row_norms), self.accuracy, Spcdm::accuracy)
    }
}
