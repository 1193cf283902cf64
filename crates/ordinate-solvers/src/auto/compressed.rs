//! Solving tall problems with a quadratic loss on their Gram matrix, so that only the certificates read the rows.

use std::collections::VecDeque;

use ordinate_linalg::internal::costs;
use ordinate_models::internal::Compression;
use ordinate_models::{Error, Point, Problem};

use super::Run;
use crate::monitor::Monitor;
use crate::{Fit, Settings, Status};

/// The sweeps' worth of work that the first fit would do on dense and on sparse data, and each later one of a path.
const FIRST_SWEEPS: [f64; 2] = [16.0, 32.0];
const LATER_SWEEPS: f64 = 2.0;
/// A sweep that costs less is over before anything could be set up.
const LEAST_SWEEP: f64 = 1e5;
/// The part of the tolerance that the compressed problem may take. Rounding in the Gram matrix needs the rest.
const TOLERANCE: f64 = 0.5;
/// The fewest fits that are worth certifying together.
const LEAST_BATCH: usize = 4;

/// The compression of problems on the same data, if it saves more than it costs.
pub(super) fn compress(family: &[Problem<'_>], monitor: &Monitor<'_>) -> Option<Compression> {
    let (first, design) = (&family[0], family[0].design());
    // Only a penalty on every coefficient keeps the Gram matrix's rounding from mattering.
    let is_held = |problem: &Problem<'_>| {
        let penalty = problem.scaled_penalty();
        !penalty.is_smooth() && penalty.linear().is_none() && penalty.unpenalised().is_empty()
    };
    let (sweep, size) = (costs::sweep(design), design.columns());
    let saving = (FIRST_SWEEPS[usize::from(design.is_sparse())] + LATER_SWEEPS * (family.len() - 1) as f64)
        * (sweep - 2.0 * costs::square_product(size));
    let pays = sweep >= LEAST_SWEEP && costs::gram(design) + 3.0 * costs::cholesky(size) <= saving;
    let applies =
        first.datafit().is_quadratic() && first.datafit().as_loss().is_some() && first.peers().team().is_none();
    (pays && applies && monitor.iterations_left() > 0 && !monitor.interrupted() && family.iter().all(is_held))
        .then(|| Compression::new(first, monitor.threads()))
        .flatten()
}

/// Runs ahead of the fits on the data, and hands each its starting point.
pub(super) struct Forerunner<'c> {
    compression: &'c Compression,
    problems: std::slice::Iter<'c, Problem<'c>>,
    run: Run<'c>,
    /// A path's progress would be out of order.
    silent: bool,
    ready: VecDeque<(Point, Fit)>,
}

impl<'c> Forerunner<'c> {
    /// `problems` are the counterparts, and the first is solved from `start`.
    pub(super) fn new(
        compression: &'c Compression,
        problems: &'c [Problem<'c>],
        start: &Point,
        settings: &Settings,
    ) -> Result<Self, Error> {
        tracing::trace!(columns = start.coefficients.len(), "compressed the rows");
        let mut run = Run { point: start.clone(), ..Run::new(&problems[0], settings)? };
        run.point.intercept = 0.0;
        Ok(Self { compression, problems: problems.iter(), run, silent: problems.len() > 1, ready: VecDeque::new() })
    }

    /// The answer to the `monitor`'s problem, as a point on the data, and the fit that found it.
    pub(super) fn next(&mut self, monitor: &mut Monitor<'_>) -> Result<Option<(Point, Fit)>, Error> {
        if self.ready.is_empty() {
            for problem in self.problems.by_ref().take(monitor.side_task().0.batch_size()) {
                let mut settings = monitor.settings_left();
                settings.tolerance *= TOLERANCE;
                settings.absolute_tolerance = Some(TOLERANCE * monitor.allowed_gap(0.0));
                settings.observer.take_if(|_| self.silent);
                self.run.monitor.restart(problem, &settings)?;
                let fit = self.run.solve(problem)?;
                let stops = fit.status() == Status::Interrupted;
                self.ready.push_back((self.compression.expand(&self.run.point.coefficients), fit));
                if stops {
                    break;
                }
            }
            if self.ready.len() >= LEAST_BATCH {
                monitor.certifier.prepare(&Vec::from_iter(self.ready.iter().map(|(point, _)| point)));
            }
        }
        Ok(self.ready.pop_front())
    }
}
