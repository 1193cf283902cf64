//! Measures of how well margins predict what was observed.

mod checks;
mod ranks;

use std::borrow::Cow;

use ordinate_linalg::{Matrix, Threads};
use serde::{Deserialize, Serialize};

pub use self::checks::{Check, Comparison, Forecast};
use crate::datafit::surprise;
use crate::model::{likeliest, likeliest_class};
use crate::{Cox, Error, Input, LossKind, Observations, Problem};

/// A measure of fit. Each is a weighted mean, over rows or over pairs of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Measure {
    /// The loss that was fitted. For the max loss, it is the worst row's.
    #[default]
    Loss,
    /// Twice a loss that is minus a log likelihood.
    Deviance,
    /// The square of the prediction less the target, summed over any several targets.
    SquaredError,
    /// Likewise its size.
    AbsoluteError,
    /// The share of rows that are given the wrong class.
    ErrorRate,
    /// The area under the ROC curve: the share of pairs from different classes that are in order. A tie is half.
    Auc,
    /// Harrell's C: the same for pairs of an event and a row that outlives it, within a stratum.
    Concordance,
}

impl Measure {
    /// Every measure.
    pub const ALL: &[Self] = &[
        Self::Loss,
        Self::Deviance,
        Self::SquaredError,
        Self::AbsoluteError,
        Self::ErrorRate,
        Self::Auc,
        Self::Concordance,
    ];

    /// Its name in the command and in JSON.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Loss => "loss",
            Self::Deviance => "deviance",
            Self::SquaredError => "squared-error",
            Self::AbsoluteError => "absolute-error",
            Self::ErrorRate => "error-rate",
            Self::Auc => "auc",
            Self::Concordance => "concordance",
        }
    }

    /// Whether a higher value is better.
    pub fn higher_is_better(&self) -> bool {
        matches!(self, Self::Auc | Self::Concordance)
    }

    /// Refuses a `loss` that it does not suit.
    pub fn check(&self, loss: LossKind) -> Result<(), Error> {
        match self.suits(loss) {
            true => Ok(()),
            false => {
                Err(Error::Unsupported(format!("the measure {} does not suit the {} loss", self.name(), loss.name())))
            }
        }
    }

    /// Whether it has a meaning under a `loss`.
    pub fn suits(&self, loss: LossKind) -> bool {
        use LossKind::{Binomial, Cox, Logistic, Multinomial, Ordinal, Probit, Squared};
        let (has_classes, is_cox) = (loss.classifies() || loss.has_many_classes(), matches!(loss, Cox { .. }));
        match self {
            Self::Loss => !matches!(loss, LossKind::Custom | LossKind::OneVsRest),
            Self::Deviance => {
                is_cox
                    || loss.has_log_link()
                    || matches!(loss, Squared | Logistic | Probit | Binomial | Multinomial | Ordinal)
            }
            Self::SquaredError | Self::AbsoluteError => !has_classes && !is_cox,
            Self::ErrorRate => has_classes,
            Self::Auc => loss.classifies(),
            Self::Concordance => is_cox,
        }
    }
}

/// What was observed of some rows, to hold margins against.
///
/// ```
/// use ordinate_models::{LossKind, Measure, Outcomes};
///
/// let outcomes = Outcomes::new(LossKind::Logistic, &[-1.0, 1.0, -1.0, 1.0][..]);
/// assert_eq!(outcomes.measure(Measure::Auc, &[-2.0, 0.5, 1.0, 3.0])?, Some(0.75));
/// # Ok::<(), ordinate_models::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Outcomes<'a> {
    loss: LossKind,
    outputs: usize,
    targets: Cow<'a, [f64]>,
    weights: Option<Cow<'a, [f64]>>,
    exposures: Option<Cow<'a, [f64]>>,
    cox: Option<Cox>,
    thresholds: Vec<f64>,
}

impl<'a> Outcomes<'a> {
    /// The `targets` are as a [`Problem`] takes them under that `loss`.
    pub fn new(loss: LossKind, targets: impl Into<Cow<'a, [f64]>>) -> Self {
        Self {
            loss,
            outputs: 1,
            targets: targets.into(),
            weights: None,
            exposures: None,
            cox: None,
            thresholds: Vec::new(),
        }
    }

    /// The margins of each row: one for each class or target.
    pub fn outputs(self, outputs: usize) -> Self {
        Self { outputs: outputs.max(1), ..self }
    }

    /// A weight for each row.
    pub fn weights(self, weights: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { weights: Some(weights.into()), ..self }
    }

    /// The rows' [exposures](crate::ProblemBuilder::exposures), whose logarithms the margins include. Under the gamma and
    /// Tweedie losses, the measures are then those of the rates, weighted by them.
    pub fn exposures(self, exposures: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { exposures: Some(exposures.into()), ..self }
    }

    /// The events, which the Cox loss needs. Their rule for ties gives way to the loss's.
    pub fn cox(self, cox: Cox) -> Self {
        Self { cox: Some(cox), ..self }
    }

    /// The model's [thresholds](crate::Model::thresholds), which the ordinal loss needs.
    pub fn thresholds(self, thresholds: &[f64]) -> Self {
        Self { thresholds: thresholds.to_vec(), ..self }
    }

    /// The `measure` of these `margins`, offsets included. Rows whose target is NaN do not count.
    ///
    /// `None` if the rows leave it undefined, as those of one class leave the AUC.
    pub fn measure(&self, measure: Measure, margins: &[f64]) -> Result<Option<f64>, Error> {
        measure.check(self.loss)?;
        let width = if self.loss.has_class_outputs() { 1 } else { self.outputs };
        let weights = self.counted_weights(width, margins)?;
        if let Some(exposures) = self.exposures.as_ref().filter(|_| self.loss.has_log_link() && !self.loss.counts()) {
            Input::Exposures.check_length(weights.len(), exposures.len())?;
            Input::Exposures
                .check_entries(exposures, "finite and above 0", |units| units > 0.0 && units.is_finite())?;
            let each = |values: &[f64], restate: fn(f64, f64) -> f64| {
                Vec::from_iter(values.iter().zip(&**exposures).map(|(&value, &units)| restate(value, units)))
            };
            let rates = Outcomes::new(self.loss, each(&self.targets, |target, units| target / units));
            let rates = rates.weights(each(&weights, |weight, units| weight * units));
            return rates.measure(measure, &each(margins, |margin, units| margin - units.ln()));
        }
        let rows = || (0..weights.len()).filter(|&row| weights[row] > 0.0);
        let total: f64 = weights.iter().sum();
        let mean = |term: &dyn Fn(&[f64], &[f64]) -> f64| {
            let of_row = |row: usize| {
                term(&margins[row * self.outputs..][..self.outputs], &self.targets[row * width..][..width])
            };
            rows().map(|row| weights[row] / total * of_row(row)).sum::<f64>()
        };
        let errors = |size: fn(f64) -> f64| {
            mean(&|margins, targets| {
                margins.iter().zip(targets).map(|(&margin, target)| size(self.loss.predict(margin) - target)).sum()
            })
        };
        let times = if measure == Measure::Deviance { 2.0 } else { 1.0 };
        Ok(match (measure, self.loss) {
            _ if total == 0.0 => None,
            (Measure::SquaredError, _) => Some(errors(|error| error * error)),
            (Measure::AbsoluteError, _) => Some(errors(f64::abs)),
            (Measure::ErrorRate, loss) if loss.has_class_outputs() => {
                Some(mean(&|margins, class| f64::from(likeliest(margins) as f64 != class[0])))
            }
            (Measure::ErrorRate, LossKind::Ordinal) => {
                Some(mean(&|margin, class| f64::from(likeliest_class(&self.thresholds, margin[0]) as f64 != class[0])))
            }
            (_, LossKind::Ordinal) => {
                Some(times * mean(&|margin, class| surprise(&self.thresholds, margin[0], class[0] as usize)))
            }
            (Measure::ErrorRate, _) => Some(errors(|error| f64::from(error != 0.0))),
            (Measure::Auc, _) => ranks::area(margins, Observations::new(&self.targets, &weights)),
            (_, LossKind::Cox { ties }) => {
                let cox =
                    self.cox.clone().ok_or_else(|| Error::Unsupported("the cox loss needs events".into()))?.ties(ties);
                let times_seen: Vec<f64> =
                    self.targets.iter().map(|&time| if time.is_nan() { f64::MAX } else { time }).collect();
                match cox.tied(Observations::new(&times_seen, &weights)) {
                    Err(Error::NoEvents) => None,
                    Err(error) => return Err(error),
                    Ok((cox, tied)) if measure == Measure::Concordance => {
                        ranks::concordance(margins, Observations::new(&tied, &weights), &cox)
                    }
                    Ok(_) => {
                        let zeros = Matrix::from_columns(margins.len(), 1, vec![0.0; margins.len()])
                            .map_err(|error| Error::Unsupported(error.to_string()))?;
                        let parts = Problem::builder(&zeros, &times_seen).cox(cox).weights(&*weights).offsets(margins);
                        Some(times * parts.threads(&Threads::new(1)).build()?.null_objective() / total)
                    }
                }
            }
            (_, LossKind::Max) => {
                Some(rows().map(|row| weights[row] * (margins[row] - self.targets[row]).abs()).fold(0.0, f64::max))
            }
            (_, LossKind::Multinomial) => Some(
                times
                    * mean(&|margins, class| {
                        let top = margins[likeliest(margins)];
                        margins.iter().map(|margin| (margin - top).exp()).sum::<f64>().ln()
                            + (top - margins[class[0] as usize])
                    }),
            ),
            (_, kind) => {
                let Some(datafit) = kind.row_wise() else { return Ok(None) };
                let Some(loss) = datafit.as_loss() else { return Ok(None) };
                let known: Vec<f64> =
                    self.targets.iter().map(|&target| if target.is_nan() { 1.0 } else { target }).collect();
                match loss.check(&known, &vec![1.0; known.len()]) {
                    Ok(()) | Err(Error::OneClass { .. }) => {}
                    Err(error) => return Err(error),
                }
                Some(
                    times
                        * mean(&|margins, targets| {
                            margins.iter().zip(targets).map(|(&margin, &target)| loss.expand(margin, target)[0]).sum()
                        }),
                )
            }
        })
    }

    /// Each row's weight, or 0 if one of its `width` targets is not known. It checks the lengths and the entries.
    fn counted_weights(&self, width: usize, margins: &[f64]) -> Result<Vec<f64>, Error> {
        let rows = margins.len() / self.outputs;
        Input::Targets.check_length(margins.len().div_ceil(self.outputs) * width, self.targets.len())?;
        Input::Outputs.check_length(rows * self.outputs, margins.len())?;
        let mut weights = self.weights.as_ref().map_or_else(|| vec![1.0; rows], |weights| weights.to_vec());
        Input::Weights.check_length(rows, weights.len())?;
        Input::Weights
            .check_entries(&weights, "finite, and at least 0", |weight| weight >= 0.0 && weight.is_finite())?;
        if self.loss.has_many_classes() {
            let classes = self.outputs.max(self.thresholds.len() + 1) as f64;
            let is_class = |class: f64| class.is_nan() || (class.fract() == 0.0 && (0.0..classes).contains(&class));
            Input::Targets.check_entries(
                &self.targets,
                "a whole number from 0, below the number of classes",
                is_class,
            )?;
        } else if self.outputs > 1 && self.loss != LossKind::Squared {
            return Err(Error::Unsupported("several targets need the squared loss".into()));
        }
        let unknown = self.targets.iter().enumerate().filter(|(_, target)| target.is_nan());
        unknown.for_each(|(at, _)| weights[at / width] = 0.0);
        Ok(weights)
    }
}
