//! The iterate, and one block's step: the minimiser of its part of the separable overapproximation.

use std::ops::Range;
use std::sync::Arc;

use ordinate_linalg::Peers;
use ordinate_linalg::{Column, Matrix, Threads, kernels};
use ordinate_models::Problem;
use ordinate_models::internal::{Coordinate, Group};
use ordinate_models::{BlockPenalty, Point, Selection};
use ordinate_sampling::Blocks;

use super::rows::Rows;
use super::shared::Shared;

/// The curvature of an empty block, whose step then goes to its penalty's minimiser.
const FLAT: f64 = 1e-200;

/// All that a step needs of one coefficient, in one cache line.
#[derive(Debug)]
#[repr(align(64))]
struct Slot {
    column: usize,
    penalty: Coordinate,
    curvature: f64,
    value: Shared,
}

/// A coefficient's proposed change.
#[derive(Debug, Clone, Copy)]
pub(super) struct Move {
    slot: usize,
    from: f64,
    to: f64,
}

impl Move {
    pub(super) fn step(&self) -> f64 {
        self.to - self.from
    }
}

/// One thread's working memory. It stops growing once it has met the widest block.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    pub(super) moves: Vec<Move>,
    correlations: Vec<f64>,
    curvatures: Vec<f64>,
    values: Vec<f64>,
}

#[derive(Debug)]
pub(super) struct Iterate<'p> {
    pub(super) peers: Peers<'p>,
    pub(super) rows: Rows<'p>,
    pub(super) matrix: Matrix<'p>,
    /// The columns of `matrix` that are centred, and their means.
    means: Vec<(usize, f64)>,
    selection: Selection,
    slots: Vec<Slot>,
    /// Each block's slots and the strength of its norm. Empty if every block is one slot.
    groups: Vec<(Range<usize>, f64)>,
    /// Each block's penalty in place of that norm, if they are custom ones.
    custom: &'p [Arc<dyn BlockPenalty>],
    linear: Option<&'p [f64]>,
    /// It goes with `matrix`. `None` if the problem has none.
    intercept: Option<f64>,
}

impl<'p> Iterate<'p> {
    pub(super) fn new(
        problem: &'p Problem<'p>,
        matrix: &'p Matrix<'p>,
        rows: Rows<'p>,
        point: &Point,
        threads: &Threads,
    ) -> Self {
        let scaled = problem.scaled_penalty();
        let selection = scaled.select(0..scaled.blocks());
        let slot = |(&column, &penalty): (&usize, &Coordinate)| Slot {
            column,
            penalty,
            curvature: 0.0,
            value: Shared::new(point.coefficients[column]),
        };
        let slots = selection.columns().iter().zip(selection.coordinates()).map(slot).collect();
        let groups = if scaled.has_groups() { groups(problem, &selection) } else { Vec::new() };
        let means = if problem.has_intercept() { large_means(problem, matrix, threads) } else { Vec::new() };
        let shift: f64 = means.iter().map(|&(column, mean)| mean * point.coefficients[column]).sum();
        let (peers, shift) = (problem.peers(), problem.peers().sum(shift));
        let intercept = problem.has_intercept().then_some(point.intercept + shift);
        let (custom, linear) = (scaled.custom_penalties().unwrap_or_default(), scaled.linear());
        Self { peers, rows, matrix: matrix.shifted(&means), means, selection, slots, groups, custom, linear, intercept }
    }

    pub(super) fn count(&self) -> usize {
        if self.groups.is_empty() { self.slots.len() } else { self.groups.len() }
    }

    #[inline]
    fn span(&self, block: usize) -> (Range<usize>, f64) {
        self.groups.get(block).cloned().unwrap_or((block..block + 1, 0.0))
    }

    /// The columns that each block can move.
    pub(super) fn blocks(&self) -> Blocks {
        let members = |block: usize| self.slots[self.span(block).0].iter().filter(|slot| !slot.penalty.is_fixed());
        Blocks::new((0..self.count()).map(|block| members(block).map(|slot| slot.column)))
    }

    pub(super) fn set_curvatures(&mut self, curvatures: &[f64]) {
        for (block, &curvature) in curvatures.iter().enumerate() {
            let span = self.span(block).0;
            self.slots[span].iter_mut().for_each(|slot| slot.curvature = curvature);
        }
    }

    pub(super) fn write_to(&self, point: &mut Point) {
        self.slots.iter().for_each(|slot| point.coefficients[slot.column] = slot.value.get());
        let shift: f64 = self.means.iter().map(|&(column, mean)| mean * point.coefficients[column]).sum();
        let shift = self.peers.sum(shift);
        point.intercept = self.intercept.map_or(0.0, |intercept| intercept - shift);
    }

    /// Appends the block's step to the scratch's moves, and changes nothing else. `scales` are [`Rows::scales`].
    #[inline]
    pub(super) fn propose(&self, block: usize, scales: (f64, f64), scratch: &mut Scratch) {
        let (span, strength) = self.span(block);
        let (weight, first) = (self.slots[span.start].curvature, scratch.moves.len());
        let curvature = (weight * scales.1).max(FLAT);
        let correlation = |slot: &Slot, value: f64| {
            curvature * value - scales.0 * self.rows.dot(self.matrix.column(slot.column)) - self.linear_slope(slot)
        };
        let Scratch { moves, correlations, curvatures, values } = scratch;
        if strength == 0.0 && self.custom.is_empty() {
            for at in span {
                let (slot, from) = (&self.slots[at], self.slots[at].value.get());
                let to = slot.penalty.minimise(correlation(slot, from), curvature);
                if to != from {
                    moves.push(Move { slot: at, from, to });
                }
            }
        } else {
            moves.extend(span.clone().map(|at| Move { slot: at, from: self.slots[at].value.get(), to: 0.0 }));
            values.clear();
            values.extend(moves[first..].iter().map(|planned| planned.from));
            correlations.clear();
            correlations
                .extend(self.slots[span.clone()].iter().zip(&*values).map(|(slot, &value)| correlation(slot, value)));
            if let Some(penalty) = self.custom.get(block) {
                kernels::update(values, correlations, |_, correlation| correlation / curvature);
                penalty.prox(values, curvature.recip());
            } else {
                curvatures.clear();
                curvatures.resize(span.len(), curvature);
                Group::new(&self.selection.coordinates()[span], strength).minimise(correlations, curvatures, values);
            }
            moves[first..].iter_mut().zip(&*values).for_each(|(planned, &value)| planned.to = value);
            if moves[first..].iter().all(|planned| planned.to == planned.from) {
                moves.truncate(first);
            }
        }
        if self.rows.is_local() {
            self.shorten(&mut moves[first..], weight);
        }
    }

    #[inline]
    fn linear_slope(&self, slot: &Slot) -> f64 {
        self.linear.map_or(0.0, |linear| linear[slot.column])
    }

    /// How the penalty and the linear term change with the `moves` that a block has proposed.
    pub(super) fn penalty_change(&self, block: usize, moves: &[Move]) -> f64 {
        let ((span, strength), slot) = (self.span(block), |planned: &Move| &self.slots[planned.slot]);
        let linear: f64 = moves.iter().map(|planned| self.linear_slope(slot(planned)) * planned.step()).sum();
        if moves.is_empty() || (strength == 0.0 && self.custom.is_empty()) {
            return linear
                + moves.iter().map(|planned| slot(planned).penalty.change(planned.from, planned.to)).sum::<f64>();
        }
        let (from, to): (Vec<f64>, Vec<f64>) = moves.iter().map(|planned| (planned.from, planned.to)).unzip();
        let group = Group::new(&self.selection.coordinates()[span], strength);
        linear + self.custom.get(block).map_or_else(|| group.change(&from, &to), |penalty| penalty.change(&from, &to))
    }

    /// Keeps every margin's change within 1. Only a penalty can ask for more.
    fn shorten(&self, moves: &mut [Move], weight: f64) {
        let reach = (weight * moves.iter().map(|planned| planned.step().powi(2)).sum::<f64>()).sqrt();
        for planned in moves.iter_mut().filter(|_| reach > 1.0) {
            planned.to = self.slots[planned.slot].penalty.clamp(planned.from + planned.step() / reach);
        }
    }

    /// Whether the coefficient still has the value that the move starts from.
    pub(super) fn is_current(&self, planned: &Move) -> bool {
        self.slots[planned.slot].value.get() == planned.from
    }

    /// Changes the coefficient. The margins follow by [`Rows::shift`] along [`Iterate::column`].
    #[inline]
    pub(super) fn commit(&self, planned: &Move) {
        self.slots[planned.slot].value.set(planned.to);
    }

    /// The column of the design that a move is on.
    pub(super) fn index(&self, planned: &Move) -> usize {
        self.slots[planned.slot].column
    }

    #[inline]
    pub(super) fn column(&self, planned: &Move) -> Column<'_> {
        self.matrix.column(self.slots[planned.slot].column)
    }

    /// The intercept touches every row, so it moves alone and undamped. `weight` is [`Rows::intercept_weight`].
    pub(super) fn step_intercept(&mut self, weight: f64) {
        let Some(intercept) = &mut self.intercept else { return };
        let step = -self.rows.slopes().sum::<f64>() / (weight * self.rows.scales().1).max(FLAT);
        *intercept += step;
        self.rows.absorb(self.rows.move_margins::<false>((0..self.rows.count()).map(|row| (row, step))));
        self.rows.settle();
    }
}

fn groups(problem: &Problem<'_>, selection: &Selection) -> Vec<(Range<usize>, f64)> {
    let (mut tied, mut end) = (selection.groups().peekable(), 0);
    let group = |block: usize| {
        let span = end..end + problem.scaled_penalty().members(block).len();
        end = span.end;
        let strength = tied.next_if(|(tied, _)| *tied == span).map_or(0.0, |(_, group)| group.strength());
        (span, strength)
    };
    (0..problem.scaled_penalty().blocks()).map(group).collect()
}

/// The columns that lie nearer the intercept's than not. They are mostly filled, so centring costs little sparsity.
fn large_means(problem: &Problem<'_>, matrix: &Matrix<'_>, threads: &Threads) -> Vec<(usize, f64)> {
    let (weights, total) = (problem.weights(), kernels::sum(problem.weights()));
    let mean = |column: Column<'_>| {
        let mean = (2 * column.stored() > weights.len()).then(|| column.dot(weights) / total)?;
        let square: f64 = column.entries().map(|(row, value)| weights[row] * value * value).sum();
        (2.0 * mean * mean > square / total).then_some(mean)
    };
    let means = matrix.map_columns(threads, mean);
    means.into_iter().enumerate().filter_map(|(column, mean)| Some((column, mean?))).collect()
}
