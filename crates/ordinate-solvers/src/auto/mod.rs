//! The default solver.

mod anderson;
mod dual;
mod face;
mod gathering;
mod group_step;
mod inner;
mod line_search;
mod nonsmooth;
mod quadratic;
mod smooth;
mod sparse;
mod working_set;

use std::time::Instant;

use nonsmooth::NonsmoothDescent;
use ordinate_models::internal::Certifier;
use ordinate_models::{Error, Problem};
use serde::{Deserialize, Serialize};
use sparse::SparseDescent;

use crate::monitor::{Monitor, Patience};
use crate::{Fit, Settings, Solver, Status};

const PATIENCE: Patience = Patience { iterations: 10_000, idle_checks: 8 };

/// The default solver: proximal Newton on a greedily chosen working set, plain Newton where nothing is sparse, and an
/// interior-point method on working sets for the nonsmooth losses.
///
/// An iteration is one certificate and the work between it and the next. The default limit is 10,000.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto;

impl Solver for Auto {
    fn name(&self) -> &'static str {
        "auto"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_each(std::slice::from_ref(problem), settings).map(|mut fits| fits.remove(0))
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let (started, mut fits) = (Instant::now(), Vec::<Fit>::new());
        // Score bounds, Gram matrices and factors carry over between problems that differ only in a strength.
        for family in problems.chunk_by(Problem::shares_data_with) {
            if family[0].peers().team().is_some() && family[0].loss().nonsmooth().is_some() {
                return Err(Error::Unsupported("the absolute, quantile and max losses do not run distributed".into()));
            }
            let mut certifier = Certifier::new(&family[0], &settings.threads);
            let mut descent = SparseDescent::new(&family[0], &settings.threads);
            let mut nonsmooth = NonsmoothDescent::default();
            let first =
                fits.last().map_or_else(|| settings.clone(), |last| settings.clone().warm_start(last.model().clone()));
            let mut point = Monitor::across(&family[0], &first, PATIENCE)?.starting_point()?;
            for problem in family {
                if fits.last().is_some_and(|last| last.status() == Status::Interrupted) {
                    return Ok(fits);
                }
                let settings = settings.after(started.elapsed());
                let mut monitor = Monitor::across(problem, &settings, PATIENCE)?;
                certifier.retarget(problem);
                let (point, certifier, monitor, threads) =
                    (&mut point, &mut certifier, &mut monitor, &settings.threads);
                fits.push(match problem.loss().nonsmooth() {
                    Some(shape) => nonsmooth.solve(problem, shape, point, certifier, monitor, threads)?,
                    None if problem.terms().is_smooth() && problem.peers().team().is_none() => {
                        smooth::solve(problem, point, certifier, monitor, &settings)?
                    }
                    None => descent.solve(problem, point, certifier, monitor)?,
                });
            }
        }
        Ok(fits)
    }
}
