//! The outer loop for penalties that set coefficients to zero or to a bound.

use std::ops::ControlFlow;

use ordinate_linalg::Threads;
use ordinate_linalg::internal::{Hessian, costs};
use ordinate_models::{Error, LossKind, Point, Problem};

use super::curvature::Curvature;
use super::dual;
use super::gathering::Gathering;
use super::inner::InnerSolver;
use super::placement::{Local, Placement, Restriction};
use super::proximal_newton::{ProximalNewton, Task};
use super::working_set::Growth;
use crate::Fit;
use crate::monitor::{Monitor, criterion};

/// The fewest features that may join at once.
const FIRST_SIZE: usize = 32;
/// A Gram matrix that costs no more than so many sweeps is cheap.
const GRAM_SWEEPS: f64 = 5.0;
/// A certificate that costs less is not worth saving.
const CHEAP_ROUND: f64 = 5e4;

/// Proximal Newton on a working set: flexible coordinate descent (Fountoulakis and Tappenden, Algorithm 1) with its
/// block chosen greedily. What it has packed and factored carries over to the next problem on the same data.
#[derive(Debug)]
pub(super) struct SparseDescent<'p> {
    placement: Box<dyn Placement<'p> + 'p>,
    newton: ProximalNewton<'p>,
    /// Whether certificates may take a dual point other than the slopes.
    takes_dual: bool,
    /// Whether every feature is in the working set from the start, once that is known.
    takes_all: Option<bool>,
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
        let takes_dual = placement.is_local() && !matches!(problem.loss_kind(), LossKind::Cox { .. });
        Self { takes_dual, takes_all: None, placement, newton: ProximalNewton::new(inner, threads) }
    }

    /// Whether this is also the method for a smooth penalty. With short rows it saves most of the certificates.
    pub(super) fn serves_smooth(&mut self, problem: &Problem<'_>) -> bool {
        let is_held =
            || problem.scaled_penalty().linear().is_none() && problem.scaled_penalty().unpenalised().is_empty();
        problem.peers().team().is_some()
            || self.is_coupled()
            || (is_held() && self.takes_all(problem) && self.has_short_rows())
    }

    fn has_short_rows(&self) -> bool {
        self.newton.inner.hessian().by_row().is_some_and(Hessian::has_short_rows)
    }

    fn is_coupled(&self) -> bool {
        self.newton.inner.hessian().coupled().is_some()
    }

    /// Drops what holds only under the last problem's ridge.
    pub(super) fn forget_ridge(&mut self) {
        self.newton.inner.drop_factor();
    }

    /// Solves each problem until its own slopes prove it.
    pub(super) fn keep_to_slopes(&mut self) {
        self.takes_dual = false;
    }

    /// Choosing gains nothing if no coefficient will be zero, or if the Hessian of all costs less than the choices would.
    fn takes_all(&mut self, problem: &Problem<'_>) -> bool {
        let (inner, design) = (&mut self.newton.inner, problem.design());
        let is_narrow = *self.takes_all.get_or_insert_with(|| {
            let round = costs::sweep(design) + costs::expansion(design.mean_rows());
            if !self.placement.is_local()
                || problem.datafit().is_quadratic()
                || problem.outputs() > 1
                || round < CHEAP_ROUND
            {
                return false;
            }
            inner.expect_series();
            if inner.hessian().by_row().is_some_and(Hessian::has_short_rows) {
                tracing::trace!("copied the short rows");
                return true;
            }
            costs::gram(design) <= GRAM_SWEEPS * round
        });
        is_narrow || (self.is_coupled() && problem.scaled_penalty().is_smooth())
    }

    pub(super) fn solve(
        &mut self,
        problem: &Problem<'_>,
        point: &mut Point,
        monitor: &mut Monitor<'_>,
    ) -> Result<Fit, Error> {
        // Under a quadratic loss, columns that have been paid for stay good, and may be wanted again.
        let kept_share = if problem.datafit().is_quadratic() { 0.3 } else { 0.0 };
        if self.is_coupled()
            && dual::suits(problem, point, monitor)
            && let ControlFlow::Break(fit) = dual::solve(problem, point, monitor)?
        {
            return Ok(fit);
        }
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
                least: if self.takes_all(problem) { usize::MAX } else { FIRST_SIZE * problem.outputs().isqrt() },
                nonzeros: certification.nonzeros(),
                kept_share,
                eager: self.placement.is_local()
                    && (!self.newton.inner.is_by_gram()
                        || self.newton.inner.reset_cost() <= problem.source().product_cost()),
                all: Some(problem.blocks()),
                is_free: self.has_short_rows(),
                outputs: if problem.steps_by_class() { problem.outputs() } else { 1 },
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
            let is_whole = selection.columns().len() == problem.design().columns() && self.takes_all(problem);
            if is_whole {
                revision.new_share = 0.0;
            }
            let linear = problem.scaled_penalty().linear().map(|linear| selection.gather(linear));
            let objective = certification.certificate().objective().abs();
            let task = Task { problem, selection, revision, linear, is_whole, objective, takes_dual, monitor };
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
