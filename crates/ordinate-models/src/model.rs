//! A fitted linear model and its predictions.

use ordinate_linalg::{Matrix, Threads};
use serde::{Deserialize, Serialize};

use crate::{Error, Input, LossKind};

/// Coefficients and an intercept, on the data's own scale. Only the nonzero coefficients are stored.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Model {
    features: usize,
    indices: Vec<usize>,
    values: Vec<f64>,
    intercept: f64,
    loss: LossKind,
}

#[derive(Deserialize)]
struct Unchecked {
    features: usize,
    indices: Vec<usize>,
    values: Vec<f64>,
    intercept: f64,
    loss: LossKind,
}

impl TryFrom<Unchecked> for Model {
    type Error = Error;

    fn try_from(Unchecked { features, indices, values, intercept, loss }: Unchecked) -> Result<Self, Error> {
        Input::Coefficients.check_length(indices.len(), values.len())?;
        Self::new(features, indices.into_iter().zip(values), intercept, loss)
    }
}

impl Model {
    /// A model from `(feature, coefficient)` pairs in any order.
    pub fn new(
        features: usize,
        coefficients: impl IntoIterator<Item = (usize, f64)>,
        intercept: f64,
        loss: LossKind,
    ) -> Result<Self, Error> {
        if !intercept.is_finite() {
            return Err(Error::Parameter { name: "the intercept", value: intercept, requirement: "finite" });
        }
        let mut pairs: Vec<(usize, f64)> = coefficients.into_iter().filter(|&(_, value)| value != 0.0).collect();
        pairs.sort_by_key(|&(feature, _)| feature);
        for (order, &(position, value)) in pairs.iter().enumerate() {
            let requirement = match () {
                () if !value.is_finite() => "finite",
                () if position >= features => "absent, as the model has fewer features",
                () if order > 0 && pairs[order - 1].0 == position => "given only once",
                () => continue,
            };
            return Err(Error::Entry { input: Input::Coefficients, position, value, requirement });
        }
        let (indices, values) = pairs.into_iter().unzip();
        Ok(Self { features, indices, values, intercept, loss })
    }

    /// The number of features, zero coefficients included.
    pub fn features(&self) -> usize {
        self.features
    }

    /// The features whose coefficient is not zero, in increasing order.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// The coefficients of [`Model::indices`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// One coefficient for each feature.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.features];
        self.indices.iter().zip(&self.values).for_each(|(&feature, &value)| coefficients[feature] = value);
        coefficients
    }

    /// The intercept, which is 0 if none was fitted.
    pub fn intercept(&self) -> f64 {
        self.intercept
    }

    /// The loss that the model was fitted with.
    pub fn loss(&self) -> LossKind {
        self.loss
    }

    /// `a·x + c` for each row.
    pub fn margins(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        Input::Features.check_length(self.features, matrix.columns())?;
        let mut margins = matrix.combine(&self.indices, &self.values, &Threads::new(1));
        margins.iter_mut().for_each(|margin| *margin += self.intercept);
        match margins.iter().position(|margin| !margin.is_finite()) {
            Some(row) => Err(Error::PredictionOverflow { row }),
            None => Ok(margins),
        }
    }

    /// For each row, the class (−1 or +1), the expected count under the Poisson loss, or else the margin.
    pub fn predict(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        let margins = self.margins(matrix)?.into_iter();
        Ok(match self.loss {
            LossKind::Poisson | LossKind::Gamma | LossKind::Tweedie { .. } => margins.map(f64::exp).collect(),
            loss if loss.classifies() => margins.map(|margin| if margin > 0.0 { 1.0 } else { -1.0 }).collect(),
            _ => margins.collect(),
        })
    }

    /// For each row, the probability of the class +1. Only the logistic and exponential losses estimate one.
    pub fn probabilities(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        let log_odds_per_margin = match self.loss {
            LossKind::Logistic => 1.0,
            LossKind::Exponential => 2.0,
            _ => return Err(Error::Unsupported("only the logistic and exponential losses give probabilities".into())),
        };
        let probability = |margin: f64| 1.0 / (1.0 + (-log_odds_per_margin * margin).exp());
        Ok(self.margins(matrix)?.into_iter().map(probability).collect())
    }
}
