//! A job as data. Each option is stated once, with its help, for every front end.
// The options' docs are the command's help too, which has defaults in brackets.
#![allow(rustdoc::broken_intra_doc_links)]

mod blocks;
mod checks;
mod columns;
mod fcd;
mod file;
mod icd;
mod inference;
mod loss;
mod parallel;
mod parsing;
mod path;
mod penalty;
mod solver;
mod terms;

use std::path::{Path, PathBuf};

use ordinate_io::{Reader, TargetKind};
use ordinate_linalg::Threads;
use serde::{Deserialize, Serialize};

pub use self::blocks::BlockOptions;
pub use self::columns::ColumnOptions;
pub use self::fcd::FcdOptions;
pub use self::file::FileOptions;
pub use self::icd::IcdOptions;
pub use self::inference::InferenceOptions;
pub use self::loss::{LossName, LossOptions};
pub use self::parallel::{ParallelOptions, SamplingName};
pub use self::path::{End, FoldOptions, LeaveOneOut, PathOptions};
pub(crate) use self::penalty::Given;
pub use self::penalty::{Each, PenaltyOptions};
pub use self::solver::{Division, SolverName, SolverOptions};
pub use self::terms::TermOptions;
use crate::error::Result;

/// What a job makes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Task {
    /// One model.
    #[default]
    Fit,
    /// A model for each of many strengths.
    Path,
    /// The model of the strength that cross-validation chooses.
    Cv,
    /// The same, after a [`Plan`](crate::Plan) has made every choice that is still open.
    Train,
}

/// All that a job is told, apart from its data. In JSON it is one object, whose keys are the command's flags.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields)]
#[command(about = None, long_about = None)]
pub struct Spec {
    /// What to make.
    #[arg(skip)]
    pub task: Task,
    /// The loss.
    #[serde(flatten)]
    #[command(flatten)]
    pub loss: LossOptions,
    /// The penalty.
    #[serde(flatten)]
    #[command(flatten)]
    pub penalty: PenaltyOptions,
    /// How the columns act.
    #[serde(flatten)]
    #[command(flatten)]
    pub terms: TermOptions,
    /// The standard errors.
    #[serde(flatten)]
    #[command(flatten)]
    pub inference: InferenceOptions,
    /// What the columns mean.
    #[serde(flatten)]
    #[command(flatten)]
    pub columns: ColumnOptions,
    /// How the file is written.
    #[serde(flatten)]
    #[command(flatten)]
    pub file: FileOptions,
    /// The solver and its limits.
    #[serde(flatten)]
    #[command(flatten)]
    pub solver: SolverOptions,
    /// For icd, fcd and ucdc.
    #[serde(flatten)]
    #[command(flatten)]
    pub blocks: BlockOptions,
    /// For icd.
    #[serde(flatten)]
    #[command(flatten)]
    pub icd: IcdOptions,
    /// For fcd.
    #[serde(flatten)]
    #[command(flatten)]
    pub fcd: FcdOptions,
    /// For pcdm, spcdm and prcd.
    #[serde(flatten)]
    #[command(flatten)]
    pub parallel: ParallelOptions,
    /// For every task but a fit.
    #[serde(flatten)]
    #[arg(skip)]
    pub path: PathOptions,
    /// For a validation.
    #[serde(flatten)]
    #[arg(skip)]
    pub folds: FoldOptions,
    /// Save the model, for predict and --warm-start
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub model: Option<PathBuf>,
}

impl Spec {
    /// A reader of the rows to fit. It takes the targets as the loss does, if one is named.
    pub fn reader(&self) -> Result<Reader> {
        let reader = self.terms.apply(self.columns.apply(self.file.reader()?)).threads(&self.threads());
        Ok(set(reader, self.loss.loss.map(|_| TargetKind::of(self.loss.kind())), Reader::target_kind))
    }

    /// Every file that a job reads, but for its data and a checkpoint.
    pub fn side_files(&self) -> impl Iterator<Item = &Path> {
        let Self { file, columns, .. } = self;
        let of_rows = [&file.targets, &file.offsets, &columns.weights, &columns.events].into_iter().flatten();
        let others = of_rows.chain(self.solver_files()).chain(&self.solver.warm_start).map(PathBuf::as_path);
        others.chain(self.penalty.files().map(|(_, file)| file))
    }

    /// Whether a list of ridge strengths is all that varies.
    pub fn is_ridge_alone(&self) -> bool {
        let penalty = &self.penalty;
        penalty.l2.len() > 1
            && !penalty.has_groups()
            && penalty.strengths()[1].all().is_empty()
            && !self.path.is_spaced()
    }

    /// Each has an entry for every feature or group.
    pub(crate) fn solver_files(&self) -> impl Iterator<Item = &PathBuf> {
        let Self { icd, fcd, parallel, .. } = self;
        [&icd.blocks, &icd.block_norms, &fcd.curvature_matrix, &parallel.sampling_weights].into_iter().flatten()
    }

    /// Starts the threads that it asks for.
    pub fn threads(&self) -> Threads {
        let threads = Threads::new(self.solver.threads.unwrap_or(0));
        if self.solver.rehearse { threads.rehearsed() } else { threads }
    }

    pub(crate) fn validates(&self) -> bool {
        matches!(self.task, Task::Cv | Task::Train)
    }
}

/// Applies a builder's method if its option was given.
pub(crate) fn set<B, V>(builder: B, value: Option<V>, method: impl FnOnce(B, V) -> B) -> B {
    match value {
        Some(value) => method(builder, value),
        None => builder,
    }
}
