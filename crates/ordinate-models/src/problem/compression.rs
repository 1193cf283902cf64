//! A tall problem with a quadratic loss, restated on as many rows as it has columns.

use std::sync::Arc;

use ordinate_linalg::internal::Hessian;
use ordinate_linalg::{Cholesky, Design, Symmetric, Threads, kernels};

use super::columns::{Columns, Options};
use super::{Data, Point, Problem};
use crate::{RowWise, Squared};

/// `½‖Rx − r‖²`, where `RᵀR` is the loss's Hessian with the intercept eliminated.
///
/// It equals the loss only as far as the Gram matrix's rounding allows, so its answers need a certificate on the data.
#[derive(Debug)]
pub struct Compression {
    data: Arc<Data<'static>>,
    /// The best intercept is the `level` less these times the coefficients.
    means: Vec<f64>,
    level: f64,
}

impl Compression {
    /// `None` if rounding prevents it. The problem must be on one process, and its loss quadratic.
    pub fn new(problem: &Problem<'_>, threads: &Threads) -> Option<Self> {
        let (source, mut gram) = (problem.source(), Symmetric::default());
        let (size, null) = (source.columns(), problem.expand(vec![problem.data.null_margin; source.rows()]));
        let mut hessian = Hessian::new(source.view(), problem.has_intercept(), threads);
        hessian.stream(&Vec::from_iter(0..size), null.curvatures());
        hessian.extend_gram(&mut gram);
        let factor = Cholesky::approximate(&gram, threads)?;
        let mut targets: Vec<f64> = hessian.gradient(null.slopes()).iter().map(|slope| -slope).collect();
        factor.forward(&mut targets);
        // One more row holds the loss that no coefficients can remove.
        targets.push((2.0 * null.loss() - kernels::dot(&targets, &targets)).max(0.0).sqrt());
        targets.iter().all(|target| target.is_finite()).then_some(())?;

        let options = Options { intercept: false, standardize: false, magnify: false };
        let data = Data {
            columns: Columns::new(factor.root(size + 1)?.into(), None, options, threads).ok()?.0,
            targets: targets.into(),
            weights: vec![1.0; size + 1].into(),
            datafit: Arc::new(RowWise(Squared)),
            intercept: false,
            null_margin: 0.0,
            null_objective: null.loss(),
            peers: Default::default(),
            share: None,
        };
        let level = problem.data.null_margin + hessian.intercept_step(&vec![0.0; size], null.slopes());
        Some(Self { data: Arc::new(data), means: hessian.means().to_vec(), level })
    }

    /// The counterpart of a `problem` on the same data.
    pub fn of(&self, problem: &Problem<'_>) -> Problem<'static> {
        Problem { data: self.data.clone(), penalty: problem.penalty.clone() }
    }

    /// The point on the data that has these coefficients.
    pub fn expand(&self, coefficients: &[f64]) -> Point {
        Point { coefficients: coefficients.to_vec(), intercept: self.level - kernels::dot(&self.means, coefficients) }
    }
}
