//! A limited-memory BFGS matrix over all features, whose principal minors are cheap.
//!
//! A pair of steps on one random block says little about the next block, so the pairs span whole epochs.

use std::collections::VecDeque;

use ordinate_linalg::{Threads, kernels};

use crate::blocks::{BlockMatrix, Iterate};

/// A pair whose curvature is below this part of the matrix's own would leave it singular to rounding.
const LEAST_CURVATURE: f64 = 1e-8;

/// `scale·diag(norms) + Σ ±vvᵀ`, with two vectors for each pair (Nocedal and Wright, §7.2).
#[derive(Debug, Default)]
pub(super) struct Lbfgs {
    /// The coefficients and the loss's gradient when the last epoch began.
    last: Option<[Vec<f64>; 2]>,
    /// Changes of those two, oldest first.
    pairs: VecDeque<[Vec<f64>; 2]>,
    scale: f64,
    vectors: Vec<(f64, Vec<f64>)>,
    image: Vec<f64>,
}

impl Lbfgs {
    /// The first matrix, as a multiple of the columns' squared norms.
    pub(super) fn scale(&self) -> f64 {
        self.scale
    }

    /// Learns from the epoch that has just ended.
    pub(super) fn observe(&mut self, iterate: &Iterate<'_>, norms: &[f64], memory: usize, threads: &Threads) {
        let now = [iterate.point.coefficients.clone(), iterate.matrix.transpose_times(&iterate.slopes, threads)];
        let Some([mut step, mut change]) = self.last.replace(now.clone()) else {
            let mean = kernels::sum(&iterate.curvatures) / kernels::sum(iterate.problem.weights());
            self.scale = if mean > 0.0 { mean } else { 1.0 };
            return;
        };
        kernels::update(&mut step, &now[0], |before, now| now - before);
        kernels::update(&mut change, &now[1], |before, now| now - before);
        // The curvature along the step itself. The usual `yᵀy/sᵀy` would count the many features that stay at 0.
        let scale = kernels::dot(&step, &change) / kernels::sum_pairs(&step, norms, |step, norm| norm * step * step);
        if scale > 0.0 && scale.is_normal() {
            self.pairs.drain(..(self.pairs.len() + 1).saturating_sub(memory));
            self.pairs.push_back([step, change]);
            self.scale = scale;
            self.unroll(norms);
        }
    }

    /// The low-rank part, on `columns`.
    pub(super) fn minor<'a>(&'a mut self, columns: &'a [usize]) -> impl BlockMatrix + 'a {
        self.image.resize(self.vectors.len(), 0.0);
        LowRank { vectors: &self.vectors, columns, image: &mut self.image }
    }

    fn unroll(&mut self, norms: &[f64]) {
        self.vectors.clear();
        for [step, change] in &self.pairs {
            let mut image: Vec<f64> = step.iter().zip(norms).map(|(step, norm)| self.scale * norm * step).collect();
            for (weight, vector) in &self.vectors {
                kernels::add_scaled(&mut image, weight * kernels::dot(vector, step), vector);
            }
            let (expected, seen) = (kernels::dot(step, &image), kernels::dot(step, change));
            if expected > 0.0 && expected.is_normal() && seen.is_normal() && seen > LEAST_CURVATURE * expected {
                self.vectors.extend([(-expected.recip(), image), (seen.recip(), change.clone())]);
            }
        }
    }
}

struct LowRank<'a> {
    vectors: &'a [(f64, Vec<f64>)],
    columns: &'a [usize],
    /// Each vector's weight times its product with the step.
    image: &'a mut [f64],
}

impl BlockMatrix for LowRank<'_> {
    fn diagonal(&self, position: usize) -> f64 {
        self.vectors.iter().map(|(weight, vector)| weight * vector[self.columns[position]].powi(2)).sum()
    }

    fn product(&self, position: usize) -> f64 {
        self.vectors.iter().zip(&*self.image).map(|((_, vector), image)| vector[self.columns[position]] * image).sum()
    }

    fn add(&mut self, position: usize, step: f64) {
        for ((weight, vector), image) in self.vectors.iter().zip(&mut *self.image) {
            *image += weight * vector[self.columns[position]] * step;
        }
    }

    fn clear(&mut self) {
        self.image.fill(0.0);
    }
}
