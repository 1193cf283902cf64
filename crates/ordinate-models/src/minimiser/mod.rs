//! Proofs that a problem has no minimiser.

mod culprits;
mod escape;
mod separation;
mod unbounded;

pub use culprits::culprits;
pub use escape::{lacks_minimiser, separates};
use ordinate_linalg::Threads;
use ordinate_linalg::internal::{Hessian, NormalSystem};
pub use unbounded::is_unbounded;

use crate::Problem;

/// What rounding may leave of a margin's move, relative to the terms that were added to get it.
const ROUNDING: f64 = 1e-11;

/// The Newton step on `columns` and on the intercept, and the change that they make in the margins.
fn newton_step(
    problem: &Problem<'_>,
    columns: &[usize],
    slopes: &[f64],
    curvatures: &[f64],
    threads: &Threads,
) -> (Vec<f64>, f64, Vec<f64>) {
    let mut hessian = Hessian::new(problem.source().view(), problem.has_intercept(), threads);
    hessian.set_within_limit(columns, curvatures);
    let downhill: Vec<f64> = hessian.gradient(slopes).iter().map(|slope| -slope).collect();
    let noise = problem.rounding(columns, slopes);
    let mut system = NormalSystem::new(hessian, vec![0.0; columns.len()], 0.0);
    let step = system.solve(&downhill, &|_| 0.0, &noise, &|| false).step;
    let (intercept, change) = system.hessian().response(&step, slopes);
    (step, intercept, change)
}
