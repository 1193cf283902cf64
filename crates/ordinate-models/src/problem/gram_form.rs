//! A tall problem with the squared loss, restated on as many rows as it has columns.

use std::sync::Arc;

use ordinate_linalg::{Cholesky, Design, Symmetric, Threads, kernels};

use super::columns::{Columns, Options};
use super::{CrossProducts, Data, Point, Problem};
use crate::{Certificate, RowWise, Squared};

/// `½‖Rx − r‖²`, where `RᵀR` is the loss's Hessian with the intercept eliminated.
///
/// It equals the loss only as far as the factor's shift and rounding allow, so its answers need another certificate.
#[derive(Debug)]
pub struct GramForm<'a> {
    data: Arc<Data<'static>>,
    products: &'a CrossProducts,
}

impl<'a> GramForm<'a> {
    /// `None` if rounding prevents it. The problem must have [plain columns](Problem::has_plain_columns).
    pub fn new(problem: &'a Problem<'_>, threads: &Threads) -> Option<Self> {
        let products =
            problem.data.cross_products.get_or_init(|| CrossProducts::new(problem, problem.weights(), threads));
        let (size, entry) = (problem.source().columns(), products.centred(problem));
        // Centring can leave rounding of either sign in a constant column.
        let varies = |at: usize| entry(at, at) > 0.0 && problem.data.columns.centred_norms[at] > 0.0;
        let varying: Vec<bool> = (0..size).map(varies).chain([true]).collect();
        let entry = |row: usize, column: usize| if varying[row] && varying[column] { entry(row, column) } else { 0.0 };
        let factor = Cholesky::approximate(&Symmetric::from_fn(size, entry), threads)?;
        let mut targets: Vec<f64> = (0..size).map(|row| entry(row, size)).collect();
        factor.forward(&mut targets);
        // One more row holds the loss that no coefficients can remove.
        targets.push((entry(size, size) - kernels::dot(&targets, &targets)).max(0.0).sqrt());
        targets.iter().all(|target| target.is_finite()).then_some(())?;

        let options = Options { intercept: false, standardize: false, magnify: false };
        let columns = Columns::new(factor.root(size + 1)?.into(), None, options, threads).ok()?.0;
        let data = Data::restating(problem, columns, targets.into(), vec![1.0; size + 1].into(), RowWise(Squared));
        Some(Self { data: Arc::new(data), products })
    }

    /// The counterpart of a `problem` on the same data.
    pub fn of(&self, problem: &Problem<'_>) -> Problem<'static> {
        Problem { data: self.data.clone(), penalty: problem.penalty.clone() }
    }

    /// The point of a `problem` on the same data that has these coefficients, and its certificate if the cross products
    /// can give one.
    pub fn expand(&self, problem: &Problem<'_>, coefficients: &[f64]) -> (Point, Option<Certificate>) {
        let point = self.products.point(problem, coefficients);
        let certificate = self.products.certify(problem, &point);
        (point, certificate)
    }
}

#[doc(hidden)]
impl Problem<'_> {
    /// By how much the penalty falls short of holding every coefficient at zero whatever the targets are, under the
    /// squared loss. It is infinite without L1 or groups.
    pub fn penalty_weakness(&self) -> f64 {
        let reach = kernels::sum(&self.data.columns.centred_norms) * (2.0 * self.null_objective()).sqrt();
        reach / kernels::sum(&self.penalty(0..self.blocks()).holds())
    }
}
