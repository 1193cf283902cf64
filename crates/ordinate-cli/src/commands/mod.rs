//! One module for each command.

mod convert;
mod cv;
mod fit;
mod inspect;
mod path;
mod predict;
mod score;
mod train;

use clap::CommandFactory;

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::flags::SolverFlags;
use crate::processes::Processes;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Go from a table to a model: cv, with every choice that no flag makes made from the data
    #[command(after_help = train::EXAMPLES)]
    Train(cv::Flags),
    /// Fit one model
    Fit(fit::Flags),
    /// Fit a model for each of many penalty strengths
    Path(path::Flags),
    /// Choose the penalty strength by cross-validation, and refit it on all the rows
    Cv(cv::Flags),
    /// Print a saved model's value or class for each row
    Predict(predict::Flags),
    /// Print how well a saved model predicts rows whose targets are known
    Score(score::Flags),
    /// Write the data in a binary form that opens without parsing, and need not fit in memory
    Convert(convert::Flags),
    /// Print a data set's shape and sparsity, and the parallel speed-up that theory predicts
    Inspect(inspect::Flags),
    /// Print a script that completes the commands and flags in a shell
    #[command(after_help = "Example:\n  source <(ordinate completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// The solver's flags, if the command solves.
    pub fn solver(&mut self) -> Option<&mut SolverFlags> {
        match self {
            Self::Fit(fit::Flags { fit })
            | Self::Path(path::Flags { fit, .. })
            | Self::Cv(cv::Flags { fit, .. })
            | Self::Train(cv::Flags { fit, .. }) => Some(&mut fit.solver),
            _ => None,
        }
    }

    pub fn run(&self, console: &Console, processes: Option<Processes<'_>>) -> Result<Exit> {
        match self {
            Self::Fit(flags) => fit::run(flags, console, processes),
            Self::Path(flags) => path::run(flags, console, processes),
            Self::Train(_) if processes.is_some() => Err(Failure::usage("train does not run distributed")
                .with_help("run it on a sample, and add --distributed to the cv command that it prints")),
            Self::Convert(flags) => convert::run(flags, console),
            Self::Train(flags) => train::run(flags, console),
            Self::Cv(flags) => cv::run(flags, &[], console, processes),
            Self::Predict(flags) => predict::run(flags, console),
            Self::Score(flags) => score::run(flags, console),
            Self::Inspect(flags) => inspect::run(flags, console),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut crate::Arguments::command(), "ordinate", &mut script);
                console.print(|output| output.write_all(&script)).map(|()| Exit::Success)
            }
        }
    }
}
