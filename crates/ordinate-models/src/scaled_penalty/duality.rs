//! The duality gap of a selection, at the best feasible multiple of a dual point.

use std::borrow::Cow;

use ordinate_linalg::kernels;

use super::{Coordinate, Group, Selection};
use crate::BlockPenalty;
use crate::internal::Peers;

/// Keeps a scaled correlation inside a custom penalty's domain, whatever the rounding.
const INSIDE: f64 = 1.0 - 16.0 * f64::EPSILON;

#[doc(hidden)]
impl Selection {
    /// The duality gap at a feasible multiple of a dual point `u`.
    ///
    /// `correlations` is `−Aᵀu`, and `loss_gap` gives the loss's part of the gap at a multiple of `u`. An unpenalised
    /// coefficient's correlation towards an infinite bound is taken to be zero: no scaling can make it so.
    pub fn duality_gap(&self, values: &[f64], correlations: &[f64], loss_gap: impl Fn(f64) -> f64) -> f64 {
        self.gap_across(Peers::default(), values, correlations, loss_gap)
    }

    /// [`Selection::duality_gap`] of all the processes' selections together.
    pub(crate) fn gap_across(
        &self,
        peers: Peers<'_>,
        values: &[f64],
        correlations: &[f64],
        loss_gap: impl Fn(f64) -> f64,
    ) -> f64 {
        let mut coordinates = Cow::from(&self.coordinates);
        let mut gap = self.gap_with(peers, &coordinates, values, correlations, &loss_gap);
        // A distant bound or a faint ridge keeps the conjugate finite but huge. Dropping them only lowers the optimum,
        // so the gap of that problem, plus the value of what was dropped, is a bound too.
        for keep_ridge in [true, false] {
            let held = self.singles().filter(|&at| self.coordinates[at].l1 > 0.0);
            let (mut changed, mut dropped) = (false, 0.0);
            for at in held.chain(self.groups.iter().flat_map(|(span, _)| span.clone())) {
                let relaxed = coordinates[at].relaxed(values[at], keep_ridge);
                if relaxed != coordinates[at] {
                    dropped += 0.5 * (coordinates[at].l2 - relaxed.l2) * values[at] * values[at];
                    (coordinates.to_mut()[at], changed) = (relaxed, true);
                }
            }
            let [changed, dropped] = peers.sums([f64::from(changed), dropped]);
            if changed > 0.0 && dropped < gap {
                gap = gap.min(dropped + self.gap_with(peers, &coordinates, values, correlations, &loss_gap));
            }
        }
        gap
    }

    /// The gap, under the penalties `coordinates`, at the largest feasible multiple of the dual point.
    fn gap_with(
        &self,
        peers: Peers<'_>,
        coordinates: &[Coordinate],
        values: &[f64],
        correlations: &[f64],
        loss_gap: &dyn Fn(f64) -> f64,
    ) -> f64 {
        let groups = || {
            self.groups.iter().map(|(span, strength)| (span.clone(), Group::new(&coordinates[span.clone()], *strength)))
        };
        let limits = self
            .singles()
            .filter(|&at| coordinates[at].l1 > 0.0)
            .map(|at| coordinates[at].feasible_scale(correlations[at]));
        let limits = limits.chain(groups().map(|(span, group)| group.feasible_scale(&correlations[span])));
        let custom =
            self.custom.iter().map(|(span, penalty)| INSIDE * penalty.feasible_scale(&correlations[span.clone()]));
        let scale = limits.chain(custom).fold(1.0, f64::min).max(0.0);
        let scale = -peers.max(-scale);

        let mut gap = peers.once(loss_gap(scale))
            + self.singles().map(|at| coordinates[at].gap(values[at], scale * correlations[at])).sum::<f64>();
        if self.has_blocks() {
            let scaled: Vec<f64> = correlations.iter().map(|correlation| scale * correlation).collect();
            gap += groups().map(|(span, group)| group.gap(&values[span.clone()], &scaled[span])).sum::<f64>();
            for (span, penalty) in &self.custom {
                let (values, scaled) = (&values[span.clone()], &scaled[span.clone()]);
                let size = penalty.value(values).abs()
                    + kernels::sum_pairs(values, scaled, |x, correlation| (x * correlation).abs());
                gap += crate::certificate::unless_negative(penalty.gap(values, scaled), size);
            }
        }
        let gap = peers.sum(gap);
        // Rounding can leave a sum of non-negative terms just below zero.
        if gap.is_nan() { f64::INFINITY } else { gap.max(0.0) }
    }
}
