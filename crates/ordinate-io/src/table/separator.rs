//! Infers what stands between the cells.

use std::collections::BTreeMap;

use crate::schema::{Column, Role};
use crate::settings::Settings;
use crate::text::names::Index;
use crate::text::records::{Record, Records};
use crate::text::{Chunk, marks, numbers, quotes};
use crate::{Decimal, Note, Schema, Separator};

/// In rising order of preference: a tab or a semicolon is seldom there by chance, and a space often is.
const CANDIDATES: [Separator; 5] =
    [Separator::Space, Separator::Comma, Separator::Bar, Separator::Semicolon, Separator::Tab];

/// The separator that is given, declared or inferred. `None` for one column. A line that declares it is removed.
pub(super) fn choose(head: &mut Chunk, settings: &Settings, notes: &mut Vec<Note>) -> Option<Separator> {
    let declared = declared(head);
    if declared.is_some() {
        head.start_at(head.line + 1);
    }
    settings.separator.or(declared).or_else(|| {
        let sample = first_lines(head);
        // Only beside a file of targets is one column a table worth fitting.
        let inferred = infer(&sample).filter(|_| settings.targets.is_none() || !is_one_column(&sample));
        let chosen = settings.schema.as_ref().map_or(inferred, |schema| for_schema(&sample, inferred, schema))?;
        if chosen != Separator::Comma {
            notes.push(Note::inferred(format!("cells are separated by {}", chosen.plural()), "⟦separator⟧"));
        }
        Some(chosen)
    })
}

/// The separator that a first line such as `sep=;` declares for Excel.
fn declared(head: &Chunk) -> Option<Separator> {
    let declared = head.text.lines().next()?.trim_matches('"').strip_prefix("sep=")?;
    CANDIDATES.into_iter().find(|separator| declared.as_bytes() == [separator.byte()])
}

/// The lines that each candidate is judged on, few enough to be quick when they are very long.
pub(super) fn first_lines(head: &Chunk) -> Chunk {
    let (mut bytes, text) = (0, quotes::for_inference(&head.text));
    let lines = text.split_inclusive('\n').take(200).enumerate().take_while(|(count, line)| {
        bytes += line.len();
        *count < 5 || bytes < 256 << 10
    });
    Chunk { text: lines.map(|(_, line)| line).collect(), line: head.line }
}

/// The separator that gives the most rows one width, and then the largest share of numbers. `None` for one column.
pub(super) fn infer(sample: &Chunk) -> Option<Separator> {
    let scored = CANDIDATES.into_iter().filter_map(|separator| {
        let (records, _) = Records::new(sample, Some(separator)).until_fault();
        let width = Some(usual_width(&records)).filter(|&width| width > 1)?;
        let rows = || records.iter().filter(|record| record.cells.len() == width);
        // The space after a comma is padding.
        let is_padded = |record: &Record<'_>| {
            (0..width - 1).any(|at| !record.is_quoted(at) && record.cell(at).ends_with([',', ';', '|']))
        };
        let fitting = rows().filter(|record| separator != Separator::Space || !is_padded(record)).count();
        let numbers = rows().flat_map(|record| &record.cells).filter(|cell| !numbers::is_word(cell)).count();
        Some(((fitting, 100 * numbers / (rows().count() * width)), separator))
    });
    scored.max_by_key(|&(score, _)| score).map(|(_, separator)| separator)
}

/// Whether one name stands above numbers with a decimal comma, rather than a title above two columns.
fn is_one_column(sample: &Chunk) -> bool {
    let mut lines = sample.text.lines().map(str::trim).filter(|line| !line.is_empty());
    lines.next().is_some_and(|name| numbers::is_word(name) && !name.contains(','))
        && lines.all(|line| !line.contains(' ') && numbers::parse(line, Decimal::Comma).is_some())
}

/// A few rows to predict show little, so the training file's separator holds wherever it gives the model's columns.
fn for_schema(sample: &Chunk, inferred: Option<Separator>, schema: &Schema) -> Option<Separator> {
    if inferred.is_none() || inferred == schema.separator && schema.feature_columns().count() > 1 {
        return inferred;
    }
    let records = |separator| Records::new(sample, separator).until_fault().0;
    let names_columns = |record: &Record<'_>| {
        let cells: Vec<String> = record.cells.iter().map(|cell| cell.to_string()).collect();
        let index = Index::new(&cells);
        schema.header && schema.feature_columns().all(|column| index.find(&column.name).is_some())
    };
    // The lone column of a model would be cut in two at its decimal commas. Names are matched without their
    // punctuation, so a whole line such as `price,%` can pass for one.
    let is_split = |top: &Record<'_>| top.cells.len() > 1 && names_columns(top);
    if records(None).first().is_some_and(names_columns) && !records(schema.separator).first().is_some_and(is_split) {
        return None;
    }
    let has_names = |&separator: &Separator| records(Some(separator)).iter().take(20).any(names_columns);
    let by_position = |&separator: &Separator| {
        let records = records(Some(separator));
        let width = usual_width(&records);
        let last = records.iter().rfind(|record| record.cells.len() == width);
        last.zip(schema.columns_of_width(width)).is_some_and(|(record, columns)| {
            columns.iter().zip(&record.cells).all(|(column, cell)| suits(cell, column, schema.decimal))
        })
    };
    schema.separator.into_iter().chain(inferred).find(has_names).or(schema.separator.filter(by_position)).or(inferred)
}

fn suits(cell: &str, column: &Column, decimal: Option<Decimal>) -> bool {
    let is_number = |decimal| numbers::Spelling::Known(decimal).amount(cell, &column.unit).is_some();
    match column.role {
        _ if marks::is_missing(cell) => true,
        Role::Number => decimal.map_or_else(|| is_number(Decimal::Point) || is_number(Decimal::Comma), is_number),
        Role::Text => column.levels.iter().any(|level| level == cell) || !cell.contains([',', ';', '|', '\t']),
        _ => true,
    }
}

/// The most common number of cells in a row; of equally common ones, the largest.
pub(super) fn usual_width(records: &[Record<'_>]) -> usize {
    let mut counts = BTreeMap::new();
    records.iter().for_each(|record| *counts.entry(record.cells.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
}
