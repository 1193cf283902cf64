//! `ordinate score`.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use ordinate::LossKind;
use ordinate::io::{ModelFile, Reader};
use ordinate_report::findings;
use ordinate_report::text::{further_table, table};

use super::predict::{choose, time};
use crate::console::Console;
use crate::data::Data;
use crate::exit::{Exit, Result};
use ordinate::jobs::{Checks, Error as Failure, FileOptions};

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
    /// For cox: the times at which survival is checked, as a list T,T,… [default: the quartiles of the events]
    #[arg(long, value_name = "T", value_delimiter = ',', allow_hyphen_values = true, value_parser = time)]
    times: Vec<f64>,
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
    let (model, features) = Checks::narrow(choose(&file, &flags.model, flags.step, console)?, file.schema());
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
    let checks = Checks::new((&model, &features), &data, &flags.times)?;
    let text = if flags.json {
        format!("{}\n", checks.report())
    } else {
        let comparisons = findings::calibrations(&checks).chain(findings::factors(&checks));
        table(&findings::figures(&checks, 6))
            + &further_table(&findings::tests("proportional hazards", &checks.hazards))
            + &String::from_iter(comparisons.map(|rows| further_table(&rows)))
    };
    console.print(|output| output.write_all(text.as_bytes())).map(|()| Exit::Success)
}
