//! Carrying small fits on to the limit of rounding.

use std::time::Instant;

use ordinate_models::{Error, Problem};

use crate::{Fit, Progress, Settings, Solver, Status};

/// A design with no more entries is solved in about the time that a caller in Python takes to check it.
pub(crate) const SMALL: usize = 50_000;
/// However short they are, more columns take longer.
const FEW_COLUMNS: usize = 4000;
/// The most further iterations.
const ITERATIONS: u64 = 4;
/// The gap to aim at, as a part of the objective without coefficients. Passes that chase a smaller one never settle.
const ROUNDING: f64 = 4e-15;

/// Another solver, whose converged fits of small problems go on until rounding stops them.
///
/// A gap of 10⁻⁶ leaves three digits of the coefficients, so equal problems in other layouts, or with weights for
/// repeated rows, would differ visibly. The status and the iterations stay those of the fit to the tolerance.
#[derive(Debug)]
pub struct Polished(Box<dyn Solver>);

impl Polished {
    /// Both stages are by this `solver`.
    pub fn new(solver: Box<dyn Solver>) -> Self {
        Self(solver)
    }
}

impl Solver for Polished {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_each(std::slice::from_ref(problem), settings).map(|mut fits| fits.remove(0))
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let (started, mut fits) = (Instant::now(), self.0.solve_each(problems, settings)?);
        for (problem, fit) in problems.iter().zip(&mut fits) {
            if fit.status() != Status::Converged
                || problem.design().stored() > SMALL
                || problem.design().columns() > FEW_COLUMNS
                || settings.interruption(started).is_some()
            {
                continue;
            }
            let floor = ROUNDING * problem.null_objective().abs();
            // Under a ridge the gap goes with the square of the error, and may round to zero a step too soon.
            let is_squared = problem.scaled_penalty().ridge() > 0.0
                && !problem.datafit().is_quadratic()
                && problem.nonsmooth().is_none();
            let (aim, iterations) = if is_squared || problem.scaled_penalty().is_smooth() {
                (1e-5, ITERATIONS - 1)
            } else {
                (1.0, ITERATIONS)
            };
            let exact = Settings { observer: None, insists: is_squared, ..settings.after(started.elapsed()) };
            let exact = exact.tolerance(aim * ROUNDING).absolute_tolerance(aim * floor).max_iterations(iterations);
            let further = self.0.solve(problem, &exact.warm_start(fit.model().clone()))?;
            let is_better = match (further.gap(), fit.gap()) {
                (Some(gap), Some(before)) => gap <= before.max(floor.min(settings.tolerance * fit.objective().abs())),
                (_, before) => before.is_none() && further.objective() <= fit.objective(),
            };
            if is_better && further.status() != Status::NoMinimiser && further.dependent() == fit.dependent() {
                let last = Progress { iterations: fit.iterations(), ..further.last };
                *fit = Fit { status: Status::Converged, last, ..further };
            }
        }
        Ok(fits)
    }
}
