//! Nesterov's smoothing, as Fercoq and Richtárik's SPCDM uses it.
//!
//! A loss `f = max_u ⟨u, z − b⟩` becomes `f_μ = max_u ⟨u, z − b⟩ − μ·d(u)`, whose slope is the maximising `u`. With
//! `D` the largest value of the prox function `d`, `f_μ ≤ f ≤ f_μ + μD`. The code calls μ the *level*.
//!
//! ```
//! use ordinate_linalg::Matrix;
//! use ordinate_models::smoothing::EuclideanSmoothing;
//! use ordinate_models::{Problem, Quantile};
//!
//! let matrix = Matrix::from_columns(2, 1, vec![1.0, 2.0])?;
//! let problem = Problem::builder(&matrix, &[0.0, 0.0]).loss(Quantile::absolute()).build()?;
//! let smoothing = EuclideanSmoothing::new(&problem).ok_or("the loss has no kink")?;
//! // At level 1, |r| becomes r²/2 up to 1, and |r| − ½ beyond.
//! assert_eq!(smoothing.value(&[0.5, 3.0], 1.0), 0.125 + 2.5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod entropy;
mod euclidean;
pub(crate) mod log_sum_exp;

pub use entropy::EntropySmoothing;
pub use euclidean::EuclideanSmoothing;
