//! Least squares for many targets on the same columns.

use ordinate_models::internal::CrossProducts;
use ordinate_models::{Error, Problem};

use super::route::shares_gram_form;
use super::run::Run;
use super::{Auto, solve_series};
use crate::series::Series;
use crate::{Fit, Settings, Solver};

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
        solve_series(problems, settings, fit_each)
    }
}

fn fit_each<'p>(problems: &'p [Problem<'p>], series: &mut Series, run: &mut Option<Run<'p>>) -> Result<(), Error> {
    let mut products = None;
    for family in problems.chunk_by(|left, right| left.scaled_penalty().ridge() == right.scaled_penalty().ridge()) {
        let run = run.insert(Run::new(&family[0], &series.settings())?);
        for problem in family {
            let (settings, is_shared) = (series.settings(), shares_gram_form(problem, problems.len()));
            if is_shared {
                let first =
                    products.get_or_insert_with(|| CrossProducts::new(problem, problem.weights(), &settings.threads));
                problem.offer_cross_products(first.for_targets(problem, &settings.threads));
            }
            // Free columns may need a basis of their own.
            let fit = if is_shared || !problem.scaled_penalty().unpenalised().is_empty() {
                Auto.solve(problem, &settings)?
            } else {
                run.monitor.restart(problem, &settings)?;
                run.point = problem.origin();
                run.solve(problem)?
            };
            series.push(problem, fit);
            if series.is_over() {
                return Ok(());
            }
        }
    }
    Ok(())
}
