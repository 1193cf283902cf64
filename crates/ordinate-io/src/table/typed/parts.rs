//! A table as parts that yield Arrow arrays.

use std::ops::{ControlFlow, Range};
use std::path::Path;

use arrow_array::ArrayRef;

use super::kinds::Kind;
use super::values;
use crate::error::{Error, Result, quote};
use crate::text::names;

/// The rows of one column that are looked through at a time.
const SCAN_ROWS: usize = 1 << 16;

/// Some of a table's rows, in groups. Positions are those of the table's columns.
pub(super) trait Part: Sync {
    /// What errors call it.
    fn path(&self) -> &Path;

    /// What a column holds.
    fn kind(&self, position: usize) -> &Kind;

    /// The levels of a column, if it is an ordered category.
    fn order(&self, position: usize) -> Option<Vec<String>>;

    /// The rows of each group.
    fn groups(&self) -> Vec<usize>;

    /// Gives `take` some rows of a group, a `batch` at a time: their number, and the columns at some `positions`.
    fn read(
        &self,
        rows: (usize, Range<usize>),
        positions: &[usize],
        batch: usize,
        take: &mut dyn FnMut(usize, &[ArrayRef]),
    ) -> Result<()>;
}

#[derive(Clone)]
pub(super) struct Table<'p> {
    pub names: &'p [String],
    /// The columns that pandas made of a frame's index.
    pub index: &'p [String],
    pub parts: Vec<&'p dyn Part>,
    /// The number that messages give to its first row.
    pub first_row: usize,
}

/// Some rows of one group.
pub(super) struct Slice<'p> {
    pub part: &'p dyn Part,
    pub group: usize,
    pub rows: Range<usize>,
    /// The place of the first in the table.
    pub first: usize,
}

impl<'p> Table<'p> {
    pub fn rows(&self) -> usize {
        self.parts.iter().flat_map(|part| part.groups()).fold(0, usize::saturating_add)
    }

    /// Some `rows`, at most a `height` of them at a time.
    pub fn slices(&self, rows: Range<usize>, height: usize) -> impl Iterator<Item = Slice<'p>> + Send + use<'p> {
        let groups_of = |&part: &&'p dyn Part| part.groups().into_iter().enumerate().map(move |group| (part, group));
        let (groups, mut end) = (Vec::from_iter(self.parts.iter().flat_map(groups_of)), 0);
        groups.into_iter().flat_map(move |(part, (group, count))| {
            let start = end;
            end += count;
            let own = rows.start.max(start)..rows.end.min(end);
            own.clone().step_by(height).map(move |first| Slice {
                part,
                group,
                rows: first - start..(first + height).min(own.end) - start,
                first,
            })
        })
    }

    /// Shows `visit` each value of a column as text, until it has seen enough. Says whether it did.
    pub fn scan(&self, position: usize, mut visit: impl FnMut(&str) -> ControlFlow<()>) -> Result<bool> {
        let mut is_done = false;
        for Slice { part, group, rows, .. } in self.slices(0..usize::MAX, 16 * SCAN_ROWS) {
            part.read((group, rows), &[position], SCAN_ROWS, &mut |rows, columns| {
                let mut is_enough = |row: usize| match names::trim(&values::text(&columns[0], row)) {
                    "" => false,
                    cell => visit(cell).is_break(),
                };
                is_done = is_done || (0..rows).any(&mut is_enough);
            })?;
            if is_done {
                break;
            }
        }
        Ok(is_done)
    }

    /// Refuses a column that cannot be read.
    pub fn check_readable(&self, position: usize) -> Result<()> {
        let Some(part) = self.parts.iter().find(|part| matches!(part.kind(position), Kind::Foreign(_))) else {
            return Ok(());
        };
        let (name, kind) = (&self.names[position], part.kind(position));
        let help = format!("give each value a column of numbers or text, or pass ⟦ignore {}⟧", quote(name));
        let fault = Error::new(format!("the column has the type {kind}")).in_column(name).with_help(help);
        Err(if self.parts.len() > 1 { fault.in_file(part.path()) } else { fault })
    }

    /// What a column holds in every part.
    pub fn kind(&self, position: usize) -> Result<Kind> {
        self.check_readable(position)?;
        let mut parts = Vec::from_iter(self.parts.iter().copied().filter(|part| *part.kind(position) != Kind::Null));
        let stray = |parts: &[&dyn Part]| {
            parts.iter().position(|part| !part.kind(position).agrees_with(parts[0].kind(position)))
        };
        if stray(&parts).is_some() {
            // A writer gives any type to a column without values.
            for part in std::mem::take(&mut parts) {
                let alone = Table { parts: vec![part], ..*self };
                parts.extend(alone.scan(position, |_| ControlFlow::Break(()))?.then_some(part));
            }
        }
        if let Some((first, stray)) = stray(&parts).map(|at| (parts[0], parts[at])) {
            let (found, usual, other) = (stray.kind(position), first.kind(position), first.path().display());
            return Err(Error::new(format!("this part holds {found}, but {other} holds {usual}"))
                .in_file(stray.path())
                .in_column(&self.names[position])
                .with_help("write the column with one type in all the parts"));
        }
        // Text is categories if any part says so.
        let kinds = parts.iter().map(|part| part.kind(position));
        Ok(kinds.min_by_key(|kind| **kind == Kind::Text).cloned().unwrap_or(Kind::Null))
    }
}
