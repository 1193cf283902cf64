//! Coordinate descent on the dual, for sparse problems with a ridge on every feature.
//!
//! The dual has one variable `u` for each row, with `x = −Aᵀu/l2`. Where rows overlap little, as in text, a pass over
//! them gains as much as many iterations of conjugate gradients.

use ordinate_linalg::internal::costs;
use ordinate_linalg::{Design, kernels};
use ordinate_models::Point;
use ordinate_models::{Loss, Problem};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::monitor::Monitor;

/// The passes that the method is expected to need.
const EXPECTED_PASSES: f64 = 30.0;
/// It gives way to Newton's method if this many passes do not halve the gap.
const WINDOW: usize = 5;
/// How far the intercept yields to a row's step, relative to the row's own features.
const INTERCEPT_YIELD: f64 = 0.05;

/// Whether the method applies, and Newton's would be dearer: it would need several systems, too large to factor.
pub(super) fn suits(problem: &Problem<'_>) -> bool {
    let (matrix, penalty) = (problem.source(), problem.scaled_penalty());
    matrix.is_sparse()
        && matrix.may_copy(matrix.stored())
        && problem.datafit().as_loss().is_some()
        && !problem.datafit().is_quadratic()
        && costs::cholesky(matrix.rows().min(matrix.columns())) > 2.0 * EXPECTED_PASSES * matrix.product_cost()
        && u32::try_from(matrix.columns()).is_ok()
        && penalty.linear().is_none()
        && penalty.allows_zero()
        && penalty.unpenalised().is_empty()
}

/// A point and its dual point, as good as the method gets them quickly.
pub(super) fn descend(problem: &Problem<'_>, monitor: &Monitor<'_>) -> (Point, Vec<f64>) {
    let (loss, targets, weights) = (problem.loss(), problem.targets(), problem.weights());
    let (all, penalty) = ((0..problem.design().columns()).collect::<Vec<_>>(), problem.scaled_penalty());
    let matrix = problem.source().gather(&all, monitor.threads()).0;
    let mut features: Vec<usize> =
        (0..matrix.columns()).filter(|&feature| !penalty.coordinate(feature).is_fixed()).collect();
    // Frequent features side by side stay in cache.
    features.sort_by_cached_key(|&feature| matrix.column(feature).stored().leading_zeros());
    let scales: Vec<f64> = features.iter().map(|&feature| penalty.coordinate(feature).l2().sqrt().recip()).collect();
    let rows = matrix.transposed(&features, &scales);
    drop(matrix);
    let mut order: Vec<usize> = (0..targets.len()).filter(|&row| weights[row] > 0.0).collect();
    let squares: Vec<f64> = (0..targets.len()).map(|row| kernels::norm(rows.column(row).values()).powi(2)).collect();
    // The intercept is the multiplier of `Σu = 0` in an augmented Lagrangian.
    let give =
        if problem.has_intercept() { INTERCEPT_YIELD * kernels::sum(&squares) / squares.len() as f64 } else { 0.0 };

    let (mut point, mut scaled, mut dual) = (problem.origin(), vec![0.0; features.len()], vec![0.0; targets.len()]);
    let (mut rng, mut gaps) = (Xoshiro256PlusPlus::seed_from_u64(monitor.seed()), Vec::new());
    while !monitor.interrupted() {
        order.shuffle(&mut rng);
        point.intercept -= give * kernels::sum(&dual);
        // Each row's share is measured just before its step, so these sums are estimates.
        let (mut gap, mut total) = (0.0, 0.0);
        for (&row, &next) in order.iter().zip(order.iter().cycle().skip(1)) {
            rows.column(next).prefetch();
            let (entries, target, weight) = (rows.column(row), targets[row], weights[row]);
            let margin = entries.dot(&scaled) + point.intercept;
            let (old, terms) = (dual[row] / weight, loss.expand(margin, target));
            gap += weight * loss.gap(margin, old, target);
            total += weight * terms[0];
            let change =
                weight * (best_slope(loss, target, (margin, terms), old, weight * (squares[row] + give)) - old);
            if change != 0.0 && change.is_finite() {
                dual[row] += change;
                entries.add_to(-change, &mut scaled);
                point.intercept -= give * change;
            }
        }
        let objective = total + 0.5 * kernels::dot(&scaled, &scaled);
        let gaining = gaps.len() < WINDOW || gap < 0.5 * gaps[gaps.len() - WINDOW];
        gaps.push(gap);
        if !gaining || gap <= 0.7 * monitor.allowed_gap(objective) {
            break;
        }
    }
    tracing::trace!(passes = gaps.len(), gap = gaps.last(), "dual descent");
    for ((&feature, scale), value) in features.iter().zip(scales).zip(scaled) {
        point.coefficients[feature] = scale * value;
    }
    (point, dual)
}

/// The slope `s` at the margin `start − give·(s − old)` that it leads to, by Newton's method within a bracket.
fn best_slope(loss: &dyn Loss, target: f64, (start, mut terms): (f64, [f64; 3]), old: f64, give: f64) -> f64 {
    let first = give * (terms[1] - old);
    let (mut low, mut high) = (start.min(start - first), start.max(start - first));
    let (mut margin, mut miss) = (start, first);
    for _ in 0..30 {
        let newton = margin - miss / (1.0 + give * terms[2]);
        margin = if (low..=high).contains(&newton) { newton } else { 0.5 * (low + high) };
        terms = loss.expand(margin, target);
        miss = margin - start + give * (terms[1] - old);
        if miss.abs() <= 0.03 * first.abs() {
            return terms[1];
        }
        *(if miss > 0.0 { &mut high } else { &mut low }) = margin;
    }
    old
}
