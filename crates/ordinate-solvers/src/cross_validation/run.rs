//! Fitting every candidate in every fold.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use ordinate_linalg::{Threads, budget};
use ordinate_models::{Error, Measure, Problem, ProblemBuilder};

use super::driver::{Driver, Trained};
use super::extension::{EXTENSIONS, finer, further};
use super::fold::Fold;
use super::score::{Candidate, Score, least_ridge, select};
use super::turns::{at_once, in_parallel};
use super::{Choice, CrossValidation, Validation};
use crate::{Fit, Path, Settings, Smoothness, Solver, Status, Step, relaxed};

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
        let whole = Smoothness::settle(parts.clone().threads(&settings.threads).build()?, true, settings)?;
        let settings = settings.after(started.elapsed());
        self.run_on((&whole, parts), (solver, &settings), (solver, &settings))
    }

    /// The same, where the `whole` problem has been built from its `parts`, and the `folds` have another solver and
    /// other settings than the `refit`. Both time limits count from now.
    pub fn run_on(
        &self,
        (whole, parts): (&Problem<'_>, ProblemBuilder<'_>),
        folds: (&dyn Solver, &Settings),
        refit: (&dyn Solver, &Settings),
    ) -> Result<Validation, Error> {
        let started = Instant::now();
        self.drive((whole, parts), folds, |driver, candidates, settings| {
            let tried = driver.score(candidates, settings)?;
            self.conclude(refit.0, whole, tried, &refit.1.after(started.elapsed()))
        })
    }

    /// Each fold's fits, for a caller that judges them by itself. They are in the order of [`Validation::scores`].
    pub fn fit_folds(
        &self,
        (whole, parts): (&Problem<'_>, ProblemBuilder<'_>),
        solver: &dyn Solver,
        settings: &Settings,
    ) -> Result<Vec<Vec<Fit>>, Error> {
        self.drive((whole, parts), (solver, settings), |driver, candidates, settings| {
            let (started, paths) = (Instant::now(), Vec::from_iter(candidates.chunk_by(Candidate::shares_path_with)));
            let fit = |job: usize, threads: &Threads| {
                let settings = settings.after(started.elapsed()).threads(threads);
                let trained = driver.train(job / paths.len(), paths[job % paths.len()], &settings)?;
                Ok(trained.map(|trained| trained.fits).unwrap_or_default())
            };
            let (jobs, threads) = (driver.held_out.len() * paths.len(), &settings.threads);
            let all = in_parallel(jobs, at_once(whole, threads)?, threads, fit)?;
            Ok(all.chunks(paths.len()).map(<[_]>::concat).collect())
        })
    }

    /// Checks the plan, and gives `work` a driver, the first candidates, and the settings with the time that is left.
    pub(super) fn drive<T>(
        &self,
        (whole, parts): (&Problem<'_>, ProblemBuilder<'_>),
        (solver, settings): (&dyn Solver, &Settings),
        work: impl FnOnce(&Driver<'_>, Vec<Candidate>, &Settings) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (started, narrowed) = (Instant::now(), parts.narrowed());
        let parts = narrowed.iter().fold(parts, |parts, narrowed| parts.on_columns(narrowed));
        if whole.peers().is_team() {
            return Err(Error::Unsupported("cross-validation runs distributed only if the rows are split".into()));
        }
        if !(1..=if self.time_order { 1 } else { MOST_REPEATS }).contains(&self.repeats) {
            let requirement = "from 1 to 1,000, and 1 in time order";
            return Err(Error::Parameter { name: "the number of repeats", value: self.repeats as f64, requirement });
        }
        // A custom loss can be held out, though it has no kind to measure by.
        if self.measure != Measure::Loss {
            self.measure.check(whole.loss_kind())?;
        }
        let work = || {
            let candidates = self.candidates(whole, settings)?;
            let driver = Driver::new(self, solver, (whole, &parts), &candidates, &settings.after(started.elapsed()))?;
            work(&driver, candidates, &settings.after(started.elapsed()))
        };
        // One process must not leave the others waiting.
        if whole.is_distributed() { work() } else { budget::attempt(work)? }
    }

    /// The given paths, or else one for each ridge. Ridges alone make one path.
    fn candidates(&self, whole: &Problem<'_>, settings: &Settings) -> Result<Vec<Candidate>, Error> {
        let mut paths = self.paths.clone();
        if paths.is_empty() {
            let (strengths, own) = (self.path.strengths(whole, settings)?, [whole.scaled_penalty().ridge()]);
            let ridges = if self.ridges.is_empty() { &own[..] } else { &self.ridges };
            paths.extend(ridges.iter().map(|&l2| strengths.iter().map(|&strength| Step { strength, l2 }).collect()));
        }
        if paths.iter().any(Vec::is_empty) {
            return Err(Error::Unsupported("cross-validation needs a strength on each path".into()));
        }
        if paths.iter().all(|path| path.len() == 1) {
            paths = vec![paths.concat()];
        }
        let along = |(path, steps): (usize, Vec<Step>)| {
            steps.into_iter().map(move |Step { strength, l2 }| Candidate { strength, l2, relaxed: false, path })
        };
        Ok(paths.into_iter().enumerate().flat_map(along).collect())
    }

    /// Chooses among the scores, and fits the choice to the `whole` problem.
    fn conclude(
        &self,
        solver: &dyn Solver,
        whole: &Problem<'_>,
        Tried { folds, scores, status, is_extended, skipped, drawn }: Tried,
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
            Choice::LeastRidge => least_ridge((&scores, best), (&folds, drawn), self.measure),
            Choice::FirstBest => {
                let total = |step: usize| folds.iter().map(|fold| fold.outcomes[step].loss).sum::<f64>();
                (0..scores.len()).min_by(|&left, &right| total(left).total_cmp(&total(right))).unwrap_or(best)
            }
        };
        let losses = |fold: &Fold| Vec::from_iter(fold.outcomes.iter().map(|outcome| outcome.loss));
        let fold_losses = Vec::from_iter(folds.iter().map(losses).filter(|losses| !losses.is_empty()));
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
            scored_folds: fold_losses.len(),
            fold_losses,
        })
    }
}

impl Driver<'_> {
    /// Scores the first `batch` of candidates, and then any extensions of the best one's path.
    fn score(&self, mut batch: Vec<Candidate>, settings: &Settings) -> Result<Tried, Error> {
        let (Self { plan, whole, .. }, started, (drawn, all)) = (self, Instant::now(), self.splits.counts());
        let (first, at_once) = (batch[0], at_once(whole, &settings.threads)?);
        let refit_share = REFIT_SHARE.max(1.0 / (1 + all * batch.len()) as f64);
        let for_folds = settings.time_limit.map(|limit| limit.mul_f64(1.0 - refit_share));
        let (mut tried, mut used) = (Tried { drawn, ..Tried::default() }, Vec::from_iter(0..all));
        for round in 0..=if plan.extends.unwrap_or(plan.path == Path::default()) { EXTENSIONS } else { 0 } {
            let waiting = AtomicUsize::new(used.len());
            let solve_fold = |place: usize, threads: &Threads| {
                // Every fold gets as far along the path, so that they can be compared.
                let turns = waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(at_once).min(MOST_SLICES) as f64;
                let time_limit = for_folds.map(|limit| limit.saturating_sub(started.elapsed()).div_f64(turns));
                let own = Settings { time_limit, ..finer(settings, whole, round > 0) }.threads(threads);
                let start = tried.folds.get(place).and_then(|fold| fold.best_model.clone());
                let judging = || settings.after(started.elapsed()).threads(threads);
                self.fold(used[place], &batch, &start.into_iter().fold(own, Settings::warm_start), &judging)
            };
            let more: Vec<Option<Fold>> = match whole.row_peers().is_team() {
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
            tried.add(more, &batch, self.plan.choice);
            (tried.status, tried.is_extended) = (Some(status), round > 0);
            if tried.scores.is_empty() {
                tried.scores.push(Score::unknown(first));
            }
            let is_unshrunk = tried.folds.iter().any(|fold| fold.is_folded || fold.is_relaxed);
            let unshrunk = is_unshrunk.then(|| whole.intercept_columns().start);
            batch = further(&tried.scores, plan.measure, whole.source().all_rows(), unshrunk);
            if batch.is_empty() || status != Status::Converged {
                break;
            }
        }
        Ok(Tried { skipped: (0..all).filter(|at| used.binary_search(at).is_err()).collect(), ..tried })
    }

    /// Trains one fold under the `settings`, and judges it under those for `judging`. `None` if either cannot be done.
    fn fold(
        &self,
        at: usize,
        candidates: &[Candidate],
        settings: &Settings,
        judging: &dyn Fn() -> Settings,
    ) -> Result<Option<Fold>, Error> {
        if let Some(status) = settings.agreed_interruption(self.whole, Instant::now()) {
            return Ok(Some(Fold::unstarted(status)));
        }
        if self.held_out[at].is_empty() {
            return Ok(None);
        }
        let Some(Trained { fits, relearnt }) = self.train(at, candidates, settings)? else { return Ok(None) };
        let parts = self.parts.clone().threads(&settings.threads);
        let parts = relearnt.iter().fold(parts, |parts, own| own.replace(parts));
        let own = relearnt.is_some().then(|| parts.clone().build()).transpose()?;
        self.held_out[at]
            .judge(&fits, (own.as_ref().unwrap_or(self.whole), &parts), self.plan.measure, &judging())
            .map(Some)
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
    skipped: Vec<usize>,
    /// The folds of one draw.
    drawn: usize,
}

impl Tried {
    /// Adds what `more` folds have finished of a `batch` and its refits.
    fn add(&mut self, mut more: Vec<Fold>, batch: &[Candidate], choice: Choice) {
        for (place, at) in Fold::keep_finished(&mut more, choice).into_iter().enumerate() {
            let candidate = Candidate { relaxed: at >= batch.len(), ..batch[at % batch.len()] };
            self.scores.push(Score::pool(candidate, place, &more, self.drawn));
        }
        more.iter_mut()
            .zip(self.folds.drain(..))
            .for_each(|(fold, earlier)| drop(fold.outcomes.splice(0..0, earlier.outcomes)));
        self.folds = more;
    }
}
