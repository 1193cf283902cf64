//! The flags, in the groups that the commands share.

mod columns;
mod file;
mod loss;
mod output;
mod parallel;
mod penalty;
mod solver;
pub mod values;

pub use columns::ColumnFlags;
pub use file::FileFlags;
pub use loss::LossFlags;
pub use output::OutputFlags;
pub use penalty::{PathFlags, PenaltyFlags};
pub use solver::SolverFlags;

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

/// Applies a builder's method if its flag was given.
fn set<B, V>(builder: B, value: Option<V>, method: impl FnOnce(B, V) -> B) -> B {
    match value {
        Some(value) => method(builder, value),
        None => builder,
    }
}
