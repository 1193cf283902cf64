//! Fitting every candidate in every fold.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use ordinate_linalg::{RowSubset, Threads, budget};
use ordinate_models::{Error, Measure, Problem, ProblemBuilder};

use super::extension::{EXTENSIONS, finer, further};
use super::fold::{Fold, Split};
use super::refill::refill;
use super::score::{Candidate, Score, least_ridge, select};
use super::turns::{at_once, in_parallel};
use super::{Choice, CrossValidation, Validation};
use crate::series::Series;
use crate::{Fit, Path, Settings, Solver, Status, relaxed};

/// The most repeats.
const MOST_REPEATS: usize = 1000;
/// The least part of a time limit that is kept for the refit.
const REFIT_SHARE: f64 = 0.2;
/// The time that is left is cut into no more slices than this, or very many folds would each finish nothing.
const MOST_SLICES: usize = 5;

impl CrossValidation {
    /// Solves the path in each fold, and refits the chosen strength on all the rows.
    ///
    /// The folds run in parallel, and share the settings' threads and observer. They also share a time limit, but for
    /// a part that is kept for the refit.
    pub fn run(
        &self,
        solver: &dyn Solver,
        parts: ProblemBuilder<'_>,
        settings: &Settings,
    ) -> Result<Validation, Error> {
        let started = Instant::now();
        let whole = parts.clone().threads(&settings.threads).build()?;
        self.run_on(solver, (&whole, parts), &settings.after(started.elapsed()))
    }

    /// The same, where the `whole` problem has been built from its `parts`.
    #[doc(hidden)]
    pub fn run_on(
        &self,
        solver: &dyn Solver,
        (whole, parts): (&Problem<'_>, ProblemBuilder<'_>),
        settings: &Settings,
    ) -> Result<Validation, Error> {
        let narrowed = parts.narrowed();
        let parts = narrowed.iter().fold(parts, |parts, narrowed| parts.on_columns(narrowed));
        if whole.peers().team().is_some() {
            return Err(Error::Unsupported("cross-validation runs distributed only if the rows are split".into()));
        }
        if whole.datafit().as_loss().is_none() && whole.datafit().coupling().is_none() {
            return Err(Error::Unsupported("cross-validation needs a loss with a term for each row".into()));
        }
        self.check(whole)?;
        let validate = || self.validate(solver, (whole, &parts), settings);
        // One process must not leave the others waiting.
        if whole.is_distributed() { validate() } else { budget::attempt(validate)? }
    }

    fn validate(
        &self,
        solver: &dyn Solver,
        (whole, parts): (&Problem<'_>, &ProblemBuilder<'_>),
        settings: &Settings,
    ) -> Result<Validation, Error> {
        let (started, peers, rows) = (Instant::now(), whole.row_peers(), whole.source().all_rows());
        let at_once = at_once(whole, &settings.threads)?;
        budget::require(3 * size_of::<usize>() * self.repeats * parts.design().rows());
        let draw = |repeat: usize| self.assign(whole, settings.seed.wrapping_add(repeat as u64));
        let assignments: Vec<Vec<Option<usize>>> = (0..self.repeats).map(draw).collect::<Result<_, _>>()?;
        let candidates = self.candidates(whole, settings)?;
        let family = Candidate::problems(&candidates, whole)?;
        let split = |at: usize| Split::new(whole, |row| assignments[at / self.folds][row] == Some(at % self.folds));
        let mut splits: Vec<Split<'_>> = (0..self.folds * self.repeats).map(split).collect();
        let has_gaps = peers.any(!parts.filled_entries().is_empty());
        if !self.time_order && !has_gaps {
            Split::share_products(&mut splits, self.folds, (solver, &family), &settings.after(started.elapsed()));
        }
        // `None` for a fold that cannot be fitted or judged.
        let judging = |threads: &Threads| settings.after(started.elapsed()).threads(threads);
        let solve = |at: usize, candidates: &[Candidate], settings: Settings| {
            let (started, threads) = (Instant::now(), &settings.threads);
            if let Some(status) = settings.agreed_interruption(whole, started) {
                return Ok(Some(Fold::unstarted(status)));
            }
            if splits[at].is_empty() {
                return Ok(None);
            }
            let (fold, assignment) = (at % self.folds, &assignments[at / self.folds]);
            let is_training = |row: usize| {
                whole.weights()[row * whole.outputs()] > 0.0
                    && if self.time_order { assignment[row] < Some(fold) } else { assignment[row] != Some(fold) }
            };
            let refilled = has_gaps.then(|| refill(parts, is_training, peers)).transpose()?;
            let parts = refilled.iter().fold(parts.clone().threads(threads), |parts, matrix| parts.with_design(matrix));
            let own = refilled.is_some().then(|| parts.clone().build()).transpose()?;
            // A process needs a row, even if it has none to train on.
            let is_idle = peers.is_team() && !(0..assignment.len()).any(is_training);
            let rows = RowSubset::new(parts.design(), |row| is_training(row) || (is_idle && row == 0))
                .map_err(|error| Error::Unsupported(error.to_string()))?;
            let copies = is_idle.then(|| vec![0.0; assignment.len()]);
            let (weights, scale) = splits[at].training_weights(&rows, copies.as_deref(), true);
            let training = match parts.clone().on_rows(&rows, weights).build() {
                Err(Error::OneClass { .. } | Error::EmptyClass { .. } | Error::NoEvents) if self.time_order => {
                    return Ok(None);
                }
                Err(Error::OneClass { .. } | Error::EmptyClass { .. } | Error::NoEvents) => {
                    return Err(Error::Unsupported(format!(
                        "fold {} holds out all the rows of a class, or all the events",
                        fold + 1
                    )));
                }
                training => training?,
            };
            let others = (at - fold..at - fold + self.folds).filter(|&other| other != at);
            Split::offer(&training, others.map(|other| &splits[other]), scale);
            let fits =
                self.fit_all(solver, &Candidate::problems(candidates, &training)?, &settings.after(started.elapsed()))?;
            tracing::debug!(fold, fits = fits.len(), "solved a fold");
            splits[at].judge(&fits, (own.as_ref().unwrap_or(whole), &parts), self.measure, &judging(threads)).map(Some)
        };
        let refit_share = REFIT_SHARE.max(1.0 / (1 + splits.len() * candidates.len()) as f64);
        let for_folds = settings.time_limit.map(|limit| limit.mul_f64(1.0 - refit_share));
        let (first, mut batch, mut tried) = (candidates[0], candidates, Tried::default());
        let mut used = Vec::from_iter(0..splits.len());
        for round in 0..=if self.extends.unwrap_or(self.path == Path::default()) { EXTENSIONS } else { 0 } {
            let waiting = AtomicUsize::new(used.len());
            let solve_fold = |place: usize, threads: &Threads| {
                // Every fold gets as far along the path, so that they can be compared.
                let turns = waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(at_once).min(MOST_SLICES) as f64;
                let time_limit = for_folds.map(|limit| limit.saturating_sub(started.elapsed()).div_f64(turns));
                let own = Settings { time_limit, ..finer(settings, whole, round > 0) }.threads(threads);
                let start = tried.folds.get(place).and_then(|fold| fold.best_model.clone());
                solve(used[place], &batch, start.into_iter().fold(own, Settings::warm_start))
            };
            let more: Vec<Option<Fold>> = match peers.is_team() {
                // Only this thread may speak to the other processes.
                true => (0..used.len()).map(|place| solve_fold(place, &settings.threads)).collect(),
                false => in_parallel(used.len(), at_once, &settings.threads, solve_fold),
            }?;
            used = used.iter().zip(&more).filter(|pair| pair.1.is_some()).map(|pair| *pair.0).collect();
            let more = Vec::from_iter(more.into_iter().flatten());
            if more.is_empty() {
                let cause = "no fold has rows to hold out, and training rows with every class and with events";
                return Err(Error::Unsupported(cause.into()));
            }
            let status = Status::overall(more.iter().map(|fold| fold.status));
            if round > 0 && status != Status::Converged {
                // Weaker penalties may be beyond the solver, which ends the path as well as any turn would.
                tried.status = Some(status).filter(|status| status.is_stop());
                break;
            }
            tried.add(more, &batch, self.folds);
            (tried.status, tried.is_extended) = (Some(status), round > 0);
            if tried.scores.is_empty() {
                tried.scores.push(Score::unknown(first));
            }
            let is_unshrunk = tried.folds.iter().any(|fold| fold.is_folded || fold.is_relaxed);
            batch = further(&tried.scores, self.measure, rows, is_unshrunk.then(|| whole.intercept_columns().start));
            if batch.is_empty() || status != Status::Converged {
                break;
            }
        }
        let skipped = (0..splits.len()).filter(|at| used.binary_search(at).is_err()).collect();
        self.conclude(solver, whole, (tried, skipped), &settings.after(started.elapsed()))
    }

    /// Chooses among the scores, and fits the choice to the `whole` problem.
    fn conclude(
        &self,
        solver: &dyn Solver,
        whole: &Problem<'_>,
        (Tried { folds, scores, status, is_extended }, skipped): (Tried, Vec<usize>),
        settings: &Settings,
    ) -> Result<Validation, Error> {
        let (started, status, (best, one_standard_error)) =
            (Instant::now(), status.unwrap_or(Status::Converged), select(&scores, self.measure));
        if status == Status::Converged && scores.iter().all(|score| score.measure_value().is_none()) {
            let cause =
                "each needs rows to compare, and a fit that exists, so use fewer folds, another measure or a ridge";
            return Err(Error::Unsupported(format!("no fold has a held-out {}: {cause}", self.measure.name())));
        }
        let chosen = match self.choice {
            _ if scores[best].measure_value().is_none() => best,
            Choice::Best => best,
            Choice::OneStandardError => one_standard_error,
            Choice::LeastRidge => least_ridge((&scores, best), (&folds, self.folds), self.measure),
        };
        let scored_folds = folds.iter().filter(|fold| !fold.outcomes.is_empty()).count();
        let (frequencies, mut refit, last) =
            (Fold::frequencies(&folds, chosen), settings.clone(), scores[chosen].candidate);
        // A fit that depends on its start must take the folds' way.
        let way = match folds.iter().any(|fold| fold.is_folded) {
            true => Vec::from_iter(
                scores[..=chosen].iter().map(|score| score.candidate).filter(|at| at.shares_path_with(&last)),
            ),
            false => {
                refit.warm_start = folds.into_iter().find_map(|fold| fold.best_model);
                vec![last]
            }
        };
        let problems = Candidate::problems(&way, whole)?;
        let mut fits = solver.solve_each(&problems, &finer(&refit, whole, is_extended))?;
        if let Some(stalled) = fits.last().filter(|last| is_extended && last.status() == Status::Stalled) {
            let rest = refit.after(started.elapsed()).warm_start(stalled.model().clone());
            fits.push(solver.solve(&problems[way.len() - 1], &rest)?);
        }
        if let Some(cut) = fits.last().filter(|_| fits.len() < problems.len()) {
            let (rest, status) = (refit.after(started.elapsed()).warm_start(cut.model().clone()), cut.status());
            fits.push(Fit { status, ..solver.solve(&problems[way.len() - 1], &rest)? });
        }
        fits.drain(..fits.len() - 1);
        if last.relaxed {
            fits = relaxed::refit(solver, &problems[way.len() - 1..], &fits, &settings.after(started.elapsed()))?;
        }
        let fit = fits.remove(0);
        Ok(Validation {
            status: Status::overall([fit.status(), status]),
            scores,
            best,
            one_standard_error,
            chosen,
            fit,
            frequencies,
            skipped,
            scored_folds,
        })
    }

    fn check(&self, whole: &Problem<'_>) -> Result<(), Error> {
        if !(1..=if self.time_order { 1 } else { MOST_REPEATS }).contains(&self.repeats) {
            let requirement = "from 1 to 1,000, and 1 in time order";
            return Err(Error::Parameter { name: "the number of repeats", value: self.repeats as f64, requirement });
        }
        // A custom loss can be held out, though it has no kind to measure by.
        if self.measure == Measure::Loss { Ok(()) } else { self.measure.check(whole.loss_kind()) }
    }

    /// A path for each ridge.
    fn candidates(&self, whole: &Problem<'_>, settings: &Settings) -> Result<Vec<Candidate>, Error> {
        let (strengths, own) = (self.path.strengths(whole, settings)?, [whole.scaled_penalty().ridge()]);
        let ridges = if self.ridges.is_empty() { &own[..] } else { &self.ridges };
        Ok(ridges
            .iter()
            .flat_map(|&l2| strengths.iter().map(move |&strength| Candidate { strength, l2, relaxed: false }))
            .collect())
    }

    /// A fit of each problem, and then any refit of each. A stop ends them early.
    fn fit_all(&self, solver: &dyn Solver, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let mut series = Series::new(settings, problems.len());
        // A path's last fit is a poor start for the next path's first.
        let is_one_path = problems.windows(2).all(|pair| !pair[0].shares_data_with(&pair[1]));
        for path in problems.chunk_by(|left, right| is_one_path || left.shares_data_with(right)) {
            if !series.is_over() {
                series.fits.extend(solver.solve_each(path, &series.settings())?);
            }
        }
        if self.tries_relaxed && !series.is_over() {
            series.fits.extend(relaxed::refit(solver, problems, &series.fits, &series.settings())?);
        }
        Ok(series.fits)
    }
}

/// The candidates so far.
#[derive(Default)]
struct Tried {
    /// Each has an outcome for every score.
    folds: Vec<Fold>,
    scores: Vec<Score>,
    status: Option<Status>,
    is_extended: bool,
}

impl Tried {
    /// Adds what `more` folds, of which so many were `drawn` at a time, have finished of a `batch` and its refits.
    fn add(&mut self, mut more: Vec<Fold>, batch: &[Candidate], drawn: usize) {
        for (place, at) in Fold::keep_finished(&mut more).into_iter().enumerate() {
            let candidate = Candidate { relaxed: at >= batch.len(), ..batch[at % batch.len()] };
            self.scores.push(Score::pool(candidate, place, &more, drawn));
        }
        more.iter_mut()
            .zip(self.folds.drain(..))
            .for_each(|(fold, earlier)| drop(fold.outcomes.splice(0..0, earlier.outcomes)));
        self.folds = more;
    }
}
