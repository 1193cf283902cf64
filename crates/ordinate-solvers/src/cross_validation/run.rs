//! Fitting every candidate in every fold.

use std::time::Instant;

use ordinate_linalg::{RowSubset, Threads};
use ordinate_models::{Error, Measure, Problem, ProblemBuilder};

use super::fold::{Fold, Split};
use super::refill::refill;
use super::score::{Candidate, Score, least_ridge, select};
use super::{Choice, CrossValidation, Validation};
use crate::{Fit, Settings, Solver, Status, relaxed};

/// From so many rows on, a fold makes good use of two threads, and half as many folds at once halve the memory.
pub(super) const LONG_FOLD: usize = 250_000;

/// The most repeats.
const MOST_REPEATS: usize = 1000;
/// How often a path may be lengthened, and the part of its last strength that it then goes down to.
const EXTENSIONS: usize = 5;
const FURTHER: f64 = 0.1;
/// A measure has levelled off once its last step gains less than this part of it for each halving of the strength.
const LEVEL: f64 = 1e-3;
/// For that, it counts as at least this part of its first value.
const FLOOR: f64 = 0.5;
/// Classes count as separated once the losses of all the held-out rows sum to less than this. So many rows cannot
/// vouch for surer probabilities, and the first new row on the wrong side would pay dearly for them.
const SEPARATED: f64 = 1.0;

impl CrossValidation {
    /// Solves the path in each fold, and refits the chosen strength on all the rows.
    ///
    /// The folds run in parallel, and share the settings' threads, time limit and observer.
    pub fn run(
        &self,
        solver: &dyn Solver,
        parts: ProblemBuilder<'_>,
        settings: &Settings,
    ) -> Result<Validation, Error> {
        let started = Instant::now();
        let whole = parts.clone().threads(&settings.threads).build()?;
        if whole.peers().team().is_some() {
            return Err(Error::Unsupported("cross-validation runs distributed only if the rows are split".into()));
        }
        if whole.datafit().as_loss().is_none() && whole.datafit().coupling().is_none() {
            return Err(Error::Unsupported("cross-validation needs a loss with a term for each row".into()));
        }
        self.check(&whole)?;
        let (peers, rows) = (whole.row_peers(), whole.source().all_rows());
        let draw = |repeat: usize| self.assign(&whole, settings.seed.wrapping_add(repeat as u64));
        let assignments: Vec<Vec<Option<usize>>> = (0..self.repeats).map(draw).collect::<Result<_, _>>()?;
        let candidates = self.candidates(&whole, settings)?;
        let family = Candidate::problems(&candidates, &whole)?;
        let split = |at: usize| Split::new(&whole, |row| assignments[at / self.folds][row] == Some(at % self.folds));
        let mut splits: Vec<Split<'_>> = (0..self.folds * self.repeats).map(split).collect();
        let has_gaps = peers.any(!parts.filled_entries().is_empty());
        if !self.time_order && !has_gaps {
            Split::share_products(&mut splits, self.folds, (solver, &family), &settings.threads);
        }
        let solve = |at: usize, candidates: &[Candidate], settings: Settings| {
            let threads = &settings.threads;
            let (fold, assignment) = (at % self.folds, &assignments[at / self.folds]);
            let is_training = |row: usize| {
                whole.weights()[row * whole.outputs()] > 0.0
                    && if self.time_order { assignment[row] < Some(fold) } else { assignment[row] != Some(fold) }
            };
            let filled = has_gaps.then(|| parts.filled_entries());
            let refilled = filled.map(|filled| refill(parts.design(), filled, is_training, peers)).transpose()?;
            let parts = refilled.iter().fold(parts.clone().threads(threads), |parts, matrix| parts.with_design(matrix));
            let own = refilled.is_some().then(|| parts.clone().build()).transpose()?;
            // A process needs a row, even if it has none to train on.
            let is_idle = peers.is_team() && !(0..assignment.len()).any(is_training);
            let rows = RowSubset::new(parts.design(), |row| is_training(row) || (is_idle && row == 0))
                .map_err(|error| Error::Unsupported(error.to_string()))?;
            let copies = is_idle.then(|| vec![0.0; assignment.len()]);
            let (weights, scale) = splits[at].training_weights(&rows, copies.as_deref(), true);
            let training = parts.clone().on_rows(&rows, weights).build().map_err(|error| match error {
                Error::EmptyClass { .. } | Error::NoEvents => {
                    Error::Unsupported(format!("the training rows of fold {} lack a class, or events", fold + 1))
                }
                error => error,
            })?;
            let others = (at - fold..at - fold + self.folds).filter(|&other| other != at);
            Split::offer(&training, others.map(|other| &splits[other]), scale);
            let fits =
                self.fit_all(solver, &Candidate::problems(candidates, &training)?, &settings.after(started.elapsed()))?;
            tracing::debug!(fold, fits = fits.len(), "solved a fold");
            splits[at].judge(&fits, (own.as_ref().unwrap_or(&whole), &parts), self.measure, threads)
        };
        let (mut batch, mut folds, mut scores) = (candidates, Vec::<Fold>::new(), Vec::<Score>::new());
        for round in 0..=if self.extends { EXTENSIONS } else { 0 } {
            let solve_fold = |at: usize, threads: &Threads| {
                let start = folds.get(at).and_then(|fold| fold.best_model.clone());
                solve(at, &batch, start.into_iter().fold(settings.clone().threads(threads), Settings::warm_start))
            };
            let mut more: Vec<Fold> = match peers.is_team() {
                // Only this thread may speak to the other processes.
                true => (0..splits.len()).map(|at| solve_fold(at, &settings.threads)).collect(),
                false => in_parallel(splits.len(), rows >= LONG_FOLD, &settings.threads, solve_fold),
            }?;
            let status = Status::overall(more.iter().map(|fold| fold.status));
            // Weaker penalties may be beyond the solver, or the time.
            if round > 0 && status != Status::Converged {
                folds[0].status = if status == Status::Interrupted { status } else { folds[0].status };
                break;
            }
            // A fold that had no time would count as empty models.
            if more.iter().any(|fold| fold.status != Status::TimeLimit) {
                more.retain(|fold| fold.status != Status::TimeLimit);
            }
            // After an interruption, only the folds that got furthest can be compared at every strength.
            let reached = more.iter().map(|fold| fold.outcomes.len()).max().unwrap_or(0);
            more.retain(|fold| fold.outcomes.len() == reached);
            more.iter_mut().take(1).for_each(|fold| fold.status = status);
            let candidate = |at: usize| Candidate { relaxed: at >= batch.len(), ..batch[at % batch.len()] };
            scores.extend((0..reached).map(|at| Score::pool(candidate(at), at, &more, self.folds)));
            more.iter_mut().zip(folds).for_each(|(fold, earlier)| drop(fold.outcomes.splice(0..0, earlier.outcomes)));
            (folds, batch) = (more, further(&scores, self.measure, rows));
            if batch.is_empty() || status != Status::Converged {
                break;
            }
        }
        self.conclude(solver, &whole, (folds, scores), &settings.after(started.elapsed()))
    }

    /// Chooses among the `scores`, and fits the choice to the `whole` problem.
    fn conclude(
        &self,
        solver: &dyn Solver,
        whole: &Problem<'_>,
        (folds, scores): (Vec<Fold>, Vec<Score>),
        settings: &Settings,
    ) -> Result<Validation, Error> {
        let (started, status, (best, one_standard_error)) =
            (Instant::now(), folds[0].status, select(&scores, self.measure));
        let chosen = match self.choice {
            Choice::Best => best,
            Choice::OneStandardError => one_standard_error,
            Choice::LeastRidge => least_ridge((&scores, best), (&folds, self.folds), self.measure),
        };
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
        let mut fits = solver.solve_each(&problems, &refit)?;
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

    /// A fit of each problem, and then any refit of each. An interruption ends them early.
    fn fit_all(&self, solver: &dyn Solver, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let (started, mut fits) = (Instant::now(), Vec::<Fit>::new());
        let is_interrupted = |fits: &[Fit]| fits.last().is_some_and(|last| last.status() == Status::Interrupted);
        // A path's last fit is a poor start for the next path's first.
        let is_one_path = problems.windows(2).all(|pair| !pair[0].shares_data_with(&pair[1]));
        for path in problems.chunk_by(|left, right| is_one_path || left.shares_data_with(right)) {
            if !is_interrupted(&fits) {
                fits.extend(solver.solve_each(path, &settings.after(started.elapsed()))?);
            }
        }
        if self.tries_relaxed && !is_interrupted(&fits) {
            fits.extend(relaxed::refit(solver, problems, &fits, &settings.after(started.elapsed()))?);
        }
        Ok(fits)
    }
}

/// Further strengths on the best score's path, unless the measure has turned or levelled off by its end, the classes
/// are separated, or the fits already have as many coefficients as there are `rows`.
fn further(scores: &[Score], measure: Measure, rows: usize) -> Vec<Candidate> {
    let best = &scores[select(scores, measure).0];
    let path = Vec::from_iter(scores.iter().filter(|score| score.candidate.shares_path_with(&best.candidate)));
    let [first, .., before, last] = path[..] else { return Vec::new() };
    let [start, previous, end] = [first, before, last].map(|score| score.measure_value().unwrap_or(f64::NAN));
    let ratio = last.strength() / before.strength();
    // Once a fit separates the classes, its loss can fall by a constant factor for ever.
    let is_separated = last.error_rate().is_some() && last.loss() * (rows as f64) < SEPARATED;
    let is_open = last == best
        && !is_separated
        && last.nonzeros() < rows as f64
        && ratio > 0.0
        && ratio < 1.0
        && (end - previous).abs() > -LEVEL * ratio.log2() * end.abs().max(FLOOR * start.abs());
    let steps = if is_open { (FURTHER.ln() / ratio.ln()).ceil().min(path.len() as f64) as i32 } else { 0 };
    (1..=steps)
        .map(|step| Candidate { strength: last.strength() * ratio.powi(step), l2: last.l2(), relaxed: false })
        .collect()
}

/// Solves so many folds. Those that are too few to keep every thread busy get several each.
pub(super) fn in_parallel<T: Send>(
    folds: usize,
    are_long: bool,
    threads: &Threads,
    solve: impl Fn(usize, &Threads) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let (count, mut solved) = (threads.count(), Vec::with_capacity(folds));
    let at_once = if are_long { count.div_ceil(2) } else { count };
    let (alone, runners) = (folds - folds % at_once, if are_long { Threads::new(at_once) } else { threads.clone() });
    for turn in [0..alone, alone..folds] {
        let each = count / turn.len().clamp(1, at_once);
        let own = || if each == count { threads.clone() } else { Threads::new(each) };
        solved.extend(runners.map(turn, |fold| solve(fold, &own())));
    }
    solved.into_iter().collect()
}
