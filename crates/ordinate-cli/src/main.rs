//! The `ordinate` command: arguments, progress, tables and plots.

mod commands;
mod console;
mod data;
mod exit;
mod help;
mod interrupt;
mod processes;
mod repetition;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use ordinate::budget;

use crate::commands::Command;
use crate::console::Console;
use crate::exit::{Exit, Result};
use crate::processes::Processes;
use ordinate::jobs::Error as Failure;

const EXAMPLES: &str = "\
Examples:
  ordinate train houses.csv --target price --model houses.json
  ordinate fit news.svm.gz --loss logistic --l1-fraction 0.01 --model news.json
  ordinate cv houses.csv --target price --missing mean --standardize --model houses.json --plot cv.svg
  ordinate predict houses.json new.csv

Exit codes: 0 converged, 1 bad data or file, 2 bad usage, 3 stopped unconverged, 130 interrupted, 143 terminated.";

/// Fits sparse linear models, and proves with a duality gap how near each is to the optimum.
#[derive(Debug, Parser)]
#[command(name = "ordinate", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print only results, warnings and errors: no summary, notes or progress
    #[arg(long, short, global = true, help_heading = "Output")]
    quiet: bool,
    /// Log each stage and certificate to standard error; twice for more
    #[arg(long, short, global = true, help_heading = "Output", action = clap::ArgAction::Count)]
    verbose: u8,
}

fn main() -> ExitCode {
    let matches = help::shortened(Arguments::command()).get_matches();
    let Arguments { command, quiet, verbose } =
        Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    hush_parquet();
    let (handlers, is_distributed) = (interrupt::install(), command.job().is_some_and(|job| job.1.distributed));
    let run = |processes: Option<Processes<'_>>| {
        let speaks = processes.is_none_or(|processes| processes.peers.is_first());
        let console = if speaks { Console::new(quiet, verbose) } else { Console::silent() };
        if let Err(error) = &handlers {
            console.warning(format!("an interrupt will not save the best point: {error}"));
        }
        let outcome = budget::attempt(|| command.run(&console, processes)).unwrap_or_else(|shortage| {
            if processes.is_some() {
                // The others may be waiting for this one, so their launcher must end them.
                Console::new(quiet, 0).error(&Failure::data(shortage.to_string()));
                std::process::exit(Exit::BadData as i32)
            }
            Err(Failure::data(shortage.to_string()))
        });
        let exit = settle(outcome, &console);
        if exit == Exit::Interrupted && processes.is_none() { interrupt::received().unwrap_or(exit) } else { exit }
    };
    let exit = match is_distributed {
        true => settle(processes::launch(|processes| run(Some(processes))), &Console::new(quiet, 0)),
        false => run(None),
    };
    ExitCode::from(exit as u8)
}

fn settle(outcome: Result<Exit>, console: &Console) -> Exit {
    outcome.unwrap_or_else(|failure| {
        console.error(&failure);
        failure.kind.into()
    })
}

/// The reader turns a panic of the Parquet decoder into an error, which says all that is needed.
fn hush_parquet() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !ordinate::io::is_decoding() {
            usual(panic)
        }
    }));
}
