//! The Hessian as a dense matrix, and what that costs.

use super::Hessian;
use crate::costs;
use crate::{Design, Symmetric, kernels};

impl Hessian<'_> {
    /// Grows `gram` from `BᵀHB` of the first columns, or of none, to that of all.
    pub fn extend_gram(&self, gram: &mut Symmetric) {
        let (known, mut offsets) = (if self.streamed { 0 } else { gram.size() }, self.offsets.clone());
        let mut diagonal = self.diagonal.clone();
        if let Some((_, all)) = &self.short {
            *gram = all.minor(&self.columns);
        } else if self.streamed {
            let variances: Vec<f64> = diagonal.iter().map(|square| square / self.total).collect();
            let centres;
            (*gram, centres) = self.source.gram_about_means(
                &self.columns,
                &self.curvatures(),
                (&self.means, &variances),
                &self.threads,
            );
            for (at, (mean, centre)) in self.means.iter().zip(centres).enumerate() {
                offsets[at] = (mean - centre) * self.total.sqrt();
                diagonal[at] = (gram.column(at)[at] - offsets[at] * offsets[at]).max(self.least_diagonal(*mean));
            }
        } else {
            self.packed.extend_gram(gram, &self.threads);
            self.peers().sum_gram(gram, known);
        }
        self.centre_gram(gram, known, &offsets, &diagonal);
    }

    /// Takes the products of the `offsets` out of a `gram` matrix, but for its `known` corner, and sets its `diagonal`.
    fn centre_gram(&self, gram: &mut Symmetric, known: usize, offsets: &[f64], diagonal: &[f64]) {
        gram.each_band(offsets.len() - known, &self.threads, |span, band| {
            for (at, column) in span.zip(band.chunks_mut(offsets.len().max(1))) {
                let first = if at < known { known } else { 0 };
                kernels::add_scaled(&mut column[first..], -offsets[at], &offsets[first..]);
                column[at] = diagonal[at];
            }
        });
    }

    /// The Gram matrix of a [minor](Hessian::minor) of packed columns.
    pub fn minor_gram(&self, positions: &[usize]) -> Symmetric {
        let mut gram = self.packed.gram_of(positions, &self.threads);
        self.peers().sum_gram(&mut gram, 0);
        let [offsets, diagonal] =
            [&self.offsets, &self.diagonal].map(|all| Vec::from_iter(positions.iter().map(|&at| all[at])));
        self.centre_gram(&mut gram, 0, &offsets, &diagonal);
        gram
    }

    /// The [cost](costs) of the Gram matrix of a [minor](Hessian::minor) of packed columns.
    pub fn minor_gram_cost(&self, positions: &[usize]) -> f64 {
        match self.peers().is_team() {
            true => self.split_gram_cost(positions.len(), 0),
            false => self.packed.gram_cost_of(positions, 0, &self.threads),
        }
    }

    /// The [cost](crate::costs) of [`Hessian::extend_gram`] from `known` columns. Infinite if it would be too large.
    pub fn gram_cost(&self, known: usize) -> f64 {
        let for_each_column =
            if self.source.is_sparse() && !self.source.is_compact() { 1.0 } else { 0.5 * costs::BLOCKED };
        match self.streamed {
            true if self.short.is_some() => self.columns.len().pow(2) as f64,
            true if self.columns.len() > costs::MAX_DENSE_SIZE => f64::INFINITY,
            _ if self.peers().is_team() => {
                self.split_gram_cost(self.columns.len(), if self.streamed { 0 } else { known })
            }
            true => self.columns.len() as f64 * for_each_column * self.stored_in(self.columns.len()) as f64,
            false => self.packed.gram_cost(known, &self.threads),
        }
    }

    /// That of so many of the columns over split rows, from figures that all processes have.
    fn split_gram_cost(&self, size: usize, known: usize) -> f64 {
        if size > costs::MAX_DENSE_SIZE {
            return f64::INFINITY;
        }
        let (rows, entries) = (self.source.mean_rows(), size * size - known * known);
        let stored = if self.streamed { self.stored_in(size) } else { self.stored * size / self.columns.len().max(1) };
        let whole = match self.source.is_sparse() {
            true => costs::gram_by_rows(stored, costs::pairs(stored, rows), size),
            false => costs::dense_gram(rows, size),
        };
        whole * entries as f64 / (size * size).max(1) as f64 + costs::all_reduce(entries / 2)
    }
}
