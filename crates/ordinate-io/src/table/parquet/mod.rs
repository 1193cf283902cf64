//! Parquet: a table whose columns have types, so that nothing is guessed from their spelling.

mod cells;
mod parts;
mod values;

use std::ops::Range;
use std::path::Path;

use arrow_schema::DataType;

use self::parts::Part;
use super::cells::{Parsed, Parser};
use super::header::Header;
use super::layout::{EmptyRows, Layout};
use super::records::Record;
use super::rows::Rows;
use super::{matching, roles};
use crate::error::{Error, Result, quote};
use crate::pass::Pass;
use crate::schema::Role;
use crate::settings::Settings;
use crate::text::names::Index;
use crate::text::numbers::Spelling;
use crate::text::{calendar, parse_in_order};
use crate::{Dataset, Format, Note, limits};

/// The cells that a thread reads in one go, and those that are transposed at a time.
const SLICE_CELLS: usize = 1 << 22;
const BATCH_CELLS: usize = 1 << 17;
/// The most rows and cells of the sample that shows dates and identifiers.
const SAMPLE: (usize, usize) = (2000, 1 << 18);

/// Some rows of one row group.
struct Slice<'p> {
    part: &'p Part,
    group: usize,
    rows: Range<usize>,
    /// The place of the first in the table.
    first: usize,
}

pub(crate) fn read(path: &Path, settings: &Settings, pass: &mut Pass<'_>) -> Result<Dataset> {
    let (mut notes, mut faults) = (Vec::new(), Vec::new());
    let parts = parts::find(path, &mut notes)?;
    if settings.describes_text() {
        return Err(Error::new("the data are Parquet, so --format, --skip, --separator and --header do not apply"));
    }
    let count = parts.iter().flat_map(Part::groups).fold(0, usize::saturating_add);
    limits::check_span("rows", count, limits::ROWS, count)?;
    if parts[0].names.is_empty() {
        return Err(Error::new("there are no columns"));
    }
    let layout = layout(&parts, settings, &mut notes, &mut faults)?;
    let parser = Parser::new(&layout, settings);
    let positions = Vec::from_iter(parser.slots.iter().map(|slot| slot.position));

    pass.circle = pass.division.map(|division| &division.circle);
    let own = pass.circle.map_or(0..count, |circle| circle.share(count, circle.rank()));
    let (mut rows, width) = (Rows::new(&parser, settings, pass)?, positions.len().max(1));
    let mut slices = slices(&parts, own, (SLICE_CELLS / width).max(1 << 12));
    let parse = |Slice { part, group, rows, first }: Slice<'_>| {
        let mut parsed = Parsed { cells: parser.empty(), ..Parsed::default() };
        part.read((group, rows), &positions, (BATCH_CELLS / width).max(256), |rows, columns| {
            let line = 1 + first + parsed.cells.lines.len();
            parser.add_batch(&mut parsed, (line, rows), columns);
        })?;
        Ok(parsed)
    };
    let outcome = parse_in_order(&settings.threads, || Ok(slices.next()), parse, |part| rows.join(part));
    let mut data = rows.conclude(outcome, pass, notes, faults)?;
    data.schema.format = Some(Format::Table);
    Ok(data)
}

/// The table's `rows`, at most a `height` of them at a time.
fn slices(parts: &[Part], rows: Range<usize>, height: usize) -> impl Iterator<Item = Slice<'_>> + Send {
    let groups =
        Vec::from_iter(parts.iter().flat_map(|part| part.groups().enumerate().map(move |group| (part, group))));
    let mut end = 0;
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

fn layout(parts: &[Part], settings: &Settings, notes: &mut Vec<Note>, faults: &mut Vec<Error>) -> Result<Layout> {
    let (names, mut settings) = (&parts[0].names, settings.clone());
    let header = Header {
        names: names.clone(),
        present: true,
        row_names: usize::from(settings.row_names == Some(true) && parts[0].index.is_empty()),
        first_row: 0,
    };
    let (mut fields, known) = match &settings.schema {
        Some(schema) => matching::match_schema(&header, &[], schema, &settings, notes)
            .map(|(fields, known)| (fields, Some(known)))?,
        None => {
            let index = Index::new(names);
            let named = Vec::from_iter(settings.named_columns().filter_map(|name| header.find(&index, name).ok()));
            let is_label =
                |&(position, name): &(usize, &String)| parts[0].index.contains(name) && !named.contains(&position);
            for (_, name) in names.iter().enumerate().filter(is_label).filter(|_| settings.row_names != Some(false)) {
                notes.push(Note::inferred(
                    format!("{} is the index of pandas, and is left out", quote(name)),
                    "--row-names no",
                ));
                settings.ignore.push(name.clone());
            }
            (roles::infer(&header, &sample(parts, &header, &settings)?, &settings, notes, faults)?, None)
        }
    };
    for (position, field) in fields.iter_mut().enumerate().filter(|(_, field)| field.role != Role::Ignored) {
        check_type(parts, position)?;
        let kinds = parts.iter().filter_map(|part| part.kind(position));
        if let Some(DataType::Timestamp(_, Some(zone))) = parts[0].kind(position)
            && !["UTC", "+00:00"].contains(&&**zone)
        {
            notes.push(Note::warning(format!(
                "the times of column {} are read in UTC, not on the clock of {}",
                quote(&field.name),
                quote(zone)
            )));
        }
        let is_dictionary = kinds.clone().any(|kind| matches!(kind, DataType::Dictionary(..)));
        if known.is_none()
            && field.role.is_feature()
            && !calendar::is_unit(&field.unit)
            && (is_dictionary || kinds.clone().any(values::is_text))
        {
            (field.role, field.textual, field.unit) = (Role::Text, true, String::new());
            field.declared |= is_dictionary;
        }
    }
    let interactions = roles::interactions(&header, &fields, &settings, faults)?;
    let (has_header, has_row_names, separator, decimal, spelling) = (true, false, None, None, Spelling::Plain);
    Ok(Layout {
        fields,
        known,
        interactions,
        has_header,
        has_row_names,
        separator,
        spelling,
        decimal,
        empty_rows: EmptyRows::All,
        first_line: 1,
        first_row: 1,
    })
}

fn check_type(parts: &[Part], position: usize) -> Result<()> {
    let Some(kind) = parts.iter().filter_map(|part| part.kind(position)).find(|kind| !values::is_supported(kind))
    else {
        return Ok(());
    };
    let name = &parts[0].names[position];
    let help = format!("give each value a column of numbers or text, or pass --ignore {}", quote(name));
    Err(Error::new(format!("the column has the type {kind}")).in_column(name).with_help(help))
}

/// The first rows as text, with the cells of ignored columns empty.
fn sample(parts: &[Part], header: &Header, settings: &Settings) -> Result<Vec<Record<'static>>> {
    let (index, mut is_read) = (Index::new(&header.names), vec![true; header.names.len()]);
    settings.ignore.iter().try_for_each(|name| header.find(&index, name).map(|position| is_read[position] = false))?;
    is_read[..header.row_names].fill(false);
    let positions = Vec::from_iter((0..is_read.len()).filter(|&position| is_read[position]));
    positions.iter().try_for_each(|&position| check_type(parts, position))?;

    let (count, mut records) = ((SAMPLE.1 / is_read.len().max(1)).clamp(20, SAMPLE.0), Vec::<Record<'_>>::new());
    for Slice { part, group, rows, .. } in slices(parts, 0..count, count) {
        part.read((group, rows), &positions, count, |rows, columns| {
            for row in 0..rows {
                let mut record = Record::default();
                (record.line, record.cells) = (records.len() + 1, vec!["".into(); is_read.len()]);
                positions
                    .iter()
                    .zip(columns)
                    .for_each(|(&at, column)| record.cells[at] = values::text(column, row).into_owned().into());
                records.push(record);
            }
        })?;
    }
    if records.is_empty() { Err(Error::new("there are no rows")) } else { Ok(records) }
}
