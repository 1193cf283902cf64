//! The flags that say what is written beside the model.

use std::path::{Path, PathBuf};

use crate::exit::Result;
use ordinate::jobs::Error as Failure;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Print the report as JSON instead of the summary
    #[arg(long)]
    pub json: bool,
    /// Save the course of the work: a row for each certificate of fit, or each strength of path and cv
    #[arg(long, value_name = "FILE.csv")]
    pub trace: Option<PathBuf>,
    /// Save every nonzero coefficient by name
    #[arg(long, value_name = "FILE.csv")]
    pub coefficients: Option<PathBuf>,
    /// Save every feature and level, with its coefficient, ratio, any interval, and rows or exposure
    #[arg(long, value_name = "FILE.csv")]
    pub table: Option<PathBuf>,
    /// Draw the convergence of fit, the coefficients of path, or the held-out loss of cv; and the terms of fit or cv
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// For train and cv: write one page on how well the model predicts, what matters in it, and how it was fitted
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

impl OutputFlags {
    /// Each file that is named, after its flag.
    pub fn files(&self) -> Result<Vec<(&'static str, &Path)>> {
        let extension = self.plot.as_ref().and_then(|path| path.extension());
        if extension.is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
            return Err(Failure::usage("--plot draws SVG").with_help("give it a name that ends in .svg"));
        }
        let Self { trace, coefficients, table, plot, report, .. } = self;
        let flags = ["--trace", "--coefficients", "--table", "--plot", "--report"];
        let named = flags.into_iter().zip([trace, coefficients, table, plot, report]);
        Ok(named.filter_map(|(flag, path)| Some((flag, path.as_deref()?))).collect())
    }
}
