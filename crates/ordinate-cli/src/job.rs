//! What `fit`, `path` and `cv` all do before and after they solve.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use ordinate::io::{Dataset, ModelFile, SavedModel, write_atomically};
use ordinate::{Error, Fit, Input, Model, Penalty, Problem, ProblemBuilder, Settings, Solver, Status, Threads};
use serde_json::Value;

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::flags::{FitFlags, PathFlags};
use crate::inputs::Inputs;
use crate::plot::Chart;
use crate::processes::Processes;
use crate::{interrupt, report, summary, tables};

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

/// What a command has found.
pub struct Findings<'a> {
    pub status: Status,
    /// The fits to save.
    pub fits: &'a [Fit],
    pub is_path: bool,
    pub report: Value,
    pub summary: &'a dyn Fn() -> String,
    /// CSV text.
    pub trace: &'a dyn Fn() -> String,
    pub plot: &'a dyn Fn() -> Chart,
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
                let name = summary::FeatureNames::of(schema).get(feature);
                Failure::data(format!("{data_file}, column {name:?}: the values are too large to square"))
                    .with_help("rescale the column")
            }
            Error::FeatureUnderflow { feature } => {
                let name = summary::FeatureNames::of(schema).get(feature);
                Failure::data(format!(
                    "{data_file}, column {name:?}: the values are too small for their coefficient to be stored"
                ))
                .with_help("rescale the column")
            }
            Error::Parameter { .. } | Error::Unsupported(_) | Error::CrossedBounds { .. } => Failure::usage(error),
            _ => Failure::data(format!("{data_file}: {error}")),
        }
    }

    /// Saves the model, prints the result, and says why it is unconverged if it is.
    pub fn finish(&self, findings: Findings<'_>) -> Result<Exit> {
        let Findings { status, fits, is_path, ref report, summary, .. } = findings;
        tracing::info!(%status, "solved");
        if self.processes.is_some_and(|processes| processes.team.rank() > 0) {
            return Ok(status.into());
        }
        let output = &self.flags.output;
        let partial = (status == Status::Interrupted).then(|| interrupt::partial_path(output.model.as_deref()));
        // The result is printed even if it cannot be saved.
        let saved = partial.as_ref().or(output.model.as_ref()).map_or(Ok(()), |path| self.save(fits, is_path, path));
        if output.json {
            self.console.print(|out| writeln!(out, "{report}"))?;
        } else if !self.console.quiet {
            self.console.print(|out| out.write_all(summary().as_bytes()))?;
        }
        saved?;
        if partial.is_none() {
            self.write_extras(&findings)?;
        }
        if let Some(warning) = summary::dependent(fits, self.data.schema()) {
            self.console.warning(warning);
            self.console.help("leave them out, centre the columns that they were made from, or add a penalty");
        }
        if let Some(path) = partial {
            self.console.warning(format!("interrupted; the best point so far is in {}", path.display()));
            self.console.help(format!("to go on from it, pass --warm-start {}", path.display()));
        } else if let Some((cause, help)) = summary::advice(status, fits.first().map(|fit| fit.model().loss())) {
            self.console.warning(cause);
            self.console.help(help);
        }
        Ok(status.into())
    }

    fn write_extras(&self, findings: &Findings<'_>) -> Result<()> {
        let output = &self.flags.output;
        let write = |path: &Path, text: String| write_atomically(path, |file| file.write_all(text.as_bytes()));
        if let Some(path) = &output.trace {
            write(path, (findings.trace)())?;
        }
        if let Some(path) = &output.coefficients {
            write(path, tables::coefficients(self, findings.fits, findings.is_path))?;
        }
        if let Some(path) = &output.plot {
            write(path, (findings.plot)().to_svg()?)?;
        }
        Ok(())
    }

    fn save(&self, fits: &[Fit], is_path: bool, path: &Path) -> Result<()> {
        let saved = |fit: &Fit| SavedModel::new(fit.model().clone(), report::provenance(self, fit));
        let schema = self.data.schema().clone();
        let file = match fits {
            [fit] if !is_path => ModelFile::single(saved(fit), schema),
            _ => ModelFile::path(fits.iter().map(saved), schema),
        };
        Ok(file.save(path)?)
    }
}
