//! The entries, and the matrix that they make.

use ordinate_linalg::{Matrix, MatrixError};

use super::header::{Header, content};
use crate::error::{Error, Result, quote};
use crate::part::Part;
use crate::pieces::Block;
use crate::text::Chunk;

#[derive(Default)]
pub(super) struct Entries {
    /// Rows and columns from 0. An array has none.
    pub places: Vec<[u32; 2]>,
    pub values: Vec<f64>,
    pub last_line: usize,
}

impl Header {
    pub fn parse(&self, chunk: &Chunk) -> Result<Entries> {
        let mut entries = Entries::default();
        for (line, text) in content(chunk) {
            self.parse_entry(text, &mut entries).map_err(|error| error.at_line(line))?;
            entries.last_line = line;
        }
        Ok(entries)
    }

    pub fn parse_entry(&self, text: &str, entries: &mut Entries) -> Result<()> {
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
    pub fn array_places(&self) -> impl Iterator<Item = [u32; 2]> + Send + '_ {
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

    /// The entries of the kept features, mirrored already.
    pub fn sift(&self, entries: Entries, share: &Part) -> Entries {
        let mut kept = Entries::default();
        for (row, column, value) in self.triplets(&entries) {
            if share.place(column).is_some() {
                kept.places.push([row as u32, column as u32]);
                kept.values.push(value);
            }
        }
        kept
    }

    /// Some of the `entries`. Those of an array take the next of its `places`.
    pub fn block(&self, mut entries: Entries, places: &mut dyn Iterator<Item = [u32; 2]>) -> Result<Block> {
        entries.places.extend(places.take(entries.values.len() - entries.places.len()));
        let matrix = Self { coordinate: true, ..*self }.assemble(entries, None)?;
        Ok(Block { first: 0, matrix, is_dense: !self.coordinate, overlaps: true })
    }

    pub fn assemble(&self, entries: Entries, share: Option<&Part>) -> Result<Matrix<'static>> {
        let Self { rows, columns, mirror, .. } = *self;
        let matrix = match mirror {
            _ if let Some(share) = share => {
                let sifted = Self { mirror: None, ..*self }.triplets(&entries);
                let local = sifted.filter_map(|(row, column, value)| Some((row, share.place(column)?, value)));
                Matrix::from_triplets(rows, share.kept, local)
            }
            _ if self.coordinate && columns > 2 * entries.values.len() => {
                mostly_empty(rows, columns, self.triplets(&entries))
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
                crate::pieces::overflow(row, column)
            }
            error => Error::new(error.to_string()),
        })
    }
}

/// As [`Matrix::from_triplets`], which sets aside a second number for each column. This sorts the entries instead.
fn mostly_empty(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> Result<Matrix<'static>, MatrixError> {
    let mut entries: Vec<_> = entries.collect();
    entries.sort_by_key(|&(row, column, _)| (column, row));
    let (mut starts, mut indices, mut values) = (Vec::with_capacity(columns + 1), Vec::new(), Vec::new());
    for repeats in entries.chunk_by(|left, right| (left.0, left.1) == (right.0, right.1)) {
        let (row, column, _) = repeats[0];
        starts.resize(column + 1, values.len());
        indices.push(row as u32);
        values.push(repeats.iter().map(|entry| entry.2).sum());
    }
    starts.resize(columns + 1, values.len());
    Matrix::from_sparse_columns(rows, starts, indices, values)
}

fn index(word: &str, what: &str, count: usize) -> Result<u32> {
    match word.parse::<u32>() {
        Ok(index) if (1..=count).contains(&(index as usize)) => Ok(index - 1),
        _ => Err(Error::new(format!("the {what} {} is not a whole number from 1 to {count}", quote(word)))),
    }
}

pub(super) fn value(word: &str) -> Result<f64> {
    // Fortran writes the exponent of a double with a D.
    let value = fast_float2::parse(word).or_else(|_| fast_float2::parse(word.replace(['D', 'd'], "e"))).ok();
    value
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| Error::new(format!("{} is not a finite number", quote(word))))
}
