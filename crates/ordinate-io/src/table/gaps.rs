//! Applies the rule for missing cells, one part of the table at a time.

use super::cells::{Cells, Slot};
use crate::error::{Error, Result, counted, quote};
use crate::{Missing, Note};

pub(super) struct Gaps<'a> {
    slots: &'a [Slot<'a>],
    missing: Missing,
    predicting: bool,
    rows: usize,
    incomplete: usize,
    /// The line and the slot of the first gap.
    first: Option<(usize, usize)>,
    /// Whether each slot has had a value, as long as every row is incomplete.
    filled: Vec<bool>,
    dropped: Vec<usize>,
    first_dropped_line: usize,
}

impl<'a> Gaps<'a> {
    pub fn new(slots: &'a [Slot<'a>], missing: Missing, predicting: bool) -> Self {
        let (rows, incomplete, first, dropped, first_dropped_line) = Default::default();
        let filled = vec![false; slots.len()];
        Self { slots, missing, predicting, rows, incomplete, first, filled, dropped, first_dropped_line }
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
            self.rows += 1;
        }
        part.values.truncate(kept * width);
        part.lines.truncate(kept);
    }

    fn keeps(&mut self, values: &[f64], line: usize) -> bool {
        let is_feature = |slot: usize| self.slots[slot].field.role.is_feature();
        // A row to predict needs no target.
        let mut gaps =
            (0..values.len()).filter(|&slot| values[slot].is_nan() && (is_feature(slot) || !self.predicting));
        let Some(first) = gaps.clone().next() else { return true };
        let kept = match self.missing {
            Missing::Error => true,
            Missing::Drop => false,
            Missing::Mean => gaps.all(is_feature),
        };
        self.first.get_or_insert((line, first));
        self.incomplete += 1;
        self.filled.iter_mut().zip(values).for_each(|(filled, value)| *filled |= !value.is_nan());
        if !kept {
            self.first_dropped_line = if self.dropped.is_empty() { line } else { self.first_dropped_line };
            self.dropped.push(self.rows);
        }
        kept
    }

    /// The positions of the rows that were left out.
    pub fn finish(self, notes: &mut Vec<Note>) -> Result<Vec<usize>> {
        let Self { slots, missing, rows, incomplete, dropped, .. } = self;
        let Some((line, slot)) = self.first else { return Ok(dropped) };
        if let Some(empty) =
            self.filled.iter().position(|filled| !filled).filter(|_| incomplete == rows && !self.predicting)
        {
            let name = &slots[empty].field.name;
            let help = format!("pass --ignore {}", quote(name));
            return Err(Error::new("the column has no values").in_column(name).with_help(help));
        }
        if missing == Missing::Error {
            let rows = counted(incomplete, "row");
            return Err(Error::new("the cell is empty or NA")
                .at_line(line)
                .in_column(&slots[slot].field.name)
                .with_help(format!("cells are missing in {rows}; pass --missing drop or --missing mean")));
        }
        if dropped.len() == rows {
            return Err(
                Error::new("every row has a missing cell").with_help("pass --missing mean, or --ignore a column")
            );
        }
        if incomplete > dropped.len() {
            let rows = counted(incomplete - dropped.len(), "row");
            notes.push(Note::plain(format!("filled the missing cells of {rows} with the training means")));
        }
        if !dropped.is_empty() {
            let what = if missing == Missing::Mean { "target or weight" } else { "cell" };
            let (rows, line) = (counted(dropped.len(), "row"), self.first_dropped_line);
            notes.push(Note::plain(format!("left out {rows} with a missing {what}, the first on line {line}")));
        }
        Ok(dropped)
    }
}
