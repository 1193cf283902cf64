//! Parses a table's rows into numbers and level codes.

use super::records::{Record, Records};
use super::roles::{Field, ignore_help};
use crate::error::{Error, Result, counted, quote};
use crate::schema::Role;
use crate::side_file::non_negative;
use crate::text::numbers::{self, Spelling};
use crate::text::{Chunk, Levels};
use crate::{Separator, limits, targets};

/// The cells of the fields that are not ignored, row after row. A missing one is NaN.
#[derive(Default)]
pub(super) struct Cells {
    pub values: Vec<f64>,
    pub lines: Vec<usize>,
    /// One for each textual field.
    pub levels: Vec<Levels>,
}

impl Cells {
    /// Appends the rows of `part`, with only the slots that are `stored`.
    pub fn append(&mut self, part: Self, stored: &[bool]) -> Result<()> {
        match stored.contains(&false) {
            true => self
                .values
                .extend(part.values.iter().zip(stored.iter().cycle()).filter(|cell| *cell.1).map(|cell| cell.0)),
            false => self.values.extend(part.values),
        }
        self.lines.extend(part.lines);
        match self.lines.len() > limits::ROWS {
            true => Err(Error::new(format!("there are more rows than the limit of {}", limits::ROWS))),
            false => Ok(()),
        }
    }
}

/// A field that is not ignored.
pub(super) struct Slot<'a> {
    pub field: &'a Field,
    /// Its place in a row of the file.
    pub position: usize,
    /// Its place in [`Cells::levels`], if it is textual.
    pub levels: Option<usize>,
}

pub(super) struct Parser<'a> {
    pub slots: Vec<Slot<'a>>,
    pub spelling: Spelling,
    width: usize,
    separator: Option<Separator>,
    first_line: usize,
    predicting: bool,
}

impl<'a> Parser<'a> {
    pub fn new(
        fields: &'a [Field],
        separator: Option<Separator>,
        spelling: Spelling,
        first_line: usize,
        predicting: bool,
    ) -> Self {
        let mut textual = 0..;
        let kept = fields.iter().enumerate().filter(|(_, field)| field.role != Role::Ignored);
        let slot = |(position, field): (usize, &'a Field)| Slot {
            field,
            position,
            levels: field.textual.then(|| textual.next()).flatten(),
        };
        Self { slots: kept.map(slot).collect(), spelling, width: fields.len(), separator, first_line, predicting }
    }

    pub fn empty(&self) -> Cells {
        let levels = self.slots.iter().filter_map(|slot| slot.levels).map(|_| Levels::default()).collect();
        Cells { levels, ..Cells::default() }
    }

    pub fn parse(&self, chunk: &Chunk) -> Result<Cells> {
        let mut cells = self.empty();
        let (mut records, mut record) = (Records::new(chunk, self.separator), Record::default());
        while records.read(&mut record)? {
            self.check_width(&record)?;
            for slot in &self.slots {
                let cell = &record.cells[slot.position];
                let value = match slot.levels {
                    Some(_) if numbers::is_missing(cell) => Ok(f64::NAN),
                    Some(levels) => Ok(cells.levels[levels].code(cell)),
                    None => self.number(cell, slot.field, &record),
                };
                cells.values.push(value.map_err(|error| error.at_line(record.line).in_column(&slot.field.name))?);
            }
            cells.lines.push(record.line);
        }
        Ok(cells)
    }

    /// Gives `part` the level codes of `all`.
    pub fn recode(&self, all: &mut Cells, part: &mut Cells) -> Result<()> {
        for (place, slot) in self.slots.iter().enumerate() {
            let Some(levels) = slot.levels else { continue };
            let codes = part.values.iter_mut().skip(place).step_by(self.slots.len());
            all.levels[levels].absorb(&part.levels[levels], codes);
            if slot.field.role == Role::Text && !slot.field.declared {
                check_levels(&slot.field.name, all.levels[levels].names(), None)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn number(&self, cell: &str, field: &Field, record: &Record<'_>) -> Result<f64> {
        match self.spelling.number(cell) {
            Some(weight) if field.role == Role::Weight => non_negative("weight", weight),
            Some(value) => Ok(value),
            None if numbers::is_missing(cell) || (self.predicting && field.role == Role::Target) => Ok(f64::NAN),
            None => Err(self.spelling.refusal(cell, &self.help(field, record))),
        }
    }

    #[cold]
    fn help(&self, field: &Field, record: &Record<'_>) -> String {
        let name = quote(&field.name);
        match field.role {
            _ if record.line == self.first_line && !record.cells.iter().any(|cell| numbers::looks_numeric(cell)) => {
                format!("if this line holds the names, pass --skip {}; if it holds units, delete it", record.line - 1)
            }
            Role::Target => format!("{}; for another column, pass --target NAME", targets::WORDS_HELP),
            Role::Number if !self.predicting => {
                format!("correct it; or pass --categorical {name} if the column holds categories, or --ignore {name}")
            }
            _ => "correct it: the column must hold numbers".to_owned(),
        }
    }

    fn check_width(&self, record: &Record<'_>) -> Result<()> {
        let (found, help) = match record.cells.len() {
            short if short < self.width => (short, "complete or delete the row; the file may be truncated"),
            _ if record.used_width() > self.width => (record.used_width(), "quote any cell that holds the separator"),
            _ => return Ok(()),
        };
        let between = self.separator.map_or(String::new(), |separator| format!(" between {}", separator.plural()));
        let (found, needed) = (counted(found, "cell"), counted(self.width, "column"));
        Err(Error::new(format!("the row has {found}{between}, but the table has {needed}"))
            .at_line(record.line)
            .with_help(format!("{help}; if the layout is misread, pass --separator or --skip")))
    }
}

/// Refuses a text column with too many levels, or, once the number of `rows` is known, one that seldom repeats any.
pub(super) fn check_levels(name: &str, levels: &[String], rows: Option<usize>) -> Result<()> {
    let count = match (levels.len(), rows) {
        (count, _) if count > limits::LEVELS => format!("over {}", limits::LEVELS),
        (count @ 5.., Some(rows)) if count == rows => count.to_string(),
        (count @ 20.., Some(rows)) if 2 * count > rows => count.to_string(),
        _ => return Ok(()),
    };
    let cause = format!("with {count} different values, such as {}, it looks like an identifier", quote(&levels[0]));
    Err(Error::new(cause).in_column(name).with_help(ignore_help(name)))
}
