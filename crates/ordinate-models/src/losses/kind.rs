//! A loss as plain data.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    Binomial, Datafit, Exponential, Gamma, Hinge, Huber, Logistic, Loss, Max, NegativeBinomial, Poisson, Probit,
    Quantile, RowWise, Squared, SquaredHinge, Tweedie,
};

use crate::Ties;

/// Which loss a model was fitted with: all that is needed to interpret its margins.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LossKind {
    /// Least squares.
    Squared,
    /// Huber's robust loss.
    Huber {
        /// The residual at which it turns from quadratic to linear.
        delta: f64,
    },
    /// Counts, with a logarithmic link.
    Poisson,
    /// Least absolute deviations.
    Absolute,
    /// Quantile regression.
    Quantile {
        /// The part of the targets that the fit lies above.
        quantile: f64,
    },
    /// Minimax regression.
    Max,
    /// Logistic regression.
    Logistic,
    /// AdaBoost's loss.
    Exponential,
    /// The loss of an L2 support vector machine.
    SquaredHinge,
    /// A loss defined outside this crate. Its predictions are the margins.
    Custom,
    /// Positive amounts, with a logarithmic link.
    Gamma,
    /// Amounts that may be zero, with a logarithmic link.
    Tweedie {
        /// The power of the mean that the variance grows with.
        power: f64,
    },
    /// The loss of a support vector machine.
    Hinge,
    /// Logistic regression on any number of classes, with an output for each.
    Multinomial,
    /// Cox's proportional hazards.
    Cox {
        /// How events at the same time count.
        ties: Ties,
    },
    /// Two classes, with the normal distribution as the link.
    Probit,
    /// Shares of trials, with the logistic link.
    Binomial,
    /// Counts that vary more than Poisson's, with a logarithmic link.
    NegativeBinomial {
        /// The variance is `μ + μ²/theta`.
        theta: f64,
    },
    /// Ordered classes, with proportional odds.
    Ordinal,
    /// An output for each class, which was fitted against the rest under some other loss. The largest margin wins.
    OneVsRest,
}

impl LossKind {
    /// The built-in loss of this kind, if it has a term for each row.
    pub(crate) fn row_wise(self) -> Option<Arc<dyn Datafit>> {
        fn of(loss: impl Loss + 'static) -> Option<Arc<dyn Datafit>> {
            Some(Arc::new(RowWise(loss)))
        }
        match self {
            Self::Squared => of(Squared),
            Self::Huber { delta } => of(Huber::new(delta)),
            Self::Poisson => of(Poisson),
            Self::Absolute => of(Quantile::absolute()),
            Self::Quantile { quantile } => of(Quantile::new(quantile)),
            Self::Max => of(Max),
            Self::Logistic => of(Logistic),
            Self::Exponential => of(Exponential),
            Self::SquaredHinge => of(SquaredHinge),
            Self::Gamma => of(Gamma),
            Self::Tweedie { power } => of(Tweedie::new(power)),
            Self::Hinge => of(Hinge),
            Self::Probit => of(Probit),
            Self::Binomial => of(Binomial),
            Self::NegativeBinomial { theta } => of(NegativeBinomial::new(theta)),
            Self::Custom | Self::Multinomial | Self::Cox { .. } | Self::Ordinal | Self::OneVsRest => None,
        }
    }

    /// What one output's `margin` predicts: a mean, a class as ±1, or itself.
    pub(crate) fn predict(&self, margin: f64) -> f64 {
        match self {
            _ if self.has_log_link() => margin.exp(),
            Self::Binomial => 1.0 / (1.0 + (-margin).exp()),
            _ if self.classifies() => {
                if margin > 0.0 {
                    1.0
                } else {
                    -1.0
                }
            }
            _ => margin,
        }
    }

    /// Its name on the command line, such as `squared-hinge`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Squared => "squared",
            Self::Huber { .. } => "huber",
            Self::Poisson => "poisson",
            Self::Absolute => "absolute",
            Self::Quantile { .. } => "quantile",
            Self::Max => "max",
            Self::Logistic => "logistic",
            Self::Exponential => "exponential",
            Self::SquaredHinge => "squared-hinge",
            Self::Custom => "custom",
            Self::Gamma => "gamma",
            Self::Tweedie { .. } => "tweedie",
            Self::Hinge => "hinge",
            Self::Multinomial => "multinomial",
            Self::Cox { .. } => "cox",
            Self::Probit => "probit",
            Self::Binomial => "binomial",
            Self::NegativeBinomial { .. } => "negative-binomial",
            Self::Ordinal => "ordinal",
            Self::OneVsRest => "one-vs-rest",
        }
    }

    /// Whether the loss is a function of `z − b` alone.
    pub(crate) fn depends_on_residual(&self) -> bool {
        matches!(self, Self::Squared | Self::Huber { .. } | Self::Absolute | Self::Quantile { .. } | Self::Max)
    }

    /// Whether a margin is the logarithm of a mean.
    pub fn has_log_link(&self) -> bool {
        self.counts() || matches!(self, Self::Gamma | Self::Tweedie { .. })
    }

    /// Whether its slope never jumps.
    pub fn is_smooth(&self) -> bool {
        !matches!(self, Self::Absolute | Self::Quantile { .. } | Self::Max | Self::Hinge)
    }

    /// Whether it implies a variance of the targets, as a likelihood does.
    pub fn has_variance(&self) -> bool {
        self.is_smooth() && !matches!(self, Self::Exponential | Self::SquaredHinge)
    }

    /// Whether the exponential of a coefficient is a ratio of odds, hazards or rates.
    pub fn has_ratios(&self) -> bool {
        self.has_log_link()
            || matches!(self, Self::Logistic | Self::Binomial | Self::Multinomial | Self::Ordinal | Self::Cox { .. })
    }

    /// Whether the targets are counts, whose exposure is an offset.
    pub fn counts(&self) -> bool {
        matches!(self, Self::Poisson | Self::NegativeBinomial { .. })
    }

    /// Whether the targets number their classes from 0.
    pub fn has_many_classes(&self) -> bool {
        self.has_class_outputs() || *self == Self::Ordinal
    }

    /// Whether each class has an output.
    pub fn has_class_outputs(&self) -> bool {
        matches!(self, Self::Multinomial | Self::OneVsRest)
    }

    /// Whether a constant in the margins changes nothing, so that there is no intercept.
    pub fn ignores_intercept(&self) -> bool {
        matches!(self, Self::Cox { .. } | Self::Ordinal)
    }

    /// Whether the targets are the two classes −1 and +1.
    pub fn classifies(&self) -> bool {
        matches!(self, Self::Logistic | Self::Probit | Self::Exponential | Self::SquaredHinge | Self::Hinge)
    }
}
