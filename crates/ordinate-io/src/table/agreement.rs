//! How well a row's numbers agree with the sums or means of other rows.

use super::column_sums::{Row, Sum, Sums};
use super::summary_words::Summary;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Evidence {
    None,
    Weak,
    Strong,
}

/// In how many columns a row agrees with the others.
#[derive(Default)]
pub(super) struct Agreement {
    compared: usize,
    /// With the sum or the mean, which one row may mix.
    either: usize,
    /// With the mean of at least three nonzero terms.
    means: usize,
    /// For each column whose sum it holds, the number of nonzero terms. The more they are, the less it can be chance.
    terms: Vec<i64>,
    /// The part of each such sum that one row gives. Columns that are multiples of each other agree by one chance.
    shares: Vec<f64>,
}

impl Agreement {
    pub fn of(row: &Row<'_>, others: &Sums, witness: &Row<'_>, numeric: &[usize]) -> Self {
        let mut agreement = Self::default();
        let most_rounding = if row.label.is_some() { 0.05 } else { 1e-4 };
        for &slot in numeric {
            let (value, column) = (row.values[slot], others.0[slot]);
            if !value.is_finite() || column.cells < 2 || (column.nonzeros == 0 && value == 0.0) {
                continue;
            }
            // A sheet adds up exact numbers, and then rounds each as it shows it.
            let agrees = |expected: f64, roundings: f64| {
                let scale = expected.abs().max(column.magnitude / column.cells as f64);
                let error = (value - expected).abs() - 1e-9 * scale;
                scale.is_finite() && error <= most_rounding * scale && error <= roundings * last_place(value)
            };
            let is_sum = agrees(column.sum, 0.5 + 0.5 * (column.cells as f64).sqrt());
            agreement.compared += 1;
            let is_mean = agrees(column.sum / column.cells as f64, 0.5);
            agreement.either += usize::from(is_sum || is_mean);
            agreement.means += usize::from(is_mean && column.nonzeros >= 3);
            agreement.terms.extend(is_sum.then_some(column.nonzeros));
            agreement.shares.extend(is_sum.then(|| witness.values[slot] / value));
        }
        agreement
    }

    /// A label that is `common` in the table is a level, and says nothing of this row.
    pub fn evidence(&self, label: Option<Summary>, common: bool) -> Evidence {
        let Self { compared, either, .. } = *self;
        let sums_of = |fewest: i64| self.terms.iter().filter(|&&terms| terms >= fewest).count();
        let all_sums = self.terms.len() == compared;
        let independent = self.shares.windows(2).any(|pair| (pair[0] - pair[1]).abs() > 1e-6);
        match label {
            Some(Summary::Total | Summary::Mean)
                if !common && (2 * either > compared || (2 * either == compared && sums_of(3) > 0)) =>
            {
                Evidence::Strong
            }
            Some(Summary::Total) if all_sums && sums_of(3) > 0 => Evidence::Strong,
            Some(Summary::Blank) if either == compared && (sums_of(3) > 0 || sums_of(2) > 1 || self.means > 1) => {
                Evidence::Strong
            }
            _ if either == compared && sums_of(4) > 1 => Evidence::Strong,
            _ if all_sums && sums_of(3) > 1 && independent => Evidence::Strong,
            _ if all_sums && sums_of(3) > 1 => Evidence::Weak,
            _ => Evidence::None,
        }
    }
}

pub(super) fn are_subtotals(totals: &Sums, others: &Sums, numeric: &[usize]) -> bool {
    let columns = || {
        numeric
            .iter()
            .map(|&slot| (totals.0[slot], others.0[slot]))
            .filter(|(totals, others)| totals.cells > 0 && others.nonzeros > totals.cells)
    };
    [1.0, 2.0, 3.0].into_iter().any(|times| {
        let agrees = |(totals, others): &(Sum, Sum)| {
            (totals.sum - times * others.sum).abs() <= 1e-3 * others.magnitude
                && others.sum.abs() > 0.01 * others.magnitude
        };
        let agreeing = columns().filter(agrees).count();
        agreeing > 0 && 2 * agreeing > columns().count()
    })
}

/// The value of the last digit that `value` is written with.
fn last_place(value: f64) -> f64 {
    let text = value.to_string();
    0.1_f64.powi(text.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32))
}
