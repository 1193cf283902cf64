//! From a table's cells to a [`Dataset`] and its schema.

use std::collections::BTreeMap;
use std::ops::Range;

use ordinate_linalg::Matrix;
use ordinate_linalg::budget;
use ordinate_linalg::internal::zeros;

use super::Table;
use crate::advice::Advice;
use crate::dataset::Disorder;
use crate::error::{Error, Result, quote};
use crate::pass::Pass;
use crate::pieces::Block;
use crate::schema::{Column, Role, Term};
use crate::settings::Settings;
use crate::table::cells::{Cells, Parser};
use crate::table::features::{self, Tally};
use crate::table::layout::Layout;
use crate::table::levels;
use crate::table::outcomes::Outcomes;
use crate::table::side_file::add_weights;
use crate::table::stash::Stash;
use crate::text::Levels;
use crate::text::names::Index;
use crate::text::source::Source;
use crate::{Dataset, Note, Schema, targets};

/// The last `faults` are found here, and then all are reported.
pub(super) fn assemble(
    Table { cells, tallies, stored, dropped, kept, alignment, stash }: Table,
    (parser @ Parser { slots, layout, .. }, settings): (&Parser<'_>, &Settings),
    pass: &mut Pass<'_>,
    notes: Vec<Note>,
    mut faults: Vec<Error>,
) -> Result<Dataset> {
    let Cells { values, lines, levels } = cells;
    let (rows, spelling) = (lines.len(), layout.spelling);
    if rows == 0 {
        return Err(faults.pop().unwrap_or_else(|| Error::new("there are no rows")).among(faults));
    }
    let values = by_columns(values, rows);
    let mut sources = vec![Source { values: &[], levels: &[], spelling }; layout.fields.len()];
    let (mut columns, mut tally_of) = (values.chunks_exact(rows), vec![Tally::default(); layout.fields.len()]);
    for ((slot, stored), tally) in slots.iter().zip(stored).zip(tallies) {
        let values = stored.then(|| columns.next()).flatten().unwrap_or_default();
        sources[slot.position] =
            Source { values, levels: slot.levels.map_or(&[], |place| levels[place].names()), spelling };
        tally_of[slot.position] = tally;
    }

    // The outcomes and the levels are copied without asking.
    let level_count: usize = levels.iter().map(|levels| levels.names().len()).sum();
    budget::require(32 * rows + 256 * level_count);
    let mut data = Dataset {
        dropped,
        kept,
        notes,
        alignment,
        ..Dataset::new(Matrix::empty(rows, true), lines, Schema::default())
    };
    match &settings.schema {
        Some(schema) => data.schema = schema.clone(),
        None => learn(&mut data, (layout, settings), (&sources, &tally_of), &mut faults),
    }
    data.schema.missing = settings.missing_rule();
    add_outcomes(&mut data, (parser, settings), (&sources, &levels), &mut faults);
    if let Some(last) = faults.pop() {
        return Err(last.among(faults));
    }
    add_features(data, (layout, settings), (&sources, stash), pass)
}

/// Gives the `data` their matrix, from a source for each field and any stash of the features' cells.
fn add_features(
    mut data: Dataset,
    (layout, settings): (&Layout, &Settings),
    (sources, mut stash): (&[Source<'_>], Option<Stash>),
    pass: &mut Pass<'_>,
) -> Result<Dataset> {
    let rows = data.matrix.rows();
    // The fields whose cells a stash has.
    let stashed = Vec::from_iter((0..sources.len()).filter(|&position| layout.fields[position].role.is_feature()));
    if layout.known.is_none() {
        add_weights(&mut data, settings)?;
        weigh_means(&mut data, sources, (stash.as_mut(), &stashed), pass)?;
    }

    let Dataset { schema, notes, .. } = &mut data;
    let placed: Vec<(&Column, usize)> = match &layout.known {
        Some(known) => known.iter().map(|(column, position)| (column, *position)).collect(),
        None => schema.columns.iter().zip(0..).filter(|(column, _)| column.role.is_feature()).collect(),
    };
    let columns = Vec::from_iter(placed.iter().map(|&(column, position)| (column, sources[position])));
    let (matrix, filled) = match stash {
        Some(stash) => {
            let places = Vec::from_iter(placed.iter().map(|pair| stashed.partition_point(|&other| other < pair.1)));
            (
                Matrix::empty(rows, true),
                set_aside((stash, stashed.len(), &places), rows, (&columns, &schema.interactions), pass)?,
            )
        }
        None => (
            features::expand((rows, rows), (&columns, &schema.interactions), settings.part.as_deref(), notes)?,
            features::filled(&columns),
        ),
    };
    let products = schema.interactions.iter().map(|parts| Term(parts.iter().map(|&at| columns[at].0).collect()));
    schema.features =
        columns.iter().map(|(column, _)| column.features()).chain(products.map(|term| term.features())).sum();
    Ok(Dataset { matrix, filled, ..data })
}

/// Gives the `data` the schema of a table to fit, with a source and a tally for each field.
fn learn(
    Dataset { schema, notes, advice, .. }: &mut Dataset,
    (layout, settings): (&Layout, &Settings),
    (sources, tallies): (&[Source<'_>], &[Tally]),
    faults: &mut Vec<Error>,
) {
    let (separator, decimal, na, interactions) =
        (layout.separator, layout.decimal, settings.na.clone(), layout.interactions.clone());
    *schema = Schema { header: layout.has_header, separator, decimal, na, interactions, ..Schema::default() };
    let (mut position, mut left_out) = (0, Vec::new());
    let names = Vec::from_iter(layout.fields.iter().map(|field| field.name.clone()));
    let orders = Vec::from_iter(
        settings.orders.iter().map(|(name, order)| (Index::new(&names).find_or_count(name), &order[..])),
    );
    for ((field, source), tally) in layout.fields.iter().zip(sources).zip(tallies) {
        let role = if field.role == Role::Fold { Role::Ignored } else { field.role };
        let (mut column, mut found) =
            (Column { unit: field.unit.clone(), ..Column::new(field.name.clone(), role) }, field.advice);
        let mut is_kept = true;
        if matches!(role, Role::Text | Role::Stratum) {
            let levels = tally.levels(source.levels);
            if !field.declared {
                // Whoever names a column in an interaction wants it.
                let is_named = layout.interactions.iter().flatten().any(|&part| part == position);
                let judged = levels::judge(field, &levels, (settings, is_named));
                found = judged.map_err(|fault| faults.push(fault)).ok().flatten();
                is_kept = found.is_none_or(|found| found == Advice::Levels);
            }
            if is_kept {
                column.levels = levels.into_iter().map(|level| level.0.to_owned()).collect();
                let order = orders.iter().rfind(|order| order.0 == Some(schema.columns.len())).map(|order| order.1);
                faults.extend(order.and_then(|order| levels::put_in_order(&mut column, order).err()));
                features::describe(&column, notes);
            } else if found == Some(Advice::Identifier) {
                notes.push(Note::inferred(
                    format!("column {} names the rows, and is left out", quote(&field.name)),
                    "⟦categorical⟧",
                ));
            }
        }
        advice.extend(found.map(|found| (field.name.clone(), found)));
        if role.is_feature() {
            column.fill = tally.means(&column, source);
            left_out.extend((!is_kept).then_some(position));
            position += 1;
        }
        schema.columns.push(column);
    }
    left_out.into_iter().rev().for_each(|position| schema.leave_out(position));
}

/// Gives the `data` all that is no feature, from a source for each field.
fn add_outcomes(
    data: &mut Dataset,
    (Parser { slots, layout, predicting, .. }, settings): (&Parser<'_>, &Settings),
    (sources, levels): (&[Source<'_>], &[Levels]),
    faults: &mut Vec<Error>,
) {
    let outcomes = Outcomes { slots, sources, lines: &data.lines };
    let (targets, names) = outcomes.targets();
    (data.targets, data.weights) = (targets, outcomes.numbers(Role::Weight));
    (data.offsets, data.exposures) = (outcomes.offsets(*predicting, faults), outcomes.numbers(Role::Exposure));
    data.survival = outcomes.survival(settings, (&mut data.schema, &mut data.notes), faults);
    (data.folds, data.disorder) = match outcomes.folds() {
        Some((labels, disorder)) => (Some(labels), disorder),
        None => (None, layout.descending.as_deref().map(Disorder::descending)),
    };
    let target =
        slots.iter().find(|slot| slot.field.role == Role::Target).and_then(|slot| Some((slot.field, slot.levels?)));
    if names.len() > 1 {
        faults.extend(target.map(|_| Error::new("several targets must be numbers, not classes")));
        data.schema.target_names = names;
    } else if let Some((target, place)) = target {
        match targets::assign_classes(data, &levels[place], layout.spelling, settings) {
            Ok(()) => {}
            // The second class may be in the rows that are at fault.
            Err(fault) if fault.line().is_none() && !faults.is_empty() => {}
            Err(fault) => faults.push(fault.in_column(&target.name)),
        }
    }
}

/// Under weights, makes the means that fill gaps weighted ones. The features' cells are in the `sources`, or else in a
/// stash of the `stashed` fields.
fn weigh_means(
    Dataset { schema, weights, .. }: &mut Dataset,
    sources: &[Source<'_>],
    (stash, stashed): (Option<&mut Stash>, &[usize]),
    pass: &Pass<'_>,
) -> Result<()> {
    let Some(weights) = weights else { return Ok(()) };
    // A power of two keeps the sums from overflowing, and rounds nothing.
    let largest = weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max).log2().floor().min(1023.0).exp2();
    let mut tallies = vec![Tally::default(); sources.len()];
    let mut add = |position: usize, row: usize, value: f64| {
        tallies[position].add(value, schema.columns[position].role == Role::Text, weights[row] / largest);
    };
    match stash {
        Some(stash) => stash.replay(stashed.len(), false, |first, _, cells| {
            let places = (first..).flat_map(|row| stashed.iter().map(move |&position| (position, row)));
            cells.into_iter().zip(places).for_each(|(value, (position, row))| add(position, row, value));
            Ok(())
        })?,
        None => stashed
            .iter()
            .for_each(|&at| sources[at].values.iter().enumerate().for_each(|(row, &value)| add(at, row, value))),
    }
    let shares =
        pass.communicator.map_or_else(|| Ok(vec![tallies.clone()]), |communicator| communicator.gather(&tallies))?;
    for (position, column) in schema.columns.iter_mut().enumerate().filter(|(_, column)| column.role.is_feature()) {
        let (mut whole, codes) =
            (Tally::default(), Vec::from_iter((0..sources[position].levels.len()).map(|code| code as f64)));
        shares.iter().for_each(|share| whole.merge(&share[position], &codes));
        column.fill = whole.means(column, &sources[position]);
    }
    Ok(())
}

/// Gives the `pass` the features of the stashed ones of `all_rows`. The stash has rows of a `width`, with the `columns`
/// at these `places`. Returns which of their cells were filled.
fn set_aside(
    (mut stash, width, places): (Stash, usize, &[usize]),
    all_rows: usize,
    (columns, interactions): (&[(&Column, Source<'_>)], &[Vec<usize>]),
    pass: &mut Pass<'_>,
) -> Result<Vec<(Range<usize>, Vec<usize>)>> {
    let mut filled = BTreeMap::<_, Vec<usize>>::new();
    stash.replay(width, true, |first, rows, cells| {
        let cells = by_columns(cells, rows.max(1));
        let with_cells =
            |at: usize| (columns[at].0, Source { values: &cells[places[at] * rows..][..rows], ..columns[at].1 });
        let columns = Vec::from_iter((0..columns.len()).map(with_cells));
        for (features, gaps) in features::filled(&columns) {
            filled.entry((features.start, features.end)).or_default().extend(gaps.iter().map(|row| first + row));
        }
        let matrix = features::expand((rows, all_rows), (&columns, interactions), None, &mut Vec::new())?;
        pass.set_aside(Block::of_rows(first, matrix))
    })?;
    Ok(filled.into_iter().map(|((start, end), rows)| (start..end, rows)).collect())
}

/// Transposes `rows` rows laid end to end, a band at a time so that both sides stay in cache.
fn by_columns(values: Vec<f64>, rows: usize) -> Vec<f64> {
    const BAND: usize = 32;
    let width = values.len() / rows;
    let mut columns = zeros(values.len());
    for (band, cells) in values.chunks((BAND * width).max(1)).enumerate() {
        for (place, column) in columns.chunks_exact_mut(rows).enumerate() {
            let cells = cells[place..].iter().step_by(width);
            column[band * BAND..].iter_mut().zip(cells).for_each(|(target, &cell)| *target = cell);
        }
    }
    columns
}
