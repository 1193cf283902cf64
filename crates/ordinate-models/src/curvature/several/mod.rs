//! The Hessian for several outputs, on one packed copy of each feature that any of them uses.

mod minors;
mod softmax;

use std::ops::Range;

use ordinate_linalg::internal::{Hessian, Source, Stacked, costs};
use ordinate_linalg::{Column, Design, Symmetric, Threads, kernels};
use softmax::Probabilities;

use super::{CANCELLATION, CoupledHessian, LEAST_DIAGONAL};
use crate::datafit::Bending;
use crate::{Expansion, Problem};

/// The features' Gram matrix is formed if it costs no more than so many passes would save.
const EXPECTED_PASSES: f64 = 20.0;
/// What centring may leave of a constant.
const CENTRING: f64 = 64.0 * f64::EPSILON;

/// A *slot* is a feature's position among the packed ones. The intercepts' comes last.
#[derive(Debug)]
pub(super) struct Several<'p> {
    problem: &'p Problem<'p>,
    stacked: &'p Stacked<'p>,
    outputs: usize,
    threads: Threads,
    /// It packs the features, with each row times the root of its weight. Those roots are the intercepts' column.
    plain: Hessian<'p>,
    roots: Vec<f64>,
    /// Of each slot. It is 0 where centring has left only rounding.
    squares: Vec<f64>,
    columns: Vec<usize>,
    /// The slot and the output of each position.
    places: Vec<(u32, u32)>,
    diagonal: Vec<f64>,
    /// Under the multinomial loss.
    softmax: Option<(Box<dyn Bending + 'p>, Vec<f64>)>,
    /// Under the squared loss, the Gram matrix of the first features; and that of all slots, if steps go by it.
    known: Symmetric,
    shared: Option<Symmetric>,
}

impl<'p> Several<'p> {
    pub(super) fn new(problem: &'p Problem<'p>, stacked: &'p Stacked<'p>, threads: &Threads) -> Self {
        let (base, outputs) = (stacked.base(), problem.outputs());
        let weights: Vec<f64> = problem.weights().iter().step_by(outputs).copied().collect();
        let mut plain =
            Hessian::new(base.view(), !problem.intercept_columns().is_empty() && !base.is_sparse(), threads);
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
            columns,
            places,
            diagonal,
            softmax,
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
        self.known.retain(&kept[..kept.partition_point(|&slot| slot < self.known.size())]);
        let (size, stored) = (self.slots() - 1, self.plain.packed().stored());
        let total = kernels::dot(&self.roots, &self.roots);
        let square = |slot: usize| {
            let (values, mean) = (self.column(slot).values(), self.plain.means().get(slot).copied().unwrap_or(0.0));
            Some(kernels::dot(values, values))
                .filter(|&square| square > (CENTRING * mean).powi(2) * total)
                .unwrap_or(0.0)
        };
        self.squares = kept.iter().map(|&slot| self.squares[slot]).chain((kept.len()..=size).map(square)).collect();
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
                probabilities.diagonal(self.column(slot), class, &mut squares[run.clone()]);
                squares[run].iter_mut().for_each(|entry| *entry = entry.max(floor(slot)).max(LEAST_DIAGONAL));
            }
            squares
        });
        parts.concat()
    }

    /// Where a step on a slot is added: its column of the Gram matrix, or of the data.
    #[inline]
    fn footprint(&self, slot: usize) -> Column<'_> {
        self.shared.as_ref().map_or_else(|| self.column(slot), |gram| Column::dense(gram.column(slot)))
    }
}

impl CoupledHessian for Several<'_> {
    fn linearise(&mut self, columns: &[usize], at: &Expansion, damping: f64) {
        self.softmax =
            self.problem.datafit().coupling().map(|coupling| {
                let bending = coupling.bending(at, self.problem.observations(), damping);
                let mut probabilities = bending.diagonal().to_vec();
                kernels::update(&mut probabilities, self.problem.weights(), |mass, weight| {
                    if weight > 0.0 { mass / weight } else { 0.0 }
                });
                (bending, probabilities)
            });
        self.select(columns);
    }

    fn select(&mut self, columns: &[usize]) {
        if self.columns != columns {
            self.pack(&self.stacked.features_of(columns).0);
            let mut slots = vec![self.slots() as u32 - 1; self.stacked.base().columns() + 1];
            self.plain.columns().iter().zip(0..).for_each(|(&feature, slot)| slots[feature] = slot);
            self.places =
                columns.iter().map(|column| (slots[column / self.outputs], (column % self.outputs) as u32)).collect();
            self.columns = columns.to_vec();
        }
        self.diagonal = self.measure_diagonal();
    }

    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn outputs(&self) -> usize {
        self.outputs
    }

    fn is_shared(&self) -> bool {
        self.softmax.is_none()
    }

    fn is_intercept(&self, position: usize) -> bool {
        self.place(position).0 + 1 == self.slots()
    }

    fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        let mut products = self.stacked.dots(self.plain.columns(), slopes, &self.threads);
        let (features, sums) = products.split_at_mut((self.slots() - 1) * self.outputs);
        for ((products, mean), &square) in
            features.chunks_exact_mut(self.outputs).zip(self.plain.means()).zip(&self.squares)
        {
            products
                .iter_mut()
                .zip(&*sums)
                .for_each(|(product, sum)| *product = if square > 0.0 { *product - mean * sum } else { 0.0 });
        }
        self.by_positions(&products)
    }

    fn uncentre(&self, step: &[f64], values: &mut [f64]) {
        let mut moves = vec![0.0; self.outputs];
        for (&(slot, output), step) in self.places.iter().zip(step) {
            moves[output as usize] += self.plain.means().get(slot as usize).map_or(0.0, |mean| mean * step);
        }
        (0..values.len()).filter(|&at| self.is_intercept(at)).for_each(|at| values[at] -= moves[self.place(at).1]);
    }

    fn response(&self, step: &[f64]) -> Vec<f64> {
        let (mut plain, mut change) = (step.to_vec(), vec![0.0; self.stacked.rows()]);
        self.uncentre(step, &mut plain);
        self.stacked.multiply(&self.columns, &plain, &mut change, &self.threads);
        change
    }

    fn bend(&self, change: &[f64]) -> Vec<f64> {
        match &self.softmax {
            Some((bending, _)) => bending.times(change),
            None => change.iter().zip(self.problem.weights()).map(|(change, weight)| change * weight).collect(),
        }
    }

    fn image_length(&self) -> usize {
        match self.shared {
            Some(_) => self.slots() * self.outputs,
            None => self.roots.len() * (self.outputs + usize::from(self.softmax.is_some())),
        }
    }

    fn image(&self, step: &[f64]) -> Vec<f64> {
        if let Some(gram) = &self.shared {
            return gram.times_wide(&self.by_slots(step), &self.threads);
        }
        let mut image = self.scaled_change(step);
        image.extend(self.probabilities().map(|probabilities| probabilities.means(&image)).unwrap_or_default());
        image
    }

    fn times(&self, step: &[f64]) -> Vec<f64> {
        if self.shared.is_some() {
            return self.by_positions(&self.image(step));
        }
        let (mut changes, mut last) = (self.scaled_change(step), vec![0.0; self.outputs]);
        self.probabilities().iter().for_each(|probabilities| probabilities.bend(&mut changes));
        let mut products = Source::new(self.plain.packed()).dots_wide(
            &Vec::from_iter(0..self.slots() - 1),
            &changes,
            self.outputs,
            &self.threads,
        );
        Column::dense(&self.roots).dot_wide(&changes, &mut last);
        products.extend(last);
        self.by_positions(&products)
    }

    fn inner(&self, image: &[f64], (other, step): (&[f64], &[f64])) -> f64 {
        match self.probabilities() {
            _ if self.shared.is_some() => kernels::dot(&self.by_positions(image), step),
            None => kernels::dot(image, other),
            Some(Probabilities { all, .. }) => {
                let (left, right) = (image.split_at(all.len()), other.split_at(all.len()));
                let mut weighted = left.0.to_vec();
                kernels::update(&mut weighted, all, |change, probability| change * probability);
                kernels::dot(&weighted, right.0) - kernels::dot(left.1, right.1)
            }
        }
    }

    fn read(&self, image: &[f64], first: usize, products: &mut [f64]) {
        for (slot, output, run) in self.runs(first..first + products.len()) {
            let products = &mut products[run];
            match self.probabilities() {
                _ if self.shared.is_some() => {
                    products.copy_from_slice(&image[slot * self.outputs + output..][..products.len()])
                }
                Some(probabilities) => probabilities.read(self.column(slot), output, image, products),
                None => self.column(slot).dot_strided(&image[output..], self.outputs, products),
            }
        }
    }

    fn shift(&self, image: &mut [f64], first: usize, steps: &[f64]) {
        for (slot, output, run) in self.runs(first..first + steps.len()) {
            match self.probabilities() {
                _ if steps[run.clone()].iter().all(|&step| step == 0.0) => {}
                Some(probabilities) => probabilities.shift(self.column(slot), output, &steps[run], image),
                None => self.footprint(slot).add_strided(
                    &steps[run],
                    0..image.len() / self.outputs,
                    (&mut image[output..], self.outputs),
                ),
            }
        }
    }

    fn gram(&self, positions: &[usize]) -> Symmetric {
        self.minor(positions)
    }

    fn gram_cost(&self, positions: &[usize]) -> f64 {
        self.minor_cost(positions)
    }

    fn step_cost(&self, position: usize) -> f64 {
        // A group's outputs share a visit, and the vector instructions.
        let each = if self.problem.scaled_penalty().has_groups() { 1.5 * costs::STREAMED } else { 1.0 };
        let visits = if self.shared.is_some() {
            1.0
        } else if self.softmax.is_some() {
            4.0
        } else {
            2.0
        };
        visits * each * self.footprint(self.place(position).0).stored() as f64 + costs::VISIT
    }

    fn times_cost(&self) -> f64 {
        match self.shared {
            Some(_) => (self.slots().pow(2) * self.outputs) as f64 * costs::BLOCKED + 4.0 * self.places.len() as f64,
            None => 2.0 * self.product_cost(),
        }
    }

    fn product_cost(&self) -> f64 {
        costs::wide_product(self.plain.packed(), self.outputs) + 2.0 * self.stacked.rows() as f64
    }

    /// The outputs of one feature hardly affect each other.
    fn wants_block(&self, span: Range<usize>) -> bool {
        self.place(span.start).0 != self.place(span.end - 1).0
    }
}
