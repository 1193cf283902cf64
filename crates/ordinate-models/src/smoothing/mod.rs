//! Nesterov's smoothing, as Fercoq and Richtárik's SPCDM uses it.
//!
//! A loss `f = max_u ⟨u, z − b⟩` becomes `f_μ = max_u ⟨u, z − b⟩ − μ·d(u)`, whose slope is the maximising `u`. With
//! `D` the largest value of the prox function `d`, `f_μ ≤ f ≤ f_μ + μD`. The code calls μ the *level*.

mod entropy;
mod euclidean;
mod log_sum_exp;

pub use entropy::EntropySmoothing;
pub use euclidean::EuclideanSmoothing;
pub use log_sum_exp::LogSumExp;
