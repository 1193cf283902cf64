//! Solving tall problems with the squared loss on their Gram matrix, which reads the rows only once.

use ordinate_linalg::internal::costs;
use ordinate_models::internal::Compression;
use ordinate_models::{Certificate, Error, Point, Problem};

use super::Run;
use crate::monitor::Monitor;
use crate::{Fit, Settings};

/// The most sweeps' worth of work that a first fit is expected to do, and what each later one of a path does.
const MOST_SWEEPS: f64 = 60.0;
const LATER_SWEEPS: f64 = 3.0;
/// Work that costs less is over before anything could be set up.
const LEAST_SAVING: f64 = 1e6;
/// The part of the tolerance that the compressed problem may take. Rounding in the Gram matrix needs the rest.
const TOLERANCE: f64 = 0.5;

/// Whether one Gram matrix costs less than it saves in so many `runs` through problems on the same data.
pub(crate) fn pays(family: &[Problem<'_>], runs: usize) -> bool {
    let (design, size) = (family[0].design(), family[0].design().columns());
    // Only a penalty on every coefficient keeps the Gram matrix's rounding from mattering.
    let is_held = |problem: &Problem<'_>| {
        let penalty = problem.scaled_penalty();
        penalty.linear().is_none() && penalty.custom_penalties().is_none() && penalty.unpenalised().is_empty()
    };
    if size > costs::MAX_DENSE_SIZE || !family[0].has_plain_columns() || !family.iter().all(is_held) {
        return false;
    }
    // Both the rounds and their working sets grow as the penalty weakens.
    let first = (1.5 * family[family.len() - 1].penalty_weakness().max(1.0).ln().powi(2)).min(MOST_SWEEPS);
    let sweep = costs::sweep(design) + costs::expansion(design.mean_rows()) - 2.0 * costs::square_product(size);
    let saving = (first + LATER_SWEEPS * (family.len() - 1) as f64) * sweep - 3.0 * costs::cholesky(size);
    let gram = if family[0].known_cross_products().is_some() { 0.0 } else { costs::gram(design) };
    let gram = gram + if family[0].row_peers().is_team() { costs::all_reduce(size * size / 2) } else { 0.0 };
    runs as f64 * saving >= gram.max(LEAST_SAVING)
}

/// The compression of problems on the same data, if it pays.
pub(super) fn compress<'a>(family: &'a [Problem<'_>], monitor: &Monitor<'_>) -> Option<Compression<'a>> {
    (monitor.iterations_left() > 0 && !monitor.is_interrupted() && pays(family, 1))
        .then(|| Compression::new(&family[0], monitor.threads()))
        .flatten()
}

/// Solves each problem's counterpart, ahead of any work on the data.
pub(super) struct Forerunner<'c> {
    compression: &'c Compression<'c>,
    problems: &'c [Problem<'c>],
    run: Run<'c>,
}

/// The answer to a counterpart, as a point on the data.
pub(super) struct Answer {
    pub(super) point: Point,
    pub(super) certificate: Option<Certificate>,
    /// That of the counterpart.
    pub(super) fit: Fit,
}

impl<'c> Forerunner<'c> {
    /// `problems` are the counterparts, and the first is solved from `start`.
    pub(super) fn new(
        compression: &'c Compression<'c>,
        problems: &'c [Problem<'c>],
        start: &Point,
        settings: &Settings,
    ) -> Result<Self, Error> {
        tracing::trace!(columns = start.coefficients.len(), "compressed the rows");
        let mut run = Run { point: start.clone(), ..Run::new(&problems[0], settings)? };
        run.point.intercept = 0.0;
        run.sparse.keep_to_slopes();
        Ok(Self { compression, problems, run })
    }

    /// The answer to the `monitor`'s problem, which is that of this `step`.
    pub(super) fn solve(&mut self, step: usize, monitor: &Monitor<'_>) -> Result<Answer, Error> {
        let mut settings = monitor.settings_left();
        settings.tolerance *= TOLERANCE;
        settings.absolute_tolerance = Some(TOLERANCE * monitor.allowed_gap(0.0));
        // A path's observer would take each counterpart for a step.
        settings.observer.take_if(|_| self.problems.len() > 1);
        self.run.restart(&self.problems[step], &settings)?;
        let fit = self.run.solve(&self.problems[step])?;
        let (point, certificate) = self.compression.expand(monitor.side_task().0, &self.run.point.coefficients);
        Ok(Answer { point, certificate, fit })
    }
}
