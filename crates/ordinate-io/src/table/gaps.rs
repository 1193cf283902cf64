//! Applies the rule for missing cells.

use super::cells::{Cells, Slot};
use crate::error::{Error, Result, counted, quote};
use crate::{Missing, Note};

/// Removes the rows that `missing` leaves out, and returns their positions. The gaps that remain are to be filled.
pub(super) fn resolve(
    cells: &mut Cells,
    slots: &[Slot<'_>],
    missing: Missing,
    predicting: bool,
    notes: &mut Vec<Note>,
) -> Result<Vec<usize>> {
    let (width, rows) = (slots.len(), cells.lines.len());
    // The slots of a row's gaps. A row to predict needs no target.
    let gaps = |row: usize| {
        let empty = cells.values[row * width..][..width].iter().zip(slots).filter(|(value, _)| value.is_nan());
        empty.map(|(_, slot)| slot.field).filter(|field| field.role.is_feature() || !predicting)
    };
    let incomplete: Vec<usize> = (0..rows).filter(|&row| gaps(row).next().is_some()).collect();
    let Some((first, field)) = incomplete.first().and_then(|&row| Some((row, gaps(row).next()?))) else {
        return Ok(Vec::new());
    };
    if incomplete.len() == rows && !predicting {
        let all_empty = |&place: &usize| cells.values.iter().skip(place).step_by(width).all(|value| value.is_nan());
        if let Some(name) = (0..width).find(all_empty).map(|place| &slots[place].field.name) {
            let help = format!("pass --ignore {}", quote(name));
            return Err(Error::new("the column has no values").in_column(name).with_help(help));
        }
    }
    let dropped: Vec<usize> = match missing {
        Missing::Error => {
            let rows = counted(incomplete.len(), "row");
            return Err(Error::new("the cell is empty or NA")
                .at_line(cells.lines[first])
                .in_column(&field.name)
                .with_help(format!("cells are missing in {rows}; pass --missing drop or --missing mean")));
        }
        Missing::Drop => incomplete.clone(),
        Missing::Mean => {
            incomplete.iter().copied().filter(|&row| gaps(row).any(|field| !field.role.is_feature())).collect()
        }
    };
    if dropped.len() == rows {
        return Err(Error::new("every row has a missing cell").with_help("pass --missing mean, or --ignore a column"));
    }
    if incomplete.len() > dropped.len() {
        let rows = counted(incomplete.len() - dropped.len(), "row");
        notes.push(Note::plain(format!("filled the missing cells of {rows} with the training means")));
    }
    if let Some(&first) = dropped.first() {
        let what = if missing == Missing::Mean { "target or weight" } else { "cell" };
        let (rows, line) = (counted(dropped.len(), "row"), cells.lines[first]);
        notes.push(Note::plain(format!("left out {rows} with a missing {what}, the first on line {line}")));
    }

    let mut kept = 0;
    for row in (0..rows).filter(|row| dropped.binary_search(row).is_err()) {
        cells.values.copy_within(row * width..(row + 1) * width, kept * width);
        cells.lines[kept] = cells.lines[row];
        kept += 1;
    }
    cells.values.truncate(kept * width);
    cells.lines.truncate(kept);
    Ok(dropped)
}
