//! The flags that choose a solver and say when it stops.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use ordinate::io::{Dataset, Reader};
use ordinate::{Auto, Pcdm, Prcd, Settings, Solver, Threads};

use super::blocks::BlockFlags;
use super::parallel::ParallelFlags;
use super::values::{count, non_negative};
use super::{LossFlags, PenaltyFlags, set};
use crate::failure::{Failure, Result};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum SolverName {
    Auto,
    Ucdc,
    Icd,
    Fcd,
    Pcdm,
    Spcdm,
    Prcd,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Split {
    Rows,
    Columns,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverFlags {
    /// The method
    #[arg(long, value_enum, default_value = "auto")]
    solver: SolverName,
    /// Stop once the gap is at most this fraction of the objective, plus --abs-tol
    #[arg(long, value_name = "V", value_parser = non_negative, allow_hyphen_values = true, default_value = "1e-6")]
    pub tol: f64,
    /// The gap that is always small enough [default: 1e-12 of the objective without coefficients]
    #[arg(long, value_name = "V", value_parser = non_negative, allow_hyphen_values = true)]
    pub abs_tol: Option<f64>,
    /// Stop after solving for this long
    #[arg(long, value_name = "V", value_parser = non_negative, allow_hyphen_values = true)]
    pub max_seconds: Option<f64>,
    /// Stop each fit after this many iterations [default: the solver's own]
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count(0, Threads::MAX as u64))]
    threads: Option<usize>,
    /// The seed of every random choice
    #[arg(long, value_name = "N", default_value = "0")]
    pub seed: u64,
    /// Start from a saved model; it changes the time, never the optimum
    #[arg(long, value_name = "MODEL")]
    pub warm_start: Option<PathBuf>,
    /// Under mpirun, share the matrix out among the processes
    #[arg(long)]
    pub distributed: bool,
    /// What each process holds some of [default: rows if the data are tall, or the fit needs that]
    #[arg(long, value_enum, requires = "distributed")]
    pub split: Option<Split>,
    #[command(flatten)]
    pub blocks: BlockFlags,
    #[command(flatten)]
    parallel: ParallelFlags,
}

impl SolverFlags {
    fn name(&self) -> String {
        self.solver.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn is_auto(&self) -> bool {
        self.solver == SolverName::Auto
    }

    /// Fails if the flags do not suit the solver.
    pub fn check(&self) -> Result<()> {
        if self.distributed && !matches!(self.solver, SolverName::Auto | SolverName::Prcd) {
            return Err(Failure::usage(format!("{} does not run distributed", self.name()))
                .with_help("pass --solver auto or prcd"));
        }
        if self.split == Some(Split::Rows) && !self.is_auto() {
            return Err(Failure::usage("--split rows needs --solver auto"));
        }
        self.blocks.check(&self.name())?;
        self.parallel.check(&self.name())
    }

    /// A warning for each flag that suits the solver, but has no effect beside the others.
    pub fn warnings(&self, loss: &LossFlags, penalty: &PenaltyFlags, is_path: bool) -> Vec<String> {
        let shift = self.blocks.shift.is_some();
        match self.solver {
            SolverName::Icd => {
                self.blocks.icd.warnings(shift, penalty.has_kinks(is_path), !is_path && penalty.is_smooth())
            }
            SolverName::Fcd => self.blocks.fcd.warnings(shift),
            _ => self.parallel.warnings(&self.name(), loss.has_kinked_rows()),
        }
    }

    /// The side files, each of which has an entry for every feature or group.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let BlockFlags { icd, fcd, .. } = &self.blocks;
        [&icd.blocks, &icd.block_norms, &fcd.curvature_matrix, &self.parallel.sampling_weights].into_iter().flatten()
    }

    /// The solver, with its side files read. `groups` names the penalty's.
    pub fn read(&self, reader: &Reader, data: &Dataset, groups: Option<&[String]>) -> Result<Box<dyn Solver>> {
        let features = data.schema().features();
        let schedule = || self.parallel.schedule(reader, features, groups);
        Ok(match self.solver {
            SolverName::Auto => Box::new(Auto::default()),
            SolverName::Ucdc => Box::new(self.blocks.ucdc()),
            SolverName::Icd => Box::new(self.blocks.icd(reader, data)?),
            SolverName::Fcd => Box::new(self.blocks.fcd(features)?),
            SolverName::Pcdm => Box::new(Pcdm::new(schedule()?)),
            SolverName::Spcdm => Box::new(self.parallel.spcdm(schedule()?)),
            SolverName::Prcd => Box::new(Prcd::new(schedule()?)),
        })
    }

    /// Threads that have not been started yet. By default, so many `processes` divide the cores.
    pub fn threads(&self, processes: usize) -> Threads {
        Threads::new(self.threads.unwrap_or_else(|| (Threads::default().count() / processes).max(1)))
    }

    /// Overrides `--threads`.
    pub fn use_one_thread(&mut self) {
        self.threads = Some(1);
    }

    /// The settings for work that starts when `elapsed` of the time limit is gone.
    pub fn settings(&self, threads: &Threads, elapsed: Duration) -> Settings {
        let limit = self.max_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let mut settings = Settings::default().tolerance(self.tol).threads(threads).seed(self.seed);
        settings = set(settings, self.abs_tol, Settings::absolute_tolerance);
        settings = set(settings, limit.map(|limit| limit.saturating_sub(elapsed)), Settings::time_limit);
        set(settings, self.max_iterations, Settings::max_iterations)
    }
}
