//! Solving tall problems with the squared loss on their Gram matrix, which reads the rows only once.

use ordinate_models::internal::GramForm;
use ordinate_models::{Error, Point, Problem};

use super::run::{Answer, Run};
use crate::Settings;
use crate::monitor::Monitor;

/// The part of the tolerance that the Gram form may take. Rounding in the Gram matrix needs the rest.
const TOLERANCE: f64 = 0.5;

/// Solves the counterpart of each problem of a path.
pub(super) struct GramSolver<'c> {
    form: &'c GramForm<'c>,
    problems: &'c [Problem<'c>],
    run: Run<'c>,
}

impl<'c> GramSolver<'c> {
    /// `problems` are the counterparts, and the first is solved from `start`.
    pub(super) fn new(
        form: &'c GramForm<'c>,
        problems: &'c [Problem<'c>],
        start: &Point,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let mut run = Run::new(&problems[0], settings)?;
        run.point.coefficients.clone_from(&start.coefficients);
        run.working_set.keep_to_slopes();
        Ok(Self { form, problems, run })
    }

    /// The answer to the `monitor`'s problem, which is that of this `step`.
    pub(super) fn solve(&mut self, step: usize, monitor: &Monitor<'_>) -> Result<Answer, Error> {
        let mut settings = monitor.settings_left();
        settings.tolerance *= TOLERANCE;
        settings.absolute_tolerance = Some(TOLERANCE * monitor.allowed_gap(0.0));
        // A path's observer would take each counterpart for a step.
        settings.observer.take_if(|_| self.problems.len() > 1);
        self.run.restart(&self.problems[step], &settings)?;
        if step > 0 {
            self.run.extrapolate([&self.problems[step - 1], &self.problems[step]]);
        }
        let fit = self.run.solve(&self.problems[step])?;
        let (point, certificate) = self.form.expand(monitor.side_task().0, &self.run.point.coefficients);
        Ok(Answer { point, certificate, fit })
    }
}
