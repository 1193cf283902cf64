//! What every task needs in order to solve.

use std::cell::RefCell;
use std::io::Read;
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use ordinate_io::{Dataset, Readers};
use ordinate_linalg::{Peers, Threads};
use ordinate_models::{Error as ModelError, Penalty, Problem, ProblemBuilder};
use ordinate_solvers::{
    Folded, Identified, LeastNorm, Polished, Relaxed, Restated, Settings, Smoothness, Solver, Status,
};

use crate::error::{Error, Result, agree};
use crate::inputs::{Inputs, Source};
use crate::plan::Plan;
use crate::remark::Remark;
use crate::spec::{Spec, Task, set};
use crate::targets::LeastSquares;

/// Many fits are polished only under a tolerance that asks for as many digits as this.
const POLISHED_PATHS: f64 = 1e-6;
/// Under an aim, the floor is no larger than that, nor than this.
const FLOOR: f64 = 1e-12;

/// Follows a job as it runs. `()` ignores all.
pub trait Observer {
    /// A remark that is known before the work ends. The outcome's remarks start with these.
    fn remark(&self, _remark: &Remark) {}

    /// What `train` chose.
    fn planned(&self, _plan: &Plan) {}

    /// The `text` of the data, of so many `bytes`, before it is read.
    fn reading(&self, text: Box<dyn Read + Send>, _bytes: Option<u64>) -> Box<dyn Read + Send> {
        text
    }

    /// The data are in memory. From now on, a cancelled job has something to show.
    fn loaded(&self) {}

    /// The `settings` for some of about so many `fits`, to which it may add [`Settings::on_progress`].
    fn solving(&self, settings: Settings, _fits: usize) -> Settings {
        settings
    }
}

impl Observer for () {}

/// What this process holds of a distributed job's data.
pub(crate) enum Holding {
    Rows,
    Features(Vec<usize>),
}

/// A checked spec with its files in memory.
pub(crate) struct Job<'a> {
    pub spec: Spec,
    pub inputs: Inputs<'a>,
    pub observer: &'a dyn Observer,
    pub remarks: RefCell<Vec<Remark>>,
    /// It is empty if the source has a problem's parts.
    pub data: Dataset,
    /// Of all processes.
    pub rows: usize,
    pub features: usize,
    pub holding: Option<Holding>,
    pub solver: Box<dyn Solver>,
    /// With the L1 and group strengths still at 0.
    pub penalty: Penalty,
    /// As all the rows have chosen it, unless it was given.
    pub smoothness: Option<Smoothness>,
    pub least_squares: RefCell<LeastSquares>,
    pub threads: Threads,
    pub read_time: Duration,
    /// When the data were in memory.
    pub started: Instant,
}

impl<'a> Job<'a> {
    pub fn peers(&self) -> Peers<'a> {
        self.inputs.peers
    }

    pub fn tell(&self, remark: Remark) {
        self.observer.remark(&remark);
        self.remarks.borrow_mut().push(remark);
    }

    pub fn has_parts(&self) -> bool {
        matches!(self.inputs.source, Source::Parts(_))
    }

    /// The problem's parts, with the L1 and group strengths still at 0.
    pub fn builder(&self) -> ProblemBuilder<'_> {
        let (spec, loss) = (&self.spec, &self.spec.loss);
        let builder = match &self.inputs.source {
            // The other solvers cannot do without a copy.
            Source::Parts(parts) if !spec.solver.is_auto() => parts.clone().copy_limit(usize::MAX),
            Source::Parts(parts) => *parts.clone(),
            _ if !spec.solver.is_auto() && self.data.model_matrix().is_some() => {
                self.data.problem().copy_limit(usize::MAX)
            }
            _ => self.data.problem(),
        };
        // The solver's side files have an entry for every feature.
        let builder = if spec.solver_files().next().is_some() { builder } else { builder.skip_empty_columns() };
        let builder = set(builder, loss.loss.map(|_| loss.kind()), ProblemBuilder::kind).intercept(!loss.no_intercept);
        let builder = builder.standardize(loss.standardize).penalty(self.penalty.clone()).threads(&self.threads);
        let builder = set(builder, spec.terms.smoothness, ProblemBuilder::smoothness);
        match self.peers().team().zip(self.holding.as_ref()) {
            Some((team, Holding::Features(features))) => builder.across(team, &**features),
            Some((team, Holding::Rows)) => builder.across_rows(team),
            None => builder,
        }
    }

    /// The problem of some `parts` on all the rows.
    pub fn build<'p>(&self, parts: ProblemBuilder<'p>) -> Result<Problem<'p>, ModelError> {
        self.smoothness.iter().try_fold(parts.build()?, |problem, chosen| problem.with_smoothness(&chosen.values))
    }

    /// A `solver` under all that the options wrap it in. Fits `in_folds` need less.
    pub fn wrap(&self, solver: Box<dyn Solver>, in_folds: bool) -> Box<dyn Solver> {
        self.restate(self.identify(solver, in_folds), in_folds)
    }

    /// The inner part of that, which decides the coefficients.
    pub fn identify(&self, mut solver: Box<dyn Solver>, in_folds: bool) -> Box<dyn Solver> {
        let Spec { penalty, solver: options, task, .. } = &self.spec;
        if let Some(shape) = penalty.shape {
            solver = Box::new(set(Folded::new(shape, solver), penalty.concavity, Folded::concavity));
        }
        let are_many = in_folds || *task == Task::Path;
        if options.polish && options.is_auto() && (!are_many || options.tolerance() <= POLISHED_PATHS) {
            solver = Box::new(Polished::new(solver));
        }
        solver = match options.least_norm && options.is_auto() {
            true => Box::new(LeastNorm::new(solver)),
            false => Box::new(Identified::new(solver)),
        };
        if penalty.relax { Box::new(Relaxed::new(solver)) } else { solver }
    }

    /// The outer part, which decides how they are written.
    pub fn restate(&self, solver: Box<dyn Solver>, in_folds: bool) -> Box<dyn Solver> {
        let options = &self.spec.solver;
        match !in_folds || self.spec.folds.keep_folds {
            true => Box::new(Restated::new(solver, options.single.then(|| options.tolerance()))),
            false => solver,
        }
    }

    /// The settings for work on a `problem` that starts now, with any `floor`.
    pub fn settings(&self, problem: &Problem<'_>, floor: Option<f64>) -> Settings {
        let options = &self.spec.solver;
        let (tolerance, floor) = (options.tolerance(), floor.or(options.aim.map(|aim| aim.min(FLOOR))));
        let limit = options.max_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let absolute =
            options.abs_tol.map(|gap| gap + floor.map_or(0.0, |floor| floor * problem.null_objective().abs()));
        let mut settings = Settings::default().tolerance(options.aim.unwrap_or(tolerance));
        settings = set(settings, options.aim.map(|_| tolerance), Settings::acceptable);
        settings = set(set(settings, floor, Settings::floor), absolute, Settings::absolute_tolerance);
        settings = set(settings, limit.map(|limit| limit.saturating_sub(self.started.elapsed())), Settings::time_limit);
        settings = set(settings, options.max_iterations, Settings::max_iterations);
        settings = set(settings, options.passes_per_iteration, Settings::passes_per_iteration);
        settings = set(settings, self.inputs.warm_start.clone(), Settings::warm_start);
        settings.threads(&self.threads).seed(options.seed).cancel_on(self.inputs.cancel.clone())
    }

    /// Restates an error from solving. All processes meet one together, but only one may know its line.
    pub fn locate(&self, error: ModelError) -> Error {
        let is_own = !matches!(error, ModelError::Elsewhere { .. });
        let error = Error::locate(error, (!self.has_parts()).then_some(&self.data));
        agree(self.peers(), if is_own { Err(error.clone()) } else { Ok(()) }).err().unwrap_or(error)
    }

    pub fn is_cancelled(&self) -> bool {
        self.peers().any(self.inputs.cancel.load(Ordering::Relaxed))
    }

    /// Whether it is cancelled or the time has run out, on any process.
    pub fn stop(&self) -> Option<Status> {
        let is_late = self.spec.solver.max_seconds.is_some_and(|limit| self.started.elapsed().as_secs_f64() >= limit);
        if self.is_cancelled() {
            Some(Status::Interrupted)
        } else {
            self.peers().any(is_late).then_some(Status::TimeLimit)
        }
    }

    /// Every file that it reads, but for a checkpoint.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.spec.side_files().chain(self.inputs.source.path())
    }

    /// Who may read a `file` of unfinished work: only its owner, if an input or an older model is private.
    pub fn readers(&self, file: &Path) -> Readers {
        Readers::of(file, self.files().chain(self.spec.model.as_deref().filter(|model| model.is_file())))
    }

    /// Refuses to go on if the data have changed under any process.
    pub fn check_unchanged(&self) -> Result<()> {
        agree(self.peers(), self.data.check_unchanged().map_err(Error::from))
    }
}
