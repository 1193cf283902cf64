//! Choosing a strength by how well its fits predict rows that they have not seen.

mod fold;
mod score;

use std::time::Instant;

use ordinate_linalg::{RowSubset, Threads};
use ordinate_models::internal::likeliest;
use ordinate_models::{Error, LossKind, Problem, ProblemBuilder};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use self::fold::Split;
pub use self::score::Score;
use self::score::select;
use crate::auto::compression_pays;
use crate::{Auto, Fit, Path, Settings, Solver, Status};

/// From so many rows on, a fold makes good use of two threads, and half as many folds at once halve the memory.
const LONG_FOLD: usize = 250_000;

/// K-fold cross-validation along a [`Path`]. The default is 5 folds, the default path and [`Choice::Best`].
///
/// Each fold sees the one design through a [`RowSubset`], and learns its own standardisation. Its rows' weights
/// are scaled up to the full total, so that a strength means the same as in the
/// final fit.
///
/// ```
/// use ordinate_linalg::Matrix;
/// use ordinate_models::Problem;
/// use ordinate_solvers::{Auto, CrossValidation, Settings};
///
/// let matrix = Matrix::from_columns(6, 1, vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// let problem = Problem::builder(&matrix, &[2.1, 3.9, 6.0, 8.1, 9.9, 12.0]);
/// let chosen = CrossValidation::default().folds(3).run(&Auto::default(), problem, &Settings::default())?;
/// assert!(chosen.one_standard_error().strength() >= chosen.best().strength());
/// assert!((chosen.fit().model().values()[0] - 2.0).abs() < 0.1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CrossValidation {
    folds: usize,
    path: Path,
    choice: Choice,
}

/// Which strength is refitted on all the rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Choice {
    /// See [`Validation::best`].
    #[default]
    Best,
    /// See [`Validation::one_standard_error`].
    OneStandardError,
}

impl Default for CrossValidation {
    fn default() -> Self {
        Self { folds: 5, path: Path::default(), choice: Choice::default() }
    }
}

impl CrossValidation {
    /// The number of folds, from 2 to the number of rows.
    pub fn folds(self, folds: usize) -> Self {
        Self { folds, ..self }
    }

    /// The strengths to try. They are found once, from all the rows.
    pub fn path(self, path: Path) -> Self {
        Self { path, ..self }
    }

    /// Which strength is refitted.
    pub fn choose(self, choice: Choice) -> Self {
        Self { choice, ..self }
    }

    /// The fold that holds out each row, as [`CrossValidation::run`] draws them from `seed`.
    ///
    /// Fold sizes differ by at most one row, and so do their shares of each class, or of the events. A row of weight zero is in none.
    /// Nor is the only row of a multinomial class: every fold trains on it, since none could predict it.
    pub fn assign(&self, problem: &Problem<'_>, seed: u64) -> Result<Vec<Option<usize>>, Error> {
        let outputs = problem.outputs();
        let (targets, count) = (problem.targets(), problem.targets().len() / outputs);
        let class = |row: usize| match problem.kind() {
            LossKind::Multinomial => likeliest(&targets[row * outputs..][..outputs]),
            LossKind::Cox { .. } => {
                usize::from(problem.datafit().coupling().is_some_and(|coupling| coupling.is_observed(row)))
            }
            kind => usize::from(kind.classifies() && targets[row] > 0.0),
        };
        let mut rows: Vec<usize> = (0..count).filter(|&row| problem.weights()[row * outputs] > 0.0).collect();
        let mut sizes = vec![0; outputs.max(2)];
        rows.iter().for_each(|&row| sizes[class(row)] += 1);
        rows.retain(|&row| problem.kind() != LossKind::Multinomial || sizes[class(row)] > 1);
        if !(2..=rows.len()).contains(&self.folds) {
            let requirement = "from 2 to the number of rows with a positive weight";
            return Err(Error::Parameter { name: "the number of folds", value: self.folds as f64, requirement });
        }
        if problem.kind().classifies() && sizes[0].min(sizes[1]) < 2 {
            return Err(Error::Unsupported("cross-validation needs at least two rows of each class".into()));
        }
        if matches!(problem.kind(), LossKind::Cox { .. }) && sizes[1] < 2 {
            return Err(Error::Unsupported("cross-validation needs at least two events".into()));
        }
        rows.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        rows.sort_by_cached_key(|&row| class(row));
        let mut folds = vec![None; count];
        rows.into_iter().enumerate().for_each(|(turn, row)| folds[row] = Some(turn % self.folds));
        Ok(folds)
    }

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
            return Err(Error::Unsupported("cross-validation does not run distributed".into()));
        }
        if whole.datafit().as_loss().is_none() && whole.datafit().coupling().is_none() {
            return Err(Error::Unsupported("cross-validation needs a loss with a term for each row".into()));
        }
        let assignment = self.assign(&whole, settings.seed)?;
        let strengths = self.path.strengths(&whole, settings)?;
        let at = |&strength: &f64| whole.with_strength(whole.path_strength(), strength);
        let family: Vec<Problem<'_>> = strengths.iter().map(at).collect::<Result<_, _>>()?;
        let mut splits: Vec<Split<'_>> =
            (0..self.folds).map(|fold| Split::new(&whole, |row| assignment[row] == Some(fold))).collect();
        // The folds' Gram matrices may take as much memory as the design.
        if solver.name() == Auto.name()
            && compression_pays(&family, self.folds)
            && self.folds * whole.design().columns().pow(2) <= whole.design().stored()
        {
            splits.iter_mut().for_each(|split| split.summarise(&settings.threads));
            Split::offer(&whole, splits.iter(), 1.0);
        }
        let solve = |fold: usize, threads: &Threads| {
            let rows = RowSubset::new(parts.design(), |row| {
                assignment[row] != Some(fold) && whole.weights()[row * whole.outputs()] > 0.0
            });
            let rows = rows.map_err(|error| Error::Unsupported(error.to_string()))?;
            let (weights, scale) = splits[fold].training_weights(&rows);
            let training = parts.clone().on_rows(&rows, weights).threads(threads).build()?;
            Split::offer(&training, splits[..fold].iter().chain(&splits[fold + 1..]), scale);
            let fits =
                Path::new(&*strengths).solve(solver, &training, &settings.after(started.elapsed()).threads(threads))?;
            tracing::debug!(fold, fits = fits.len(), "solved a fold");
            splits[fold].judge(fits, &parts, threads)
        };
        // Folds that are too few to keep every thread busy get several each.
        let (count, mut folds) = (settings.threads.count(), Vec::with_capacity(self.folds));
        let at_once = if family[0].targets().len() < LONG_FOLD { count } else { count.div_ceil(2) };
        let alone = self.folds - self.folds % at_once;
        for turn in [0..alone, alone..self.folds] {
            let each = count / turn.len().clamp(1, at_once);
            let threads = || if each == count { settings.threads.clone() } else { Threads::new(each) };
            let runners = if at_once == count { settings.threads.clone() } else { Threads::new(at_once) };
            for fold in runners.map(turn, |fold| solve(fold, &threads())) {
                folds.push(fold?);
            }
        }
        let mut status = Status::overall(folds.iter().map(|fold| fold.status));
        // After an interruption, only the folds that got furthest can be compared at every strength.
        let reached = folds.iter().map(|fold| fold.outcomes.len()).max().unwrap_or(0);
        folds.retain(|fold| fold.outcomes.len() == reached);

        let scores: Vec<Score> = (0..reached).map(|step| Score::pool(strengths[step], step, &folds)).collect();
        let (best, one_standard_error) = select(&scores);
        let chosen = if self.choice == Choice::Best { best } else { one_standard_error };
        let mut settings = settings.after(started.elapsed());
        settings.warm_start = folds.into_iter().find_map(|fold| fold.best_model);
        let fit = solver.solve(&family[chosen], &settings)?;
        status = Status::overall([fit.status(), status]);
        Ok(Validation { scores, best, one_standard_error, fit, status })
    }
}

/// The outcome of a [`CrossValidation`].
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Validation {
    scores: Vec<Score>,
    best: usize,
    one_standard_error: usize,
    fit: Fit,
    status: Status,
}

impl Validation {
    /// One score for each strength, in the path's order. An interruption ends them early.
    pub fn scores(&self) -> &[Score] {
        &self.scores
    }

    /// The score with the least held-out loss.
    pub fn best(&self) -> &Score {
        &self.scores[self.best]
    }

    /// The score of the strongest penalty whose loss is within one standard error of the best.
    pub fn one_standard_error(&self) -> &Score {
        &self.scores[self.one_standard_error]
    }

    /// The chosen strength, fitted to all the rows.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// [`Status::overall`] of the final fit and every fold's fits.
    pub fn status(&self) -> Status {
        self.status
    }
}
