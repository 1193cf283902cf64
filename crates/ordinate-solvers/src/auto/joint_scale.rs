//! Huber's regression with a concomitant scale, by a search over that one number.

use ordinate_linalg::{budget, kernels};
use ordinate_models::internal::Concomitant;
use ordinate_models::{Error, Huber, LossKind, Model, Point, Problem, Strength};

use super::improve;
use crate::monitor::Monitor;
use crate::{Auto, Fit, Settings, Solver, Status};

/// The most that a step changes the scale by, as a factor.
const LONGEST: f64 = 10.0;
/// The scales in a row that may fail to lower the gap.
const PATIENCE: usize = 8;
/// The gap goes with the error of the dual point, so a fit aims at the square of this part of it, but at no less than this.
const FORCING: f64 = 0.01;
const FINEST: f64 = 1e-13;

/// Minimises `½Wσ + Σ wⱼ·σ·huber(rⱼ/σ)` plus a ridge over the coefficients and the scale `σ`, given a problem with Huber's loss.
///
/// The model's threshold is the problem's times `σ`. An iteration is a fit by [`Auto`] at one scale.
#[derive(Debug, Clone, Copy)]
pub struct JointScale;

impl Solver for JointScale {
    fn name(&self) -> &'static str {
        Auto.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        let is_ridge = [Strength::L1, Strength::Group].iter().all(|&strength| problem.strength(strength) == 0.0);
        match problem.loss_kind() {
            LossKind::Huber { delta } if is_ridge => budget::attempt(|| search(problem, delta, settings))?,
            _ => Err(Error::Unsupported("a fitted scale needs the huber loss, with at most a ridge".into())),
        }
    }
}

/// The secant method on the logarithms of the scale and of the dual point's spread, within the bracket so far.
fn search(problem: &Problem<'_>, delta: f64, settings: &Settings) -> Result<Fit, Error> {
    let (targets, weights, threads) = (problem.targets(), problem.weights(), &settings.threads);
    let mean = |of: &dyn Fn(f64) -> f64| {
        kernels::sum_pairs(targets, weights, |target, weight| weight * of(target)) / kernels::sum(weights)
    };
    let (level, least) = (problem.origin().intercept, (f64::EPSILON * mean(&f64::abs)).max(1e-100));
    let first = mean(&|target| (target - level).abs()).max(least);
    let floor = kernels::sum(weights) * (settings.floor * first + least);
    let mut monitor = Monitor::new(problem, &settings.clone().absolute_tolerance(floor))?;
    let mut point = monitor.starting_point()?;
    let before = settings.warm_start.as_ref().map(Model::loss);
    let mut scale =
        if let Some(LossKind::Huber { delta: before }) = before { (before / delta).max(least) } else { first };
    let ([mut low, mut high], mut last) = ([0.0, f64::INFINITY], None::<(f64, f64)>);
    let (mut best, mut idle) = (None::<(Point, f64, Concomitant)>, 0);
    loop {
        let fixed = problem.with_loss(Huber::new(delta * scale), vec![0.0; targets.len()]);
        let fixed = fixed.with_ridge(scale * problem.scaled_penalty().ridge())?;
        let left = best.as_ref().and_then(|best| Some(best.2.certificate.gap()? / best.2.certificate.objective()));
        let tolerance = (FORCING * left.unwrap_or(1.0)).powi(2).max(FINEST);
        let inner = monitor.side_task().1.tolerance(tolerance);
        let (_, dual) = improve(&fixed, &mut point, &inner.absolute_tolerance(0.1 * floor * scale))?;
        let mut found = Concomitant::certify(&fixed, scale, (&point, &dual), threads);
        let spread = found.spread;
        monitor.advance(1);
        let (at, excess) = (scale.ln(), spread.ln());
        if excess * excess > tolerance {
            *(if excess > 0.0 { &mut low } else { &mut high }) = scale;
        }
        let slope = last.replace((at, excess)).map_or(-1.0, |last| (excess - last.1) / (at - last.0));
        let factor = (excess / (-slope).max(f64::EPSILON)).exp().clamp(LONGEST.recip(), LONGEST);
        let next =
            if (low..=high).contains(&(scale * factor)) { scale * factor } else { (low * high).sqrt() }.max(least);
        // Under a tiny scale, rounding spoils the dual point while the objective still falls.
        let before = best.as_ref().map(|best| best.2.certificate.gap());
        best.iter_mut().for_each(|best| best.2.share_bound(&mut found));
        best.take_if(|best| found.certificate.objective() < best.2.certificate.objective());
        let (point, own, found) = best.get_or_insert_with(|| (point.clone(), scale, found));
        idle = if before == Some(found.certificate.gap()) { idle + 1 } else { 0 };
        let stop = (idle == PATIENCE).then_some(Status::Stalled);
        if let Some(fit) = monitor.judge_constrained((point, found.certificate, &found.dependent), stop)? {
            let (model, loss) = (&fit.model, LossKind::Huber { delta: delta * *own });
            let values = model.indices().iter().copied().zip(model.values().iter().copied());
            return Ok(Fit { model: Model::new(model.features(), values, model.intercept(), loss)?, ..fit });
        }
        scale = next;
    }
}
