//! Guessing a path's next solution from its last two.
//!
//! A lasso's coefficients are linear in the strength until one joins or leaves, and those of a smooth loss nearly so.

use ordinate_linalg::Threads;
use ordinate_models::{Point, Problem};

/// The longest step of the strength that is foreseen, in multiples of the last one.
const FARTHEST: f64 = 1.5;

/// The last solution but one.
#[derive(Debug, Default)]
pub(super) struct Trail(Option<Solution>);

#[derive(Debug)]
struct Solution {
    /// The columns and values of its nonzero coefficients, in order.
    support: Vec<(usize, f64)>,
    intercept: f64,
    strength: f64,
}

impl Trail {
    /// Moves `point` from the solution of the `last` problem towards that of the `next`. Returns whether it moved.
    pub(super) fn extrapolate(
        &mut self,
        point: &mut Point,
        [last, next]: [&Problem<'_>; 2],
        threads: &Threads,
    ) -> bool {
        let penalty = next.scaled_penalty();
        // Processes that split the columns would each decide from their own.
        if next.nonsmooth().is_some() || penalty.is_custom() || next.peers().is_team() {
            return false;
        }
        let [from, to] = [last, next].map(|problem| problem.strength(problem.path_strength()));
        let support = threads.support(&point.coefficients).into_iter().map(|at| (at, point.coefficients[at])).collect();
        let earlier = self.0.take();
        let now = self.0.insert(Solution { support, intercept: point.intercept, strength: from });
        let Some(earlier) = earlier.filter(|_| !now.support.is_empty()) else { return false };
        let ratio = (to - from) / (from - earlier.strength);
        if !(ratio > 0.0 && ratio <= FARTHEST) {
            return false;
        }
        // An exponential may overflow there.
        let is_bounded = next.loss().curvature_bound().is_some() || next.datafit().coupling().is_some();
        let origin = (!is_bounded).then(|| point.clone());
        let mut before = earlier.support.into_iter().peekable();
        for &(column, value) in &now.support {
            while before.next_if(|old| old.0 < column).is_some() {}
            let old = before.next_if(|old| old.0 == column).map_or(0.0, |old| old.1);
            if let Some((low, high)) = penalty.coordinate(column).smooth_stretch(value) {
                point.coefficients[column] = (value + ratio * (value - old)).max(low).min(high);
            }
        }
        point.intercept += ratio * (point.intercept - earlier.intercept);
        let is_worse = |origin: &Point| {
            let ahead = next.objective(point, threads);
            ahead.is_nan() || ahead > next.objective(origin, threads)
        };
        origin.filter(is_worse).map(|origin| *point = origin).is_none()
    }
}
