//! Minors of the Hessian for several outputs.

use ordinate_linalg::costs;
use ordinate_linalg::{Column, Design, Matrix, Symmetric};

use super::MultiOutputHessian;
use super::softmax::Probabilities;
use crate::internal::CoupledHessian;

impl MultiOutputHessian<'_> {
    /// The Gram matrix of the `columns`, with each row multiplied by its `factor` for that column.
    fn scaled_gram<'f>(&self, columns: &[Column<'_>], factors: impl Fn(usize) -> &'f [f64] + Sync) -> Symmetric {
        if columns.iter().all(|column| column.indices().is_none()) {
            let columns = columns.iter().enumerate().map(|(at, column)| [column.values(), factors(at)]);
            return Symmetric::gram_of_products(&Vec::from_iter(columns), &self.threads);
        }
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for (at, column) in columns.iter().enumerate() {
            let (entries, factors) = (column.entries(), factors(at));
            indices.extend(entries.clone().map(|(row, _)| row as u32));
            values.extend(entries.map(|(row, value)| value * factors[row]));
            starts.push(values.len());
        }
        let matrix = Matrix::from_sparse_columns(self.roots.len(), starts, indices, values);
        matrix.map_or_else(|_| Symmetric::from_fn(columns.len(), |_, _| 0.0), |matrix| matrix.gram(&self.threads))
    }

    /// The slots and the outputs of some positions.
    pub(super) fn locate(&self, positions: &[usize]) -> (Vec<usize>, Vec<usize>) {
        positions.iter().map(|&position| self.place(position)).unzip()
    }

    pub(super) fn minor(&self, positions: &[usize]) -> Symmetric {
        let (slots, outputs) = self.locate(positions);
        let columns = |slots: &[usize]| Vec::from_iter(slots.iter().map(|&slot| self.column(slot)));
        let mut minor = match self.probabilities() {
            Some(probabilities) => self.softmax_minor(probabilities, &columns(&slots), &outputs),
            None => {
                let (mut distinct, ones) = (slots.clone(), vec![1.0; self.roots.len()]);
                distinct.sort_unstable();
                distinct.dedup();
                let gram = self
                    .shared
                    .as_ref()
                    .map_or_else(|| self.scaled_gram(&columns(&distinct), |_| &ones), |gram| gram.minor(&distinct));
                let places: Vec<usize> =
                    slots.iter().map(|slot| distinct.partition_point(|other| other < slot)).collect();
                Symmetric::from_fn(slots.len(), |row, column| {
                    if outputs[row] == outputs[column] { gram.column(places[column])[places[row]] } else { 0.0 }
                })
            }
        };
        if self.shared.is_none() {
            self.plain.peers().sum_gram(&mut minor, 0);
        }
        positions.iter().enumerate().for_each(|(at, &position)| minor.set(at, at, self.diagonal[position]));
        minor
    }

    /// Across classes the entries are `−Σ a·a′·p·p′`, and within one `Σ a·a′·p·(1 − p)`.
    pub(super) fn softmax_minor(
        &self,
        probabilities: Probabilities<'_>,
        columns: &[Column<'_>],
        outputs: &[usize],
    ) -> Symmetric {
        let of_class = |class: usize| probabilities.all[class..].iter().step_by(self.outputs).copied();
        let members = |class: usize| Vec::from_iter((0..columns.len()).filter(|&at| outputs[at] == class));
        let mut minor = Symmetric::from_fn(columns.len(), |_, _| 0.0);
        if outputs.iter().any(|&output| output != outputs[0]) {
            let by_class: Vec<Vec<f64>> = (0..self.outputs).map(|class| of_class(class).collect()).collect();
            minor.add_scaled(-1.0, &self.scaled_gram(columns, |at| &by_class[outputs[at]]));
        }
        for (class, members) in
            (0..self.outputs).map(|class| (class, members(class))).filter(|class| !class.1.is_empty())
        {
            let roots: Vec<f64> =
                of_class(class).map(|probability| (probability * (1.0 - probability)).max(0.0).sqrt()).collect();
            let block = self.scaled_gram(&Vec::from_iter(members.iter().map(|&at| columns[at])), |_| &roots);
            for (place, &column) in members.iter().enumerate() {
                members[..=place]
                    .iter()
                    .zip(block.column(place))
                    .for_each(|(&row, &entry)| minor.set(row, column, entry));
            }
        }
        minor
    }

    pub(super) fn minor_cost(&self, positions: &[usize]) -> f64 {
        let (size, rows) = (positions.len(), self.problem.source().mean_rows() / self.outputs);
        if size > costs::MAX_DENSE_SIZE {
            return f64::INFINITY;
        }
        let stored: usize = positions.iter().map(|&position| self.stored(self.place(position).0)).sum();
        let products = match self.plain.packed().is_sparse() {
            _ if self.shared.is_some() => 0.0,
            true => costs::gram_by_rows(stored, costs::pairs(stored, rows), size) + 10.0 * rows as f64,
            false => costs::dense_gram(rows, size) / self.threads.worth(stored) as f64 + stored as f64,
        };
        let sharing = if self.has_local_rows() { 0.0 } else { costs::all_reduce(size * size / 2) };
        products + 3.0 * (size * size) as f64 + sharing
    }
}
