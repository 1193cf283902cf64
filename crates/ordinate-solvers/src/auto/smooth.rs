//! Newton's method on all the features, for problems with at most a ridge.

use ordinate_linalg::internal::{Hessian, NormalSystem, Solution};
use ordinate_linalg::{Threads, kernels};
use ordinate_models::internal::{Certifier, Expansion, Point};
use ordinate_models::{Error, Problem};

use super::dual;
use super::line_search::LineSearch;
use crate::monitor::Monitor;
use crate::{Fit, Settings};

/// The largest squared error of a Newton step, relative to its own square.
const LOOSEST: f64 = 0.03;

pub(super) fn solve<'p>(
    problem: &'p Problem<'p>,
    point: &mut Point,
    certifier: &mut Certifier<'p>,
    monitor: &mut Monitor<'_>,
    settings: &Settings,
) -> Result<Fit, Error> {
    let threads = &settings.threads;
    let (mut expansion, mut gap) = (problem.evaluate(point, threads), None);
    let cold = point.coefficients.iter().all(|&value| value == 0.0);
    if cold && monitor.iterations_left() > 0 && dual::suits(problem) {
        let (found, guess) = dual::descend(problem, monitor, settings.seed);
        let audit = certifier.audit(&found, Some(&guess), &|| monitor.interrupted());
        // The dual rises with every step, but the objective need not fall.
        if audit.certificate().objective() < expansion.loss() {
            *point = found;
            monitor.advance(1);
            if let Some(fit) = monitor.check(point, &audit)? {
                return Ok(fit);
            }
            expansion = audit.into_expansion();
        }
    }
    let mut newton = Newton::new(problem, certifier, threads);
    loop {
        // A step comes first: with free coefficients, a certificate without its dual point would cost as much.
        let mut guess = None;
        if monitor.iterations_left() > 0 && !monitor.interrupted() && expansion.loss().is_finite() {
            guess = newton.step(point, &expansion, gap, monitor);
            monitor.advance(1);
        }
        let audit = certifier.audit(point, guess.as_deref(), &|| monitor.interrupted());
        if let Some(fit) = monitor.check(point, &audit)? {
            return Ok(fit);
        }
        gap = audit.certificate().gap().filter(|&gap| gap < audit.certificate().objective());
        expansion = audit.into_expansion();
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
    fn new(problem: &'p Problem<'p>, certifier: &mut Certifier<'p>, threads: &Threads) -> Self {
        let (matrix, terms) = (problem.matrix(), problem.terms());
        let mut columns: Vec<usize> =
            (0..matrix.columns()).filter(|&column| !terms.coordinate(column).is_fixed()).collect();
        matrix.order_by_length(&mut columns);
        let ridge = columns.iter().map(|&column| terms.coordinate(column).l2()).collect();
        let unridged = columns.iter().all(|&column| terms.coordinate(column).is_unpenalised());
        let system = unridged.then(|| certifier.take_system()).flatten();
        let system = system.filter(|system| system.hessian().columns() == columns);
        Self { problem, threads: threads.clone(), columns, ridge, system, line_search: LineSearch::new() }
    }

    /// Moves `point`, whose `gap` may be known. Returns a dual point if the step gives a better one than the slopes.
    fn step(&mut self, point: &mut Point, at: &Expansion, gap: Option<f64>, monitor: &Monitor<'_>) -> Option<Vec<f64>> {
        let problem = self.problem;
        let mut system = self.system_at(at);
        let values: Vec<f64> = self.columns.iter().map(|&column| point.coefficients[column]).collect();
        let mut shrinkage = values.clone();
        kernels::update(&mut shrinkage, &self.ridge, |value, ridge| value * ridge);

        let objective = at.loss() + 0.5 * kernels::dot(&values, &shrinkage);
        let exact = problem.loss().is_quadratic();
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
        if values.iter().all(|&value| value == 0.0) {
            // The dual point that goes with no coefficients is 0, not the slopes.
            system.suggest(at.slopes().iter().map(|slope| -slope).collect());
        }
        let rounding = problem.rounding(&self.columns, at.slopes());
        let (unridged, mut slopes) = (self.ridge.iter().all(|&ridge| ridge == 0.0), at.slopes().to_vec());
        // In plain least squares, one projection finds both the step and its dual point.
        let projected = exact && factored && unridged;
        let Solution { step, slope_change, .. } = if projected {
            system.project(&mut slopes, &rounding, &|| monitor.interrupted())
        } else {
            let mut downhill = system.hessian().gradient(&slopes);
            kernels::update(&mut downhill, &shrinkage, |slope, shrinkage| -slope - shrinkage);
            system.solve(&downhill, &allowed, &rounding, &|| monitor.interrupted())
        };

        let (intercept, change) = system.hessian().response(&step, at.slopes());
        let linear = kernels::dot(&step, &shrinkage);
        let quadratic = 0.5 * kernels::sum_pairs(&step, &self.ridge, |step, ridge| ridge * step * step);
        let found = self.line_search.backtrack(problem, at, &change, |length| length * (linear + length * quadratic));
        let guess = found.and_then(|(length, _)| {
            self.columns.iter().zip(&step).for_each(|(&column, step)| point.coefficients[column] += length * step);
            point.intercept += length * intercept;
            if let Some(slope_change) = slope_change {
                let level = system.hessian().intercept_step(&vec![0.0; step.len()], &slopes);
                system.hessian().advance_slopes(&mut slopes, &vec![level; change.len()]);
                kernels::add_scaled(&mut slopes, 1.0, &slope_change);
            } else if !(system.is_factored() && unridged) {
                return None;
            } else if !projected {
                system.hessian().advance_slopes(&mut slopes, &change);
                let rounding = problem.rounding(&self.columns, &slopes);
                system.project(&mut slopes, &rounding, &|| monitor.interrupted());
            }
            Some(slopes)
        });
        self.system = Some(system);
        guess
    }

    fn system_at(&mut self, at: &Expansion) -> NormalSystem<'p> {
        let problem = self.problem;
        let (spent, mut hessian) = match self.system.take() {
            Some(system) if problem.loss().is_quadratic() => return system,
            Some(system) => (system.spent(), system.into_hessian()),
            None => (0.0, Hessian::new(problem.matrix().view(), problem.has_intercept(), &self.threads)),
        };
        hessian.set(&self.columns, &self.line_search.curvatures(problem, at));
        NormalSystem::new(hessian, self.ridge.clone(), spent)
    }
}
