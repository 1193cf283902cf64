//! Dense and sparse columns, vector kernels and linear solvers for coordinate descent.
//!
//! A [`Matrix`] hands out each [`Column`] behind one interface, whatever its storage, and a [`Design`] is a matrix as
//! operations. [`ConjugateGradients`] and the three kinds of [`Cholesky`] factor need nothing else of Ordinate:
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
mod matrix;
mod normal;
mod preconditioner;
mod product;
mod solve_error;
mod sparse_cholesky;
mod stop;
mod symmetric;
mod team;
mod threads;
mod tridiagonal;
mod unwinding;
mod upper_triangle;

pub use block_angular::BlockAngular;
pub use cg::{ConjugateGradients, Convergence};
pub use cholesky::Cholesky;
pub use design::{DenseView, Design, Element, Hashed, Moments, RowSubset, SparseView};
pub use error::MatrixError;
pub use incomplete_cholesky::{Fill, IncompleteCholesky};
pub use kernels::column::Column;
pub use kernels::mapping::lease;
pub use kernels::memory::prepare_heap;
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
    pub use crate::design::{Block, Bordered, Coded, Source, Stacked, transposed};
    pub use crate::gram_factor::GramFactor;
    pub use crate::hessian::Hessian;
    pub use crate::kernels::compensated::Compensated;
    pub use crate::kernels::mapping::Mapping;
    pub use crate::kernels::memory::{append, zeros};
    pub use crate::matrix::{Indicators, Mapped, round_trip};
    pub use crate::normal::{NormalSystem, Solution};
    pub use crate::product::product;
    pub use crate::threads::{Phase, Usage};
    pub use crate::tridiagonal::{Shifted, Tridiagonal};
}
