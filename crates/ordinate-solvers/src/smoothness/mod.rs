//! Choosing each curve's smoothness by restricted marginal likelihood (REML).
//!
//! Each Newton step on the coefficients first chooses the smoothness for its own quadratic model. This is Gu's performance
//! iteration, as in mgcv's `bam`.

mod marginal;

use std::time::Instant;

use ordinate_linalg::{Cholesky, Symmetric, Threads, budget, costs, kernels};
use ordinate_models::internal::{Information, aliasing};
use ordinate_models::{Error, Expansion, LossKind, Model, Point, Problem};

use self::marginal::{Component, Marginal};
use crate::Settings;

const MOST_STEPS: usize = 60;
/// A step that gains less log likelihood than this is the last, if the dispersion has changed by less than this part.
const SETTLED: f64 = 1e-3;
/// The most features with an L1 or group term that take part.
const MOST_SELECTABLE: usize = 1000;

/// The smoothness that the rows call for.
#[derive(Debug, Clone, PartialEq)]
#[doc(alias = "reml")]
#[non_exhaustive]
pub struct Smoothness {
    /// One for each of the problem's [curves](Problem::curves). It is infinite for one that is left out.
    pub values: Vec<f64>,
    /// The effective number of each one's coefficients.
    pub degrees_of_freedom: Vec<f64>,
    /// The model that they were chosen at.
    pub pilot: Model,
}

impl Smoothness {
    /// Chooses for a `problem`. Of the `settings`, only the threads, time limit and cancellation apply.
    ///
    /// Bounds and constraints play no part. The features that have an L1 or group term count as one more random effect,
    /// whatever its strength, so one choice serves a whole path. If there are over 1,000, they are left out.
    pub fn choose(problem: &Problem<'_>, settings: &Settings) -> Result<Self, Error> {
        if problem.nonsmooth().is_some() || problem.is_distributed() {
            return Err(Error::Unsupported(
                "only a smooth loss on one machine has a likelihood to choose by, so give the smoothness".into(),
            ));
        }
        let problem = problem.with_smoothness(&vec![1.0; problem.curves().len()])?;
        budget::attempt(|| Pilot::new(&aliasing::holding(&problem, &aliasing::references(&problem)))?.run(settings))?
    }

    /// The `problem` with its smoothness chosen, if that was open. It is for a path if `is_varied`.
    pub(crate) fn settle<'p>(problem: Problem<'p>, is_varied: bool, settings: &Settings) -> Result<Problem<'p>, Error> {
        if problem.smoothness().is_some() {
            return Ok(problem);
        }
        let pilot = if is_varied { problem.with_strength(problem.path_strength(), 1.0)? } else { problem.clone() };
        problem.with_smoothness(&Self::choose(&pilot, settings)?.values)
    }
}

/// A problem's columns, with those whose ridge is known first.
struct Pilot<'p> {
    problem: &'p Problem<'p>,
    columns: Vec<usize>,
    /// The ridges of those first ones.
    known: Vec<f64>,
    /// What each later coefficient is multiplied by in its component's sum of squares.
    scales: Vec<f64>,
    components: Vec<Component>,
}

impl<'p> Pilot<'p> {
    fn new(problem: &'p Problem<'p>) -> Result<Self, Error> {
        let penalty = problem.scaled_penalty();
        let is_movable =
            |column: &usize| !penalty.coordinate(*column).is_fixed() && problem.centred_square(*column) > 0.0;
        let mut lists = Vec::from_iter(
            problem.curves().iter().map(|curve| Vec::from_iter(problem.columns_of(curve).filter(is_movable))),
        );
        let mut curved = lists.concat();
        curved.sort_unstable();
        let others =
            (0..problem.design().columns()).filter(is_movable).filter(|column| curved.binary_search(column).is_err());
        let is_selectable = penalty.selectable();
        let (mut selectable, mut columns): (Vec<usize>, Vec<usize>) = others.partition(|&column| is_selectable[column]);
        selectable.truncate(if selectable.len() > MOST_SELECTABLE { 0 } else { MOST_SELECTABLE });
        let known = Vec::from_iter(columns.iter().map(|&column| penalty.coordinate(column).l2()));
        let mut scales = vec![1.0; curved.len()];
        scales.extend(selectable.iter().map(|&column| problem.centred_square(column).sqrt()));
        lists.push(selectable);
        let mut components = Vec::new();
        for (at, list) in lists.into_iter().enumerate() {
            let (start, is_optional) =
                (columns.len() - known.len(), problem.curves().get(at).is_some_and(|curve| curve.is_optional));
            components.push(Component::new(start..start + list.len(), is_optional));
            columns.extend(list);
        }
        if columns.len() > costs::MAX_DENSE_SIZE {
            let (count, most) = (columns.len(), costs::MAX_DENSE_SIZE);
            return Err(Error::Unsupported(format!(
                "{count} coefficients are over the {most} that a smoothness or θ can be chosen for, so give it"
            )));
        }
        Ok(Self { problem, columns, known, scales, components })
    }

    fn run(mut self, settings: &Settings) -> Result<Smoothness, Error> {
        let (Self { problem, .. }, threads, started) = (&self, &settings.threads, Instant::now());
        let (problem, interrupted) = (*problem, &|| settings.interruption(started).is_some());
        let mut point = problem.origin();
        let mut at = problem.evaluate(&point, threads);
        let mut dispersion = self.dispersion(&at, 0.0).max(f64::MIN_POSITIVE);
        let (least_dispersion, mut information, mut may_drop) = (1e-12 * dispersion, None, false);
        for steps in 0..MOST_STEPS {
            information.take_if(|_| !problem.datafit().is_quadratic());
            let local = information.get_or_insert_with(|| Information::new(problem, &self.columns, &at, threads));
            let Some((step, square)) =
                self.step((&point, &at), local, dispersion, (steps, may_drop), (threads, interrupted))
            else {
                break;
            };
            let objective = |point: &Point, at: &Expansion| at.loss() + self.penalty(point);
            // No halving of a step would take a curve that was left out to zero.
            let is_forced = self
                .components
                .iter()
                .any(|own| own.ridge().is_infinite() && own.span.clone().any(|at| step[self.known.len() + at] != 0.0));
            let trial = |halvings: i32| {
                let moved = local.moved((&point, at.slopes()), &step, 0.5_f64.powi(halvings));
                let there = problem.evaluate(&moved, threads);
                let allowed = if is_forced { f64::MAX } else { objective(&point, &at) + 0.1 * SETTLED * dispersion };
                (objective(&moved, &there) <= allowed).then_some((moved, there))
            };
            let Some(next) = (0..40).find_map(trial) else { break };
            (point, at) = next;
            let used = self.known.len() as f64 + self.components.iter().map(|own| own.degrees_of_freedom).sum::<f64>();
            let last = std::mem::replace(&mut dispersion, self.dispersion(&at, used).max(least_dispersion));
            let is_settled = 0.5 * square <= SETTLED * last && (dispersion - last).abs() <= SETTLED * last;
            tracing::trace!(steps, dispersion, square, used, "chose the smoothness");
            let has_choice = !may_drop && self.components.iter().any(|own| own.is_optional);
            if interrupted() || (is_settled && !has_choice) {
                break;
            }
            may_drop |= square <= last || steps >= MOST_STEPS / 2;
        }
        let curves = &self.components[..problem.curves().len()];
        let (values, degrees_of_freedom) = curves.iter().map(|own| (own.ridge(), own.degrees_of_freedom)).unzip();
        Ok(Smoothness { values, degrees_of_freedom, pilot: problem.model(&point)? })
    }

    /// Chooses the ridges for the `local` model, and returns its step with that step's square.
    fn step(
        &mut self,
        (point, at): (&Point, &Expansion),
        local: &Information<'_>,
        dispersion: f64,
        (steps, may_drop): (usize, bool),
        (threads, interrupted): (&Threads, &dyn Fn() -> bool),
    ) -> Option<(Vec<f64>, f64)> {
        let (first, count, hessian) = (self.known.len(), self.scales.len(), &local.matrix);
        let (values, mut gradient) =
            (Vec::from_iter(self.columns.iter().map(|&at| point.coefficients[at])), local.gradient(at.slopes()));
        let mut corner = hessian.minor(&Vec::from_iter(0..first));
        for (at, &ridge) in self.known.iter().enumerate() {
            corner.add(at, at, ridge);
            gradient[at] += ridge * values[at];
        }
        // The coefficients with known ridges are eliminated, so each trial factors only the others.
        let corner = Cholesky::approximate(&corner, threads)?;
        let leans = threads.collect(count, first * first, |at| {
            let mut lean =
                Vec::from_iter(hessian.column(first + at)[..first].iter().map(|entry| entry / self.scales[at]));
            corner.forward(&mut lean);
            lean
        });
        let (mut own, scales) = (gradient[..first].to_vec(), &self.scales);
        corner.forward(&mut own);
        let rest = Symmetric::from_fn(count, |row, column| {
            hessian.column(first + column)[first + row] / (scales[row] * scales[column])
                - kernels::dot(&leans[row], &leans[column])
        });
        let scaled = Vec::from_iter(values[first..].iter().zip(scales).map(|(value, scale)| value * scale));
        let pull = |at: usize| {
            kernels::dot(rest.column(at), &scaled) - gradient[first + at] / scales[at] + kernels::dot(&leans[at], &own)
        };
        let marginal = Marginal { pull: (0..count).map(pull).collect(), hessian: &rest, dispersion, threads };
        let mut change = marginal.maximise(&mut self.components, (steps < 3, may_drop), interrupted)?;

        kernels::add_scaled(&mut change, -1.0, &scaled);
        change.iter().zip(&leans).for_each(|(&change, lean)| kernels::add_scaled(&mut own, change, lean));
        corner.backward(&mut own);
        let step = Vec::from_iter(
            own.iter().map(|own| -own).chain(change.iter().zip(scales).map(|(change, scale)| change / scale)),
        );
        let square = kernels::dot(&step, &hessian.times_wide(&step, threads));
        Some((step, square))
    }

    /// At the present ridges. A curve that has just been left out counts for nothing.
    fn penalty(&self, point: &Point) -> f64 {
        let (first, value) = (self.known.len(), |at: usize| point.coefficients[self.columns[at]]);
        let kept = self.components.iter().filter(|own| own.ridge().is_finite());
        let chosen = kept.map(|own| {
            own.ridge() * own.span.clone().map(|at| (self.scales[at] * value(first + at)).powi(2)).sum::<f64>()
        });
        0.5 * chosen.chain(self.known.iter().enumerate().map(|(at, ridge)| ridge * value(at).powi(2))).sum::<f64>()
    }

    /// What the loss is divided by to make a log likelihood, `at` a fit that has `used` so many degrees of freedom. Where it is
    /// not 1, it is the slopes' variance over their curvature, which is Pearson's estimate.
    fn dispersion(&self, at: &Expansion, used: f64) -> f64 {
        let (kind, weights) = (self.problem.loss_kind(), self.problem.weights());
        let is_likelihood = matches!(kind, LossKind::Logistic | LossKind::Probit | LossKind::Binomial);
        if is_likelihood || kind.counts() || self.problem.datafit().coupling().is_some() {
            return 1.0;
        }
        let rows = || (0..weights.len()).filter(|&row| weights[row] > 0.0);
        let (count, sum) = (rows().count() as f64, |term: &dyn Fn(usize) -> f64| {
            rows().map(|row| term(row) / weights[row]).sum::<f64>()
        });
        let left = (count - used - f64::from(self.problem.has_intercept())).max(1.0);
        sum(&|row| at.slopes()[row].powi(2)) / sum(&|row| at.curvatures()[row]).max(1.0e-300) * count / left
    }
}
