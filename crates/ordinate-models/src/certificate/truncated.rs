//! Least squares on tall dense columns, without those that nearly depend on the others.
//!
//! The Gram matrix has squared the condition number, so it only chooses the columns and a change of basis. The problem is
//! solved and certified on the new columns, which are nearly orthonormal, as in the second pass of Cholesky QR.

use ordinate_linalg::faer::MatRef;
use ordinate_linalg::internal::{product, zeros};
use ordinate_linalg::{Cholesky, Matrix, Threads, kernels};

use super::{Certificate, FactoredEquations, NEGLIGIBLE};
use crate::internal::NormalEquations;
use crate::problem::rounding_of_sum;
use crate::{Point, Problem};

/// The part of the residuals by which a move to the least norm may change them.
const HARMLESS: f64 = 3e-7;

/// A change of basis for [`NormalEquations`] without a ridge.
#[derive(Debug)]
pub struct Truncated<'e> {
    equations: &'e NormalEquations,
    /// Each new column as a combination of `B`'s, end to end.
    basis: Vec<f64>,
    /// The columns of which less than the tolerance is left by the others, in order.
    dependent: Vec<usize>,
}

impl<'e> Truncated<'e> {
    /// `None` in the kernel form, or if the `tolerance` is too fine.
    pub fn new(equations: &'e NormalEquations, tolerance: f64, threads: &Threads) -> Option<Self> {
        (!equations.in_kernel_form && tolerance >= NormalEquations::FINEST).then_some(())?;
        let (kept, size) =
            (Some(equations.independent(tolerance, threads)).filter(|kept| !kept.is_empty())?, equations.matrix.size());
        let root = Cholesky::exact(&equations.matrix.minor(&kept), 0.0, threads)?.inverse_root();
        let mut basis = zeros(size * kept.len());
        for (column, own) in basis.chunks_mut(size).zip(root.chunks(kept.len())) {
            kept.iter().zip(own).for_each(|(&at, entry)| column[at] = *entry);
        }
        let dependent = (0..size).filter(|at| equations.scales[*at] > 0.0 && !kept.contains(at)).collect();
        Some(Self { equations, basis, dependent })
    }

    /// The features of a `problem` that the gaps hold without.
    pub fn dependent(&self, problem: &Problem<'_>) -> Vec<usize> {
        problem.features_of(&self.dependent)
    }

    /// The solution of each of some `problems`, which differ only in their targets. It is that of least norm if that
    /// fits as well, as it does where the dependence is exact.
    pub fn solve(&self, problems: &[&Problem<'_>], threads: &Threads) -> Option<Vec<(Point, Certificate)>> {
        let (Self { equations, basis, .. }, size, rows) =
            (self, self.equations.scales.len(), self.equations.roots.len());
        let (rank, targets) = (basis.len() / size, equations.targets(problems));
        let columns = Matrix::from_columns(rows, rank, equations.multiply(problems[0], basis.clone(), threads)).ok()?;
        // Centring has left the constant a direction of its own, so these need neither weights nor an intercept.
        let first = Problem::builder(&columns, &targets[..rows]).intercept(false).threads(threads).build().ok()?;
        let restated =
            targets.chunks(rows).map(|own| first.with_targets(own, threads).ok()).collect::<Option<Vec<_>>>()?;
        let orthonormal = NormalEquations::new(&first, threads);
        let answers =
            FactoredEquations::new(&orthonormal, 0.0, threads)?.solve(&Vec::from_iter(&restated), 0.0, threads);

        let solved = Vec::from_iter(answers.iter().flat_map(|answer| &answer.0.coefficients).copied());
        let mut solutions = product(view(basis, size), view(&solved, rank), threads);
        if let Some(needless) = self.along_null_space(&solutions, threads) {
            let changes = equations.multiply(problems[0], needless.clone(), threads);
            let each = solutions.chunks_mut(size).zip(needless.chunks(size)).zip(changes.chunks(rows));
            for (((own, needless), change), (problem, (_, known))) in each.zip(problems.iter().zip(&answers)) {
                if kernels::dot(change, change)
                    <= HARMLESS.powi(2) * (known.objective + NEGLIGIBLE * problem.null_objective())
                {
                    kernels::add_scaled(own, -1.0, needless);
                }
            }
        }
        let points = Vec::from_iter(
            problems.iter().zip(solutions.chunks(size)).map(|(problem, own)| equations.point(problem, own)),
        );
        let objectives = Problem::objectives(&Vec::from_iter(problems.iter().copied().zip(&points)), threads);
        // How far each new column may be from the span of the old.
        let reach = |column: &[f64]| kernels::sum_pairs(column, &equations.norms, |factor, norm| factor.abs() * norm);
        let errors = Vec::from_iter(basis.chunks(size).map(|column| 2.0 * rounding_of_sum(size) * reach(column)));
        let certify = |((point, objective), (on_basis, known)): ((Point, f64), (Point, Certificate))| {
            let drift = kernels::sum_pairs(&errors, &on_basis.coefficients, |error, value| error * value.abs());
            let doubt = known.gap.unwrap_or(f64::INFINITY) + drift * (drift + (2.0 * known.objective).sqrt());
            let least = (known.objective - doubt).max(0.0).min(objective);
            (point, Certificate::bounded(objective, objective - least))
        };
        Some(points.into_iter().zip(objectives).zip(answers).map(certify).collect())
    }

    /// The parts of some `solutions` along the combinations of columns that cancel.
    fn along_null_space(&self, solutions: &[f64], threads: &Threads) -> Option<Vec<f64>> {
        let (matrix, size, count) = (&self.equations.matrix, self.equations.scales.len(), self.dependent.len());
        (count > 0).then_some(())?;
        let (basis, products) = (view(&self.basis, size), self.dependent.iter().flat_map(|&at| matrix.column(at)));
        let along = product(basis.transpose(), view(&Vec::from_iter(products.copied()), size), threads);
        let mut null = product(basis, view(&along, basis.ncols()), threads);
        null.chunks_mut(size).zip(&self.dependent).for_each(|(own, &at)| own[at] = -1.0);
        let factor = Cholesky::exact(&Matrix::from_columns(size, count, &null[..]).ok()?.gram(threads), 0.0, threads)?;
        let mut parts = product(view(&null, size).transpose(), view(solutions, size), threads);
        factor.solve_each(&mut parts);
        Some(product(view(&null, size), view(&parts, count), threads))
    }
}

/// Columns of so many `rows`, which lie end to end.
fn view(values: &[f64], rows: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, rows, values.len() / rows)
}
