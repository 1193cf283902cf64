//! Fast sparse linear models by coordinate descent, each answer proved by a duality gap.
//!
//! Data flow one way: a [`Matrix`] and its targets, then a [`Problem`], a [`Solver`], and a [`Fit`].
//!
//! ```
//! use ordinate::{Logistic, Matrix, Penalty, Problem, Status};
//!
//! let matrix = Matrix::from_rows(4, 2, &[1.0, 0.3, 2.0, -0.2, -1.0, 0.1, -2.0, -0.1])?;
//! let classes = [1.0, 1.0, -1.0, -1.0];
//! let problem = Problem::builder(&matrix, &classes).loss(Logistic).penalty(Penalty::l1(0.5)).build()?;
//!
//! let fit = ordinate::solve(&problem)?;
//! assert_eq!(fit.status(), Status::Converged);
//! assert!(fit.gap().is_some_and(|gap| gap <= 1e-6 * fit.objective()));
//! assert_eq!(fit.model().indices(), [0]);
//! assert_eq!(fit.model().predict(&matrix)?, classes);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `Err` means invalid input. A fit that stops early is still a [`Fit`], with its [`Status`] and a true gap.
//! [`Settings`] holds tolerances, limits, threads and warm starts. A [`Path`] solves for many strengths, and
//! [`CrossValidation`] chooses one. [`read`] opens a data file.
//!
//! [`Auto`] is the default solver. [`Icd`], [`Fcd`], [`Ucdc`], [`Pcdm`], [`Spcdm`] and [`Prcd`] are methods from the
//! literature, and [`sampling`] holds their theory.

pub use ordinate_io::{self as io, read};
pub use ordinate_linalg::{Column, Fill, Matrix, MatrixError, Threads, faer, sprs};
pub use ordinate_models::{
    Allocation, Bound, Certificate, Cost, Error, Exponential, Groups, Huber, Input, Logistic, Loss, LossKind, Max,
    Model, Penalty, Poisson, Problem, ProblemBuilder, Quantile, Recovery, Squared, SquaredHinge, Strength, Team,
};
#[cfg(feature = "mpi")]
pub use ordinate_mpi::{Cluster, Traffic, mpi};
pub use ordinate_sampling as sampling;
pub use ordinate_solvers::{
    Auto, BlockSolver, Choice, CrossValidation, Curvature, Effort, Fcd, Fit, Icd, Path, Pcdm, Prcd, Progress,
    SamplingKind, Schedule, Score, Settings, Solver, Spcdm, Status, Ucdc, Validation, solve, zeroing_strength,
};

/// What the command builds on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use ordinate_models::internal::Peers;
    pub use ordinate_solvers::estimate_zeroing_strength;
}
