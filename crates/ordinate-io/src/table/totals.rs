//! Finds the rows that hold the sums or means of the others.
//!
//! A label alone settles nothing, since Total is also a company and Average a grade. The numbers must agree too.

use super::ledger::{Ledger, Row, Sum, Sums};
use super::summary_words::Summary;
use crate::Note;
use crate::error::{Error, counted};

/// What to do about a table's totals.
#[derive(Default)]
pub(super) struct Verdict {
    /// The lines of those in its ending, in order.
    pub lines: Vec<usize>,
    /// For those that were taken in before the sums were known.
    pub fault: Option<Error>,
    pub doubt: Option<Note>,
}

/// Judges the `ending` of a table, given its `own` ledger and that of the rows `before` it. Only the `numeric` slots are compared.
pub(super) fn find(before: &Ledger, ending: &[Row<'_>], own: &Ledger, numeric: &[usize]) -> Verdict {
    const LONGEST_FOOT: usize = 12;
    let (mut ledger, mut verdict) = (before.clone(), Verdict::default());
    ledger.merge(own);
    let Some(last) = ending.last() else { return verdict };
    let without = |rows: &[&Row<'_>]| {
        let mut rest = ledger.all.clone();
        rows.iter().for_each(|row| rest.add(row.values, -1.0));
        rest
    };

    // The foot is the last rows. One of them must agree with the rows above, and the others go with it.
    let labelled = ending.iter().rev().take(LONGEST_FOOT).take_while(|row| row.label.is_some()).count();
    let feet = (1..=labelled.max(1)).rev().map(|length| ending[ending.len() - length..].iter().collect::<Vec<_>>());
    // Statistical offices put the total first.
    let top = before.all.0.is_empty().then(|| vec![&ending[0]]);
    let mut edge: Vec<&Row<'_>> = Vec::new();
    for rows in feet.chain(top) {
        let (rest, named) = (without(&rows), rows.iter().filter(|row| row.label >= Some(Summary::Mean)).count());
        let evidence = |row: &&Row<'_>| Agreement::of(row, &rest, numeric).evidence(row.label, ledger.labelled > named);
        // A row without a label may be data with a gap, so it goes only on its own evidence.
        let vouched = |row: &&Row<'_>| row.label > Some(Summary::Blank) || evidence(row) == Evidence::Strong;
        match rows.iter().map(evidence).max() {
            Some(Evidence::Strong) if rows.iter().all(vouched) => {
                edge = rows;
                break;
            }
            Some(Evidence::Weak) if rows.len() == 1 => {
                verdict.doubt = Some(doubt(rows[0], "equals the sum of the other rows"))
            }
            _ => {}
        }
    }

    // Subtotals, with or without a grand total, add up to the other rows a whole number of times.
    let foot = ending[ending.len() - labelled..].iter().skip_while(|row| row.label != Some(Summary::Total));
    let beside: Vec<&Row<'_>> =
        foot.filter(|row| matches!(row.label, Some(Summary::Mean | Summary::Statistic))).collect();
    let mut rest = without(&beside);
    rest.merge(&ledger.totals, -1.0);
    if edge.is_empty() && ledger.first_total.is_some() && are_subtotals(&ledger.totals, &rest, numeric) {
        edge = ending.iter().filter(|row| row.label == Some(Summary::Total)).chain(beside).collect();
        verdict.fault = before.first_total.map(|line| {
            Error::new("the row is a total of other rows")
                .at_line(line)
                .with_help("delete the totals, or pass --keep-totals if they are data")
        });
    }
    verdict.lines = edge.iter().map(|row| row.line).collect();
    verdict.lines.sort_unstable();
    if !edge.is_empty() {
        verdict.doubt = None;
    } else if last.label == Some(Summary::Total) && ledger.labelled == 1 {
        verdict.doubt = Some(doubt(last, "is labelled as a total, but does not match the columns' sums or means"));
    }
    verdict
}

impl Verdict {
    pub fn note(&self, predicting: bool) -> Option<Note> {
        let rows = match self.lines[..] {
            [] => return None,
            [only] => format!("line {only} holds"),
            [first, ..] => format!("{} from line {first} hold", counted(self.lines.len(), "row")),
        };
        let finding = format!("{rows} totals or means of the other rows");
        Some(match predicting {
            true => Note::warning(format!("{finding}; each row is predicted all the same")),
            false => Note::inferred(format!("{finding}: left out"), "--keep-totals"),
        })
    }
}

fn doubt(row: &Row<'_>, finding: &str) -> Note {
    Note::warning(format!("line {} {finding}; it is read as data, so delete it if it is a total", row.line))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    None,
    Weak,
    Strong,
}

/// In how many columns a row agrees with the others.
#[derive(Default)]
struct Agreement {
    compared: usize,
    /// With the sum or the mean, which one row may mix.
    either: usize,
    /// With the mean of at least three nonzero terms.
    means: usize,
    /// For each column whose sum it holds, the number of nonzero terms. The more they are, the less it can be chance.
    terms: Vec<f64>,
}

impl Agreement {
    fn of(row: &Row<'_>, others: &Sums, numeric: &[usize]) -> Self {
        let mut agreement = Self::default();
        let most_rounding = if row.label.is_some() { 0.05 } else { 1e-4 };
        for (value, column) in numeric.iter().map(|&slot| (row.values[slot], others.0[slot])) {
            if !value.is_finite() || column.cells < 2.0 || (column.nonzeros == 0.0 && value == 0.0) {
                continue;
            }
            // A sheet adds up exact numbers, and then rounds each as it shows it.
            let agrees = |expected: f64, roundings: f64| {
                let scale = expected.abs().max(column.magnitude / column.cells);
                let error = (value - expected).abs() - 1e-9 * scale;
                scale.is_finite() && error <= most_rounding * scale && error <= roundings * last_place(value)
            };
            let is_sum = agrees(column.sum, 0.5 + 0.5 * column.cells.sqrt());
            agreement.compared += 1;
            let is_mean = agrees(column.sum / column.cells, 0.5);
            agreement.either += usize::from(is_sum || is_mean);
            agreement.means += usize::from(is_mean && column.nonzeros >= 3.0);
            agreement.terms.extend(is_sum.then_some(column.nonzeros));
        }
        agreement
    }

    /// A label that is `common` in the table is a level, and says nothing of this row.
    fn evidence(&self, label: Option<Summary>, common: bool) -> Evidence {
        let Self { compared, either, .. } = *self;
        let sums_of = |fewest: f64| self.terms.iter().filter(|&&terms| terms >= fewest).count();
        let all_sums = self.terms.len() == compared;
        match label {
            Some(Summary::Total | Summary::Mean)
                if !common && (2 * either > compared || (2 * either == compared && sums_of(3.0) > 0)) =>
            {
                Evidence::Strong
            }
            Some(Summary::Blank) if either == compared && (sums_of(3.0) > 0 || sums_of(2.0) > 1 || self.means > 1) => {
                Evidence::Strong
            }
            _ if either == compared && sums_of(4.0) > 1 => Evidence::Strong,
            _ if all_sums && sums_of(3.0) > 1 => Evidence::Weak,
            _ => Evidence::None,
        }
    }
}

fn are_subtotals(totals: &Sums, others: &Sums, numeric: &[usize]) -> bool {
    let columns = || {
        numeric
            .iter()
            .map(|&slot| (totals.0[slot], others.0[slot]))
            .filter(|(totals, others)| totals.cells > 0.0 && others.nonzeros > totals.cells)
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
