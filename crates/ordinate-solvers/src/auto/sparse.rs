//! The outer loop for penalties that set coefficients to zero or to a bound.

use std::ops::ControlFlow;

use ordinate_linalg::internal::costs;
use ordinate_linalg::{Threads, kernels};
use ordinate_models::BlockPenalty;
use ordinate_models::{Error, Problem};
use ordinate_models::{Expansion, Point};

use super::gathering::Gathering;
use super::inner::InnerSolver;
use super::line_search::LineSearch;
use super::placement::{Local, Placement, Restriction};
use super::schedule::Goal;
use super::working_set::Growth;
use crate::Fit;
use crate::monitor::{Monitor, criterion};

/// The fewest features that may join at once.
const FIRST_SIZE: usize = 32;
/// The most of its gap that a subproblem may keep.
const LOOSEST: f64 = 0.3;
/// The most that the last pass on a subproblem may gain, relative to the first.
const LOOSEST_GAIN: f64 = 0.02;
/// The part of its fall that a step with fresh curvatures is expected to leave. Old ones are kept while they do as well
/// for their cost.
const FRESH_RATE: f64 = 1e-4;
/// A working set that gained no more than this part of the support probably has all that it needs.
const SETTLED_SHARE: f64 = 0.2;
/// The most Newton steps between two certificates.
const NEWTON_STEPS: usize = 20;

/// Proximal Newton on a working set: flexible coordinate descent (Fountoulakis and Tappenden, Algorithm 1) with its
/// block chosen greedily. What it has packed and factored carries over to the next problem on the same data.
#[derive(Debug)]
pub(super) struct SparseDescent<'p> {
    placement: Box<dyn Placement<'p> + 'p>,
    inner: InnerSolver<'p>,
    line_search: LineSearch,
    /// Whether certificates may take a dual point other than the slopes.
    takes_dual: bool,
    /// Whether the last step's curvatures were near enough to be used again.
    keeps_curvatures: bool,
}

impl<'p> SparseDescent<'p> {
    pub(super) fn new(problem: &'p Problem<'p>, threads: &Threads) -> Self {
        let placement: Box<dyn Placement<'p>> = match Gathering::new(problem, threads) {
            Some(gathering) => Box::new(gathering),
            None => Box::new(Local::new(problem)),
        };
        let inner = InnerSolver::new(placement.source(), problem.has_intercept(), threads);
        Self {
            takes_dual: placement.is_local(),
            placement,
            inner,
            line_search: LineSearch::new(threads),
            keeps_curvatures: false,
        }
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
                least: FIRST_SIZE,
                nonzeros: certification.nonzeros(),
                kept_share,
                eager: self.placement.is_local()
                    && (!self.inner.is_by_gram() || self.inner.reset_cost() <= problem.source().product_cost()),
                all: Some(problem.blocks()),
            };
            let scores = certification.scores(problem, point);
            let mut restriction = self.placement.restrict(problem, point, scores, growth, &mut self.inner)?;
            let start = (certification.certificate().objective().abs(), certification.into_expansion());
            let step = problem.peers().on_first(|| self.descend(problem, &mut restriction, start, takes_dual, monitor));
            let (intercept, dual) = step.unwrap_or_default();
            (point.intercept, guess) = (point.intercept + intercept, dual.filter(|_| takes_dual));
            self.placement.write_back(problem, restriction, point);
            monitor.advance(1);
        }
    }

    /// Takes Newton steps on the selected features, until they have cost as much as a sweep that would improve the
    /// selection. Returns the intercept's step, and any dual point that is better than the slopes.
    fn descend(
        &mut self,
        problem: &Problem<'_>,
        Restriction { revision, selection, values }: &mut Restriction,
        (objective, mut at): (f64, Expansion),
        takes_dual: bool,
        monitor: &Monitor<'_>,
    ) -> (f64, Option<Vec<f64>>) {
        let exact = problem.datafit().is_quadratic();
        let enough = LOOSEST * monitor.allowed_gap(objective);
        let linear = problem.scaled_penalty().linear().map(|linear| selection.gather(linear));
        let mut budget = problem.source().product_cost();
        let (mut first_gain, mut intercept_step, mut dual) = (None, 0.0, None);
        for _ in 0..NEWTON_STEPS {
            match (exact || self.keeps_curvatures) && !revision.kept.is_empty() {
                true if first_gain.is_some() => {}
                true => self.inner.revise(&revision.kept, &selection.columns()[revision.kept.len()..]),
                false => self.inner.reset(selection.columns(), self.line_search.curvatures(problem, &at)),
            }
            // Accuracy is wasted while the working set or the quadratic model is still changing.
            let forcing = |gain: f64| {
                let curving = if exact { 0.0 } else { (gain / objective).sqrt() };
                LOOSEST_GAIN * (revision.new_share / LOOSEST).powi(2).max(curving / LOOSEST).min(1.0)
            };
            let goal = Goal {
                forcing: &forcing,
                enough,
                budget,
                takes_dual,
                loss: at.loss(),
                interrupted: &|| monitor.interrupted(),
            };
            let outcome = self.inner.minimise(selection, values, (at.slopes(), linear.as_deref()), &goal);
            let mut step = outcome.values.clone();
            kernels::add_scaled(&mut step, -1.0, values);
            let hessian = self.inner.hessian();
            let predict = |change: &[f64]| {
                let mut slopes = at.slopes().to_vec();
                hessian.advance_slopes(&mut slopes, change);
                outcome.correction.iter().for_each(|correction| hessian.add_image(&mut slopes, correction));
                slopes
            };
            if exact {
                dual = outcome.correction.is_some().then(|| predict(&hessian.response(&step, at.slopes()).1));
                intercept_step += hessian.intercept_step(&step, at.slopes());
                *values = outcome.values;
                break;
            }
            let (intercept, change) = hessian.response(&step, at.slopes());
            let moved = |length: f64| -> Vec<f64> {
                // Counting back from the end keeps a full step's zeros and bounds exact.
                let parts = selection.coordinates().iter().zip(&outcome.values).zip(&step);
                parts.map(|((coordinate, end), step)| coordinate.clamp(end - (1.0 - length) * step)).collect()
            };
            let slope = linear.as_ref().map_or(0.0, |linear| kernels::dot(linear, &step));
            let penalty_change = |length: f64| selection.change(values, &moved(length)) + length * slope;
            self.keeps_curvatures = false;
            let Some((length, to)) = self.line_search.backtrack(problem, &at, &change, penalty_change) else { break };
            let fall = at.loss() - to.loss() - penalty_change(length);
            // What the loss adds to the gap at the slopes that the model predicts, which is about what is left to gain.
            let mut predicted = predict(&change);
            let mismatch =
                if length == 1.0 { problem.mismatch(&to, &mut predicted, monitor.threads()) } else { f64::INFINITY };
            dual = (mismatch <= enough || (length == 1.0 && outcome.correction.is_some())).then_some(predicted);
            (*values, at) = (moved(length), to);
            intercept_step += length * intercept;
            let cost = outcome.cost + 2.0 * (hessian.product_cost() + costs::expansion(change.len()));
            let reset_cost = self.inner.reset_cost();
            self.keeps_curvatures =
                mismatch <= fall * super::cluster::knob("FR", FRESH_RATE).powf(cost / (cost + reset_cost));
            budget -= cost + if self.keeps_curvatures { 0.0 } else { 2.0 * hessian.product_cost() };
            tracing::trace!("step {length} {:.1e} {:.1e} {}", fall / objective, mismatch / fall, self.keeps_curvatures);
            // A step that gains little beside the first leaves more to gain from new features.
            let first = *first_gain.get_or_insert(outcome.first_gain);
            let is_due = budget <= 0.0 || outcome.first_gain < first * revision.new_share.min(LOOSEST);
            let is_settled = self.keeps_curvatures && revision.new_share <= super::cluster::knob("NS", SETTLED_SHARE);
            if (is_due && !is_settled)
                || mismatch <= enough
                || outcome.first_gap.powi(2) <= enough * objective
                || monitor.interrupted()
            {
                break;
            }
        }
        (intercept_step, dual)
    }
}
