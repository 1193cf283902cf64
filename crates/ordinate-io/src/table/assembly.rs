//! From a table's cells to a [`Dataset`] and its schema.

use std::collections::BTreeMap;
use std::ops::Range;

use ordinate_linalg::Matrix;
use ordinate_linalg::internal::zeros;

use super::cells::{Cells, Parser};
use super::features::{self, Source, Tally};
use super::outcomes::Outcomes;
use super::roles::{Field, ignore_help};
use super::rows::Table;
use super::stash::Stash;
use crate::advice::Advice;
use crate::error::{Error, Result, quote};
use crate::pass::{Block, Pass};
use crate::schema::{Column, Role, Term};
use crate::settings::Settings;
use crate::{Dataset, Note, Schema, limits, targets};

/// The last `faults` are found here, and then all are reported.
pub(super) fn assemble(
    Table { cells, tallies, stored, dropped, alignment, stash }: Table,
    (Parser { slots, layout, .. }, settings): (&Parser<'_>, &Settings),
    pass: &mut Pass<'_>,
    mut notes: Vec<Note>,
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

    let mut advice = Vec::from_iter(layout.fields.iter().filter_map(|field| Some((field.name.clone(), field.advice?))));
    let mut schema = settings.schema.clone().unwrap_or_else(|| {
        let fields = layout.fields.iter().zip(&sources).zip(&tally_of);
        let columns = fields.map(|((field, source), tally)| {
            let mut column = Column {
                unit: field.unit.clone(),
                ..Column::new(field.name.clone(), if field.role == Role::Fold { Role::Ignored } else { field.role })
            };
            if field.role.is_feature() {
                features::learn(&mut column, tally, source.levels, &mut notes);
            }
            if field.role == Role::Stratum {
                let mut remarks = Vec::new();
                features::learn(&mut column, tally, source.levels, &mut remarks);
                notes.extend(remarks.into_iter().filter(Note::is_warning));
                column.fill.clear();
            }
            match identifier(field, source.levels, column.levels.len(), rows) {
                Some(_) if settings.examines => {
                    advice.push((field.name.clone(), Advice::Identifier));
                    Column::new(field.name.clone(), Role::Ignored)
                }
                fault => {
                    faults.extend(fault);
                    column
                }
            }
        });
        let (separator, decimal, na) = (layout.separator, layout.decimal, settings.na.clone());
        let interactions = layout.interactions.clone();
        Schema {
            header: layout.has_header,
            separator,
            decimal,
            na,
            interactions,
            columns: columns.collect(),
            ..Schema::default()
        }
    });
    schema.missing = settings.missing_rule();

    let outcomes = Outcomes { slots, sources: &sources, lines: &lines };
    let (weights, (mut targets, names)) = (outcomes.numbers(Role::Weight), outcomes.targets());
    let (offsets, survival) = (outcomes.offsets(&mut faults), outcomes.survival(&schema, &mut faults));
    let folds = outcomes.labels(Role::Fold);
    let target =
        slots.iter().find(|slot| slot.field.role == Role::Target).and_then(|slot| Some((slot.field, slot.levels?)));
    if names.len() > 1 {
        faults.extend(target.map(|_| Error::new("several targets must be numbers, not classes")));
        schema.target_names = names;
    } else if let Some((target, place)) = target {
        match targets::assign_classes(
            (&mut targets, &lines),
            &levels[place],
            spelling,
            settings,
            (&mut schema, &mut notes),
        ) {
            Ok(()) => {}
            // The second class may be in the rows that are at fault.
            Err(fault) if fault.line().is_none() && !faults.is_empty() => {}
            Err(fault) => faults.push(fault.in_column(&target.name)),
        }
    }
    if let Some(last) = faults.pop() {
        return Err(last.among(faults));
    }

    let columns: Vec<(&Column, Source<'_>)> = match &layout.known {
        Some(known) => known.iter().map(|(column, position)| (column, sources[*position])).collect(),
        None => schema.columns.iter().zip(sources).filter(|(column, _)| column.role.is_feature()).collect(),
    };
    let (matrix, filled) = match stash {
        Some(stash) => (Matrix::empty(rows, true), set_aside(stash, rows, (&columns, &schema.interactions), pass)?),
        None => {
            let matrix =
                features::expand((rows, rows), (&columns, &schema.interactions), settings.part.as_deref(), &mut notes)?;
            (
                matrix,
                if layout.known.is_none() && settings.part.is_none() { features::filled(&columns) } else { Vec::new() },
            )
        }
    };
    let share = |(column, at): (&Column, usize)| if column.role == Role::Text { column.fill[at] } else { 1.0 };
    let terms = (0..columns.len()).map(|at| vec![at]).chain(schema.interactions.iter().cloned());
    let lengths = |parts: Vec<usize>| {
        let term = Term(parts.into_iter().map(|at| columns[at].0).collect());
        Vec::from_iter((0..term.features()).map(|at| (term.parts(at).map(share).product::<f64>() * rows as f64) as u32))
    };
    let lengths: Vec<u32> = terms.flat_map(lengths).collect();
    schema.features = lengths.len();
    Ok(Dataset {
        targets,
        weights,
        offsets,
        survival,
        folds,
        filled,
        advice,
        dropped,
        notes,
        lengths,
        alignment,
        ..Dataset::new(matrix, lines, schema)
    })
}

/// Gives the `pass` the features of the stashed ones of `all_rows`. Returns which of their cells were filled.
fn set_aside(
    stash: Stash,
    all_rows: usize,
    (columns, interactions): (&[(&Column, Source<'_>)], &[Vec<usize>]),
    pass: &mut Pass<'_>,
) -> Result<Vec<(Range<usize>, Vec<usize>)>> {
    let mut filled = BTreeMap::<_, Vec<usize>>::new();
    stash.replay(columns.len(), |first, rows, cells| {
        let cells = by_columns(cells, rows.max(1));
        let with_cells = |at: usize| (columns[at].0, Source { values: &cells[at * rows..][..rows], ..columns[at].1 });
        let columns = Vec::from_iter((0..columns.len()).map(with_cells));
        for (features, gaps) in features::filled(&columns) {
            filled.entry((features.start, features.end)).or_default().extend(gaps.iter().map(|row| first + row));
        }
        let matrix = features::expand((rows, all_rows), (&columns, interactions), None, &mut Vec::new())?;
        pass.set_aside(Block::of_rows(first, matrix))
    })?;
    Ok(filled.into_iter().map(|((start, end), rows)| (start..end, rows)).collect())
}

/// Refuses a text column with too many levels, or one that seldom repeats any. Its `rows` have `kept` of those `named`.
fn identifier(field: &Field, named: &[String], kept: usize, rows: usize) -> Option<Error> {
    let count = match kept {
        _ if field.declared => return None,
        _ if named.len() > limits::LEVELS => format!("over {}", limits::LEVELS),
        5.. if kept == rows => kept.to_string(),
        20.. if 2 * kept > rows => kept.to_string(),
        _ => return None,
    };
    let cause = format!("with {count} different values, such as {}, it looks like an identifier", quote(&named[0]));
    Some(Error::new(cause).in_column(&field.name).with_help(ignore_help(&field.name)))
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
