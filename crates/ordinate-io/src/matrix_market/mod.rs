//! The Matrix Market exchange format, for real matrices.

mod entries;
mod header;

use ordinate_linalg::Matrix;
use ordinate_linalg::internal::append;

use self::entries::Entries;
use self::header::{Header, content};
use crate::division::Quoting;
use crate::error::{Error, Result, counted};
use crate::pass::Pass;
use crate::settings::Settings;
use crate::text::{Chunk, Lines, parse_in_order};
use crate::{Dataset, Schema};

pub(crate) fn read(head: Chunk, lines: &mut Lines<'_>, settings: &Settings, pass: &mut Pass<'_>) -> Result<Dataset> {
    lines.put_back(head);
    let header = Header::read(lines)?;
    if let Some(schema) = settings.schema.as_ref().filter(|schema| schema.features != header.columns) {
        let (columns, features) = (counted(header.columns, "column"), counted(schema.features, "feature"));
        return Err(Error::new(format!("the matrix has {columns}, but the model has {features}")).at_line(header.line));
    }
    pass.divide(lines, Quoting::None)?;
    // Nothing is reserved for the promised entries, which may never come.
    let mut entries = Entries::default();
    let (mut last_line, mut found, mut sides) = (header.line, 0, [false; 2]);
    let (share, mut array) = (settings.part.as_deref(), header.array_places());
    let too_many =
        || Error::new(format!("line {} promises {} entries, but there are more", header.line, header.entries));
    let parse = |chunk: Chunk| Ok((header.parse(&chunk)?, chunk));
    parse_in_order(
        settings,
        || lines.next(),
        parse,
        |(mut part, chunk)| {
            let room = header.entries - found;
            if part.values.len() > room {
                let line = content(&chunk).nth(room).map_or(chunk.line, |(line, _)| line);
                return Err(too_many().at_line(line));
            }
            last_line = part.last_line.max(last_line);
            found += part.values.len();
            part.places
                .iter()
                .filter(|[row, column]| row != column)
                .for_each(|[row, column]| sides[usize::from(row < column)] = true);
            if let Some(share) = share {
                part.places.extend(array.by_ref().take(part.values.len() - part.places.len()));
                part = header.sift(part, share);
            }
            append(&mut entries.places, part.places);
            append(&mut entries.values, part.values);
            if entries.values.len() >= pass.batch() {
                pass.set_aside(header.block(std::mem::take(&mut entries), &mut array)?)?;
            }
            Ok(())
        },
    )?;
    let mut before = 0;
    if let Some(communicator) = pass.communicator {
        let parts = communicator.gather(&(found, last_line, sides))?;
        before = parts[..communicator.rank()].iter().map(|part| part.0).sum();
        (found, last_line) = parts.iter().fold((0, 0), |(found, line), part| (found + part.0, part.1.max(line)));
        sides = [0, 1].map(|side| parts.iter().any(|part| part.2[side]));
    }
    if found > header.entries {
        return Err(too_many().at_line(last_line));
    }
    if found < header.entries {
        let (line, promised) = (header.line, header.entries);
        let cause = format!("the file ends after {found} of the {promised} entries that line {line} promises");
        return Err(Error::new(cause).at_line(last_line).with_help("the file is truncated; copy or export it again"));
    }
    if header.mirror.is_some() && sides == [true; 2] {
        return Err(Error::new("the matrix is declared symmetric, but has entries on both sides of its diagonal")
            .with_help("keep one triangle, or declare it general"));
    }
    let schema = Schema { features: header.columns, ..Schema::default() };
    if pass.sets_aside() {
        pass.set_aside(header.block(entries, &mut array.skip(if header.coordinate { 0 } else { before }))?)?;
        return Ok(Dataset::new(Matrix::empty(header.rows, true), Vec::new(), schema));
    }
    Ok(Dataset::new(header.assemble(entries, share)?, Vec::new(), schema))
}

/// The entries of a matrix of one row or column, as text, each with its line. `check` is given their number first.
pub(crate) fn read_vector(lines: &mut Lines<'_>, check: impl Fn(usize) -> Result<()>) -> Result<Vec<(usize, String)>> {
    let header = Header::read(lines)?;
    let Header { rows, columns, line, .. } = header;
    if rows.min(columns) != 1 {
        let cause = format!("the matrix is {rows} by {columns}, but one column is needed");
        return Err(Error::new(cause).at_line(line));
    }
    check(rows * columns)?;
    let mut given = Vec::new();
    while let Some(chunk) = lines.next()? {
        given.extend(content(&chunk).map(|(line, text)| (line, text.to_owned())));
    }
    if given.len() != header.entries {
        let cause = format!("the file promises {} entries, but has {}", header.entries, given.len());
        return Err(Error::new(cause).at_line(line));
    }
    if !header.coordinate {
        // Fortran writes the exponent of a double with a D. What is no number, such as a class, stays as it is.
        let respelled = |text: String| {
            entries::value(&text).ok().filter(|_| text.contains(['D', 'd'])).map_or(text, |value| value.to_string())
        };
        return Ok(given.into_iter().map(|(line, text)| (line, respelled(text))).collect());
    }
    let (mut vector, mut entries) = (vec![(line, 0.0); rows * columns], Entries::default());
    for (line, text) in &given {
        header.parse_entry(text, &mut entries).map_err(|error| error.at_line(*line))?;
    }
    for (([row, column], value), (line, _)) in entries.places.into_iter().zip(entries.values).zip(given) {
        let entry = &mut vector[row.max(column) as usize];
        *entry = (line, entry.1 + value);
    }
    Ok(vector.into_iter().map(|(line, value)| (line, value.to_string())).collect())
}
