//! The absolute, quantile, max and hinge losses: an interior-point method on working sets of columns and of rows.
//!
//! Coordinate descent stalls at these losses' kinks, while an interior-point method takes a few dozen Newton steps
//! however degenerate the problem is. The working sets keep those steps small.

mod barrier;
mod best;
mod envelope;
mod mehrotra;
mod multipliers;
mod newton;
mod quadratic;
mod reduced;
mod rows;

use std::ops::ControlFlow;

use ordinate_linalg::{costs, kernels};
use ordinate_models::{Certification, Error, Point, Problem, Strength};

use self::best::{Best, standing};
use self::mehrotra::Estimate;
use self::newton::Space;
pub(super) use self::quadratic::{minimise_quadratic, quadratic_cost};
use self::rows::RowSolver;
pub(super) use self::rows::rows_in_doubt;
use super::route::prefers_multipliers;
use super::selection::{Growth, WorkingSet};
use crate::Fit;
use crate::monitor::Monitor;

/// The fewest features that may join at once. A solve cannot resume when they do, so rounds should be few.
const FIRST_SIZE: usize = 128;
/// The most of the gap that a round may keep.
const LOOSEST: f64 = 0.01;
/// A gap above this part of an objective that stands still shows that the dual point is what is hard to find.
const DEGENERATE_GAP: f64 = 0.5;
/// How many times the largest slope a narrowed range is.
const AMPLE: f64 = 300.0;

/// What carries over to the next problem on the same data.
#[derive(Debug, Default)]
pub(super) struct InteriorPoint {
    working_set: WorkingSet,
    dual: Option<Vec<f64>>,
}

/// How a problem's columns are taken.
#[derive(Debug, Clone, Copy)]
struct Breadth {
    /// Whether all are in from the start.
    is_complete: bool,
    /// Whether there is no penalty, so that about as many columns as rows span all the others.
    is_spanned: bool,
    /// The fewest that may join at once.
    least: usize,
}

impl Breadth {
    fn of(problem: &Problem<'_>) -> Self {
        let (penalty, rows) = (problem.scaled_penalty(), problem.design().rows());
        let is_spanned = penalty.is_smooth() && penalty.unpenalised().len() > 2 * rows;
        let least = if is_spanned { FIRST_SIZE.max(2 * rows) } else { FIRST_SIZE };
        // Under a ridge, bounds alone hold only about half of the coefficients.
        let is_sparse = [Strength::L1, Strength::Group].into_iter().any(|strength| problem.strength(strength) > 0.0);
        let is_dense = !is_sparse && penalty.unpenalised().is_empty();
        let is_complete = problem.design().columns() <= least || is_dense || (penalty.is_smooth() && !is_spanned);
        Self { is_complete, is_spanned, least }
    }
}

impl InteriorPoint {
    /// The certificate of the `start` may be known.
    pub(super) fn solve(
        &mut self,
        problem: &Problem<'_>,
        point: &mut Point,
        mut start: Option<Certification>,
        monitor: &mut Monitor<'_>,
    ) -> Result<Fit, Error> {
        let shape = problem.nonsmooth().expect("only a loss with a kink is routed here");
        let (penalty, threads, breadth) = (problem.scaled_penalty(), &monitor.threads().clone(), Breadth::of(problem));
        let _phase = threads.phase("Newton steps");
        let (mut last_objective, mut strictness, mut space) = (f64::MAX, 0.5, Space::Rows);
        let (mut best, mut may_use_multipliers, mut reach) = (None, true, 1.0);
        if breadth.is_complete && !penalty.unpenalised().is_empty() && monitor.iterations_left() > 0 {
            // Making the start's own slopes feasible would cost a factorisation, and no scores are needed.
            self.dual.get_or_insert_with(|| vec![0.0; problem.design().rows()]);
        }
        loop {
            let certification = start.take().unwrap_or_else(|| monitor.certify(point, self.dual.as_deref()));
            let (objective, gap) = standing(&certification);
            let is_better =
                |(_, old): &Best| gap > standing(old).1 && objective > standing(old).0 - monitor.allowed_gap(objective);
            let kept = best.take().filter(is_better).unwrap_or_else(|| (point.clone(), certification.clone()));
            let best = best.insert(kept);
            if let Some(fit) = monitor.judge(&best.0, &best.1)? {
                point.clone_from(&best.0);
                return Ok(fit);
            }
            let falls = objective < (1.0 - LOOSEST) * last_objective;
            let (selection, loose) = if breadth.is_complete {
                (penalty.select(0..penalty.blocks()), 0.0)
            } else {
                let new_share = self.revise(problem, (point, &certification), breadth.least, falls, monitor);
                let loose = if breadth.is_spanned { 0.0 } else { gap * LOOSEST * new_share.min(1.0).powi(2) };
                (penalty.select(self.working_set.blocks()), loose)
            };
            let is_degenerate = !falls && gap > DEGENERATE_GAP * objective;
            if may_use_multipliers && prefers_multipliers(problem, selection.columns(), is_degenerate, threads) {
                if let ControlFlow::Break(fit) = multipliers::solve(problem, shape, best, monitor)? {
                    point.clone_from(&best.0);
                    return Ok(fit);
                }
                may_use_multipliers = false;
                monitor.note_growth();
            }
            let start = Estimate { values: selection.gather(&point.coefficients), intercept: point.intercept };
            let interrupted = &|| monitor.is_interrupted();
            let solver = RowSolver { problem, shape, selection: &selection, space, reach, threads, interrupted };
            let allowed = |objective: f64| (strictness * monitor.allowed_gap(objective)).max(loose);
            if let Some((Estimate { values, intercept }, dual)) = solver.solve((start, gap), &allowed) {
                selection.columns().iter().zip(values).for_each(|(&column, value)| point.coefficients[column] = value);
                reach = if loose == 0.0 { needed_reach(&dual, problem.weights()) } else { 1.0 };
                (point.intercept, self.dual) = (intercept, Some(dual));
            }
            // Should this full-accuracy solve not be certified, the next must differ from it.
            strictness *= if loose == 0.0 { 0.1 } else { 1.0 };
            let may_switch = loose == 0.0 && space == Space::Rows && selection.columns().len() <= costs::MAX_DENSE_SIZE;
            space = if may_switch { Space::Columns } else { Space::Rows };
            last_objective = objective;
            monitor.advance(1);
        }
    }

    /// Lets at `least` so many columns join the working set, and returns the share of them that violate their conditions.
    fn revise(
        &mut self,
        problem: &Problem<'_>,
        (point, certification): (&Point, &Certification),
        least: usize,
        falls: bool,
        monitor: &mut Monitor<'_>,
    ) -> f64 {
        let size = |block: usize| problem.scaled_penalty().members(block).len();
        // A column at zero may still hold the dual point in place. Dropping it is safe from cycling only while the
        // objective falls. Where it does not, the support says nothing of how many columns the dual point needs.
        let (kept_share, least) =
            if falls { (0.0, least) } else { (f64::INFINITY, least.max(self.working_set.blocks().map(size).sum())) };
        let (nonzeros, all) = (certification.nonzeros(), Some(problem.blocks()));
        let growth = Growth { least, nonzeros, kept_share, eager: false, all, is_free: false, outputs: 1 };
        let revision = self.working_set.revise(
            size,
            certification.scores(problem, point, monitor.threads()),
            growth,
            monitor.threads(),
        );
        if !falls && revision.new_share > 0.0 {
            monitor.note_growth();
        }
        revision.new_share
    }
}

/// The part of their ranges that would be ample for some `slopes`.
///
/// Where a faint penalty lets every row be fitted, the slopes are tiny, and lose their digits beside the ends of their
/// ranges. Narrower ranges have the same optimum, and their dual points are the whole problem's.
fn needed_reach(slopes: &[f64], weights: &[f64]) -> f64 {
    let largest = kernels::max_pairs(slopes, weights, |slope, weight| slope.abs() / weight);
    Some(AMPLE * largest).filter(|&reach| reach.is_normal() && reach < 1.0).unwrap_or(1.0)
}
