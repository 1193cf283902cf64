//! Least squares for many targets on the same columns.

use ordinate_linalg::{Threads, budget};
use ordinate_models::internal::CrossProducts;
use ordinate_models::{Error, Problem};

use super::route::shares_gram_form;
use super::run::Run;
use super::{Auto, solve_series};
use crate::series::Series;
use crate::{Fit, Settings, Solver};

/// With so many targets for each thread, each takes its own.
const TARGETS_EACH: usize = 4;

/// [`Auto`] for problems that come from one by [`Problem::with_targets`] and a change of strengths.
///
/// Each starts from zero, but they share their packed columns, Gram matrix and factor.
#[derive(Debug, Clone, Copy)]
pub struct EachTarget;

impl Solver for EachTarget {
    fn name(&self) -> &'static str {
        Auto.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        Auto.solve(problem, settings)
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let threads = &settings.threads;
        if problems.len() < TARGETS_EACH * threads.count() {
            return solve_series(problems, settings, fit_each);
        }
        let (shares, mut fits) = (problems.chunks(problems.len().div_ceil(threads.count())), Vec::new());
        let solve = |own| solve_series(own, &settings.clone().threads(&Threads::new(1)), fit_each);
        for own in budget::attempt(|| threads.map(shares, solve))? {
            if fits.last().is_none_or(|last: &Fit| !last.status().is_stop()) {
                fits.extend(own?);
            }
        }
        Ok(fits)
    }
}

fn fit_each<'p>(problems: &'p [Problem<'p>], series: &mut Series, run: &mut Option<Run<'p>>) -> Result<(), Error> {
    let mut products = None;
    for family in problems.chunk_by(|left, right| left.scaled_penalty().ridge() == right.scaled_penalty().ridge()) {
        let run = run.insert(Run::new(&family[0], &series.settings())?);
        let threads = &run.monitor.threads().clone();
        for problem in family {
            let settings = series.settings();
            let fit = if shares_gram_form(problem, problems.len()) {
                let first = products.get_or_insert_with(|| CrossProducts::new(problem, problem.weights(), threads));
                problem.offer_cross_products(first.for_targets(problem, threads));
                Auto.solve(problem, &settings)?
            } else if problem.scaled_penalty().unpenalised().is_empty() {
                run.monitor.restart(problem, &settings)?;
                run.point = problem.origin();
                run.solve(problem)?
            } else {
                // Free columns may need a basis of their own.
                Auto.solve(problem, &settings)?
            };
            series.push(problem, fit);
            series.heed(run.monitor.is_cancelled());
            if series.is_over() {
                return Ok(());
            }
        }
    }
    Ok(())
}
