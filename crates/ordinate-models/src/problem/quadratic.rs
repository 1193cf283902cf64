//! The loss to second order in some coefficients, as a dense matrix.

use ordinate_linalg::internal::Hessian;
use ordinate_linalg::{Symmetric, Threads};

use super::{Expansion, Point, Problem};
use crate::internal::CoupledHessian;

/// The Hessian of some columns at one point, with any single intercept eliminated.
#[derive(Debug)]
pub struct Information<'p> {
    /// The Hessian.
    pub matrix: Symmetric,
    operator: Operator<'p>,
}

#[derive(Debug)]
enum Operator<'p> {
    ByRow(Box<Hessian<'p>>),
    Coupled(Box<dyn CoupledHessian + 'p>),
}

impl<'p> Information<'p> {
    /// That of a `problem` `at` a point. With several outputs, the `columns` must hold the intercepts'.
    pub fn new(problem: &'p Problem<'p>, columns: &[usize], at: &Expansion, threads: &Threads) -> Self {
        if let Some(mut hessian) = problem.coupled_hessian(None, threads) {
            hessian.linearise(columns, at, 0.0);
            return Self {
                matrix: hessian.gram(&Vec::from_iter(0..columns.len())),
                operator: Operator::Coupled(hessian),
            };
        }
        let (mut hessian, mut matrix) =
            (Hessian::new(problem.source().view(), problem.has_intercept(), threads), Symmetric::default());
        if problem.has_series(columns) {
            hessian.expect_series();
        }
        hessian.set_within_limit(columns, at.curvatures());
        hessian.extend_gram(&mut matrix);
        Self { matrix, operator: Operator::ByRow(Box::new(hessian)) }
    }

    /// The gradient for some `slopes` of the rows.
    pub fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        match &self.operator {
            Operator::ByRow(hessian) => hessian.gradient(slopes),
            Operator::Coupled(hessian) => hessian.gradient(slopes),
        }
    }

    /// For the position of each of some `intercepts`, how far a unit step on each column moves it.
    pub(crate) fn leans(&self, intercepts: &[usize]) -> Vec<Vec<f64>> {
        let (size, mut leans) = (self.matrix.size(), vec![Vec::new(); intercepts.len()]);
        for at in 0..size {
            let mut moved = vec![0.0; size + 1];
            match &self.operator {
                Operator::ByRow(hessian) => moved[size] = -hessian.means()[at],
                Operator::Coupled(hessian) => {
                    hessian.uncentre(&Vec::from_iter((0..size).map(|own| f64::from(own == at))), &mut moved[..size])
                }
            }
            leans.iter_mut().zip(intercepts).for_each(|(lean, &intercept)| lean.push(moved[intercept]));
        }
        leans
    }

    /// A `point` with these `slopes`, after a part of a `step` that the intercepts follow.
    pub fn moved(&self, (point, slopes): (&Point, &[f64]), step: &[f64], part: f64) -> Point {
        let (mut moved, mut own) = (point.clone(), step.to_vec());
        let columns = match &self.operator {
            Operator::ByRow(hessian) => {
                moved.intercept += part * hessian.intercept_step(step, slopes);
                hessian.columns()
            }
            Operator::Coupled(hessian) => {
                hessian.uncentre(step, &mut own);
                hessian.columns()
            }
        };
        columns.iter().zip(own).for_each(|(&column, step)| moved.coefficients[column] += part * step);
        moved
    }
}
