//! Delimited tables. The layout is inferred from the first megabyte, and then holds strictly for every row.

mod cells;
mod features;
mod gaps;
mod header;
mod records;
mod roles;
mod separator;

use self::cells::{Cells, Parser};
use self::features::{Source, Tally};
use self::gaps::Gaps;
use self::header::Header;
use self::records::{Record, Records};
use self::roles::{Field, Matches};
use crate::error::{Error, Result};
use crate::schema::{Column, Role};
use crate::survey::Part;
use crate::text::names::Index;
use crate::text::numbers::Spelling;
use crate::text::{Chunk, Lines, parse_in_order};
use crate::{Dataset, Note, Reader, Schema, Separator, targets};

pub(crate) fn read(mut head: Chunk, lines: &mut Lines<'_>, reader: &Reader) -> Result<Dataset> {
    let mut notes = Vec::new();
    let separator = choose_separator(&mut head, reader, &mut notes);
    let layout = Layout::infer(&head, separator, reader, &mut notes)?;
    head.start_at(layout.first_line);
    lines.put_back(head);

    let predicting = reader.schema.is_some();
    let parser = Parser::new(&layout.fields, separator, layout.spelling, layout.first_line, predicting);
    let missing = reader.missing.or(reader.schema.as_ref().map(|schema| schema.missing)).unwrap_or_default();
    let (mut gaps, mut last_line, mut skipped_line) = (Gaps::new(&parser.slots, missing, predicting), None, None);
    let stored = stored_slots(&parser, reader.part.as_deref());
    let mut table = Table { cells: parser.empty(), tallies: vec![Tally::default(); stored.len()], stored };
    let join = |mut part: Cells| {
        for &line in &part.lines {
            skipped_line = skipped_line.or(last_line.replace(line).map(|last| last + 1).filter(|&next| next < line));
        }
        parser.recode(&mut table.cells, &mut part)?;
        gaps.sift(&mut part);
        for row in part.values.chunks(parser.slots.len().max(1)) {
            let cells = table.tallies.iter_mut().zip(row).zip(&parser.slots);
            cells.for_each(|((tally, &value), slot)| tally.add(value, slot.levels.is_some()));
        }
        table.cells.append(part, &table.stored)
    };
    parse_in_order(&reader.threads, || records::next_rows(lines, separator), |chunk| parser.parse(&chunk), join)?;

    if let Some(line) = skipped_line.filter(|_| predicting) {
        notes.push(Note::warning(format!("line {line} starts no row, so it gets no prediction")));
    }
    let dropped = gaps.finish(&mut notes)?;
    let mut data = assemble(table, &parser, &layout, reader, notes)?;
    data.schema.missing = missing;
    Ok(Dataset { dropped, ..data })
}

/// The rows that are kept. The lists have one entry for each slot.
struct Table {
    cells: Cells,
    tallies: Vec<Tally>,
    /// Whether `cells` holds the slot.
    stored: Vec<bool>,
}

/// The slots that are no features, or give one that is kept.
fn stored_slots(parser: &Parser<'_>, part: Option<&Part>) -> Vec<bool> {
    let (Some(part), mut end) = (part, 0) else { return vec![true; parser.slots.len()] };
    let gives_kept = |column: &Column| {
        end += column.features();
        (end - column.features()..end).any(|feature| part.place(feature).is_some())
    };
    let kept: Vec<bool> = part.schema.iter().flat_map(|schema| &schema.columns).map(gives_kept).collect();
    parser.slots.iter().map(|slot| !slot.field.role.is_feature() || kept.get(slot.position) == Some(&true)).collect()
}

fn choose_separator(head: &mut Chunk, reader: &Reader, notes: &mut Vec<Note>) -> Option<Separator> {
    let declared = separator::declared(head);
    if declared.is_some() {
        head.start_at(head.line + 1);
    }
    reader.separator.or(declared).or_else(|| {
        // The lone column of a model would be cut in two at its decimal commas.
        let first_line = [head.text.lines().next()?.trim().trim_matches('"').to_owned()];
        let index = Index::new(&first_line);
        let mut features =
            reader.schema.iter().flat_map(|schema| &schema.columns).filter(|column| column.role.is_feature());
        if features.next().is_some_and(|column| index.find(&column.name).is_some()) && features.next().is_none() {
            return None;
        }
        let inferred = separator::infer(head)?;
        if inferred != Separator::Comma {
            notes.push(Note::inferred(format!("cells are separated by {}", inferred.plural()), "--separator"));
        }
        Some(inferred)
    })
}

/// What the first rows show.
struct Layout {
    fields: Vec<Field>,
    /// When predicting, each of the model's feature columns, with the position of its field.
    known: Option<Matches>,
    has_header: bool,
    spelling: Spelling,
    /// Where the data start.
    first_line: usize,
}

impl Layout {
    fn infer(head: &Chunk, separator: Option<Separator>, reader: &Reader, notes: &mut Vec<Note>) -> Result<Self> {
        let sample: Vec<Record<'_>> = Records::new(head, separator).until_fault().collect();
        let no_rows = || {
            let (mut records, mut record) = (Records::new(head, separator), Record::default());
            let fault = (0..=sample.len()).find_map(|_| records.read(&mut record).err());
            fault.unwrap_or_else(|| Error::new("there are no rows"))
        };
        if sample.is_empty() {
            return Err(no_rows());
        }
        let header = Header::infer(&sample, reader, notes)?;
        let rows = &sample[header.first_row..];
        let first_line = rows.first().ok_or_else(no_rows)?.line;
        // Ragged rows are refused by the full pass, and would make the sample cost more than its size.
        let whole = rows.iter().take_while(|record| record.cells.len() >= header.names.len()).count();
        let rows = &rows[..whole.max(1)];
        let (fields, known) = match &reader.schema {
            None => (roles::infer(&header, rows, reader, notes)?, None),
            Some(schema) => {
                roles::match_schema(&header, schema, reader, notes).map(|(fields, known)| (fields, Some(known)))?
            }
        };
        let cells = rows.iter().flat_map(|record| record.cells.iter().zip(&fields));
        let numbers =
            cells.filter(|(_, field)| !matches!(field.role, Role::Text | Role::Ignored)).map(|(cell, _)| &**cell);
        let spelling = reader.decimal.map_or_else(|| Spelling::infer(numbers, separator, notes), Spelling::Known);
        Ok(Self { fields, known, has_header: header.present, spelling, first_line })
    }
}

fn assemble(
    Table { cells, tallies, stored }: Table,
    parser: &Parser<'_>,
    layout: &Layout,
    reader: &Reader,
    mut notes: Vec<Note>,
) -> Result<Dataset> {
    let Cells { values, lines, levels } = cells;
    let rows = lines.len();
    let values = by_columns(values, rows);
    let mut sources = vec![Source { values: &[], levels: &[] }; layout.fields.len()];
    let (mut columns, mut tally_of) = (values.chunks_exact(rows), vec![Tally::default(); layout.fields.len()]);
    for ((slot, stored), tally) in parser.slots.iter().zip(stored).zip(tallies) {
        let values = stored.then(|| columns.next()).flatten().unwrap_or_default();
        sources[slot.position] = Source { values, levels: slot.levels.map_or(&[], |place| levels[place].names()) };
        tally_of[slot.position] = tally;
    }

    let mut schema = reader.schema.clone().unwrap_or(Schema { header: layout.has_header, ..Schema::default() });
    let columns: Vec<(&Column, Source<'_>)> = match &layout.known {
        Some(known) => known.iter().map(|(column, position)| (column, sources[*position])).collect(),
        None => {
            for ((field, source), tally) in layout.fields.iter().zip(&sources).zip(&tally_of) {
                let mut column = Column::new(field.name.clone(), field.role);
                if field.role.is_feature() {
                    features::learn(&mut column, tally, source.levels, &mut notes);
                }
                if !field.declared {
                    cells::check_levels(&field.name, &column.levels, Some(rows))?;
                }
                schema.columns.push(column);
            }
            schema.columns.iter().zip(sources.iter().copied()).filter(|(column, _)| column.role.is_feature()).collect()
        }
    };
    let matrix = features::expand(rows, &columns, reader.part.as_deref(), &mut notes)?;
    let shares =
        columns.iter().flat_map(|(column, _)| if column.role == Role::Text { &column.fill[..] } else { &[1.0] });
    let lengths: Vec<u32> = shares.map(|share| (share * rows as f64) as u32).collect();
    schema.features = lengths.len();

    let slot = |role: Role| parser.slots.iter().find(|slot| slot.field.role == role);
    let weights = slot(Role::Weight).map(|slot| sources[slot.position].values.to_vec());
    let mut data = Dataset { weights, notes, lengths, ..Dataset::new(matrix, lines, schema) };
    if let Some(target) = slot(Role::Target) {
        data.targets = sources[target.position].values.to_vec();
        if let Some(place) = target.levels {
            targets::assign_classes(&mut data, &levels[place], parser.spelling, reader)
                .map_err(|error| error.in_column(&target.field.name))?;
        }
    }
    Ok(data)
}

/// Transposes `rows` rows laid end to end, a band at a time so that both sides stay in cache.
fn by_columns(values: Vec<f64>, rows: usize) -> Vec<f64> {
    const BAND: usize = 32;
    let width = values.len() / rows;
    let mut columns = vec![0.0; values.len()];
    for (band, cells) in values.chunks((BAND * width).max(1)).enumerate() {
        for (place, column) in columns.chunks_exact_mut(rows).enumerate() {
            let cells = cells[place..].iter().step_by(width);
            column[band * BAND..].iter_mut().zip(cells).for_each(|(target, &cell)| *target = cell);
        }
    }
    columns
}
