//! The flags, in the groups that the commands share.

mod blocks;
mod columns;
mod fcd;
mod file;
mod icd;
mod loss;
mod output;
mod parallel;
mod path;
mod penalty;
mod solver;
mod strengths;
pub mod values;

use std::path::{Path, PathBuf};

pub use columns::{ColumnFlags, DATE_ORDERS};
pub use file::FileFlags;
pub use loss::LossFlags;
pub use output::OutputFlags;
pub use path::PathFlags;
pub use penalty::PenaltyFlags;
pub use solver::{SolverFlags, Split};

use crate::failure::{Failure, Result};
use crate::files;

/// All that `fit`, `path` and `cv` have in common.
#[derive(Debug, clap::Args)]
pub struct FitFlags {
    #[command(flatten)]
    pub loss: LossFlags,
    #[command(flatten)]
    pub penalty: PenaltyFlags,
    #[command(flatten)]
    pub columns: ColumnFlags,
    #[command(flatten)]
    pub file: FileFlags,
    #[command(flatten)]
    pub solver: SolverFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

impl FitFlags {
    /// Every file that a run reads, but for a checkpoint.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        let side_files = self.solver.files().chain(self.penalty.files().into_iter().filter_map(|(_, file)| file));
        row_files(&self.file, &self.columns).chain(side_files).chain(&self.solver.warm_start).map(PathBuf::as_path)
    }

    /// Checks every output, and any checkpoint to `resume`, against the inputs and each other. Only the model may
    /// replace the file that the run goes on from.
    pub fn check_files(&self, resume: Option<&Path>) -> Result<()> {
        let is_model = |path: &Path| self.output.model.as_deref().is_some_and(|model| files::are_same(model, path));
        let is_updated = |input: &Path| {
            self.solver.warm_start.as_deref().is_some_and(|start| std::ptr::eq(start, input) && is_model(start))
        };
        let mut outputs = self.output.files()?;
        outputs.splice(..0, resume.filter(|file| !is_model(file)).map(|file| ("--resume", file)));
        files::check(&outputs, &Vec::from_iter(self.inputs().filter(|input| !is_updated(input))))
    }

    /// Refuses what only `cv` and `train` take.
    pub fn check_without_folds(&self) -> Result<()> {
        match () {
            () if self.output.report.is_some() => Err(Failure::usage("--report needs train or cv")),
            () if self.penalty.l2.len() > 1 => {
                Err(Failure::usage("--l2 takes one value here")
                    .with_help("write decimals with a point; a list is for cv"))
            }
            () => Ok(()),
        }
    }
}

/// The data file, and those that have a line for each of its rows.
pub fn row_files<'a>(file: &'a FileFlags, columns: &'a ColumnFlags) -> impl Iterator<Item = &'a PathBuf> {
    [&file.targets, &file.offsets, &columns.weights, &columns.events].into_iter().flatten().chain([&file.data])
}

/// Applies a builder's method if its flag was given.
fn set<B, V>(builder: B, value: Option<V>, method: impl FnOnce(B, V) -> B) -> B {
    match value {
        Some(value) => method(builder, value),
        None => builder,
    }
}

/// Refuses the first of `flags` that was given, but whose list of solvers lacks this one.
fn refuse_unread(solver: &str, flags: &[(&str, bool, &[&str])]) -> Result<()> {
    match flags.iter().find(|(_, given, solvers)| *given && !solvers.contains(&solver)) {
        Some((flag, _, solvers)) => Err(Failure::usage(format!("{flag} needs --solver {}", solvers.join(" or ")))),
        None => Ok(()),
    }
}

/// A warning for each of the `flags` that was given, if their `cause` holds.
fn without_effect(holds: bool, cause: &str, flags: &[(&str, bool)]) -> Vec<String> {
    flags.iter().filter(|(_, given)| holds && *given).map(|(flag, _)| format!("{flag} has no effect {cause}")).collect()
}
