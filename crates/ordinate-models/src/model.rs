//! A fitted linear model and its predictions.

use std::sync::Arc;

use ordinate_linalg::internal::Source;
use ordinate_linalg::{Design, Matrix, Threads};
use serde::{Deserialize, Serialize};

use crate::datafit::surprise;
use crate::losses::normal;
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
    pub(crate) thresholds: Vec<f64>,
}

/// One output of a [`Model`].
#[derive(Debug, Clone, PartialEq)]
pub struct Output {
    /// Those of many dense models are one list.
    indices: Arc<[usize]>,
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

    /// That of any `feature`.
    pub fn coefficient(&self, feature: usize) -> f64 {
        self.indices.binary_search(&feature).map_or(0.0, |at| self.values[at])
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    thresholds: Vec<f64>,
}

impl From<Model> for Unchecked {
    fn from(Model { features, mut outputs, loss, baseline, thresholds }: Model) -> Self {
        let Output { indices, values, intercept } = outputs.remove(0);
        let further_outputs = outputs
            .into_iter()
            .map(|output| Model { features, outputs: vec![output], loss, baseline: None, thresholds: Vec::new() })
            .collect();
        Self { features, indices: indices.to_vec(), values, intercept, loss, further_outputs, baseline, thresholds }
    }
}

impl TryFrom<Unchecked> for Model {
    type Error = Error;

    fn try_from(saved: Unchecked) -> Result<Self, Error> {
        Input::Coefficients.check_length(saved.indices.len(), saved.values.len())?;
        let first =
            Self::new(saved.features, saved.indices.into_iter().zip(saved.values), saved.intercept, saved.loss)?;
        let model = Self::from_outputs([first].into_iter().chain(saved.further_outputs))?;
        model.with_baseline(saved.baseline).with_thresholds(saved.thresholds)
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
        let (indices, values) = (pairs.iter().map(|pair| pair.0).collect(), pairs.iter().map(|pair| pair.1).collect());
        Ok(Self {
            features,
            outputs: vec![Output { indices, values, intercept }],
            loss,
            baseline: None,
            thresholds: Vec::new(),
        })
    }

    /// One output on the same features, with other `values`, which must be finite and not 0.
    pub(crate) fn with_values(&self, values: Vec<f64>, intercept: f64) -> Self {
        let outputs = vec![Output { indices: self.outputs[0].indices.clone(), values, intercept }];
        Self { outputs, baseline: None, thresholds: Vec::new(), ..*self }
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

    /// The same with the rising `thresholds` that an ordinal model needs, and that no other has.
    pub fn with_thresholds(self, thresholds: Vec<f64>) -> Result<Self, Error> {
        let are_valid = thresholds.is_sorted() && thresholds.iter().all(|threshold| threshold.is_finite());
        match are_valid && thresholds.is_empty() != (self.loss == LossKind::Ordinal) {
            true => Ok(Self { thresholds, ..self }),
            false => Err(Error::Unsupported("an ordinal model, and no other, has finite thresholds that rise".into())),
        }
    }

    /// The same on only the features that it uses, and those features.
    pub fn narrowed(&self) -> (Self, Vec<usize>) {
        self.narrowed_with([])
    }

    /// The same, with some `further` features.
    pub fn narrowed_with(&self, further: impl IntoIterator<Item = usize>) -> (Self, Vec<usize>) {
        let mut used =
            Vec::from_iter(self.outputs.iter().flat_map(|output| output.indices.iter().copied()).chain(further));
        used.sort_unstable();
        used.dedup();
        let mut model = Self { features: used.len(), ..self.clone() };
        for index in model.outputs.iter_mut().flat_map(|output| Arc::make_mut(&mut output.indices)) {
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

    /// An ordinal model's `t`, where a class up to `k` has the probability `1/(1 + e^(z − tₖ))`. Other models have none.
    pub fn thresholds(&self) -> &[f64] {
        &self.thresholds
    }

    /// `a·x + c` for each row.
    pub fn margins(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        self.margins_on(matrix, None)
    }

    /// `a·x + c + o`, for a model that was fitted with offsets. There is one for each row, or for each of its outputs.
    ///
    /// [`Model::predict_from`] and [`Model::probabilities_from`] take it from there.
    pub fn margins_with_offsets(&self, matrix: &Matrix<'_>, offsets: &[f64]) -> Result<Vec<f64>, Error> {
        self.margins_on(matrix, Some(offsets))
    }

    /// The same for any design.
    pub fn margins_on(&self, design: &dyn Design, offsets: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        let matrix = Source::new(design);
        let shared = if offsets.is_some_and(|all| all.len() == matrix.rows() * self.outputs.len()) {
            1
        } else {
            self.outputs.len()
        };
        offsets
            .iter()
            .try_for_each(|all| Input::Offsets.check_length(matrix.rows() * self.outputs.len() / shared, all.len()))?;
        let offset = |at: usize| offsets.map_or(0.0, |all| all[at / shared]);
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

    /// For each row, the class (−1 or +1, or the likeliest of many, from 0), the mean under a link, or else
    /// the margin. A Cox model's margin is the logarithm of the relative hazard.
    pub fn predict(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        Ok(self.predict_from(&self.margins(matrix)?))
    }

    /// [`Model::predict`] for rows with these `margins`.
    pub fn predict_from(&self, margins: &[f64]) -> Vec<f64> {
        match self.loss {
            loss if loss.has_class_outputs() => {
                margins.chunks(self.outputs.len()).map(|row| likeliest(row) as f64).collect()
            }
            LossKind::Ordinal => {
                margins.iter().map(|&margin| likeliest_class(&self.thresholds, margin) as f64).collect()
            }
            loss => margins.iter().map(|&margin| loss.predict(margin)).collect(),
        }
    }

    /// For each row, the probability of the class +1, of a success, or of each of many classes. The hinges estimate none.
    pub fn probabilities(&self, matrix: &Matrix<'_>) -> Result<Vec<f64>, Error> {
        self.probabilities_from(&[])?;
        self.probabilities_from(&self.margins(matrix)?)
    }

    /// [`Model::probabilities`] for rows with these `margins`.
    pub fn probabilities_from(&self, margins: &[f64]) -> Result<Vec<f64>, Error> {
        let log_odds_per_margin = match self.loss {
            LossKind::Logistic | LossKind::Binomial => 1.0,
            LossKind::Exponential => 2.0,
            LossKind::Probit => return Ok(margins.iter().copied().map(normal).collect()),
            LossKind::Multinomial => return Ok(margins.chunks(self.outputs.len()).flat_map(softmax).collect()),
            LossKind::Ordinal => {
                return Ok(margins.iter().flat_map(|&margin| chances(&self.thresholds, margin)).collect());
            }
            _ => {
                let losses = "logistic, multinomial, exponential, probit, binomial and ordinal";
                return Err(Error::Unsupported(format!("only the {losses} losses give probabilities")));
            }
        };
        Ok(margins.iter().map(|margin| 1.0 / (1.0 + (-log_odds_per_margin * margin).exp())).collect())
    }
}

/// The first of the classes with the largest margin.
pub fn likeliest(margins: &[f64]) -> usize {
    (1..margins.len()).fold(0, |best, class| if margins[class] > margins[best] { class } else { best })
}

/// The probability of each ordered class at a `margin`.
fn chances(thresholds: &[f64], margin: f64) -> impl Iterator<Item = f64> {
    (0..=thresholds.len()).map(move |class| (-surprise(thresholds, margin, class)).exp())
}

pub(crate) fn likeliest_class(thresholds: &[f64], margin: f64) -> usize {
    likeliest(&Vec::from_iter(chances(thresholds, margin)))
}

fn softmax(margins: &[f64]) -> impl Iterator<Item = f64> {
    let top = margins[likeliest(margins)];
    let odds = margins.iter().map(move |margin| (margin - top).exp());
    let total: f64 = odds.clone().sum();
    odds.map(move |odds| odds / total)
}
