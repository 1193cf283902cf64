//! A fitted linear model and its predictions.

use ordinate_linalg::{Matrix, Threads};
use serde::{Deserialize, Serialize};

use crate::{Baseline, Error, Input, LossKind};

/// Coefficients and an intercept, on the data's own scale. Only the nonzero coefficients are stored.
///
/// A multinomial or multi-task model has them for each of several [outputs](Model::outputs). Its predictions then come
/// row by row, with a row's outputs side by side, and the methods that give one set of coefficients give the first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked", into = "Unchecked")]
pub struct Model {
    features: usize,
    /// At least one.
    outputs: Vec<Output>,
    loss: LossKind,
    baseline: Option<Baseline>,
}

/// One output of a [`Model`].
#[derive(Debug, Clone, PartialEq)]
pub struct Output {
    indices: Vec<usize>,
    values: Vec<f64>,
    intercept: f64,
}

impl Output {
    /// The features whose coefficient is not zero, in increasing order.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// The coefficients of [`Output::indices`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The intercept, which is 0 if none was fitted.
    pub fn intercept(&self) -> f64 {
        self.intercept
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Model")]
struct Unchecked {
    features: usize,
    indices: Vec<usize>,
    values: Vec<f64>,
    intercept: f64,
    loss: LossKind,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    further_outputs: Vec<Model>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    baseline: Option<Baseline>,
}

impl From<Model> for Unchecked {
    fn from(Model { features, mut outputs, loss, baseline }: Model) -> Self {
        let Output { indices, values, intercept } = outputs.remove(0);
        let further_outputs =
            outputs.into_iter().map(|output| Model { features, outputs: vec![output], loss, baseline: None }).collect();
        Self { features, indices, values, intercept, loss, further_outputs, baseline }
    }
}

impl TryFrom<Unchecked> for Model {
    type Error = Error;

    fn try_from(saved: Unchecked) -> Result<Self, Error> {
        Input::Coefficients.check_length(saved.indices.len(), saved.values.len())?;
        let first =
            Self::new(saved.features, saved.indices.into_iter().zip(saved.values), saved.intercept, saved.loss)?;
        Ok(Self { baseline: saved.baseline, ..Self::from_outputs([first].into_iter().chain(saved.further_outputs))? })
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
        Ok(Self { features, outputs: vec![Output { indices, values, intercept }], loss, baseline: None })
    }

    /// A model with the outputs of all these `parts`, which must have the same features and loss.
    pub fn from_outputs(parts: impl IntoIterator<Item = Self>) -> Result<Self, Error> {
        let mut parts = parts.into_iter();
        let first = parts.next().ok_or(Error::Length { input: Input::Outputs, expected: 1, found: 0 })?;
        parts.try_fold(first, |mut all, part| {
            Input::Features.check_length(all.features, part.features)?;
            if part.loss != all.loss {
                return Err(Error::Unsupported("a model's outputs must have the same loss".into()));
            }
            all.outputs.extend(part.outputs);
            Ok(all)
        })
    }

    /// The same with a Cox model's `baseline`, or without any.
    pub fn with_baseline(self, baseline: Option<Baseline>) -> Self {
        Self { baseline, ..self }
    }

    /// The same on only the features that it uses, and those features.
    pub fn narrowed(&self) -> (Self, Vec<usize>) {
        let mut used: Vec<usize> = self.outputs.iter().flat_map(|output| output.indices.iter().copied()).collect();
        used.sort_unstable();
        used.dedup();
        let mut model = Self { features: used.len(), ..self.clone() };
        for index in model.outputs.iter_mut().flat_map(|output| &mut output.indices) {
            *index = used.partition_point(|other| other < index);
        }
        (model, used)
    }

    /// The number of features, zero coefficients included.
    pub fn features(&self) -> usize {
        self.features
    }

    /// One output for each class of a multinomial model or each target of a multi-task one, and otherwise only one.
    pub fn outputs(&self) -> &[Output] {
        &self.outputs
    }

    /// The number of nonzero coefficients in all the outputs.
    pub fn nonzeros(&self) -> usize {
        self.outputs.iter().map(|output| output.indices.len()).sum()
    }

    /// The features whose coefficient is not zero, in increasing order.
    pub fn indices(&self) -> &[usize] {
        &self.outputs[0].indices
    }

    /// The coefficients of [`Model::indices`].
    pub fn values(&self) -> &[f64] {
        &self.outputs[0].values
    }

    /// One coefficient for each feature.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.features];
        self.indices().iter().zip(self.values()).for_each(|(&feature, &value)| coefficients[feature] = value);
        coefficients
    }

    /// The intercept, which is 0 if none was fitted.
    pub fn intercept(&self) -> f64 {
        self.outputs[0].intercept
    }

    /// The loss that the model was fitted with.
    pub fn loss(&self) -> LossKind {
        self.loss
    }

    /// What turns a Cox model's margins into probabilities of survival.
    pub fn baseline(&self) -> Option<&Baseline> {
        self.baseline.as_ref()
    }

    /// `a·x + c` for each row.
    pub fn margins(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        self.margins_plus(matrix, |_| 0.0)
    }

    /// `a·x + c + o`, for a model that was fitted with offsets. There is one for each row, or for each of its outputs.
    ///
    /// [`Model::predict_from`] and [`Model::probabilities_from`] take it from there.
    pub fn margins_with_offsets(&self, matrix: &Matrix<'_>, offsets: &[f64]) -> Result<Vec<f64>, Error> {
        let shared = if offsets.len() == matrix.rows() * self.outputs.len() { 1 } else { self.outputs.len() };
        Input::Offsets.check_length(matrix.rows() * self.outputs.len() / shared, offsets.len())?;
        self.margins_plus(matrix, |at| offsets[at / shared])
    }

    fn margins_plus(&self, matrix: &Matrix<'_>, offset: impl Fn(usize) -> f64) -> Result<Vec<f64>, Error> {
        Input::Features.check_length(self.features, matrix.columns())?;
        let width = self.outputs.len();
        let mut margins = vec![0.0; matrix.rows() * width];
        for (place, Output { indices, values, intercept }) in self.outputs.iter().enumerate() {
            for (at, sum) in (place..).step_by(width).zip(matrix.combine(indices, values, &Threads::new(1))) {
                margins[at] = sum + intercept + offset(at);
            }
        }
        // No exposure means a mean of 0.
        let is_unexposed =
            |at: usize| self.loss.has_log_link() && margins[at] == f64::NEG_INFINITY && margins[at] == offset(at);
        match (0..margins.len()).find(|&at| !(margins[at].is_finite() || is_unexposed(at))) {
            Some(at) => Err(Error::PredictionOverflow { row: at / width }),
            None => Ok(margins),
        }
    }

    /// For each row, the class (−1 or +1, or from 0 under the multinomial loss), the mean under a logarithmic link, or else
    /// the margin. A Cox model's margin is the logarithm of the relative hazard.
    pub fn predict(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        Ok(self.predict_from(&self.margins(matrix)?))
    }

    /// [`Model::predict`] for rows with these `margins`.
    pub fn predict_from(&self, margins: &[f64]) -> Vec<f64> {
        match self.loss {
            LossKind::Multinomial => margins.chunks(self.outputs.len()).map(|row| likeliest(row) as f64).collect(),
            loss => margins.iter().map(|&margin| loss.predict(margin)).collect(),
        }
    }

    /// For each row, the probability of the class +1, or of each class under the multinomial loss. Of the other losses,
    /// only the logistic and the exponential estimate one.
    pub fn probabilities(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        self.probabilities_from(&[])?;
        self.probabilities_from(&self.margins(matrix)?)
    }

    /// [`Model::probabilities`] for rows with these `margins`.
    pub fn probabilities_from(&self, margins: &[f64]) -> Result<Vec<f64>, Error> {
        let log_odds_per_margin = match self.loss {
            LossKind::Logistic => 1.0,
            LossKind::Exponential => 2.0,
            LossKind::Multinomial => return Ok(margins.chunks(self.outputs.len()).flat_map(softmax).collect()),
            _ => {
                return Err(Error::Unsupported(
                    "only the logistic, multinomial and exponential losses give probabilities".into(),
                ));
            }
        };
        Ok(margins.iter().map(|margin| 1.0 / (1.0 + (-log_odds_per_margin * margin).exp())).collect())
    }
}

/// The first of the classes with the largest margin.
pub fn likeliest(margins: &[f64]) -> usize {
    (1..margins.len()).fold(0, |best, class| if margins[class] > margins[best] { class } else { best })
}

fn softmax(margins: &[f64]) -> impl Iterator<Item = f64> {
    let top = margins[likeliest(margins)];
    let odds = margins.iter().map(move |margin| (margin - top).exp());
    let total: f64 = odds.clone().sum();
    odds.map(move |odds| odds / total)
}
