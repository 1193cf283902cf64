//! Finds a model's columns in a table to predict.

use std::collections::HashSet;

use super::header::{Header, positional_name};
use super::lookalikes::Lookalikes;
use super::roles::{Field, repeated_name};
use crate::error::{Error, Result, counted, quote, quote_some};
use crate::schema::{Column, Role};
use crate::settings::Settings;
use crate::text::affixes::PERCENT;
use crate::text::calendar;
use crate::text::names::Index;
use crate::text::numbers::usual_unit;
use crate::text::records::Record;
use crate::{Note, Schema};

/// Columns of a model, each with its position in the file.
pub(super) type Matches = Vec<(Column, usize)>;

/// The fields of a table to predict, and for each of the model's feature columns, the field that holds it.
pub(super) fn match_schema(
    header: &Header,
    rows: &[Record<'_>],
    schema: &Schema,
    settings: &Settings,
    notes: &mut Vec<Note>,
) -> Result<(Vec<Field>, Matches)> {
    let index = Index::new(&header.names);
    let mut matched = match header.present && schema.header {
        true => by_name(header, &index, schema, settings)?,
        false => {
            notes.push(Note::plain("without names on both sides, the columns are matched to the model's by position"));
            by_position(header, &index, schema, settings)?
        }
    };
    let given: Vec<(Role, &String)> = settings
        .target_columns()
        .map(|name| (Role::Target, name))
        .chain(settings.side_columns.iter().map(|(role, name)| (*role, name)))
        .collect();
    matched.retain(|(column, _)| {
        given.iter().all(|(role, _)| *role != column.role) && !(column.role.is_offset() && settings.has_offsets())
    });
    // Several targets are of use only if all are there.
    let output = |column: &Column| schema.target_names.iter().position(|name| *name == column.name);
    matched.sort_by_key(|(column, _)| output(column).filter(|_| column.role == Role::Target));
    for (role, name) in given {
        matched.push((Column::new(name.clone(), role), header.find(&index, name)?));
    }
    let has_targets =
        matched.iter().filter(|(column, _)| column.role == Role::Target).count() == schema.target_names.len().max(1);
    matched.retain(|(column, _)| {
        column.role.is_input()
            || column.role == Role::Stratum
            || (column.role == Role::Target && has_targets)
            || (settings.outcomes && matches!(column.role, Role::Weight | Role::Event | Role::Start))
    });

    let is_weighted = settings.weights.is_some() || matched.iter().any(|(column, _)| column.role == Role::Weight);
    if let Some(name) = schema.name_of(Role::Weight).filter(|_| settings.outcomes && !is_weighted) {
        notes.push(Note::warning(format!(
            "the model's column of weights, {}, is absent, so each row counts once",
            quote(name)
        )));
    }
    let has_starts = matched.iter().any(|(column, _)| column.role == Role::Start);
    if let Some(name) = schema.name_of(Role::Start).filter(|_| settings.outcomes && !has_starts) {
        let help = "add it, with 0 for the rows that were at risk from the first";
        return Err(Error::new("the model's column of starts is absent").in_column(name).with_help(help));
    }
    let mut fields: Vec<Field> = header.names.iter().map(|name| Field::new(name, Role::Ignored)).collect();
    for (order, (column, position)) in matched.iter().enumerate() {
        let field = &mut fields[*position];
        if field.role != Role::Ignored {
            return Err(Error::new("the column matches two of the model's").in_column(&field.name));
        }
        (field.role, field.output) = (column.role, order);
        field.textual = matches!(column.role, Role::Text | Role::Stratum | Role::Event)
            || (column.role == Role::Target && settings.reads_classes(false));
        if !field.textual {
            field.unit = unit(column, usual_unit(rows.iter().map(|record| record.cell(*position)))).to_owned();
        } else if settings.marks().are_usual() {
            let classes =
                schema.classes.iter().flatten().chain(&schema.class_names).filter(|_| column.role == Role::Target);
            field.lookalikes = Lookalikes::among(column.levels.iter().chain(classes), rows, *position);
        }
    }
    matched.retain(|(column, _)| column.role.is_feature());
    Ok((fields, matched))
}

/// The unit that a column's cells must have. A currency may come or go, since it leaves the number as it is.
fn unit<'a>(column: &'a Column, found: Option<&'a str>) -> &'a str {
    match (column.unit.as_str(), found) {
        (calendar::SECONDS, _) => "",
        (trained, _) if calendar::is_unit(trained) => trained,
        (trained, Some("")) if trained != PERCENT => "",
        ("", Some(currency)) if currency != PERCENT => currency,
        (trained, _) => trained,
    }
}

fn by_name(header: &Header, index: &Index<'_>, schema: &Schema, settings: &Settings) -> Result<Matches> {
    let needed = || {
        schema
            .columns
            .iter()
            .filter(|column| column.role.is_feature() || (column.role.is_offset() && !settings.has_offsets()))
    };
    let absent: Vec<&String> = needed().map(|column| &column.name).filter(|name| index.find(name).is_none()).collect();
    if !absent.is_empty() {
        let cause =
            format!("the table lacks {} of the model: {}", counted(absent.len(), "column"), quote_some(&absent));
        let offset = needed().find(|column| column.role.is_offset() && index.find(&column.name).is_none());
        let purpose = offset
            .map_or(String::new(), |column| format!("; {} gives each row's offset or exposure", quote(&column.name)));
        let is_rate =
            absent.len() == 1 && !settings.outcomes && offset.is_some_and(|column| column.role == Role::Exposure);
        let help = format!("its columns are {}", quote_some(&header.names));
        return Err(Error::new(cause + &purpose)
            .with_help(help + if is_rate { "; ⟦rate⟧ predicts for an exposure of 1" } else { "" }));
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
fn by_position(header: &Header, index: &Index<'_>, schema: &Schema, settings: &Settings) -> Result<Matches> {
    let ignored = settings.ignore.iter().map(|name| header.find(index, name)).collect::<Result<HashSet<_>>>()?;
    let positions: Vec<usize> =
        (header.row_names..header.names.len()).filter(|position| !ignored.contains(position)).collect();
    let mut schema = schema.clone();
    if schema.columns.is_empty() && schema.features <= positions.len() {
        let number = |position| Column::new(positional_name(position), Role::Number);
        schema.columns = (0..schema.features).map(number).chain([Column::new(String::new(), Role::Target)]).collect();
    }
    let Some(columns) = schema.columns_of_width(positions.len()) else {
        let needed = if schema.columns.is_empty() { schema.features } else { schema.feature_columns().count() };
        let cause = format!("the table has {}, but the model needs {needed}", counted(positions.len(), "column"));
        return Err(Error::new(cause).with_help("give it the columns of the training file, in their order"));
    };
    Ok(columns.into_iter().cloned().zip(positions).collect())
}
