//! Finds the rows that hold the sums or means of the others.
//!
//! A label alone settles nothing, since Total is also a company and Average a grade. The numbers must agree too.

use std::slice;

use super::agreement::{Agreement, Evidence, are_subtotals};
use super::column_sums::{ColumnSums, Row};
use super::summary_words::Summary;
use crate::Note;
use crate::error::{Error, counted};
use crate::message::LINE;

/// What to do about a table's totals.
#[derive(Default)]
pub(super) struct Verdict {
    /// The lines of those in its ending, in order.
    pub lines: Vec<usize>,
    /// For those that were taken in before the sums were known.
    pub fault: Option<Error>,
    pub doubt: Option<Note>,
}

/// The rows at the end of a table, with what is known of the whole.
pub(super) struct Ending<'a> {
    pub rows: &'a [Row<'a>],
    /// Of the rows before these.
    pub before: &'a ColumnSums,
    /// Of all the rows.
    pub whole: ColumnSums,
    /// The slots that are compared.
    pub numeric: &'a [usize],
    /// Targets in another file could contradict a row that has no label, so without them such a row stays.
    pub has_targets: bool,
}

impl<'a> Ending<'a> {
    pub fn judge(&self) -> Verdict {
        let mut verdict = Verdict::default();
        let (Some(first), Some(last)) = (self.rows.first(), self.rows.last()) else { return verdict };
        let feet = (0..self.foot().len()).map(|start| &self.foot()[start..]);
        // Statistical offices put the total first.
        let top = self.before.all.0.is_empty().then_some(slice::from_ref(first));
        let edges = || feet.clone().chain([slice::from_ref(last)]).chain(top);
        if let Some(edge) = edges().find(|edge| self.evidence(edge) == Evidence::Strong) {
            verdict.lines = edge.iter().map(|row| row.line).collect();
        } else if let Some(lines) = self.subtotals() {
            verdict.lines = lines;
            verdict.fault = self.before.first_total.map(|line| {
                let help = "delete the totals, or pass ⟦keep-totals⟧ if they are data";
                Error::new("the row is a total of other rows").at_line(line).with_help(help)
            });
        } else if last.label == Some(Summary::Total) && self.whole.labelled == 1 {
            verdict.doubt = Some(doubt(last, "is labelled as a total, but does not match the columns' sums or means"));
        } else if let Some([row]) = edges().find(|edge| edge.len() == 1 && self.evidence(edge) == Evidence::Weak) {
            verdict.doubt = Some(doubt(row, "equals the sum of the other rows"));
        }
        verdict
    }

    /// The last rows whose labels suggest a summary.
    fn foot(&self) -> &'a [Row<'a>] {
        const LONGEST: usize = 12;
        let length = self.rows.iter().rev().take(LONGEST).take_while(|row| row.label.is_some()).count();
        &self.rows[self.rows.len() - length..]
    }

    /// One row of an `edge` must agree with the rest of the table, and the others go with it.
    fn evidence(&self, edge: &[Row<'_>]) -> Evidence {
        let mut rest = self.whole.all.clone();
        edge.iter().for_each(|row| rest.add(row.values, -1));
        let common = self.whole.labelled > edge.iter().filter(|row| row.label >= Some(Summary::Mean)).count();
        let of_row = |row: &Row<'_>| {
            let witness = &self.rows[if row.line == self.rows[0].line { self.rows.len() - 1 } else { 0 }];
            let found = Agreement::of(row, &rest, witness, self.numeric).evidence(row.label, common);
            if row.label.is_none() && !self.has_targets { found.min(Evidence::Weak) } else { found }
        };
        // A row without a label may be data with a gap, so it goes only on its own evidence.
        let unlabelled = edge.iter().filter(|row| row.label <= Some(Summary::Blank)).map(of_row).min();
        unlabelled.or_else(|| edge.iter().map(of_row).max()).unwrap_or(Evidence::None)
    }

    /// The lines of subtotals, which with or without a grand total add up to the rest a whole number of times.
    fn subtotals(&self) -> Option<Vec<usize>> {
        self.whole.first_total?;
        let is_total = |row: &&Row<'_>| row.label == Some(Summary::Total);
        let below = self.foot().iter().skip_while(|row| !is_total(row));
        let statistics = below.filter(|row| matches!(row.label, Some(Summary::Mean | Summary::Statistic)));
        let mut rest = self.whole.all.clone();
        rest.merge(&self.whole.totals, -1);
        statistics.clone().for_each(|row| rest.add(row.values, -1));
        let mut lines: Vec<usize> = self.rows.iter().filter(is_total).chain(statistics).map(|row| row.line).collect();
        lines.sort_unstable();
        are_subtotals(&self.whole.totals, &rest, self.numeric).then_some(lines)
    }
}

impl Verdict {
    pub fn note(&self, predicting: bool) -> Option<Note> {
        let rows = match self.lines[..] {
            [] => return None,
            [only] => format!("{LINE} {only} holds"),
            [first, ..] => format!("{} from {LINE} {first} hold", counted(self.lines.len(), "row")),
        };
        let finding = format!("{rows} totals or means of the other rows");
        Some(match predicting {
            true => Note::warning(format!("{finding}; each row is predicted all the same")),
            false => Note::inferred(format!("{finding}: left out"), "⟦keep-totals⟧"),
        })
    }
}

fn doubt(row: &Row<'_>, finding: &str) -> Note {
    Note::warning(format!("{LINE} {} {finding}; it is read as data, so delete it if it is a total", row.line))
}
