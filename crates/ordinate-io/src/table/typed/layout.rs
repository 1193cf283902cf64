//! What each column is for: as in a table of text, but where its type says otherwise.

use super::kinds::Kind;
use super::parts::Table;
use super::{sample, strings};
use crate::error::{Error, Result, quote};
use crate::schema::{Column, Role};
use crate::settings::Settings;
use crate::table::header::Header;
use crate::table::layout::{EmptyRows, Layout};
use crate::table::matching::{self, Matches};
use crate::table::roles::{self, Field};
use crate::text::calendar::{self, SECONDS};
use crate::text::names::{self, Index};
use crate::text::numbers::Spelling;
use crate::{Decimal, Note, Schema, TargetKind};

/// The `settings` learn what the types say.
pub(super) fn infer(
    table: &Table<'_>,
    settings: &mut Settings,
    notes: &mut Vec<Note>,
    faults: &mut Vec<Error>,
) -> Result<Layout> {
    let header = Header {
        names: table.names.to_vec(),
        present: true,
        row_names: usize::from(settings.row_names == Some(true) && table.index.is_empty()),
        first_row: 0,
    };
    let (fields, known) = match &settings.schema {
        Some(schema) => to_predict(table, &header, schema, settings, notes).map(|found| (found.0, Some(found.1)))?,
        None => (to_fit(table, &header, settings, notes, faults)?, None),
    };
    let decimal = settings.schema.as_ref().and_then(|schema| schema.decimal).filter(|&mark| mark == Decimal::Point);
    Ok(Layout {
        interactions: roles::interactions(&header, &fields, settings, faults)?,
        kept: roles::kept(&header, settings)?,
        fields,
        known,
        has_header: true,
        has_row_names: false,
        separator: None,
        spelling: settings.decimal.or(decimal).map_or(Spelling::Plain, Spelling::Known),
        decimal: None,
        empty_rows: EmptyRows::All,
        descending: None,
        first_line: table.first_row,
        first_row: table.first_row,
    })
}

fn to_predict(
    table: &Table<'_>,
    header: &Header,
    schema: &Schema,
    settings: &Settings,
    notes: &mut Vec<Note>,
) -> Result<(Vec<Field>, Matches)> {
    let (fields, _) = matching::match_schema(header, &[], schema, settings, &mut Vec::new())?;
    let used = Vec::from_iter((0..fields.len()).filter(|&position| fields[position].role != Role::Ignored));
    used.iter().try_for_each(|&position| table.check_readable(position))?;
    // Where the model wants numbers, strings may have gained or lost a currency.
    let spells_numbers =
        |&position: &usize| !fields[position].textual && table.parts.iter().any(|part| part.kind(position).is_text());
    let spelled = Vec::from_iter(used.into_iter().filter(spells_numbers));
    let rows = if spelled.is_empty() { Vec::new() } else { sample::of(table, &spelled)? };
    check_durations(table, &fields, schema, settings.outcomes)?;
    matching::match_schema(header, &rows, schema, settings, notes)
}

/// Refuses durations where the model has numbers, whose unit nobody knows. Without `outcomes`, only its inputs matter.
fn check_durations(table: &Table<'_>, fields: &[Field], schema: &Schema, outcomes: bool) -> Result<()> {
    let is_duration = |position: usize| table.parts.iter().any(|part| *part.kind(position) == Kind::Durations);
    for (_, field) in fields.iter().enumerate().filter(|(position, field)| !field.textual && is_duration(*position)) {
        let is_same = |column: &&Column| {
            column.role == field.role
                && (!field.role.is_feature() || names::fold(&column.name) == names::fold(&field.name))
        };
        let matters = field.role.is_input() || (outcomes && field.role != Role::Ignored);
        if matters && schema.columns.iter().find(is_same).is_some_and(|column| column.unit != SECONDS) {
            return Err(Error::new("the column holds durations, but the model was fitted to plain numbers")
                .in_column(&field.name)
                .with_help("give it numbers in the unit of the training data"));
        }
    }
    Ok(())
}

fn to_fit(
    table: &Table<'_>,
    header: &Header,
    settings: &mut Settings,
    notes: &mut Vec<Note>,
    faults: &mut Vec<Error>,
) -> Result<Vec<Field>> {
    leave_out_index(table, header, settings, notes);
    let kinds = kinds_in_use(table, header, settings)?;
    let rows = sample::of(table, &Vec::from_iter((0..kinds.len()).filter(|&position| kinds[position] != Kind::Null)))?;
    if rows.is_empty() {
        return Err(Error::new("there are no rows"));
    }
    let has_levels =
        |&at: &usize| matches!(kinds[at], Kind::Categories(_)) && rows.iter().any(|row| !row.cell(at).is_empty());
    settings.categories = (0..kinds.len()).filter(has_levels).collect();
    // An order that is given comes later, and so wins.
    let order = |&at: &usize| Some((table.names[at].clone(), table.parts.first()?.order(at)?));
    settings.orders.splice(0..0, Vec::from_iter(settings.categories.iter().filter_map(order)));
    let mut fields = roles::infer(header, &rows, settings, notes, faults)?;
    for (position, (field, kind)) in fields.iter_mut().zip(&kinds).enumerate() {
        let is_number = !field.textual && field.role != Role::Ignored && !calendar::is_unit(&field.unit);
        match (kind, field.role) {
            (Kind::Durations, _) if is_number => field.unit = SECONDS.into(),
            (Kind::Text, Role::Number | Role::Target)
                if is_number && (!field.unit.is_empty() || strings::are_measurements(table, position)?) =>
            {
                notes.push(Note::plain(format!("the strings of column {} are read as numbers", quote(&field.name))));
            }
            (Kind::Text | Kind::Partitions, Role::Number | Role::Text) if is_number || field.textual => {
                (field.role, field.textual, field.unit) = (Role::Text, true, String::new());
                field.declared |= *kind == Kind::Partitions;
            }
            (Kind::Text | Kind::Categories(_), Role::Target) => take_classes(table, (position, kind), field, settings)?,
            _ => {}
        }
    }
    let of_role = |role: Role| fields.iter().find(|field| field.role == role);
    if let Some((start, time)) = of_role(Role::Start).zip(of_role(Role::Target))
        && (start.unit == SECONDS) != (time.unit == SECONDS)
    {
        let fault = Error::new(format!("only one of this column and {} holds durations", quote(&time.name)));
        faults.push(fault.in_column(&start.name).with_help("give the starts and the times one type"));
    }
    Ok(fields)
}

fn leave_out_index(table: &Table<'_>, header: &Header, settings: &mut Settings, notes: &mut Vec<Note>) {
    let index = Index::new(table.names);
    let named = Vec::from_iter(settings.named_columns().filter_map(|name| header.find(&index, name).ok()));
    for (position, name) in table.names.iter().enumerate() {
        if table.index.contains(name) && !named.contains(&position) && settings.row_names != Some(false) {
            let note = format!("{} is the index of pandas, and is left out", quote(name));
            notes.push(Note::inferred(note, "⟦row-names no⟧"));
            settings.ignore.push(name.clone());
        }
    }
}

/// What each column holds. One that is left out is not looked at, and counts as null.
fn kinds_in_use(table: &Table<'_>, header: &Header, settings: &Settings) -> Result<Vec<Kind>> {
    let (index, mut is_used) = (Index::new(table.names), vec![true; table.names.len()]);
    is_used[..header.row_names].fill(false);
    for position in settings.named_columns().filter_map(|name| header.find(&index, name).ok()) {
        is_used[position] = true;
    }
    settings.ignore.iter().try_for_each(|name| header.find(&index, name).map(|position| is_used[position] = false))?;
    (0..is_used.len()).map(|position| if is_used[position] { table.kind(position) } else { Ok(Kind::Null) }).collect()
}

/// A `target` of text or categories is classes, unless the settings call for numbers.
fn take_classes(
    table: &Table<'_>,
    (position, kind): (usize, &Kind),
    target: &mut Field,
    settings: &mut Settings,
) -> Result<()> {
    if !target.textual && (settings.has_events() || !settings.reads_classes(true)) {
        return Ok(());
    }
    // Words are two classes unless the loss says more. These would otherwise be numbers, or are declared as classes.
    let may_be_many = settings.target_kind == TargetKind::Auto && (!target.textual || *kind != Kind::Text);
    if may_be_many && strings::are_many_classes(table, position)? {
        settings.target_kind = TargetKind::ManyClasses;
    }
    (target.textual, target.unit, settings.text_classes) = (true, String::new(), kind.is_text());
    Ok(())
}
