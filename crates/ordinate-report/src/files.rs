//! The files that are written beside the model.

use std::path::{Path, PathBuf};

use ordinate::io::write_atomically;
use ordinate::jobs::{Error as Failure, Outcome, Task};
use ordinate::{Measure, Progress};
use ordinate_chart::Chart;
use serde::Deserialize;

use crate::{Result, Terms, html, plot, tables};

/// Which of them to write. In JSON it is one object, whose keys are the command's flags.
#[derive(Debug, Default, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Output", about = None, long_about = None)]
pub struct OutputFiles {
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

/// What the front end knows of a job.
#[expect(missing_debug_implementations, reason = "it holds closures")]
pub struct Context<'c, 't> {
    /// The name of the data.
    pub data: &'c Path,
    /// Each certificate of a single fit.
    pub history: &'c [Progress],
    /// The outcome's, which cost a pass over the data.
    pub terms: &'c dyn Fn() -> &'t Terms<'t>,
    /// What `train` chose as the front end spells it, each with its reason.
    pub choices: &'c dyn Fn() -> Vec<[String; 2]>,
}

impl OutputFiles {
    /// Each file that is named, after its option, if a `task` can write them all.
    pub fn named(&self, task: Task) -> Result<Vec<(&'static str, &Path)>> {
        let Self { trace, coefficients, table, plot, report } = self;
        if report.is_some() && matches!(task, Task::Fit | Task::Path) {
            return Err(Failure::usage("⟦report⟧ needs train or cv"));
        }
        if table.is_some() && task == Task::Path {
            return Err(
                Failure::usage("⟦table⟧ needs fit, cv or train").with_help("⟦coefficients⟧ lists those of a path")
            );
        }
        if plot.as_ref().and_then(|path| path.extension()).is_some_and(|ending| !ending.eq_ignore_ascii_case("svg")) {
            return Err(Failure::usage("⟦plot⟧ draws SVG").with_help("give it a name that ends in .svg"));
        }
        let options = ["⟦trace⟧", "⟦coefficients⟧", "⟦table⟧", "⟦plot⟧", "⟦report⟧"];
        let named = options.into_iter().zip([trace, coefficients, table, plot, report]);
        Ok(named.filter_map(|(option, path)| Some((option, path.as_deref()?))).collect())
    }

    /// Writes them. One that fails costs no other.
    pub fn write(
        &self,
        outcome: &Outcome<'_>,
        Context { data, history, terms, choices }: Context<'_, '_>,
    ) -> [Result<()>; 5] {
        let (spec, fits, varied) = (outcome.spec(), &outcome.fits, outcome.spec().penalty.varied());
        let trace = || match (&outcome.validation, spec.task) {
            (Some(validation), _) => {
                let is_wide =
                    spec.penalty.l2.len() > 1 || spec.folds.try_relaxed || spec.folds.measure != Measure::Loss;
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
        let page = || html::page(outcome, terms(), data, &choices(), chart());
        let write = |path: &Option<PathBuf>, text: &dyn Fn() -> Result<String>| {
            let Some(path) = path else { return Ok(()) };
            let text = text()?;
            Ok(write_atomically(path, |file| file.write_all(text.as_bytes()))?)
        };
        [
            write(&self.trace, &|| Ok(trace())),
            write(&self.coefficients, &|| Ok(tables::coefficients(outcome))),
            write(&self.table, &|| Ok(tables::table(outcome))),
            write(&self.plot, &|| {
                let effects = if spec.task == Task::Path { Vec::new() } else { plot::terms(outcome, terms()) };
                Chart::stack(&Vec::from_iter(effects.into_iter().chain([chart()])))
                    .map_err(|error| Failure::data(error.to_string()))
            }),
            write(&self.report, &page),
        ]
    }
}
