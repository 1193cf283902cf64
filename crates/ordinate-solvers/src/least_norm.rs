//! Choosing among the many exact fits of more features than rows.

use std::time::Instant;

use ordinate_models::{Error, Problem};

use crate::polished::SMALL;
use crate::{Fit, Monitor, Progress, Settings, Solver, Status};

/// The ridge of the first fit, as a part of a column's mean sum of squares.
const FAINT: f64 = 1e-10;
/// Removing that ridge lengthens the coefficients by less than this, unless they are badly conditioned.
const LONGER: f64 = 1.0 + 1e-6;

/// Another solver, which starts an unpenalised regression on wide or small data from its fit under a faint ridge.
///
/// It then ends near the minimiser of least norm. From zero, the columns' scales would decide which it finds.
#[derive(Debug)]
pub struct LeastNorm(Box<dyn Solver>);

impl LeastNorm {
    /// Both fits are by this `solver`.
    pub fn new(solver: Box<dyn Solver>) -> Self {
        Self(solver)
    }
}

impl Solver for LeastNorm {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        let (design, penalty, started) = (problem.design(), problem.scaled_penalty(), Instant::now());
        let rows = problem.weights().iter().filter(|&&weight| weight > 0.0).count();
        let is_regression = !problem.loss_kind().classifies()
            && problem.datafit().coupling().is_none()
            && problem.nonsmooth().is_none();
        let is_open =
            (design.columns() >= rows || design.stored() <= SMALL) && penalty.is_smooth() && penalty.ridge() == 0.0;
        if !(is_open && is_regression && settings.warm_start.is_none()) {
            return self.0.solve(problem, settings);
        }
        let moments = design.moments(&Vec::from_iter(0..design.columns()), Some(problem.weights()), &settings.threads);
        let ridge = moments.iter().map(|moments| FAINT * moments.squares / design.columns() as f64).sum();
        // Its objective is about that part of the usual scale.
        let faint = Settings {
            observer: None,
            absolute_tolerance: settings.absolute_tolerance.map(|gap| FAINT * gap),
            floor: FAINT * settings.floor,
            ..settings.clone()
        };
        let start = self.0.solve(&problem.with_ridge(ridge)?, &faint)?;
        let mut fit = self.0.solve(problem, &settings.after(started.elapsed()).warm_start(start.model().clone()))?;
        fit.last.iterations += start.iterations();
        // On dependent columns the solver may have moved to a basis of them, which gains nothing.
        let norm = |fit: &Fit| fit.model().values().iter().map(|value| value * value).sum::<f64>();
        if fit.status() == Status::Converged && norm(&fit) > LONGER * norm(&start) {
            let (certificate, monitor) =
                (problem.certify(start.model(), &settings.threads)?, Monitor::new(problem, settings)?);
            if certificate.gap().is_some_and(|gap| gap <= monitor.allowed_gap(certificate.objective())) {
                let last = Progress { certificate, nonzeros: start.model().nonzeros(), ..fit.last };
                fit = Fit { model: start.into_model(), last, dependent: Vec::new(), ..fit };
            }
        }
        Ok(fit)
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        match problems {
            [only] => Ok(vec![self.solve(only, settings)?]),
            path => self.0.solve_each(path, settings),
        }
    }
}
