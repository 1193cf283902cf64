//! `ordinate fit`, `path`, `cv` and `train`, which differ only in their spec's task.

use std::cell::LazyCell;
use std::path::PathBuf;

use ordinate::io::write_atomically;
use ordinate::jobs::{self, Error as Failure, FoldOptions, Inputs, Outcome, PathOptions, Spec, Task};
use ordinate::{Measure, Progress, Status};
use ordinate_chart::Chart;
use serde_json::Value;

use super::html;
use crate::console::Console;
use crate::data::Data;
use crate::exit::{Exit, Result};
use crate::output::OutputFlags;
use crate::processes::Processes;
use crate::terms::Terms;
use crate::watch::Watch;
use crate::{interrupt, plot, repetition, summary, tables};

#[derive(Debug, clap::Args)]
pub struct Flags {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    spec: Spec,
    /// Under mpirun, share the matrix out among the processes
    #[arg(long, help_heading = "Solver")]
    pub distributed: bool,
    #[command(flatten)]
    output: OutputFlags,
}

#[derive(Debug, clap::Args)]
pub struct PathFlags {
    #[command(flatten)]
    path: PathOptions,
    #[command(flatten)]
    pub fit: Flags,
}

#[derive(Debug, clap::Args)]
pub struct FoldFlags {
    #[command(flatten)]
    folds: FoldOptions,
    #[command(flatten)]
    pub path: PathFlags,
}

impl FoldFlags {
    pub fn spec(&self, task: Task) -> Spec {
        Spec { task, folds: self.folds.clone(), ..self.path.spec() }
    }
}

impl PathFlags {
    pub fn spec(&self) -> Spec {
        Spec { task: Task::Path, path: self.path.clone(), ..self.fit.spec() }
    }
}

impl Flags {
    pub fn spec(&self) -> Spec {
        self.spec.clone()
    }
}

pub fn run(mut spec: Spec, flags: &Flags, console: &Console, processes: Option<Processes<'_>>) -> Result<Exit> {
    let Flags { data, output, .. } = flags;
    if output.report.is_some() && matches!(spec.task, Task::Fit | Task::Path) {
        return Err(Failure::usage("--report needs train or cv"));
    }
    if output.table.is_some() && spec.task == Task::Path {
        return Err(Failure::usage("--table needs fit, cv or train").with_help("--coefficients lists those of a path"));
    }
    if (output.report.is_some() || output.table.is_some()) && processes.is_some() {
        let flag = if output.report.is_some() { "--report" } else { "--table" };
        return Err(Failure::usage(format!("{flag} needs all the rows on one process")));
    }
    ordinate::prepare_heap();
    let mut inputs = Inputs::new(data.guarded());
    (inputs.cancel, inputs.outputs) = (interrupt::flag(), output.files()?);
    if let Some(processes) = processes {
        (inputs.peers, spec.solver.threads) = (processes.peers, Some(processes.threads(spec.solver.threads, console)));
        // One process must not end while the others wait for it.
        interrupt::defer();
    }
    let (peers, keeps_history) =
        (inputs.peers, spec.task == Task::Fit && (output.trace.is_some() || output.plot.is_some()));
    let watch = Watch::new(console, keeps_history);
    let outcome = jobs::run(&spec, inputs, &watch);
    let (history, told) = watch.finish();
    let outcome = outcome?;

    // The summary and the plot give each coefficient's effect, for which every process is needed.
    let terms = LazyCell::new(|| Terms::new(&outcome, &outcome.fits));
    if peers.any(output.plot.is_some() || !(output.json || console.quiet)) {
        LazyCell::force(&terms);
    }
    if !peers.is_first() {
        return Ok(outcome.status.into());
    }
    // An output that fails costs no other.
    let (partial, traffic) = (outcome.save(), processes.map(|processes| (processes.traffic)()).unwrap_or_default());
    let mut results = vec![partial.clone().map(drop)];
    if output.json {
        let mut report = outcome.report();
        traffic.as_object().into_iter().flatten().for_each(|(key, value)| report[key] = Value::clone(value));
        results.push(console.print(|out| writeln!(out, "{report}")));
    } else if !console.quiet {
        results.push(console.print(|out| out.write_all(summary::of(&outcome, &terms, &traffic).as_bytes())));
    }
    outcome.remarks[told..].iter().for_each(|remark| console.remark(remark));
    if let Ok(Some(path)) = partial {
        console.warning(format!("interrupted; the best point so far is in {}", path.display()));
        let flag = if spec.task == Task::Path { "--resume" } else { "--warm-start" };
        console.help(format!("to go on from it, pass {flag} {}", path.display()));
    }
    if outcome.status != Status::Interrupted {
        results.extend(write_extras(flags, &outcome, &history, &|| &terms));
    }
    let mut failures = Vec::from_iter(results.into_iter().filter_map(Result::err));
    let last = failures.pop();
    failures.iter().for_each(|failure| console.error(failure));
    last.map_or(Ok(outcome.status.into()), Err)
}

fn write_extras<'t>(
    Flags { data, output, .. }: &Flags,
    outcome: &Outcome<'_>,
    history: &[Progress],
    terms: &dyn Fn() -> &'t Terms<'t>,
) -> [Result<()>; 5] {
    let (spec, fits, varied) = (outcome.spec(), &outcome.fits, outcome.spec().penalty.varied());
    let trace = || match (&outcome.validation, spec.task) {
        (Some(validation), _) => {
            let is_wide = spec.penalty.l2.len() > 1 || spec.folds.try_relaxed || spec.folds.measure != Measure::Loss;
            tables::scores(validation.scores(), varied.1, is_wide)
        }
        (None, Task::Path) => tables::steps(fits, varied),
        (None, _) => tables::convergence(history),
    };
    let chart = || match (&outcome.validation, spec.task) {
        (Some(validation), _) => {
            plot::validation(validation, if spec.is_ridge_alone() { "l2" } else { varied.1 }, spec.folds.measure)
        }
        (None, Task::Path) => plot::coefficients(fits, varied, terms()),
        (None, _) => plot::convergence(history, spec.solver.tolerance()),
    };
    let page = || {
        let files = spec.side_files().chain(spec.model.as_deref()).chain([&*data.path]);
        let files = Vec::from_iter(files.chain(output.files()?.into_iter().map(|(_, file)| file)));
        html::page(outcome, terms(), data.name().as_ref(), &repetition::choices(&outcome.decisions, &files), chart())
    };
    let write = |path: &Option<PathBuf>, text: &dyn Fn() -> Result<String>| {
        let Some(path) = path else { return Ok(()) };
        let text = text()?;
        Ok(write_atomically(path, |file| file.write_all(text.as_bytes()))?)
    };
    [
        write(&output.trace, &|| Ok(trace())),
        write(&output.coefficients, &|| Ok(tables::coefficients(outcome))),
        write(&output.table, &|| Ok(tables::table(outcome))),
        write(&output.plot, &|| {
            let effects = if spec.task == Task::Path { Vec::new() } else { plot::terms(outcome, terms()) };
            Chart::stack(&Vec::from_iter(effects.into_iter().chain([chart()])))
                .map_err(|error| Failure::data(error.to_string()))
        }),
        write(&output.report, &page),
    ]
}
