//! Dense and sparse columns, vector kernels and linear solvers for coordinate descent.
//!
//! A [`Matrix`] hands out each [`Column`] behind one interface, whatever its storage. The solvers below need nothing
//! else of Ordinate. `A` is any matrix, `D` a diagonal ridge, and `M` symmetric and positive definite.
//!
//! | Task | Item |
//! |---|---|
//! | `Ax` and `Aᵀu` | [`Matrix::times`], [`Matrix::transpose_times`] |
//! | The same, into your own buffer | [`Matrix::times_into`], [`Matrix::transpose_times_into`] |
//! | `Mx = b` to a tolerance, for any operator | [`ConjugateGradients::solve`] |
//! | The same, with a preconditioner | [`ConjugateGradients::solve_preconditioned`] |
//! | A preconditioner for a sparse `M` or `AᵀA + D` | [`IncompleteCholesky::of_symmetric`], [`IncompleteCholesky::new`] |
//! | A factor of a sparse `M` or `AᵀA + D` | [`SparseCholesky::of_symmetric`], [`SparseCholesky::of_gram`] |
//! | A dense factor that gains and loses columns | [`Cholesky`], of a [`Symmetric`] such as [`Matrix::gram`] |
//! | Least squares or ridge regression, of any shape and rank | [`Matrix::least_squares`] |
//!
//! A [`SolveError`] says why a system is refused. An iteration that stops short of its tolerance is no error, so check
//! `converged` in its result.
//!
//! ```
#![doc = include_str!("../examples/poisson.rs")]
//! ```

mod basis;
mod block_angular;
mod blocked_cholesky;
pub mod budget;
mod cg;
mod cholesky;
pub mod costs;
mod design;
mod error;
mod gram;
mod gram_factor;
mod hessian;
mod incomplete_cholesky;
pub mod kernels;
mod least_squares;
mod matrix;
mod normal;
mod preconditioner;
mod products_into;
mod solve_error;
mod sparse_cholesky;
mod stop;
mod symmetric;
mod team;
mod threads;
mod unwinding;
mod upper_triangle;

pub use block_angular::BlockAngular;
pub use cg::{ConjugateGradients, Convergence};
pub use cholesky::Cholesky;
pub use design::{DenseView, Design, Element, Moments, RowSubset, SparseView};
pub use error::MatrixError;
pub use incomplete_cholesky::{Fill, IncompleteCholesky};
pub use kernels::column::Column;
pub use kernels::mapping::lease;
pub use kernels::memory::prepare_heap;
pub use least_squares::LeastSquares;
pub use matrix::Matrix;
pub use solve_error::SolveError;
pub use sparse_cholesky::SparseCholesky;
pub use symmetric::Symmetric;
pub use team::{Peers, Team};
pub use threads::Threads;
pub use {faer, sprs};

/// What Ordinate's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::basis::Basis;
    pub use crate::design::{Source, Stacked, transposed};
    pub use crate::gram_factor::GramFactor;
    pub use crate::hessian::Hessian;
    pub use crate::kernels::compensated::Compensated;
    pub use crate::kernels::mapping::Mapping;
    pub use crate::kernels::memory::{append, zeros};
    pub use crate::matrix::{Indicators, Mapped};
    pub use crate::normal::{NormalSystem, Solution};
}
