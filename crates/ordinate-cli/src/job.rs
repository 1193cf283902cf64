//! What `fit`, `path` and `cv` all need in order to solve.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use ordinate::internal::prepare_heap;
use ordinate::io::Dataset;
use ordinate::{Model, Penalty, ProblemBuilder, Settings, Solver, Threads};

use crate::console::Console;
use crate::failure::Result;
use crate::flags::{FitFlags, PathFlags};
use crate::inputs::Inputs;
use crate::interrupt;
use crate::processes::Processes;

/// Checked flags with their files in memory. The solve's clock starts when this is made.
pub struct Job<'a> {
    pub flags: &'a FitFlags,
    pub console: &'a Console,
    pub processes: Option<Processes<'a>>,
    pub data: Dataset,
    features: Vec<usize>,
    pub solver: Box<dyn Solver>,
    pub read_time: Duration,
    /// With the L1 and group strengths still at 0.
    pub penalty: Penalty,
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
        processes: Option<Processes<'a>>,
    ) -> Result<Self> {
        prepare_heap();
        let reading = Instant::now();
        let Inputs { data, features, solver, penalty, warm_start } = Inputs::load(flags, path, console, processes)?;
        let interrupted = interrupt::defer();
        let (read_time, started) = (reading.elapsed(), Instant::now());
        let threads = flags.solver.threads(processes.map_or(1, |processes| processes.neighbours));
        Ok(Self {
            flags,
            console,
            processes,
            data,
            features,
            solver,
            read_time,
            penalty,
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
        let builder = self.flags.loss.apply(builder).penalty(self.penalty.clone()).threads(&self.threads);
        match self.processes {
            Some(processes) => builder.across(processes.team, &*self.features),
            None => builder,
        }
    }

    /// The settings for work that starts now.
    pub fn settings(&self) -> Settings {
        let settings = self.flags.solver.settings(&self.threads, self.elapsed()).cancel_on(self.interrupted.clone());
        match &self.warm_start {
            Some(model) => settings.warm_start(model.clone()),
            None => settings,
        }
    }

    /// The weighted standard deviation of each of some `features`. It is 1 in a distributed run, whose columns are elsewhere.
    pub fn spreads(&self, features: &[usize]) -> Vec<f64> {
        let (matrix, weight) =
            (self.data.matrix(), |row: usize| self.data.weights().map_or(1.0, |weights| weights[row]));
        let total: f64 = (0..matrix.rows()).map(weight).sum();
        let spread = |&feature: &usize| {
            let shares = matrix.column(feature).entries().map(|(row, value)| (weight(row) / total, value));
            let (stored, mean) =
                shares.clone().fold((0.0, 0.0), |sums, (share, value)| (sums.0 + share, sums.1 + share * value));
            let zeros = if shares.len() < matrix.rows() { f64::max(1.0 - stored, 0.0) } else { 0.0 };
            shares.fold(zeros.sqrt() * f64::abs(mean), |norm, (share, value)| norm.hypot(share.sqrt() * (value - mean)))
        };
        if self.processes.is_some() { vec![1.0; features.len()] } else { features.iter().map(spread).collect() }
    }

    /// The time since the data were in memory.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }
}
