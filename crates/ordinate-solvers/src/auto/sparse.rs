//! The outer loop for penalties that set coefficients to zero or to a bound.

use std::ops::ControlFlow;

use ordinate_linalg::Threads;
use ordinate_linalg::internal::Hessian;
use ordinate_models::{Error, LossKind, Point, Problem};

use super::curvature::Curvature;
use super::gathering::Gathering;
use super::inner::InnerSolver;
use super::placement::{Local, Placement, Restriction};
use super::proximal_newton::{ProximalNewton, Task};
use super::working_set::Growth;
use crate::Fit;
use crate::monitor::{Monitor, criterion};

/// The fewest features that may join at once.
const FIRST_SIZE: usize = 32;

/// Proximal Newton on a working set: flexible coordinate descent (Fountoulakis and Tappenden, Algorithm 1) with its
/// block chosen greedily. What it has packed and factored carries over to the next problem on the same data.
#[derive(Debug)]
pub(super) struct SparseDescent<'p> {
    placement: Box<dyn Placement<'p> + 'p>,
    newton: ProximalNewton<'p>,
    /// Whether certificates may take a dual point other than the slopes.
    takes_dual: bool,
}

impl<'p> SparseDescent<'p> {
    pub(super) fn new(problem: &'p Problem<'p>, threads: &Threads) -> Self {
        let placement: Box<dyn Placement<'p>> = match Gathering::new(problem, threads) {
            Some(gathering) => Box::new(gathering),
            None => Box::new(Local::new(problem)),
        };
        let by_row = || Curvature::ByRow(Hessian::new(placement.source(), problem.has_intercept(), threads));
        let inner =
            InnerSolver::new(problem.coupled_hessian(None, threads).map_or_else(by_row, Curvature::Coupled), threads);
        // Cox's conjugate is known only at the loss's own slopes.
        let takes_dual = placement.is_local() && !matches!(problem.kind(), LossKind::Cox { .. });
        Self { takes_dual, placement, newton: ProximalNewton::new(inner, threads) }
    }

    /// Whether there are several outputs or the loss couples rows, so that this serves a smooth penalty too.
    pub(super) fn is_coupled(&self) -> bool {
        self.newton.inner.hessian().coupled().is_some()
    }

    /// Solves each problem until its own slopes prove it.
    pub(super) fn keep_to_slopes(&mut self) {
        self.takes_dual = false;
    }

    pub(super) fn solve(
        &mut self,
        problem: &Problem<'_>,
        point: &mut Point,
        monitor: &mut Monitor<'_>,
    ) -> Result<Fit, Error> {
        // Under a quadratic loss, columns that have been paid for stay good, and may be wanted again.
        let kept_share = if problem.datafit().is_quadratic() { 0.3 } else { 0.0 };
        let least = if self.is_coupled() && problem.scaled_penalty().is_smooth() {
            usize::MAX
        } else {
            FIRST_SIZE * problem.outputs().isqrt()
        };
        let (mut guess, mut last_gap) = (None::<Vec<f64>>, f64::INFINITY);
        loop {
            let certification = match monitor.check(point, guess.as_deref())? {
                ControlFlow::Break(fit) => return Ok(fit),
                ControlFlow::Continue(certification) => certification,
            };
            // After a guess that did not help, the slopes get a turn.
            let gap = criterion(&certification);
            let takes_dual = self.takes_dual && (guess.is_none() || gap < 0.5 * last_gap);
            last_gap = gap;
            let growth = Growth {
                least,
                nonzeros: certification.nonzeros(),
                kept_share,
                eager: self.placement.is_local()
                    && (!self.newton.inner.is_by_gram()
                        || self.newton.inner.reset_cost() <= problem.source().product_cost()),
                all: Some(problem.blocks()),
            };
            let mut scores = certification.scores(problem, point, monitor.threads());
            let is_intercept = |block: usize| {
                problem.scaled_penalty().members(block).all(|at| problem.intercept_columns().contains(&at))
            };
            scores
                .iter_mut()
                .rev()
                .take_while(|(block, _)| is_intercept(*block))
                .for_each(|(_, score)| *score = f64::INFINITY);
            let mut restriction = self.placement.restrict(problem, point, scores, growth, &mut self.newton.inner)?;
            let Restriction { revision, selection, values } = &mut restriction;
            let linear = problem.scaled_penalty().linear().map(|linear| selection.gather(linear));
            let objective = certification.certificate().objective().abs();
            let task = Task { problem, selection, revision, linear, objective, takes_dual, monitor };
            guess = None;
            if let Some((end, dual)) =
                problem.peers().on_first(|| self.newton.descend(&task, values.clone(), certification.into_expansion()))
            {
                (*values, point.intercept, guess) =
                    (end.values, point.intercept + end.intercept, dual.filter(|_| takes_dual));
            }
            self.placement.write_back(problem, restriction, point);
            monitor.advance(1);
        }
    }
}
