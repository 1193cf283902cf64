//! Which blocks move, and how far they safely may.
//!
//! A [`Sampling`] is a law on sets of blocks, and a [`Sampler`] draws from it. A [`StepRule`] turns the sparsity of a
//! matrix into one curvature `βwᵢ` for each block, at which the expected separable overapproximation (ESO) holds:
//!
//! ```text
//! E f(x + h_S)  ≤  f(x) + Σᵢ P(i ∈ S)·(⟨∇ᵢf(x), hᵢ⟩ + βwᵢ/2·‖hᵢ‖²)
//! ```
//!
//! [`bounds`] then says how many iterations suffice. *SPCDM* is Fercoq and Richtárik's "Smooth Minimization of
//! Nonsmooth Functions with Parallel Coordinate Descent Methods", and *P-RCD* is Necoara and Clipici's "Parallel
//! Random Coordinate Descent Method for Composite Minimization".
//!
//! ```
//! use ordinate_linalg::{Matrix, Threads};
//! use ordinate_sampling::{Blocks, DualNorm, Sampling, StepRule, Structure};
//!
//! let matrix = Matrix::from_rows(2, 3, &[1.0, 1.0, 0.0, 0.0, 2.0, 1.0])?;
//! let blocks = Blocks::singletons(3);
//! let sampling = Sampling::nice(3, 2)?;
//! let structure = Structure::new(&matrix, &blocks)?;
//! let curvatures = structure.curvatures(StepRule::Nice, &sampling, &DualNorm::euclidean(2), &Threads::new(1))?;
//! assert_eq!(curvatures, [1.5, 7.5, 1.5]);
//! assert_eq!(sampling.sampler(0, 0).draw().len(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blocks;
pub mod bounds;
mod chain;
mod damping;
mod error;
mod norm;
mod sampler;
mod sampling;
mod structure;

pub use blocks::Blocks;
pub use damping::{StepRule, nice_damping, nice_max_damping, sparse_max_damping, spectral_degree, uniform_damping};
pub use error::SamplingError;
pub use norm::DualNorm;
pub use sampler::Sampler;
pub use sampling::Sampling;
pub use structure::Structure;
