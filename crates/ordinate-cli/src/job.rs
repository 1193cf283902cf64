//! What `fit`, `path` and `cv` all need in order to solve.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use ordinate::io::Dataset;
use ordinate::{Error, Input, Model, Penalty, Problem, ProblemBuilder, Settings, Solver, Threads};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::flags::{FitFlags, PathFlags};
use crate::inputs::Inputs;
use crate::interrupt;
use crate::names::FeatureNames;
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
        let builder = Problem::builder(self.data.matrix(), self.data.targets());
        let mut builder = self.flags.loss.apply(builder).penalty(self.penalty.clone()).threads(&self.threads);
        if let Some(processes) = self.processes {
            builder = builder.across(processes.team, &*self.features);
        }
        // Given blocks have a label for every feature.
        if self.flags.solver.blocks.blocks.is_none() {
            builder = builder.skip_empty_columns();
        }
        match self.data.weights() {
            Some(weights) => builder.weights(weights),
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

    /// The time since the data were in memory.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Restates the library's positions as the user's files, lines and names.
    pub fn locate(&self, error: Error) -> Failure {
        let (file, schema) = (&self.flags.file, self.data.schema());
        let data_file = file.name().display();
        let targets_file = file.targets.as_deref().unwrap_or(file.name()).display();
        match error {
            Error::Entry { input: Input::Targets, position, value, requirement } => {
                let line = self.data.target_line(position).map_or(String::new(), |line| format!(", line {line}"));
                let column = schema.target_name().map_or(String::new(), |name| format!(", column {name:?}"));
                Failure::data(format!("{targets_file}{line}{column}: the target is {value}, but must be {requirement}"))
            }
            Error::OneClass { class } => {
                let name = schema.classes().map_or("", |classes| classes[usize::from(class > 0.0)]);
                Failure::data(format!("{targets_file}: every row with a positive weight has the class {name:?}"))
            }
            Error::FeatureOverflow { feature } => {
                let name = FeatureNames::of(schema).get(feature);
                Failure::data(format!("{data_file}, column {name:?}: the values are too large to square"))
                    .with_help("rescale the column")
            }
            Error::FeatureUnderflow { feature } => {
                let name = FeatureNames::of(schema).get(feature);
                Failure::data(format!(
                    "{data_file}, column {name:?}: the values are too small for their coefficient to be stored"
                ))
                .with_help("rescale the column")
            }
            Error::Parameter { .. } | Error::Unsupported(_) | Error::CrossedBounds { .. } => Failure::usage(error),
            _ => Failure::data(format!("{data_file}: {error}")),
        }
    }
}
