//! The penalty on some of the blocks, laid out contiguously.

use std::ops::Range;

use super::{Coordinate, Group};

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

    /// The least duality gap over the scalings of a dual point worth trying.
    ///
    /// `pulls` is `−Aᵀu`, and `loss_gap` gives the loss's part of the gap at a multiple of `u`. An unpenalised
    /// coefficient's pull towards an infinite bound is taken to be zero: no scaling can make it so.
    pub fn gap(&self, values: &[f64], pulls: &[f64], loss_gap: impl Fn(f64) -> f64) -> f64 {
        let at_scale = |scale: f64| {
            let singles: f64 = self.singles().map(|at| self.coordinates[at].gap(values[at], scale * pulls[at])).sum();
            let scaled: Vec<f64> = pulls.iter().filter(|_| !self.groups.is_empty()).map(|pull| scale * pull).collect();
            let groups: f64 = self.groups().map(|(span, group)| group.gap(&values[span.clone()], &scaled[span])).sum();
            // Rounding can leave a sum of non-negative terms just below zero.
            Some(singles + groups + loss_gap(scale))
                .filter(|gap| !gap.is_nan())
                .map_or(f64::INFINITY, |gap| gap.max(0.0))
        };
        let needed = self.feasible_scale(pulls, |at| self.coordinates[at].limits(pulls[at]));
        // A faint ridge or a distant bound keeps the conjugate finite but huge, and is better ignored.
        let cautious = self.feasible_scale(pulls, |at| self.coordinates[at].bound_towards(pulls[at]) != values[at]);
        if cautious < needed {
            at_scale(needed).min(at_scale(cautious * (1.0 - 8.0 * f64::EPSILON)))
        } else {
            at_scale(needed)
        }
    }

    fn feasible_scale(&self, pulls: &[f64], limiting: impl Fn(usize) -> bool) -> f64 {
        let beyond =
            |&at: &usize| self.coordinates[at].l1 > 0.0 && pulls[at].abs() > self.coordinates[at].l1 && limiting(at);
        let singles = self.singles().filter(beyond).map(|at| self.coordinates[at].l1 / pulls[at].abs());
        let groups = self
            .groups()
            .map(|(span, group)| group.feasible_scale(&pulls[span.clone()], |member| limiting(span.start + member)));
        singles.chain(groups).fold(1.0, f64::min)
    }
}
