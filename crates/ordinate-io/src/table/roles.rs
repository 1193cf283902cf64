//! Decides what each of a table's columns is for.

use std::collections::HashSet;

use super::header::{Header, holds_numbers, positional_name};
use super::records::Record;
use crate::error::{Error, Result, counted, quote, quote_some};
use crate::schema::{Column, Role};
use crate::text::names::Index;
use crate::text::numbers::{is_missing, is_word};
use crate::{Note, Reader, Schema};

/// Columns of a model, each with its position in the file.
pub(super) type Matches = Vec<(Column, usize)>;

/// One column of the file.
#[derive(Debug)]
pub(super) struct Field {
    pub name: String,
    pub role: Role,
    /// Whether its cells are kept as levels.
    pub textual: bool,
    /// Whether its levels are wanted however many they are.
    pub declared: bool,
}

/// The fields of a table to fit, from the options and the first rows.
pub(super) fn infer(
    header: &Header,
    rows: &[Record<'_>],
    reader: &Reader,
    notes: &mut Vec<Note>,
) -> Result<Vec<Field>> {
    let index = Index::new(&header.names);
    let cells = |position: usize| rows.iter().map(move |record| record.cell(position));
    let mut roles = vec![None; header.names.len()];
    let chosen = (reader.target.iter().map(|name| (name, Role::Target)))
        .chain(reader.weight_column.iter().map(|name| (name, Role::Weight)))
        .chain(reader.ignore.iter().map(|name| (name, Role::Ignored)))
        .chain(reader.categorical.iter().map(|name| (name, Role::Text)));
    for (name, role) in chosen {
        let position = header.find(&index, name)?;
        if roles[position].replace(role).is_some_and(|earlier| earlier != role) {
            return Err(Error::new("the column is named for two purposes").in_column(&header.names[position]));
        }
    }
    if header.row_names {
        roles[0].get_or_insert(Role::Ignored);
    }
    for (position, name) in header.names.iter().enumerate() {
        if roles[position].is_none() && cells(position).all(str::is_empty) && *name == positional_name(position) {
            notes.push(Note::plain(format!("{name} has no name and starts empty, so it is left out")));
            roles[position] = Some(Role::Ignored);
        }
    }
    if reader.target.is_none() && reader.targets.is_none() {
        let last =
            roles.iter().rposition(Option::is_none).ok_or_else(|| Error::new("no column is left as the target"))?;
        roles[last] = Some(Role::Target);
        notes.push(Note::inferred(format!("the target is {}", quote(&header.names[last])), "--target"));
    }

    let mut fields = Vec::with_capacity(roles.len());
    for (position, (name, chosen)) in header.names.iter().zip(roles).enumerate() {
        let words = || holds_numbers(cells(position)) == Some(false);
        let role = chosen.unwrap_or_else(|| if words() { Role::Text } else { Role::Number });
        if chosen.is_none() && role == Role::Text {
            refuse_dates(name, cells(position))?;
        }
        let textual = role == Role::Text || (role == Role::Target && reader.reads_classes(words()));
        if role == Role::Target && !textual && words() {
            let first = rows.iter().find(|record| is_word(record.cell(position))).unwrap_or(&rows[0]);
            return Err(Error::new(format!("the targets are words, such as {}", quote(first.cell(position))))
                .at_line(first.line)
                .in_column(name)
                .with_help("choose another column with --target NAME, or for two classes pass --loss logistic"));
        }
        fields.push(Field { name: name.clone(), role, textual, declared: chosen.is_some() });
    }
    if !fields.iter().any(|field| field.role.is_feature()) {
        return Err(Error::new("the table has no column of features")
            .with_help("it needs one besides the target; if it has more columns, pass --separator"));
    }
    let mut seen = HashSet::new();
    match fields.iter().find(|field| field.role != Role::Ignored && !seen.insert(&field.name)) {
        Some(twin) => Err(repeated_name(&twin.name)),
        None => Ok(fields),
    }
}

/// The fields of a table to predict, and for each of the model's feature columns, the field that holds it.
pub(super) fn match_schema(
    header: &Header,
    schema: &Schema,
    reader: &Reader,
    notes: &mut Vec<Note>,
) -> Result<(Vec<Field>, Matches)> {
    let index = Index::new(&header.names);
    let mut matched = match header.present && schema.header {
        true => by_name(header, &index, schema)?,
        false => {
            notes.push(Note::plain("without names on both sides, the columns are matched to the model's by position"));
            by_position(header, &index, schema, reader)?
        }
    };
    if let Some(name) = &reader.target {
        matched.retain(|(column, _)| column.role != Role::Target);
        matched.push((Column::new(name.clone(), Role::Target), header.find(&index, name)?));
    }
    let ignored = |name: &String| Field { name: name.clone(), role: Role::Ignored, textual: false, declared: true };
    let mut fields: Vec<Field> = header.names.iter().map(ignored).collect();
    for (column, position) in matched.iter().filter(|(column, _)| !matches!(column.role, Role::Ignored | Role::Weight))
    {
        let field = &mut fields[*position];
        if field.role != Role::Ignored {
            return Err(Error::new("the column matches two of the model's").in_column(&field.name));
        }
        field.role = column.role;
        field.textual = column.role == Role::Text || (column.role == Role::Target && schema.classes.is_some());
    }
    matched.retain(|(column, _)| column.role.is_feature());
    Ok((fields, matched))
}

fn by_name(header: &Header, index: &Index<'_>, schema: &Schema) -> Result<Matches> {
    let needed = || schema.columns.iter().filter(|column| column.role.is_feature());
    let absent: Vec<&String> = needed().map(|column| &column.name).filter(|name| index.find(name).is_none()).collect();
    if !absent.is_empty() {
        let cause = format!("the table lacks {} of the model: {}", counted(absent.len(), "column"), quote_some(absent));
        return Err(Error::new(cause).with_help(format!("its columns are {}", quote_some(&header.names))));
    }
    let used: HashSet<usize> = needed().filter_map(|column| index.find(&column.name)).collect();
    for (position, name) in header.names.iter().enumerate() {
        if index.find(name).is_some_and(|first| first != position && used.contains(&first)) {
            return Err(repeated_name(name));
        }
    }
    Ok(schema.columns.iter().filter_map(|column| Some((column.clone(), index.find(&column.name)?))).collect())
}

/// The table must have all the columns of the training file, all but the target, or only the features.
fn by_position(header: &Header, index: &Index<'_>, schema: &Schema, reader: &Reader) -> Result<Matches> {
    let ignored = reader.ignore.iter().map(|name| header.find(index, name)).collect::<Result<HashSet<_>>>()?;
    let positions: Vec<usize> =
        (usize::from(header.row_names)..header.names.len()).filter(|position| !ignored.contains(position)).collect();
    let mut columns = schema.columns.clone();
    if columns.is_empty() && schema.features <= positions.len() {
        let number = |position| Column::new(positional_name(position), Role::Number);
        columns.extend((0..schema.features).map(number).chain([Column::new(String::new(), Role::Target)]));
    }
    let layouts: [fn(Role) -> bool; 3] = [|_| true, |role| role != Role::Target, Role::is_feature];
    let count = |keep: fn(Role) -> bool| columns.iter().filter(|column| keep(column.role)).count();
    let Some(keep) = layouts.into_iter().find(|&keep| !columns.is_empty() && count(keep) == positions.len()) else {
        let needed = if columns.is_empty() { schema.features } else { count(Role::is_feature) };
        let cause = format!("the table has {}, but the model needs {needed}", counted(positions.len(), "column"));
        return Err(Error::new(cause).with_help("give it the columns of the training file, in their order"));
    };
    Ok(columns.into_iter().filter(|column| keep(column.role)).zip(positions).collect())
}

fn repeated_name(name: &str) -> Error {
    Error::new("two columns have this name").in_column(name).with_help("rename or remove one of them")
}

/// The advice for a text column that should not become indicators.
pub(super) fn ignore_help(name: &str) -> String {
    format!("pass --ignore {0} to leave it out, or --categorical {0} for an indicator of each value", quote(name))
}

fn refuse_dates<'a>(name: &str, cells: impl Iterator<Item = &'a str>) -> Result<()> {
    let (dates, others): (Vec<&str>, Vec<&str>) =
        cells.filter(|cell| !is_missing(cell)).partition(|cell| is_date(cell));
    match dates.len() > others.len() {
        true => Err(Error::new(format!("the column holds dates or times, such as {}", quote(dates[0])))
            .in_column(name)
            .with_help(ignore_help(name))),
        false => Ok(()),
    }
}

/// Whether `cell` starts like 2024-03-01, 1/3/24, 01.03.2024, 1-Mar-2024, March 1, 2024 or 12:30.
fn is_date(cell: &str) -> bool {
    const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let is_month =
        |word: &str| word.get(..3).is_some_and(|start| MONTHS.iter().any(|month| start.eq_ignore_ascii_case(month)));
    if let [first, second, year] =
        cell.split([' ', ',']).filter(|word| !word.is_empty()).take(3).collect::<Vec<_>>()[..]
        && (is_month(first) || is_month(second))
        && matches!(year.parse(), Ok(1000..3000))
    {
        return true;
    }
    let start = cell.split([' ', 'T']).next().unwrap_or_default();
    let digits = |part: &str| (1..=4).contains(&part.len()) && part.bytes().all(|digit| digit.is_ascii_digit());
    ['-', '/', '.', ':'].into_iter().any(|joint| match start.splitn(4, joint).collect::<Vec<_>>()[..] {
        [first, middle, last] => digits(first) && digits(last) && (1..=3).contains(&middle.len()),
        [hours, minutes] => joint == ':' && digits(hours) && minutes.len() == 2 && digits(minutes),
        _ => false,
    })
}
