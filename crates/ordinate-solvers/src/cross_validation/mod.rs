//! Choosing a strength by how well its fits predict rows that they have not seen.

mod assignment;
mod driver;
mod extension;
mod fold;
mod held_out;
mod refill;
mod run;
mod score;
mod splits;
mod turns;

use ordinate_models::Measure;
use serde::{Deserialize, Serialize};

pub use self::held_out::Unseen;
pub use self::score::Score;
pub use self::splits::Split;
use crate::{Fit, Path, Status, Step};

/// K-fold cross-validation along a [`Path`]. The default is 5 folds, the default path [extended](CrossValidation::extend), and
/// [`Choice::Best`].
///
/// Each fold sees the one design through a [`RowSubset`](ordinate_linalg::RowSubset), and learns its own standardisation
/// and [fill values](ordinate_models::ProblemBuilder::filled). Its rows' weights are scaled up to the full total, so that a
/// strength means the same as in the final fit.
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
    labels: Option<Vec<usize>>,
    time_order: bool,
    repeats: usize,
    ridges: Vec<f64>,
    tries_relaxed: bool,
    measure: Measure,
    extends: Option<bool>,
    splits: Option<Vec<Split>>,
    paths: Vec<Vec<Step>>,
    rescales: bool,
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
    /// The best score of the least ridge that trails the best of all by no more than one standard error of their
    /// differences, fold by fold.
    LeastRidge,
    /// The first score with the least plain mean of the folds' losses, whatever their sizes, as scikit-learn takes.
    FirstBest,
}

impl Default for CrossValidation {
    fn default() -> Self {
        Self {
            folds: 5,
            path: Path::default(),
            choice: Choice::default(),
            labels: None,
            time_order: false,
            repeats: 1,
            ridges: Vec::new(),
            tries_relaxed: false,
            measure: Measure::Loss,
            extends: None,
            splits: None,
            paths: Vec::new(),
            rescales: true,
        }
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

    /// Paths along which the ridge may change too, in place of [`CrossValidation::path`] and its ridges.
    pub fn paths(self, paths: Vec<Vec<Step>>) -> Self {
        Self { paths, extends: self.extends.or(Some(false)), ..self }
    }

    /// Takes these splits in place of drawing folds.
    pub fn splits(self, splits: Vec<Split>) -> Self {
        Self { splits: Some(splits), ..self }
    }

    /// Whether each fold's weights are scaled up to the full total, as they are by default.
    pub fn rescale(self, rescales: bool) -> Self {
        Self { rescales, ..self }
    }

    /// Which strength is refitted.
    pub fn choose(self, choice: Choice) -> Self {
        Self { choice, ..self }
    }

    /// Keeps the rows that have the same label in one fold, such as those of a patient or a site.
    pub fn fold_labels(self, labels: impl Into<Vec<usize>>) -> Self {
        Self { labels: Some(labels.into()), ..self }
    }

    /// Takes the rows, or any labels as they rise, to be in time order, and cuts them into one block more than there are
    /// folds. Each fold holds out one block, and trains on those before it.
    pub fn time_order(self, time_order: bool) -> Self {
        Self { time_order, ..self }
    }

    /// How often the folds are drawn. The scores are means over all the draws.
    pub fn repeats(self, repeats: usize) -> Self {
        Self { repeats, ..self }
    }

    /// Tries the path with each of these ridge strengths, in place of the problem's own.
    pub fn ridges(self, ridges: impl Into<Vec<f64>>) -> Self {
        Self { ridges: ridges.into(), ..self }
    }

    /// Also tries the [relaxed](crate::Relaxed) refit of each fit.
    pub fn try_relaxed(self, tries_relaxed: bool) -> Self {
        Self { tries_relaxed, ..self }
    }

    /// Lengthens a falling path, in its last ratio, while its weakest strength does best and the measure still improves.
    /// Unless this is called, only the default path is lengthened.
    pub fn extend(self, extends: bool) -> Self {
        Self { extends: Some(extends), ..self }
    }

    /// What the choice goes by.
    pub fn measure(self, measure: Measure) -> Self {
        Self { measure, ..self }
    }
}

/// The outcome of a [`CrossValidation`].
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Validation {
    scores: Vec<Score>,
    best: usize,
    one_standard_error: usize,
    chosen: usize,
    fit: Fit,
    status: Status,
    frequencies: Vec<(usize, f64)>,
    skipped: Vec<usize>,
    #[serde(skip)]
    fold_losses: Vec<Vec<f64>>,
    scored_folds: usize,
}

impl Validation {
    /// One score for each strength, in the path's order, for each ridge in turn; and then the same relaxed; and then any extension.
    ///
    /// After a limit or an interruption, there are only those whose fits finished. If none did, there is one without a
    /// measure, at an infinite loss.
    pub fn scores(&self) -> &[Score] {
        &self.scores
    }

    /// The score with the best held-out measure.
    pub fn best(&self) -> &Score {
        &self.scores[self.best]
    }

    /// The score of the strongest penalty whose measure is within one standard error of the best, on the same path.
    pub fn one_standard_error(&self) -> &Score {
        &self.scores[self.one_standard_error]
    }

    /// The score that the [`Choice`] took.
    pub fn chosen(&self) -> &Score {
        &self.scores[self.chosen]
    }

    /// The chosen strength, fitted to all the rows.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// The share of the folds in which a feature has a coefficient, under the chosen penalty.
    pub fn selection_frequency(&self, feature: usize) -> f64 {
        self.frequencies.binary_search_by_key(&feature, |pair| pair.0).map_or(0.0, |at| self.frequencies[at].1)
    }

    /// The folds, counted from 0, that were left out because their training rows lack a class or events, or because they
    /// have no row to hold out.
    pub fn skipped_folds(&self) -> &[usize] {
        &self.skipped
    }

    /// For each fold that was scored, the held-out loss of each of the [scores](Validation::scores).
    pub fn fold_losses(&self) -> &[Vec<f64>] {
        &self.fold_losses
    }

    /// How many folds the scores are from, over all the repeats. A limit or an interruption may leave some unfinished.
    pub fn scored_folds(&self) -> usize {
        self.scored_folds
    }

    /// [`Status::overall`] of the final fit and every fold's fits.
    pub fn status(&self) -> Status {
        self.status
    }
}
