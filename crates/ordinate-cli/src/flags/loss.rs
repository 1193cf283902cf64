//! The flags of the loss and the linear model.

use ordinate::{Exponential, Huber, Logistic, Max, Poisson, ProblemBuilder, Quantile, Squared, SquaredHinge};

use super::values::{positive, proper_fraction};
use crate::failure::{Failure, Result};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum LossName {
    Squared,
    Huber,
    Poisson,
    Absolute,
    Quantile,
    Max,
    Logistic,
    Exponential,
    SquaredHinge,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Model")]
pub struct LossFlags {
    /// The loss; logistic, exponential and squared-hinge are for two classes
    #[arg(long, value_enum, default_value = "squared")]
    loss: LossName,
    /// The residual at which the Huber loss turns linear [default: 1]
    #[arg(long, value_name = "V", value_parser = positive, allow_hyphen_values = true)]
    delta: Option<f64>,
    /// The part of the targets that the quantile loss's fit lies above [default: 0.5]
    #[arg(long, value_name = "Q", value_parser = proper_fraction, allow_hyphen_values = true)]
    quantile: Option<f64>,
    /// Fit no intercept
    #[arg(long)]
    pub no_intercept: bool,
    /// Penalise each coefficient as if its column had unit variance
    #[arg(long)]
    pub standardize: bool,
}

impl LossFlags {
    pub fn check(&self) -> Result<()> {
        match self.delta {
            Some(_) if self.loss != LossName::Huber => Err(Failure::usage("--delta needs --loss huber")),
            _ if self.quantile.is_some() && self.loss != LossName::Quantile => {
                Err(Failure::usage("--quantile needs --loss quantile"))
            }
            _ => Ok(()),
        }
    }

    /// Whether it is a sum of rows with a kink each.
    pub fn has_kinked_rows(&self) -> bool {
        matches!(self.loss, LossName::Absolute | LossName::Quantile)
    }

    pub fn classifies(&self) -> bool {
        matches!(self.loss, LossName::Logistic | LossName::Exponential | LossName::SquaredHinge)
    }

    pub fn apply<'a>(&self, builder: ProblemBuilder<'a>) -> ProblemBuilder<'a> {
        let builder = builder.intercept(!self.no_intercept).standardize(self.standardize);
        match self.loss {
            LossName::Squared => builder.loss(Squared),
            LossName::Huber => builder.loss(Huber::new(self.delta.unwrap_or(1.0))),
            LossName::Poisson => builder.loss(Poisson),
            LossName::Absolute => builder.loss(Quantile::absolute()),
            LossName::Quantile => builder.loss(Quantile::new(self.quantile.unwrap_or(0.5))),
            LossName::Max => builder.loss(Max),
            LossName::Logistic => builder.loss(Logistic),
            LossName::Exponential => builder.loss(Exponential),
            LossName::SquaredHinge => builder.loss(SquaredHinge),
        }
    }
}
