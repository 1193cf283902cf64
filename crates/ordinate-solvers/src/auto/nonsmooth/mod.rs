//! The absolute, quantile and max losses: an interior-point method on working sets of columns and of rows.
//!
//! Coordinate descent stalls at these losses' kinks, while an interior-point method takes a few dozen Newton steps
//! however degenerate the problem is. The working sets keep those steps small.

mod barrier;
mod interior;
mod newton;
mod reduced;
mod rows;

use interior::Estimate;
use ordinate_linalg::Threads;
use ordinate_models::internal::{Audit, Certifier, Nonsmooth, Point};
use ordinate_models::{Error, Problem};
use rows::RowSolver;

use super::working_set::{Growth, WorkingSet};
use crate::Fit;
use crate::monitor::Monitor;

/// The fewest features that may join at once. A solve cannot resume when they do, so rounds should be few.
const FIRST_SIZE: usize = 128;
/// The most of the gap that a round may keep.
const LOOSEST: f64 = 0.01;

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
        certifier: &mut Certifier<'_>,
        monitor: &mut Monitor<'_>,
        threads: &Threads,
    ) -> Result<Fit, Error> {
        let terms = problem.terms();
        let (rows, columns) = (problem.matrix().rows(), problem.matrix().columns());
        // Without a penalty, about as many columns as rows span all the others.
        let spanned = terms.is_smooth() && terms.unpenalised().len() > 2 * rows;
        let least = if spanned { FIRST_SIZE.max(2 * rows) } else { FIRST_SIZE };
        let complete = columns <= least || (terms.is_smooth() && !spanned);
        let (mut last_objective, mut strictness) = (f64::MAX, 0.5);
        let mut best: Option<(Point, Audit)> = None;
        loop {
            let audit = certifier.audit(point, self.dual.as_deref(), &|| monitor.interrupted());
            let (objective, gap) = standing(&audit);
            // Unlike a descent, a round can end worse than it began, as when it is cut short.
            let worse = |(_, old): &(Point, Audit)| {
                gap > standing(old).1 && objective > standing(old).0 - monitor.allowed_gap(objective)
            };
            let (best_point, best_audit) = best.take().filter(worse).unwrap_or_else(|| (point.clone(), audit.clone()));
            if let Some(fit) = monitor.check(&best_point, &best_audit)? {
                *point = best_point;
                return Ok(fit);
            }
            best = Some((best_point, best_audit));
            let mut loose = 0.0;
            let selection = if complete {
                terms.select(0..terms.blocks())
            } else {
                // A column at zero may still hold the dual point in place. Dropping it is safe from cycling only
                // while the objective falls.
                let hoard = if objective < (1.0 - LOOSEST) * last_objective { 0.0 } else { f64::INFINITY };
                let revision = self.working_set.revise(
                    |block| terms.members(block).len(),
                    audit.scores(problem, point),
                    Growth { least, hoard, all: Some(terms.blocks()) },
                );
                loose = if spanned { 0.0 } else { gap * LOOSEST * revision.novelty.min(1.0).powi(2) };
                terms.select(self.working_set.blocks())
            };
            let start = Estimate { values: selection.gather(&point.coefficients), intercept: point.intercept };
            let solver =
                RowSolver { problem, shape, selection: &selection, threads, interrupted: &|| monitor.interrupted() };
            let allowed = |objective: f64| (strictness * monitor.allowed_gap(objective)).max(loose);
            if let Some((Estimate { values, intercept }, dual)) = solver.solve(start, &allowed) {
                selection.columns().iter().zip(values).for_each(|(&column, value)| point.coefficients[column] = value);
                (point.intercept, self.dual) = (intercept, Some(dual));
            }
            // Should this full-accuracy solve not be certified, the next must differ from it.
            strictness *= if loose == 0.0 { 0.1 } else { 1.0 };
            last_objective = objective;
            monitor.advance(1);
        }
    }
}

/// The objective and its gap.
fn standing(audit: &Audit) -> (f64, f64) {
    let certificate = audit.certificate();
    (certificate.objective(), certificate.gap().unwrap_or(certificate.objective()))
}
