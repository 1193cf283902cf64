//! One iteration: steps 4 to 6 of the algorithm.

use std::time::Instant;

use ordinate_linalg::{Threads, kernels};
use ordinate_models::Error;

use super::lbfgs::Lbfgs;
use super::stationarity::Stationarity;
use super::{Curvature, Fcd};
use crate::Effort;
use crate::blocks::{Coupling, Direction, Iterate, Minor, Stepper, Subproblem};

/// The default shift, as a part of each column's squared norm. It only has to keep a step on flat rows finite.
const RELATIVE_SHIFT: f64 = 1e-9;

pub(super) struct Steps<'a> {
    method: &'a Fcd,
    threads: &'a Threads,
    norms: Vec<f64>,
    lbfgs: Lbfgs,
    model: Subproblem,
    stationarity: Stationarity,
    direction: Direction,
    /// The memory of a [`Minor`].
    columns: Vec<usize>,
    image: Vec<f64>,
    moved: Vec<usize>,
    pub(super) effort: Effort,
}

impl<'a> Steps<'a> {
    pub(super) fn new(method: &'a Fcd, iterate: &Iterate<'_>, threads: &'a Threads) -> Self {
        let (norms, image) = (iterate.squared_norms(threads), vec![0.0; iterate.matrix.rows()]);
        let (lbfgs, model, stationarity, direction, columns, moved, effort) = Default::default();
        Self { method, threads, norms, lbfgs, model, stationarity, direction, columns, image, moved, effort }
    }

    /// Minimises the model until its residual is at most `allowed`, or exactly where it is separable.
    fn minimise(&mut self, iterate: &Iterate<'_>, allowed: f64, interrupted: &dyn Fn() -> bool) {
        let Self { method, norms, model, stationarity, columns, image, moved, .. } = self;
        model.selection.columns().clone_into(columns);
        let diagonal = |column: usize| match method.curvature {
            Curvature::Identity => 1.0,
            Curvature::Scaled(multiple) => multiple,
            Curvature::Diagonal | Curvature::Minor => method.shift.unwrap_or(RELATIVE_SHIFT * norms[column]),
            Curvature::Lbfgs(_) => self.lbfgs.scale() * norms[column],
        };
        model.damping.iter_mut().zip(columns.iter()).for_each(|(damping, &column)| *damping = diagonal(column));
        let mut hessian =
            Minor { matrix: &iterate.matrix, columns, curvatures: Some(&iterate.curvatures), image, moved };
        let accept = |model: &Subproblem| stationarity.accepts(model, allowed) || interrupted();
        match method.curvature {
            Curvature::Identity | Curvature::Scaled(_) => model.solve_separable(),
            Curvature::Diagonal => {
                for at in model.selection.singles() {
                    model.damping[at] += if model.is_balanced(at) { 0.0 } else { hessian.diagonal(at) };
                }
                let grouped = model.selection.groups().flat_map(|(span, _)| span);
                grouped.for_each(|at| model.damping[at] += hessian.diagonal(at));
                model.solve_separable();
            }
            Curvature::Minor => self.effort.inner_iterations += iterate_on(model, &mut hessian, accept),
            Curvature::Lbfgs(_) => {
                self.effort.inner_iterations += iterate_on(model, &mut self.lbfgs.minor(columns), accept);
            }
        }
    }
}

/// Conjugate gradients, scaled by the diagonal, if the model is smooth, and otherwise coordinate descent.
fn iterate_on(
    model: &mut Subproblem,
    coupling: &mut impl Coupling,
    mut accept: impl FnMut(&Subproblem) -> bool,
) -> u64 {
    if !model.is_smooth() {
        return model.descend(coupling, accept);
    }
    let parts = model.selection.coordinates().iter().zip(&model.damping).enumerate();
    let diagonal: Vec<f64> =
        parts.map(|(at, (coordinate, damping))| coordinate.l2() + damping + coupling.diagonal(at)).collect();
    let scale = |vector: &mut [f64]| kernels::update(vector, &diagonal, |value, diagonal| value / diagonal);
    model.conjugate_gradients(coupling, scale, |model, _| accept(model))
}

impl Stepper for Steps<'_> {
    fn begin_epoch(&mut self, iterate: &Iterate<'_>) {
        if let Curvature::Lbfgs(memory) = self.method.curvature {
            self.lbfgs.observe(iterate, &self.norms, memory, self.threads);
        }
    }

    fn step(
        &mut self,
        drawn: &[usize],
        iterate: &mut Iterate<'_>,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<(), Error> {
        // A problem without features still draws one.
        let units = iterate.problem.scaled_penalty().blocks();
        self.model.load(iterate, drawn.iter().copied().take(units));
        let (first, _) = self.stationarity.residuals(&self.model);
        if first == 0.0 {
            return Ok(());
        }
        self.minimise(iterate, self.method.forcing.powi(2) * first, interrupted);
        let started = Instant::now();
        let length = self.direction.backtrack(iterate, &self.model, self.method.sufficient_decrease);
        self.effort.line_search_time += started.elapsed();
        self.effort.line_searches += u64::from(self.model.values != self.model.start);
        self.effort.unit_steps += u64::from(length == Some(1.0));
        Ok(())
    }
}
