//! Block coordinate descent for the multi-task lasso and elastic net on small dense data.
//!
//! A feature's outputs share its column, so their joint step has a closed form, and needs none of a working set's
//! bookkeeping for each coefficient. The passes give way once they have cost as much as that would.

use std::ops::ControlFlow::{self, Continue};

use ordinate_linalg::internal::Hessian;
use ordinate_linalg::{Design, costs, kernels};
use ordinate_models::{Certification, Error, Point, Problem};

use super::route;
use crate::Fit;
use crate::monitor::Monitor;

/// The fewest features that may join at once.
const FIRST_SIZE: usize = 16;
/// The part of the tolerance that the estimate of the gap aims for.
const SHARE: f64 = 0.8;
/// Under a smaller tolerance, Newton's steps are the quicker.
const FINEST: f64 = 1e-9;
/// The part of the first pass's gain at which the features are chosen anew.
const SETTLED: f64 = 1e-3;

/// Moves `point`, and breaks with the fit if that is near enough.
pub(super) fn solve(
    problem: &Problem<'_>,
    point: &mut Point,
    monitor: &mut Monitor<'_>,
) -> Result<ControlFlow<Fit, Option<Certification>>, Error> {
    if monitor.iterations_left() == 0
        || monitor.allowed_gap(problem.null_objective()) < FINEST * problem.null_objective()
    {
        return Ok(Continue(None));
    }
    let (mut tasks, mut budget) = (Tasks::new(problem, point, monitor), route::bookkeeping(problem));
    let product = costs::vector(problem.targets().len());
    let is_near = loop {
        let (objective, gap, chosen) = tasks.survey();
        let aim = SHARE * monitor.allowed_gap(objective);
        budget -= product * tasks.terms.len() as f64;
        if gap <= aim || !gap.is_finite() || budget < 0.0 || monitor.is_interrupted() {
            break gap <= aim;
        }
        let mut first = None;
        while budget >= 0.0 && !monitor.is_interrupted() {
            let gain: f64 = chosen.iter().map(|&feature| tasks.step(feature)).sum();
            budget -= 2.0 * product * chosen.len() as f64;
            // The gap goes with the error, and the gain with its square.
            if gain <= (SETTLED * *first.get_or_insert(gain)).max(0.1 * aim * aim / objective) {
                break;
            }
        }
    };
    tracing::trace!(is_near, budget, "multi-task passes");
    if kernels::sum(&tasks.values).is_finite() {
        tasks.write(problem, point);
    }
    monitor.advance(1);
    if is_near { Ok(monitor.check(point, None)?.map_continue(Some)) } else { Ok(Continue(None)) }
}

/// The problem on centred and weighted columns. A row's outputs, and a feature's, lie side by side.
struct Tasks<'p> {
    hessian: Hessian<'p>,
    /// Each feature's group strength and ridge.
    terms: Vec<(f64, f64)>,
    /// The targets' means.
    levels: Vec<f64>,
    targets: Vec<f64>,
    residuals: Vec<f64>,
    values: Vec<f64>,
    pull: Vec<f64>,
}

impl<'p> Tasks<'p> {
    fn new(problem: &'p Problem<'_>, start: &Point, monitor: &Monitor<'_>) -> Self {
        let (base, outputs, intercepts) =
            (problem.source().unstacked(), problem.outputs(), problem.intercept_columns());
        let weights = Vec::from_iter(problem.weights().iter().step_by(outputs).copied());
        let mut hessian = Hessian::new(base.view(), !intercepts.is_empty(), monitor.threads());
        hessian.set(&Vec::from_iter(0..base.columns()), &weights);
        let mut levels = problem.origin().coefficients.split_off(intercepts.start);
        levels.resize(outputs, 0.0);
        let mut targets = problem.targets().to_vec();
        for (row, root) in targets.chunks_mut(outputs).zip(weights.iter().map(|weight| weight.sqrt())) {
            row.iter_mut().zip(&levels).for_each(|(target, level)| *target = root * (*target - level));
        }
        let (values, mut residuals) = (start.coefficients[..intercepts.start].to_vec(), targets.clone());
        for (feature, own) in values.chunks(outputs).enumerate().filter(|own| own.1.iter().any(|&value| value != 0.0)) {
            let opposite = Vec::from_iter(own.iter().map(|value| -value));
            hessian.packed().column(feature).add_wide(&opposite, 0..weights.len(), &mut residuals);
        }
        let terms = problem.task_terms().unwrap_or_default();
        Self { hessian, terms, levels, targets, residuals, values, pull: vec![0.0; outputs] }
    }

    /// The objective and its gap, and the features that are not zero or most want to leave it.
    fn survey(&mut self) -> (f64, f64, Vec<usize>) {
        let (mut chosen, mut wanting, mut scale) = (Vec::new(), Vec::new(), 1.0_f64);
        let (mut norms, mut squares) = (0.0, kernels::dot(&self.residuals, &self.residuals));
        for (feature, (own, &(strength, ridge))) in self.values.chunks(self.pull.len()).zip(&self.terms).enumerate() {
            self.hessian.packed().column(feature).dot_wide(&self.residuals, &mut self.pull);
            self.pull.iter_mut().zip(own).for_each(|(pull, value)| *pull -= ridge * value);
            let (size, pull) = (length(own), length(&self.pull));
            scale = scale.min(strength / pull);
            if size > 0.0 {
                (norms, squares) = (norms + strength * size, squares + ridge * size * size);
                chosen.push(feature);
            } else if pull > strength {
                wanting.push(((pull - strength) / self.hessian.diagonal()[feature].sqrt(), feature));
            }
        }
        wanting.sort_unstable_by(|left, right| right.0.total_cmp(&left.0));
        chosen.extend(wanting.iter().take(FIRST_SIZE.max(chosen.len())).map(|wanted| wanted.1));
        let dual = scale * (kernels::dot(&self.targets, &self.residuals) - 0.5 * scale * squares);
        (0.5 * squares + norms, 0.5 * squares + norms - dual, chosen)
    }

    /// Minimises over one `feature`, and returns the least that this gains.
    fn step(&mut self, feature: usize) -> f64 {
        let (column, curvature) = (self.hessian.packed().column(feature), self.hessian.diagonal()[feature]);
        let (own, (strength, ridge)) = (&mut self.values[feature * self.pull.len()..], self.terms[feature]);
        column.dot_wide(&self.residuals, &mut self.pull);
        self.pull.iter_mut().zip(&*own).for_each(|(pull, value)| *pull += curvature * value);
        let factor = (1.0 - strength / length(&self.pull)).max(0.0) / (curvature + ridge);
        for (pull, value) in self.pull.iter_mut().zip(own) {
            *pull = std::mem::replace(value, factor * *pull) - factor * *pull;
        }
        let moved = length(&self.pull);
        if moved > 0.0 {
            column.add_wide(&self.pull, 0..column.stored(), &mut self.residuals);
        }
        0.5 * curvature * moved * moved
    }

    fn write(mut self, problem: &Problem<'_>, point: &mut Point) {
        for (own, &mean) in self.values.chunks(self.levels.len()).zip(self.hessian.means()) {
            self.levels.iter_mut().zip(own).for_each(|(level, value)| *level -= mean * value);
        }
        self.values.extend(&self.levels[..problem.intercept_columns().len()]);
        point.coefficients = self.values;
    }
}

/// For lists too short to repay a call of the kernels.
fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}
