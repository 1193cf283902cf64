//! Least squares under at most a ridge, by one factor and a few matrix products for all the targets.

use std::sync::Arc;
use std::time::Instant;

use ordinate_linalg::{Design, Threads, budget};
use ordinate_models::internal::{FactoredEquations, NormalEquations, Truncated, aliasing};
use ordinate_models::{Certificate, Error, Point, Problem};

use crate::{Fit, Monitor, Settings, Solver};

/// The most targets in one product, and the most entries that their vectors may have.
const BATCH: usize = 144;
const BATCH_ENTRIES: usize = 1 << 22;
/// Without a ridge, the normal equations keep nine digits of the coefficients up to this variance inflation.
const MOST_INFLATION: f64 = 1e7;

/// Another solver, which gets only the problems that their normal equations do not settle.
///
/// The problems must come from one by [`Problem::with_targets`] and a change of strengths.
#[derive(Debug)]
pub struct Direct {
    solver: Box<dyn Solver>,
    equations: Option<Arc<NormalEquations>>,
    rank_tolerance: Option<f64>,
}

impl Direct {
    /// Forms the equations if that costs less than the `solver` would.
    pub fn new(solver: Box<dyn Solver>) -> Self {
        Self { solver, equations: None, rank_tolerance: None }
    }

    /// Takes the problems' own `equations`, whatever the cost.
    #[doc(hidden)]
    pub fn on(self, equations: Arc<NormalEquations>) -> Self {
        Self { equations: Some(equations), ..self }
    }

    /// Without a ridge, takes a dense column for [dependent](Fit::dependent) if the others leave less than this part of it.
    pub fn rank_tolerance(self, tolerance: f64) -> Self {
        Self { rank_tolerance: Some(tolerance), ..self }
    }

    /// Fills in the `fits` that converge.
    fn settle(&self, problems: &[Problem<'_>], settings: &Settings, fits: &mut [Option<Fit>]) {
        let (first, started) = (&problems[0], Instant::now());
        let ridge = |at: &usize| problems[*at].scaled_penalty().ridge();
        // Reference levels are chosen by the solver.
        let applies =
            |at: &usize| NormalEquations::apply_to(&problems[*at]) && (ridge(at) > 0.0 || !aliasing::has_terms(first));
        let mut order = Vec::from_iter((0..problems.len()).filter(applies));
        order.sort_by(|left, right| ridge(left).total_cmp(&ridge(right)));
        let repays = || !order.is_empty() && NormalEquations::repay(first, order.len());
        let own = || repays().then(|| Arc::new(NormalEquations::new(&problems[order[0]], &settings.threads)));
        let Some(equations) = self.equations.clone().or_else(own) else { return };
        for places in order.chunk_by(|left, right| ridge(left) == ridge(right)) {
            let family = Vec::from_iter(places.iter().map(|&at| &problems[at]));
            let found = self.solve_family(&equations, &family, &settings.after(started.elapsed()));
            places.iter().zip(found).for_each(|(&at, fit)| fits[at] = fit);
        }
    }

    /// For a `family` with one ridge. The list may end early.
    fn solve_family(
        &self,
        equations: &NormalEquations,
        family: &[&Problem<'_>],
        settings: &Settings,
    ) -> Vec<Option<Fit>> {
        let (first, threads, started) = (family[0], &settings.threads, Instant::now());
        let (ridge, source) = (first.scaled_penalty().ridge(), first.source());
        let most = self.rank_tolerance.map_or(MOST_INFLATION, |tolerance| tolerance.powi(-2).min(MOST_INFLATION));
        let factored = FactoredEquations::new(equations, ridge, threads);
        let Some(factored) = factored.filter(|factored| ridge > 0.0 || factored.inflation() <= most) else {
            let truncate = || {
                let tolerance = self.rank_tolerance.filter(|_| ridge == 0.0 && !source.is_sparse())?;
                let truncated = Truncated::new(equations, tolerance, threads)?;
                let settings = settings.clone().tolerance(settings.acceptable.unwrap_or(settings.tolerance));
                Some(accept(family, truncated.solve(family, threads)?, &truncated.dependent(first), &settings))
            };
            return truncate().unwrap_or_default();
        };
        let most = (BATCH_ENTRIES / source.rows().max(source.columns())).clamp(1, BATCH);
        let count = family.len().div_ceil(most);
        // Each thread takes its own batches, unless there is only one.
        let (count, alone) = (if count > 1 { count.next_multiple_of(threads.count()) } else { 1 }, Threads::new(1));
        let batches = threads.map(family.chunks(family.len().div_ceil(count)), |batch| {
            let threads = if count > 1 { &alone } else { threads };
            let solve = || accept(batch, factored.solve(batch, settings.tolerance, threads), &[], settings);
            settings.interruption(started).is_none().then(solve)
        });
        tracing::trace!(targets = family.len(), "solved the targets together");
        batches.into_iter().map_while(|fits| fits).flatten().collect()
    }
}

/// The fit of each of the `problems` whose answer meets the tolerance.
fn accept(
    problems: &[&Problem<'_>],
    answers: Vec<(Point, Certificate)>,
    dependent: &[usize],
    settings: &Settings,
) -> Vec<Option<Fit>> {
    let mut like = None;
    let accept = |(problem, (point, certificate)): (&&Problem<'_>, (Point, Certificate))| {
        let (mut monitor, model) =
            (Monitor::new(problem, settings).ok()?, problem.model_like(point, like.as_ref()).ok()?);
        monitor.advance(1);
        like.get_or_insert_with(|| model.clone());
        Some(Fit { dependent: dependent.to_vec(), ..monitor.accept_model(model, certificate)?.ok()? })
    };
    problems.iter().zip(answers).map(accept).collect()
}

impl Solver for Direct {
    fn name(&self) -> &'static str {
        self.solver.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_each(std::slice::from_ref(problem), settings).map(|mut fits| fits.remove(0))
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let (started, mut fits) = (Instant::now(), vec![None; problems.len()]);
        if let Some(first) = problems.first().filter(|_| settings.max_iterations != Some(0)) {
            budget::attempt(|| settings.unless_stopped(first, |settings| self.settle(problems, settings, &mut fits)))?;
        }
        let open = Vec::from_iter((0..problems.len()).filter(|&at| fits[at].is_none()));
        // A solver may treat a lone unpenalised problem better than one of a series.
        let is_held = |at: &usize| problems[*at].scaled_penalty().unpenalised().is_empty();
        for places in open.chunk_by(|left, right| is_held(left) && is_held(right)) {
            let own = Vec::from_iter(places.iter().map(|&at| problems[at].clone()));
            let found = self.solver.solve_each(&own, &settings.after(started.elapsed()))?;
            let stop = found.last().filter(|fit| fit.status().is_stop()).map(|_| places[found.len() - 1]);
            places.iter().zip(found).for_each(|(&at, fit)| fits[at] = Some(fit));
            if let Some(last) = stop {
                fits.truncate(last + 1);
                break;
            }
        }
        Ok(fits.into_iter().flatten().collect())
    }
}
