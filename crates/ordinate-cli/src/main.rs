//! The `ordinate` command: arguments, progress, tables and plots.

mod commands;
mod console;
mod failure;
mod flags;
mod interrupt;
mod job;
mod plot;
mod report;
mod summary;
mod tables;
mod watch;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;
use crate::console::Console;

const EXAMPLES: &str = "\
Examples:
  ordinate fit news.svm.gz --loss logistic --l1-fraction 0.01 --model news.json
  ordinate cv houses.csv --target price --missing mean --standardize --model houses.json --plot cv.svg
  ordinate predict houses.json new.csv

Exit codes: 0 converged, 1 bad data or file, 2 bad usage, 3 stopped unconverged, 130 interrupted.";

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
    let arguments = Arguments::parse();
    let console = Console::new(arguments.quiet, arguments.verbose);
    interrupt::install();
    let exit = arguments.command.run(&console).unwrap_or_else(|failure| {
        console.error(&failure);
        failure.exit
    });
    ExitCode::from(exit as u8)
}
