//! How well a model predicts some rows.

use std::ops::Range;

use ordinate_io::{Dataset, FeatureNames, Schema};
use ordinate_linalg::internal::Source;
use ordinate_linalg::{Threads, kernels};
use ordinate_models::{Check, Comparison, Forecast, LossKind, Measure, Model, Test};
use serde::Serialize;
use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::record::with_given;

/// The most terms whose hazards are tested, from the largest down.
const TESTED: usize = 30;

/// The checks that suit a model. Each goes by the rows' weights.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Checks {
    /// The rows whose targets are known.
    pub rows: usize,
    /// `None` where they leave one undefined.
    pub measures: Vec<(Measure, Option<f64>)>,
    /// One for each target, class or time. Two classes have only the positive one's.
    pub forecasts: Vec<ForecastCheck>,
    /// For counts, amounts and two classes: see [`Check::gini`].
    pub gini: Option<f64>,
    /// For the same, the rate in the top bin of the calibration, over that of all the rows.
    pub lift: Option<f64>,
    /// Each factor that the model uses, with its levels' features. There are none under several targets or classes, and for
    /// Cox they are at the middle time. Small levels are pooled.
    pub factors: Vec<(String, Vec<(String, Comparison)>)>,
    /// For Cox, the test of each term's hazards being proportional, and last that of all.
    pub hazards: Vec<(String, Test)>,
}

/// The checks of one target, class or time.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ForecastCheck {
    /// That of the target or class, if there are several.
    pub name: Option<String>,
    /// For Cox, the time by which an event is forecast.
    pub time: Option<f64>,
    /// For numbers.
    pub r_squared: Option<f64>,
    /// Likewise.
    pub root_mean_squared_error: Option<f64>,
    /// For probabilities, their mean squared error.
    pub brier: Option<f64>,
    /// Bins of the rows, from the lowest forecast up.
    pub calibration: Vec<Comparison>,
}

/// Some rows, and a model of their design.
pub(crate) struct Rows<'a> {
    pub data: &'a Dataset,
    pub model: &'a Model,
    /// The feature of each column, unless all were read.
    pub features: Option<&'a [usize]>,
}

/// A term that a model uses.
pub(crate) struct Used {
    pub name: String,
    pub spread: f64,
    columns: Range<usize>,
    is_factor: bool,
}

impl Checks {
    /// A `model` on only the features that its checks need, and those features.
    pub fn narrow(model: &Model, schema: &Schema) -> (Model, Vec<usize>) {
        let used = model.narrowed().1;
        let is_used = |features: &Range<usize>| {
            used.partition_point(|&at| at < features.start) < used.partition_point(|&at| at < features.end)
        };
        let factors = schema.spans().into_iter().filter(|span| span.is_factor).map(|span| span.features);
        model.narrowed_with(factors.filter(is_used).flatten())
    }

    /// Of a `model` that was so [narrowed](Checks::narrow) to the `features` of the `data`. A Cox model's are at some `times`, or
    /// without any at the quartiles of the events.
    pub fn new((model, features): (&Model, &[usize]), data: &Dataset, times: &[f64]) -> Result<Self> {
        let is_cox = matches!(model.loss(), LossKind::Cox { .. });
        if !(times.is_empty() || is_cox && data.starts().is_none()) {
            return Err(Error::usage("⟦times⟧ needs a Cox model, and rows without starts"));
        }
        let margins = model.margins_on(data.design(), data.offsets());
        data.check_unchanged()?;
        let times = if times.is_empty() { data.outcomes(model).typical_times() } else { times.to_vec() };
        let margins = margins.map_err(|error| Error::locate(error, Some(data)))?;
        Rows { data, model, features: Some(features) }.check(&Forecast::new(model, margins, data.strata(), &times))
    }

    /// Every single figure, by its name.
    pub fn figures(&self) -> Vec<(String, Option<f64>)> {
        let mut figures =
            Vec::from_iter(self.measures.iter().map(|(measure, value)| (measure.name().to_owned(), *value)));
        let mut add = |name: String, value: Option<f64>| figures.extend(value.map(|value| (name, Some(value))));
        for ForecastCheck { name, time, r_squared, root_mean_squared_error, brier, .. } in &self.forecasts {
            let of = name.as_ref().map(|name| format!(" [{name}]")).unwrap_or_default();
            add(format!("r-squared{of}"), *r_squared);
            add(format!("root-mean-squared-error{of}"), *root_mean_squared_error);
            time.iter().for_each(|time| add(format!("brier at {time}"), *brier));
        }
        let classes = self.forecasts.iter().filter(|own| own.time.is_none()).filter_map(|own| own.brier);
        add("brier".into(), classes.reduce(|sum, own| sum + own));
        add("gini".into(), self.gini);
        add("lift".into(), self.lift);
        figures
    }

    /// What `score` prints for `--json`.
    pub fn report(&self) -> Value {
        let single = self.figures().into_iter().filter(|figure| !figure.0.contains(' '));
        let single = single.map(|(name, value)| (name.replace('-', "_"), json!(value)));
        let named = |key: &str, name: &str, rest: Value| with_given(json!({ key: name }), rest);
        let factor = |(name, levels): &(String, Vec<(String, Comparison)>)| json!({ "name": name, "levels": Value::from_iter(levels.iter().map(|(name, own)| named("name", name, json!(own)))) });
        let list = |items: Vec<Value>| (!items.is_empty()).then_some(items);
        let lists = json!({
            "forecasts": list(self.forecasts.iter().map(|own| with_given(json!({}), json!(own))).collect()),
            "factors": list(self.factors.iter().map(factor).collect()),
            "proportional_hazards": list(self.hazards.iter().map(|(term, test)| named("term", term, json!(test))).collect()),
        });
        with_given(Value::from_iter([("rows".to_owned(), json!(self.rows))].into_iter().chain(single)), lists)
    }
}

impl Rows<'_> {
    fn feature(&self, column: usize) -> usize {
        self.features.map_or(column, |features| features[column])
    }

    /// What some `columns` add to each row's margin in an `output`.
    fn effect(&self, columns: Range<usize>, output: usize) -> Vec<f64> {
        let own = &self.model.outputs()[output];
        let [start, end] = [columns.start, columns.end].map(|edge| own.indices().partition_point(|&at| at < edge));
        Source::new(self.data.design()).combine(&own.indices()[start..end], &own.values()[start..end], &Threads::new(1))
    }

    /// The largest comes first. Without a table, each feature is a term.
    pub fn terms(&self) -> Vec<Used> {
        let (data, used, spans) = (self.data, self.model.narrowed().1, self.data.schema().spans());
        let weights = data.weights().map_or_else(|| vec![1.0; data.rows()], <[f64]>::to_vec);
        let total = kernels::sum(&weights).max(f64::MIN_POSITIVE);
        let mut terms = Vec::new();
        if spans.is_empty() {
            let (names, moments) =
                (FeatureNames::of(data.schema()), data.design().moments(&used, data.weights(), &Threads::new(1)));
            terms.extend(used.iter().zip(moments).map(|(&column, moments)| {
                let size = self.model.outputs().iter().map(|output| output.coefficient(column)).fold(0.0, f64::hypot);
                let spread = size * (moments.squares / total - (moments.sum / total).powi(2)).max(0.0).sqrt();
                Used { name: names.get(self.feature(column)), spread, columns: column..column + 1, is_factor: false }
            }));
        }
        let place = |feature: usize| self.features.map_or(feature, |all| all.partition_point(|&at| at < feature));
        for span in spans {
            let columns = place(span.features.start)..place(span.features.end);
            let variance = |output: usize| {
                let effect = self.effect(columns.clone(), output);
                let mean = kernels::dot(&effect, &weights) / total;
                kernels::sum_pairs(&effect, &weights, |own, weight| weight / total * (own - mean) * (own - mean))
            };
            if used.get(used.partition_point(|&at| at < columns.start)).is_some_and(|first| columns.contains(first)) {
                let spread = (0..self.model.outputs().len()).map(variance).sum::<f64>().sqrt();
                terms.push(Used { name: span.name, spread, columns, is_factor: span.is_factor });
            }
        }
        terms.sort_by(|left, right| right.spread.total_cmp(&left.spread));
        terms
    }

    /// Rows whose margins are NaN do not count.
    pub fn check(&self, forecast: &Forecast) -> Result<Checks> {
        let Self { data, model, .. } = *self;
        let (loss, outputs, locate) = (model.loss(), model.outputs().len(), |error| Error::locate(error, Some(data)));
        let (width, mut forecast) = (data.targets().len() / data.rows().max(1), forecast.clone());
        let is_known = |row: usize| {
            !(forecast.margins[row * outputs].is_nan()
                || data.targets()[row * width..][..width].iter().any(|own| own.is_nan()))
        };
        let weights = Vec::from_iter(
            (0..data.rows()).map(|row| f64::from(is_known(row)) * data.weights().map_or(1.0, |all| all[row])),
        );
        let (rows, outcomes) =
            ((0..data.rows()).filter(|&row| is_known(row)).count(), data.outcomes(model).weights(weights));
        forecast.margins.iter_mut().filter(|margin| margin.is_nan()).for_each(|margin| *margin = 0.0);
        let suited = Measure::ALL.iter().filter(|measure| measure.suits(loss));
        let measures =
            suited.map(|&measure| Ok((measure, outcomes.measure(measure, &forecast.margins).map_err(locate)?)));
        let mut checks = Checks { rows, measures: measures.collect::<Result<_>>()?, ..Checks::default() };

        let (all, is_cox) = (outcomes.checks(&forecast).map_err(locate)?, matches!(loss, LossKind::Cox { .. }));
        let are_numbers = !(is_cox || loss.classifies() || loss.has_many_classes());
        let names = if loss.has_many_classes() { data.schema().class_names() } else { data.schema().output_names() };
        let of_column = |(at, check): (usize, &Check<'_>)| ForecastCheck {
            name: names.get(at).cloned(),
            time: forecast.times.get(at).copied(),
            r_squared: are_numbers.then(|| check.r_squared()).flatten(),
            root_mean_squared_error: are_numbers.then(|| check.squared_error()).flatten().map(f64::sqrt),
            brier: (!are_numbers).then(|| check.squared_error()).flatten(),
            calibration: check.calibration(),
        };
        checks.forecasts = all.iter().enumerate().map(of_column).collect();
        if let ([check], true) = (&all[..], loss.has_log_link() || loss.classifies() || loss == LossKind::Binomial) {
            let (top, whole) = (checks.forecasts[0].calibration.last(), check.compare(0..data.rows()));
            checks.lift = top.zip(whole).map(|(top, whole)| top.actual / whole.actual).filter(|lift| lift.is_finite());
            checks.gini = check.gini();
        }
        let single = all.get(all.len() / 2).filter(|_| is_cox || all.len() == 1);
        let has_factors = single.is_some() && data.schema().spans().iter().any(|span| span.is_factor);
        let terms = if is_cox || has_factors { self.terms() } else { Vec::new() };
        for (check, term) in
            single.iter().flat_map(|check| terms.iter().filter(|term| term.is_factor).map(move |term| (check, term)))
        {
            checks
                .factors
                .extend(Some((term.name.clone(), self.levels(check, term))).filter(|factor| !factor.1.is_empty()));
        }
        if is_cox && !terms.is_empty() {
            let effects = Vec::from_iter(terms.iter().take(TESTED).map(|term| self.effect(term.columns.clone(), 0)));
            let names = terms.iter().take(TESTED).map(|term| term.name.clone()).chain(["(all)".to_owned()]);
            let tests = outcomes.hazard_tests(&forecast.margins, &effects).map_err(locate)?;
            checks.hazards = names.zip(tests).filter_map(|(name, test)| Some((name, test?))).collect();
        }
        Ok(checks)
    }

    fn levels(&self, check: &Check<'_>, factor: &Used) -> Vec<(String, Comparison)> {
        let (names, columns) = (FeatureNames::of(self.data.schema()), Vec::from_iter(factor.columns.clone()));
        let (mut levels, mut is_listed) = (Vec::new(), vec![false; self.data.rows()]);
        let is_large = |own: &Comparison| own.rows >= Check::LEAST_ROWS;
        Source::new(self.data.design()).visit(&columns, &Threads::new(1), |at, column| {
            let rows = column.entries().filter(|entry| entry.1 == 1.0).map(|entry| entry.0);
            if let Some(comparison) = check.compare(rows.clone()).filter(is_large) {
                levels.push((names.get(self.feature(columns[at])), comparison));
                rows.for_each(|row| is_listed[row] = true);
            }
        });
        let others = check.compare((0..is_listed.len()).filter(|&row| !is_listed[row] && !levels.is_empty()));
        levels.extend(others.filter(is_large).map(|others| ("(others)".to_owned(), others)));
        levels
    }
}
