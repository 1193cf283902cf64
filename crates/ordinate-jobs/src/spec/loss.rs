//! The loss and the linear model.

use ordinate_models::{LossKind, Ties};
use serde::{Deserialize, Serialize};

use super::parsing::{finite, one_of};

/// A [`LossKind`] without its parameter.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[expect(missing_docs, reason = "the kinds have them, and the help would repeat them")]
pub enum LossName {
    #[default]
    Squared,
    Huber,
    Poisson,
    NegativeBinomial,
    Binomial,
    Gamma,
    Tweedie,
    Absolute,
    Quantile,
    Max,
    Logistic,
    Probit,
    Exponential,
    SquaredHinge,
    Hinge,
    Multinomial,
    Ordinal,
    Cox,
}

/// The loss, the intercept and the scales.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Model")]
pub struct LossOptions {
    /// The loss; logistic, probit, exponential and the hinges are for two classes, multinomial and ordinal for more, binomial for shares, and cox for survival times [default: squared]
    #[arg(long, value_enum)]
    pub loss: Option<LossName>,
    /// The residual at which the Huber loss turns linear [default: 1]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub delta: Option<f64>,
    /// The part of the targets that the quantile loss's fit lies above [default: 0.5]
    #[arg(long, value_name = "Q", value_parser = finite, allow_hyphen_values = true)]
    pub quantile: Option<f64>,
    /// The power of the mean that the Tweedie loss's variance grows with [default: 1.5]
    #[arg(long, value_name = "P", value_parser = finite, allow_hyphen_values = true)]
    pub power: Option<f64>,
    /// The θ of the negative binomial loss, whose variance is μ + μ²/θ [default: the likeliest]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub theta: Option<f64>,
    /// How the cox loss counts events at the same time [default: efron]
    #[arg(long, value_name = "RULE", value_parser = one_of::<Ties>(&["efron", "breslow"]))]
    pub ties: Option<Ties>,
    /// Fit no intercept
    #[arg(long)]
    pub no_intercept: bool,
    /// Penalise each coefficient as if its column had unit variance [default: for train and cv, if they choose the strengths and the columns' scales differ]
    #[arg(long)]
    pub standardize: bool,
    /// For train and cv: leave the scales as they are
    #[arg(long)]
    pub no_standardize: bool,
}

impl LossOptions {
    /// Whether the model has an intercept.
    pub fn has_intercept(&self) -> bool {
        !self.no_intercept && !self.kind().ignores_intercept()
    }

    /// The loss with its parameter.
    pub fn kind(&self) -> LossKind {
        match self.loss.unwrap_or_default() {
            LossName::Squared => LossKind::Squared,
            LossName::Huber => LossKind::Huber { delta: self.delta.unwrap_or(1.0) },
            LossName::Poisson => LossKind::Poisson,
            LossName::Absolute => LossKind::Absolute,
            LossName::Quantile => LossKind::Quantile { quantile: self.quantile.unwrap_or(0.5) },
            LossName::Max => LossKind::Max,
            LossName::Logistic => LossKind::Logistic,
            LossName::Exponential => LossKind::Exponential,
            LossName::SquaredHinge => LossKind::SquaredHinge,
            LossName::Gamma => LossKind::Gamma,
            LossName::Tweedie => LossKind::Tweedie { power: self.power.unwrap_or(1.5) },
            LossName::Probit => LossKind::Probit,
            LossName::Binomial => LossKind::Binomial,
            LossName::NegativeBinomial => LossKind::NegativeBinomial { theta: self.theta.unwrap_or(1.0) },
            LossName::Ordinal => LossKind::Ordinal,
            LossName::Hinge => LossKind::Hinge,
            LossName::Multinomial => LossKind::Multinomial,
            LossName::Cox => LossKind::Cox { ties: self.ties.unwrap_or_default() },
        }
    }
}
