//! The model as a table that a paper or a rating engine can take.

use ordinate_io::{FeatureNames, Span};
use ordinate_linalg::{Threads, budget};
use ordinate_models::{Inference, Interval, Parameter, Test};
use serde::Serialize;

use super::Outcome;

/// A curve is listed at each of its column's values if they are no more than this, and otherwise at so many evenly spaced.
const VALUES: usize = 200;

/// What a [`TableRow`] stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RowKind {
    /// What every margin starts from.
    Intercept,
    /// One of an ordinal model.
    Threshold,
    /// A coefficient that the row's number multiplies.
    Number,
    /// One that counts for the rows of a level, a band or a step.
    Indicator,
    /// The same, where it is the level that the others are compared with.
    Reference,
    /// One of a spline's, which mean nothing one by one.
    Basis,
    /// What those add up to at one value of their column.
    Value,
}

/// A coefficient, with all that is known of it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TableRow {
    /// Its class or target, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// Its column or interaction.
    pub term: String,
    /// Its name.
    pub feature: String,
    /// What it is.
    pub kind: RowKind,
    /// As the model has it.
    pub coefficient: f64,
    /// Its exponential, if that is a ratio of odds, hazards or rates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio: Option<f64>,
    /// If errors were asked for. A debiased estimate is not the coefficient.
    #[serde(flatten)]
    pub interval: Option<Interval>,
    /// The exponential of its start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio_lower: Option<f64>,
    /// That of its end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio_upper: Option<f64>,
    /// The training rows that an indicator counts for. One with a filled cell counts in part.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<f64>,
    /// Their exposures times their weights, if there are either.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<f64>,
}

impl TableRow {
    /// The keys that a serialised row may have, in order.
    pub const COLUMNS: &str = "output term feature kind coefficient ratio estimate standard_error p lower upper ratio_lower ratio_upper rows exposure";
}

impl Outcome<'_> {
    /// The standard errors, if they were asked for and could be found.
    pub fn inference(&self) -> Option<&Inference> {
        self.findings.as_ref().map(|findings| &findings.inference)
    }

    /// The joint test of each term that has several coefficients with errors, in all the outputs.
    pub fn tests(&self) -> Vec<(String, Test)> {
        let Some(inference) = self.inference() else { return Vec::new() };
        let is_separate =
            !self.data().schema().output_names().is_empty() && self.data().schema().class_names().is_empty();
        let test = |Span { name, features, is_factor, .. }: Span| {
            let own = inference.parameters.iter().filter(|own| own.feature.is_some_and(|at| features.contains(&at)));
            let own = Vec::from_iter(own.copied());
            let outputs = own.chunk_by(|left, right| !is_separate || left.output == right.output);
            let named = |own: &[Parameter]| match is_separate {
                true => format!("{name} [{}]", self.data().schema().output_names()[own[0].output]),
                false => name.clone(),
            };
            Vec::from_iter(
                outputs
                    .filter(|own| is_factor || own.len() > 1)
                    .filter_map(|own| Some((named(own), inference.test(own)?))),
            )
        };
        self.data().schema().spans().into_iter().flat_map(test).collect()
    }

    /// The last fit's intercepts and every one of its coefficients, and each curve at the values of its column. The rows must
    /// all be on this process.
    pub fn table(&self) -> Vec<TableRow> {
        let (job, schema, Some(fit)) = (&self.job, self.data().schema(), self.fits.last()) else { return Vec::new() };
        let (model, names, spans) = (fit.model(), FeatureNames::of(schema), schema.spans());
        budget::require(400_usize.saturating_mul(model.features() * model.outputs().len()));
        let intervals = self.inference().map(|inference| inference.intervals(job.spec.inference.confidence()));
        let (sizes, references) =
            (self.sizes(&spans), self.inference().map_or(fit.references(), |own| &own.references));
        let ratio = |value: f64| Some(value.exp()).filter(|ratio| model.loss().has_ratios() && ratio.is_finite());
        let mut rows = Vec::new();
        for (output, own) in model.outputs().iter().enumerate() {
            let mut add =
                |term: &str, feature: String, kind: RowKind, coefficient: f64, parameter: Option<Option<usize>>| {
                    let interval =
                        parameter.and_then(|feature| intervals.as_ref()?(&[(Parameter { output, feature }, 1.0)]));
                    let size = parameter.flatten().and_then(|feature| *sizes.get(feature)?);
                    let ratio =
                        |value: f64| ratio(value).filter(|_| !matches!(kind, RowKind::Basis | RowKind::Threshold));
                    rows.push(TableRow {
                        output: schema.output_names().get(output).cloned(),
                        term: term.to_owned(),
                        ratio: ratio(coefficient),
                        ratio_lower: interval.and_then(|own| ratio(own.lower)),
                        ratio_upper: interval.and_then(|own| ratio(own.upper)),
                        rows: size.map(|size| size.0),
                        exposure: size.and_then(|size| size.1),
                        feature,
                        kind,
                        coefficient,
                        interval,
                    })
                };
            if job.spec.loss.has_intercept() {
                add("(intercept)", "(intercept)".into(), RowKind::Intercept, own.intercept(), Some(None));
            }
            self.thresholds(model)
                .into_iter()
                .for_each(|(name, at)| add("(threshold)", name, RowKind::Threshold, at, None));
            for feature in (0..model.features()).filter(|_| spans.is_empty()) {
                add(
                    &names.get(feature),
                    names.get(feature),
                    RowKind::Number,
                    own.coefficient(feature),
                    Some(Some(feature)),
                );
            }
            for (at, span) in spans.iter().enumerate() {
                for (feature, &is_indicator) in span.features.clone().zip(&span.indicators) {
                    let kind = match () {
                        () if span.bends && !is_indicator => RowKind::Basis,
                        () if !is_indicator => RowKind::Number,
                        () if references.binary_search(&feature).is_ok() && own.coefficient(feature) == 0.0 => {
                            RowKind::Reference
                        }
                        () => RowKind::Indicator,
                    };
                    add(&span.name, names.get(feature), kind, own.coefficient(feature), Some(Some(feature)));
                }
                let coefficients = Vec::from_iter(span.features.clone().map(|feature| own.coefficient(feature)));
                for (value, effect) in self.curve(at, &coefficients) {
                    add(&span.name, format!("{}={value}", span.name), RowKind::Value, effect, None);
                }
            }
        }
        rows
    }

    /// Those of an ordinal `model`, each named by the classes that it parts.
    pub fn thresholds(&self, model: &ordinate_models::Model) -> Vec<(String, f64)> {
        let names =
            self.data().schema().class_names().windows(2).map(|pair| format!("(threshold {}|{})", pair[0], pair[1]));
        names.zip(model.thresholds().iter().copied()).collect()
    }

    /// The rows of each indicator, and any exposure.
    fn sizes(&self, spans: &[Span]) -> Vec<Option<(f64, Option<f64>)>> {
        let (data, flags) = (self.data(), Vec::from_iter(spans.iter().flat_map(|span| &span.indicators)));
        let indicators = Vec::from_iter((0..flags.len()).filter(|&feature| *flags[feature]));
        let of = |all: Option<&[f64]>, row: usize| all.map_or(1.0, |all| all[row]);
        let sums = |weight: &dyn Fn(usize) -> f64| {
            let (weights, mut sums) = (Vec::from_iter((0..data.rows()).map(weight)), vec![0.0; indicators.len()]);
            data.design().correlate(&indicators, &weights, &mut sums, &self.job.threads);
            sums
        };
        let rows = sums(&|row| f64::from(of(data.weights(), row) > 0.0));
        let exposures = data
            .weights()
            .or(data.exposures())
            .map(|_| sums(&|row| of(data.weights(), row) * of(data.exposures(), row)));
        let mut sizes = vec![None; flags.len()];
        for (at, &feature) in indicators.iter().enumerate() {
            sizes[feature] = Some((rows[at], exposures.as_ref().map(|all| all[at])));
        }
        sizes
    }

    /// The values of the column `at` a place, if it has a spline, each with what these `coefficients` make of it.
    fn curve(&self, at: usize, coefficients: &[f64]) -> Vec<(f64, f64)> {
        let found = self
            .data()
            .model_matrix()
            .and_then(|(frame, matrix)| frame.predictors.get(at).zip(matrix.transforms().get(at)));
        let Some((predictor, transform)) = found.filter(|(_, transform)| transform.is_spline()) else {
            return Vec::new();
        };
        let mut values = Vec::from_iter(predictor.cells.iter().copied().filter(|cell| cell.is_finite()));
        values.sort_unstable_by(f64::total_cmp);
        values.dedup();
        if let [low, .., high] = values[..]
            && values.len() > VALUES
        {
            let part = |point: usize| point as f64 / (VALUES - 1) as f64;
            let along = |part: f64| {
                if transform.takes_logarithm() {
                    low * (high / low).powf(part)
                } else {
                    low * (1.0 - part) + high * part
                }
            };
            values = (0..VALUES).map(|point| along(part(point))).collect();
        }
        let effects = transform.apply(&values).times(coefficients, &Threads::new(1));
        values.into_iter().zip(effects).collect()
    }
}
