//! The model of the objective on one block, and its minimiser where it is separable or smooth.

use ordinate_linalg::{ConjugateGradients, kernels};
use ordinate_models::Selection;
use ordinate_models::internal::Coordinate;

use super::descent::Descent;
use super::{BlockMatrix, Iterate};

/// The most steps of conjugate gradients on one block.
const MAX_STEPS: u64 = 10_000;
/// Conjugate gradients have nothing left to gain once the squared residual has shrunk by this factor.
const SOLVED: f64 = 1e-26;

/// `gᵀt + ½tᵀ(D + K)t + Ψ(x + t)`, with `D` diagonal and `K` a [`BlockMatrix`]: ICD's `Vᵢ` and FCD's `Q_S`.
///
/// Its memory is reused from block to block. Each list has one entry for each column of the selection.
#[derive(Debug, Default)]
pub(crate) struct Subproblem {
    pub(crate) selection: Selection,
    /// `x`.
    pub(crate) start: Vec<f64>,
    /// `g`.
    pub(crate) gradient: Vec<f64>,
    /// The linear term's part of it. Empty if the problem has none.
    pub(crate) linear: Vec<f64>,
    /// `D`.
    pub(crate) damping: Vec<f64>,
    /// `x + t`.
    pub(crate) values: Vec<f64>,
    /// `g + (D + K)t`, as the iterative solvers leave it.
    pub(crate) slopes: Vec<f64>,
    pub(super) correlations: Vec<f64>,
    pub(super) descent: Descent,
}

impl Subproblem {
    /// Turns to some `blocks` of the penalty, with `t = 0` and `D = 0`.
    #[inline]
    pub(crate) fn load(&mut self, iterate: &Iterate<'_>, blocks: impl IntoIterator<Item = usize>) {
        iterate.problem.scaled_penalty().select_into(blocks, &mut self.selection);
        let columns = self.selection.columns();
        self.start.clear();
        self.start.extend(columns.iter().map(|&column| iterate.point.coefficients[column]));
        // Scattered columns are all cache misses. In a loop this plain, the processor waits for many of them at once.
        let touch = |&column: &usize| {
            let column = iterate.matrix.column(column);
            column.values().first().map_or(0, |value| value.to_bits())
                ^ column.indices().and_then(<[u32]>::first).map_or(0, |&row| row.into())
        };
        std::hint::black_box(columns.iter().map(touch).fold(0, |all, bits| all ^ bits));
        self.gradient.clear();
        self.gradient.extend(columns.iter().map(|&column| iterate.matrix.column(column).dot(&iterate.slopes)));
        self.linear.clear();
        if let Some(linear) = iterate.problem.scaled_penalty().linear() {
            self.linear.extend(columns.iter().map(|&column| linear[column]));
            kernels::add_scaled(&mut self.gradient, 1.0, &self.linear);
        }
        self.damping.clear();
        self.damping.resize(columns.len(), 0.0);
        self.values.clone_from(&self.start);
        self.slopes.clone_from(&self.gradient);
    }

    /// `t`.
    pub(crate) fn steps(&self) -> impl Iterator<Item = f64> + Clone + '_ {
        self.values.iter().zip(&self.start).map(|(value, start)| value - start)
    }

    /// Whether the penalty is at most a ridge, so that the minimiser solves a linear system.
    pub(crate) fn is_smooth(&self) -> bool {
        self.selection.groups().len() == 0 && self.selection.coordinates().iter().all(Coordinate::is_smooth)
    }

    /// Whether the penalty of a position outside the groups balances its slope.
    #[inline]
    pub(crate) fn is_balanced(&self, position: usize) -> bool {
        self.selection.coordinates()[position].balances(self.values[position], -self.slopes[position])
    }

    /// The model without its penalty, at `t`.
    pub(crate) fn smooth_change(&self) -> f64 {
        let mean_slopes = self.gradient.iter().zip(&self.slopes).map(|(first, last)| 0.5 * (first + last));
        self.steps().zip(mean_slopes).map(|(step, slope)| step * slope).sum()
    }

    /// Minus the gradient of a smooth model at `t = 0`.
    pub(crate) fn downhill(&self) -> Vec<f64> {
        let parts = self.selection.coordinates().iter().zip(&self.start).zip(&self.gradient);
        parts.map(|((coordinate, start), slope)| -slope - coordinate.l2() * start).collect()
    }

    /// Minimises in closed form, for `K = 0` and a positive `D`.
    #[inline]
    pub(crate) fn solve_separable(&mut self) {
        let correlation = |at: usize| self.damping[at] * self.start[at] - self.gradient[at];
        for at in self.selection.singles() {
            if !self.is_balanced(at) {
                self.values[at] = self.selection.coordinates()[at].minimise(correlation(at), self.damping[at]);
            }
        }
        for (span, group) in self.selection.groups() {
            self.correlations.clear();
            self.correlations.extend(span.clone().map(correlation));
            group.minimise(&self.correlations, &self.damping[span.clone()], &mut self.values[span]);
        }
    }

    /// Runs conjugate gradients on a smooth model until `accept`, which also sees the start. Returns the steps made.
    pub(crate) fn conjugate_gradients(
        &mut self,
        coupling: &mut impl BlockMatrix,
        precondition: impl Fn(&mut [f64]),
        mut accept: impl FnMut(&Self, &ConjugateGradients) -> bool,
    ) -> u64 {
        let mut iteration = ConjugateGradients::new(self.downhill(), &precondition);
        let (floor, mut steps) = (SOLVED * iteration.measure(), 0);
        while !accept(self, &iteration) && iteration.measure() > floor && steps < MAX_STEPS {
            let coordinates = self.selection.coordinates();
            let multiply = |vector: &[f64]| {
                vector.iter().enumerate().for_each(|(at, &entry)| coupling.add(at, entry));
                let entry = |at: usize| coupling.product(at) + (self.damping[at] + coordinates[at].l2()) * vector[at];
                let image = (0..vector.len()).map(entry).collect();
                coupling.clear();
                image
            };
            if !iteration.step(multiply, &precondition) {
                break;
            }
            for (at, (step, residual)) in iteration.solution().iter().zip(iteration.residual()).enumerate() {
                self.values[at] = self.start[at] + step;
                self.slopes[at] = -residual - coordinates[at].l2() * self.values[at];
            }
            steps += 1;
        }
        steps
    }
}
