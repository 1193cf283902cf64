//! The Matrix Market exchange format, for real matrices.

use ordinate_linalg::{Matrix, MatrixError};

use crate::error::{Error, Result, counted, quote};
use crate::survey::{Counts, Part};
use crate::text::{Chunk, Lines, names, parse_in_order};
use crate::{Dataset, Reader, Schema, limits};

pub(crate) fn has_banner(text: &str) -> bool {
    text.trim_start().trim_start_matches('%').get(..12).is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
        && text.trim_start().starts_with('%')
}

pub(crate) fn read(head: Chunk, lines: &mut Lines<'_>, reader: &Reader) -> Result<Dataset> {
    lines.put_back(head);
    let header = Header::read(lines)?;
    if let Some(schema) = reader.schema.as_ref().filter(|schema| schema.features != header.columns) {
        let (columns, features) = (counted(header.columns, "column"), counted(schema.features, "feature"));
        return Err(Error::new(format!("the matrix has {columns}, but the model has {features}")).at_line(header.line));
    }
    // Nothing is reserved for the promised entries, which may never come.
    let mut entries = Entries::default();
    let (mut last_line, mut found, mut sides) = (header.line, 0, [false; 2]);
    let (share, mut counts, mut array) = (reader.part.as_deref(), Counts::default(), header.array_places());
    let parse = |chunk: Chunk| Ok((header.parse(&chunk)?, chunk));
    parse_in_order(
        &reader.threads,
        || lines.next(),
        parse,
        |(mut part, chunk)| {
            let room = header.entries - found;
            if part.values.len() > room {
                let line = content(&chunk).nth(room).map_or(chunk.line, |(line, _)| line);
                let cause = format!("line {} promises {} entries, but there are more", header.line, header.entries);
                return Err(Error::new(cause).at_line(line));
            }
            last_line = part.last_line.max(last_line);
            found += part.values.len();
            part.places
                .iter()
                .filter(|[row, column]| row != column)
                .for_each(|[row, column]| sides[usize::from(row < column)] = true);
            if let Some(share) = share {
                part.places.extend(array.by_ref().take(part.values.len() - part.places.len()));
                part = header.sift(part, share, &mut counts);
            }
            entries.places.extend(part.places);
            entries.values.extend(part.values);
            Ok(())
        },
    )?;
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
    let lengths = if share.is_some() { counts.of(0..header.columns) } else { Vec::new() };
    Ok(Dataset { lengths, ..Dataset::new(header.assemble(entries, share)?, Vec::new(), schema) })
}

#[derive(Default)]
struct Entries {
    /// Rows and columns from 0. An array has none.
    places: Vec<[u32; 2]>,
    values: Vec<f64>,
    last_line: usize,
}

#[derive(Default)]
struct Header {
    coordinate: bool,
    pattern: bool,
    /// The factor by which an entry appears across the diagonal too.
    mirror: Option<f64>,
    rows: usize,
    columns: usize,
    entries: usize,
    /// The line of the sizes.
    line: usize,
}

impl Header {
    /// Reads the banner and the sizes, and leaves `lines` at the first entry.
    fn read(lines: &mut Lines<'_>) -> Result<Self> {
        let mut header = None;
        while let Some(mut chunk) = lines.next()? {
            if header.is_none()
                && let Some((line, banner)) = chunk.numbered_lines().find(|(_, text)| !text.trim().is_empty())
            {
                header = Some(Self::from_banner(banner).map_err(|error| error.at_line(line))?);
            }
            let sizes = content(&chunk).next();
            if let Some((line, sizes)) = sizes
                && let Some(header) = header
            {
                let header = Self { line, ..header }.with_sizes(sizes).map_err(|error| error.at_line(line))?;
                chunk.start_at(line + 1);
                lines.put_back(chunk);
                return Ok(header);
            }
        }
        Err(Error::new("the file ends before the line with the matrix's sizes"))
    }

    fn from_banner(banner: &str) -> Result<Self> {
        let lower = banner.to_ascii_lowercase();
        let words: Vec<&str> = lower.split_whitespace().take(6).collect();
        let (true, &[_, "matrix", layout, field, symmetry]) = (has_banner(banner), &words[..]) else {
            return Err(Error::new(format!("{} is not a Matrix Market banner", quote(banner)))
                .with_help("it should read like \"%%MatrixMarket matrix coordinate real general\""));
        };
        let unsupported =
            |word: &str, known: &str| Error::new(format!("{} is not supported: only {known}", quote(word)));
        let coordinate = match layout {
            "coordinate" => true,
            "array" => false,
            _ => return Err(unsupported(layout, "coordinate and array")),
        };
        let pattern = match field {
            "real" | "double" | "integer" | "unsigned-integer" => false,
            "pattern" if coordinate => true,
            _ => return Err(unsupported(field, "real, integer and, with coordinates, pattern")),
        };
        let mirror = match symmetry {
            "general" => None,
            "symmetric" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            _ => return Err(unsupported(symmetry, "general, symmetric and skew-symmetric")),
        };
        Ok(Self { coordinate, pattern, mirror, ..Self::default() })
    }

    fn with_sizes(self, text: &str) -> Result<Self> {
        let sizes: Option<Vec<usize>> = text.split_whitespace().take(4).map(|word| word.parse().ok()).collect();
        let (rows, columns, entries) = match (sizes.as_deref(), self.coordinate, self.mirror) {
            (Some(&[rows, columns, entries]), true, _) => (rows, columns, entries),
            (Some(&[rows, columns]), false, None) => (rows, columns, rows.saturating_mul(columns)),
            (Some(&[rows, columns]), false, Some(_)) => {
                let side = rows.saturating_sub(self.first_subdiagonal());
                (rows, columns, side.saturating_mul(side.saturating_add(1)) / 2)
            }
            _ => {
                let wanted = if self.coordinate { "rows, columns and entries" } else { "rows and columns" };
                return Err(Error::new(format!("{} is not the numbers of {wanted}", quote(text))));
            }
        };
        limits::check_span("rows", rows, limits::ROWS, entries)?;
        limits::check_span("columns", columns, limits::COLUMNS, entries)?;
        match self.mirror {
            Some(_) if rows != columns => Err(Error::new(format!("a symmetric matrix cannot be {rows} by {columns}"))),
            _ if rows == 0 => Err(Error::new("there are no rows")),
            _ => Ok(Self { rows, columns, entries, ..self }),
        }
    }

    /// How far below the diagonal the stored triangle starts.
    fn first_subdiagonal(&self) -> usize {
        usize::from(self.mirror == Some(-1.0))
    }

    fn parse(&self, chunk: &Chunk) -> Result<Entries> {
        let mut entries = Entries::default();
        for (line, text) in content(chunk) {
            self.parse_entry(text, &mut entries).map_err(|error| error.at_line(line))?;
            entries.last_line = line;
        }
        Ok(entries)
    }

    fn parse_entry(&self, text: &str, entries: &mut Entries) -> Result<()> {
        let wanted = match (self.coordinate, self.pattern) {
            (true, true) => "a row and a column",
            (true, false) => "a row, a column and a value",
            (false, _) => "one value",
        };
        let malformed = || Error::new(format!("{} is not {wanted}", quote(text)));
        let mut words = text.split_ascii_whitespace();
        let mut next = || words.next().ok_or_else(malformed);
        let place = match self.coordinate {
            true => Some([index(next()?, "row", self.rows)?, index(next()?, "column", self.columns)?]),
            false => None,
        };
        let value = if self.pattern { 1.0 } else { value(next()?)? };
        if words.next().is_some() {
            return Err(malformed());
        }
        if self.mirror == Some(-1.0) && value != 0.0 && place.is_some_and(|[row, column]| row == column) {
            return Err(Error::new("a skew-symmetric matrix has only zeros on its diagonal"));
        }
        entries.places.extend(place);
        entries.values.push(value);
        Ok(())
    }

    /// The rows and columns of an array's entries, in the file's order.
    fn array_places(&self) -> impl Iterator<Item = [u32; 2]> + Send + '_ {
        let first = |column: usize| if self.mirror.is_some() { column + self.first_subdiagonal() } else { 0 };
        (0..self.columns).flat_map(move |column| (first(column)..self.rows).map(move |row| [row as u32, column as u32]))
    }

    /// The `(row, column, value)` of the entries, and of their mirror images.
    fn triplets<'e>(&self, entries: &'e Entries) -> impl Iterator<Item = (usize, usize, f64)> + Clone + use<'e> {
        let given = entries.places.iter().zip(&entries.values);
        let (given, mirror) =
            (given.map(|(&[row, column], &value)| (row as usize, column as usize, value)), self.mirror);
        let mirrored = given.clone().filter_map(move |(row, column, value)| {
            mirror.filter(|_| row != column).map(|factor| (column, row, factor * value))
        });
        given.chain(mirrored)
    }

    /// The entries of the kept features, mirrored already. All are counted.
    fn sift(&self, entries: Entries, share: &Part, counts: &mut Counts) -> Entries {
        let mut kept = Entries::default();
        for (row, column, value) in self.triplets(&entries) {
            counts.add(column);
            if share.place(column).is_some() {
                kept.places.push([row as u32, column as u32]);
                kept.values.push(value);
            }
        }
        kept
    }

    fn assemble(&self, entries: Entries, share: Option<&Part>) -> Result<Matrix<'static>> {
        let Self { rows, columns, mirror, .. } = *self;
        let matrix = match mirror {
            _ if let Some(share) = share => {
                let sifted = Self { mirror: None, ..*self }.triplets(&entries);
                let local = sifted.filter_map(|(row, column, value)| Some((row, share.place(column)?, value)));
                Matrix::from_triplets(rows, share.kept, local)
            }
            _ if self.coordinate => Matrix::from_triplets(rows, columns, self.triplets(&entries)),
            None => Matrix::from_columns(rows, columns, entries.values),
            Some(factor) => {
                let mut full = vec![0.0; rows * columns];
                for ([row, column], value) in
                    self.array_places().map(|place| place.map(|at| at as usize)).zip(entries.values)
                {
                    (full[column * rows + row], full[row * rows + column]) = (value, factor * value);
                }
                Matrix::from_columns(rows, columns, full)
            }
        };
        matrix.map_err(|error| match error {
            MatrixError::NotFinite { row, column, .. } => {
                let column =
                    share.and_then(|share| (0..columns).find(|&at| share.place(at) == Some(column))).unwrap_or(column);
                Error::new(format!("the sum of the entries for row {}, column {} overflows", row + 1, column + 1))
            }
            error => Error::new(error.to_string()),
        })
    }
}

/// The lines that are neither blank nor comments.
fn content(chunk: &Chunk) -> impl Iterator<Item = (usize, &str)> {
    let trimmed = chunk.numbered_lines().map(|(line, text)| (line, names::trim(text)));
    trimmed.filter(|(_, text)| !text.is_empty() && !text.starts_with('%'))
}

fn index(word: &str, what: &str, count: usize) -> Result<u32> {
    match word.parse::<u32>() {
        Ok(index) if (1..=count).contains(&(index as usize)) => Ok(index - 1),
        _ => Err(Error::new(format!("the {what} {} is not a whole number from 1 to {count}", quote(word)))),
    }
}

fn value(word: &str) -> Result<f64> {
    // Fortran writes the exponent of a double with a D.
    let value = fast_float2::parse(word).or_else(|_| fast_float2::parse(word.replace(['D', 'd'], "e"))).ok();
    value
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| Error::new(format!("{} is not a finite number", quote(word))))
}
