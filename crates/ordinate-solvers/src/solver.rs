//! What every solver offers.

use std::fmt::Debug;

use ordinate_models::internal::aliasing;
use ordinate_models::{Error, Problem};

use crate::series::Series;
use crate::{Auto, Fit, Identified, Settings, Smoothness};

/// A method of minimising a [`Problem`]. To write one, run its steps under a [`Monitor`](crate::Monitor).
pub trait Solver: Debug + Send + Sync {
    /// Its name on the command line.
    fn name(&self) -> &'static str;

    /// Fits a model. Stopping unconverged is a [`Status`](crate::Status), not an error.
    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error>;

    /// Fits each problem in turn, starting from the model before. They share one time limit. That or an
    /// interruption ends the list early, with a fit of that status.
    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        Series::solve(problems, settings, |problem, settings| self.solve(problem, settings))
    }
}

/// Fits a model with the default solver and the default settings. That of a table with factors is [`Identified`],
/// and an open [`Smoothness`] is chosen.
pub fn solve(problem: &Problem<'_>) -> Result<Fit, Error> {
    let problem = &Smoothness::settle(problem.clone(), false, &Settings::default())?;
    match aliasing::has_terms(problem) {
        true => Identified::new(Box::new(Auto)).solve(problem, &Settings::default()),
        false => Auto.solve(problem, &Settings::default()),
    }
}
