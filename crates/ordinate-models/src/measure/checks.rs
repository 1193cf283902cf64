//! Checks of fit: what a model expects of some rows, against what they show.

use serde::Serialize;

use super::Outcomes;
use crate::datafit::PartialLikelihood;
use crate::{Error, LossKind, Model, Observations, Test};

/// The bins of a calibration.
const BINS: f64 = 10.0;

/// What a model expects of some rows.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Forecast {
    /// With any offsets. A row's lie side by side.
    pub margins: Vec<f64>,
    /// For each target, class or time, every row's mean or probability. For Cox it is that of an event by then, and NaN in
    /// a stratum that the model lacks. Two classes have only the positive one's, and the hinges have none.
    pub columns: Vec<Vec<f64>>,
    /// Those times.
    pub times: Vec<f64>,
}

impl Forecast {
    /// That of a `model` for rows with these `margins`. Only Cox's uses their `strata` and the `times`.
    pub fn new(model: &Model, margins: Vec<f64>, strata: Option<&[usize]>, times: &[f64]) -> Self {
        let (rows, loss) = (margins.len() / model.outputs().len(), model.loss());
        let risk = |row: usize, time: f64| {
            let survival =
                model.baseline().and_then(|own| own.survival(strata.map_or(0, |all| all[row]), margins[row], time));
            1.0 - survival.unwrap_or(f64::NAN)
        };
        let all = match loss {
            LossKind::Cox { .. } => (0..rows).flat_map(|row| times.iter().map(move |&time| risk(row, time))).collect(),
            _ if loss.classifies() || loss.has_many_classes() => model.probabilities_from(&margins).unwrap_or_default(),
            _ => model.predict_from(&margins),
        };
        let width = all.len() / rows.max(1);
        let columns = (0..width).map(|first| all.iter().skip(first).step_by(width).copied().collect()).collect();
        Self { margins, columns, times: times.to_vec() }
    }
}

/// The mean of some rows, for each unit of any exposure.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// How many count.
    pub rows: usize,
    /// Their weights times their exposures.
    pub exposure: f64,
    /// As observed. For Cox, it is by Kaplan and Meier.
    pub actual: f64,
    /// As forecast.
    pub expected: f64,
}

/// One column of a [`Forecast`], with the rows' outcomes.
#[derive(Debug)]
pub struct Check<'c> {
    expected: &'c [f64],
    actual: Vec<f64>,
    /// 0 for the rows that do not count.
    weights: Vec<f64>,
    exposures: Option<&'c [f64]>,
    /// The rows' times and events, and the time of the forecast.
    survival: Option<(&'c [f64], &'c [bool], f64)>,
}

impl Outcomes<'_> {
    /// One for each column of a `forecast`.
    pub fn checks<'c>(&'c self, forecast: &'c Forecast) -> Result<Vec<Check<'c>>, Error> {
        let width = if self.loss.has_class_outputs() { 1 } else { self.outputs };
        let weights = self.counted_weights(width, &forecast.margins)?;
        let check = |(column, expected): (usize, &'c Vec<f64>)| {
            let survival = self.cox.as_ref().zip(forecast.times.get(column));
            let survival = survival.map(|(cox, &time)| (&*self.targets, &*cox.events, time));
            let actual = |row: usize| match survival {
                Some((times, events, time)) => f64::from(events[row] && times[row] <= time),
                None if self.loss.has_many_classes() => f64::from(self.targets[row] == column as f64),
                None if self.loss.classifies() => f64::from(self.targets[row] > 0.0),
                None => self.targets[row * width + column],
            };
            let known = weights.iter().zip(expected).map(|(&weight, own)| if own.is_finite() { weight } else { 0.0 });
            let (actual, exposures) = ((0..weights.len()).map(actual).collect(), self.exposures.as_deref());
            Check { expected, actual, weights: known.collect(), exposures, survival }
        };
        Ok(forecast.columns.iter().enumerate().map(check).collect())
    }

    /// The quartiles of the times of the events, to two digits. There are none under late entry, where rows are only spells.
    pub fn typical_times(&self) -> Vec<f64> {
        let events =
            self.cox.iter().filter(|cox| cox.starts.is_none()).flat_map(|cox| cox.events.iter().zip(&*self.targets));
        let mut times = Vec::from_iter(events.filter(|row| *row.0 && !row.1.is_nan()).map(|row| *row.1));
        times.sort_unstable_by(f64::total_cmp);
        let rounded = |time: &f64| format!("{time:.1e}").parse().ok();
        let mut quartiles =
            Vec::from_iter((1..4).filter_map(|part| times.get(times.len() * part / 4).and_then(rounded)));
        quartiles.dedup();
        quartiles
    }

    /// For Cox, whether each of some `effects` in the `margins` changes with time, and then whether any does. Time goes by the
    /// share of the rows that have had their event, as in R's `cox.zph`.
    pub fn hazard_tests(&self, margins: &[f64], effects: &[Vec<f64>]) -> Result<Vec<Option<Test>>, Error> {
        let (LossKind::Cox { ties }, Some(cox)) = (self.loss, &self.cox) else { return Ok(Vec::new()) };
        let weights = self.counted_weights(1, margins)?;
        let times = Vec::from_iter(self.targets.iter().map(|&time| if time.is_nan() { f64::MAX } else { time }));
        let likelihood = match PartialLikelihood::new(&cox.clone().ties(ties), Observations::new(&times, &weights)) {
            Err(Error::NoEvents) => return Ok(Vec::new()),
            likelihood => likelihood?,
        };
        let curve = Survivors::new((0..times.len()).map(|row| (times[row], cox.events[row], weights[row])), true);
        Ok(likelihood.drift(margins, effects, |time| 2.0 - curve.before(time)))
    }
}

impl Check<'_> {
    /// A bin or a level has at least so many rows, so that it tells no row's target.
    pub const LEAST_ROWS: usize = 10;

    fn rows(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.weights.len()).filter(|&row| self.weights[row] > 0.0)
    }

    fn units(&self, row: usize) -> f64 {
        self.exposures.map_or(1.0, |all| all[row])
    }

    fn mean(&self, term: impl Fn(usize) -> f64) -> Option<f64> {
        let total: f64 = self.weights.iter().sum();
        Some(self.rows().map(|row| self.weights[row] / total * term(row)).sum())
            .filter(|mean: &f64| total > 0.0 && mean.is_finite())
    }

    /// The mean squared error, which of probabilities is Brier's score. For Cox, rows are weighted by the inverse of their
    /// chance of not being censored, as by Graf and others (1999).
    pub fn squared_error(&self) -> Option<f64> {
        let square = |row: usize| (self.actual[row] - self.expected[row]).powi(2);
        let Some((times, events, time)) = self.survival else { return self.mean(square) };
        let followed = Survivors::new(self.rows().map(|row| (times[row], events[row], self.weights[row])), false);
        // Nothing is known beyond the last censored time.
        (followed.before(time) > 0.0).then_some(())?;
        let is_known = |row: usize| events[row] || times[row] >= time;
        self.mean(|row| if is_known(row) { square(row) / followed.before(times[row].min(time)) } else { 0.0 })
    }

    /// The part of the targets' variance that the forecast explains.
    pub fn r_squared(&self) -> Option<f64> {
        let centre = self.mean(|row| self.actual[row])?;
        let first = self.actual[self.rows().next()?];
        self.rows().any(|row| self.actual[row] != first).then_some(())?;
        Some(1.0 - self.squared_error()? / self.mean(|row| (self.actual[row] - centre).powi(2))?)
            .filter(|part| part.is_finite())
    }

    /// That of some `rows`, or `None` if none counts.
    pub fn compare(&self, rows: impl IntoIterator<Item = usize>) -> Option<Comparison> {
        let rows = Vec::from_iter(rows.into_iter().filter(|&row| self.weights[row] > 0.0));
        let exposure: f64 = rows.iter().map(|&row| self.weights[row] * self.units(row)).sum();
        let mean = |values: &[f64]| rows.iter().map(|&row| self.weights[row] / exposure * values[row]).sum();
        let actual = self.survival.map_or(mean(&self.actual), |(times, events, time)| {
            1.0 - Survivors::new(rows.iter().map(|&row| (times[row], events[row], self.weights[row])), true)
                .before(time.next_up())
        });
        (exposure > 0.0).then(|| Comparison { rows: rows.len(), exposure, actual, expected: mean(self.expected) })
    }

    /// The rows that count, by some rising `values` for each unit, with ties together. Dividing by the units must not part those.
    fn ranked(&self, values: &[f64]) -> Vec<Vec<usize>> {
        let mut order = Vec::from_iter(self.rows().map(|row| (values[row] / self.units(row), row)));
        order.sort_unstable_by(|left, right| left.0.total_cmp(&right.0));
        let ties = order.chunk_by(|left, right| right.0 - left.0 <= 1e-13 * right.0.abs());
        ties.map(|tied| tied.iter().map(|pair| pair.1).collect()).collect()
    }

    /// Up to ten bins of equal exposure, from the lowest forecast up. They split no tie. Too few rows get none.
    pub fn calibration(&self) -> Vec<Comparison> {
        let exposure = |rows: &[usize]| rows.iter().map(|&row| self.weights[row] * self.units(row)).sum::<f64>();
        let all = Vec::from_iter(self.rows());
        let (tenth, mut left, mut passed, mut opened) = (exposure(&all) / BINS, all.len(), 0.0, 0.0);
        let mut bins = Vec::<Vec<usize>>::new();
        for tied in self.ranked(self.expected).into_iter().filter(|_| all.len() >= Self::LEAST_ROWS) {
            let (place, count, own) = ((passed / tenth + 1e-9_f64).floor(), tied.len(), exposure(&tied));
            match bins.last_mut().filter(|last| place == opened || last.len().min(left) < Self::LEAST_ROWS) {
                Some(last) => last.extend(tied),
                None => {
                    bins.push(tied);
                    opened = place;
                }
            }
            (left, passed) = (left - count, passed + own);
        }
        bins.into_iter().filter_map(|bin| self.compare(bin)).collect()
    }

    /// The area between the Lorenz curve and the diagonal when the rows are in the forecast's order, over that in their own. For
    /// two classes it is twice the AUC less 1.
    pub fn gini(&self) -> Option<f64> {
        let area = |values: &[f64]| {
            let (mut across, mut up, mut under) = (0.0, 0.0, 0.0);
            for tied in self.ranked(values) {
                let sum =
                    |term: &dyn Fn(usize) -> f64| tied.iter().map(|&row| self.weights[row] * term(row)).sum::<f64>();
                let (width, rise) = (sum(&|row| self.units(row)), sum(&|row| self.actual[row]));
                (across, up, under) = (across + width, up + rise, under + width * (up + rise / 2.0));
            }
            0.5 - under / across / up
        };
        Some(area(&self.actual)).filter(|&best| best > 1e-12).map(|best| area(self.expected) / best)
    }
}

/// Kaplan and Meier's estimate: each time of a fall, and the share that is left after it.
struct Survivors(Vec<(f64, f64)>);

impl Survivors {
    /// Of `rows` with a time, an event and a weight. Unless it is `of_events`, it is of the censoring, which follows tied events.
    fn new(rows: impl Iterator<Item = (f64, bool, f64)>, of_events: bool) -> Self {
        let mut rows = Vec::from_iter(rows.filter(|row| row.2 > 0.0));
        rows.sort_unstable_by(|left, right| right.0.total_cmp(&left.0).then(left.1.cmp(&right.1)));
        let (mut later, mut falls) = (0.0, Vec::new());
        for alike in rows.chunk_by(|left, right| (left.0, left.1) == (right.0, right.1)) {
            let at_risk = later + alike.iter().map(|row| row.2).sum::<f64>();
            falls.extend((alike[0].1 == of_events).then_some((alike[0].0, later / at_risk)));
            later = at_risk;
        }
        falls.reverse();
        (1..falls.len()).for_each(|at| falls[at].1 *= falls[at - 1].1);
        Self(falls)
    }

    /// The share that is left just before a `time`.
    fn before(&self, time: f64) -> f64 {
        self.0[..self.0.partition_point(|fall| fall.0 < time)].last().map_or(1.0, |fall| fall.1)
    }
}
