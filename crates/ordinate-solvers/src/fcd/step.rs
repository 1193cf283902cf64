//! One iteration: steps 4 to 6 of the algorithm.

use std::time::Instant;

use ordinate_linalg::costs;
use ordinate_linalg::{Matrix, SolveError, SparseCholesky, Threads, kernels};
use ordinate_models::Error;

use super::lbfgs::Lbfgs;
use super::lipschitz::largest_eigenvalue;
use super::stationarity::Stationarity;
use super::{Curvature, Fcd};
use crate::Effort;
use crate::blocks::{self, BlockMatrix, Direction, GivenMatrix, GivenMinor, Iterate, Minor, Stepper, Subproblem};

/// The default shift, as a part of each column's squared norm. It only has to keep a step on flat rows finite.
const RELATIVE_SHIFT: f64 = 1e-9;

pub(super) struct Steps<'a> {
    method: &'a Fcd,
    threads: &'a Threads,
    norms: Vec<f64>,
    /// The user's matrix, if there is one.
    given: Option<Matrix<'static>>,
    /// Each row's largest curvature, if the model needs it.
    bounds: Vec<f64>,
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
    pub(super) fn new(method: &'a Fcd, iterate: &Iterate<'_>, threads: &'a Threads) -> Result<Self, Error> {
        let given =
            method.curvature_matrix.as_ref().map(|given| definite(given, iterate.matrix.columns())).transpose()?;
        let mut bounds = Vec::new();
        if method.curvature == Curvature::Lipschitz && given.is_none() {
            let bound = blocks::curvature_bound("fcd", iterate.problem).map_err(|_| {
                Error::Unsupported("the loss has no bound on its curvature, and so no Lipschitz constant".into())
            })?;
            bounds.extend(iterate.problem.weights().iter().map(|weight| bound * weight));
        }
        let image = vec![0.0; given.as_ref().map_or(iterate.matrix.rows(), Matrix::rows)];
        let norms = iterate.squared_norms(threads);
        let (lbfgs, model, stationarity, direction, columns, moved, effort) = Default::default();
        Ok(Self {
            method,
            threads,
            norms,
            given,
            bounds,
            lbfgs,
            model,
            stationarity,
            direction,
            columns,
            image,
            moved,
            effort,
        })
    }

    /// Minimises the model until its residual is at most `allowed`, or exactly where it is separable.
    fn minimise(&mut self, iterate: &Iterate<'_>, allowed: f64, interrupted: &dyn Fn() -> bool) {
        let Self { method, norms, model, stationarity, columns, image, moved, .. } = self;
        model.selection.columns().clone_into(columns);
        let accept = |model: &Subproblem| stationarity.accepts(model, allowed) || interrupted();
        if let Some(matrix) = &self.given {
            let mut minor = GivenMinor(Minor { matrix, columns, curvatures: None, image, moved });
            self.effort.inner_iterations += iterate_on(model, &mut minor, accept);
            return;
        }
        let diagonal = |column: usize| match method.curvature {
            Curvature::Identity => 1.0,
            Curvature::Scaled(multiple) => multiple,
            Curvature::Diagonal | Curvature::Minor => method.shift.unwrap_or(RELATIVE_SHIFT * norms[column]),
            Curvature::Lbfgs(_) => self.lbfgs.scale() * norms[column],
            Curvature::Lipschitz => RELATIVE_SHIFT * norms[column],
        };
        model.damping.iter_mut().zip(columns.iter()).for_each(|(damping, &column)| *damping = diagonal(column));
        let mut hessian =
            Minor { matrix: &iterate.matrix, columns, curvatures: Some(&iterate.curvatures), image, moved };
        match method.curvature {
            Curvature::Identity | Curvature::Scaled(_) => model.solve_separable(),
            Curvature::Lipschitz => {
                // Irregular entries keep the start from being orthogonal to the leading direction.
                let start =
                    columns.iter().enumerate().map(|(at, &column)| norms[column].sqrt() * (1.5 + (at as f64).sin()));
                let constant = largest_eigenvalue(&mut Minor { curvatures: Some(&self.bounds), ..hessian }, start);
                model.damping.iter_mut().for_each(|damping| *damping = damping.max(constant));
                model.solve_separable();
            }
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

/// The user's matrix. One that is too large to factor is taken on trust, as the line search keeps any step safe.
fn definite(given: &GivenMatrix, features: usize) -> Result<Matrix<'static>, Error> {
    let matrix = given.checked("the curvature matrix", features)?;
    match SparseCholesky::of_symmetric(&matrix, costs::MAX_SPARSE_ENTRIES) {
        Err(SolveError::NotPositiveDefinite) => {
            Err(Error::Unsupported("the curvature matrix must be positive definite".into()))
        }
        _ => Ok(matrix),
    }
}

/// Conjugate gradients, scaled by the diagonal, if the model is smooth, and otherwise coordinate descent.
fn iterate_on(
    model: &mut Subproblem,
    coupling: &mut impl BlockMatrix,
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
