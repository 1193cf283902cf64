//! Tables whose columns have types, so that nothing is guessed from their spelling: Parquet files, and frames in memory.

mod cells;
mod frame;
mod kinds;
mod layout;
mod parquet;
mod parts;
mod sample;
mod strings;
mod values;

pub use self::frame::FrameColumn;
pub(crate) use self::parquet::read as read_parquet;
use self::parts::{Part, Slice, Table};
use super::cells::{Parsed, Parser};
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::pass::Pass;
use crate::settings::Settings;
use crate::text::parse_in_order;
use crate::{Dataset, Format, Note, limits};

/// The cells that a thread reads in one go, and those that are transposed at a time.
const SLICE_CELLS: usize = 1 << 22;
const BATCH_CELLS: usize = 1 << 17;

fn read(table: &Table<'_>, settings: &Settings, pass: &mut Pass<'_>, mut notes: Vec<Note>) -> Result<Dataset> {
    let (count, mut settings, mut faults) = (table.rows(), settings.clone(), Vec::new());
    limits::check_span("rows", count, limits::ROWS, count)?;
    if table.names.is_empty() {
        return Err(Error::new("there are no columns"));
    }
    let layout = layout::infer(table, &mut settings, &mut notes, &mut faults)?;
    layout.kept.iter().try_for_each(|&position| table.check_readable(position))?;
    let parser = Parser::new(&layout, &settings);
    let positions = Vec::from_iter(parser.slots.iter().map(|slot| slot.position));

    pass.communicator = pass.division.map(|division| &division.communicator);
    let own = pass.communicator.map_or(0..count, |communicator| communicator.share(count, communicator.rank()));
    let (mut rows, width) = (Rows::new(&parser, &settings, pass)?, positions.len().max(1));
    let mut slices = table.slices(own, (SLICE_CELLS / width).max(1 << 12));
    let parse = |Slice { part, group, rows, first }: Slice<'_>| {
        let mut parsed = Parsed { cells: parser.empty(), ..Parsed::default() };
        if !layout.kept.is_empty() {
            parsed.kept = kept_cells(part, (group, rows.clone()), &layout.kept)?;
        }
        part.read((group, rows), &positions, (BATCH_CELLS / width).max(256), &mut |rows, columns| {
            let line = table.first_row + first + parsed.cells.lines.len();
            parser.add_batch(&mut parsed, (line, rows), columns);
        })?;
        Ok(parsed)
    };
    let outcome = parse_in_order(&settings, || Ok(slices.next()), parse, |part| rows.join(part));
    let mut data = rows.conclude(outcome, pass, notes, faults)?;
    data.schema.format = Some(Format::Table);
    data.schema.text_classes |= settings.text_classes;
    Ok(data)
}

/// The text of some `rows` of a `part`, in the columns at these `positions`.
fn kept_cells(part: &dyn Part, rows: (usize, std::ops::Range<usize>), positions: &[usize]) -> Result<Vec<String>> {
    let mut cells = vec![String::new(); rows.1.len() * positions.len()];
    for (place, &position) in positions.iter().enumerate() {
        let mut own = cells.iter_mut().skip(place).step_by(positions.len());
        part.read(rows.clone(), &[position], BATCH_CELLS, &mut |count, columns| {
            (0..count).zip(&mut own).for_each(|(row, cell)| *cell = values::text(&columns[0], row).to_string());
        })?;
    }
    Ok(cells)
}
