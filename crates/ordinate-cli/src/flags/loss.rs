//! The flags of the loss and the linear model.

use ordinate::io::{Dataset, TargetKind};
use ordinate::{LossKind, ProblemBuilder, Ties};

use super::values::{choice, number, positive, proper_fraction};
use crate::failure::{Failure, Result};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum LossName {
    Squared,
    Huber,
    Poisson,
    Gamma,
    Tweedie,
    Absolute,
    Quantile,
    Max,
    Logistic,
    Exponential,
    SquaredHinge,
    Hinge,
    Multinomial,
    Cox,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Model")]
pub struct LossFlags {
    /// The loss; logistic, exponential and the hinges are for two classes, multinomial for more, and cox for survival times
    #[arg(long, value_enum, default_value = "squared")]
    loss: LossName,
    /// The residual at which the Huber loss turns linear [default: 1]
    #[arg(long, value_name = "V", value_parser = positive, allow_hyphen_values = true)]
    delta: Option<f64>,
    /// The part of the targets that the quantile loss's fit lies above [default: 0.5]
    #[arg(long, value_name = "Q", value_parser = proper_fraction, allow_hyphen_values = true)]
    quantile: Option<f64>,
    /// The power of the mean that the Tweedie loss's variance grows with [default: 1.5]
    #[arg(long, value_name = "P", value_parser = |text: &str| number(text, "above 1 and below 2", |power| power > 1.0 && power < 2.0), allow_hyphen_values = true)]
    power: Option<f64>,
    /// How the cox loss counts events at the same time [default: efron]
    #[arg(long, value_name = "RULE", value_parser = choice(&[("efron", Ties::Efron), ("breslow", Ties::Breslow)]))]
    ties: Option<Ties>,
    /// Fit no intercept
    #[arg(long)]
    no_intercept: bool,
    /// Penalise each coefficient as if its column had unit variance [default: for train and cv, if they choose the strengths and the columns' scales differ]
    #[arg(long)]
    pub standardize: bool,
    /// For train and cv: leave the scales as they are
    #[arg(long, conflicts_with = "standardize")]
    pub no_standardize: bool,
}

impl LossFlags {
    pub fn check(&self) -> Result<()> {
        match self.delta {
            Some(_) if self.loss != LossName::Huber => Err(Failure::usage("--delta needs --loss huber")),
            _ if self.quantile.is_some() && self.loss != LossName::Quantile => {
                Err(Failure::usage("--quantile needs --loss quantile"))
            }
            _ if self.power.is_some() && self.loss != LossName::Tweedie => {
                Err(Failure::usage("--power needs --loss tweedie"))
            }
            _ if self.ties.is_some() && !self.is_cox() => Err(Failure::usage("--ties needs --loss cox")),
            _ => Ok(()),
        }
    }

    /// Whether it is a sum of rows with a kink each.
    pub fn has_kinked_rows(&self) -> bool {
        matches!(self.loss, LossName::Absolute | LossName::Quantile | LossName::Hinge)
    }

    pub fn classifies(&self) -> bool {
        self.kind().classifies()
    }

    /// A warning about offsets that look like exposures: a rate 10¹³ times another's is rarely meant.
    pub fn doubt_about(&self, data: &Dataset) -> Option<String> {
        let (low, high) = data
            .offsets()
            .filter(|_| data.exposures().is_none())?
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), &offset| (low.min(offset), high.max(offset)));
        let has_log_link = self.kind().has_log_link() || self.is_cox();
        let help = "for exposures, pass --exposure-column";
        (has_log_link && high - low > 30.0)
            .then(|| format!("the offsets run from {low} to {high}, and are logarithms under this loss; {help}"))
    }

    pub fn is_cox(&self) -> bool {
        self.loss == LossName::Cox
    }

    pub fn has_intercept(&self) -> bool {
        !self.no_intercept && !self.is_cox()
    }

    pub fn target_kind(&self) -> TargetKind {
        TargetKind::of(self.kind())
    }

    /// Whether a row may have several targets.
    pub fn takes_several(&self) -> bool {
        self.loss == LossName::Squared
    }

    pub fn kind(&self) -> LossKind {
        match self.loss {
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
            LossName::Hinge => LossKind::Hinge,
            LossName::Multinomial => LossKind::Multinomial,
            LossName::Cox => LossKind::Cox { ties: self.ties.unwrap_or_default() },
        }
    }

    /// `builder` is that of data which were read for this loss.
    pub fn apply<'a>(&self, builder: ProblemBuilder<'a>) -> ProblemBuilder<'a> {
        builder.intercept(!self.no_intercept).kind(self.kind())
    }
}
