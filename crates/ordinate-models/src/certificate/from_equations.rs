//! Solving the normal equations for many targets at once, with certificates that need not read the rows again.
//!
//! The residual of the equations is the objective's gradient, or in the kernel form the dual's. It is only rounding: a
//! Cholesky solve is exact for a matrix that is off by as little as forming it leaves it (Higham, 2002, Theorem 10.4).

use std::sync::OnceLock;

use ordinate_linalg::{Cholesky, Threads, kernels};

use super::{Certificate, NEGLIGIBLE};
use crate::internal::NormalEquations;
use crate::{Point, Problem};

/// [`NormalEquations`] under one ridge.
#[derive(Debug)]
pub struct FactoredEquations<'e> {
    equations: &'e NormalEquations,
    ridge: f64,
    factor: Cholesky,
    /// The columns' norms with the ridge.
    sizes: Vec<f64>,
    inflation: OnceLock<f64>,
}

/// An objective with a bound on its error, and a bound on the gap.
struct Bounds {
    objective: f64,
    error: f64,
    gap: f64,
}

impl<'e> FactoredEquations<'e> {
    /// `None` if they are singular.
    pub fn new(equations: &'e NormalEquations, ridge: f64, threads: &Threads) -> Option<Self> {
        let sizes = equations.norms.iter().map(|norm| (norm * norm + ridge).sqrt()).collect();
        let factor = Cholesky::exact(&equations.matrix, ridge, threads)?;
        Some(Self { equations, ridge, factor, sizes, inflation: OnceLock::new() })
    }

    /// The sum of the columns' variance inflation factors, which bounds the inverse at a unit diagonal. The kernel form has none.
    pub fn inflation(&self) -> f64 {
        *self.inflation.get_or_init(|| {
            let size = if self.equations.in_kernel_form { 0 } else { self.sizes.len() };
            let square = |column: &[f64]| kernels::sum_pairs(column, &self.sizes, |entry, size| (entry * size).powi(2));
            if size == 0 { 0.0 } else { self.factor.inverse_root().chunks(size).map(square).sum() }
        })
    }

    /// The solution of each of some `problems`, which differ from the equations' only in their targets and have this ridge.
    ///
    /// A sharper bound is sought for a gap that is above its `tolerance`.
    pub fn solve(&self, problems: &[&Problem<'_>], tolerance: f64, threads: &Threads) -> Vec<(Point, Certificate)> {
        let Self { equations, factor, .. } = self;
        let (targets, size, columns) = (equations.targets(problems), factor.size(), self.sizes.len());
        let lengths = Vec::from_iter(targets.chunks(equations.roots.len()).map(kernels::norm));
        let sides = if equations.in_kernel_form { targets } else { equations.correlate(problems[0], targets, threads) };
        let mut solutions = sides.clone();
        factor.solve_each(&mut solutions);
        solutions.chunks_mut(size).filter(|_| equations.in_kernel_form).for_each(|own| equations.centre(own));
        let expanded = equations.in_kernel_form.then(|| equations.correlate(problems[0], solutions.clone(), threads));
        let solve = |(at, problem): (usize, &&Problem<'_>)| {
            let [side, solution] = [&sides, &solutions].map(|all| &all[at * size..][..size]);
            let values = expanded.as_ref().map_or(solution, |all| &all[at * columns..][..columns]);
            let point = equations.point(problem, values);
            let drift = self.drift(problem, (&point, values), lengths[at]);
            let bounds = match equations.in_kernel_form {
                true => self.in_kernel_form([solution, values], drift),
                false => self.in_gram_form([side, solution], (lengths[at], drift), tolerance),
            };
            (point, bounds)
        };
        let mut answers = Vec::from_iter(problems.iter().enumerate().map(solve));

        let is_vague = |&at: &usize| answers[at].1.error > NEGLIGIBLE * answers[at].1.objective;
        let vague = Vec::from_iter((0..answers.len()).filter(is_vague));
        let objectives =
            Problem::objectives(&Vec::from_iter(vague.iter().map(|&at| (problems[at], &answers[at].0))), threads);
        vague.into_iter().zip(objectives).for_each(|(at, objective)| answers[at].1.objective = objective);
        answers.into_iter().map(|(point, own)| (point, Certificate::bounded(own.objective, own.gap))).collect()
    }

    /// How far rounding in the intercept and the coefficients may move the residuals, in norm.
    fn drift(&self, problem: &Problem<'_>, (point, values): (&Point, &[f64]), length: f64) -> f64 {
        let shifts: f64 = problem.shifts(point).as_chunks().0.iter().map(|[shift, value]| (shift * value).abs()).sum();
        let reach = kernels::sum_pairs(&self.equations.norms, values, |norm, value| norm * value.abs());
        let level = self.equations.rounding * problem.data.null_margin.abs() + f64::EPSILON * shifts;
        self.equations.rounding * (reach + length) + level * problem.data.columns.total.sqrt()
    }

    /// The gap is half the gradient's square in the inverse Hessian, which either the ridge or the inflation bounds.
    fn in_gram_form(&self, [side, solution]: [&[f64]; 2], (length, drift): (f64, f64), tolerance: f64) -> Bounds {
        let (sizes, rounding) = (&self.sizes, self.equations.rounding);
        let reach = length + kernels::sum_pairs(sizes, solution, |size, value| size * value.abs());
        // No entry of the gradient is above this times its column's size.
        let (slope, objective) = (rounding * reach, 0.5 * (length * length - kernels::dot(side, solution)));
        let mut gap = (0.5 * slope * slope * kernels::dot(sizes, sizes) / self.ridge).min(f64::INFINITY);
        // Rounding in the matrix then changes the inverse by less than a factor of two.
        if gap > tolerance * objective && rounding * sizes.len() as f64 * self.inflation() <= 0.5 {
            gap = gap.min(self.inflation() * slope * slope * sizes.len() as f64);
        }
        Bounds { objective, error: rounding * reach * reach + drift * (drift + length), gap: gap + drift * drift }
    }

    /// The dual point is the ridge times the `solution`, and the rows' residuals differ from it by the equations'.
    fn in_kernel_form(&self, [solution, values]: [&[f64]; 2], drift: f64) -> Bounds {
        let (NormalEquations { norms, rounding, level, .. }, ridge) = (self.equations, self.ridge);
        let (trace, length) = (kernels::dot(norms, norms) + level, kernels::norm(solution));
        let doubt = drift + rounding * (3.0 * trace + ridge * solution.len() as f64) * length;
        Bounds {
            objective: 0.5 * ridge * (ridge * length * length + kernels::dot(values, values)),
            error: doubt * (doubt + ridge * length),
            gap: 0.5 * doubt * doubt + 2.0 * ridge * trace * (rounding * length).powi(2),
        }
    }
}
