//! Coordinate descent on a Gram matrix as it is: a sparse one along a path on a few crossed factors, or one for many targets.
//!
//! Steps and certificates then touch no vector of rows. The passes have only extrapolation to help them, so they give
//! way where they are slow.

use std::ops::ControlFlow::{self, Break, Continue};

use ordinate_linalg::{Threads, kernels};
use ordinate_models::internal::{CrossProducts, ProductCertifier};
use ordinate_models::{BlockPenalty, Certification, Error, Point, Problem, Selection};

use crate::Fit;
use crate::monitor::Monitor;
use crate::quadratic::{self, BlockSteps, Quadratic, Section, Visit, anderson};

/// The passes before the first certificate, which a foreseen start may need no more than.
const FIRST_PASSES: usize = 2;
/// The most of its gap that two rounds of passes may leave.
const SLOWEST: f64 = 0.25;
/// The least curvature, as a part of its value before centring. Anything smaller is rounding.
const CENTRING_NOISE: f64 = 1e-12;

/// Moves `point`, and breaks with the fit if the `products` certify it.
pub(super) fn solve(
    problem: &Problem<'_>,
    products: &CrossProducts,
    point: &mut Point,
    monitor: &mut Monitor<'_>,
) -> Result<ControlFlow<Fit, Option<Certification>>, Error> {
    let certifier = ProductCertifier::new(problem, products);
    let selection = certifier.selection();
    let mut model = Model::new(problem, products, selection.columns(), &point.coefficients);
    let (mut values, mut steps, mut gaps) = (selection.gather(&point.coefficients), BlockSteps::default(), Vec::new());
    let mut correlations = vec![0.0; values.len()];
    while monitor.iterations_left() > 0 && !monitor.is_interrupted() {
        let mut iterates = vec![values.clone()];
        for pass in (0..if gaps.is_empty() { FIRST_PASSES } else { anderson::MEMORY + FIRST_PASSES }).rev() {
            let section = Section { first: 0, values: &mut values, correlations: &mut correlations };
            quadratic::pass(&mut model, &mut steps, selection, Visit::All, section);
            if pass >= FIRST_PASSES {
                iterates.push(values.clone());
            }
            if pass == FIRST_PASSES {
                model.extrapolate(selection, &iterates, &mut values, monitor.threads());
            }
        }
        selection.columns().iter().zip(&values).for_each(|(&column, &value)| point.coefficients[column] = value);
        *point = products.point(problem, &point.coefficients);
        monitor.advance(1);
        let Some(certificate) = certifier.certify(point) else { break };
        if let Some(fit) = monitor.accept(point, certificate) {
            return fit.map(Break);
        }
        gaps.push(certificate.gap().unwrap_or(f64::INFINITY));
        if matches!(gaps[..], [.., earlier, _, last] if last >= SLOWEST * earlier) {
            break;
        }
    }
    Ok(Continue(None))
}

/// The loss with the intercept eliminated, by the positions of some `columns`.
struct Model<'a> {
    products: &'a CrossProducts,
    columns: &'a [usize],
    /// The products of the residuals, without an intercept, with the columns and then with the ones.
    slopes: Vec<f64>,
    /// What a unit of the latter adds to a position's slope, through the intercept.
    leans: Vec<f64>,
    diagonal: Vec<f64>,
}

impl<'a> Model<'a> {
    fn new(problem: &Problem<'_>, products: &'a CrossProducts, columns: &'a [usize], coefficients: &[f64]) -> Self {
        let (share, ones, norms) = (products.best_shift(problem, 1.0), products.ones(), products.norms());
        let curvature = |&at: &usize| {
            let square = norms[at] * norms[at];
            (square + share * ones[at] * ones[at]).max(CENTRING_NOISE * square).max(f64::MIN_POSITIVE)
        };
        let (leans, diagonal) = columns.iter().map(|at| (share * ones[*at], curvature(at))).unzip();
        Self { products, columns, slopes: products.times(&[coefficients, &[0.0, -1.0]].concat()), leans, diagonal }
    }

    /// Moves the `values` to the extrapolation of some `iterates`, as far as no kink is crossed, if that gains.
    fn extrapolate(&mut self, selection: &Selection, iterates: &[Vec<f64>], values: &mut [f64], threads: &Threads) {
        let Some(mut next) = anderson::extrapolate(iterates, &self.diagonal, threads) else { return };
        next.iter_mut()
            .zip(selection.stretches(values, threads))
            .for_each(|(next, (low, high))| *next = next.max(low).min(high));
        let (mut step, mut moved, start) = (next.clone(), values.to_vec(), self.slopes.clone());
        kernels::add_scaled(&mut step, -1.0, values);
        let along = |model: &Self| step.iter().enumerate().map(|(at, step)| step * model.slope(at)).sum::<f64>();
        let before = along(self);
        self.move_block(0, &mut moved, &next);
        match 0.5 * (before + along(self)) + selection.change(values, &next) <= 0.0 {
            true => values.copy_from_slice(&next),
            false => self.slopes = start,
        }
    }
}

impl Quadratic for Model<'_> {
    #[inline(always)]
    fn slope(&self, position: usize) -> f64 {
        self.slopes[self.columns[position]] + self.leans[position] * self.slopes[self.columns.len()]
    }

    #[inline(always)]
    fn curvature(&mut self, position: usize) -> f64 {
        self.diagonal[position]
    }

    #[inline(always)]
    fn shift(&mut self, position: usize, step: f64) {
        if step != 0.0 {
            self.products.column(self.columns[position]).add_to(step, &mut self.slopes);
        }
    }
}
