//! Least squares under at most a ridge, as one dense system that serves every target and every strength.

mod leave_one_out;

pub use leave_one_out::LeftOut;
use ordinate_linalg::internal::zeros;
use ordinate_linalg::{Design, Symmetric, Threads, budget, costs, kernels};

use crate::problem::rounding_of_sum;
use crate::{LossKind, Point, Problem};

/// `(BᵀB + l2·I)z = Bᵀy` or, if the data are wide, `(BBᵀ + l2·I)α = y` with `z = Bᵀα`.
///
/// `B` and `y` are centred and weighted, and `B`'s columns are scaled so that all have the same ridge.
#[derive(Debug)]
pub struct NormalEquations {
    pub(crate) in_kernel_form: bool,
    pub(crate) matrix: Symmetric,
    /// `√w`.
    pub(crate) roots: Vec<f64>,
    /// The same at unit length, or zeros without an intercept.
    pub(crate) constant: Vec<f64>,
    /// In the kernel form, the eigenvalue that it is given in place of 0.
    pub(crate) level: f64,
    /// From `z` to the coefficients. It is 0 for a column that cannot move.
    pub(crate) scales: Vec<f64>,
    pub(crate) means: Vec<f64>,
    /// Those of `B`'s columns before centring.
    pub(crate) norms: Vec<f64>,
    /// How far a product or a solve may be off, relative to the norms of its two vectors.
    pub(crate) rounding: f64,
}

impl NormalEquations {
    /// They cannot tell a smaller part of a column from rounding.
    pub(crate) const FINEST: f64 = 1e-7;

    /// Whether a `problem` has them: its loss is squared, and all its features have a ridge or none has.
    pub fn apply_to(problem: &Problem<'_>) -> bool {
        let penalty = problem.scaled_penalty();
        problem.loss_kind() == LossKind::Squared
            && problem.outputs() == 1
            && problem.source().columns() > 0
            && !problem.is_distributed()
            && problem.data.columns.magnifications.is_empty()
            && problem.constraints().is_none()
            && problem.curves().is_empty()
            && !penalty.is_custom()
            && penalty.is_smooth()
            && penalty.allows_zero()
            && penalty.linear().is_none()
            && (penalty.ridge() == 0.0 || penalty.unpenalised().is_empty())
    }

    /// Whether they cost less than iterating for each of so many `targets`.
    pub fn repay(problem: &Problem<'_>, targets: usize) -> bool {
        let (source, in_kernel_form) = (problem.source(), is_wide(problem));
        let size = if in_kernel_form { source.rows() } else { source.columns() };
        let matrix = match source.as_matrix().filter(|_| source.is_sparse()) {
            _ if !in_kernel_form => costs::gram(source),
            Some(matrix) => costs::factor_of_rows(matrix, 0..source.columns()),
            None => costs::dense_gram(source.columns(), size),
        };
        let saving = 2.0 * (costs::EXPECTED_ITERATIONS * costs::sweep(source) - (size * size) as f64 * costs::BLOCKED);
        matrix + costs::cholesky(size) <= targets as f64 * saving
    }

    /// Those of a `problem` that they [apply to](NormalEquations::apply_to).
    pub fn new(problem: &Problem<'_>, threads: &Threads) -> Self {
        let (source, columns, unit) =
            (problem.source(), &problem.data.columns, problem.scaled_penalty().with_ridge(1.0));
        let (all, weights, in_kernel_form) = (Vec::from_iter(0..source.columns()), problem.weights(), is_wide(problem));
        let scale = |column: usize| match unit.coordinate(column) {
            own if own.is_fixed() || columns.centred_norms[column] == 0.0 => 0.0,
            own if own.l2() == 0.0 => 1.0,
            own => own.l2().sqrt().recip(),
        };
        let each = |of: &dyn Fn(usize) -> f64| Vec::from_iter((0..all.len()).map(of));
        let (scales, centring) = (each(&scale), f64::from(problem.has_intercept()));
        let (means, norms) = (each(&|at| centring * columns.mean(at)), each(&|at| scales[at] * columns.norm(at)));
        let roots = Vec::from_iter(weights.iter().map(|weight| weight.sqrt()));
        let constant = Vec::from_iter(roots.iter().map(|root| centring * root / columns.total.sqrt()));
        let size = if in_kernel_form { roots.len() } else { all.len() };
        budget::require(size.saturating_mul(size).saturating_mul(3 * size_of::<f64>()));
        let mut matrix;
        let mut level = 0.0;
        if in_kernel_form {
            matrix = source.outer_gram(&each(&|at| scales[at] * scales[at]), threads);
            matrix.update(threads, |row, column, entry| roots[row] * roots[column] * entry);
            let along = Vec::from_iter((0..size).map(|at| kernels::dot(matrix.column(at), &constant)));
            level = centring
                * kernels::dot(&columns.centred_norms, &each(&|at| scales[at].powi(2) * columns.centred_norms[at]))
                / size as f64;
            let corner = kernels::dot(&along, &constant) + level;
            matrix.update(threads, |row, column, entry| {
                entry - (constant[row] * along[column] + along[row] * constant[column])
                    + constant[row] * constant[column] * corner
            });
        } else {
            let variances = each(&|at| columns.centred_norms[at].powi(2) / columns.total);
            let centres;
            (matrix, centres) = source.gram_about_means(&all, weights, (&means, &variances), threads);
            let offsets = each(&|at| (means[at] - centres[at]) * columns.total.sqrt());
            matrix.update(threads, |row, column, entry| {
                (entry - offsets[row] * offsets[column]) * (scales[row] * scales[column])
            });
        }
        // A sparse entry is one long sum, whose errors need not cancel.
        let longest = if source.is_sparse() { source.rows().max(all.len()).min(source.stored()) } else { 0 };
        let rounding = 2.0 * (rounding_of_sum(roots.len()) + rounding_of_sum(all.len()))
            + 3.0 * rounding_of_sum(size)
            + 0.25 * f64::EPSILON * longest as f64;
        Self { in_kernel_form, matrix, roots, constant, level, scales, means, norms, rounding }
    }

    /// The singular values of `B`, from the largest down. Those below about 10⁻⁸ of it are rounding.
    pub fn singular_values(&self, threads: &Threads) -> Vec<f64> {
        let squares = self.gram(threads).eigenvalues().unwrap_or_default().into_iter().rev().take(self.scales.len());
        squares.map(|square| square.max(0.0).sqrt()).collect()
    }

    /// The columns of `B`, or in the kernel form its rows, of which those before leave more than a `tolerance`.
    pub fn independent(&self, tolerance: f64, threads: &Threads) -> Vec<usize> {
        let mut gram = self.gram(threads);
        let scale = |square: f64| if square > 0.0 { square.sqrt().recip() } else { 0.0 };
        let scales = Vec::from_iter((0..gram.size()).map(|at| scale(gram.column(at)[at])));
        gram.update(threads, |row, column, entry| entry * (scales[row] * scales[column]));
        gram.pivots(tolerance.max(Self::FINEST).powi(2))
    }

    /// `BᵀB` or `BBᵀ`.
    fn gram(&self, threads: &Threads) -> Symmetric {
        let (mut matrix, constant) = (self.matrix.clone(), &self.constant);
        if self.in_kernel_form {
            matrix.update(threads, |row, column, entry| entry - constant[row] * constant[column] * self.level);
        }
        matrix
    }

    /// The `y` of each of some `problems`, end to end.
    pub(crate) fn targets(&self, problems: &[&Problem<'_>]) -> Vec<f64> {
        budget::require(problems.len() * size_of_val(&self.roots[..]));
        let mut all = Vec::with_capacity(problems.len() * self.roots.len());
        for (at, problem) in problems.iter().enumerate() {
            all.extend_from_slice(problem.targets());
            let (own, mean) = (&mut all[at * self.roots.len()..], problem.data.null_margin);
            kernels::update(own, &self.roots, move |target, root| (target - mean) * root);
            self.centre(own);
        }
        all
    }

    /// Takes what the intercept can fit out of a `vector` over the rows.
    pub(crate) fn centre(&self, vector: &mut [f64]) {
        kernels::add_scaled(vector, -kernels::dot(vector, &self.constant), &self.constant);
    }

    /// `Bᵀ` times some centred `vectors`, which lie end to end.
    pub(crate) fn correlate(&self, problem: &Problem<'_>, mut vectors: Vec<f64>, threads: &Threads) -> Vec<f64> {
        let (rows, all) = (self.roots.len(), Vec::from_iter(0..self.scales.len()));
        vectors.chunks_mut(rows).for_each(|own| kernels::update(own, &self.roots, |entry, root| entry * root));
        let mut products = zeros(vectors.len() / rows * all.len());
        problem.source().correlate(&all, &vectors, &mut products, threads);
        products.chunks_mut(all.len()).for_each(|own| kernels::update(own, &self.scales, |entry, scale| entry * scale));
        products
    }

    /// `B` times some `vectors`, which lie end to end.
    pub(crate) fn multiply(&self, problem: &Problem<'_>, mut vectors: Vec<f64>, threads: &Threads) -> Vec<f64> {
        let (rows, all) = (self.roots.len(), Vec::from_iter(0..self.scales.len()));
        vectors.chunks_mut(all.len()).for_each(|own| kernels::update(own, &self.scales, |entry, scale| entry * scale));
        let mut products = zeros(vectors.len() / all.len() * rows);
        problem.source().multiply(&all, &vectors, &mut products, threads);
        threads.each_span(&mut products, (rows, 3 * rows), |_, products| {
            for own in products.chunks_mut(rows) {
                kernels::update(own, &self.roots, |entry, root| entry * root);
                self.centre(own);
            }
        });
        products
    }

    /// The point of a `problem` at this `solution` `z`, with the best intercept.
    pub(crate) fn point(&self, problem: &Problem<'_>, solution: &[f64]) -> Point {
        let mut coefficients = solution.to_vec();
        kernels::update(&mut coefficients, &self.scales, |value, scale| value * scale);
        Point { intercept: problem.data.null_margin - kernels::dot(&self.means, &coefficients), coefficients }
    }
}

/// Whether the columns could fit every row that counts.
fn is_wide(problem: &Problem<'_>) -> bool {
    problem.source().columns() >= problem.weights().iter().filter(|&&weight| weight > 0.0).count()
        && problem.source().rows() <= costs::MAX_DENSE_SIZE.max(problem.source().columns())
}
