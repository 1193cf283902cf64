//! `ordinate predict`.

use std::io::{self, Write};
use std::path::PathBuf;

use ordinate::io::{Dataset, ModelFile, write_atomically};
use ordinate::{Error, Model, Threads};

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::flags::values::count;
use crate::flags::{FileFlags, OutputFlags};
use crate::text::{exact, number};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
If the data hold targets, the accuracy or the error goes to standard error.

Examples:
  ordinate predict houses.json new.csv
  ordinate predict news.json test.svm.gz --probabilities --output scores.txt
  ordinate predict path.json new.csv --step 40")]
pub struct Flags {
    /// A file that fit, path or cv wrote with --model
    model: PathBuf,
    /// Print the probability of the positive class
    #[arg(long)]
    probabilities: bool,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Which model of a path to use, counted from 1
    #[arg(long, value_name = "N", value_parser = count(1, u32::MAX.into()))]
    step: Option<usize>,
    /// The number of threads that read [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count(0, Threads::MAX as u64))]
    threads: Option<usize>,
    #[command(flatten)]
    file: FileFlags,
}

pub fn run(flags: &Flags, console: &Console) -> Result<Exit> {
    let inputs = [&flags.model, &flags.file.data].into_iter().chain(&flags.file.targets);
    OutputFlags::check_files(&[("--output", &flags.output)], &inputs.map(PathBuf::as_path).collect::<Vec<_>>())?;
    let file = ModelFile::load(&flags.model)?;
    let model = choose(&file, flags)?;
    let reader = flags.file.reader().threads(&Threads::new(flags.threads.unwrap_or(0)));
    // Only the features with a coefficient are read, so a wide model costs no more than a narrow one.
    let reader = reader.schema_features(file.schema().clone(), model.indices())?;
    let values = model.values().iter().copied();
    let model = Model::new(values.len(), values.enumerate(), model.intercept(), model.loss()).map_err(Failure::data)?;
    let data = flags.file.read(&reader, console)?;

    let locate = |error: Error| Failure::locate(error, &data);
    let predictions = model.predict(data.matrix()).map_err(locate)?;
    if let Some(row) = predictions.iter().position(|prediction| !prediction.is_finite()) {
        return Err(locate(Error::PredictionOverflow { row }));
    }
    let probabilities = flags.probabilities.then(|| model.probabilities(data.matrix())).transpose().map_err(locate)?;
    let classes = file.schema().classes();
    let text = |row: usize| match (&probabilities, classes) {
        (Some(probabilities), _) => exact(probabilities[row]),
        (None, Some(classes)) => classes[usize::from(predictions[row] > 0.0)].replace('\n', " "),
        (None, None) => exact(predictions[row]),
    };
    let write = |output: &mut dyn Write| write_rows(output, &data, text);
    match &flags.output {
        Some(path) => write_atomically(path, write)?,
        None => console.print(write)?,
    }
    if let (true, Some([_, positive])) = (flags.probabilities, classes) {
        console.note(format!("these are the probabilities of the class {positive:?}"));
    }
    score(&predictions, data.targets(), model.loss().classifies()).into_iter().for_each(|score| console.note(score));
    Ok(Exit::Success)
}

fn choose<'a>(file: &'a ModelFile, flags: &Flags) -> Result<&'a Model> {
    let models = file.models();
    let step = flags.step.or((models.len() == 1).then_some(1));
    step.and_then(|step| models.get(step - 1)).map(|saved| saved.model()).ok_or_else(|| {
        Failure::usage(format!("{} has the steps 1 to {}", flags.model.display(), models.len()))
            .with_help("choose one with --step N, or let ordinate cv choose")
    })
}

/// A row that was left out gets NA, so that each line still belongs to the same row of the data.
fn write_rows(output: &mut dyn Write, data: &Dataset, text: impl Fn(usize) -> String) -> io::Result<()> {
    let dropped = data.dropped_rows();
    (0..data.matrix().rows() + dropped.len()).try_for_each(|row| match dropped.binary_search(&row) {
        Ok(_) => writeln!(output, "NA"),
        Err(dropped_before) => writeln!(output, "{}", text(row - dropped_before)),
    })
}

/// How well the predictions match the targets that are known.
fn score(predictions: &[f64], targets: &[f64], classifies: bool) -> Option<String> {
    let known = predictions.iter().zip(targets).filter(|(_, target)| !target.is_nan());
    let errors: Vec<f64> = known.map(|(prediction, target)| (prediction - target).abs()).collect();
    let rows = Some(errors.len()).filter(|&rows| rows > 0)?;
    if classifies {
        let right = errors.iter().filter(|&&error| error == 0.0).count();
        return Some(format!("accuracy {}%: {right} of {rows} rows", number(100.0 * right as f64 / rows as f64, 4)));
    }
    let root_mean_square = errors.iter().fold(0.0, |norm: f64, &error| norm.hypot(error)) / (rows as f64).sqrt();
    let mean = errors.iter().map(|error| error / rows as f64).sum();
    let [root_mean_square, mean] = [root_mean_square, mean].map(|error| number(error, 6));
    Some(format!("root mean squared error {root_mean_square}, mean absolute error {mean}, over {rows} rows"))
}
