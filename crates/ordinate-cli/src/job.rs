//! What `fit`, `path` and `cv` all need in order to solve.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use ordinate::internal::{Peers, Readers, prepare_heap};
use ordinate::io::Dataset;
use ordinate::{Error, Model, Penalty, ProblemBuilder, Settings, Solver, Status, Threads};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::flags::{FitFlags, PathFlags, Split};
use crate::inputs::{Holding, Inputs, Purpose};
use crate::interrupt;
use crate::processes::{Processes, agree};

/// Checked flags with their files in memory. The solve's clock starts when this is made.
pub struct Job<'a> {
    pub flags: &'a FitFlags,
    pub console: &'a Console,
    pub processes: Option<Processes<'a>>,
    pub data: Dataset,
    /// Of all processes.
    pub rows: usize,
    pub holding: Option<Holding>,
    /// See [`Job::share_spreads`].
    pub spreads: OnceCell<BTreeMap<usize, f64>>,
    pub solver: Box<dyn Solver>,
    pub read_time: Duration,
    /// With the L1 and group strengths still at 0.
    pub penalty: Penalty,
    pub standardize: bool,
    warm_start: Option<Model>,
    threads: Threads,
    interrupted: Arc<AtomicBool>,
    started: Instant,
}

impl<'a> Job<'a> {
    pub fn load(
        flags: &'a FitFlags,
        path: Option<&PathFlags>,
        console: &'a Console,
        (processes, purpose): (Option<Processes<'a>>, Purpose),
    ) -> Result<Self> {
        prepare_heap();
        let reading = Instant::now();
        let Inputs { data, rows, holding, solver, penalty, warm_start } =
            Inputs::load(flags, path, console, (processes, purpose))?;
        let interrupted = interrupt::defer();
        let (read_time, started) = (reading.elapsed(), Instant::now());
        let mut threads = flags.solver.threads(processes.map_or(1, |processes| processes.neighbours));
        if let Some((processes, Holding::Rows)) = processes.zip(holding.as_ref()) {
            // They take the same steps only if they divide their sums alike.
            threads = Threads::new(-Peers::new(processes.team).max(-(threads.count() as f64)) as usize);
        }
        Ok(Self {
            flags,
            console,
            processes,
            data,
            rows,
            holding,
            spreads: OnceCell::new(),
            solver,
            read_time,
            penalty,
            standardize: flags.loss.standardize,
            warm_start,
            threads,
            interrupted,
            started,
        })
    }

    /// The problem's parts, with the L1 and group strengths still at 0.
    pub fn builder(&self) -> ProblemBuilder<'_> {
        // The solver's side files have an entry for every feature.
        let is_whole = self.flags.solver.files().next().is_some();
        let builder = if is_whole { self.data.problem() } else { self.data.compact_problem() };
        let builder = self
            .flags
            .loss
            .apply(builder)
            .standardize(self.standardize)
            .penalty(self.penalty.clone())
            .threads(&self.threads);
        match self.processes.zip(self.holding.as_ref()) {
            Some((processes, Holding::Features(features))) => builder.across(processes.team, &**features),
            Some((processes, Holding::Rows)) => builder.across_rows(processes.team),
            None => builder,
        }
    }

    pub fn peers(&self) -> Peers<'a> {
        self.processes.map(|processes| Peers::new(processes.team)).unwrap_or_default()
    }

    /// What each process holds some of, in a distributed run.
    pub fn split(&self) -> Option<Split> {
        self.holding.as_ref().map(|holding| if matches!(holding, Holding::Rows) { Split::Rows } else { Split::Columns })
    }

    /// Restates an error from solving. All processes meet one together, but only one may know its line.
    pub fn locate(&self, error: Error) -> Failure {
        let is_own = !matches!(error, Error::Elsewhere { .. });
        let failure = Failure::locate(error, &self.data);
        let agreed = agree(self.processes, if is_own { Err(failure.clone()) } else { Ok(()) });
        agreed.err().unwrap_or(failure)
    }

    /// Whether a signal has come or the time has run out, on any process.
    pub fn stop(&self) -> Option<Status> {
        let is_late = self.flags.solver.max_seconds.is_some_and(|limit| self.elapsed().as_secs_f64() >= limit);
        let stops = [(Status::Interrupted, interrupt::is_pending()), (Status::TimeLimit, is_late)];
        stops.into_iter().find(|&(_, is_due)| self.peers().any(is_due)).map(|(status, _)| status)
    }

    /// Who may read a `file` of unfinished work: only its owner, if an input or an older model is private.
    pub fn readers(&self, file: &Path) -> Readers {
        Readers::of(file, self.flags.inputs().chain(self.flags.output.model.as_deref().filter(|model| model.is_file())))
    }

    /// Refuses to go on if the data have changed under any process.
    pub fn check_unchanged(&self) -> Result<()> {
        agree(self.processes, self.data.check_unchanged().map_err(Failure::from))
    }

    /// The settings for work that starts now.
    pub fn settings(&self) -> Settings {
        let settings = self.flags.solver.settings(&self.threads, self.elapsed()).cancel_on(self.interrupted.clone());
        match &self.warm_start {
            Some(model) => settings.warm_start(model.clone()),
            None => settings,
        }
    }

    /// The time since the data were in memory.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }
}
