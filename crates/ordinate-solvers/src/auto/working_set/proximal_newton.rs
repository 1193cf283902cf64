//! Newton steps on a working set, between two certificates.

use ordinate_linalg::costs;
use ordinate_linalg::{Threads, kernels};
use ordinate_models::{Expansion, Problem, Selection};

use super::subproblem::{Goal, InnerSolver, Outcome};
use crate::auto::line_search::LineSearch;
use crate::auto::selection::Revision;
use crate::monitor::Monitor;

/// The most of its gap that a subproblem may keep.
const LOOSEST: f64 = 0.3;
/// The most that the last pass on a subproblem may gain, relative to the first.
const LOOSEST_GAIN: f64 = 0.02;
/// The part of its fall that a step with fresh curvatures is expected to leave. Old ones are kept while they do as well
/// for their cost.
const FRESH_RATE: f64 = 1e-4;
/// The most of its fall that a step with old ones may leave. However much too high they are, the mismatch shows only a half.
const STALEST: f64 = 0.15;
/// A working set that gained no more than this part of the support probably has all that it needs.
const SETTLED_SHARE: f64 = 0.2;
/// The most Newton steps between two certificates.
const NEWTON_STEPS: usize = 20;
/// A step that is cut to this length has run into rows that its model knew nothing of.
const BLOCKED: f64 = 1.0 / 16.0;
/// How many times the objective a nonmonotone step may climb. From higher up, rounding would spoil the margins on the way down.
const HIGHEST: f64 = 1e12;
/// A step of this length keeps half its digits beside the full one.
const TINY: f64 = 1e-8;

/// What is kept from one working set to the next.
#[derive(Debug)]
pub(super) struct ProximalNewton<'p> {
    pub(super) inner: InnerSolver<'p>,
    line_search: LineSearch,
    /// Whether the last step's curvatures were near enough to be used again.
    keeps_curvatures: bool,
    last_fall: f64,
    /// The blocked steps to let pass before the watchdog is tried again, and after it if it fails too.
    pause: (u32, u32),
}

/// The problem on one working set.
pub(super) struct Task<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) selection: &'a Selection,
    pub(super) revision: &'a Revision,
    pub(super) linear: Option<Vec<f64>>,
    /// Whether no feature is left to join, so that a certificate can only end the fit.
    pub(super) is_whole: bool,
    /// Its size at the start.
    pub(super) objective: f64,
    /// Whether the certificate will take a dual point other than the slopes.
    pub(super) takes_dual: bool,
    pub(super) monitor: &'a Monitor<'a>,
}

/// A point on the working set, with how far the intercept has moved and the objective has fallen since the start.
pub(super) struct Iterate {
    pub(super) values: Vec<f64>,
    pub(super) intercept: f64,
    fall: f64,
    at: Expansion,
}

/// The minimiser of a quadratic model, and the way to it.
struct Proposal {
    outcome: Outcome,
    step: Vec<f64>,
    intercept: f64,
    /// Of the margins.
    change: Vec<f64>,
}

impl<'p> ProximalNewton<'p> {
    pub(super) fn new(inner: InnerSolver<'p>, threads: &Threads) -> Self {
        Self { inner, line_search: LineSearch::new(threads), keeps_curvatures: false, last_fall: 0.0, pause: (0, 1) }
    }

    /// Takes steps until they have cost as much as a sweep that would improve the working set. Also returns any dual
    /// point that is better than the slopes.
    pub(super) fn descend(&mut self, task: &Task<'_>, values: Vec<f64>, at: Expansion) -> (Iterate, Option<Vec<f64>>) {
        let Task { problem, selection, revision, objective, monitor, .. } = *task;
        let _phase = monitor.threads().phase("line search");
        let (exact, enough, mut budget) =
            (problem.datafit().is_quadratic(), task.enough(), problem.source().product_cost());
        let (mut current, mut dual, mut first_gain) = (Iterate { values, intercept: 0.0, fall: 0.0, at }, None, None);
        self.keeps_curvatures &=
            self.inner.hessian().has_free_columns() || revision.kept.len() == selection.columns().len();
        match (exact || self.keeps_curvatures) && !revision.kept.is_empty() {
            true => self.inner.revise(&revision.kept, &selection.columns()[revision.kept.len()..]),
            false => self.refresh(task, &current),
        }
        // Accuracy is wasted while the working set or the quadratic model is still changing.
        let forcing = |gain: f64| {
            let curving = if exact { 0.0 } else { (gain / objective).sqrt() };
            LOOSEST_GAIN * (revision.new_share / LOOSEST).powi(2).max(curving / LOOSEST).min(1.0)
        };
        for steps in 0..NEWTON_STEPS {
            if steps > 0 && !self.keeps_curvatures {
                self.refresh(task, &current);
            }
            let proposal = self.propose(task, &current, &forcing, budget);
            let (outcome, is_corrected) = (&proposal.outcome, proposal.outcome.correction.is_some());
            if exact {
                dual = is_corrected.then(|| self.predict(&current, &proposal));
                return (Iterate { values: proposal.outcome.values, intercept: proposal.intercept, ..current }, dual);
            }
            let is_fresh = !std::mem::take(&mut self.keeps_curvatures);
            let penalty_change =
                |length: f64| task.penalty_change(&current.values, &task.moved(&current.values, &proposal, length));
            let Some((length, at)) = self.line_search.backtrack(problem, &current.at, &proposal.change, penalty_change)
            else {
                break;
            };
            let mismatch = if length == 1.0 {
                problem.row_peers().sum(self.mismatch(&current.at, &proposal.change, &at))
            } else {
                f64::INFINITY
            };
            dual = (mismatch <= enough || (is_corrected && length == 1.0)).then(|| self.predict(&current, &proposal));
            let mut next = task.advance(&current, &proposal, (length, at));
            if length <= BLOCKED && is_fresh {
                next = self.watchdog(task, &current, &proposal, next.fall).unwrap_or(next);
            }
            let product = self.inner.hessian().product_cost();
            let cost = outcome.cost + 2.0 * (product + costs::expansion(problem.design().mean_rows()));
            let rate = FRESH_RATE.powf(cost / (cost + self.inner.reset_cost())).min(STALEST);
            let fall = next.fall - current.fall;
            // Old damping can hold back a direction without curvature, and leave no mismatch.
            let crawls = !is_fresh && revision.new_share == 0.0 && (0.5..1.0).contains(&(fall / self.last_fall));
            (self.keeps_curvatures, self.last_fall) = (mismatch <= rate * fall && !crawls, fall);
            tracing::trace!(length, mismatch, keeps_curvatures = self.keeps_curvatures, "proximal step");
            (current, budget) = (next, budget - cost - if self.keeps_curvatures { 0.0 } else { 2.0 * product });

            // A step that gains little beside the first leaves more to gain from new features.
            let first = *first_gain.get_or_insert(outcome.first_gain);
            let is_due =
                !task.is_whole && (budget <= 0.0 || outcome.first_gain < first * revision.new_share.min(LOOSEST));
            let is_settled = self.keeps_curvatures && revision.new_share <= SETTLED_SHARE;
            let is_solved = mismatch <= enough || outcome.first_gap.powi(2) <= enough * objective;
            if (is_due && !is_settled) || is_solved || monitor.is_interrupted() {
                break;
            }
        }
        (current, dual)
    }

    /// The watchdog technique: takes a `blocked` step in full and goes on with full steps, uphill or not, until the objective has fallen by
    /// more than the cut step's `fall`.
    ///
    /// Rows without loss have no curvature, so cut steps would find those that matter one at a time. A full step finds
    /// them all.
    fn watchdog(&mut self, task: &Task<'_>, from: &Iterate, blocked: &Proposal, fall: f64) -> Option<Iterate> {
        let is_flat = |(&value, &weight): (&f64, &f64)| value == 0.0 && weight > 0.0;
        task.problem.loss().curvature_bound()?;
        task.problem.row_peers().any(from.at.values().iter().zip(task.problem.weights()).any(is_flat)).then_some(())?;
        if self.pause.0 > 0 {
            self.pause.0 -= 1;
            return None;
        }
        let mut ahead = task.complete(from, blocked);
        for steps in 0..NEWTON_STEPS {
            if !(..HIGHEST * task.objective).contains(&ahead.at.loss()) || task.monitor.is_interrupted() {
                break;
            }
            self.refresh(task, &ahead);
            // Up here the loss dwarfs the penalty, which an inexact step would not notice.
            let proposal = self.propose(task, &ahead, &|_| 0.0, 0.0);
            ahead = task.complete(&ahead, &proposal);
            // The sum of the steps' falls would hold the rounding of the highest point.
            ahead.fall = task.fall(from, &ahead.values, &ahead.at);
            if ahead.fall > fall {
                tracing::trace!(steps, "watchdog");
                return Some(ahead);
            }
        }
        tracing::trace!("the watchdog gave up");
        self.pause = (self.pause.1, self.pause.1.saturating_mul(2));
        None
    }

    fn refresh(&mut self, task: &Task<'_>, from: &Iterate) {
        self.inner.reset(task.selection.columns(), task.problem, &from.at, &mut self.line_search);
    }

    fn propose(&mut self, task: &Task<'_>, from: &Iterate, forcing: &dyn Fn(f64) -> f64, budget: f64) -> Proposal {
        let (slopes, loss, interrupted) = (from.at.slopes(), from.at.loss(), &|| task.monitor.is_interrupted());
        let goal = Goal { forcing, enough: task.enough(), budget, takes_dual: task.takes_dual, loss, interrupted };
        let mut outcome = self.inner.minimise(task.selection, &from.values, (slopes, task.linear.as_deref()), &goal);
        let mut step = outcome.values.clone();
        kernels::add_scaled(&mut step, -1.0, &from.values);
        let hessian = self.inner.hessian();
        let (intercept, change) = match task.problem.datafit().is_quadratic() && outcome.correction.is_none() {
            true => (hessian.intercept_step(&step, slopes), Vec::new()),
            false => hessian.response(&step, slopes),
        };
        hessian.uncentre(&step, &mut outcome.values);
        hessian.uncentre(&step.clone(), &mut step);
        Proposal { outcome, step, intercept, change }
    }

    /// About what is left to gain after a `change` of the margins, because the slopes are not what the model expected.
    /// It is also what the expected slopes would add to the gap.
    fn mismatch(&self, from: &Expansion, change: &[f64], to: &Expansion) -> f64 {
        let threads = self.inner.threads();
        let (mut errors, mut curvatures) =
            (threads.copy(from.slopes()), self.inner.hessian().curvatures(from, threads));
        self.inner.hessian().advance_slopes(&mut errors, change, threads);
        threads.update(&mut errors, to.slopes(), |expected, slope| expected - slope);
        threads.update(&mut curvatures, to.curvatures(), f64::max);
        0.5 * threads.sum_pairs(
            &errors,
            &curvatures,
            |error, curvature| if error == 0.0 { 0.0 } else { error / curvature * error },
        )
    }

    /// The slopes that the model expects after the full step.
    fn predict(&self, from: &Iterate, proposal: &Proposal) -> Vec<f64> {
        let (hessian, mut slopes) = (self.inner.hessian(), self.inner.threads().copy(from.at.slopes()));
        hessian.advance_slopes(&mut slopes, &proposal.change, self.inner.threads());
        proposal.outcome.correction.iter().for_each(|correction| kernels::add_scaled(&mut slopes, 1.0, correction));
        slopes
    }
}

impl Task<'_> {
    /// The gap that a subproblem may keep.
    fn enough(&self) -> f64 {
        LOOSEST * self.monitor.allowed_gap(self.objective)
    }

    /// The values after a step of some `length`.
    fn moved(&self, from: &[f64], Proposal { outcome, step, .. }: &Proposal, length: f64) -> Vec<f64> {
        // Counting back from the end keeps a full step's zeros and bounds exact, but would round a tiny part away.
        let (base, part) = if length > TINY { (&outcome.values[..], length - 1.0) } else { (from, length) };
        let parts = self.selection.coordinates().iter().zip(base).zip(step);
        parts.map(|((coordinate, base), step)| coordinate.clamp(base + part * step)).collect()
    }

    fn penalty_change(&self, from: &[f64], to: &[f64]) -> f64 {
        let slopes = self.linear.iter().flatten().zip(from.iter().zip(to));
        self.selection.change_on(from, to, self.monitor.threads())
            + slopes.map(|(slope, (from, to))| slope * (to - from)).sum::<f64>()
    }

    /// The [`Iterate::fall`] of the point with these `values`.
    fn fall(&self, from: &Iterate, values: &[f64], at: &Expansion) -> f64 {
        from.fall + (from.at.loss() - at.loss() - self.penalty_change(&from.values, values))
    }

    /// The point after a step of some `length`, where the loss is known.
    fn advance(&self, from: &Iterate, proposal: &Proposal, (length, at): (f64, Expansion)) -> Iterate {
        let values = self.moved(&from.values, proposal, length);
        let fall = self.fall(from, &values, &at);
        Iterate { values, intercept: from.intercept + length * proposal.intercept, fall, at }
    }

    /// The point after the full step.
    fn complete(&self, from: &Iterate, proposal: &Proposal) -> Iterate {
        let mut margins = from.at.margins().to_vec();
        kernels::add_scaled(&mut margins, 1.0, &proposal.change);
        self.advance(from, proposal, (1.0, self.problem.expand(margins, self.monitor.threads())))
    }
}
