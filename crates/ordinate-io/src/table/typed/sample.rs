//! The cells that show dates and identifiers, as text.

use std::ops::ControlFlow;

use super::parts::{Slice, Table};
use super::values;
use crate::error::Result;
use crate::text::names;
use crate::text::records::Record;

/// The most rows and cells.
const ROWS: usize = 2000;
const CELLS: usize = 1 << 18;

/// The first rows, with only the cells at some `positions`. A column that starts null lends them its first values.
pub(super) fn of(table: &Table<'_>, positions: &[usize]) -> Result<Vec<Record<'static>>> {
    let width = table.names.len();
    let (count, mut records) = ((CELLS / width).clamp(20, ROWS), Vec::<Record<'_>>::new());
    for Slice { part, group, rows, .. } in table.slices(0..count, count) {
        part.read((group, rows), positions, count, &mut |rows, columns| {
            for row in 0..rows {
                let mut record = Record::default();
                (record.line, record.cells) = (table.first_row + records.len(), vec!["".into(); width]);
                for (&position, column) in positions.iter().zip(columns) {
                    record.cells[position] = names::trim(&values::text(column, row)).to_owned().into();
                }
                records.push(record);
            }
        })?;
    }
    for &position in positions {
        if records.iter().all(|record| record.cells[position].is_empty()) {
            let mut unfilled = records.iter_mut();
            table.scan(position, |value| {
                let filled = unfilled.next().map(|record| record.cells[position] = value.to_owned().into());
                if filled.is_some() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
        }
    }
    Ok(records)
}
