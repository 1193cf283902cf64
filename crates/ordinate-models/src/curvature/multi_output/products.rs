//! What solvers ask of the Hessian for several outputs.

use std::ops::Range;

use ordinate_linalg::costs;
use ordinate_linalg::internal::{Source, round_trip, transposed};
use ordinate_linalg::{Column, Design, Symmetric, kernels};

use super::MultiOutputHessian;
use super::softmax::Probabilities;
use crate::Expansion;
use crate::internal::CoupledHessian;

impl CoupledHessian for MultiOutputHessian<'_> {
    fn linearise(&mut self, columns: &[usize], at: &Expansion, damping: f64) {
        self.softmax = self.problem.datafit().coupling().map(|coupling| {
            let margin_hessian = coupling.margin_hessian(at, self.problem.observations(), damping);
            let mut probabilities = margin_hessian.diagonal().to_vec();
            self.threads.update(&mut probabilities, self.problem.weights(), |mass, weight| {
                if weight > 0.0 { mass / weight } else { 0.0 }
            });
            (margin_hessian, probabilities)
        });
        let is_single = self.problem.steps_by_class() && columns.len() > self.outputs;
        self.by_class = self
            .probabilities()
            .filter(|_| is_single)
            .map_or_else(Vec::new, |by_row| transposed(by_row.all, self.outputs));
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

    fn has_local_rows(&self) -> bool {
        self.shared.is_some() || !self.plain.peers().is_team()
    }

    fn is_intercept(&self, position: usize) -> bool {
        self.place(position).0 + 1 == self.slots()
    }

    fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        let mut products = self.plain.peers().summed(self.stacked.dots(self.plain.columns(), slopes, &self.threads));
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
        let (mut plain, mut change) = (step.to_vec(), self.threads.zeros(self.stacked.rows()));
        self.uncentre(step, &mut plain);
        self.stacked.multiply(&self.columns, &plain, &mut change, &self.threads);
        change
    }

    fn bend(&self, change: &[f64]) -> Vec<f64> {
        match &self.softmax {
            Some((margin_hessian, _)) => margin_hessian.times(change, &self.threads),
            None => change.iter().zip(self.problem.weights()).map(|(change, weight)| change * weight).collect(),
        }
    }

    fn predictor_length(&self) -> usize {
        match self.shared {
            Some(_) => self.slots() * self.outputs,
            None => self.roots.len() * (self.outputs + usize::from(self.softmax.is_some())),
        }
    }

    fn predictor(&self, step: &[f64]) -> Vec<f64> {
        if let Some(gram) = &self.shared {
            return gram.times_wide(&self.by_slots(step), &self.threads);
        }
        let mut predictor = self.scaled_change(step);
        let means = self.probabilities().map(|probabilities| probabilities.means(&predictor)).unwrap_or_default();
        if self.by_class().is_some() {
            predictor = transposed(&predictor, self.outputs);
        }
        predictor.extend(means);
        predictor
    }

    fn times(&self, step: &[f64]) -> Vec<f64> {
        if self.shared.is_some() {
            return self.by_positions(&self.predictor(step));
        }
        if !self.plain.packed().is_sparse() {
            let columns = Vec::from_iter((0..self.slots()).map(|slot| self.column(slot).values()));
            let bend = |rows: Range<usize>, changes: &mut [f64]| {
                self.probabilities().iter().for_each(|all| all.of_rows(rows.clone()).bend(changes));
            };
            let products = round_trip(&columns, (&self.by_slots(step), self.outputs), bend, &self.threads);
            return self.plain.peers().summed(self.by_positions(&products));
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
        self.plain.peers().summed(self.by_positions(&products))
    }

    fn inner(&self, predictor: &[f64], (other, step): (&[f64], &[f64])) -> f64 {
        match self.probabilities() {
            _ if self.shared.is_some() => kernels::dot(&self.by_positions(predictor), step),
            None => kernels::dot(predictor, other),
            Some(Probabilities { all, .. }) => {
                let all = self.by_class().map_or(all, |by_class| by_class.all);
                let (left, right) = (predictor.split_at(all.len()), other.split_at(all.len()));
                let mut weighted = left.0.to_vec();
                kernels::update(&mut weighted, all, |change, probability| change * probability);
                kernels::dot(&weighted, right.0) - kernels::dot(left.1, right.1)
            }
        }
    }

    fn read(&self, predictor: &[f64], first: usize, products: &mut [f64]) {
        for (slot, output, run) in self.runs(first..first + products.len()) {
            let products = &mut products[run];
            match self.probabilities() {
                _ if self.shared.is_some() => {
                    products.copy_from_slice(&predictor[slot * self.outputs + output..][..products.len()])
                }
                _ if let Some(by_class) = self.by_class() => (output..)
                    .zip(products)
                    .for_each(|(class, product)| *product = by_class.read(self.column(slot), class, predictor)),
                Some(probabilities) => probabilities.read(self.column(slot), output, predictor, products),
                None => self.column(slot).dot_strided(&predictor[output..], self.outputs, products),
            }
        }
    }

    fn shift(&self, predictor: &mut [f64], first: usize, steps: &[f64]) {
        for (slot, output, run) in self.runs(first..first + steps.len()) {
            match self.probabilities() {
                _ if steps[run.clone()].iter().all(|&step| step == 0.0) => {}
                _ if let Some(by_class) = self.by_class() => (output..)
                    .zip(&steps[run])
                    .for_each(|(class, &step)| by_class.shift(self.column(slot), class, step, predictor)),
                Some(probabilities) => probabilities.shift(self.column(slot), output, &steps[run], predictor),
                None => self.footprint(slot).add_strided(
                    &steps[run],
                    0..predictor.len() / self.outputs,
                    (&mut predictor[output..], self.outputs),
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

    fn sampled_gram(&self, positions: &[usize]) -> Option<Symmetric> {
        self.sampled_minor(positions)
    }

    fn sampled_gram_cost(&self, size: usize) -> f64 {
        self.sampled_minor_cost(size)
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
        let stored = if self.shared.is_some() { self.slots() } else { self.stored(self.place(position).0) };
        visits * each * stored as f64 + costs::VISIT
    }

    fn times_cost(&self) -> f64 {
        match self.shared {
            Some(_) => (self.slots().pow(2) * self.outputs) as f64 * costs::BLOCKED + 4.0 * self.places.len() as f64,
            None => 2.0 * self.product_cost(),
        }
    }

    fn product_cost(&self) -> f64 {
        let wide = match self.plain.peers().is_team() {
            true => self.plain.product_cost() + (self.plain.stored() * self.outputs) as f64 * costs::STREAMED,
            false => costs::wide_product(self.plain.packed(), self.outputs),
        };
        wide + 2.0 * self.problem.source().mean_rows() as f64
    }

    /// The outputs of one feature hardly affect each other.
    fn wants_block(&self, span: Range<usize>) -> bool {
        self.place(span.start).0 != self.place(span.end - 1).0
    }
}
