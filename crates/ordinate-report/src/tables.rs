//! The CSV files of `--trace`, `--coefficients` and `--table`.

use csv::{QuoteStyle, WriterBuilder};
use ordinate::io::{FeatureNames, shown};
use ordinate::jobs::{Outcome, TableRow, Task};
use ordinate::{Fit, Progress, Score, Strength};
use serde_json::Value;

use crate::text::exact;

/// A row for each certificate of one fit.
pub fn convergence(history: &[Progress]) -> String {
    let rows = history.iter().map(|at| {
        let (iterations, seconds, objective) =
            (at.iterations(), exact(at.elapsed().as_secs_f64()), exact(at.objective()));
        format!("{iterations},{seconds},{objective},{},{}", optional(at.gap()), at.nonzeros())
    });
    lines("iterations,seconds,objective,gap,nonzeros", rows)
}

/// A row for each fit of a path.
pub fn steps(fits: &[Fit], (strength, name): (Strength, &str)) -> String {
    let rows = fits.iter().zip(1..).map(|(fit, step)| {
        let [value, seconds, objective] =
            [fit.strength(strength), fit.elapsed().as_secs_f64(), fit.objective()].map(exact);
        let (iterations, gap, nonzeros) = (fit.iterations(), optional(fit.gap()), fit.model().nonzeros());
        format!("{step},{value},{iterations},{seconds},{objective},{gap},{nonzeros},{}", fit.status())
    });
    lines(&format!("step,{name},iterations,seconds,objective,gap,nonzeros,status"), rows)
}

/// A row for each strength that was cross-validated. It `is_wide` if more than the strength or the loss counts.
pub fn scores(scores: &[Score], name: &str, is_wide: bool) -> String {
    let rows = scores.iter().zip(1..).map(|(score, step)| {
        let numbers = [score.strength(), score.loss(), score.standard_error(), score.nonzeros()].map(exact).join(",");
        let more = format!(
            ",{},{},{},{}",
            exact(score.l2()),
            score.is_relaxed(),
            optional(score.measure_value()),
            exact(score.measure_standard_error())
        );
        format!("{step},{numbers},{}{}", optional(score.error_rate()), if is_wide { &more } else { "" })
    });
    let more = if is_wide { ",l2,relaxed,measure_value,measure_standard_error" } else { "" };
    lines(&format!("step,{name},loss,standard_error,nonzeros,error_rate{more}"), rows)
}

/// A row for each intercept and nonzero coefficient.
pub fn coefficients(outcome: &Outcome<'_>) -> String {
    let (schema, is_path) = (outcome.data().schema(), outcome.spec().task == Task::Path);
    let (names, outputs, mut rows) = (FeatureNames::of(schema), schema.output_names(), Vec::new());
    for (fit, step) in outcome.fits.iter().zip(1..) {
        let step = if is_path { format!("{step},") } else { String::new() };
        for (at, output) in fit.model().outputs().iter().enumerate() {
            let place = step.clone() + &outputs.get(at).map(|name| text(name) + ",").unwrap_or_default();
            let intercept = outcome.spec().loss.has_intercept().then(|| ("(intercept)".to_owned(), output.intercept()));
            let named =
                output.indices().iter().zip(output.values()).map(|(&feature, &value)| (names.get(feature), value));
            rows.extend(
                intercept
                    .into_iter()
                    .chain(outcome.thresholds(fit.model()))
                    .chain(named)
                    .map(|(name, value)| format!("{place}{},{}", text(&name), exact(value))),
            );
        }
    }
    let keys = [(is_path, "step,"), (!outputs.is_empty(), "output,"), (true, "feature,coefficient")];
    lines(&keys.into_iter().filter(|key| key.0).map(|key| key.1).collect::<String>(), rows.into_iter())
}

/// Every row of the outcome's table, in the columns that some row fills.
pub fn table(outcome: &Outcome<'_>) -> String {
    let rows = outcome.table();
    let fields = || rows.iter().map(|row| serde_json::json!(row));
    let mut is_filled = Vec::from_iter(TableRow::COLUMNS.split(' ').map(|name| (name, false)));
    fields().for_each(|row| is_filled.iter_mut().for_each(|(name, is_filled)| *is_filled |= row.get(*name).is_some()));
    let columns = Vec::from_iter(is_filled.into_iter().filter_map(|(name, is_filled)| is_filled.then_some(name)));
    let cell = |value: &Value| value.as_str().map_or_else(|| optional(value.as_f64()), text);
    lines(&columns.join(","), fields().map(|row| Vec::from_iter(columns.iter().map(|name| cell(&row[name]))).join(",")))
}

/// A quoted cell. The apostrophe keeps a spreadsheet from running a name as a formula.
fn text(name: &str) -> String {
    let guard = if is_formula(name) { "'" } else { "" };
    cell(&format!("{guard}{}", shown(name)), QuoteStyle::Always)
}

/// The cell of a class, which has quotes only if it needs them. A number or a lone sign is no formula.
pub fn class(name: &str) -> String {
    let is_inert =
        !(is_formula(name) || name.contains(';')) || name.parse::<f64>().is_ok() || ["+", "-"].contains(&name);
    if is_inert && shown(name) == name { cell(name, QuoteStyle::Necessary) } else { text(name) }
}

fn is_formula(name: &str) -> bool {
    shown(name).trim_start().starts_with(['=', '+', '-', '@'])
}

fn cell(text: &str, style: QuoteStyle) -> String {
    let mut writer = WriterBuilder::new().buffer_capacity(64).quote_style(style).from_writer(Vec::new());
    let line = writer.write_record([text]).ok().and_then(|()| writer.into_inner().ok()).unwrap_or_default();
    String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(&line)).into_owned()
}

fn optional(value: Option<f64>) -> String {
    value.map(exact).unwrap_or_default()
}

fn lines(header: &str, rows: impl Iterator<Item = String>) -> String {
    std::iter::once(header.to_owned()).chain(rows).map(|row| row + "\n").collect()
}
