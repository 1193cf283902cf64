//! Dense and sparse columns, vector kernels and linear solvers for coordinate descent.
//!
//! A [`Matrix`] hands out each [`Column`] behind one interface, whatever its storage. [`Cholesky`],
//! [`IncompleteCholesky`] and [`ConjugateGradients`] solve with its Gram matrix.
//!
//! ```
#![doc = include_str!("../examples/normal_equations.rs")]
//! ```

mod basis;
mod block_angular;
mod cg;
mod cholesky;
#[doc(hidden)]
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
pub use incomplete_cholesky::{Fill, IncompleteCholesky};
pub use kernels::column::Column;
pub use matrix::Matrix;
pub use symmetric::Symmetric;
pub use threads::Threads;
pub use {faer, sprs};

/// What Ordinate's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::basis::Basis;
    pub use crate::costs;
    pub use crate::gram_factor::GramFactor;
    pub use crate::hessian::Hessian;
    pub use crate::kernels::compensated::Compensated;
    pub use crate::normal::{NormalSystem, Solution};
}
