//! Which standard errors are wanted.

use ordinate_models::ErrorMethod;
use serde::{Deserialize, Serialize};

use super::parsing::{finite, one_of};

/// They are those of a fit, or of a validation's refit.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Standard errors")]
pub struct InferenceOptions {
    /// Give standard errors, intervals and tests; a fit with an L1 or group penalty needs debiased
    #[arg(long, value_name = "METHOD", value_parser = one_of::<ErrorMethod>(&["classical", "robust", "debiased"]))]
    pub errors: Option<ErrorMethod>,
    /// The level of the intervals [default: 0.95]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub level: Option<f64>,
    /// A table's column whose rows of one value may depend on each other; it is no feature unless it is absorbed too
    #[arg(long, value_name = "NAME")]
    pub cluster_column: Option<String>,
    /// A factor of fixed effects: its levels have no penalty, and get no errors; may be repeated [default: those of over 1,000 levels]
    #[arg(long, value_name = "NAME")]
    pub absorb: Vec<String>,
}

impl InferenceOptions {
    /// `level`, or its default.
    pub fn confidence(&self) -> f64 {
        self.level.unwrap_or(0.95)
    }
}
