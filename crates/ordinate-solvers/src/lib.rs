//! The algorithms, and paths of penalties.
//!
//! ```
//! use ordinate_linalg::Matrix;
//! use ordinate_models::Problem;
//! use ordinate_solvers::{Auto, Path, Settings};
//!
//! let matrix = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0])?;
//! let problem = Problem::builder(&matrix, &[4.0, 1.5]).intercept(false).build()?;
//! let fits = Path::log_spaced(3, 0.25).solve(&Auto::default(), &problem, &Settings::default())?;
//! let sizes: Vec<usize> = fits.iter().map(|fit| fit.model().indices().len()).collect();
//! assert_eq!(sizes, [0, 1, 2]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod auto;
mod blocks;
mod cross_validation;
mod fcd;
mod fit;
mod icd;
mod monitor;
mod parallel;
mod path;
mod settings;
mod solver;
mod ucdc;

pub use auto::Auto;
pub use blocks::Effort;
pub use cross_validation::{Choice, CrossValidation, Score, Validation};
pub use fcd::{Curvature, Fcd};
pub use fit::{Fit, Progress, Status};
pub use icd::{BlockSolver, Icd};
pub use parallel::{Pcdm, Prcd, Schedule, Scheme, Spcdm};
pub use path::{Path, zeroing_strength};
pub use settings::Settings;
pub use solver::{Solver, solve};
pub use ucdc::Ucdc;
