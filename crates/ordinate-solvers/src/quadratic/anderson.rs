//! Anderson extrapolation of coordinate-descent passes.

use ordinate_linalg::{Cholesky, Symmetric, Threads, kernels};

/// The passes that one extrapolation combines.
pub(crate) const MEMORY: usize = 5;

/// The combination of `iterates[1..]`, with weights that sum to 1, whose combined step is shortest.
///
/// Steps are measured with the Hessian's `diagonal`, so that the columns' scales do not matter.
pub(crate) fn extrapolate(iterates: &[Vec<f64>], diagonal: &[f64], threads: &Threads) -> Option<Vec<f64>> {
    let (last, size) = (iterates.last()?, iterates.len() - 1);
    let parts = threads.map(threads.spans(last.len(), size * size), |span| {
        let step = |pair: &[Vec<f64>]| {
            let mut step = pair[1][span.clone()].to_vec();
            kernels::add_scaled(&mut step, -1.0, &pair[0][span.clone()]);
            kernels::update(&mut step, &diagonal[span.clone()], |step, diagonal| step * diagonal.sqrt());
            step
        };
        let steps: Vec<Vec<f64>> = iterates.windows(2).map(step).collect();
        Symmetric::from_fn(size, |row, column| kernels::dot(&steps[row], &steps[column]))
    });
    let products = Symmetric::from_fn(size, |row, column| parts.iter().map(|part| part.column(column)[row]).sum());
    let mut weights = vec![1.0; size];
    Cholesky::approximate(&products, threads)?.solve(&mut weights);
    let total = kernels::sum(&weights);
    // Differences from the last iterate keep large weights from magnifying rounding.
    let combined = threads.collect(last.len(), 2 * size, |at| {
        let terms = iterates[1..].iter().zip(&weights);
        last[at] + terms.map(|(iterate, weight)| weight * (iterate[at] - last[at])).sum::<f64>() / total
    });
    kernels::sum(&combined).is_finite().then_some(combined)
}
