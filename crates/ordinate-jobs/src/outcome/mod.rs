//! What a job has found.

mod effects;
mod held_out;
mod report;
mod saving;
mod spreads;
mod table;

use std::fmt;
use std::time::Duration;

use ordinate_io::{Dataset, SavedModel};
use ordinate_solvers::{Fit, Path, Status, Validation};

pub use self::effects::TermEffect;
pub use self::table::{RowKind, TableRow};
use crate::error::Result;
use crate::grid::Grid;
use crate::inference::Findings;
use crate::job::Job;
use crate::plan::Decision;
use crate::remark::Remark;
use crate::spec::Spec;
use crate::targets::LeastSquares;

/// The fits of a job, and all that there is to say of them.
pub struct Outcome<'a> {
    /// Of all the fits together, those in folds included.
    pub status: Status,
    /// The one fit, the steps of a path that were reached, or a validation's refit. Under `keep_folds`, each fold's in turn.
    pub fits: Vec<Fit>,
    /// How each penalty did.
    pub validation: Option<Validation>,
    /// What was asked of the normal equations.
    pub least_squares: LeastSquares,
    /// The notes and warnings, in the order in which they arose.
    pub remarks: Vec<Remark>,
    /// What `train` chose.
    pub decisions: Vec<Decision>,
    /// The time since the data were in memory.
    pub solve_time: Duration,
    pub(crate) job: Job<'a>,
    pub(crate) grid: Grid,
    pub(crate) findings: Option<Findings>,
    /// A path's steps, if they could not be left to the process that saves them.
    pub(crate) saved: Option<Vec<SavedModel>>,
}

impl Outcome<'_> {
    /// The spec, with the choices that were made from the data.
    pub fn spec(&self) -> &Spec {
        &self.job.spec
    }

    /// The data, or this process's share of them. They are empty if the source had a problem's parts.
    pub fn data(&self) -> &Dataset {
        &self.job.data
    }

    /// What fractions and relative paths were multiplied by: the least strength that zeroes every coefficient, or else 1.
    pub fn unit(&self) -> f64 {
        self.grid.unit
    }

    /// The objective without coefficients.
    pub fn null_objective(&self) -> f64 {
        self.grid.null_objective
    }

    /// Fits all the rows at each strength that was validated with the chosen ridge. A stop leaves out the rest.
    pub fn path_of_choice(&self) -> Result<Vec<Fit>> {
        let (job, Some(validation)) = (&self.job, &self.validation) else { return Ok(Vec::new()) };
        let l2 = validation.fit().l2();
        let tried = validation.scores().iter().filter(|score| score.l2() == l2 && !score.is_relaxed());
        let path = Path::new(Vec::from_iter(tried.map(|score| score.strength())));
        let problem = job.build(job.builder().penalty(job.penalty.clone().with_l1(self.grid.l1).with_l2(l2)));
        let fits = problem.and_then(|problem| path.solve(&*job.solver, &problem, &job.settings(&problem, None)));
        Ok(fits.map_err(|error| job.locate(error))?.into_iter().filter(|fit| !fit.status().is_stop()).collect())
    }
}

impl fmt::Debug for Outcome<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Outcome({})", self.report())
    }
}
