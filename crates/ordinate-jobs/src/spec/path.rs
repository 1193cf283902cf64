//! The steps of a path, and the folds that judge them.

use std::path::PathBuf;

use ordinate_models::Measure;
use ordinate_solvers::{Choice, Step};
use serde::{Deserialize, Serialize};

use super::parsing::{finite, one_of};

/// The strengths of a path or a validation.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Path")]
pub struct PathOptions {
    /// The number of strengths, in a constant ratio [default: 100]
    #[arg(long, value_name = "N")]
    pub steps: Option<usize>,
    /// The last strength, as a fraction of the first, which zeroes every coefficient; auto goes on from 0.01 while the held-out measure improves [default: 0.01; for cv, auto]
    #[arg(long, value_name = "V", value_parser = end, allow_hyphen_values = true)]
    pub min_fraction: Option<End>,
    /// For path: save the finished steps in this file as they come, and go on from those that it already holds
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
    /// Paths along which the ridge may change too, in place of the lists of strengths and ridges.
    #[arg(skip)]
    pub paths: Vec<Vec<Step>>,
    /// Whether those are multiples of the least strength that zeroes every coefficient.
    #[arg(skip)]
    pub relative: bool,
}

/// Where a path ends.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum End {
    /// Where the held-out measure turns.
    Auto,
    /// At this part of its first strength.
    #[serde(untagged)]
    Fraction(f64),
}

fn end(text: &str) -> Result<End, &'static str> {
    if text == "auto" { Ok(End::Auto) } else { finite(text).map(End::Fraction) }
}

impl PathOptions {
    pub(crate) fn is_spaced(&self) -> bool {
        self.steps.is_some() || self.min_fraction.is_some()
    }

    /// The steps of [`ordinate_solvers::Path::log_spaced`], as parts of the first.
    pub(crate) fn fractions(&self) -> Vec<f64> {
        let steps = self.steps.unwrap_or(100);
        let least = if let Some(End::Fraction(least)) = self.min_fraction { least } else { 0.01 };
        (0..steps).map(|step| least.powf(step as f64 / (steps - 1).max(1) as f64)).collect()
    }
}

/// How a validation holds out rows, and chooses.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Validation")]
pub struct FoldOptions {
    /// The number of folds; they are drawn from --seed, and stratified for classes [default: 5, or one for each value of --fold-column]
    #[arg(long, value_name = "K")]
    pub folds: Option<usize>,
    /// Draw the folds this many times [default: 1]
    #[arg(long, value_name = "N")]
    pub repeats: Option<usize>,
    /// Take the rows, or the values of --fold-column, to be in time order, so that each fold trains only on rows before those that it holds out
    #[arg(long)]
    pub time_order: bool,
    /// What the choice goes by
    #[arg(long, value_name = "NAME", default_value = "loss", value_parser = one_of::<Measure>(&Vec::from_iter(Measure::ALL.iter().map(Measure::name))))]
    pub measure: Measure,
    /// Try each fit both as it is and with --relax
    #[arg(long)]
    pub try_relaxed: bool,
    /// Lengthen the path while its weakest strength does best, and the measure still improves [default: unless its end or its strengths are given]
    #[arg(long)]
    pub extend: bool,
    /// Refit the strength with the best held-out measure, the strongest within one standard error of that, or the best of the least --l2 that is not clearly worse [default: best]
    #[arg(long, value_name = "RULE", value_parser = one_of::<Choice>(&["best", "one-standard-error", "least-ridge"]))]
    pub choose: Option<Choice>,
    /// Whether only to fit the folds, each at its own total weight, for a caller that judges them by itself.
    #[arg(skip)]
    pub keep_folds: bool,
    /// For a fit of the squared loss: how to choose its ridge.
    #[arg(skip)]
    pub leave_one_out: Option<LeaveOneOut>,
}

/// The choice of a ridge by the error of each row in a fit to the others.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LeaveOneOut {
    /// The strengths to compare, which must be positive.
    pub ridges: Vec<f64>,
    /// Whether each target has its own.
    pub for_each_target: bool,
    /// Whether the outcome has every residual.
    pub keep_residuals: bool,
}
