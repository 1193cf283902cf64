//! Times that are tied but for rounding, as one age less another often is.

use super::Cox;
use crate::{Error, Observations};

/// The root of the machine precision, as in R's `coxph`.
const NEAR: f64 = 1.5e-8;

impl Cox {
    /// The checked survival data and the `rows`' times, with each time or start moved to the least that it is tied with.
    ///
    /// Two are tied if they differ by less than [`NEAR`] of both their own size and the range of all. So the unit does not
    /// matter, and times that are all tiny, or all far from 0, keep their order. Whole numbers are exact.
    pub(crate) fn tied(&self, rows: Observations<'_>) -> Result<(Self, Vec<f64>), Error> {
        self.check(rows)?;
        let (count, mut all) =
            (rows.targets.len(), [rows.targets, self.starts.as_deref().unwrap_or_default()].concat());
        if all.iter().all(|time| time.fract() == 0.0) {
            return Ok((self.clone(), rows.targets.to_vec()));
        }
        let mut order =
            Vec::from_iter((0..all.len()).filter(|&at| rows.weights[at % count] > 0.0 && all[at].is_finite()));
        order.sort_unstable_by(|&left, &right| all[left].total_cmp(&all[right]));
        // A row with an event has a weight, so there is a time.
        let (mut first, range) = (all[order[0]], all[order[order.len() - 1]] - all[order[0]]);
        for at in order {
            let is_exact = first.fract() == 0.0 && all[at].fract() == 0.0;
            if is_exact || all[at] - first > NEAR * all[at].abs().min(range) {
                first = all[at];
            }
            all[at] = first;
        }
        let starts = self.starts.as_ref().map(|_| all.split_off(count));
        let tied = Self { starts, ..self.clone() };
        tied.check(Observations::new(&all, rows.weights)).map(|()| (tied, all))
    }
}
