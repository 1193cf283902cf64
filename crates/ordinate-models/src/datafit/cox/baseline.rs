//! The hazard of a row whose margin is 0.

use serde::{Deserialize, Serialize};

use crate::{Error, Input};

/// A Cox model's cumulative hazard at a margin of 0, in each stratum, under its own rule for ties.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Baseline(pub(super) Vec<Curve>);

/// A step function. It holds logarithms, since margins may be far from 0.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Curve {
    pub(super) stratum: usize,
    pub(super) times: Vec<f64>,
    pub(super) log_hazards: Vec<f64>,
}

#[derive(Deserialize)]
struct Unchecked(Vec<Curve>);

impl TryFrom<Unchecked> for Baseline {
    type Error = Error;

    fn try_from(Unchecked(curves): Unchecked) -> Result<Self, Error> {
        curves.iter().try_for_each(|curve| Input::Events.check_length(curve.times.len(), curve.log_hazards.len()))?;
        let is_sorted = curves.is_sorted_by(|earlier, later| earlier.stratum < later.stratum)
            && curves.iter().all(|curve| curve.times.is_sorted());
        if is_sorted {
            Ok(Self(curves))
        } else {
            Err(Error::Unsupported("the baseline's strata or times are out of order".into()))
        }
    }
}

impl Baseline {
    /// The probability of no event up to and at `time`, for a row with this `margin`.
    ///
    /// Without strata, `stratum` is 0. `None` for one that the training rows lacked.
    pub fn survival(&self, stratum: usize, margin: f64, time: f64) -> Option<f64> {
        let curve = &self.0[self.0.binary_search_by_key(&stratum, |curve| curve.stratum).ok()?];
        let last = curve.times.partition_point(|&event| event <= time).checked_sub(1);
        Some(last.map_or(1.0, |last| (-(curve.log_hazards[last] + margin).exp()).exp()))
    }
}
