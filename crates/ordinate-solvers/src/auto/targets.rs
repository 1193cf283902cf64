//! Least squares for many targets on the same columns.

use ordinate_linalg::internal::{Hessian, NormalSystem};
use ordinate_linalg::{Threads, costs, kernels};
use ordinate_models::internal::{Certifier, CrossProducts};
use ordinate_models::{Certification, Error, Point, Problem};

use super::route::shares_gram_form;
use super::run::Run;
use super::{Auto, solve_series};
use crate::series::Series;
use crate::{Fit, Settings, Solver};

/// The most targets that are solved together.
const BATCH: usize = 256;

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
        let threads = &run.monitor.threads().clone();
        let system = (run.monitor.iterations_left() > 0).then(|| shared_system(family, threads)).flatten();
        let batches = family.chunks(family[0].batch_size().min(BATCH));
        let mut answers = batches.map_while(|batch| solve_together(system.as_ref()?, batch, threads)).flatten().fuse();
        for problem in family {
            let (settings, answer) = (series.settings(), answers.next());
            let fit = if let Some((point, certification)) = answer {
                run.monitor.restart(problem, &settings)?;
                run.monitor.advance(1);
                run.point = point;
                run.monitor.judge(&run.point, &certification)?.map_or_else(|| run.solve(problem), Ok)?
            } else if shares_gram_form(problem, problems.len()) {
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

/// The Newton system of a `family` that has only a ridge, factored if that costs less than iterating for each would.
fn shared_system<'p>(family: &'p [Problem<'p>], threads: &Threads) -> Option<NormalSystem<'p>> {
    let (problem, penalty) = (&family[0], family[0].scaled_penalty());
    let is_plain = |problem: &Problem<'_>| problem.is_ridged() && problem.has_plain_columns();
    (family.len() > 1 && problem.batch_size() > 1 && family.iter().all(is_plain)).then_some(())?;
    let columns = Vec::from_iter(0..problem.design().columns());
    (!columns.is_empty() && columns.iter().all(|&column| !penalty.coordinate(column).is_fixed())).then_some(())?;
    let mut hessian = Hessian::new(problem.source().view(), problem.has_intercept(), threads);
    hessian.set_within_limit(&columns, problem.weights());
    let iterating = family.len() as f64 * costs::EXPECTED_ITERATIONS * 2.0 * hessian.product_cost();
    Some(NormalSystem::new(hessian, columns.iter().map(|&column| penalty.coordinate(column).l2()).collect(), iterating))
}

/// One Newton step from the origin for each of a `batch` of problems, and its certificate.
fn solve_together(
    system: &NormalSystem<'_>,
    batch: &[Problem<'_>],
    threads: &Threads,
) -> Option<Vec<(Point, Certification)>> {
    let (mut points, weights, width) =
        (Vec::from_iter(batch.iter().map(Problem::origin)), batch[0].weights(), batch.len());
    let mut slopes = Vec::with_capacity(weights.len() * width);
    for (row, weight) in weights.iter().enumerate() {
        slopes.extend(
            batch.iter().zip(&points).map(|(problem, point)| weight * (point.intercept - problem.targets()[row])),
        );
    }
    let steps = system.cancel_wide(&slopes, width).filter(|steps| kernels::sum(steps).is_finite())?;
    for (target, point) in points.iter_mut().enumerate() {
        point.coefficients = steps[target..].iter().step_by(width).copied().collect();
        point.intercept -= kernels::dot(system.hessian().means(), &point.coefficients);
    }
    tracing::trace!(width, "solved the targets together");
    let certifications = Certifier::certify_together(batch, &points, threads);
    Some(points.into_iter().zip(certifications).collect())
}
