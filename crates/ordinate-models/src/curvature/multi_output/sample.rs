//! Minors of the multinomial Hessian from a sample of dense rows, to precondition with.

use ordinate_linalg::{Column, Symmetric, costs};

use super::MultiOutputHessian;
use super::softmax::Probabilities;

/// The rows of a sample for each unknown, and the fewest in all.
const ROWS_PER_UNKNOWN: usize = 4;
const FEWEST_ROWS: usize = 1000;
/// A sample's diagonal entry is raised to this part of the true one, since it may have missed a rare feature.
const LEAST_SHARE: f64 = 0.5;

impl MultiOutputHessian<'_> {
    /// The rows of a sample for so many unknowns, if that is at most half of them.
    fn sample_size(&self, unknowns: usize) -> Option<usize> {
        let size = FEWEST_ROWS.max(ROWS_PER_UNKNOWN * unknowns);
        let applies = self.softmax.is_some() && !self.plain.packed().is_sparse() && !self.plain.peers().is_team();
        (applies && 2 * size <= self.roots.len()).then_some(size)
    }

    pub(super) fn sampled_minor_cost(&self, unknowns: usize) -> f64 {
        let Some(size) = self.sample_size(unknowns) else { return f64::INFINITY };
        let gram = costs::dense_gram(size, unknowns) / self.threads.worth(size * unknowns) as f64;
        gram + 3.0 * (unknowns * (unknowns + size) + self.problem.design().rows() / self.outputs) as f64
    }

    /// Rows are drawn in proportion to their length and curvature, and weighted to make up for it.
    pub(super) fn sampled_minor(&self, positions: &[usize]) -> Option<Symmetric> {
        let (size, all, (slots, outputs)) =
            (self.sample_size(positions.len())?, self.probabilities()?.all, self.locate(positions));
        let classes = Vec::from_iter((0..self.outputs).filter(|class| outputs.contains(class)));
        let importance = |(row, length): (&[f64], &f64)| {
            length * classes.iter().map(|&class| row[class] * (1.0 - row[class])).sum::<f64>().max(0.0)
        };
        let importances = Vec::from_iter(all.chunks(self.outputs).zip(self.row_lengths()).map(importance));
        let (spacing, mut credit, mut drawn) = (importances.iter().sum::<f64>() / size as f64, 0.5, Vec::new());
        for (row, importance) in importances.iter().enumerate().filter(|pair| *pair.1 > 0.0) {
            let chance = (importance / spacing).min(1.0);
            credit += chance;
            if credit >= 1.0 {
                credit -= 1.0;
                drawn.push((row, chance.sqrt().recip()));
            }
        }
        drawn.first()?;
        let mut columns = vec![Vec::new(); self.slots()];
        for &slot in &slots {
            if columns[slot].is_empty() {
                let values = self.column(slot).values();
                columns[slot] = drawn.iter().map(|&(row, scale)| scale * values[row]).collect();
            }
        }
        let rows =
            Vec::from_iter(drawn.iter().flat_map(|&(row, _)| &all[row * self.outputs..][..self.outputs]).copied());
        let sample = Vec::from_iter(slots.iter().map(|&slot| Column::dense(&columns[slot])));
        let mut minor = self.softmax_minor(Probabilities { all: &rows, classes: self.outputs }, &sample, &outputs);
        for (at, &position) in positions.iter().enumerate() {
            minor.set(at, at, minor.column(at)[at].max(LEAST_SHARE * self.diagonal[position]));
        }
        Some(minor)
    }

    /// Each row's squared length when the columns have unit norm.
    fn row_lengths(&self) -> &[f64] {
        self.row_lengths.get_or_init(|| {
            let mut lengths = vec![0.0; self.roots.len()];
            for (slot, square) in self.squares.iter().enumerate().filter(|pair| *pair.1 > 0.0) {
                let scale = square.recip();
                let add = move |length: f64, value: f64| length + value * scale * value;
                ordinate_linalg::kernels::update(&mut lengths, self.column(slot).values(), add);
            }
            lengths
        })
    }
}
