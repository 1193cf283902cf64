//! The outer loop for penalties that set coefficients to zero or to a bound.

use ordinate_linalg::internal::costs;
use ordinate_linalg::{Threads, kernels};
use ordinate_models::internal::{Certifier, Expansion, Point, Selection};
use ordinate_models::{Error, Problem};

use super::gathering::Gathering;
use super::inner::{Goal, InnerSolver};
use super::line_search::LineSearch;
use super::working_set::{Growth, Revision, WorkingSet};
use crate::Fit;
use crate::monitor::Monitor;

/// The fewest features that may join at once.
const FIRST_SIZE: usize = 32;
/// The most of its gap that a subproblem may keep.
const LOOSEST: f64 = 0.3;
/// The most that the last pass on a subproblem may gain, relative to the first.
const LOOSEST_GAIN: f64 = 0.02;
/// The most Newton steps between two certificates.
const NEWTON_STEPS: usize = 20;

/// Proximal Newton on a working set: flexible coordinate descent (Fountoulakis and Tappenden, Algorithm 1) with its
/// block chosen greedily. What it has packed and factored carries over to the next problem on the same data.
#[derive(Debug)]
pub(super) struct SparseDescent<'p> {
    working_set: WorkingSet,
    inner: InnerSolver<'p>,
    line_search: LineSearch,
    /// For a distributed problem, what brings the working set to the first process.
    gathering: Option<Gathering<'p>>,
}

impl<'p> SparseDescent<'p> {
    pub(super) fn new(problem: &'p Problem<'p>, threads: &Threads) -> Self {
        let gathering = Gathering::new(problem, threads);
        let source = gathering.as_ref().map_or_else(|| problem.matrix().view(), Gathering::empty_store);
        let inner = InnerSolver::new(source, problem.has_intercept(), threads);
        Self { working_set: WorkingSet::default(), inner, line_search: LineSearch::new(), gathering }
    }

    pub(super) fn solve(
        &mut self,
        problem: &Problem<'_>,
        point: &mut Point,
        certifier: &mut Certifier<'_>,
        monitor: &mut Monitor<'_>,
    ) -> Result<Fit, Error> {
        loop {
            let audit = certifier.audit(point, None, &|| monitor.interrupted());
            if let Some(fit) = monitor.check(point, &audit)? {
                return Ok(fit);
            }
            // Under a quadratic loss, columns that have been paid for stay good, and may be wanted again.
            let hoard = if problem.loss().is_quadratic() { 0.3 } else { 0.0 };
            let growth =
                Growth { least: FIRST_SIZE, hoard, all: self.gathering.is_none().then(|| problem.terms().blocks()) };
            let (scores, nonzeros) = (audit.scores(problem, point), audit.nonzeros());
            let (objective, terms) = (audit.certificate().objective(), problem.terms());
            let (revision, selection, mut values) = match &mut self.gathering {
                None => {
                    let revision = self.working_set.revise(|block| terms.members(block).len(), scores, growth);
                    let selection = terms.select(self.working_set.blocks());
                    let values = selection.gather(&point.coefficients);
                    (revision, selection, values)
                }
                Some(gathering) => {
                    let offers = gathering.pool(terms, scores, FIRST_SIZE.max(3 * nonzeros));
                    let mut revision = self.working_set.revise(|block| gathering.size(block), offers, growth);
                    let (selection, values) =
                        gathering.fetch(problem, point, &self.working_set, &mut revision, &mut self.inner)?;
                    (revision, selection, values)
                }
            };
            if problem.peers().is_first() {
                let start = (audit.into_expansion(), objective);
                point.intercept += self.descend(problem, &selection, &revision, &mut values, start, monitor);
            }
            match &self.gathering {
                None => selection.columns().iter().zip(values).for_each(|(&at, value)| point.coefficients[at] = value),
                Some(gathering) => gathering.scatter(problem, &self.working_set, values, point),
            }
            monitor.advance(1);
        }
    }

    /// Takes Newton steps on the selected features, until they have cost as much as a sweep that would improve the
    /// selection. Returns the intercept's step.
    fn descend(
        &mut self,
        problem: &Problem<'_>,
        selection: &Selection,
        revision: &Revision,
        values: &mut Vec<f64>,
        (mut at, objective): (Expansion, f64),
        monitor: &Monitor<'_>,
    ) -> f64 {
        let exact = problem.loss().is_quadratic();
        let enough = LOOSEST * monitor.allowed_gap(objective);
        let mut budget = costs::product(problem.matrix());
        let (mut first_gain, mut intercept_step) = (None, 0.0);
        for _ in 0..NEWTON_STEPS {
            match exact && !revision.kept.is_empty() {
                true => self.inner.revise(&revision.kept, &selection.columns()[revision.kept.len()..]),
                false => self.inner.reset(selection.columns(), &self.line_search.curvatures(problem, &at)),
            }
            // Accuracy is wasted while the working set or the quadratic model is still changing.
            let forcing = |gain: f64| {
                let curving = if exact { 0.0 } else { (gain / objective).sqrt() };
                LOOSEST_GAIN * (revision.novelty / LOOSEST).powi(2).max(curving / LOOSEST).min(1.0)
            };
            let goal =
                Goal { forcing: &forcing, enough, budget, loss: at.loss(), interrupted: &|| monitor.interrupted() };
            let outcome = self.inner.minimise(selection, values, at.slopes(), &goal);
            let mut step = outcome.values.clone();
            kernels::add_scaled(&mut step, -1.0, values);
            if exact {
                intercept_step += self.inner.hessian().intercept_step(&step, at.slopes());
                *values = outcome.values;
                break;
            }
            let (intercept, change) = self.inner.hessian().response(&step, at.slopes());
            let moved = |length: f64| -> Vec<f64> {
                // Counting back from the end keeps a full step's zeros and bounds exact.
                let parts = selection.coordinates().iter().zip(&outcome.values).zip(&step);
                parts.map(|((own, end), step)| own.clamp(end - (1.0 - length) * step)).collect()
            };
            let penalty_change = |length: f64| selection.change(values, &moved(length));
            let Some((length, to)) = self.line_search.backtrack(problem, &at, &change, penalty_change) else { break };
            (*values, at) = (moved(length), to);
            intercept_step += length * intercept;
            budget -=
                outcome.cost + 4.0 * costs::product(self.inner.hessian().packed()) + costs::expansion(change.len());
            // A step that gains little beside the first leaves more to gain from new features.
            let first = *first_gain.get_or_insert(outcome.first_gain);
            if budget <= 0.0
                || outcome.first_gain < first * revision.novelty.min(LOOSEST)
                || outcome.first_gap.powi(2) <= enough * objective
                || monitor.interrupted()
            {
                break;
            }
        }
        intercept_step
    }
}
