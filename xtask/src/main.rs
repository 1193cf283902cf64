//! `cargo xtask`: reruns the papers' experiments, and the race against other software.
#![allow(clippy::print_stdout, clippy::print_stderr)]

mod baselines;
mod command;
mod context;
mod experiments;
mod generate;
mod instances;
mod output;
mod peers;
mod race;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Args, Parser};
use context::{Context, Scale};
use experiments::{ALL, Experiment};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Reruns the papers' experiments, and writes CSV, Markdown and SVG for each
    Experiments(Options),
    /// Times the command against glmnet, skglm and other peers
    Race(peers::Options),
    /// Prints regression data of any size, as LIBSVM text
    Generate(generate::Options),
}

#[derive(Debug, Args)]
struct Options {
    /// An experiment, or the start of several names such as `prcd` [default: all]
    name: Option<String>,
    /// Names the experiments
    #[arg(long)]
    list: bool,
    /// How large the generated instances are
    #[arg(long, value_enum, default_value_t = Scale::Quick)]
    scale: Scale,
    /// A data set to use in place of the generated look-alike
    #[arg(long, value_name = "FILE", requires = "name")]
    data: Option<PathBuf>,
    /// Runs prcd-batches on real processes, one for each block of a batch. Needs Open MPI
    #[arg(long, requires = "name")]
    mpi: bool,
    /// The seed of the instances and the solvers
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Each experiment writes to its own folder in this one
    #[arg(long, value_name = "FOLDER", default_value = "target/experiments")]
    output: PathBuf,
}

fn main() -> ExitCode {
    let (outcome, failure) = match Task::parse() {
        Task::Race(options) => (peers::race(&options), 1),
        Task::Generate(options) => (generate::write(&options), 1),
        Task::Experiments(options) => match select(&options) {
            Ok(chosen) => (run(&chosen, &options), 1),
            Err(error) => (Err(error), 2),
        },
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(failure)
        },
        |()| ExitCode::SUCCESS,
    )
}

fn select(options: &Options) -> Result<Vec<&'static Experiment>> {
    let name = options.name.as_deref().unwrap_or("");
    let mut chosen: Vec<&Experiment> = match ALL.iter().find(|experiment| experiment.name == name) {
        Some(exact) => vec![exact],
        None => ALL.iter().filter(|experiment| experiment.name.starts_with(name)).collect(),
    };
    if chosen.is_empty() {
        return Err(format!("no experiment is named {name:?}; --list names them").into());
    }
    chosen.retain(|experiment| experiment.takes_data || options.data.is_none());
    if chosen.is_empty() {
        return Err(format!("{name} runs only on generated instances; leave out --data").into());
    }
    if options.mpi && chosen.iter().any(|experiment| experiment.name != "prcd-batches") {
        return Err("only prcd-batches runs over MPI".into());
    }
    Ok(chosen)
}

fn run(chosen: &[&Experiment], options: &Options) -> Result<()> {
    let context = Context { scale: options.scale, data: options.data.clone(), seed: options.seed, mpi: options.mpi };
    for Experiment { name, about, takes_data, run } in chosen {
        if options.list {
            println!("{name:22} {about}{}", if *takes_data { " (takes --data)" } else { "" });
            continue;
        }
        let (started, folder) = (Instant::now(), options.output.join(name));
        // A folder that cannot be made should not cost a long run first.
        std::fs::create_dir_all(&folder).map_err(|error| format!("{}: {error}", folder.display()))?;
        let report = run(&context).map_err(|error| format!("{name}: {error}"))?;
        let markdown = report.markdown(about);
        println!("{markdown}");
        report.write(&folder, &markdown).map_err(|error| format!("{}: {error}", folder.display()))?;
        eprintln!("{name}: {:.1} s, written to {}", started.elapsed().as_secs_f64(), folder.display());
    }
    Ok(())
}
