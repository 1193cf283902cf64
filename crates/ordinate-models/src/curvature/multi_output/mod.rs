//! The Hessian for several outputs, on one packed copy of each feature that any of them uses.

mod minors;
mod products;
mod sample;
mod softmax;

use std::ops::Range;
use std::sync::OnceLock;

use ordinate_linalg::costs;
use ordinate_linalg::internal::{Hessian, Source, Stacked};
use ordinate_linalg::{Column, Design, Symmetric, Threads, kernels};
use softmax::{ByClass, Probabilities};

use super::{CANCELLATION, LEAST_DIAGONAL};
use crate::Problem;
use crate::datafit::MarginHessian;

/// The features' Gram matrix is formed if it costs no more than so many passes would save.
const EXPECTED_PASSES: f64 = 20.0;
/// What centring may leave of a constant.
const CENTRING: f64 = 64.0 * f64::EPSILON;

/// A *slot* is a feature's position among the packed ones. The intercepts' comes last.
#[derive(Debug)]
pub(super) struct MultiOutputHessian<'p> {
    problem: &'p Problem<'p>,
    stacked: &'p Stacked<'p>,
    outputs: usize,
    threads: Threads,
    /// It packs the features, with each row times the root of its weight. Those roots are the intercepts' column.
    plain: Hessian<'p>,
    roots: Vec<f64>,
    /// Of each slot. It is 0 where centring has left only rounding.
    squares: Vec<f64>,
    row_lengths: OnceLock<Vec<f64>>,
    columns: Vec<usize>,
    /// The slot and the output of each position.
    places: Vec<(u32, u32)>,
    diagonal: Vec<f64>,
    /// Under the multinomial loss.
    softmax: Option<(Box<dyn MarginHessian + 'p>, Vec<f64>)>,
    /// Its probabilities class after class, if steps are on one class at a time.
    by_class: Vec<f64>,
    /// Under the squared loss, the Gram matrix of the first features; and that of all slots, if steps go by it.
    known: Symmetric,
    shared: Option<Symmetric>,
}

impl<'p> MultiOutputHessian<'p> {
    pub(super) fn new(problem: &'p Problem<'p>, stacked: &'p Stacked<'p>, threads: &Threads) -> Self {
        let (base, outputs) = (stacked.base().view().split_among(problem.row_peers()), problem.outputs());
        let weights: Vec<f64> = problem.weights().iter().step_by(outputs).copied().collect();
        let mut plain =
            Hessian::new(base.clone(), !problem.intercept_columns().is_empty() && !base.is_sparse(), threads);
        plain.set(&[], &weights);
        let (roots, threads) = (weights.iter().map(|weight| weight.sqrt()).collect(), threads.clone());
        let (squares, columns, places, diagonal, softmax, known, shared) = Default::default();
        Self {
            problem,
            stacked,
            outputs,
            threads,
            plain,
            roots,
            squares,
            row_lengths: OnceLock::new(),
            columns,
            places,
            diagonal,
            softmax,
            by_class: Vec::new(),
            known,
            shared,
        }
    }

    fn slots(&self) -> usize {
        self.plain.columns().len() + 1
    }

    #[inline]
    fn place(&self, position: usize) -> (usize, usize) {
        (self.places[position].0 as usize, self.places[position].1 as usize)
    }

    #[inline]
    fn column(&self, slot: usize) -> Column<'_> {
        if slot + 1 < self.slots() { self.plain.packed().column(slot) } else { Column::dense(&self.roots) }
    }

    fn probabilities(&self) -> Option<Probabilities<'_>> {
        self.softmax.as_ref().map(|(_, all)| Probabilities { all, classes: self.outputs })
    }

    #[inline]
    fn by_class(&self) -> Option<ByClass<'_>> {
        (!self.by_class.is_empty()).then(|| ByClass { all: &self.by_class, rows: self.roots.len() })
    }

    /// Cuts some positions into runs of one slot's consecutive outputs. Each comes as its slot, first output and span
    /// within the list.
    #[inline]
    fn runs(&self, positions: Range<usize>) -> impl Iterator<Item = (usize, usize, Range<usize>)> {
        let (places, mut end) = (&self.places[positions], 0);
        places.chunk_by(|left, right| (left.0, left.1 + 1) == *right).map(move |run| {
            end += run.len();
            (run[0].0 as usize, run[0].1 as usize, end - run.len()..end)
        })
    }

    /// A value for each position, as a row for each slot.
    fn by_slots(&self, values: &[f64]) -> Vec<f64> {
        let mut rows = vec![0.0; self.slots() * self.outputs];
        self.places
            .iter()
            .zip(values)
            .for_each(|(&(slot, output), &value)| rows[slot as usize * self.outputs + output as usize] = value);
        rows
    }

    fn by_positions(&self, rows: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&(slot, output)| rows[slot as usize * self.outputs + output as usize]).collect()
    }

    /// The packed columns times a `step`.
    fn scaled_change(&self, step: &[f64]) -> Vec<f64> {
        let (factors, mut changes) = (self.by_slots(step), vec![0.0; self.roots.len() * self.outputs]);
        let (factors, intercepts) = factors.split_at(factors.len() - self.outputs);
        Column::dense(&self.roots).add_wide(intercepts, 0..self.roots.len(), &mut changes);
        Source::new(self.plain.packed()).add_wide(
            &Vec::from_iter(0..self.slots() - 1),
            factors,
            &mut changes,
            &self.threads,
        );
        changes
    }

    /// Packs the `features` that are missing, and drops the others once they are many.
    fn pack(&mut self, features: &[usize]) {
        let mut is_wanted = vec![false; self.stacked.base().columns()];
        features.iter().for_each(|&feature| is_wanted[feature] = true);
        let mut kept = Vec::from_iter(0..self.slots() - 1);
        let unwanted = kept.iter().filter(|&&slot| !is_wanted[self.plain.columns()[slot]]).count();
        kept.retain(|&slot| {
            std::mem::take(&mut is_wanted[self.plain.columns()[slot]]) || 4 * unwanted <= features.len()
        });
        let added: Vec<usize> = features.iter().copied().filter(|&feature| is_wanted[feature]).collect();
        if added.is_empty() && kept.len() + 1 == self.slots() && self.shared.is_some() {
            return;
        }
        self.plain.revise(&kept, &added);
        self.row_lengths.take();
        self.known.retain(&kept[..kept.partition_point(|&slot| slot < self.known.size())]);
        let (size, stored) = (self.slots() - 1, self.plain.stored());
        let total = self.plain.peers().sum(kernels::dot(&self.roots, &self.roots));
        let square = |slot: usize| kernels::dot(self.column(slot).values(), self.column(slot).values());
        let squares = self.plain.peers().summed((kept.len()..=size).map(square).collect());
        let unless_rounding = |(slot, square): (usize, f64)| {
            let mean = self.plain.means().get(slot).copied().unwrap_or(0.0);
            if square > (CENTRING * mean).powi(2) * total { square } else { 0.0 }
        };
        self.squares = kept
            .iter()
            .map(|&slot| self.squares[slot])
            .chain((kept.len()..).zip(squares).map(unless_rounding))
            .collect();
        let saving = (2.0 * stored as f64 - (size * size) as f64) * self.outputs as f64 * costs::STREAMED;
        self.shared = None;
        if self.softmax.is_none() && self.plain.gram_cost(self.known.size()) <= EXPECTED_PASSES * saving {
            self.plain.extend_gram(&mut self.known);
            let mut border = self.plain.correlate(&self.roots);
            border.push(total);
            (0..size).for_each(|slot| self.known.set(slot, slot, self.squares[slot]));
            let entry = |row: usize, column: usize| {
                if row.max(column) == size { border[row.min(column)] } else { self.known.column(column)[row] }
            };
            self.shared = Some(Symmetric::from_fn(size + 1, entry));
        }
    }

    fn measure_diagonal(&self) -> Vec<f64> {
        // A constant column gets the curvature of one that is not centred, which keeps it from straying.
        let square = |slot: usize| match self.squares[slot] {
            0.0 => (self.plain.means()[slot].powi(2) * self.squares[self.slots() - 1]).max(LEAST_DIAGONAL),
            square => square.max(LEAST_DIAGONAL),
        };
        let floor =
            |slot: usize| if self.squares[slot] == 0.0 { square(slot) } else { CANCELLATION.powi(2) * square(slot) };
        let Some(probabilities) = self.probabilities() else {
            return self.places.iter().map(|place| square(place.0 as usize)).collect();
        };
        let work = self.plain.packed().stored() / self.slots();
        let parts = self.threads.map(self.threads.spans(self.places.len(), work), |span| {
            let mut squares = vec![0.0; span.len()];
            for (slot, class, run) in self.runs(span) {
                match self.by_class() {
                    Some(by_class) => (class..)
                        .zip(&mut squares[run.clone()])
                        .for_each(|(class, square)| *square = by_class.diagonal(self.column(slot), class)),
                    None => probabilities.diagonal(self.column(slot), class, &mut squares[run.clone()]),
                }
                squares[run].iter_mut().for_each(|entry| *entry = entry.max(floor(slot)).max(LEAST_DIAGONAL));
            }
            squares
        });
        self.plain.peers().summed(parts.concat())
    }

    /// The entries of a slot. Where rows are split, it is the mean of all slots, which every process knows.
    #[inline]
    fn stored(&self, slot: usize) -> usize {
        if self.plain.peers().is_team() { self.plain.stored() / self.slots() } else { self.column(slot).stored() }
    }

    /// Where a step on a slot is added: its column of the Gram matrix, or of the data.
    #[inline]
    fn footprint(&self, slot: usize) -> Column<'_> {
        self.shared.as_ref().map_or_else(|| self.column(slot), |gram| Column::dense(gram.column(slot)))
    }
}
