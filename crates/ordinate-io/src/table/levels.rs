//! What a text column is, by all its levels.

use super::header::holds_numbers;
use super::roles::{Field, ignore_help};
use crate::advice::Advice;
use crate::error::{Error, Result, quote};
use crate::schema::Column;
use crate::settings::Settings;
use crate::text::numbers::{Spelling, is_word};
use crate::text::source::{Source, match_levels};
use crate::text::{calendar, names};

/// A level with so many rows has plainly repeated, and a column has real levels if such ones hold this part of its cells.
const COMMON: (f64, f64) = (5.0, 0.2);

/// Why the column of a `field`, whose `levels` have so many rows each, cannot be a feature as it is. It is an error
/// unless the `settings` let it be left out or read in another way. One that `is_named` by an option is never left out.
pub(super) fn judge(
    field: &Field,
    levels: &[(&str, f64)],
    (settings, is_named): (&Settings, bool),
) -> Result<Option<Advice>> {
    let names = || levels.iter().map(|level| level.0);
    let starts_empty = field.advice == Some(Advice::Empty);
    let Some(&(first, _)) = levels.first() else { return Ok(starts_empty.then_some(Advice::Empty)) };
    let refusal = |cause: String, help: String| Err(Error::new(cause).in_column(&field.name).with_help(help));
    let date = calendar::example(names());
    // Dates that never repeat are no levels, however few.
    let repeats = repeats(levels) && (date.is_none() || !settings.examines || levels.iter().any(|level| level.1 > 1.0));
    if settings.examines {
        let order = settings.date_order.or_else(|| calendar::order(names()));
        let read = names().filter(|name| calendar::year(name, calendar::unit_of(order)).is_some()).count();
        // A month like 2024-03 could also be a code, unless every level is one.
        if read == levels.len() || (date.is_some() && 2 * read > levels.len()) {
            return Ok(Some(Advice::Date(order)));
        }
        if starts_empty && holds_numbers(names()) == Some(true) {
            return Ok(Some(Advice::Numbers));
        }
    }
    let name = quote(&field.name);
    let date = date.or_else(|| names().all(calendar::is_short_month).then_some(first));
    // A mark of missing cells that fills the first rows makes a column of numbers look like text.
    let mark = levels
        .iter()
        .find(|level| level.1 >= COMMON.0 && is_word(level.0))
        .filter(|_| holds_numbers(names()) == Some(true));
    match (date, mark) {
        (_, Some((mark, _))) if 2 * levels.iter().filter(|level| level.1 == 1.0).count() > levels.len().max(40) => {
            refusal(
                format!("the column holds numbers, and {}", quote(mark)),
                format!(
                    "pass ⟦na {}⟧ if that marks a gap, or ⟦categorical {name}⟧ for an indicator of each value",
                    quote(mark)
                ),
            )
        }
        _ if repeats => Ok((settings.examines && (starts_empty || date.is_some())).then_some(Advice::Levels)),
        (Some(time), _) if settings.examines && calendar::is_time(time) => Ok(Some(Advice::OtherDate)),
        (Some(date), _) if settings.validates => refusal(
            format!("the column holds dates such as {}, whose day, month or century is in doubt", quote(date)),
            format!(
                "pass ⟦date-order day-first⟧ or ⟦date-order⟧ month-first, write them like 2024-03-01, or pass ⟦ignore {name}⟧"
            ),
        ),
        _ if settings.validates && !is_named => Ok(Some(Advice::Identifier)),
        _ => refusal(
            format!("with {} different values, such as {}, it looks like an identifier", levels.len(), quote(first)),
            ignore_help(&field.name),
        ),
    }
}

/// Sorts a `column`'s levels as an `order` lists them.
pub(super) fn put_in_order(column: &mut Column, order: &[String]) -> Result<()> {
    column.levels =
        in_order(std::mem::take(&mut column.levels), order).map_err(|error| error.in_column(&column.name))?;
    column.ordered = true;
    Ok(())
}

/// Some `levels` as an `order` lists them. It may have others too.
pub(crate) fn in_order(levels: Vec<String>, order: &[String]) -> Result<Vec<String>> {
    let order = Vec::from_iter(order.iter().map(|level| names::tidy(names::trim(level)).into_owned()));
    let places = match_levels(&order, &Source { values: &[], levels: &levels, spelling: Spelling::Plain });
    let mut placed = Vec::from_iter(places.into_iter().zip(levels));
    placed.sort_by_key(|level| level.0);
    match placed.first() {
        Some((None, level)) => {
            Err(Error::new(format!("the order lacks the level {}", quote(level)))
                .with_help("list every level in ⟦order⟧"))
        }
        _ => Ok(placed.into_iter().map(|level| level.1).collect()),
    }
}

/// Whether the levels are few, or repeat often enough to be learnt.
fn repeats(levels: &[(&str, f64)]) -> bool {
    let (count, cells) = (levels.len() as f64, levels.iter().map(|level| level.1).sum::<f64>());
    let common: f64 = levels.iter().map(|level| level.1).filter(|&rows| rows >= COMMON.0).sum();
    count < if count == cells { 5.0 } else { 20.0 } || 2.0 * count <= cells || common >= COMMON.1 * cells
}
