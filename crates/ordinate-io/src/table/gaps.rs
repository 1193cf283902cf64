//! Applies the rule for missing cells, one part of the table at a time.

use super::cells::{Cells, Slot};
use super::roles::Field;
use crate::advice::Advice;
use crate::error::{Error, counted, quote, quote_some};
use crate::message::LINE;
use crate::schema::Role;
use crate::{Missing, Note};

pub(super) struct Gaps<'a> {
    slots: &'a [Slot<'a>],
    missing: Missing,
    predicting: bool,
    pub found: Found,
}

/// What the rows so far lack.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Found {
    /// How many have been sifted.
    pub rows: usize,
    incomplete: usize,
    /// For each slot, the number of its gaps and the line of the first.
    gaps: Vec<(usize, usize)>,
    dropped: Vec<usize>,
    first_dropped_line: usize,
}

impl Found {
    pub fn merge(&mut self, later: Self) {
        for ((count, first), (more, line)) in self.gaps.iter_mut().zip(later.gaps) {
            (*count, *first) = (*count + more, if *count == 0 { line } else { *first });
        }
        self.first_dropped_line =
            if self.dropped.is_empty() { later.first_dropped_line } else { self.first_dropped_line };
        self.dropped.extend(later.dropped.iter().map(|row| self.rows + row));
        (self.rows, self.incomplete) = (self.rows + later.rows, self.incomplete + later.incomplete);
    }
}

impl<'a> Gaps<'a> {
    pub fn new(slots: &'a [Slot<'a>], missing: Missing, predicting: bool) -> Self {
        Self { slots, missing, predicting, found: Found { gaps: vec![(0, 0); slots.len()], ..Found::default() } }
    }

    /// Removes from the next `part` the rows that are left out. The gaps that remain are to be filled.
    pub fn sift(&mut self, part: &mut Cells) {
        let (width, mut kept) = (self.slots.len(), 0);
        for row in 0..part.lines.len() {
            let (values, line) = (&part.values[row * width..][..width], part.lines[row]);
            if !values.iter().fold(false, |gap, value| gap | value.is_nan()) || self.keeps(values, line) {
                if kept < row {
                    part.values.copy_within(row * width..(row + 1) * width, kept * width);
                    part.lines[kept] = line;
                }
                kept += 1;
            }
            self.found.rows += 1;
        }
        part.values.truncate(kept * width);
        part.lines.truncate(kept);
    }

    fn keeps(&mut self, values: &[f64], line: usize) -> bool {
        let is_feature = |slot: usize| self.slots[slot].field.role.is_feature() && !self.slots[slot].field.gives_folds;
        // A row to predict needs no target.
        let is_needed = |Field { role, advice, .. }: &Field| {
            (role.is_input() || !self.predicting || (*role == Role::Stratum && self.missing != Missing::Error))
                && *advice != Some(Advice::Empty)
        };
        let gaps = (0..values.len()).filter(|&slot| values[slot].is_nan() && is_needed(self.slots[slot].field));
        if gaps.clone().next().is_none() {
            return true;
        }
        let kept = match self.missing {
            Missing::Error => true,
            Missing::Drop => false,
            Missing::Mean | Missing::Level => gaps.clone().all(is_feature),
        };
        for slot in gaps {
            let (count, first) = self.found.gaps[slot];
            self.found.gaps[slot] = (count + 1, if count == 0 { line } else { first });
        }
        self.found.incomplete += 1;
        if !kept {
            self.found.first_dropped_line =
                if self.found.dropped.is_empty() { line } else { self.found.first_dropped_line };
            self.found.dropped.push(self.found.rows);
        }
        kept
    }

    /// The positions of the rows that were left out.
    pub fn finish(self, notes: &mut Vec<Note>, faults: &mut Vec<Error>) -> Vec<usize> {
        faults.extend(self.faults());
        let Self { missing, found: Found { incomplete, dropped, .. }, .. } = self;
        if incomplete > dropped.len() {
            let rows = counted(incomplete - dropped.len(), "row");
            notes.push(Note::plain(match missing {
                Missing::Level => {
                    format!("marked the missing cells of {rows}, in each column that had some in training")
                }
                _ => format!("filled the missing cells of {rows} with the training means"),
            }));
        }
        if !dropped.is_empty() {
            let has_others = self
                .slots
                .iter()
                .any(|slot| !matches!(slot.field.role, Role::Number | Role::Text | Role::Target | Role::Weight));
            let what = match missing {
                Missing::Mean | Missing::Level if has_others => "cell that is no feature",
                Missing::Mean | Missing::Level => "target or weight",
                _ => "cell",
            };
            let (rows, line) = (counted(dropped.len(), "row"), self.found.first_dropped_line);
            notes.push(Note::plain(format!("left out {rows} with a missing {what}, the first on {LINE} {line}")));
        }
        dropped
    }

    fn faults(&self) -> Vec<Error> {
        let name = |slot: usize| &self.slots[slot].field.name;
        let (empty, holed): (Vec<usize>, Vec<usize>) = (0..self.slots.len())
            .filter(|&slot| self.found.gaps[slot].0 > 0)
            .partition(|&slot| self.found.gaps[slot].0 == self.found.rows && !self.predicting);
        let no_values = |&slot: &usize| {
            Error::new("the column has no values")
                .in_column(name(slot))
                .with_help(format!("pass ⟦ignore {}⟧", quote(name(slot))))
        };
        let mut faults: Vec<Error> = empty.iter().map(no_values).collect();
        let Some(&first) = holed.iter().min_by_key(|&&slot| self.found.gaps[slot].1) else { return faults };
        if self.missing == Missing::Error {
            let mut place =
                if empty.is_empty() { format!(" in {}", counted(self.found.incomplete, "row")) } else { String::new() };
            if holed.len() > 1 {
                place += &format!(", under {}", quote_some(holed.iter().map(|&slot| name(slot))));
            }
            let level = if self.slots[first].field.textual { ", or ⟦na ''⟧ if NA is a level" } else { "" };
            let help = format!("cells are missing{place}; pass ⟦missing drop⟧ or ⟦missing mean⟧{level}");
            faults.push(
                Error::new("the cell is empty or NA")
                    .at_line(self.found.gaps[first].1)
                    .in_column(name(first))
                    .with_help(help),
            );
        } else if self.found.dropped.len() == self.found.rows && empty.is_empty() {
            faults.push(
                Error::new("every row has a missing cell").with_help("pass ⟦missing mean⟧, or ⟦ignore⟧ a column"),
            );
        }
        faults
    }
}
