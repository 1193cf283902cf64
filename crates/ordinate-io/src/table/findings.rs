//! What is wrong or odd in a table's rows: the first instance for each column, and a count of the rest.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::column_sums::Sums;
use crate::Note;
use crate::error::{Error, Fault, quote_some};
use crate::text::numbers;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Findings {
    /// By slot, with `None` for rows of the wrong width.
    faults: BTreeMap<Option<usize>, (Fault, usize)>,
    /// By slot, the line and the text of a negative in brackets.
    brackets: BTreeMap<usize, ((usize, String), usize)>,
}

impl Findings {
    pub fn fault(&mut self, slot: Option<usize>, describe: impl FnOnce() -> Error) {
        self.faults.entry(slot).or_insert_with(|| (Fault(describe()), 0)).1 += 1;
    }

    pub fn bracket(&mut self, slot: usize, line: usize, cell: &str) {
        self.brackets.entry(slot).or_insert_with(|| ((line, cell.to_owned()), 0)).1 += 1;
    }

    pub fn merge(&mut self, later: Self) {
        later
            .faults
            .into_iter()
            .for_each(|(slot, (first, count))| self.faults.entry(slot).or_insert((first, 0)).1 += count);
        later
            .brackets
            .into_iter()
            .for_each(|(slot, (first, count))| self.brackets.entry(slot).or_insert((first, 0)).1 += count);
    }

    /// Notes the columns whose negatives are all in brackets, and refuses those that also have a minus.
    pub fn judge_brackets<'a>(&mut self, sums: &Sums, name: impl Fn(usize) -> &'a str, notes: &mut Vec<Note>) {
        let mut consistent = Vec::new();
        for (slot, ((line, cell), count)) in std::mem::take(&mut self.brackets) {
            if sums.0[slot].negatives > count as i64 {
                self.fault(Some(slot), || numbers::mixed_negatives(&cell).at_line(line).in_column(name(slot)));
            } else {
                consistent.push(name(slot));
            }
        }
        if !consistent.is_empty() {
            notes.push(Note::plain(format!("numbers in brackets are read as negative, in {}", quote_some(consistent))));
        }
    }

    pub fn into_faults(self) -> impl Iterator<Item = Error> {
        self.faults.into_values().map(|(first, count)| first.0.first_of(count))
    }
}
