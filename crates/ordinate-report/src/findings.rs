//! Standard errors and checks of fit, as tables of text for the terminal and the page.

use ordinate::io::shown;
use ordinate::jobs::{Checks, Outcome, RowKind, TableRow};
use ordinate::{Comparison, Test};

use crate::text::{number, signed};

/// The most estimates, factors, and levels of one, that are listed.
const ESTIMATES: usize = 60;
const FACTORS: usize = 12;
const LEVELS: usize = 25;

fn chance(p: f64) -> String {
    if p < 1e-16 { "<1e-16".into() } else { number(p, 2) }
}

/// How the errors were found, if there are any.
pub fn method(outcome: &Outcome<'_>) -> Option<String> {
    let (inference, report) = (outcome.inference()?, &outcome.report()["inference"]);
    let absorbed =
        report["absorbed"].as_array().map(|all| Vec::from_iter(all.iter().filter_map(|name| name.as_str().map(shown))));
    let parts = [
        report["method"].as_str().map(String::from),
        inference.clusters.map(|clusters| format!("in {clusters} clusters")),
        absorbed.map(|names| format!("absorbing {}", names.join(", "))),
        report["dispersion"]
            .as_f64()
            .filter(|_| !inference.is_sandwich)
            .map(|value| format!("dispersion {}", number(value, 4))),
    ];
    Some(Vec::from_iter(parts.into_iter().flatten()).join(", "))
}

/// A header, and the estimates in order, or of many the most significant. Intervals are of the ratios, where there are any.
pub fn estimates(outcome: &Outcome<'_>) -> Vec<[String; 6]> {
    let mut all = outcome.table();
    all.retain(|row| row.interval.is_some() && row.kind != RowKind::Basis || row.kind == RowKind::Threshold);
    let (rest, has_ratios) = (all.len().saturating_sub(ESTIMATES), outcome.fits[0].model().loss().has_ratios());
    if rest > 0 {
        let size = |row: &TableRow| row.interval.map_or(0.0, |own| (own.estimate / own.standard_error).abs());
        all.sort_by(|left, right| size(right).total_cmp(&size(left)));
    }
    let line = |row: &TableRow| {
        let name =
            shown(&row.output.as_ref().map_or(row.feature.clone(), |output| format!("{} [{output}]", row.feature)));
        let Some(own) = row.interval else {
            return [name, signed(row.coefficient, 5), String::new(), String::new(), String::new(), String::new()];
        };
        let [ratio, lower, upper] =
            [own.estimate, own.lower, own.upper].map(|value| number(if has_ratios { value.exp() } else { value }, 4));
        let ratio = if has_ratios { ratio } else { String::new() };
        [
            name,
            signed(own.estimate, 5),
            number(own.standard_error, 4),
            chance(own.p),
            ratio,
            format!("{lower} to {upper}"),
        ]
    };
    let interval = format!("{}% interval", number(100.0 * outcome.spec().inference.confidence(), 6));
    let header =
        ["feature", " estimate", "std. error", "p", if has_ratios { "ratio" } else { "" }, &interval].map(String::from);
    let last = [&format!("and {rest} less significant"), "", "", "", "", ""].map(String::from);
    [header].into_iter().chain(all.iter().take(ESTIMATES).map(line)).chain((rest > 0).then_some(last)).collect()
}

/// Under a `title`, unless there are none.
pub fn tests(title: &str, tests: &[(String, Test)]) -> Vec<[String; 4]> {
    let line = |(term, test): &(String, Test)| {
        [shown(term), number(test.statistic, 4), test.degrees_of_freedom.to_string(), chance(test.p)]
    };
    let header = tests.first().map(|_| [title, "chi-squared", "df", "p"].map(String::from));
    header.into_iter().chain(tests.iter().take(ESTIMATES).map(line)).collect()
}

/// The rows, and every single figure to so many `digits`.
pub fn figures(checks: &Checks, digits: usize) -> Vec<[String; 2]> {
    let line = |(name, value): (String, Option<f64>)| {
        [shown(&name), value.map_or("undefined".into(), |value| number(value, digits))]
    };
    [["rows".into(), checks.rows.to_string()]].into_iter().chain(checks.figures().into_iter().map(line)).collect()
}

/// Actual against expected in some named `groups`, under a `title`.
fn comparisons(title: &str, groups: impl Iterator<Item = (String, Comparison)>) -> Vec<[String; 5]> {
    let line = |(name, own): (String, Comparison)| {
        let ratio = Some(own.actual / own.expected)
            .filter(|ratio| ratio.is_finite() && own.expected > 0.0 && own.actual >= 0.0);
        let ratio = ratio.map(|ratio| format!("{ratio:.2}")).unwrap_or_default();
        [shown(&name), own.rows.to_string(), number(own.actual, 4), number(own.expected, 4), ratio]
    };
    [[&shown(title), "rows", "actual", "expected", "ratio"].map(String::from)]
        .into_iter()
        .chain(groups.map(line))
        .collect()
}

/// A table for each time, or for a single forecast.
pub fn calibrations(checks: &Checks) -> impl Iterator<Item = Vec<[String; 5]>> {
    checks.forecasts.iter().filter(|own| own.name.is_none() && own.calibration.len() > 1).map(|own| {
        let title = own.time.map_or("bin of the forecast".into(), |time| format!("bin of the risk by {time}"));
        comparisons(&title, own.calibration.iter().zip(1..).map(|(bin, place): (_, usize)| (place.to_string(), *bin)))
    })
}

/// A table of the largest levels of each of the most important factors.
pub fn factors(checks: &Checks) -> impl Iterator<Item = Vec<[String; 5]>> {
    let time = checks.forecasts.get(checks.forecasts.len() / 2).and_then(|own| own.time);
    checks.factors.iter().take(FACTORS).map(move |(name, levels)| {
        let mut levels = levels.clone();
        if levels.len() > LEVELS {
            levels.sort_by(|left, right| right.1.exposure.total_cmp(&left.1.exposure));
        }
        let part = if levels.len() > LEVELS { format!(", the {LEVELS} largest") } else { String::new() };
        let risk = time.map(|time| format!(", risk by {time}")).unwrap_or_default();
        comparisons(&format!("{name}{part}{risk}"), levels.into_iter().take(LEVELS))
    })
}
