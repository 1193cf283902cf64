//! The Lipschitz constant `L_S` of a block's gradient, (9) in the paper.

use ordinate_linalg::kernels;

use crate::blocks::BlockMatrix;

const MOST_STEPS: usize = 100;
/// The estimate is final once a step raises it by less than this part.
const SETTLED: f64 = 1e-4;

/// The largest eigenvalue of `coupling`, by power iteration from a `start` without zeros. It errs low, which the line
/// search makes safe.
pub(super) fn largest_eigenvalue(coupling: &mut impl BlockMatrix, start: impl Iterator<Item = f64>) -> f64 {
    let (mut vector, mut estimate): (Vec<f64>, f64) = (start.collect(), 0.0);
    for _ in 0..MOST_STEPS {
        let norm = kernels::norm(&vector);
        vector.iter().enumerate().for_each(|(at, entry)| coupling.add(at, entry / norm));
        vector.iter_mut().enumerate().for_each(|(at, entry)| *entry = coupling.product(at));
        coupling.clear();
        let last = std::mem::replace(&mut estimate, kernels::norm(&vector));
        if !estimate.is_normal() || estimate <= (1.0 + SETTLED) * last {
            break;
        }
    }
    estimate
}
