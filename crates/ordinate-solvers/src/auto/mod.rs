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
use ordinate_linalg::internal::Basis;
use ordinate_models::internal::{Certifier, Point};
use ordinate_models::{Error, Problem};
use serde::{Deserialize, Serialize};
use sparse::SparseDescent;

use crate::monitor::{Monitor, Patience};
use crate::{Fit, Settings, Solver, Status};

const PATIENCE: Patience = Patience { iterations: 10_000, idle_checks: 8 };
/// The part of the tolerance to which a problem is solved on another basis.
const REBASED_TOLERANCE: f64 = 0.1;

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
            let mut methods = Methods::new(&family[0], settings);
            let first =
                fits.last().map_or_else(|| settings.clone(), |last| settings.clone().warm_start(last.model().clone()));
            let mut point = Monitor::across(&family[0], &first, PATIENCE)?.starting_point()?;
            for problem in family {
                if fits.last().is_some_and(|last| last.status() == Status::Interrupted) {
                    return Ok(fits);
                }
                let settings = settings.after(started.elapsed());
                let mut monitor = Monitor::across(problem, &settings, PATIENCE)?;
                methods.certifier.retarget(problem);
                let alone = problem.peers().team().is_none();
                let basis = alone.then(|| methods.certifier.better_basis(&|| monitor.interrupted())).flatten();
                let fit = match basis {
                    Some(basis) => methods.solve_on(&basis, problem, &mut point, &mut monitor, &settings)?,
                    None => methods.solve(problem, &mut point, &mut monitor, &settings)?,
                };
                if fit.status() != Status::Converged {
                    // The fit may be of an earlier, better point.
                    point = problem.point(fit.model())?;
                }
                fits.push(fit);
            }
        }
        Ok(fits)
    }
}

/// What carries over between problems on the same data.
struct Methods<'p> {
    certifier: Certifier<'p>,
    sparse: SparseDescent<'p>,
    nonsmooth: NonsmoothDescent,
}

impl<'p> Methods<'p> {
    fn new(problem: &'p Problem<'p>, Settings { threads, .. }: &Settings) -> Self {
        let (certifier, sparse) = (Certifier::new(problem, threads), SparseDescent::new(problem, threads));
        Self { certifier, sparse, nonsmooth: NonsmoothDescent::default() }
    }

    fn solve(
        &mut self,
        problem: &'p Problem<'p>,
        point: &mut Point,
        monitor: &mut Monitor<'_>,
        settings: &Settings,
    ) -> Result<Fit, Error> {
        let certifier = &mut self.certifier;
        match problem.loss().nonsmooth() {
            Some(shape) => self.nonsmooth.solve(problem, shape, point, certifier, monitor, &settings.threads),
            None if problem.terms().is_smooth() && problem.peers().team().is_none() => {
                smooth::solve(problem, point, certifier, monitor, settings)
            }
            None => self.sparse.solve(problem, point, certifier, monitor),
        }
    }

    /// Solves on a well-conditioned `basis` of the free columns, and certifies the answer on the data's own.
    fn solve_on(
        &mut self,
        basis: &Basis,
        problem: &Problem<'_>,
        point: &mut Point,
        monitor: &mut Monitor<'_>,
        settings: &Settings,
    ) -> Result<Fit, Error> {
        let rebased = problem.rebased(basis, &settings.threads)?;
        let mut start = problem.transfer(point, &rebased, |values, intercept| basis.from_data(values, intercept));
        // Rounding the coefficients needs a part of the tolerance.
        let strict = settings.clone().tolerance(REBASED_TOLERANCE * settings.tolerance);
        let mut methods = Methods::new(&rebased, &strict);
        let fit = methods.solve(&rebased, &mut start, &mut Monitor::new(&rebased, &strict, PATIENCE)?, &strict)?;
        if fit.status() != Status::Converged {
            start = rebased.point(fit.model())?;
        }
        *point = rebased.transfer(&start, problem, |values, intercept| basis.to_data(values, intercept));
        monitor.advance(fit.iterations());
        let audit = self.certifier.audit(point, Some(methods.certifier.last_dual()), &|| monitor.interrupted());
        monitor.conclude(point, &audit, fit.status())
    }
}
