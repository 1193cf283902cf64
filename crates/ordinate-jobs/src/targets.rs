//! Fits of several targets one by one, and what the normal equations of least squares tell besides.

use std::sync::Arc;

use ordinate_linalg::{Design, budget};
use ordinate_models::internal::NormalEquations;
use ordinate_models::{Error, LeftOut, Problem};
use ordinate_solvers::{Direct, EachTarget, Fit, Settings};

use crate::job::Job;
use crate::spec::{LeaveOneOut, set};

/// What a spec's `leave_one_out` and `rank_tolerance` have found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LeastSquares {
    /// How each ridge did.
    pub left_out: LeftOut,
    /// Those of dense columns, once centred and weighted, from the largest down. Below 10⁻⁸ of that they are rounding.
    pub singular_values: Vec<f64>,
    /// The number of those columns that are independent.
    pub rank: usize,
}

/// Whether a `job`'s `steps` are targets, each with a fit of its own. A lone ridge regression on dense arrays counts.
pub(crate) fn are_separate(job: &Job<'_>, steps: &[Problem<'_>]) -> bool {
    let (folds, solver) = (&job.spec.folds, &job.spec.solver);
    let is_ridge =
        |only: &Problem<'_>| only.is_ridged() && !only.source().is_sparse() && NormalEquations::apply_to(only);
    !job.inputs.further_targets.is_empty()
        || folds.leave_one_out.is_some()
        || solver.rank_tolerance.is_some()
        || (job.has_parts() && solver.least_norm && matches!(steps, [only] if is_ridge(only)))
}

/// The fits of the `steps` of such a job.
pub(crate) fn solve(job: &Job<'_>, steps: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
    let (Job { spec, threads, .. }, mut problems) = (job, vec![steps[0].clone()]);
    let further = Vec::from_iter(steps[1..].iter().zip(&job.inputs.further_targets));
    let further = threads.map(further, |(step, &targets)| step.with_targets(targets, threads));
    problems.extend(further.into_iter().collect::<Result<Vec<_>, _>>()?);
    let (leave_one_out, rank_tolerance) = (spec.folds.leave_one_out.as_ref(), spec.solver.rank_tolerance);
    let mut direct =
        set(Direct::new(job.identify(Box::new(EachTarget), false)), rank_tolerance, Direct::rank_tolerance);
    let first = if leave_one_out.is_some() { steps[0].with_ridge(1.0)? } else { steps[0].clone() };
    let applies = NormalEquations::apply_to(&first);
    if leave_one_out.is_some() && !applies {
        return Err(Error::Unsupported(
            "leaving one out needs a ridge on every feature, and no bounds; use folds".into(),
        ));
    }
    if leave_one_out.is_some() || (rank_tolerance.is_some() && applies && !first.source().is_sparse()) {
        let examine = |settings: &Settings| {
            let (threads, mut found) = (settings.given_threads(), LeastSquares::default());
            let equations = NormalEquations::new(&first, threads);
            if let Some(own) = leave_one_out {
                found.left_out = equations.leave_one_out(&problems, &own.ridges, own.keep_residuals, threads);
            } else if let Some(tolerance) = rank_tolerance {
                (found.singular_values, found.rank) =
                    (equations.singular_values(threads), equations.independent(tolerance, threads).len());
            }
            (equations, found)
        };
        // After a stop, the solver gives the status.
        if let Some((equations, found)) = budget::attempt(|| settings.unless_stopped(&first, examine))? {
            if let Some(options) = leave_one_out {
                for (at, problem) in problems.iter_mut().enumerate() {
                    *problem = problem.with_ridge(best_ridge(options, &found.left_out, at))?;
                }
            }
            direct = direct.on(Arc::new(equations));
            job.least_squares.replace(found);
        }
    }
    job.restate(Box::new(direct), false).solve_each(&problems, settings)
}

/// The first that does best for a `target`, or for all together.
fn best_ridge(options: &LeaveOneOut, left_out: &LeftOut, target: usize) -> f64 {
    let errors = left_out.errors.iter().map(|own| if options.for_each_target { own[target] } else { own.iter().sum() });
    errors.zip(&options.ridges).min_by(|left, right| left.0.total_cmp(&right.0)).map_or(0.0, |best| *best.1)
}
