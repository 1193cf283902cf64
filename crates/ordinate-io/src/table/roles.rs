//! Decides what each of a table's columns is for.

use std::collections::HashSet;

use super::header::{Header, holds_numbers, positional_name};
use super::lookalikes::{Habits, Lookalikes};
use super::{row_labels, target};
use crate::Note;
use crate::advice::Advice;
use crate::error::{Error, Result, quote};
use crate::schema::Role;
use crate::settings::Settings;
use crate::text::calendar;
use crate::text::marks::is_missing;
use crate::text::names::Index;
use crate::text::numbers::{is_word, usual_unit};
use crate::text::records::Record;

/// One column of the file.
#[derive(Debug)]
pub(super) struct Field {
    pub name: String,
    pub role: Role,
    /// Whether its cells are kept as levels.
    pub textual: bool,
    /// Whether its levels are wanted however many they are.
    pub declared: bool,
    /// What its numbers are written with, if anything.
    pub unit: String,
    pub lookalikes: Lookalikes,
    /// Which output a target is.
    pub output: usize,
    /// What its first rows showed, if the table is only being examined.
    pub advice: Option<Advice>,
    /// Whether it is the fold column, which may be a factor or one of strata too.
    pub gives_folds: bool,
    /// Whether it is ignored only because it has no name and starts empty.
    pub is_vacant: bool,
}

impl Field {
    pub fn new(name: &str, role: Role) -> Self {
        let (textual, unit, lookalikes) = Default::default();
        Self {
            name: name.to_owned(),
            role,
            textual,
            declared: true,
            unit,
            lookalikes,
            output: 0,
            advice: None,
            gives_folds: false,
            is_vacant: false,
        }
    }
}

/// The fields of a table to fit, from the options and the first rows.
///
/// A column that cannot be used joins the `faults` and is ignored, so that the others are still checked.
pub(super) fn infer(
    header: &Header,
    rows: &[Record<'_>],
    settings: &Settings,
    notes: &mut Vec<Note>,
    faults: &mut Vec<Error>,
) -> Result<Vec<Field>> {
    let cells = |position: usize| rows.iter().map(move |record| record.cell(position));
    let (index, (roles, vacant)) = (Index::new(&header.names), assign(header, rows, settings, notes)?);
    let dated: Vec<usize> = settings.dates.iter().map(|name| header.find(&index, name)).collect::<Result<_>>()?;
    if roles.iter().all(|role| role.is_some_and(|role| !role.is_feature())) {
        return Err(Error::new("the table has no column of features")
            .with_help("it needs one besides the target; if it has more columns, pass ⟦separator⟧"));
    }
    let (mut fields, mut seen) = (Vec::with_capacity(roles.len()), HashSet::new());
    for (position, (name, chosen)) in header.names.iter().zip(roles).enumerate() {
        let words = || holds_numbers(cells(position)) == Some(false);
        let role = chosen.unwrap_or_else(|| if words() { Role::Text } else { Role::Number });
        let textual = matches!(role, Role::Text | Role::Event | Role::Stratum | Role::Fold)
            || (role == Role::Target && settings.reads_classes(words()));
        let fault = match role {
            Role::Ignored => None,
            _ if !seen.insert(name) => Some(repeated_name(name)),
            Role::Text if chosen.is_none() => calendar::example(cells(position)).map(|date| {
                Error::new(format!("the column holds dates or times, such as {}", quote(date)))
                    .with_help(format!("{}; ⟦date⟧ reads dates like 2024-03-01 as numbers", ignore_help(name)))
            }),
            Role::Target if !textual && words() => Some(worded_targets(rows, position)),
            _ => None,
        };
        let mut field = Field::new(name, Role::Ignored);
        let is_open = settings.examines && chosen.is_none();
        let date_unit = || calendar::unit_of(settings.date_order.or_else(|| calendar::order(cells(position))));
        // What the first rows leave in doubt is kept as text, and judged by all its levels.
        let undecided = || Field { role: Role::Text, textual: true, declared: false, ..Field::new(name, role) };
        if is_open && role == Role::Text && calendar::example(cells(position)).is_some() {
            let (unit, present) = (date_unit(), || cells(position).filter(|cell| !is_missing(cell)));
            field = match 2 * present().filter(|cell| calendar::year(cell, unit).is_some()).count() > present().count()
            {
                true => Field { role: Role::Number, unit: unit.into(), advice: Some(Advice::Date(None)), ..field },
                false => undecided(),
            };
        } else if is_open && cells(position).all(is_missing) {
            field = Field { advice: Some(Advice::Empty), ..undecided() };
        } else if is_open && role == Role::Number && holds_few_levels(cells(position)) {
            field = Field { role: Role::Text, textual: true, advice: Some(Advice::Levels), ..field };
        } else if dated.contains(&position) && fault.is_none() {
            field = Field { role, unit: date_unit().into(), ..field };
        } else if let Some(fault) = fault {
            faults.push(fault.in_column(name));
        } else if role != Role::Ignored {
            let unit = if textual { None } else { usual_unit(cells(position)) }.unwrap_or_default().to_owned();
            field = Field { role, textual, declared: chosen.is_some(), unit, ..field };
        }
        fields.push(Field { is_vacant: vacant.contains(&position), ..field });
    }
    for (_, name) in settings.side_columns.iter().filter(|(role, _)| *role == Role::Fold) {
        fields[header.find(&index, name)?].gives_folds = true;
    }
    for (output, name) in settings.target_columns().enumerate() {
        fields[header.find(&index, name)?].output = output;
    }
    if settings.na.is_none() && fields.iter().any(|field| field.textual) {
        let numeric = |&position: &usize| !fields[position].textual && fields[position].role != Role::Ignored;
        let habits = Habits::of(rows, &(0..fields.len()).filter(numeric).collect::<Vec<_>>());
        for (position, field) in fields.iter_mut().enumerate().filter(|(_, field)| field.textual) {
            field.lookalikes = habits.lookalikes(rows, position);
        }
    }
    if let Some(first) = fields.get(header.row_names).filter(|field| field.role == Role::Number)
        && fields.iter().filter(|field| field.role.is_feature()).count() > 1
        && !(settings.validates || first.declared)
    {
        notes.extend(row_labels::counting_feature(&first.name, rows, header.row_names));
    }
    Ok(fields)
}

/// The columns of each interaction, by their positions among the `fields` of features.
pub(super) fn interactions(
    header: &Header,
    fields: &[Field],
    settings: &Settings,
    faults: &[Error],
) -> Result<Vec<Vec<usize>>> {
    // A model brings its own. A column that is at fault has lost its role, and is reported as it is.
    if settings.interactions.is_empty() || settings.schema.is_some() || !faults.is_empty() {
        return Ok(Vec::new());
    }
    let (index, mut found) = (Index::new(&header.names), Vec::<Vec<usize>>::new());
    let place = |name: &String| match header.find(&index, name)? {
        position if fields[position].role.is_feature() => {
            Ok(fields[..position].iter().filter(|field| field.role.is_feature()).count())
        }
        position => {
            Err(Error::new("the column is in an interaction, but is not a feature").in_column(&fields[position].name))
        }
    };
    let sorted = |parts: &[usize]| {
        let mut parts = parts.to_vec();
        parts.sort_unstable();
        parts
    };
    for names in &settings.interactions {
        let parts: Vec<usize> = names.iter().map(place).collect::<Result<_>>()?;
        if parts.len() < 2 {
            return Err(Error::new("an interaction needs two columns or more"));
        }
        if !found.iter().any(|other| sorted(other) == sorted(&parts)) {
            found.push(parts);
        }
    }
    Ok(found)
}

pub(super) fn kept(header: &Header, settings: &Settings) -> Result<Vec<usize>> {
    let index = (!settings.kept.is_empty()).then(|| Index::new(&header.names));
    index.iter().flat_map(|index| settings.kept.iter().map(|name| header.find(index, name))).collect()
}

/// The roles that do not depend on whether a column holds words or numbers, and the positions that seem unused.
fn assign(
    header: &Header,
    rows: &[Record<'_>],
    settings: &Settings,
    notes: &mut Vec<Note>,
) -> Result<(Vec<Option<Role>>, Vec<usize>)> {
    let index = Index::new(&header.names);
    let cells = |position: usize| rows.iter().map(move |record| record.cell(position));
    let (mut roles, mut vacant) = (vec![None; header.names.len()], Vec::new());
    let chosen = (settings.target_columns().map(|name| (name, Role::Target)))
        .chain(settings.side_columns.iter().map(|(role, name)| (name, *role)))
        .chain(settings.weight_column.iter().map(|name| (name, Role::Weight)))
        .chain(settings.ignore.iter().map(|name| (name, Role::Ignored)))
        .chain(settings.dates.iter().chain(&settings.numeric).map(|name| (name, Role::Number)))
        .chain(settings.categorical.iter().map(|name| (name, Role::Text)));
    for (name, role) in chosen {
        let position = header.find(&index, name)?;
        roles[position] = match (roles[position], role) {
            // Matched sets are strata, and must each stay in one fold.
            (Some(Role::Stratum), Role::Fold) | (Some(Role::Fold), Role::Stratum) => Some(Role::Stratum),
            // Fixed effects are often those of the clusters.
            (Some(Role::Fold), Role::Text) => Some(Role::Text),
            (Some(earlier), _) if earlier != role || role == Role::Target => {
                return Err(Error::new("the column is named for two purposes").in_column(&header.names[position]));
            }
            _ => Some(role),
        };
    }
    for role in &mut roles[..header.row_names] {
        role.get_or_insert(Role::Ignored);
    }
    for (position, name) in header.names.iter().enumerate() {
        if roles[position].is_none() && cells(position).all(str::is_empty) && *name == positional_name(position) {
            notes.push(Note::plain(format!("{name} has no name and starts empty, so it is left out")));
            roles[position] = Some(Role::Ignored);
            vacant.push(position);
        }
    }
    if settings.target.is_none() && settings.targets.is_none() && !settings.lacks_target {
        let open = Vec::from_iter((0..roles.len()).filter(|&position| roles[position].is_none()));
        let last = target::guess(header, rows, &open, settings.has_events())?;
        roles[last] = Some(Role::Target);
        notes.push(Note::inferred(format!("the target is {}", quote(&header.names[last])), "⟦target⟧"));
    }
    for &position in &settings.categories {
        roles[position].get_or_insert(Role::Text);
    }
    Ok((roles, vacant))
}

/// Whether some of the `cells` are words, and all take so few values that they are no measurements with typos.
fn holds_few_levels<'c>(cells: impl Iterator<Item = &'c str>) -> bool {
    let levels: HashSet<&str> = cells.filter(|cell| !is_missing(cell)).collect();
    levels.len() <= 12
        && levels.iter().any(|cell| is_word(cell) && cell.starts_with(char::is_alphabetic) && *cell != "None")
}

fn worded_targets(rows: &[Record<'_>], position: usize) -> Error {
    let first = rows.iter().find(|record| is_word(record.cell(position))).unwrap_or(&rows[0]);
    Error::new(format!("the targets are words, such as {}", quote(first.cell(position)))).at_line(first.line).with_help(
        "choose another column with ⟦target NAME⟧, or for classes pass ⟦loss logistic⟧ or ⟦loss multinomial⟧",
    )
}

pub(super) fn repeated_name(name: &str) -> Error {
    Error::new("two columns have this name").in_column(name).with_help("rename or remove one of them")
}

/// The advice for a text column that should not become indicators.
pub(super) fn ignore_help(name: &str) -> String {
    format!("pass ⟦ignore {0}⟧ to leave it out, or ⟦categorical {0}⟧ for an indicator of each value", quote(name))
}
