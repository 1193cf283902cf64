//! Parses a table's rows into numbers and level codes.

use super::column_sums::{ColumnSums, Row};
use super::findings::Findings;
use super::layout::{EmptyRows, Layout};
use super::roles::Field;
use super::summary_words::Summary;
use crate::error::{Error, counted, quote};
use crate::schema::Role;
use crate::settings::Settings;
use crate::text::marks::Marks;
use crate::text::records::{Record, Records};
use crate::text::{Chunk, Levels, affixes, names, numbers};
use crate::{Missing, targets};

/// Stands for a cell that is at fault, which is no gap, and never reaches a matrix.
pub(super) const FAULTY: f64 = f64::INFINITY;

/// The cells of the fields that are not ignored, row after row. A missing one is NaN.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Cells {
    pub values: Vec<f64>,
    pub lines: Vec<usize>,
    /// One for each textual field.
    pub levels: Vec<Levels>,
}

/// All that a chunk yields.
#[derive(Default)]
pub(super) struct Parsed {
    pub cells: Cells,
    /// One for each row.
    pub labels: Vec<Option<Summary>>,
    /// The digest of each row's name, if side files must be checked against them.
    pub row_labels: Vec<u64>,
    /// The cells of the kept columns, row by row.
    pub kept: Vec<String>,
    /// The first line of each row that takes several, and the line after its last.
    pub long_rows: Vec<(usize, usize)>,
    pub column_sums: ColumnSums,
    pub findings: Findings,
    /// A fault after which the rows cannot be told apart.
    pub stop: Option<Error>,
}

impl Parsed {
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let Cells { values, lines, .. } = &self.cells;
        let width = values.len() / lines.len().max(1);
        let rows = lines.iter().zip(&self.labels).enumerate();
        rows.map(move |(row, (&line, &label))| Row { line, label, values: &values[row * width..][..width] })
    }
}

/// A field that is not ignored.
pub(super) struct Slot<'a> {
    pub field: &'a Field,
    /// Its place in a row of the file.
    pub position: usize,
    /// Its place in [`Cells::levels`], if it is textual.
    pub levels: Option<usize>,
    /// Whether any number that a cell spells plainly is its value.
    plain: bool,
}

pub(super) struct Parser<'a> {
    pub slots: Vec<Slot<'a>>,
    pub layout: &'a Layout,
    pub marks: Marks,
    /// The first ignored columns, which may hold the label of a total.
    labelling: Vec<usize>,
    /// The columns that must stay empty.
    vacant: Vec<usize>,
    /// Where a row's label would stand.
    label_position: usize,
    pub predicting: bool,
    digests_labels: bool,
    /// In a table of one column, a spreadsheet writes an empty cell so.
    blank_line_is_row: bool,
}

impl<'a> Parser<'a> {
    pub fn new(layout: &'a Layout, settings: &Settings) -> Self {
        let (marks, mut textual, fields) = (settings.marks(), 0.., &layout.fields);
        let kept = fields.iter().enumerate().filter(|(_, field)| field.role != Role::Ignored);
        let slot = |(position, field): (usize, &'a Field)| Slot {
            field,
            position,
            levels: field.textual.then(|| textual.next()).flatten(),
            plain: field.unit.is_empty() && field.role != Role::Weight && !marks.has_numbers(),
        };
        Self {
            slots: kept.map(slot).collect(),
            layout,
            marks,
            labelling: (0..fields.len()).filter(|&position| fields[position].role == Role::Ignored).take(2).collect(),
            vacant: (0..fields.len()).filter(|&position| fields[position].is_vacant).collect(),
            label_position: fields
                .iter()
                .take(2)
                .position(|field| matches!(field.role, Role::Text | Role::Ignored))
                .unwrap_or(0),
            predicting: settings.schema.is_some() && !settings.outcomes,
            digests_labels: layout.has_row_names && settings.has_row_files(),
            blank_line_is_row: fields.len() == 1
                && settings.schema.is_some()
                && settings.missing_rule() != Missing::Error,
        }
    }

    pub fn empty(&self) -> Cells {
        let levels = self.slots.iter().filter_map(|slot| slot.levels).map(|_| Levels::default()).collect();
        Cells { levels, ..Cells::default() }
    }

    /// Passes over the rows on the sorted lines `left_out`.
    pub fn parse(&self, chunk: &Chunk, left_out: &[usize]) -> Parsed {
        let mut parsed = Parsed { cells: self.empty(), ..Parsed::default() };
        let (mut records, mut record) = (Records::new(chunk, self.layout.separator), Record::default());
        while records.read(&mut record).unwrap_or_else(|fault| parsed.stop.replace(fault).is_some()) {
            if record.used_width() == 0 {
                if self.layout.empty_rows == EmptyRows::None || (record.is_blank_line() && !self.blank_line_is_row) {
                    continue;
                }
                record.cells.resize(self.layout.fields.len(), "".into());
            }
            if record.cells.len() < self.layout.fields.len() || record.used_width() > self.layout.fields.len() {
                parsed.findings.fault(None, || self.wrong_width(&record));
            } else if left_out.binary_search(&record.line).is_err() {
                if let Some(&position) = self.vacant.iter().find(|&&position| !record.cells[position].is_empty()) {
                    parsed.findings.fault(None, || self.late_value(&record, position));
                }
                self.parse_row(&record, &mut parsed);
                parsed.long_rows.extend((record.end > record.line + 1).then_some((record.line, record.end)));
            }
        }
        self.label_by_levels(&mut parsed);
        let mut column_sums = ColumnSums::default();
        parsed.rows().for_each(|row| column_sums.add(&row));
        Parsed { column_sums, ..parsed }
    }

    #[inline]
    fn parse_row(&self, record: &Record<'_>, parsed: &mut Parsed) {
        let named = self.labelling.iter().filter_map(|&position| Summary::named(&record.cells[position])).max();
        let mut label = named.or(record.cells[self.label_position].is_empty().then_some(Summary::Blank));
        for (place, slot) in self.slots.iter().enumerate() {
            let cell = &record.cells[slot.position];
            let value = match slot.levels {
                Some(levels) if !self.marks.in_text(cell) => parsed.cells.levels[levels].code(cell),
                None if slot.plain
                    && let Some(value) = self.layout.spelling.number(cell) =>
                {
                    value
                }
                Some(levels) => match slot.field.lookalikes.is_level(record, slot.position) {
                    Ok(true) => parsed.cells.levels[levels].code(cell),
                    Ok(false) => f64::NAN,
                    Err(fault) => self.refuse(place, record, &mut parsed.findings, || fault),
                },
                None => {
                    let value = self.unusual_number(place, record, &mut parsed.findings);
                    label = if value == FAULTY { label.max(Summary::named(cell)) } else { label };
                    value
                }
            };
            parsed.cells.values.push(value);
        }
        parsed.cells.lines.push(record.line);
        parsed.labels.push(label);
        parsed.kept.extend(self.layout.kept.iter().map(|&position| record.cell(position).to_owned()));
        parsed.row_labels.extend(self.digests_labels.then(|| names::digest(&record.cells[0])));
    }

    fn unusual_number(&self, place: usize, record: &Record<'_>, findings: &mut Findings) -> f64 {
        let (&Slot { field, position, .. }, spelling) = (&self.slots[place], self.layout.spelling);
        let cell = record.cell(position);
        if self.marks.in_numbers(cell, spelling.number(cell)) {
            return f64::NAN;
        }
        let value = match spelling.amount(cell, &field.unit) {
            Some(value) => value,
            None if self.predicting && field.role == Role::Target => return f64::NAN,
            None => {
                return self.refuse(place, record, findings, || {
                    spelling.refusal(cell, &field.unit, &self.help(field, record))
                });
            }
        };
        if value < 0.0 && field.role == Role::Weight {
            return self.refuse(place, record, findings, || numbers::negative("weight", value));
        }
        if value < 0.0 && affixes::is_bracketed(cell) {
            findings.bracket(place, record.line, cell);
        }
        value
    }

    #[cold]
    fn refuse(&self, place: usize, record: &Record<'_>, findings: &mut Findings, fault: impl FnOnce() -> Error) -> f64 {
        findings.fault(Some(place), || fault().at_line(record.line).in_column(&self.slots[place].field.name));
        FAULTY
    }

    /// Reads each level once as the label of a total, rather than each cell.
    fn label_by_levels(&self, Parsed { cells, labels, .. }: &mut Parsed) {
        for (place, slot) in self.slots.iter().enumerate() {
            let Some(levels) = slot.levels else { continue };
            let named: Vec<_> = cells.levels[levels].names().iter().map(|level| Summary::named(level)).collect();
            if named.iter().any(Option::is_some) {
                let codes = cells.values.iter().skip(place).step_by(self.slots.len());
                for (label, &code) in labels.iter_mut().zip(codes).filter(|(_, code)| code.is_finite()) {
                    *label = named[code as usize].max(*label);
                }
            }
        }
    }

    fn help(&self, field: &Field, record: &Record<'_>) -> String {
        let name = quote(&field.name);
        match field.role {
            _ if record.line == self.layout.first_row
                && !record.cells.iter().any(|cell| numbers::looks_numeric(cell)) =>
            {
                format!("if this line holds the names, pass ⟦skip {}⟧; if it holds units, delete it", record.line - 1)
            }
            Role::Target => format!("{}; for another column, pass ⟦target NAME⟧", targets::WORDS_HELP),
            Role::Number if self.layout.known.is_none() => format!(
                "correct it; or pass ⟦na⟧ if it marks a gap, ⟦categorical {name}⟧ if the column holds categories, or ⟦ignore {name}⟧"
            ),
            _ => "correct it: the column must hold numbers".to_owned(),
        }
    }

    fn late_value(&self, record: &Record<'_>, position: usize) -> Error {
        let help = format!("pass ⟦numeric {0}⟧, ⟦categorical {0}⟧ or ⟦ignore {0}⟧", position + 1);
        let fault = Error::new("the column has no name and starts empty, but here it has a value").at_line(record.line);
        fault.in_column(&self.layout.fields[position].name).with_help(help)
    }

    fn wrong_width(&self, record: &Record<'_>) -> Error {
        let Layout { fields, separator, .. } = self.layout;
        let (found, help) = match record.cells.len() {
            short if short < fields.len() => (short, "complete or delete the row; the file may be truncated"),
            _ => (record.used_width(), "quote any cell that holds the separator"),
        };
        let between = separator.map_or(String::new(), |separator| format!(" between {}", separator.plural()));
        let (found, needed) = (counted(found, "cell"), counted(fields.len(), "column"));
        Error::new(format!("the row has {found}{between}, but the table has {needed}"))
            .at_line(record.line)
            .with_help(format!("{help}; if the layout is misread, pass ⟦separator⟧ or ⟦skip⟧"))
    }
}
