//! The commands.

mod convert;
mod inspect;
mod predict;
mod score;
mod solve;

use clap::CommandFactory;
use ordinate::jobs::{Spec, Task};

use crate::console::Console;
use crate::exit::{Exit, Result};
use crate::processes::Processes;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Go from a table to a model: cv, with every choice that no flag makes made from the data
    #[command(after_help = "\
It takes every flag of ordinate cv --help, and each overrides what would be chosen. The defaults that are listed are those of cv.

Examples:
  ordinate train houses.csv --target price --model houses.json
  ordinate train patients.csv --target time --event-column died --fold-column hospital")]
    Train(solve::FoldFlags),
    /// Fit one model
    #[command(after_help = "\
Examples:
  ordinate fit houses.csv --target price --standardize --l1-fraction 0.01 --model houses.json
  ordinate fit news.svm.gz --loss logistic --l1 0.5 --l2 0.1 --json
  ordinate fit trial.csv --loss logistic --errors classical --table odds.csv
  ordinate fit matrix.mtx --targets targets.txt --no-intercept --lower=0")]
    Fit(solve::Flags),
    /// Fit a model for each of many penalty strengths
    #[command(after_help = "\
The group strength varies if groups are given, and otherwise the L1 strength. The other solvers' flags are under ordinate fit --help.

Examples:
  ordinate path genes.csv --standardize --steps 50 --plot path.svg --model path.json
  ordinate path news.svm.gz --loss logistic --l1 10,3,1 --json")]
    Path(solve::PathFlags),
    /// Choose the penalty strength by cross-validation, and refit it on all the rows
    #[command(after_help = "\
The group strength varies if groups are given, and otherwise the L1 strength. Counters and identifiers are left out.
The other solvers' flags are under ordinate fit --help.

Examples:
  ordinate cv houses.csv --target price --missing mean --standardize --model houses.json --plot cv.svg
  ordinate cv news.svm.gz --loss logistic --folds 10 --steps 50 --choose one-standard-error
  ordinate cv visits.csv --loss logistic --fold-column patient --folds 10 --measure auc --l2 0,10 --steps 50")]
    Cv(solve::FoldFlags),
    /// Print a saved model's value or class for each row
    Predict(predict::Flags),
    /// Print how well a saved model predicts rows whose targets are known
    Score(score::Flags),
    /// Write the data in a binary form that opens without parsing, and need not fit in memory
    Convert(convert::Flags),
    /// Print a table's columns and what train would do with each, the data's shape, and the parallel speed-up that theory predicts
    Inspect(inspect::Flags),
    /// Print a script that completes the commands and flags in a shell
    #[command(after_help = "Example:\n  source <(ordinate completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// The spec and the other flags, if the command solves.
    pub fn job(&self) -> Option<(Spec, &solve::Flags)> {
        match self {
            Self::Fit(flags) => Some((flags.spec(), flags)),
            Self::Path(flags) => Some((flags.spec(), &flags.fit)),
            Self::Cv(flags) => Some((flags.spec(Task::Cv), &flags.path.fit)),
            Self::Train(flags) => Some((flags.spec(Task::Train), &flags.path.fit)),
            _ => None,
        }
    }

    pub fn run(&self, console: &Console, processes: Option<Processes<'_>>) -> Result<Exit> {
        match self {
            Self::Convert(flags) => convert::run(flags, console),
            Self::Predict(flags) => predict::run(flags, console),
            Self::Score(flags) => score::run(flags, console),
            Self::Inspect(flags) => inspect::run(flags, console),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut crate::Arguments::command(), "ordinate", &mut script);
                console.print(|output| output.write_all(&script)).map(|()| Exit::Success)
            }
            _ => self.job().map_or(Ok(Exit::Success), |(spec, flags)| solve::run(spec, flags, console, processes)),
        }
    }
}
