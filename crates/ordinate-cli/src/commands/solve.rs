//! `ordinate fit`, `path`, `cv` and `train`, which differ only in their spec's task.

use std::cell::LazyCell;

use ordinate::Status;
use ordinate::jobs::{self, Error as Failure, FoldOptions, Inputs, PathOptions, Spec, Task};
use ordinate_report::{Context, OutputFiles, Terms, summary};
use serde_json::Value;

use crate::console::Console;
use crate::data::Data;
use crate::exit::{Exit, Result};
use crate::processes::Processes;
use crate::watch::Watch;
use crate::{interrupt, repetition};

#[derive(Debug, clap::Args)]
pub struct Flags {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    spec: Spec,
    /// Under mpirun, share the matrix out among the processes
    #[arg(long, help_heading = "Solver")]
    pub distributed: bool,
    /// Print the report as JSON instead of the summary
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    output: OutputFiles,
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
    let Flags { data, output, json, .. } = flags;
    let outputs = output.named(spec.task)?;
    if (output.report.is_some() || output.table.is_some()) && processes.is_some() {
        let flag = if output.report.is_some() { "--report" } else { "--table" };
        return Err(Failure::usage(format!("{flag} needs all the rows on one process")));
    }
    ordinate::prepare_heap();
    let mut inputs = Inputs::new(data.guarded());
    (inputs.cancel, inputs.outputs) = (interrupt::flag(), outputs.clone());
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
    if peers.any(output.plot.is_some() || !(*json || console.quiet)) {
        LazyCell::force(&terms);
    }
    if !peers.is_first() {
        return Ok(outcome.status.into());
    }
    // An output that fails costs no other.
    let (partial, traffic) = (outcome.save(), processes.map(|processes| (processes.traffic)()).unwrap_or_default());
    let mut results = vec![partial.clone().map(drop)];
    if *json {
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
        let files = spec.side_files().chain(spec.model.as_deref()).chain([&*data.path]);
        let files = Vec::from_iter(files.chain(outputs.iter().map(|output| output.1)));
        let (name, choices) = (data.name(), &|| repetition::choices(&outcome.decisions, &files));
        results.extend(
            output.write(&outcome, Context { data: name.as_ref(), history: &history, terms: &|| &terms, choices }),
        );
    }
    let mut failures = Vec::from_iter(results.into_iter().filter_map(Result::err));
    let last = failures.pop();
    failures.iter().for_each(|failure| console.error(failure));
    last.map_or(Ok(outcome.status.into()), Err)
}
