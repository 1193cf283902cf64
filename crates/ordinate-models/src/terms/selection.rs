//! The penalty on some of the blocks, laid out contiguously.

use std::borrow::Cow;
use std::ops::Range;

use super::{Coordinate, Group};
use crate::internal::Peers;

/// The penalty on chosen blocks. Slices hold one entry for each of [`Selection::columns`].
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub(super) columns: Vec<usize>,
    pub(super) coordinates: Vec<Coordinate>,
    singles: Vec<Range<usize>>,
    groups: Vec<(Range<usize>, f64)>,
}

impl Selection {
    pub(super) fn clear(&mut self) {
        self.columns.clear();
        self.coordinates.clear();
        self.singles.clear();
        self.groups.clear();
    }

    /// Makes a block of the coordinates from `start` on.
    pub(super) fn close_block(&mut self, start: usize, strength: f64) {
        let span = start..self.coordinates.len();
        match &mut self.coordinates[start..] {
            members if strength.is_infinite() => members.iter_mut().for_each(|member| *member = member.pinned()),
            // The norm of one coefficient is its absolute value.
            [only] => only.l1 += strength * only.scale,
            _ if strength > 0.0 => return self.groups.push((span, strength)),
            _ => {}
        }
        match self.singles.last_mut() {
            Some(run) if run.end == start => run.end = span.end,
            _ => self.singles.push(span),
        }
    }

    /// Appends a block on `columns`, taking what [`Terms::describe`](super::Terms::describe) gave from `numbers`.
    pub fn push_described(&mut self, columns: Range<usize>, numbers: &mut impl Iterator<Item = f64>) {
        let mut next = || numbers.next().unwrap_or(f64::NAN);
        let (start, strength) = (self.columns.len(), next());
        for column in columns {
            let [l1, l2, lower, upper, scale] = [(); 5].map(|()| next());
            self.columns.push(column);
            self.coordinates.push(Coordinate { l1, l2, lower, upper, scale });
        }
        self.close_block(start, strength);
    }

    /// The features, block after block.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// Each feature's own penalty.
    pub fn coordinates(&self) -> &[Coordinate] {
        &self.coordinates
    }

    /// The positions that no group's norm ties to others.
    pub fn singles(&self) -> impl Iterator<Item = usize> + '_ {
        self.singles.iter().cloned().flatten()
    }

    /// The groups and their positions.
    pub fn groups(&self) -> impl ExactSizeIterator<Item = (Range<usize>, Group<'_>)> {
        self.groups
            .iter()
            .map(|(span, strength)| (span.clone(), Group::new(&self.coordinates[span.clone()], *strength)))
    }

    /// The entries of a vector over all features that belong to these.
    pub fn gather(&self, all: &[f64]) -> Vec<f64> {
        self.columns.iter().map(|&column| all[column]).collect()
    }

    /// The penalty at `to` less that at `from`, accurate even when they are close.
    pub fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        let singles: f64 = self.singles().map(|at| self.coordinates[at].change(from[at], to[at])).sum();
        singles + self.groups().map(|(span, group)| group.change(&from[span.clone()], &to[span])).sum::<f64>()
    }

    /// The penalty at `values`.
    pub fn value(&self, values: &[f64]) -> f64 {
        self.change(&vec![0.0; values.len()], values)
    }

    /// The duality gap at a feasible multiple of a dual point `u`.
    ///
    /// `pulls` is `−Aᵀu`, and `loss_gap` gives the loss's part of the gap at a multiple of `u`. An unpenalised
    /// coefficient's pull towards an infinite bound is taken to be zero: no scaling can make it so.
    pub fn gap(&self, values: &[f64], pulls: &[f64], loss_gap: impl Fn(f64) -> f64) -> f64 {
        self.gap_across(Peers::default(), values, pulls, loss_gap)
    }

    /// [`Selection::gap`] of all the processes' selections together.
    pub(crate) fn gap_across(
        &self,
        peers: Peers<'_>,
        values: &[f64],
        pulls: &[f64],
        loss_gap: impl Fn(f64) -> f64,
    ) -> f64 {
        let mut own = Cow::from(&self.coordinates);
        let mut gap = self.gap_with(peers, &own, values, pulls, &loss_gap);
        // A distant bound or a faint ridge keeps the conjugate finite but huge. Dropping them only lowers the optimum,
        // so the gap of that problem, plus the value of what was dropped, is a bound too.
        for keep_ridge in [true, false] {
            let held = self.singles().filter(|&at| self.coordinates[at].l1 > 0.0);
            let (mut changed, mut dropped) = (false, 0.0);
            for at in held.chain(self.groups.iter().flat_map(|(span, _)| span.clone())) {
                let relaxed = own[at].relaxed(values[at], keep_ridge);
                if relaxed != own[at] {
                    dropped += 0.5 * (own[at].l2 - relaxed.l2) * values[at] * values[at];
                    (own.to_mut()[at], changed) = (relaxed, true);
                }
            }
            let [changed, dropped] = peers.sums([f64::from(changed), dropped]);
            if changed > 0.0 && dropped < gap {
                gap = gap.min(dropped + self.gap_with(peers, &own, values, pulls, &loss_gap));
            }
        }
        gap
    }

    /// The gap, under the penalties `own`, at the largest feasible multiple of the dual point.
    fn gap_with(
        &self,
        peers: Peers<'_>,
        own: &[Coordinate],
        values: &[f64],
        pulls: &[f64],
        loss_gap: &dyn Fn(f64) -> f64,
    ) -> f64 {
        let groups =
            || self.groups.iter().map(|(span, strength)| (span.clone(), Group::new(&own[span.clone()], *strength)));
        let beyond = |&at: &usize| own[at].l1 > 0.0 && pulls[at].abs() > own[at].l1 && own[at].limits(pulls[at]);
        let limits = self.singles().filter(beyond).map(|at| own[at].l1 / pulls[at].abs());
        let scale = limits.chain(groups().map(|(span, group)| group.feasible_scale(&pulls[span]))).fold(1.0, f64::min);
        let scale = -peers.max(-scale);

        let mut gap = peers.once(loss_gap(scale))
            + self.singles().map(|at| own[at].gap(values[at], scale * pulls[at])).sum::<f64>();
        if !self.groups.is_empty() {
            let scaled: Vec<f64> = pulls.iter().map(|pull| scale * pull).collect();
            gap += groups().map(|(span, group)| group.gap(&values[span.clone()], &scaled[span])).sum::<f64>();
        }
        let gap = peers.sum(gap);
        // Rounding can leave a sum of non-negative terms just below zero.
        if gap.is_nan() { f64::INFINITY } else { gap.max(0.0) }
    }
}
