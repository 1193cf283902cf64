//! The duality gap of a selection, at the best feasible multiple of a dual point.

use std::borrow::Cow;
use std::ops::Range;

use ordinate_linalg::{Threads, kernels};

use super::selection::starting_in;
use super::{Coordinate, FEATURE_WORK, Group, Selection};
use crate::BlockPenalty;
use ordinate_linalg::Peers;

/// Keeps a scaled correlation inside a custom penalty's domain, whatever the rounding.
const INSIDE: f64 = 1.0 - 16.0 * f64::EPSILON;

#[doc(hidden)]
impl Selection {
    /// The duality gap at a feasible multiple of a dual point `u`.
    ///
    /// `correlations` is `−Aᵀu`, and `loss_gap` gives the loss's part of the gap at a multiple of `u`. An unpenalised
    /// coefficient's correlation towards an infinite bound is taken to be zero: no scaling can make it so.
    pub fn duality_gap(
        &self,
        values: &[f64],
        correlations: &[f64],
        threads: &Threads,
        loss_gap: impl Fn(f64) -> f64,
    ) -> f64 {
        self.gap_across((Peers::default(), threads), values, correlations, loss_gap)
    }

    /// [`Selection::duality_gap`] of all the processes' selections together.
    pub(crate) fn gap_across(
        &self,
        (peers, threads): (Peers<'_>, &Threads),
        values: &[f64],
        correlations: &[f64],
        loss_gap: impl Fn(f64) -> f64,
    ) -> f64 {
        let mut coordinates = Cow::from(&self.coordinates);
        let mut gap = self.gap_with((peers, threads), &coordinates, values, correlations, &loss_gap);
        // A distant bound or a faint ridge keeps the conjugate finite but huge. Dropping them only lowers the optimum,
        // so the gap of that problem, plus the value of what was dropped, is a bound too.
        let may_relax = |at: usize| {
            let coordinate = &self.coordinates[at];
            (coordinate.l1 > 0.0 || self.has_blocks()) && coordinate.relaxed(values[at], false) != *coordinate
        };
        if !peers
            .any(threads.map(threads.spans(values.len(), FEATURE_WORK), |mut span| span.any(may_relax)).contains(&true))
        {
            return gap;
        }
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
                gap = gap.min(dropped + self.gap_with((peers, threads), &coordinates, values, correlations, &loss_gap));
            }
        }
        gap
    }

    /// The gap, under the penalties `coordinates`, at the largest feasible multiple of the dual point.
    fn gap_with(
        &self,
        (peers, threads): (Peers<'_>, &Threads),
        coordinates: &[Coordinate],
        values: &[f64],
        correlations: &[f64],
        loss_gap: &dyn Fn(f64) -> f64,
    ) -> f64 {
        let spans = threads.spans(values.len(), FEATURE_WORK);
        let groups = |span: Range<usize>| {
            let group = |(span, strength): &(Range<usize>, f64)| {
                (span.clone(), Group::new(&coordinates[span.clone()], *strength))
            };
            starting_in(&self.groups, &span).iter().map(group)
        };
        let limits = threads.map(spans.clone(), |span| {
            let held = self.singles_in(span.clone()).flatten().filter(|&at| coordinates[at].l1 > 0.0);
            let limits = held.map(|at| coordinates[at].feasible_scale(correlations[at]));
            limits
                .chain(groups(span).map(|(span, group)| group.feasible_scale(&correlations[span])))
                .fold(1.0, f64::min)
        });
        let custom =
            self.custom.iter().map(|(span, penalty)| INSIDE * penalty.feasible_scale(&correlations[span.clone()]));
        let scale = limits.into_iter().chain(custom).fold(1.0, f64::min).max(0.0);
        let scale = -peers.max(-scale);

        let scaled: Vec<f64> =
            correlations.iter().take_while(|_| self.has_blocks()).map(|correlation| scale * correlation).collect();
        let gaps = threads.map(spans, |span| {
            let singles = self.singles_in(span.clone()).flatten();
            singles.map(|at| coordinates[at].gap(values[at], scale * correlations[at])).sum::<f64>()
                + groups(span).map(|(span, group)| group.gap(&values[span.clone()], &scaled[span])).sum::<f64>()
        });
        let mut gap = peers.once(loss_gap(scale)) + gaps.iter().sum::<f64>();
        for (span, penalty) in &self.custom {
            let (values, scaled) = (&values[span.clone()], &scaled[span.clone()]);
            let size = penalty.value(values).abs()
                + kernels::sum_pairs(values, scaled, |x, correlation| (x * correlation).abs());
            gap += crate::certificate::unless_negative(penalty.gap(values, scaled), size);
        }
        let gap = peers.sum(gap);
        // Rounding can leave a sum of non-negative terms just below zero.
        if gap.is_nan() { f64::INFINITY } else { gap.max(0.0) }
    }
}
