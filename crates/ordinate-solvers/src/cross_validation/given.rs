//! Cross-validation on splits and penalties that the caller lists, as scikit-learn's conventions need.

use ordinate_linalg::{RowSubset, Threads};
use ordinate_models::{Error, Measure, Problem, ProblemBuilder};

use super::fold::Split;
use super::turns::{at_once, in_parallel};
use crate::{Fit, Settings, Solver};

/// A penalty on a path whose ridge may change too.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Step {
    /// The [strength that a path varies](Problem::path_strength).
    pub strength: f64,
    /// The ridge strength.
    pub l2: f64,
}

impl Step {
    /// The `problem` at each of the `steps`.
    pub fn problems<'a>(steps: &[Self], problem: &Problem<'a>) -> Result<Vec<Problem<'a>>, Error> {
        steps.iter().map(|at| problem.with_strength(problem.path_strength(), at.strength)?.with_ridge(at.l2)).collect()
    }
}

/// The rows to train on and those to judge by. A row may be in neither list, in both, or several times in one.
#[derive(Debug, Clone)]
pub struct RowSplit {
    /// The rows to train on.
    pub training: Vec<usize>,
    /// The rows to judge by.
    pub held_out: Vec<usize>,
}

/// A fit to a split's training rows.
#[derive(Debug, Clone)]
pub struct SplitFit {
    /// The fit.
    pub fit: Fit,
    /// Its weighted mean loss on the held-out rows.
    pub loss: f64,
}

/// Paths to solve on each of some splits.
#[derive(Debug, Clone)]
pub struct SplitPlan {
    /// The splits.
    pub splits: Vec<RowSplit>,
    /// The paths.
    pub paths: Vec<Vec<Step>>,
    /// Whether the training rows' weights are scaled up to the full total.
    pub rescale: bool,
}

impl SplitPlan {
    /// The fits by split, path and step. The `whole` problem has been built from these `parts`.
    pub fn solve(
        &self,
        solver: &dyn Solver,
        (parts, whole): (&ProblemBuilder<'_>, &Problem<'_>),
        settings: &Settings,
    ) -> Result<Vec<SplitFit>, Error> {
        let (started, rows) = (std::time::Instant::now(), parts.design().rows());
        self.check(whole, rows)?;
        let mut splits = Vec::from_iter(self.splits.iter().map(|split| Split::of_rows(whole, split.held_out.clone())));
        if self.is_partition(rows) {
            let family = Step::problems(&self.paths[0], whole)?;
            Split::share_products(&mut splits, self.splits.len(), (solver, &family), settings);
        }
        let solve = |job: usize, threads: &Threads| {
            if let Some(status) = settings.interruption(started) {
                return Err(Error::Unconverged { result: "the held-out loss", status: status.name() });
            }
            let (at, path) = (job / self.paths.len(), &self.paths[job % self.paths.len()]);
            let counts = counts(&self.splits[at].training, rows);
            let kept =
                RowSubset::new(parts.design(), |row| counts[row] > 0.0 && whole.weights()[row * whole.outputs()] > 0.0)
                    .map_err(|error| Error::Unsupported(error.to_string()))?;
            let (weights, scale) = splits[at].training_weights(&kept, Some(&counts), self.rescale);
            let training = parts.clone().threads(threads).on_rows(&kept, weights).build()?;
            Split::offer(&training, (0..splits.len()).filter(|&other| other != at).map(|other| &splits[other]), scale);
            let settings = settings.after(started.elapsed()).threads(threads);
            let problems = Step::problems(path, &training)?;
            let fits = solver.solve_each(&problems, &settings)?.into_iter().zip(&problems);
            let fits = Vec::from_iter(fits.map(|(fit, problem)| fit.centred(problem, threads)));
            let outcomes = splits[at].judge(&fits, (whole, parts), Measure::Loss, &settings)?.outcomes;
            Ok(Vec::from_iter(
                fits.into_iter().zip(outcomes).map(|(fit, outcome)| SplitFit { fit, loss: outcome.loss }),
            ))
        };
        let jobs = self.splits.len() * self.paths.len();
        Ok(in_parallel(jobs, at_once(whole, &settings.threads)?, &settings.threads, solve)?
            .into_iter()
            .flatten()
            .collect())
    }

    /// The first of all the paths' steps whose `fits` have the least mean loss, after its position.
    pub fn best(&self, fits: &[SplitFit]) -> Result<(usize, Step), Error> {
        let steps = self.paths.concat();
        if fits.is_empty() || fits.len() != steps.len() * self.splits.len() {
            return Err(Error::Unconverged { result: "the best strength", status: "interrupted" });
        }
        let total = |step: usize| fits[step..].iter().step_by(steps.len()).map(|fit| fit.loss).sum::<f64>();
        let best = (0..steps.len()).min_by(|&left, &right| total(left).total_cmp(&total(right))).unwrap_or(0);
        Ok((best, steps[best]))
    }

    fn check(&self, whole: &Problem<'_>, rows: usize) -> Result<(), Error> {
        if self.splits.is_empty() || self.paths.is_empty() || self.paths.iter().any(Vec::is_empty) {
            return Err(Error::Unsupported("cross-validation needs a split and a strength".into()));
        }
        for (at, RowSplit { training, held_out }) in self.splits.iter().enumerate() {
            let has_weight = |list: &[usize]| list.iter().any(|&row| whole.weights()[row * whole.outputs()] > 0.0);
            let fault = match training.iter().chain(held_out).find(|&&row| row >= rows) {
                Some(row) => format!("has row {row}, but there are only {rows}"),
                None if !has_weight(training) => "trains on no row with a positive weight".into(),
                None if self.rescale && !has_weight(held_out) => "holds out no row with a positive weight".into(),
                None => continue,
            };
            return Err(Error::Unsupported(format!("split {at} {fault}")));
        }
        Ok(())
    }

    /// Whether each of so many `rows` is held out once, and trained on once by every other split.
    fn is_partition(&self, rows: usize) -> bool {
        let is_once = |list: Vec<usize>| list.len() == rows && counts(&list, rows).iter().all(|&count| count == 1.0);
        is_once(self.splits.iter().flat_map(|split| &split.held_out).copied().take(rows + 1).collect())
            && self.splits.iter().all(|split| is_once([&*split.training, &*split.held_out].concat()))
    }
}

/// How often each of so many `rows` is in a `list`.
fn counts(list: &[usize], rows: usize) -> Vec<f64> {
    let mut counts = vec![0.0; rows];
    list.iter().for_each(|&row| counts[row] += 1.0);
    counts
}
