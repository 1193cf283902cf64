//! What the columns add up to, before any row is dropped for its gaps.

use serde::{Deserialize, Serialize};

use super::summary_words::Summary;

/// What the finite cells of a column add up to. Rows can be taken out again.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Sum {
    pub sum: f64,
    pub magnitude: f64,
    pub cells: i64,
    pub nonzeros: i64,
    pub negatives: i64,
}

/// A [`Sum`] for each slot.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Sums(pub Vec<Sum>);

impl Sums {
    /// Adds `row`, or with a `sign` of −1 takes it out.
    #[inline]
    pub fn add(&mut self, row: &[f64], sign: i64) {
        self.0.resize(row.len(), Sum::default());
        let count = |holds: bool| i64::from(holds) * sign;
        for (total, &value) in self.0.iter_mut().zip(row).filter(|(_, value)| value.is_finite()) {
            total.sum += sign as f64 * value;
            total.magnitude += sign as f64 * value.abs();
            total.cells += sign;
            total.nonzeros += count(value != 0.0);
            total.negatives += count(value < 0.0);
        }
    }

    pub fn merge(&mut self, other: &Self, sign: i64) {
        self.0.resize(self.0.len().max(other.0.len()), Sum::default());
        for (total, other) in self.0.iter_mut().zip(&other.0) {
            total.sum += sign as f64 * other.sum;
            total.magnitude += sign as f64 * other.magnitude;
            total.cells += sign * other.cells;
            total.nonzeros += sign * other.nonzeros;
            total.negatives += sign * other.negatives;
        }
    }
}

/// The sums of some rows, and apart from them, of those that are labelled as totals.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct ColumnSums {
    pub all: Sums,
    pub totals: Sums,
    /// The line of the first row that is labelled as a total.
    pub first_total: Option<usize>,
    /// The rows that are labelled as totals or means.
    pub labelled: usize,
}

impl ColumnSums {
    #[inline]
    pub fn add(&mut self, row: &Row<'_>) {
        self.all.add(row.values, 1);
        self.labelled += usize::from(row.label >= Some(Summary::Mean));
        if row.label == Some(Summary::Total) {
            self.totals.add(row.values, 1);
            self.first_total.get_or_insert(row.line);
        }
    }

    pub fn merge(&mut self, later: &Self) {
        self.all.merge(&later.all, 1);
        self.totals.merge(&later.totals, 1);
        self.first_total = self.first_total.or(later.first_total);
        self.labelled += later.labelled;
    }
}

pub(super) struct Row<'a> {
    pub line: usize,
    pub label: Option<Summary>,
    pub values: &'a [f64],
}
