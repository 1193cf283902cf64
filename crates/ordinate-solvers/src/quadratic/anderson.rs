//! Anderson extrapolation of coordinate-descent passes.

use ordinate_linalg::{Cholesky, Symmetric, Threads, kernels};

/// The passes that one extrapolation combines.
pub(crate) const MEMORY: usize = 5;

/// The combination of `iterates[1..]`, with weights that sum to 1, whose combined step is shortest.
///
/// Steps are measured with the Hessian's `diagonal`, so that the columns' scales do not matter.
pub(crate) fn extrapolate(iterates: &[Vec<f64>], diagonal: &[f64]) -> Option<Vec<f64>> {
    let step = |pair: &[Vec<f64>]| {
        let mut step = pair[1].clone();
        kernels::add_scaled(&mut step, -1.0, &pair[0]);
        kernels::update(&mut step, diagonal, |step, diagonal| step * diagonal.sqrt());
        step
    };
    let steps: Vec<Vec<f64>> = iterates.windows(2).map(step).collect();
    let mut weights = vec![1.0; steps.len()];
    Cholesky::approximate(
        &Symmetric::from_fn(steps.len(), |row, column| kernels::dot(&steps[row], &steps[column])),
        &Threads::new(1),
    )?
    .solve(&mut weights);
    let (total, last) = (kernels::sum(&weights), iterates.last()?);
    let mut combined = last.clone();
    for (iterate, weight) in iterates[1..].iter().zip(weights) {
        // Differences from the last iterate keep large weights from magnifying rounding.
        for ((combined, value), last) in combined.iter_mut().zip(iterate).zip(last) {
            *combined += weight / total * (value - last);
        }
    }
    combined.iter().all(|value| value.is_finite()).then_some(combined)
}
