//! Linear constraints as a table: a column for any feature, and `lower` and `upper`.

use std::collections::BTreeMap;
use std::path::Path;

use ordinate_models::Constraints;

use crate::error::{Error, Result, counted, quote, quote_some};
use crate::text::names::{self, Index};
use crate::text::numbers::{self, Spelling};
use crate::text::records::{Record, Records, next_rows};
use crate::text::{self, Lines};
use crate::{Decimal, Reader, Schema, Separator, compression};

const LIMITS: [&str; 2] = ["lower", "upper"];

/// What a column of constraints holds.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Feature(usize),
    /// The lower or the upper.
    Limit(usize),
}

impl Reader {
    /// Reads constraints on so many `features`, which go by their names in any [schema](Reader::schema), or else by their
    /// indices. An empty cell is no entry, or no limit.
    pub fn read_constraints(&self, path: impl AsRef<Path>, features: usize) -> Result<Constraints> {
        let (path, schema) = (path.as_ref(), self.0.schema.clone().unwrap_or_default());
        text::read_lines(compression::open(path)?, self.0.encodings(), |lines| {
            self.parse_constraints(lines, &schema, features)
        })
        .map_err(|error| error.in_file(path))
    }

    fn parse_constraints(&self, lines: &mut Lines<'_>, schema: &Schema, features: usize) -> Result<Constraints> {
        let head = lines.head()?;
        // Any lines above it are a title.
        let is_header = |record: &Record<'_>| record.cells.iter().any(|name| LIMITS.contains(&&*names::fold(name)));
        let has_limits =
            |separator: &Separator| Records::new(&head, Some(*separator)).until_fault().0.iter().any(is_header);
        let separator = [Separator::Comma, Separator::Semicolon, Separator::Tab, Separator::Bar, Separator::Space]
            .into_iter()
            .find(has_limits);
        let lack = || {
            Error::new("the constraints have no column lower or upper")
                .with_help("name some features, and lower and upper, in the first line")
        };
        let separator = Some(separator.ok_or_else(lack)?);
        lines.put_back(head);

        let (mut constraints, mut header) = (Constraints::default(), None);
        while let Some(chunk) = next_rows(lines, separator)? {
            let (mut records, fault) = Records::new(&chunk, separator).until_fault();
            fault.map_or(Ok(()), Err)?;
            if header.is_none()
                && let Some(at) = records.iter().position(is_header)
                && let Some(first) = records.drain(..=at).next_back()
            {
                let names = Vec::from_iter(first.cells.iter().map(|name| names::tidy(name).into_owned()));
                header = Some((places(&names, schema, features).map_err(|error| error.at_line(first.line))?, names));
            }
            let Some((places, names)) = &header else { continue };
            let cells = records.iter().flat_map(|record| record.cells.iter().map(|cell| &**cell));
            let otherwise = if separator == Some(Separator::Semicolon) { Spelling::Doubtful } else { Spelling::Plain };
            let spelling =
                self.0.decimal.map_or_else(|| Spelling::infer(cells, otherwise, &mut Vec::new()), Spelling::Known);
            for record in &records {
                constraints = add_row(constraints, record, (places, names), spelling)
                    .map_err(|error| error.at_line(record.line))?;
            }
        }
        Ok(constraints)
    }
}

fn add_row(
    constraints: Constraints,
    record: &Record<'_>,
    (places, names): (&[Option<Place>], &[String]),
    spelling: Spelling,
) -> Result<Constraints> {
    if record.used_width() > places.len()
        || record.cells.len() < places.iter().rposition(Option::is_some).map_or(0, |last| last + 1)
    {
        return Err(Error::new(format!(
            "the row has {}, but the header has {}",
            counted(record.cells.len(), "cell"),
            places.len()
        )));
    }
    let number = |(at, place): (usize, Place)| {
        let (cell, is_limit) = (record.cell(at), matches!(place, Place::Limit(_)));
        let endless = numbers::parse(cell, Decimal::Point).filter(|limit| is_limit && limit.is_infinite());
        let value = endless.or_else(|| spelling.amount(cell, ""));
        Ok((
            place,
            value.ok_or_else(|| {
                spelling.refusal(cell, "", "write a number, or leave the cell empty").in_column(&names[at])
            })?,
        ))
    };
    let filled = places
        .iter()
        .enumerate()
        .filter_map(|(at, place)| Some((at, (*place)?)))
        .filter(|(at, _)| !record.cell(*at).is_empty());
    with_row(constraints, &filled.map(number).collect::<Result<Vec<_>>>()?)
}

fn with_row(constraints: Constraints, cells: &[(Place, f64)]) -> Result<Constraints> {
    let limit = |side: usize| cells.iter().find(|cell| cell.0 == Place::Limit(side)).map(|cell| cell.1);
    let entries = cells
        .iter()
        .filter_map(|&(place, entry)| if let Place::Feature(feature) = place { Some((feature, entry)) } else { None });
    match (limit(0).unwrap_or(f64::NEG_INFINITY), limit(1).unwrap_or(f64::INFINITY)) {
        (lower, upper) if lower > upper => {
            Err(Error::new(format!("the constraint cannot hold, as {lower} is above {upper}")))
        }
        (lower, upper) => Ok(constraints.with(entries, lower, upper)),
    }
}

/// What each of some `columns` holds. One without a name only labels the rows.
fn places(columns: &[String], schema: &Schema, features: usize) -> Result<Vec<Option<Place>>> {
    let (known, mut places) = (schema.feature_names().unwrap_or_default(), Vec::new());
    let (index, mut seen) = (Index::new(&known), std::collections::HashSet::new());
    // A feature may have a limit's name.
    let limits = LIMITS.map(|limit| columns.iter().rposition(|name| names::fold(name) == limit));
    for (at, name) in columns.iter().enumerate() {
        let feature = if known.is_empty() { schema.numbered(name, features) } else { index.find(name) };
        places.push(match (limits.iter().position(|&limit| limit == Some(at)), feature) {
            (Some(side), _) => Some(Place::Limit(side)),
            (_, Some(feature)) if seen.insert(feature) => Some(Place::Feature(feature)),
            (_, Some(_)) => return Err(Error::new(format!("the constraints name {} twice", quote(name)))),
            _ if name.is_empty() => None,
            _ => {
                let all = if known.is_empty() {
                    format!("numbered from {}", schema.index_base())
                } else {
                    quote_some(&known)
                };
                return Err(Error::new(format!("a constraint names {}, which is no feature", quote(name)))
                    .with_help(format!("the features are {all}")));
            }
        });
    }
    Ok(places)
}

impl Schema {
    /// Which of so many `features` without names has this `number`.
    fn numbered(&self, number: &str, features: usize) -> Option<usize> {
        let feature = number.trim_start_matches("feature ").parse::<usize>().ok()?.checked_sub(self.index_base());
        feature.filter(|&feature| feature < features)
    }

    /// The value of each of so many `features`, if it or else its column is among the `named`.
    pub fn by_name<T: Copy>(&self, named: &BTreeMap<String, T>, features: usize) -> Result<Vec<Option<T>>> {
        let (known, mut values) = (self.feature_names().unwrap_or_default(), vec![None; features]);
        let index = Index::new(&known);
        for (name, &value) in named {
            match if known.is_empty() { self.numbered(name, features) } else { index.find(name) } {
                Some(feature) => values[feature] = Some(value),
                None => self.features_of(name)?.into_iter().for_each(|at| values[at] = values[at].or(Some(value))),
            }
        }
        Ok(values)
    }

    /// The constraints on so many `features` that a file with these `rows` would give. Each has its cells by their columns.
    pub fn constraints(&self, rows: &[BTreeMap<String, f64>], features: usize) -> Result<Constraints> {
        let columns = Vec::from_iter(
            std::collections::BTreeSet::from_iter(rows.iter().flat_map(BTreeMap::keys)).into_iter().cloned(),
        );
        let places = places(&columns, self, features)?;
        rows.iter().try_fold(Constraints::default(), |all, row| {
            let cell = |(name, &value): (&String, &f64)| Some((places[columns.binary_search(name).ok()?]?, value));
            with_row(all, &Vec::from_iter(row.iter().filter_map(cell)))
        })
    }
}
