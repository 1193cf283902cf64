//! Making slopes orthogonal to a system's columns.

use super::solving::within;
use super::{NormalSystem, Solution};
use crate::kernels;

/// The most rounds of a projection, and how far a factor alone must cut the squared error in each to be used again.
const PROJECTION_ROUNDS: usize = 8;
const DIRECT_FALL: f64 = 1e-8;

impl NormalSystem<'_> {
    /// Moves `slopes` the least distance, in the metric `1/h`, that makes them orthogonal to the columns and to the
    /// intercept's. The ridge must be zero. `rounding` is what may remain of each column's product now, and shrinks
    /// with the slopes.
    ///
    /// Returns the coefficients' step that moves them so. The caller checks the slopes, as rows without curvature can
    /// prevent the projection.
    pub fn project(&mut self, slopes: &mut [f64], rounding: &[f64], interrupted: &dyn Fn() -> bool) -> Solution {
        let peers = self.hessian.peers();
        let norm = |slopes: &[f64]| peers.join(vec![kernels::norm(slopes)]).into_iter().fold(0.0, f64::hypot);
        let first_size = norm(slopes).max(f64::MIN_POSITIVE);
        let mut total =
            Solution { step: vec![0.0; rounding.len()], slope_change: None, response: None, accurate: true };
        // Each round removes what the last one left. While the factor alone does that well, no iteration is needed.
        let is_direct = self.elimination().is_some() || (self.is_factored() && !self.hessian.has_offsets());
        let mut expected = if is_direct { f64::MAX } else { 0.0 };
        for round in 0..PROJECTION_ROUNDS {
            let size = norm(slopes) / first_size;
            let noise: Vec<f64> = rounding.iter().map(|rounding| 0.25 * rounding * size).collect();
            let downhill: Vec<f64> = self.hessian.gradient(slopes).iter().map(|slope| -slope).collect();
            if round > 0 && within(&downhill, &noise) {
                break;
            }
            let mut step = downhill.clone();
            if expected > 0.0 {
                self.precondition(&mut step);
                let square = kernels::dot(&step, &downhill);
                expected = if square <= expected { DIRECT_FALL * square } else { 0.0 };
            }
            if expected <= 0.0 {
                let solution = self.solve(&downhill, &|_| 0.0, &noise, interrupted);
                (step, total.accurate) = (solution.step, solution.accurate || self.is_factored());
            }
            let (intercept, mut change) = self.hessian.response(&step, slopes);
            self.hessian.advance_slopes(slopes, &change);
            let (earlier_intercept, earlier) = total.response.take().unwrap_or_default();
            change.iter_mut().zip(earlier).for_each(|(change, earlier)| *change += earlier);
            total.response = Some((intercept + earlier_intercept, change));
            kernels::add_scaled(&mut total.step, 1.0, &step);
            if !total.accurate {
                break;
            }
        }
        total
    }
}
