//! Ordinate's solvers across processes, over MPI. It needs the feature `mpi`, and an MPI library.
#![cfg(feature = "mpi")]
//!
//! Wrap a communicator in a [`Cluster`], and pass that to `ProblemBuilder::across` with the features whose columns this
//! process holds, or to `ProblemBuilder::across_rows`. The solver `Auto`, or by columns `Prcd`, and paths, are then used as on
//! one machine:
//!
//! ```no_run
#![doc = include_str!("../examples/own_columns.rs")]
//! ```

mod cluster;

pub use cluster::{Cluster, Traffic};
pub use mpi;
