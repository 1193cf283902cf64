//! A table in memory, such as a data frame of Python's.

use std::ops::Range;
use std::path::Path;

use arrow_array::ArrayRef;

use super::kinds::Kind;
use super::parts::{Part, Table};
use crate::error::{Error, Result};
use crate::pass::Pass;
use crate::table::header::positional_name;
use crate::text::names;
use crate::{Dataset, Reader};

/// One column of a frame.
#[derive(Debug, Clone)]
pub struct FrameColumn {
    /// Its name.
    pub name: String,
    /// Its cells, or the name of their type if they have no form in Arrow. That is a fault only if the column is used.
    pub cells: Result<ArrayRef, String>,
    /// Whether it is an ordered category. Its cells are then a dictionary, whose values are in that order.
    pub is_ordered: bool,
}

struct Frame<'a> {
    name: &'a Path,
    columns: &'a [FrameColumn],
    kinds: Vec<Kind>,
    rows: usize,
}

impl Reader {
    /// Reads the `columns` of a frame as those of a Parquet file are read. Errors call it `name`, and count its rows from 0.
    pub fn read_frame(&self, name: impl AsRef<Path>, columns: &[FrameColumn]) -> Result<Dataset> {
        let name_of = |(position, column): (usize, &FrameColumn)| match names::trim(&column.name) {
            "" => positional_name(position),
            name => names::tidy(name).into_owned(),
        };
        let names = Vec::from_iter(columns.iter().enumerate().map(name_of));
        self.with_terms(name.as_ref(), |plain| {
            let data = Frame::new(name.as_ref(), columns).and_then(|frame| {
                let table = Table { names: &names, index: &[], parts: vec![&frame], first_row: 0 };
                super::read(&table, &plain.0, &mut Pass::default(), Vec::new())
            });
            plain.complete(name.as_ref(), data, true)
        })
    }
}

impl<'a> Frame<'a> {
    fn new(name: &'a Path, columns: &'a [FrameColumn]) -> Result<Self> {
        let mut lengths = columns.iter().filter_map(|column| Some(column.cells.as_ref().ok()?.len()));
        let rows = lengths.next().unwrap_or(0);
        if lengths.any(|length| length != rows) {
            return Err(Error::new("the columns differ in length"));
        }
        let kind = |column: &FrameColumn| match &column.cells {
            Ok(cells) => Kind::of(cells.data_type()),
            Err(name) => Kind::Foreign(name.clone()),
        };
        Ok(Self { name, columns, kinds: columns.iter().map(kind).collect(), rows })
    }
}

impl Part for Frame<'_> {
    fn path(&self) -> &Path {
        self.name
    }

    fn kind(&self, position: usize) -> &Kind {
        &self.kinds[position]
    }

    fn order(&self, position: usize) -> Option<Vec<String>> {
        super::values::dictionary(
            self.columns[position].cells.as_ref().ok().filter(|_| self.columns[position].is_ordered)?,
        )
    }

    fn groups(&self) -> Vec<usize> {
        vec![self.rows]
    }

    fn read(
        &self,
        (_, rows): (usize, Range<usize>),
        positions: &[usize],
        batch: usize,
        take: &mut dyn FnMut(usize, &[ArrayRef]),
    ) -> Result<()> {
        for first in rows.clone().step_by(batch) {
            let count = batch.min(rows.end - first);
            let slice = |&position: &usize| match &self.columns[position] {
                FrameColumn { cells: Ok(cells), .. } => Ok(cells.slice(first, count)),
                FrameColumn { name, .. } => Err(Error::new("the column cannot be read").in_column(name)),
            };
            take(count, &positions.iter().map(slice).collect::<Result<Vec<_>>>()?);
        }
        Ok(())
    }
}
