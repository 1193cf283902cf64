//! Coordinate descent on the dual, for sparse problems with a ridge on every feature.
//!
//! The dual has one variable `u` for each row and output, with `x = −Aᵀu/l2`. Where rows overlap little, as in text, a pass over
//! them gains as much as many iterations of conjugate gradients.

mod cluster;
mod descent;
mod row_step;

use std::ops::ControlFlow;

use descent::DualDescent;
use ordinate_models::{Certification, Error, Point, Problem};

use crate::Fit;
use crate::monitor::Monitor;

/// The part of the tolerance that the estimate of the gap first aims for.
const FIRST_SHARE: f64 = 0.7;

/// Descends from the dual point 0 for as long as that is quick. Breaks with the fit if it is over. Otherwise it moves
/// `point` and gives its certificate, if it found any better point.
pub(super) fn solve(
    problem: &Problem<'_>,
    point: &mut Point,
    monitor: &mut Monitor<'_>,
) -> Result<ControlFlow<Fit, Option<Certification>>, Error> {
    if monitor.iterations_left() == 0 {
        return Ok(ControlFlow::Continue(None));
    }
    let _phase = monitor.threads().phase("dual descent");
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
