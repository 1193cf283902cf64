//! Least squares for many targets on the same columns.

use ordinate_linalg::{Threads, budget};
use ordinate_models::internal::CrossProducts;
use ordinate_models::{Error, Problem};

use super::route::{shares_gram_matrix, suits_gram_form};
use super::run::Run;
use super::{Auto, solve_series, sparse_gram};
use crate::series::Series;
use crate::{Fit, Settings, Solver};

/// The most targets in one product.
const BATCH: usize = 128;
/// With so many targets for each thread, each takes its own.
const TARGETS_EACH: usize = 4;

/// [`Auto`] for problems that come from one by [`Problem::with_targets`] and a change of strengths.
///
/// Each starts from zero, but they share their packed columns and Gram matrix.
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
    let (first, threads) = (&problems[0], &series.settings().threads);
    let mut products = shares_gram_matrix(problems).then(|| CrossProducts::new(first, first.weights(), threads));
    for family in problems.chunk_by(|left, right| left.scaled_penalty().ridge() == right.scaled_penalty().ridge()) {
        let run = run.insert(Run::new(&family[0], &series.settings())?);
        let batches = family.chunks(first.batch_size().min(BATCH)).take_while(|_| products.is_some());
        let borders = batches.flat_map(|batch| CrossProducts::borders(batch, threads)).collect::<Vec<_>>();
        for (at, problem) in family.iter().enumerate() {
            let (settings, size, mut fit) = (series.settings(), first.design().columns(), None);
            run.monitor.restart(problem, &settings)?;
            run.point = problem.origin();
            if let Some(products) = &mut products {
                products.turn_to(problem, &borders[at * size..][..size]);
                fit = sparse_gram::solve(problem, products, &mut run.point, &mut run.monitor)?.break_value();
            }
            let known =
                products.as_ref().filter(|_| fit.is_none() && suits_gram_form(&family[at..=at], problems.len()));
            known.iter().for_each(|&products| problem.offer_cross_products(products.clone()));
            // The Gram form starts afresh, and free columns may need a basis of their own.
            let goes_on = known.is_none() && problem.scaled_penalty().unpenalised().is_empty();
            let solve = || if goes_on { run.solve(problem) } else { Auto.solve(problem, &settings) };
            series.push(problem, fit.map_or_else(solve, Ok)?);
            series.heed(run.monitor.is_cancelled());
            if series.is_over() {
                return Ok(());
            }
        }
    }
    Ok(())
}
