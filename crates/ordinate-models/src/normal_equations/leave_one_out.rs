//! What each row's residual would be in a ridge regression on the others: its own over one less its leverage.

use ordinate_linalg::faer::MatRef;
use ordinate_linalg::internal::{Shifted, Tridiagonal, append, product};
use ordinate_linalg::{Threads, kernels};

use super::NormalEquations;
use crate::Problem;

/// The columns of the basis that meet the rows at a time, and the rows whose sums stay in cache meanwhile.
const COLUMNS: usize = 128;
const ROWS: usize = 256;

/// The outcome of leaving out each row in turn.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LeftOut {
    /// The weighted sum of the squared residuals, by ridge and target.
    pub errors: Vec<Vec<f64>>,
    /// If they were kept: the residuals times the roots of their weights, by ridge, target and row.
    pub residuals: Vec<f64>,
}

impl NormalEquations {
    /// For the targets of some `problems`, under each of some positive `ridges`.
    pub fn leave_one_out(&self, problems: &[Problem<'_>], ridges: &[f64], keeps: bool, threads: &Threads) -> LeftOut {
        let (problem, rows, size) = (&problems[0], self.roots.len(), self.matrix.size());
        let (reduced, targets) = (Tridiagonal::new(&self.matrix, threads), self.targets(&Vec::from_iter(problems)));
        let sides =
            if self.in_kernel_form { targets.clone() } else { self.correlate(problem, targets.clone(), threads) };
        let times = |left: MatRef<'_, f64>, vectors: &[f64]| {
            product(left, MatRef::from_column_major_slice(vectors, size, problems.len()), threads)
        };
        let (rotated, mut found) = (times(reduced.basis().transpose(), &sides), LeftOut::default());
        let factors = Vec::from_iter(ridges.iter().map(|&ridge| reduced.shifted(ridge)));
        let forms = self.quadratic_forms(problem, reduced.basis(), &factors, threads);
        for ((factor, mut divisors), ridge) in factors.iter().zip(forms).zip(ridges) {
            let mut solved = rotated.clone();
            solved.chunks_mut(size).for_each(|own| factor.solve(own));
            let mut residuals = times(reduced.basis(), &solved);
            // In the kernel form, both the residuals and their divisors are over the ridge.
            if self.in_kernel_form {
                kernels::update(&mut divisors, &self.constant, |form, entry| {
                    form - entry * entry / (self.level + ridge)
                });
            } else {
                residuals = self.multiply(problem, residuals, threads);
                kernels::update(&mut residuals, &targets, |fitted, target| target - fitted);
                kernels::update(&mut divisors, &self.constant, |form, entry| 1.0 - form - entry * entry);
            }
            let error = |own: &mut [f64]| {
                kernels::update(own, &divisors, |residual, divisor| residual / divisor);
                Some(kernels::dot(own, own)).filter(|error| !error.is_nan()).unwrap_or(f64::INFINITY)
            };
            found.errors.push(residuals.chunks_mut(rows).map(error).collect());
            if keeps {
                append(&mut found.residuals, residuals);
            }
        }
        found
    }

    /// `v(T + l2·I)⁻¹vᵀ` by each of the `factors`, for each row `v` of the `basis`, or of `B` times it.
    fn quadratic_forms(
        &self,
        problem: &Problem<'_>,
        basis: MatRef<'_, f64>,
        factors: &[Shifted],
        threads: &Threads,
    ) -> Vec<Vec<f64>> {
        let (rows, size) = (self.roots.len(), basis.ncols());
        // For each band of rows and each factor: the last column of the forward solve, and the sums so far.
        let mut bands = Vec::from_iter((0..rows).step_by(ROWS).map(|first| {
            let span = first..rows.min(first + ROWS);
            (vec![[vec![0.0; span.len()], vec![0.0; span.len()]]; factors.len()], span)
        }));
        for first in (0..size).step_by(COLUMNS) {
            let block = basis.get(.., first..size.min(first + COLUMNS));
            let mut columns = Vec::with_capacity(size * block.ncols());
            block.col_iter().for_each(|column| columns.extend(column.iter()));
            let columns = if self.in_kernel_form { columns } else { self.multiply(problem, columns, threads) };
            threads.map(&mut bands, |(states, span)| {
                for ([last, sums], factor) in states.iter_mut().zip(factors) {
                    for (column, at) in columns.chunks(rows).zip(first..) {
                        let (multiplier, weight) = (factor.multipliers[at], factor.pivots[at].recip());
                        kernels::update(last, &column[span.clone()], move |last, entry| entry - multiplier * last);
                        kernels::update(sums, last, move |sum, entry| sum + weight * entry * entry);
                    }
                }
            });
        }
        (0..factors.len()).map(|at| bands.iter().flat_map(|band| &band.0[at][1]).copied().collect()).collect()
    }
}
