//! Dense and sparse columns, vector kernels and linear solvers for coordinate descent.

mod error;
pub mod kernels;
mod matrix;
mod threads;

pub use error::MatrixError;
pub use kernels::Column;
pub use matrix::Matrix;
pub use threads::Threads;
pub use {faer, sprs};
