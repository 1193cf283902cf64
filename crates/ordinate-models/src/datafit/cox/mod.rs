//! Cox's proportional hazards.

mod baseline;
mod likelihood;
mod risk_sets;
mod ties;

pub use baseline::Baseline;
pub(crate) use likelihood::PartialLikelihood;
use serde::{Deserialize, Serialize};

use crate::{Error, Input, Observations};

/// What the partial likelihood needs beside the rows' times. Give it to
/// [`ProblemBuilder::cox`](crate::ProblemBuilder::cox).
#[derive(Debug, Clone, PartialEq)]
pub struct Cox {
    pub(crate) events: Vec<bool>,
    pub(crate) strata: Option<Vec<usize>>,
    pub(crate) starts: Option<Vec<f64>>,
    ties: Ties,
}

/// How events at the same time count.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ties {
    /// They leave the risk set in equal parts, and each counts with their mean weight.
    #[default]
    Efron,
    /// Each has the whole risk set.
    Breslow,
}

impl Cox {
    /// For each row, whether its time is that of an event. Otherwise it is censored then.
    pub fn new(events: impl Into<Vec<bool>>) -> Self {
        Self { events: events.into(), strata: None, starts: None, ties: Ties::default() }
    }

    /// Sets a label for each row. Each label has its own risk sets and its own baseline hazard.
    pub fn strata(self, strata: impl Into<Vec<usize>>) -> Self {
        Self { strata: Some(strata.into()), ..self }
    }

    /// Sets the time after which each row is at risk. By default all are from the first.
    pub fn starts(self, starts: impl Into<Vec<f64>>) -> Self {
        Self { starts: Some(starts.into()), ..self }
    }

    /// Sets the rule for ties.
    pub fn ties(self, ties: Ties) -> Self {
        Self { ties, ..self }
    }

    /// The same for the listed `rows`.
    pub fn on_rows(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(all: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| all[row]).collect()
        }
        Self {
            events: pick(&self.events, rows),
            strata: self.strata.as_ref().map(|strata| pick(strata, rows)),
            starts: self.starts.as_ref().map(|starts| pick(starts, rows)),
            ties: self.ties,
        }
    }

    fn check(&self, Observations { targets: times, weights }: Observations<'_>) -> Result<(), Error> {
        Input::Targets.check_entries(times, "at least 0, as it is a time", |time| time >= 0.0)?;
        Input::Events.check_length(times.len(), self.events.len())?;
        self.strata.iter().try_for_each(|strata| Input::Strata.check_length(times.len(), strata.len()))?;
        if let Some(starts) = &self.starts {
            Input::Starts.check_length(times.len(), starts.len())?;
            if let Some(position) = (0..times.len()).find(|&row| !(..times[row]).contains(&starts[row])) {
                let requirement = "before the row's time";
                return Err(Error::Entry { input: Input::Starts, position, value: starts[position], requirement });
            }
        }
        if self.events.iter().zip(weights).any(|(&event, &weight)| event && weight > 0.0) {
            Ok(())
        } else {
            Err(Error::NoEvents)
        }
    }
}
