//! Coordinate descent on the dual, for sparse problems with a ridge on every feature.
//!
//! The dual has one variable `u` for each row and output, with `x = −Aᵀu/l2`. Where rows overlap little, as in text, a pass over
//! them gains as much as many iterations of conjugate gradients.

mod descent;
mod row_step;

use std::ops::ControlFlow;

use descent::DualDescent;
use ordinate_linalg::Design;
use ordinate_linalg::internal::{Source, costs};
use ordinate_models::internal::Nonsmooth;
use ordinate_models::{Certification, Error, LossKind, Point, Problem};

use crate::Fit;
use crate::monitor::Monitor;

/// The part of the tolerance that the estimate of the gap first aims for.
const FIRST_SHARE: f64 = 0.7;

/// Whether the method applies from `start`, and Newton's would be dearer: it would need several systems, too large to
/// factor.
pub(super) fn suits(problem: &Problem<'_>, start: &Point, monitor: &Monitor<'_>) -> bool {
    let (matrix, penalty) = (features(problem), problem.scaled_penalty());
    let intercepts = problem.intercept_columns();
    matrix.is_sparse()
        && !problem.row_peers().is_team()
        && matrix.may_copy(matrix.stored())
        && (problem.datafit().as_loss().is_some() || problem.loss_kind() == LossKind::Multinomial)
        && !problem.datafit().is_quadratic()
        && problem.nonsmooth() != Some(Nonsmooth::Largest)
        && factor_cost(problem) > 2.0 * costs::EXPECTED_ITERATIONS * matrix.stored() as f64
        && u32::try_from(matrix.columns()).is_ok()
        && monitor.iterations_left() > 0
        && start.coefficients[..intercepts.start].iter().all(|&value| value == 0.0)
        && penalty.is_smooth()
        && penalty.linear().is_none()
        && penalty.allows_zero()
        && penalty.unpenalised().len() == intercepts.len()
}

/// Descends from the dual point 0 for as long as that is quick. Breaks with the fit if it is over. Otherwise it moves
/// `point` and gives its certificate, if it found any better point.
pub(super) fn solve(
    problem: &Problem<'_>,
    point: &mut Point,
    monitor: &mut Monitor<'_>,
) -> Result<ControlFlow<Fit, Option<Certification>>, Error> {
    let (mut descent, mut share) = (DualDescent::new(problem, monitor), FIRST_SHARE);
    let (mut lowest, mut best) = (problem.objective(point, monitor.threads()), None);
    loop {
        let is_gaining = descent.descend(problem, share, monitor);
        let found = descent.point(problem);
        let certification = monitor.certify(&found, Some(&descent.dual));
        // The dual rises with every step, but the objective need not fall.
        if certification.certificate().objective() >= lowest {
            return Ok(ControlFlow::Continue(best));
        }
        (*point, lowest) = (found, certification.certificate().objective());
        monitor.advance(1);
        if let Some(fit) = monitor.judge(point, &certification)? {
            return Ok(ControlFlow::Break(fit));
        }
        if !is_gaining {
            return Ok(ControlFlow::Continue(Some(certification)));
        }
        (best, share) = (Some(certification), share * 0.3);
    }
}

/// The design for one output.
fn features<'p>(problem: &'p Problem<'_>) -> &'p Source<'p> {
    problem.source().as_stacked().map_or(problem.source(), |stacked| stacked.base())
}

fn factor_cost(problem: &Problem<'_>) -> f64 {
    costs::cholesky(features(problem).rows().min(features(problem).columns()))
}
