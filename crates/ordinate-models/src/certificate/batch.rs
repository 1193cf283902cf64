//! The products of several certificates at once, which read the design twice in all and not twice for each.

use ordinate_linalg::{Design, Threads};

use super::projection::confine;
use crate::{Point, Problem};

/// `Ax` for some points, and `Aᵀu` for their own dual points. Vectors lie end to end.
///
/// A product is handed out only for the very vector that it was made from.
#[derive(Debug, Default)]
pub(super) struct Batch {
    coefficients: Vec<Vec<f64>>,
    margins: Vec<f64>,
    duals: Vec<f64>,
    products: Vec<f64>,
}

impl Batch {
    /// Starts again with these `points`, reusing the memory.
    pub(super) fn fill(&mut self, problem: &Problem<'_>, points: &[&Point], threads: &Threads) {
        let (source, all) = (problem.source(), Vec::from_iter(0..problem.source().columns()));
        self.coefficients = points.iter().map(|point| point.coefficients.clone()).collect();
        problem.multiply_all(points, &mut self.margins, threads);

        self.duals.resize(self.margins.len(), 0.0);
        let parts = points.iter().zip(self.margins.chunks(source.rows())).zip(self.duals.chunks_mut(source.rows()));
        threads.map(parts, |((point, margins), dual)| {
            dual.copy_from_slice(problem.evaluate_from(point, Some(margins), &Threads::new(1)).slopes());
            confine(problem, dual);
        });
        self.products.resize(points.len() * all.len(), 0.0);
        source.correlate(&all, &self.duals, &mut self.products, threads);
    }

    /// The place of a point that has these `coefficients`.
    pub(super) fn find(&self, coefficients: &[f64]) -> Option<usize> {
        self.coefficients.iter().position(|known| known == coefficients)
    }

    pub(super) fn margins(&self, place: usize) -> &[f64] {
        self.part(&self.margins, place)
    }

    /// `None` unless `dual` is that point's own.
    pub(super) fn products(&self, place: usize, dual: &[f64]) -> Option<&[f64]> {
        (self.part(&self.duals, place) == dual).then(|| self.part(&self.products, place))
    }

    fn part<'v>(&self, vectors: &'v [f64], place: usize) -> &'v [f64] {
        let length = vectors.len() / self.coefficients.len();
        &vectors[place * length..][..length]
    }
}
