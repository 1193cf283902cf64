//! What the first rows of a table show.

use super::header::Header;
use super::matching::{self, Matches};
use super::roles::{self, Field};
use super::separator;
use crate::error::{Error, Result, quote, quote_some};
use crate::schema::Role;
use crate::settings::Settings;
use crate::text::marks::{Marks, is_missing};
use crate::text::meaning::Name;
use crate::text::numbers::{self, Spelling};
use crate::text::records::{Record, Records};
use crate::text::{Chunk, calendar};
use crate::{Decimal, Missing, Note, Separator, time_order};

pub(super) struct Layout {
    pub fields: Vec<Field>,
    /// When predicting, each of the model's feature columns, with the position of its field.
    pub known: Option<Matches>,
    /// When fitting, as in [`Schema`](crate::Schema).
    pub interactions: Vec<Vec<usize>>,
    /// The positions of the columns whose cells are kept as text.
    pub kept: Vec<usize>,
    pub has_header: bool,
    pub has_row_names: bool,
    pub separator: Option<Separator>,
    pub spelling: Spelling,
    /// The mark that rows to predict are expected to have.
    pub decimal: Option<Decimal>,
    pub empty_rows: EmptyRows,
    /// An ignored column whose first rows go back in time.
    pub descending: Option<String>,
    /// Where the data start.
    pub first_line: usize,
    /// The line of the first row that is not empty.
    pub first_row: usize,
}

/// Which rows of bare separators are data with every cell missing, rather than a spreadsheet's unused rows.
///
/// They matter where rows are paired with the lines of another file: the predictions, or the targets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum EmptyRows {
    None,
    /// Those above the last row that has a value.
    Inner,
    All,
}

impl Layout {
    pub fn infer(
        head: &mut Chunk,
        settings: &Settings,
        notes: &mut Vec<Note>,
        faults: &mut Vec<Error>,
    ) -> Result<Self> {
        let separator = separator::choose(head, settings, notes);
        let (mut sample, fault) = Records::new(head, separator).until_fault();
        let no_rows = fault.unwrap_or_else(|| Error::new("there are no rows"));
        if sample.is_empty() {
            return Err(no_rows);
        }
        use_usual_marks(&mut sample, &settings.marks());
        let header = Header::infer(&sample, settings, notes)?;
        let (above, rows) = sample.split_at(header.first_row);
        let empty_rows = match (&settings.schema, settings.missing_rule()) {
            (Some(_), Missing::Error) => EmptyRows::Inner,
            (Some(_), _) => EmptyRows::All,
            (None, Missing::Drop | Missing::Mean | Missing::Level) if settings.targets.is_some() => EmptyRows::Inner,
            (None, _) => EmptyRows::None,
        };
        if rows.is_empty() && empty_rows != EmptyRows::All {
            return Err(no_rows);
        }
        let first_row = rows.first().map_or(head.line, |record| record.line);
        let first_line = above.last().map_or(head.line, |top| if header.present { top.end } else { first_row });
        // Ragged rows are refused by the full pass, and would make the sample cost more than its size.
        let whole = rows.iter().take_while(|record| record.cells.len() >= header.names.len()).count();
        let rows = &rows[..whole.max(1).min(rows.len())];
        let (fields, known) = match &settings.schema {
            None => (roles::infer(&header, rows, settings, notes, faults)?, None),
            Some(schema) => matching::match_schema(&header, rows, schema, settings, notes)
                .map(|(fields, known)| (fields, Some(known)))?,
        };
        let interactions = roles::interactions(&header, &fields, settings, faults)?;
        note_units(&fields, notes);

        let cells = rows.iter().flat_map(|record| record.cells.iter().zip(&fields));
        let mut numbers = cells
            .filter(|(_, field)| {
                !matches!(field.role, Role::Text | Role::Stratum | Role::Fold | Role::Ignored)
                    && !calendar::is_unit(&field.unit)
            })
            .map(|(cell, _)| &**cell);
        let spelling = settings
            .decimal
            .map_or_else(|| infer_spelling(numbers.clone(), separator, settings, notes), Spelling::Known);
        let decimal = spelling.decimal().or_else(|| {
            numbers.any(|cell| cell.contains('.') && spelling.number(cell).is_some()).then_some(Decimal::Point)
        });
        let (has_header, has_row_names) = (header.present, header.row_names > 0);
        Ok(Self {
            descending: descending(&fields, rows, spelling),
            kept: roles::kept(&header, settings)?,
            fields,
            known,
            interactions,
            has_header,
            has_row_names,
            separator,
            spelling,
            decimal,
            empty_rows,
            first_line,
            first_row,
        })
    }
}

fn descending(fields: &[Field], rows: &[Record<'_>], spelling: Spelling) -> Option<String> {
    let rises = |(position, field): (usize, &Field)| {
        let cells = Vec::from_iter(rows.iter().map(|record| record.cell(position)).filter(|cell| !is_missing(cell)));
        let is_time = Name::of(&field.name).is_calendar()
            || cells.first().is_some_and(|first| calendar::year(first, "").is_some());
        Some((time_order::mostly_rises(&is_time.then(|| time_order::times(&cells, spelling))??)?, field.name.clone()))
    };
    let ignored = fields.iter().enumerate().filter(|(_, field)| field.role == Role::Ignored);
    ignored.filter_map(rises).max().filter(|(rises, _)| !rises).map(|(_, name)| name)
}

/// Spells the sample's missing cells as NA, which is what the inference looks for.
fn use_usual_marks(sample: &mut [Record<'_>], marks: &Marks) {
    if marks.are_usual() {
        return;
    }
    // A header has no numbers, and its names must stay as they are.
    let rows = sample.iter_mut().filter(|record| record.cells.iter().any(|cell| numbers::looks_numeric(cell)));
    let cells = rows.flat_map(|record| &mut record.cells);
    cells.filter(|cell| !cell.is_empty() && marks.in_text(cell)).for_each(|cell| *cell = "NA".into());
}

fn infer_spelling<'a>(
    numbers: impl Iterator<Item = &'a str>,
    separator: Option<Separator>,
    settings: &Settings,
    notes: &mut Vec<Note>,
) -> Spelling {
    let trained = settings.schema.as_ref().and_then(|schema| Some((schema.decimal?, schema.separator == separator)));
    // The training file's mark holds, unless a new separator hints that the file was saved in another country.
    let otherwise = match (trained, separator) {
        (Some((Decimal::Comma, false)), Some(Separator::Comma)) | (None, Some(Separator::Semicolon)) => {
            Spelling::Doubtful
        }
        (Some((Decimal::Point, false)), Some(Separator::Semicolon)) | (None, _) => Spelling::Plain,
        (Some((decimal, _)), _) => Spelling::Known(decimal),
    };
    let mut remarks = Vec::new();
    let spelling = Spelling::infer(numbers, otherwise, &mut remarks);
    // Between commas, a point needs no remark.
    if (spelling, separator) != (Spelling::Plain, Some(Separator::Comma)) {
        notes.extend(remarks);
    }
    spelling
}

fn note_units(fields: &[Field], notes: &mut Vec<Note>) {
    let mut units: Vec<&str> = fields.iter().map(|field| field.unit.as_str()).filter(|unit| !unit.is_empty()).collect();
    units.sort_unstable();
    units.dedup();
    for unit in units {
        let names: Vec<&String> = fields.iter().filter(|field| field.unit == unit).map(|field| &field.name).collect();
        let columns = match names[..] {
            [only] => format!("column {}", quote(only)),
            _ => format!("columns {}", quote_some(names)),
        };
        notes.push(numbers::unit_note(&columns, unit));
    }
}
