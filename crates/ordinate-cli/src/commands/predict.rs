//! `ordinate predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::builder::RangedU64ValueParser;
use ordinate::io::{Dataset, ModelFile, Reader};
use ordinate::io::{shown, write_atomically};
use ordinate::{Error, LossKind, Model, Threads};
use ordinate_report::tables;
use ordinate_report::text::{exact, number};

use crate::console::Console;
use crate::data::Data;
use crate::exit::{Exit, Result};
use ordinate::jobs::{Error as Failure, FileOptions, check_outputs};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
If the data hold targets, the accuracy or the error goes to standard error.

Examples:
  ordinate predict houses.json new.csv
  ordinate predict claims.json policies.csv --keep policy --rate --output rates.csv
  ordinate predict news.json test.svm.gz --probabilities --output scores.txt
  ordinate predict survival.json patients.csv --times 30,365
  ordinate predict path.json new.csv --step 40")]
pub struct Flags {
    /// A file that train, fit, path or cv wrote with --model
    model: PathBuf,
    /// Print the probability of the positive class; for a multinomial or ordinal model, of each class, below their names
    #[arg(long)]
    probabilities: bool,
    /// For a Cox model, print the probability of surviving each of these times, given as a list T,T,…
    #[arg(long, value_name = "T", value_delimiter = ',', allow_hyphen_values = true, value_parser = time, conflicts_with = "probabilities")]
    times: Vec<f64>,
    /// Write a CSV file with a header, and with this column of the data before the predictions; may be repeated
    #[arg(long, value_name = "NAME")]
    keep: Vec<String>,
    /// Predict for an exposure of 1, so that the data need no column of exposures
    #[arg(long, conflicts_with_all = ["exposure_column", "offsets"])]
    rate: bool,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Which model of a path to use, counted from 1
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=u32::MAX.into()))]
    step: Option<usize>,
    /// The number of threads that read [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    file: FileOptions,
}

pub fn time(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|time: &f64| *time >= 0.0 && time.is_finite())
        .ok_or("times must be finite numbers, at least 0")
}

pub fn run(flags: &Flags, console: &Console) -> Result<Exit> {
    let inputs = [&flags.model, &flags.data.path].into_iter().chain(&flags.file.targets).chain(&flags.file.offsets);
    let output = flags.output.as_deref().map(|path| ("--output", path));
    check_outputs(output.as_slice(), &Vec::from_iter(inputs.map(PathBuf::as_path)))?;
    let file = ModelFile::load(&flags.model)?;
    // Only the features with a coefficient are read, so a wide model costs no more than a narrow one.
    let (model, features) = choose(&file, &flags.model, flags.step, console)?.narrowed();
    if !flags.times.is_empty() && model.baseline().is_none() {
        return Err(Failure::usage("--times needs a Cox model"));
    }
    let reader = flags.file.reader()?.threads(&Threads::new(flags.threads.unwrap_or(0)));
    let schema = if flags.rate { file.schema().per_unit() } else { Some(file.schema().clone()) };
    let schema = schema.ok_or_else(|| Failure::usage("--rate needs a model that was fitted with exposures"))?;
    let reader = flags.keep.iter().fold(reader, Reader::keep).schema_features(schema, &features)?;
    let data = flags.data.read(&reader, console)?;

    let locate = |error: Error| Failure::locate(error, Some(&data));
    let margins = margins(&model, &data)?;
    let (predictions, rows) = (model.predict_from(&margins), data.matrix().rows().max(1));
    if let Some(at) = predictions.iter().position(|prediction| !prediction.is_finite()) {
        return Err(locate(Error::PredictionOverflow { row: at * rows / predictions.len() }));
    }
    let (schema, has_many_classes) = (file.schema(), model.loss().has_many_classes());
    let numbers = match () {
        () if flags.probabilities => Some(model.probabilities_from(&margins).map_err(locate)?),
        () if !flags.times.is_empty() => Some(survival(&model, &data, &margins, flags)?),
        () => None,
    };
    let width = numbers.as_ref().unwrap_or(&predictions).len() / rows;
    let is_sheet = output.and_then(|(_, path)| path.extension()).is_some_and(|end| end.eq_ignore_ascii_case("csv"));
    let label = |class: &str| match output {
        _ if is_sheet || !flags.keep.is_empty() => tables::class(class),
        Some((_, path)) if path.is_file() || !path.exists() => class.replace('\n', " "),
        // A stream may end at a terminal.
        _ => Vec::from_iter(class.split('\t').map(shown)).join("\t"),
    };
    let text = |row: usize| match (&numbers, schema.classes()) {
        (None, Some(classes)) => label(classes[usize::from(predictions[row] > 0.0)]),
        (None, None) if has_many_classes && let Some(class) = schema.class_names().get(predictions[row] as usize) => {
            label(class)
        }
        (numbers, _) => {
            Vec::from_iter(numbers.as_ref().unwrap_or(&predictions)[row * width..][..width].iter().copied().map(exact))
                .join(",")
        }
    };
    let names = match () {
        () if has_many_classes && flags.probabilities => schema.class_names().to_vec(),
        () if flags.probabilities => vec!["probability".into()],
        () if !flags.times.is_empty() => flags.times.iter().map(|&time| format!("survival {}", exact(time))).collect(),
        () if width > 1 => schema.output_names().iter().map(|name| format!("predicted {name}")).collect(),
        () => vec![if flags.rate { "rate" } else { "prediction" }.into()],
    };
    let (kept, cells) = data.kept().split_at(flags.keep.len());
    let write = |output: &mut dyn Write| {
        if !kept.is_empty() || (has_many_classes && flags.probabilities) {
            writeln!(
                output,
                "{}",
                Vec::from_iter(kept.iter().chain(&names).map(|name| tables::class(name))).join(",")
            )?;
        }
        write_rows(output, &data, (width, cells), text)
    };
    match &flags.output {
        Some(path) => write_atomically(path, write)?,
        None => console.print(write)?,
    }

    match (schema.classes(), model.loss()) {
        (Some([_, positive]), _) if flags.probabilities => {
            console.note(format!("these are the probabilities of the class {positive:?}"))
        }
        (_, LossKind::Cox { .. }) if flags.times.is_empty() => {
            console.note("these are logarithms of relative hazards; for survival, pass --times")
        }
        _ if width > 1 && numbers.is_none() => console.note(format!("the columns are {:?}", schema.output_names())),
        _ => {}
    }
    if !matches!(model.loss(), LossKind::Cox { .. }) && predictions.len() == data.targets().len() && !flags.rate {
        let classifies = model.loss().classifies() || has_many_classes;
        score(&predictions, data.targets(), predictions.len() / rows, classifies.then(|| data.foreign_rows()))
            .into_iter()
            .for_each(|score| console.note(score));
    }
    Ok(Exit::Success)
}

/// With any offsets.
fn margins(model: &Model, data: &Dataset) -> Result<Vec<f64>> {
    let margins = data
        .offsets()
        .map_or_else(|| model.margins(data.matrix()), |offsets| model.margins_with_offsets(data.matrix(), offsets));
    data.check_unchanged()?;
    margins.map_err(|error| Failure::locate(error, Some(data)))
}

/// For each row, the probability of surviving each of the times.
fn survival(model: &Model, data: &Dataset, margins: &[f64], flags: &Flags) -> Result<Vec<f64>> {
    let (file, columns) = (flags.data.name(), data.schema().strata_names());
    let column = Vec::from_iter(columns.iter().map(|name| format!("{name:?}"))).join(" or ");
    if !columns.is_empty() && data.strata().is_none() {
        return Err(Failure::data(format!("{file}: survival depends on the stratum, but there is no column {column}")));
    }
    let unknown = |row: usize| {
        let line = data.target_line(row).filter(|_| flags.file.targets.is_none());
        let place = line.map_or_else(|| format!("row {}", row + 1), |line| format!("line {line}"));
        Failure::data(format!(
            "{file}, {place}, column {column}: the stratum is missing, or is none that the model was fitted to"
        ))
    };
    let at = |(row, time): (usize, f64)| {
        let stratum = data.strata().map_or(0, |strata| strata[row]);
        model
            .baseline()
            .and_then(|baseline| baseline.survival(stratum, margins[row * model.outputs().len()], time))
            .ok_or_else(|| unknown(row))
    };
    (0..data.matrix().rows()).flat_map(|row| flags.times.iter().map(move |&time| (row, time))).map(at).collect()
}

/// The model of a `step` of the file at `path`.
pub fn choose<'a>(file: &'a ModelFile, path: &Path, step: Option<usize>, console: &Console) -> Result<&'a Model> {
    let (models, steps, path) = (file.models(), file.steps(), path.display());
    let step = step.or((steps == 1).then_some(1)).filter(|&step| step <= steps).ok_or_else(|| {
        Failure::usage(format!("{path} has the steps 1 to {}", models.len()))
            .with_help("choose one with --step N, or let ordinate cv choose")
    })?;
    let saved = models.get(step - 1).ok_or_else(|| {
        Failure::data(format!("{path}: step {step} was not done, as the path stopped at step {}", models.len()))
            .with_help(format!("to finish it, repeat its command with --resume {path}"))
    })?;
    let place = if steps > 1 { format!("{path}, step {step}") } else { path.to_string() };
    saved.shortfall().into_iter().for_each(|cause| console.warning(format!("{place}: {cause}")));
    Ok(saved.model())
}

/// Each row's `kept` cells, and its `text` of some `width`. One that was left out gets NA, so that each line still belongs to the
/// same row of the data.
fn write_rows(
    output: &mut dyn Write,
    data: &Dataset,
    (width, kept): (usize, &[String]),
    text: impl Fn(usize) -> String,
) -> io::Result<()> {
    let (dropped, rows) = (data.dropped_rows(), data.rows() + data.dropped_rows().len());
    (0..rows).try_for_each(|row| {
        let cells = &kept[row * (kept.len() / rows)..][..kept.len() / rows];
        cells.iter().try_for_each(|cell| {
            if cell.is_empty() { write!(output, ",") } else { write!(output, "{},", tables::class(cell)) }
        })?;
        match dropped.binary_search(&row) {
            Ok(_) => writeln!(output, "{}", vec!["NA"; width.max(1)].join(",")),
            Err(dropped_before) => writeln!(output, "{}", text(row - dropped_before)),
        }
    })
}

/// How well the predictions match the targets that are known. A classifier gets its `foreign` rows wrong, whose class it lacks.
fn score(predictions: &[f64], targets: &[f64], width: usize, foreign: Option<usize>) -> Option<String> {
    let known = predictions.iter().zip(targets).filter(|(_, target)| !target.is_nan());
    let errors: Vec<f64> = known.map(|(prediction, target)| (prediction - target).abs()).collect();
    let rows = Some(errors.len() + foreign.unwrap_or(0)).filter(|&rows| rows > 0)?;
    if foreign.is_some() {
        let right = errors.iter().filter(|&&error| error == 0.0).count();
        return Some(format!("accuracy {}%: {right} of {rows} rows", number(100.0 * right as f64 / rows as f64, 4)));
    }
    let root_mean_square = errors.iter().fold(0.0, |norm: f64, &error| norm.hypot(error)) / (rows as f64).sqrt();
    let mean = errors.iter().map(|error| error / rows as f64).sum();
    let [root_mean_square, mean] = [root_mean_square, mean].map(|error| number(error, 6));
    let unit = if width > 1 { "targets" } else { "rows" };
    Some(format!("root mean squared error {root_mean_square}, mean absolute error {mean}, over {rows} {unit}"))
}
