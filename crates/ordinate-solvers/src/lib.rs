//! The algorithms, and paths of penalties.
//!
//! ```
#![doc = include_str!("../examples/path.rs")]
//! ```

mod auto;
mod blocks;
mod clock;
mod cross_validation;
mod direct;
mod dual_search;
mod fcd;
mod fit;
mod folded;
mod icd;
mod identified;
mod least_norm;
mod monitor;
mod parallel;
mod path;
mod polished;
mod quadratic;
mod relaxed;
mod restated;
mod series;
mod settings;
mod smoothness;
mod solver;
mod ucdc;

pub use auto::{Auto, EachTarget, JointScale};
pub use blocks::Effort;
pub use cross_validation::{Choice, CrossValidation, Score, Split, Unseen, Validation};
pub use direct::Direct;
pub use fcd::{Curvature, Fcd};
pub use fit::{Fit, Progress, Status};
pub use folded::{Folded, Shape};
pub use icd::{BlockSolver, Icd};
pub use identified::Identified;
pub use least_norm::LeastNorm;
pub use monitor::Monitor;
pub use parallel::{GradientMapping, Pcdm, Prcd, SamplingKind, Schedule, Spcdm};
pub use path::{Path, Step, zeroing_strength};
pub use polished::Polished;
pub use relaxed::Relaxed;
pub use restated::Restated;
pub use settings::Settings;
pub use smoothness::Smoothness;
pub use solver::{Solver, solve};
pub use ucdc::Ucdc;
