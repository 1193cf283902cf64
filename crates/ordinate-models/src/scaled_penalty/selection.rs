//! The penalty on some of the blocks, laid out contiguously.

use std::borrow::Cow;
use std::ops::{Deref, Range};
use std::sync::Arc;

use ordinate_linalg::internal::Compensated;
use ordinate_linalg::{Threads, kernels};

use super::{Coordinate, FEATURE_WORK, Group, Products};
use crate::{BlockPenalty, SmoothPiece};

/// A problem's penalty on some of its blocks, from [`Problem::penalty`](crate::Problem::penalty).
///
/// It is itself a [`BlockPenalty`], whose slices hold one entry for each of [`Selection::columns`].
#[derive(Debug, Clone, Default)]
pub struct Selection {
    pub(super) columns: Vec<usize>,
    pub(super) coordinates: Vec<Coordinate>,
    pub(super) singles: Vec<Range<usize>>,
    pub(super) groups: Vec<(Range<usize>, f64)>,
    /// Their coordinates are free.
    pub(super) custom: Vec<(Range<usize>, Arc<dyn BlockPenalty>)>,
    /// It counts in the methods of [`BlockPenalty`], and in no others.
    pub(super) linear: Option<Vec<f64>>,
}

/// The penalty on a block whose members move together.
#[derive(Debug, Clone, Copy)]
pub enum Block<'a> {
    /// A norm, with each member's own penalty.
    Group(Group<'a>),
    /// One from outside this crate.
    Custom(&'a dyn BlockPenalty),
}

impl<'a> Deref for Block<'a> {
    type Target = dyn BlockPenalty + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Group(group) => group,
            Self::Custom(penalty) => *penalty,
        }
    }
}

impl Selection {
    /// The features, block after block.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }
}

#[doc(hidden)]
impl Selection {
    pub(super) fn clear(&mut self) {
        self.columns.clear();
        self.coordinates.clear();
        self.singles.clear();
        self.groups.clear();
        self.custom.clear();
        self.linear = None;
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

    /// Appends a block on `columns`, taking what [`ScaledPenalty::describe`](super::ScaledPenalty::describe) gave from
    /// `numbers`.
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

    /// The groups and the custom blocks, with their positions.
    pub fn blocks(&self) -> impl Iterator<Item = (Range<usize>, Block<'_>)> {
        self.blocks_in(0..usize::MAX)
    }

    /// The runs of [`Selection::singles`] within a `span`.
    pub fn singles_in(&self, span: Range<usize>) -> impl Iterator<Item = Range<usize>> + '_ {
        let runs = self.singles[self.singles.partition_point(|run| run.end <= span.start)..].iter();
        runs.take_while(move |run| run.start < span.end)
            .map(move |run| run.start.max(span.start)..run.end.min(span.end))
    }

    /// The [`Selection::blocks`] that start within a `span`.
    pub fn blocks_in(&self, span: Range<usize>) -> impl Iterator<Item = (Range<usize>, Block<'_>)> {
        let group = |(span, strength): &(Range<usize>, f64)| {
            (span.clone(), Block::Group(Group::new(&self.coordinates[span.clone()], *strength)))
        };
        let custom =
            starting_in(&self.custom, &span).iter().map(|(span, penalty)| (span.clone(), Block::Custom(&**penalty)));
        starting_in(&self.groups, &span).iter().map(group).chain(custom)
    }

    /// Whether any position is in one of [`Selection::blocks`].
    pub fn has_blocks(&self) -> bool {
        !(self.groups.is_empty() && self.custom.is_empty())
    }

    /// [`BlockPenalty::smooth_piece`] of every position.
    pub fn smooth_pieces(&self, values: &[f64]) -> Vec<Option<SmoothPiece>> {
        let mut pieces = vec![None; values.len()];
        self.singles().for_each(|at| pieces[at] = self.coordinates[at].smooth_piece(values[at]));
        for (span, group) in self.groups() {
            span.clone().zip(group.smooth_pieces(&values[span])).for_each(|(at, piece)| pieces[at] = piece);
        }
        for (span, penalty) in &self.custom {
            span.clone().for_each(|at| pieces[at] = penalty.smooth_piece(&values[span.clone()], at - span.start));
        }
        pieces
    }

    /// How far each position can move from `values` without crossing a kink or a bound that is known.
    pub fn stretches(&self, values: &[f64], threads: &Threads) -> Vec<(f64, f64)> {
        let stretch = |at: usize| self.coordinates[at].smooth_stretch(values[at]).unwrap_or((values[at], values[at]));
        let mut stretches = threads.collect(values.len(), FEATURE_WORK / 2, stretch);
        for (span, penalty) in &self.custom {
            for at in span.clone() {
                let piece = penalty.smooth_piece(&values[span.clone()], at - span.start);
                stretches[at] = piece.map_or(stretches[at], |piece| (piece.lower, piece.upper));
            }
        }
        stretches
    }

    /// For each position, a slope at which the norms rise with its absolute value: they are at least `Σ hold·|x|`.
    pub fn holds(&self) -> Vec<f64> {
        let mut holds: Vec<f64> = self.coordinates.iter().map(Coordinate::l1).collect();
        for (span, strength) in &self.groups {
            span.clone().for_each(|at| holds[at] += strength * self.coordinates[at].scale / (span.len() as f64).sqrt());
        }
        holds
    }

    /// The entries of a vector over all features that belong to these.
    pub fn gather(&self, all: &[f64]) -> Vec<f64> {
        self.columns.iter().map(|&column| all[column]).collect()
    }

    /// [`BlockPenalty::value`] on several threads.
    pub fn value_on(&self, values: &[f64], threads: &Threads) -> f64 {
        threads.sum(values.len(), FEATURE_WORK / 4, |span| self.value_in(span, values)) + self.linear_value(values)
    }

    /// [`BlockPenalty::change`] on several threads.
    pub fn change_on(&self, from: &[f64], to: &[f64], threads: &Threads) -> f64 {
        threads.sum(from.len(), FEATURE_WORK / 2, |span| self.change_in(span, from, to))
    }

    fn value_in(&self, span: Range<usize>, values: &[f64]) -> f64 {
        let singles: f64 =
            self.singles_in(span.clone()).flatten().map(|at| self.coordinates[at].value(values[at])).sum();
        singles + self.blocks_in(span).map(|(span, block)| block.value(&values[span])).sum::<f64>()
    }

    fn change_in(&self, span: Range<usize>, from: &[f64], to: &[f64]) -> f64 {
        let singles: f64 =
            self.singles_in(span.clone()).flatten().map(|at| self.coordinates[at].change(from[at], to[at])).sum();
        let linear: f64 =
            self.linear.iter().flat_map(|linear| span.clone().map(|at| linear[at] * (to[at] - from[at]))).sum();
        singles
            + linear
            + self.blocks_in(span).map(|(span, block)| block.change(&from[span.clone()], &to[span])).sum::<f64>()
    }

    /// [`Selection::gather`] on several threads.
    pub fn gather_on(&self, all: &[f64], threads: &Threads) -> Vec<f64> {
        threads.collect(self.columns.len(), 2, |at| all[self.columns[at]])
    }

    fn linear_value(&self, values: &[f64]) -> f64 {
        // The terms of nearly dependent columns cancel.
        Compensated::dot(self.linear.iter().flatten().copied().zip(values.iter().copied())).value()
    }
}

impl BlockPenalty for Selection {
    fn value(&self, values: &[f64]) -> f64 {
        self.value_in(0..values.len(), values) + self.linear_value(values)
    }

    fn prox(&self, values: &mut [f64], step: f64) {
        self.linear.iter().for_each(|linear| kernels::add_scaled(values, -step, linear));
        self.singles().for_each(|at| values[at] = self.coordinates[at].minimise(values[at] / step, step.recip()));
        self.blocks().for_each(|(span, block)| block.prox(&mut values[span], step));
    }

    fn conjugate(&self, correlations: &[f64]) -> f64 {
        let mut correlations = Cow::from(correlations);
        self.linear.iter().for_each(|linear| kernels::add_scaled(correlations.to_mut(), -1.0, linear));
        let singles: f64 = self.singles().map(|at| self.coordinates[at].conjugate(correlations[at])).sum();
        singles + self.blocks().map(|(span, block)| block.conjugate(&correlations[span])).sum::<f64>()
    }

    fn feasible_scale(&self, correlations: &[f64]) -> f64 {
        if let Some(linear) = &self.linear {
            let products = Products { values: correlations, errors: &vec![0.0; linear.len()], linear };
            return self.largest_scale(&self.coordinates, products).unwrap_or(0.0);
        }
        let singles = self.singles().map(|at| self.coordinates[at].feasible_scale(correlations[at]));
        singles.chain(self.blocks().map(|(span, block)| block.feasible_scale(&correlations[span]))).fold(1.0, f64::min)
    }

    fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        self.change_in(0..from.len(), from, to)
    }

    fn smooth_piece(&self, values: &[f64], member: usize) -> Option<SmoothPiece> {
        let piece = match self.blocks().find(|(span, _)| span.contains(&member)) {
            Some((span, block)) => block.smooth_piece(&values[span.clone()], member - span.start),
            None => self.coordinates[member].smooth_piece(values[member]),
        }?;
        Some(SmoothPiece { slope: piece.slope + self.linear.as_ref().map_or(0.0, |linear| linear[member]), ..piece })
    }
}

/// Those of some `blocks` that start within a `span`.
pub(super) fn starting_in<'b, T>(blocks: &'b [(Range<usize>, T)], span: &Range<usize>) -> &'b [(Range<usize>, T)] {
    let [first, end] = [span.start, span.end].map(|edge| blocks.partition_point(|block| block.0.start < edge));
    &blocks[first..end]
}
