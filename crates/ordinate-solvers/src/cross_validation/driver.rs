//! Fitting some candidates to the training rows of one split.

use std::time::Instant;

use ordinate_linalg::{Matrix, RowSubset, kernels};
use ordinate_models::{Error, LossKind, ModelMatrix, Problem, ProblemBuilder};

use super::CrossValidation;
use super::fold::HeldOut;
use super::refill::refill;
use super::score::Candidate;
use super::splits::Splits;
use crate::series::Series;
use crate::{Fit, Settings, Smoothness, Solver, relaxed};

/// What all the folds of a cross-validation share.
pub(super) struct Driver<'a> {
    pub(super) plan: &'a CrossValidation,
    pub(super) solver: &'a dyn Solver,
    /// The problem on all the rows, and the parts that it was built from.
    pub(super) whole: &'a Problem<'a>,
    pub(super) parts: &'a ProblemBuilder<'a>,
    pub(super) splits: Splits<'a>,
    pub(super) held_out: Vec<HeldOut<'a>>,
    has_gaps: bool,
}

/// A split's fits, and the design as it has learnt it.
pub(super) struct Trained {
    pub(super) fits: Vec<Fit>,
    pub(super) relearnt: Option<Relearnt>,
}

/// The features of all the rows, where they depend on which rows train.
pub(super) enum Relearnt {
    Gaps(Matrix<'static>),
    Terms(ModelMatrix),
}

impl Relearnt {
    pub(super) fn replace<'a>(&'a self, parts: ProblemBuilder<'a>) -> ProblemBuilder<'a> {
        match (self, parts.given_frame()) {
            (Self::Gaps(matrix), _) => parts.with_design(matrix),
            (Self::Terms(matrix), given) => {
                given.into_iter().fold(parts, |parts, (frame, _)| parts.model_matrix(frame, matrix))
            }
        }
    }
}

impl<'a> Driver<'a> {
    /// The first `candidates` show whether the folds gain by sharing their cross products.
    pub(super) fn new(
        plan: &'a CrossValidation,
        solver: &'a dyn Solver,
        (whole, parts): (&'a Problem<'a>, &'a ProblemBuilder<'a>),
        candidates: &[Candidate],
        settings: &Settings,
    ) -> Result<Self, Error> {
        let splits = Splits::new(plan, whole, settings.seed)?;
        let (drawn, all) = splits.counts();
        let mut held_out = Vec::from_iter((0..all).map(|at| HeldOut::new(whole, splits.held_out(at))));
        let has_gaps = whole.row_peers().any(!parts.filled_entries().is_empty());
        if !has_gaps && parts.given_frame().is_none() && splits.are_partitions(parts.design().rows()) {
            HeldOut::share_products(&mut held_out, drawn, (solver, &Candidate::problems(candidates, whole)?), settings);
        }
        Ok(Self { plan, solver, whole, parts, splits, held_out, has_gaps })
    }

    /// `None` for a split in time order whose training rows lack a class, or events.
    pub(super) fn train(
        &self,
        at: usize,
        candidates: &[Candidate],
        settings: &Settings,
    ) -> Result<Option<Trained>, Error> {
        let (whole, parts, started, peers) = (self.whole, self.parts, Instant::now(), self.whole.row_peers());
        let all = Vec::from_iter(whole.weights().iter().step_by(whole.outputs()).copied());
        let mut weights = self.splits.copies(at, all.len());
        kernels::update(&mut weights, &all, |copies, weight| copies * weight);
        let relearnt = match parts.given_frame() {
            Some((frame, all)) => Some(Relearnt::Terms(frame.learn(Some(&weights), Some(all), &settings.threads)?)),
            None => {
                self.has_gaps.then(|| refill(parts, |row| weights[row] > 0.0, peers)).transpose()?.map(Relearnt::Gaps)
            }
        };
        let parts = relearnt.iter().fold(parts.clone().threads(&settings.threads), |parts, own| own.replace(parts));
        // The max loss does not shrink with the number of rows.
        let [total, kept] = peers.sums([kernels::sum(&all), kernels::sum(&weights)]);
        let scale = if self.plan.rescales && whole.loss_kind() != LossKind::Max { total / kept } else { 1.0 };
        // A custom datafit may know its rows by their places. And a process needs a row, even if it trains on none.
        let keeps_places = whole.datafit().as_loss().is_none() && whole.datafit().coupling().is_none();
        let is_idle = peers.is_team() && kernels::sum(&weights) == 0.0;
        let rows = RowSubset::new(parts.design(), |row| weights[row] > 0.0 || keeps_places || (is_idle && row == 0))
            .map_err(|error| Error::Unsupported(error.to_string()))?;
        let weights = rows.kept().iter().map(|&row| scale * weights[row]).collect();
        let (drawn, _) = self.splits.counts();
        let training = match parts.on_rows(&rows, weights).build() {
            Err(Error::OneClass { .. } | Error::EmptyClass { .. } | Error::NoEvents) if self.plan.time_order => {
                return Ok(None);
            }
            Err(Error::OneClass { .. } | Error::EmptyClass { .. } | Error::NoEvents) => {
                let cause = "holds out all the rows of a class, or all the events";
                return Err(Error::Unsupported(format!("fold {} {cause}", at % drawn + 1)));
            }
            training => training?,
        };
        let is_varied = candidates.iter().any(|candidate| candidate.strength > 0.0);
        let training = Smoothness::settle(training, is_varied, &settings.after(started.elapsed()))?;
        let others = (at - at % drawn..).take(drawn).filter(|&other| other != at);
        HeldOut::offer(&training, others.map(|other| &self.held_out[other]), scale);
        let fits = self.fit_all(candidates, &training, &settings.after(started.elapsed()))?;
        tracing::debug!(fold = at % drawn, fits = fits.len(), "solved a fold");
        drop(training);
        Ok(Some(Trained { fits, relearnt }))
    }

    /// A fit of each candidate, and then any refit of each. A stop ends them early.
    fn fit_all(
        &self,
        candidates: &[Candidate],
        training: &Problem<'_>,
        settings: &Settings,
    ) -> Result<Vec<Fit>, Error> {
        let (problems, mut series) =
            (Candidate::problems(candidates, training)?, Series::new(settings, candidates.len()));
        // A path's last fit is a poor start for the next path's first.
        for path in candidates.chunk_by(Candidate::shares_path_with) {
            if !series.is_over() {
                let own = &problems[series.fits.len()..][..path.len()];
                series.fits.extend(self.solver.solve_each(own, &series.settings())?);
            }
        }
        if self.plan.tries_relaxed && !series.is_over() {
            series.fits.extend(relaxed::refit(self.solver, &problems, &series.fits, &series.settings())?);
        }
        Ok(series.fits)
    }
}
