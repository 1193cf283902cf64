//! A side file as a table: one column of values or several, perhaps below a header and beside a column of labels.

use super::row_labels::{Naming, are_distinct_whole_numbers, counts_rows, labels_rows};
use super::separator;
use crate::error::{Error, Result, counted, quote};
use crate::text::numbers::{self, is_word};
use crate::text::records::{Record, Records};
use crate::text::{Chunk, Lines, marks, names};
use crate::{Decimal, Note, Separator};

pub(crate) struct Entry {
    pub line: usize,
    /// What stands before the value, if anything.
    pub label: Option<String>,
    pub value: String,
    /// The row's other values, in a file of several columns.
    pub further: Vec<String>,
    /// Whether the value is in quotes.
    pub quoted: bool,
}

impl Entry {
    /// An entry for each value.
    pub fn spread(self) -> impl Iterator<Item = Self> {
        let Self { line, value, further, .. } = self;
        [value].into_iter().chain(further).map(move |value| Self {
            line,
            label: None,
            value,
            further: Vec::new(),
            quoted: false,
        })
    }
}

pub(crate) struct Entries {
    pub entries: Vec<Entry>,
    /// One for each column of values.
    pub names: Vec<String>,
    pub separator: Option<Separator>,
    pub notes: Vec<Note>,
}

/// What is known before the file is read.
pub(crate) struct Expected<'a> {
    pub count: usize,
    /// The rows of totals in the data, for which the file may have entries too.
    pub totals: usize,
    /// The names of the features, if the file has an entry for each and they are known.
    pub names: &'a [String],
    /// Whether the values may be words, which may hold spaces.
    pub words: bool,
    /// Whether a row may have several values.
    pub several: bool,
    /// The decimal mark, if it was given.
    pub decimal: Option<Decimal>,
    /// The data file's.
    pub data_decimal: Option<Decimal>,
}

impl Expected<'_> {
    pub fn allows(&self, entries: usize) -> bool {
        entries == self.count || entries == self.count + self.totals
    }
}

/// The entries, of which there may be more or fewer than are `expected`.
pub(crate) fn read_entries(lines: &mut Lines<'_>, expected: &Expected<'_>) -> Result<Entries> {
    let (text, mut notes) = (without_comments(lines)?, Vec::new());
    let separator = choose_separator(&text, expected, &mut notes)?;
    let (mut records, fault) = Records::new(&text, separator).until_fault();
    fault.map_or(Ok(()), Err)?;
    let entry = |record: &Record<'_>, position: usize, labelled: bool| Entry {
        line: record.line,
        label: labelled.then(|| record.cell(0).to_owned()),
        value: record.cell(position).to_owned(),
        further: Vec::new(),
        quoted: record.is_quoted(position),
    };
    if let [row] = &records[..]
        && expected.count > 1
        && row.used_width() == expected.count
    {
        return Ok(Entries {
            entries: (0..expected.count).map(|at| entry(row, at, false)).collect(),
            names: vec![String::new()],
            separator,
            notes,
        });
    }

    let width = records.iter().map(Record::used_width).max().unwrap_or(1);
    let header = has_header(&records, width, expected).then(|| records.remove(0));
    if let Some(row) = records.iter().find(|record| record.cells.len() < width) {
        let cause = format!("the row has {}, but others have {width}", counted(row.cells.len(), "cell"));
        return Err(Error::new(cause)
            .at_line(row.line)
            .with_help("give one value on each line, with or without a label before it"));
    }
    let first =
        if records.is_empty() { width - 1 } else { count_labels(header.as_ref(), &records, width, expected.several)? };
    match width - first {
        1 => notes.extend(
            (first > 0 && !records.is_empty())
                .then(|| Note::plain("the values are in the last column, after their labels")),
        ),
        values => notes.push(Note::plain(format!(
            "each row has {values} values, one for each output{}",
            if first > 0 { ", after its label" } else { "" }
        ))),
    }
    // R gives the labels no cell in the header.
    let given = |position: usize| {
        header
            .as_ref()
            .and_then(|header| header.cells.get(position.checked_sub(width.saturating_sub(header.cells.len()))?))
    };
    let name = |position: usize| {
        given(position)
            .filter(|name| !name.is_empty())
            .map_or_else(|| format!("target {}", position - first + 1), |name| name.to_string())
    };
    let whole = |record: &Record<'_>| Entry {
        further: (first + 1..width).map(|at| record.cell(at).to_owned()).collect(),
        ..entry(record, first, first > 0)
    };
    Ok(Entries {
        entries: records.iter().map(whole).collect(),
        names: (first..width).map(name).collect(),
        separator,
        notes,
    })
}

/// All the text, with a blank line for each comment.
fn without_comments(lines: &mut Lines<'_>) -> Result<Chunk> {
    let mut text = String::new();
    while let Some(chunk) = lines.next()? {
        for (number, line) in chunk.numbered_lines() {
            let start = names::trim(line);
            // A spreadsheet's faults are cells.
            let cell = start.split([',', ';', '\t']).next().unwrap_or_default();
            let is_fault = ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"].contains(&cell);
            let is_comment = start.starts_with(['#', '%']) && !marks::is_missing(cell) && !is_fault;
            let declares_separator = number == 1 && start.starts_with("sep=");
            text.extend([if is_comment || declares_separator { "" } else { line }, "\n"]);
        }
    }
    Ok(Chunk { text, line: 1 })
}

/// `None` for one column, whose cells may hold decimal commas or spaces.
fn choose_separator(text: &Chunk, expected: &Expected<'_>, notes: &mut Vec<Note>) -> Result<Option<Separator>> {
    let sample = separator::first_lines(text);
    let Some(separator) = separator::infer(&sample) else { return Ok(None) };
    let (rows, _) = Records::new(&sample, Some(separator)).until_fault();
    let lines: Vec<&str> = sample.text.lines().map(names::trim).filter(|line| !line.is_empty()).collect();
    let (Some(top), Some(first)) = (rows.first(), lines.first()) else { return Ok(None) };
    let is_number = |line: &&str| {
        let marks = [Decimal::Point, Decimal::Comma]
            .into_iter()
            .filter(|&mark| expected.decimal.is_none_or(|given| given == mark));
        let unit = numbers::usual_unit([*line].into_iter()).unwrap_or_default();
        marks::is_missing(line)
            || marks.map(numbers::Spelling::Known).any(|spelling| spelling.amount(line, unit).is_some())
    };
    // pandas heads a series without a name with ",0".
    let titled = !is_number(first) || *first == ",0";
    let below = rows.get(usize::from(titled)..).unwrap_or_default();
    let whole_lines_are_numbers = lines[usize::from(titled)..].iter().all(is_number) && !below.is_empty();
    let names_feature = |row: &Record<'_>| expected.names.iter().any(|name| name == row.cell(0));
    let one_row = rows.len() == 1 && expected.count > 1;
    Ok(match separator {
        _ if one_row => Some(separator),
        Separator::Comma if titled && top.used_width() > 1 => Some(separator),
        Separator::Comma if whole_lines_are_numbers => holds_index(below, expected, notes)?.then_some(separator),
        Separator::Space if counts_rows(&rows[1..], 0, 1) || rows.iter().all(|row| row.is_quoted(0)) => Some(separator),
        Separator::Space
            if whole_lines_are_numbers
                || (expected.words && !(rows.len() > 1 && rows[1..].iter().all(names_feature))) =>
        {
            None
        }
        _ => Some(separator),
    })
}

/// Whether lines like `0,3` are a row's number and its value, rather than one number with a decimal comma.
fn holds_index(rows: &[Record<'_>], expected: &Expected<'_>, notes: &mut Vec<Note>) -> Result<bool> {
    let in_two = rows.iter().all(|row| row.cells.len() == 2 && !row.cell(1).is_empty());
    if !in_two || expected.decimal.is_some() || rows.len() < 2 {
        return Ok(false);
    }
    if !are_distinct_whole_numbers(rows, 0) {
        if expected.several && expected.data_decimal == Some(Decimal::Point) {
            let cell = quote(&format!("{},{}", rows[0].cell(0), rows[0].cell(1)));
            return Err(Error::new(format!("{cell} could be one number, or two as the data's decimal point suggests"))
                .at_line(rows[0].line)
                .with_help("for two, add a header or pass ⟦decimal point⟧; for one number, write it with a point"));
        }
        if expected.several && expected.data_decimal != Some(Decimal::Comma) {
            let cell = quote(&format!("{},{}", rows[0].cell(0), rows[0].cell(1)));
            notes.push(Note::warning(format!(
                "{cell} on line {} is read as one number; if it is two, add a header or pass ⟦decimal point⟧",
                rows[0].line
            )));
        }
        return Ok(false);
    }
    // So many numbers do not rise one by one by chance.
    if counts_rows(rows, 0, 10) {
        return Ok(true);
    }
    let (row, value) = (rows[0].cell(0), rows[0].cell(1));
    let (line, cell) = (rows[0].line, quote(&format!("{row},{value}")));
    match (expected.data_decimal, counts_rows(rows, 0, 2)) {
        (Some(Decimal::Comma), _) => Ok(false),
        (_, false) if rows.len() < 20 => {
            notes.push(Note::warning(format!("{cell} on line {line} is read as one number; if it is a label and a value, add a header")));
            Ok(false)
        }
        _ => Err(Error::new(format!("{cell} could be one number, or the value {value} of row {row}"))
            .at_line(line)
            .with_help("pass ⟦decimal comma⟧ for one number; for a row and a value, pass ⟦decimal point⟧, or add a header such as \",y\"")),
    }
}

fn has_header(records: &[Record<'_>], width: usize, expected: &Expected<'_>) -> bool {
    let [top, below @ ..] = records else { return false };
    let name = top.cell(top.used_width().max(1) - 1);
    let is_new = is_word(name) && below.iter().all(|record| record.cell(width - 1) != name);
    if width > 1 {
        // R gives the labels no cell in the header, and pandas an empty one.
        let heads_labels = top.cells.len() + 1 == width || Naming::of(top.cell(0)) != Naming::Other;
        return (heads_labels && !numbers::looks_numeric(top.cell(0)))
            || (is_new
                && (expected.allows(below.len())
                    || (expected.several
                        && is_word(top.cell(0))
                        && below.iter().any(|record| !is_word(record.cell(0))))));
    }
    // pandas calls a column without a name 0, and writes its floats with a point.
    let is_default_name = name == "0" && below.iter().all(|record| record.cell(0).contains('.'));
    (is_new || is_default_name) && expected.allows(below.len())
}

/// The number of columns of labels. Refuses a file with more than one column of values, unless it may have `several`.
fn count_labels(header: Option<&Record<'_>>, rows: &[Record<'_>], width: usize, several: bool) -> Result<usize> {
    let naming = |position: usize| {
        header
            .map(|header| if header.cells.len() < width { Naming::Unnamed } else { Naming::of(header.cell(position)) })
    };
    let labels = |position: usize| match naming(position) {
        Some(Naming::Other) => is_word(rows[0].cell(position)) && labels_rows(rows, position),
        Some(_) => true,
        None if is_word(rows[0].cell(position)) => labels_rows(rows, position),
        None => counts_rows(rows, position, 1) || (rows.len() >= 20 && are_distinct_whole_numbers(rows, position)),
    };
    let Some(values) = (0..width - 1).find(|&position| !labels(position)) else { return Ok(width - 1) };
    if several && !is_word(rows[0].cell(values)) {
        return Ok(values);
    }
    Err(Error::new(format!("the file has {width} columns, and {} is not a row's label", quote(rows[0].cell(values))))
        .at_line(rows[0].line)
        .with_help("keep one column of values; a column of labels before it is headed id, or has an empty name"))
}
