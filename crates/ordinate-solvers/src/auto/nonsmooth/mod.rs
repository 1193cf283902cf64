//! The absolute, quantile, max and hinge losses: an interior-point method on working sets of columns and of rows.
//!
//! Coordinate descent stalls at these losses' kinks, while an interior-point method takes a few dozen Newton steps
//! however degenerate the problem is. The working sets keep those steps small.

mod barrier;
mod envelope;
mod interior;
mod multipliers;
mod newton;
mod reduced;
mod rows;

use std::ops::ControlFlow;

use interior::Estimate;
use newton::Space;
use ordinate_linalg::internal::costs;
use ordinate_models::internal::Nonsmooth;
use ordinate_models::{Certification, Point};
use ordinate_models::{Error, Problem, Strength};
use rows::RowSolver;

use super::dual;
use super::working_set::{Growth, WorkingSet};
use crate::Fit;
use crate::monitor::Monitor;

/// The fewest features that may join at once. A solve cannot resume when they do, so rounds should be few.
const FIRST_SIZE: usize = 128;
/// The most of the gap that a round may keep.
const LOOSEST: f64 = 0.01;
/// A gap above this part of an objective that stands still shows that the dual point is what is hard to find.
const DEGENERATE_GAP: f64 = 0.5;

/// The best point so far.
type Best = (Point, Certification);

/// What carries over to the next problem on the same data.
#[derive(Debug, Default)]
pub(super) struct NonsmoothDescent {
    working_set: WorkingSet,
    dual: Option<Vec<f64>>,
}

impl NonsmoothDescent {
    pub(super) fn solve(
        &mut self,
        problem: &Problem<'_>,
        shape: Nonsmooth,
        point: &mut Point,
        monitor: &mut Monitor<'_>,
    ) -> Result<Fit, Error> {
        let (penalty, threads) = (problem.scaled_penalty(), &monitor.threads().clone());
        let (rows, columns) = (problem.design().rows(), problem.design().columns());
        // Without a penalty, about as many columns as rows span all the others.
        let spanned = penalty.is_smooth() && penalty.unpenalised().len() > 2 * rows;
        let least = if spanned { FIRST_SIZE.max(2 * rows) } else { FIRST_SIZE };
        // Under a ridge, bounds alone hold only about half of the coefficients.
        let is_sparse = [Strength::L1, Strength::Group].into_iter().any(|strength| problem.strength(strength) > 0.0);
        let is_dense = !is_sparse && penalty.unpenalised().is_empty();
        let complete = columns <= least || is_dense || (penalty.is_smooth() && !spanned);
        let (mut last_objective, mut strictness, mut space) = (f64::MAX, 0.5, Space::Rows);
        let mut best: Option<Best> = None;
        let mut may_use_multipliers = true;
        if dual::suits(problem, point, monitor) {
            match dual::solve(problem, point, monitor)? {
                ControlFlow::Break(fit) => return Ok(fit),
                ControlFlow::Continue(found) => best = found.map(|certification| (point.clone(), certification)),
            }
        }
        if complete && self.dual.is_none() && !penalty.unpenalised().is_empty() && monitor.iterations_left() > 0 {
            // Making the start's own slopes feasible would cost a factorisation, and no scores are needed.
            self.dual = Some(vec![0.0; rows]);
        }
        loop {
            let certification = monitor.certify(point, self.dual.as_deref());
            let (objective, gap) = standing(&certification);
            // Unlike a descent, a round can end worse than it began, as when it is cut short.
            let worse =
                |(_, old): &Best| gap > standing(old).1 && objective > standing(old).0 - monitor.allowed_gap(objective);
            let (best_point, best_certification) =
                best.take().filter(worse).unwrap_or_else(|| (point.clone(), certification.clone()));
            if let Some(fit) = monitor.judge(&best_point, &best_certification)? {
                *point = best_point;
                return Ok(fit);
            }
            let best = best.insert((best_point, best_certification));
            let (mut loose, falls) = (0.0, objective < (1.0 - LOOSEST) * last_objective);
            let selection = if complete {
                penalty.select(0..penalty.blocks())
            } else {
                // A column at zero may still hold the dual point in place. Dropping it is safe from cycling only
                // while the objective falls.
                let kept_share = if falls { 0.0 } else { f64::INFINITY };
                // Where it does not, the support says nothing of how many columns the dual point needs.
                let held: usize = self.working_set.blocks().map(|block| penalty.members(block).len()).sum();
                let least = if falls { least } else { least.max(held) };
                let revision = self.working_set.revise(
                    |block| penalty.members(block).len(),
                    certification.scores(problem, point, threads),
                    Growth {
                        is_free: false,
                        outputs: 1,
                        least,
                        nonzeros: certification.nonzeros(),
                        kept_share,
                        eager: false,
                        all: Some(penalty.blocks()),
                    },
                );
                if !falls && revision.new_share > 0.0 {
                    monitor.note_growth();
                }
                loose = if spanned { 0.0 } else { gap * LOOSEST * revision.new_share.min(1.0).powi(2) };
                penalty.select(self.working_set.blocks())
            };
            let is_degenerate = !falls && gap > DEGENERATE_GAP * objective;
            if may_use_multipliers && multipliers::suits(problem, shape, (selection.columns(), is_degenerate), monitor)
            {
                if let ControlFlow::Break(fit) = multipliers::solve(problem, shape, best, monitor)? {
                    *point = best.0.clone();
                    return Ok(fit);
                }
                may_use_multipliers = false;
                monitor.note_growth();
            }
            let start = Estimate { values: selection.gather(&point.coefficients), intercept: point.intercept };
            let solver = RowSolver {
                problem,
                shape,
                selection: &selection,
                space,
                threads,
                interrupted: &|| monitor.is_interrupted(),
            };
            let allowed = |objective: f64| (strictness * monitor.allowed_gap(objective)).max(loose);
            if let Some((Estimate { values, intercept }, dual)) = solver.solve(start, &allowed) {
                selection.columns().iter().zip(values).for_each(|(&column, value)| point.coefficients[column] = value);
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
}

/// The objective and its gap.
fn standing(certification: &Certification) -> (f64, f64) {
    let certificate = certification.certificate();
    (certificate.objective(), certificate.gap().unwrap_or(certificate.objective()))
}
