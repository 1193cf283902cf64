//! Dense and sparse columns, vector kernels and linear solvers for coordinate descent.
//!
//! A [`Matrix`] hands out each [`Column`] behind one interface, whatever its storage. A [`Hessian`] weighs and
//! centres some of them, and a [`NormalSystem`] solves with it.
//!
//! ```
//! use ordinate_linalg::{Cholesky, Matrix, Threads};
//!
//! // Least squares through the normal equations.
//! let matrix = Matrix::from_rows(3, 2, &[1.0, 0.0, 1.0, 1.0, 1.0, 2.0])?;
//! let threads = Threads::new(1);
//! let mut line = matrix.transpose_times(&[1.0, 3.0, 5.0], &threads);
//! Cholesky::new(&matrix.gram(&threads)).expect("a Gram matrix is semidefinite").solve(&mut line);
//! assert!((line[0] - 1.0).abs() < 1e-9 && (line[1] - 2.0).abs() < 1e-9);
//! # Ok::<(), ordinate_linalg::MatrixError>(())
//! ```

mod block_angular;
mod cg;
mod cholesky;
pub mod costs;
mod error;
mod gram;
mod gram_factor;
mod hessian;
mod incomplete_cholesky;
pub mod kernels;
mod matrix;
mod normal;
mod preconditioner;
mod sparse_cholesky;
mod symmetric;
mod threads;

pub use block_angular::BlockAngular;
pub use cg::ConjugateGradients;
pub use cholesky::Cholesky;
pub use error::MatrixError;
pub use gram_factor::GramFactor;
pub use hessian::Hessian;
pub use incomplete_cholesky::{Fill, IncompleteCholesky};
pub use kernels::Column;
pub use matrix::Matrix;
pub use normal::{NormalSystem, Solution};
pub use symmetric::Symmetric;
pub use threads::Threads;
pub use {faer, sprs};
