//! Newton's method on all the features, for problems with at most a ridge.

use std::ops::ControlFlow;

use ordinate_linalg::internal::{Hessian, NormalSystem, Solution};
use ordinate_linalg::{Threads, kernels};
use ordinate_models::{Certification, Error, Expansion, Point, Problem};

use super::line_search::LineSearch;
use crate::Fit;
use crate::monitor::Monitor;

/// The largest squared error of a Newton step, relative to its own square.
const LOOSEST: f64 = 0.03;

/// The certificate of the `start` may be known. A system that will serve the next problem on the same columns and ridge is `kept`.
pub(super) fn solve<'p>(
    problem: &'p Problem<'p>,
    point: &mut Point,
    start: Option<Certification>,
    monitor: &mut Monitor<'p>,
    kept: &mut Option<NormalSystem<'p>>,
) -> Result<Fit, Error> {
    let threads = &monitor.threads().clone();
    let mut gap = None;
    let mut expansion = start.map_or_else(|| problem.evaluate(point, threads), Certification::into_expansion);
    // A step on a problem that is unbounded below may overflow.
    if problem.scaled_penalty().linear().is_some()
        && let ControlFlow::Break(fit) = monitor.check(point, None)?
    {
        return Ok(fit);
    }
    let mut newton = Newton::new(problem, monitor, kept.take());
    loop {
        // A step comes first: with free coefficients, a certificate without its dual point would cost as much.
        let mut guess = None;
        if monitor.iterations_left() > 0 && !monitor.is_interrupted() && expansion.loss().is_finite() {
            guess = newton.step(point, &expansion, gap, monitor);
            monitor.advance(1);
        }
        let certification = match monitor.check(point, guess.as_deref())? {
            ControlFlow::Break(fit) => {
                *kept = newton
                    .system
                    .filter(|_| problem.datafit().is_quadratic() && newton.ridge.iter().all(|&ridge| ridge > 0.0));
                return Ok(fit);
            }
            ControlFlow::Continue(certification) => certification,
        };
        gap = certification.certificate().gap().filter(|&gap| gap < certification.certificate().objective());
        expansion = certification.into_expansion();
    }
}

struct Newton<'p> {
    problem: &'p Problem<'p>,
    threads: Threads,
    columns: Vec<usize>,
    ridge: Vec<f64>,
    system: Option<NormalSystem<'p>>,
    line_search: LineSearch,
}

impl<'p> Newton<'p> {
    fn new(problem: &'p Problem<'p>, monitor: &mut Monitor<'p>, kept: Option<NormalSystem<'p>>) -> Self {
        let (penalty, threads) = (problem.scaled_penalty(), monitor.threads().clone());
        let mut columns: Vec<usize> =
            (0..problem.design().columns()).filter(|&column| !penalty.coordinate(column).is_fixed()).collect();
        problem.order_by_length(&mut columns);
        let ridge = columns.iter().map(|&column| penalty.coordinate(column).l2()).collect();
        let unridged = columns.iter().all(|&column| penalty.coordinate(column).is_unpenalised());
        let system = if unridged { monitor.certifier.take_system() } else { kept };
        let system = system.filter(|system| system.hessian().columns() == columns);
        Self { problem, line_search: LineSearch::new(&threads), threads, columns, ridge, system }
    }

    /// Moves `point`, whose `gap` may be known. Returns a dual point if the step gives a better one than the slopes.
    fn step(&mut self, point: &mut Point, at: &Expansion, gap: Option<f64>, monitor: &Monitor<'_>) -> Option<Vec<f64>> {
        let problem = self.problem;
        let _phase = self.threads.phase("Newton steps");
        let mut system = self.system_at(at);
        let values: Vec<f64> = self.columns.iter().map(|&column| point.coefficients[column]).collect();
        let mut penalty_slopes = values.clone();
        kernels::update(&mut penalty_slopes, &self.ridge, |value, ridge| value * ridge);

        let objective = at.loss() + 0.5 * kernels::dot(&values, &penalty_slopes);
        let linear = problem.scaled_penalty().linear();
        for (slope, &column) in penalty_slopes.iter_mut().zip(&self.columns).filter(|_| linear.is_some()) {
            *slope += problem.scaled_penalty().linear_slope(column);
        }
        let objective = (objective + linear.map_or(0.0, |linear| kernels::dot(linear, &point.coefficients))).abs();
        let exact = problem.datafit().is_quadratic();
        let factored = system.is_factored();
        // The step's square is twice the fall that the model predicts.
        let allowed = |square: f64| {
            let needed = monitor.allowed_gap((objective - 0.5 * square).max(0.0));
            let enough = gap.map_or(needed, |gap| needed * (0.25 * square / gap).min(1.0));
            let forcing = if exact { 0.0 } else { 0.1 * (square / objective).sqrt() };
            if factored {
                (1e-3 * needed).max(1e-4 * forcing * square).min(1e-6 * square)
            } else {
                (forcing * square).max(enough).min(LOOSEST * square)
            }
        };
        if linear.is_none() && values.iter().all(|&value| value == 0.0) {
            // The dual point that goes with no coefficients is 0, not the slopes.
            system.suggest(at.slopes().iter().map(|slope| -slope).collect());
        }
        let rounding = problem.rounding(&self.columns, at.slopes());
        let (plain, mut slopes) =
            (linear.is_none() && self.ridge.iter().all(|&ridge| ridge == 0.0), at.slopes().to_vec());
        // In plain least squares, one projection finds both the step and its dual point.
        let projected = exact && factored && plain;
        let Solution { step, slope_change, response, .. } = if projected {
            system.project(&mut slopes, &rounding, &|| monitor.is_interrupted())
        } else {
            let mut downhill = system.hessian().gradient(&slopes);
            kernels::update(&mut downhill, &penalty_slopes, |slope, penalty| -slope - penalty);
            system.solve(&downhill, &allowed, &rounding, &|| monitor.is_interrupted())
        };

        let (intercept, change) = response.unwrap_or_else(|| system.hessian().response(&step, at.slopes()));
        let slope = kernels::dot(&step, &penalty_slopes);
        let quadratic = 0.5 * kernels::sum_pairs(&step, &self.ridge, |step, ridge| ridge * step * step);
        let found = self.line_search.backtrack(problem, at, &change, |length| length * (slope + length * quadratic));
        let guess = found.and_then(|(length, _)| {
            self.columns.iter().zip(&step).for_each(|(&column, step)| point.coefficients[column] += length * step);
            point.intercept += length * intercept;
            if let Some(slope_change) = slope_change {
                let level = system.hessian().intercept_step(&vec![0.0; step.len()], &slopes);
                system.hessian().advance_slopes(&mut slopes, &vec![level; change.len()]);
                kernels::add_scaled(&mut slopes, 1.0, &slope_change);
            } else if !(system.is_factored() && plain) {
                return None;
            } else if !projected {
                system.hessian().advance_slopes(&mut slopes, &change);
                let rounding = problem.rounding(&self.columns, &slopes);
                system.project(&mut slopes, &rounding, &|| monitor.is_interrupted());
            }
            Some(slopes)
        });
        tracing::trace!(method = system.method(), streamed = system.hessian().is_streamed(), "Newton step");
        self.system = Some(system);
        guess
    }

    fn system_at(&mut self, at: &Expansion) -> NormalSystem<'p> {
        let problem = self.problem;
        // With free coefficients, the certificate needs an accurate solve at every step.
        let is_ridged = self.ridge.iter().all(|&ridge| ridge > 0.0);
        let is_inexact = !problem.datafit().is_quadratic() && is_ridged;
        let (spent, mut hessian) = match self.system.take() {
            Some(system) if problem.datafit().is_quadratic() => return system,
            Some(system) if is_inexact => return system.next_of_series(self.line_search.curvatures(problem, at)),
            Some(system) => (system.spent(), system.into_hessian()),
            None => {
                let mut hessian = Hessian::new(problem.source().view(), problem.has_intercept(), &self.threads);
                if problem.has_series(&self.columns) {
                    hessian.expect_series();
                }
                (0.0, hessian)
            }
        };
        let set = if is_ridged { Hessian::set_under_ridge } else { Hessian::set_within_limit };
        set(&mut hessian, &self.columns, self.line_search.curvatures(problem, at));
        match is_inexact {
            true => NormalSystem::first_of_series(hessian, self.ridge.clone()),
            // In the columns' space, rounding would hide a faint ridge on wide data.
            false if problem.datafit().is_quadratic() && problem.scaled_penalty().linear().is_none() => {
                NormalSystem::for_slopes(hessian, self.ridge.clone(), spent).measuring_gap()
            }
            false => NormalSystem::new(hessian, self.ridge.clone(), spent),
        }
    }
}
