//! What training data mean. For predictions, the model says that.

use std::path::PathBuf;

use ordinate_io::{DateOrder, Reader};
use serde::{Deserialize, Serialize};

use super::parsing::one_of;
use super::set;

type Names = Vec<String>;

/// The roles of rows and columns.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Rows and columns")]
pub struct ColumnOptions {
    /// The class that counts as +1 [default: the one that sorts last]
    #[arg(long, value_name = "CLASS", allow_negative_numbers = true)]
    pub positive: Option<String>,
    /// Turn a column into indicators even if it holds numbers; may be repeated
    #[arg(long, value_name = "NAME")]
    pub categorical: Vec<String>,
    /// Keep a column of numbers as a feature even if it looks like an identifier; may be repeated
    #[arg(long, value_name = "NAME")]
    pub numeric: Vec<String>,
    /// Hold this level of a text column at 0, so that the others are compared with it; may be repeated [default: without a penalty, the first]
    #[arg(long, value_name = "NAME=LEVEL", value_parser = reference)]
    pub reference: Vec<(String, String)>,
    /// The levels of a text column, or the classes of the ordinal loss, from the least up; may be repeated
    #[arg(long, value_name = "NAME=LEVEL,LEVEL,…", value_parser = order)]
    pub order: Vec<(String, Names)>,
    /// Read a column of dates like 2024-03-01 as the year, with its fraction; may be repeated
    #[arg(long, value_name = "NAME")]
    pub date: Vec<String>,
    /// How a date like 1/3/2024 is read [default: as the column's other dates show]
    #[arg(long, value_name = "ORDER", value_parser = one_of::<DateOrder>(&["day-first", "month-first"]))]
    pub date_order: Option<DateOrder>,
    /// One row weight on each line
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// A table's column of row weights
    #[arg(long, value_name = "NAME", conflicts_with = "weights")]
    pub weight_column: Option<String>,
    /// Add the products of two or more columns, with one for each combination of their levels; may be repeated
    #[arg(long, value_name = "NAME:NAME", value_parser = interaction)]
    pub interaction: Vec<Names>,
    /// For cox: on each line, 1 if the row's time is that of an event, and 0 if it is censored
    #[arg(long, value_name = "FILE")]
    pub events: Option<PathBuf>,
    /// For cox: a table's column of such events
    #[arg(long, value_name = "NAME", conflicts_with = "events")]
    pub event_column: Option<String>,
    /// For cox: the value that marks an event [default: 1 or true; 2 if there are only 1 and 2]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    pub event: Option<String>,
    /// For cox: a table's column of strata, each of which has its own baseline hazard; may be repeated
    #[arg(long, value_name = "NAME")]
    pub strata_column: Vec<String>,
    /// For cox: a table's column of the times after which the rows are at risk
    #[arg(long, value_name = "NAME")]
    pub start_column: Option<String>,
    /// For cv: a table's column whose rows of one value stay in one fold; otherwise it is left out
    #[arg(long, value_name = "NAME")]
    pub fold_column: Option<String>,
}

fn reference(text: &str) -> Result<(String, String), &'static str> {
    let (name, level) = text.split_once('=').ok_or("it must be a column and its level, such as region=north")?;
    Ok((name.to_owned(), level.to_owned()))
}

fn order(text: &str) -> Result<(String, Names), &'static str> {
    let fault = "it must be a column and its levels, such as size=small,medium,large";
    let (name, levels) = text.split_once('=').ok_or(fault)?;
    // A level with a comma stands in quotes.
    let levels = csv::ReaderBuilder::new().has_headers(false).from_reader(levels.as_bytes()).into_records().next();
    Ok((name.to_owned(), levels.and_then(Result::ok).ok_or(fault)?.iter().map(String::from).collect()))
}

fn interaction(text: &str) -> Result<Names, &'static str> {
    Some(Vec::from_iter(text.split(':').map(String::from)))
        .filter(|names| names.len() > 1 && names.iter().all(|name| !name.trim().is_empty()))
        .ok_or("it must be columns' names or positions with colons between them, such as age:sex")
}

impl ColumnOptions {
    /// A `reader` with these options.
    pub fn apply(&self, reader: Reader) -> Reader {
        let mut reader = self.categorical.iter().fold(reader, Reader::categorical);
        reader = self.numeric.iter().fold(reader, Reader::numeric);
        reader = self.reference.iter().fold(reader, |reader, (name, level)| reader.reference(name, level));
        reader = self.order.iter().fold(reader, |reader, (name, levels)| reader.order(name, levels));
        reader = set(self.date.iter().fold(reader, Reader::date), self.date_order, Reader::date_order);
        reader = set(reader, self.positive.as_ref(), Reader::positive);
        reader = self.interaction.iter().fold(reader, Reader::interaction);
        reader = set(reader, self.events.as_ref(), Reader::events);
        reader = set(reader, self.event_column.as_ref(), Reader::event_column);
        reader = set(reader, self.event.as_ref(), Reader::event);
        reader = self.strata_column.iter().fold(reader, Reader::strata_column);
        reader = set(reader, self.start_column.as_ref(), Reader::start_column);
        reader = set(reader, self.fold_column.as_ref(), Reader::fold_column);
        reader = set(reader, self.weights.as_ref(), Reader::weights);
        set(reader, self.weight_column.as_ref(), Reader::weight_column)
    }
}
