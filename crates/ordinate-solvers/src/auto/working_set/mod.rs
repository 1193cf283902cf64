//! Proximal Newton on a working set: the outer loop, which certifies and chooses the columns.

mod gathering;
mod hessian;
mod placement;
mod proximal_newton;
mod subproblem;

use std::ops::ControlFlow;

use ordinate_linalg::Threads;
use ordinate_models::{Certification, Error, LossKind, Point, Problem};

use self::gathering::Gathering;
use self::hessian::SetHessian;
use self::placement::{Local, Placement, Restriction};
use self::proximal_newton::{ProximalNewton, Task};
use self::subproblem::InnerSolver;
use super::route::{self, Columns};
use super::selection::Growth;
use crate::Fit;
use crate::monitor::{Monitor, criterion};

/// The fewest features that may join at once.
const FIRST_SIZE: usize = 32;
/// Under a quadratic loss, columns that have been paid for stay good. Unwanted ones stay up to this part of the others.
const KEPT_SHARE: f64 = 0.3;

/// Flexible coordinate descent (Fountoulakis and Tappenden, Algorithm 1) with its
/// block chosen greedily. What it has packed and factored carries over to the next problem on the same data.
#[derive(Debug)]
pub(super) struct WorkingSetMethod<'p> {
    placement: Box<dyn Placement<'p> + 'p>,
    newton: ProximalNewton<'p>,
    /// Whether certificates may take a dual point other than the slopes.
    takes_dual: bool,
    /// Whether the Hessian has turned to a copy of the short rows.
    has_short_rows: bool,
}

impl<'p> WorkingSetMethod<'p> {
    pub(super) fn new(problem: &'p Problem<'p>, threads: &Threads) -> Self {
        let placement: Box<dyn Placement<'p>> = match Gathering::new(problem, threads) {
            Some(gathering) => Box::new(gathering),
            None => Box::new(Local::new(problem)),
        };
        let inner = InnerSolver::new(SetHessian::new(problem, placement.source(), threads), threads);
        // The other coupled losses' conjugates are known only at their own slopes.
        let has_conjugate = problem.datafit().coupling().is_none() || problem.loss_kind() == LossKind::Multinomial;
        let takes_dual = placement.is_local() && has_conjugate;
        Self { takes_dual, has_short_rows: false, placement, newton: ProximalNewton::new(inner, threads) }
    }

    /// Drops what holds only under the last problem's ridge.
    pub(super) fn forget_ridge(&mut self) {
        self.newton.inner.drop_factor();
    }

    /// Solves each problem until its own slopes prove it.
    pub(super) fn keep_to_slopes(&mut self) {
        self.takes_dual = false;
    }

    /// Goes on from the `start`'s survey, if there is one, without a certificate first.
    pub(super) fn solve(
        &mut self,
        problem: &Problem<'_>,
        point: &mut Point,
        mut start: Option<Certification>,
        monitor: &mut Monitor<'_>,
    ) -> Result<Fit, Error> {
        let _phase = monitor.threads().phase("selection");
        let (mut guess, [mut last_gap, mut least_gap, mut last_objective]) = (None::<Vec<f64>>, [f64::INFINITY; 3]);
        self.newton.inner.note_certificate(false, false);
        loop {
            let surveyed = start.take().map(|survey| Ok(ControlFlow::Continue(survey)));
            let certification = match surveyed.unwrap_or_else(|| monitor.check(point, guess.as_deref()))? {
                ControlFlow::Break(fit) => return Ok(fit),
                ControlFlow::Continue(certification) => certification,
            };
            // After a guess that did not help, the slopes get a turn.
            let gap = criterion(&certification);
            let takes_dual = self.takes_dual && (guess.is_none() || gap < 0.5 * last_gap);
            last_gap = gap;
            let columns = route::columns(problem, monitor.threads());
            if columns == Columns::ShortRows && !std::mem::replace(&mut self.has_short_rows, true) {
                tracing::trace!("copied the short rows");
                self.newton.inner.hessian_mut().use_short_rows();
            }
            let growth = self.growth(problem, columns, certification.nonzeros());
            let scores = scores(problem, point, &certification, monitor.threads());
            let mut restriction = self.placement.restrict(problem, point, scores, growth, &mut self.newton.inner)?;
            let Restriction { revision, selection, values } = &mut restriction;
            let is_whole = selection.columns().len() == problem.design().columns() && columns != Columns::Chosen;
            if is_whole {
                revision.new_share = 0.0;
            }
            let has_halved = gap <= 0.5 * least_gap;
            least_gap = if has_halved { gap } else { least_gap };
            let linear = problem.scaled_penalty().linear().map(|linear| selection.gather(linear));
            let objective = certification.certificate().objective().abs();
            let fall = std::mem::replace(&mut last_objective, objective) - objective;
            let is_idle = revision.new_share == 0.0 && fall.abs() <= monitor.allowed_gap(objective);
            self.newton.inner.note_certificate(has_halved, is_idle);
            let task = Task { problem, selection, revision, linear, is_whole, objective, takes_dual, monitor };
            guess = None;
            if let Some((end, dual)) =
                problem.peers().on_first(|| self.newton.descend(&task, values.clone(), certification.into_expansion()))
            {
                let takes_dual = takes_dual || (self.takes_dual && self.newton.inner.used_interior_point());
                (*values, point.intercept, guess) =
                    (end.values, point.intercept + end.intercept, dual.filter(|_| takes_dual));
            }
            self.placement.write_back(problem, restriction, point);
            monitor.advance(1);
        }
    }

    fn growth(&self, problem: &Problem<'_>, columns: Columns, nonzeros: usize) -> Growth {
        let (inner, outputs) = (&self.newton.inner, problem.outputs());
        Growth {
            least: if columns == Columns::Chosen { FIRST_SIZE * outputs.isqrt() } else { usize::MAX },
            nonzeros,
            kept_share: if problem.datafit().is_quadratic() { KEPT_SHARE } else { 0.0 },
            eager: self.placement.is_local()
                && (!inner.is_by_gram() || inner.reset_cost() <= problem.source().product_cost()),
            all: Some(problem.blocks()),
            is_free: columns == Columns::ShortRows,
            outputs: if problem.steps_by_class() { outputs } else { 1 },
        }
    }
}

/// The certificate's scores, under which any intercepts' columns always stay.
fn scores(problem: &Problem<'_>, point: &Point, certification: &Certification, threads: &Threads) -> Vec<(usize, f64)> {
    let mut scores = certification.scores(problem, point, threads);
    let is_intercept =
        |block: usize| problem.scaled_penalty().members(block).all(|at| problem.intercept_columns().contains(&at));
    scores.iter_mut().rev().take_while(|(block, _)| is_intercept(*block)).for_each(|(_, score)| *score = f64::INFINITY);
    scores
}
