//! The flags of a path's steps.

use super::values::{count, fraction};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Path")]
pub struct PathFlags {
    /// The number of strengths, in a constant ratio [default: 100]
    #[arg(long, value_name = "N", value_parser = count(1, 100_000))]
    steps: Option<usize>,
    /// The last strength, as a fraction of the first, which zeroes every coefficient; auto goes on from 0.01 while the held-out measure improves [default: 0.01; for cv, auto]
    #[arg(long, value_name = "V", value_parser = end, allow_hyphen_values = true)]
    min_fraction: Option<End>,
}

/// Where a path ends.
#[derive(Debug, Clone, Copy, PartialEq)]
enum End {
    Fraction(f64),
    /// Where the held-out measure turns.
    Auto,
}

fn end(text: &str) -> Result<End, String> {
    if text == "auto" { Ok(End::Auto) } else { fraction(text).map(End::Fraction) }
}

impl PathFlags {
    pub(super) fn are_given(&self) -> bool {
        self.steps.is_some() || self.min_fraction.is_some()
    }

    /// Whether a number says where the path ends.
    pub fn has_end(&self) -> bool {
        matches!(self.min_fraction, Some(End::Fraction(_)))
    }

    /// Whether cross-validation was asked to find the end.
    pub fn is_open_ended(&self) -> bool {
        self.min_fraction == Some(End::Auto)
    }

    /// The steps of [`ordinate::Path::log_spaced`], which would not say whether its first strength is only an estimate.
    pub(super) fn fractions(&self) -> Vec<f64> {
        let steps = self.steps.unwrap_or(100);
        let least = if let Some(End::Fraction(least)) = self.min_fraction { least } else { 0.01 };
        (0..steps).map(|step| least.powf(step as f64 / (steps - 1).max(1) as f64)).collect()
    }
}
