//! Which solver runs, and when it stops.

use std::num::NonZeroU64;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::parsing::finite;

/// The [name](ordinate_solvers::Solver::name) of a solver.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[expect(missing_docs, reason = "the solvers have them, and the help would repeat them")]
pub enum SolverName {
    #[default]
    Auto,
    Ucdc,
    Icd,
    Fcd,
    Pcdm,
    Spcdm,
    Prcd,
}

/// What each process of a distributed run holds some of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[expect(missing_docs, reason = "the names say it")]
pub enum Division {
    Rows,
    Columns,
}

/// The method, its accuracy and its limits.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Solver")]
pub struct SolverOptions {
    /// The method
    #[arg(long, value_enum, default_value = "auto")]
    pub solver: SolverName,
    /// Stop once the gap is at most this fraction of the objective, plus --abs-tol [default: 1e-6]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub tol: Option<f64>,
    /// The gap that is always small enough [default: 1e-12 of the objective without coefficients]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub abs_tol: Option<f64>,
    /// Stop after solving for this long
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub max_seconds: Option<f64>,
    /// Stop each fit after this many iterations [default: the solver's own]
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<u64>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Run the threads' parts in turn, and log each phase's work and span
    #[arg(long, hide = true)]
    pub rehearse: bool,
    /// The seed of every random choice
    #[arg(long, value_name = "N", default_value = "0")]
    pub seed: u64,
    /// Start from a saved model; it changes the time, never the optimum
    #[arg(long, value_name = "MODEL")]
    pub warm_start: Option<PathBuf>,
    /// With --distributed, what each process holds some of [default: rows if the data are tall, or the fit needs that]
    #[arg(long, value_enum)]
    pub split: Option<Division>,
    /// auto: carry small fits on to the limit of rounding, so that their coefficients repeat to many digits
    #[arg(long)]
    pub polish: bool,
    /// auto: where the objective leaves coefficients open, take the least norm instead of holding the later ones at 0
    #[arg(long)]
    pub least_norm: bool,
    /// A smaller tolerance to aim at. A fit that stalls short of it, or runs out of iterations, has converged if it meets `tol`.
    #[arg(skip)]
    pub aim: Option<f64>,
    /// What is added to `abs_tol`, as a part of the objective without coefficients. A validation's refit has the usual.
    #[arg(skip)]
    pub floor: Option<f64>,
    /// Whether the models are rounded to `f32`, if they then still meet `tol`.
    #[arg(skip)]
    pub single: bool,
    /// So many passes count as an iteration, whatever the solver calls one.
    #[arg(skip)]
    pub passes_per_iteration: Option<NonZeroU64>,
    /// In least squares on dense columns, one is dependent if the others leave less than this part of it.
    #[arg(skip)]
    pub rank_tolerance: Option<f64>,
    /// Whether the scale of the huber loss is fitted too, with delta as a multiple of it.
    #[arg(skip)]
    pub joint_scale: bool,
}

impl SolverOptions {
    /// `tol`, or its default.
    pub fn tolerance(&self) -> f64 {
        self.tol.unwrap_or(1e-6)
    }

    pub(crate) fn is_auto(&self) -> bool {
        self.solver == SolverName::Auto
    }
}
