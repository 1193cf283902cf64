//! `ordinate score`.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use ordinate::io::{Dataset, ModelFile, Reader};
use ordinate::{Error, LossKind, Measure, Model};
use serde_json::{Value, json};

use super::predict::{choose, margins};
use crate::console::Console;
use crate::data::Data;
use crate::exit::{Exit, Result};
use crate::text::{number, table};
use ordinate::jobs::{Error as Failure, FileOptions};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
A table's columns of weights, events, strata and starts are those that the model was fitted with.

Examples:
  ordinate score houses.json test.csv
  ordinate score news.json test.svm.gz --json")]
pub struct Flags {
    /// A file that train, fit, path or cv wrote with --model
    model: PathBuf,
    /// Which model of a path to use, counted from 1
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=u32::MAX.into()))]
    step: Option<usize>,
    /// One row weight on each line
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// For cox: on each line, 1 if the row's time is that of an event, and 0 if it is censored
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Print the measures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    file: FileOptions,
}

pub fn run(flags: &Flags, console: &Console) -> Result<Exit> {
    let file = ModelFile::load(&flags.model)?;
    let (model, features) = choose(&file, &flags.model, flags.step, console)?.narrowed();
    let reader = flags.weights.iter().fold(flags.file.reader()?.outcomes(true), Reader::weights);
    let reader = flags.events.iter().fold(reader, Reader::events).schema_features(file.schema().clone(), &features)?;
    let (data, loss, name) = (flags.data.read(&reader, console)?, model.loss(), flags.data.name());
    if data.targets().is_empty() {
        return Err(Failure::data(format!("{name} holds no targets")).with_help("pass --target NAME or --targets FILE"));
    }
    if matches!(loss, LossKind::Cox { .. }) && data.cox().is_none() {
        return Err(Failure::data(format!("{name} holds no events"))
            .with_help("add the model's column of events, or pass --events FILE"));
    }
    if let Some(first) = file.schema().strata_name().filter(|_| data.strata().is_none()) {
        let columns = file.schema().strata_names();
        let lacking =
            if columns.len() > 1 { format!("one of the columns {columns:?}") } else { format!("the column {first:?}") };
        return Err(Failure::data(format!("{name}: rows are compared within strata, but {lacking} is absent")));
    }
    let measured = measures(&model, &data, &margins(&model, &data)?)?;
    let width = data.targets().len() / data.matrix().rows().max(1);
    let rows = data.targets().chunks(width).filter(|targets| !targets.iter().any(|target| target.is_nan())).count();
    let text = if flags.json {
        let fields = measured.iter().map(|(measure, value)| (measure.name().replace('-', "_"), json!(value)));
        format!("{}\n", Value::Object([("rows".to_owned(), json!(rows))].into_iter().chain(fields).collect()))
    } else {
        let line = |&(measure, value): &(Measure, Option<f64>)| {
            [measure.name().to_owned(), value.map_or("undefined".into(), |value| number(value, 6))]
        };
        table(&Vec::from_iter([["rows".into(), rows.to_string()]].into_iter().chain(measured.iter().map(line))))
    };
    console.print(|output| output.write_all(text.as_bytes())).map(|()| Exit::Success)
}

/// Each measure that suits the `model`, of its `margins` on the `data`.
pub fn measures(model: &Model, data: &Dataset, margins: &[f64]) -> Result<Vec<(Measure, Option<f64>)>> {
    let outcomes = data.outcomes(model);
    let suited = Measure::ALL.iter().filter(|measure| measure.suits(model.loss()));
    let measured = suited.map(|&measure| Ok((measure, outcomes.measure(measure, margins)?)));
    measured.collect::<Result<_, Error>>().map_err(|error| Failure::locate(error, Some(data)))
}
