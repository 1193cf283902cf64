//! The result in words, for a person.

use std::collections::BTreeMap;

use ordinate::io::shown;
use ordinate::jobs::{Outcome, Task};
use ordinate::{Fit, Score, Shape, Strength, Validation};
use serde_json::Value;

use crate::findings;
use crate::terms::{Key, Terms, coefficients};
use crate::text::{further_table, number, signed, table};

/// The most coefficients, and the most steps, that a summary lists.
const LISTED: usize = 10;
const LISTED_STEPS: usize = 12;

/// `traffic` is that of a distributed run, or null.
pub fn of(outcome: &Outcome<'_>, terms: &Terms<'_>, traffic: &Value) -> String {
    let details = match outcome.spec().task {
        Task::Path => steps(&outcome.fits, outcome.spec().penalty.varied()),
        _ if outcome.inference().is_some() => {
            table(&findings::estimates(outcome)) + &further_table(&findings::tests("joint test", &outcome.tests()))
        }
        _ => table(&effects(outcome, terms, LISTED)),
    };
    format!("{}\n{details}", table(&heading(outcome, traffic)))
}

/// The status, the times, any validation, and a single fit's penalty and certificate.
pub fn heading(outcome: &Outcome<'_>, traffic: &Value) -> Vec<[String; 2]> {
    let report = outcome.report();
    let [read, solve] = ["read", "solve"].map(|part| number(report["seconds"][part].as_f64().unwrap_or(0.0), 2));
    let mut lines = vec![
        ["status".into(), outcome.status.to_string()],
        ["data".into(), format!("{} × {} (rows × features)", report["rows"], report["features"])],
        [
            "time".into(),
            format!("{read} s reading, {solve} s solving with {}", report["solver"].as_str().unwrap_or_default()),
        ],
    ];
    lines.extend(traffic.is_object().then(|| {
        let [processes, rounds, bytes] = ["processes", "rounds", "bytes"].map(|name| &traffic[name]);
        ["processes".into(), format!("{processes}, with {rounds} rounds of communication and {bytes} bytes")]
    }));
    lines.extend(outcome.validation.iter().flat_map(|validation| scores(outcome, validation)));
    if outcome.spec().task != Task::Path {
        lines.extend(certificate(&outcome.fits[0], outcome.spec().penalty.shape));
    }
    lines.extend(findings::method(outcome).map(|method| ["errors".into(), method]));
    lines
}

fn scores(outcome: &Outcome<'_>, validation: &Validation) -> Vec<[String; 2]> {
    let (spec, options, (_, name)) = (outcome.spec(), &outcome.spec().folds, outcome.spec().penalty.varied());
    let line = |score: &Score| {
        let parts = [
            (!spec.is_ridge_alone()).then(|| format!("{name} {}", number(score.strength(), 6))),
            (spec.penalty.l2.len() > 1).then(|| format!("l2 {}", number(score.l2(), 6))),
            score.is_relaxed().then(|| "relaxed".into()),
        ];
        let value = score.measure_value().map_or("undefined".into(), |value| {
            format!("{} ± {}", number(value, 5), number(score.measure_standard_error(), 2))
        });
        let wrong = score.error_rate().map(|rate| format!(", {}% misclassified", number(100.0 * rate, 3)));
        let (parts, measure) = (Vec::from_iter(parts.into_iter().flatten()).join(", "), options.measure.name());
        format!(
            "{parts}: held-out {measure} {value}{}, about {} nonzeros",
            wrong.unwrap_or_default(),
            score.nonzeros().round()
        )
    };
    let manner = match options.repeats.unwrap_or(1) {
        _ if options.time_order => " in time order".into(),
        1 => String::new(),
        repeats => format!(" drawn {repeats} times"),
    };
    let mut lines = vec![
        [
            "folds".into(),
            format!("{}{manner}, each at {} penalties", options.folds.unwrap_or(0), validation.scores().len()),
        ],
        ["best".into(), line(validation.best())],
        ["within 1 SE".into(), line(validation.one_standard_error())],
    ];
    let is_other = ![validation.best(), validation.one_standard_error()].contains(&validation.chosen());
    lines.extend(is_other.then(|| ["chosen".into(), line(validation.chosen())]));
    lines
}

/// A table of evenly spaced steps, the first and the last among them.
fn steps(fits: &[Fit], (strength, name): (Strength, &str)) -> String {
    let listed = fits.len().min(LISTED_STEPS);
    let mut rows = vec![["step", name, "nonzeros", "objective", "gap", "status"].map(String::from)];
    for step in (0..listed).map(|row| row * (fits.len() - 1) / (listed - 1).max(1)) {
        let fit = &fits[step];
        rows.push([
            (step + 1).to_string(),
            number(fit.strength(strength), 6),
            fit.model().nonzeros().to_string(),
            number(fit.objective(), 10),
            fit.gap().map_or("unknown".into(), |gap| number(gap, 2)),
            fit.status().to_string(),
        ]);
    }
    table(&rows)
}

fn certificate(fit: &Fit, shape: Option<Shape>) -> [[String; 2]; 4] {
    let model = fit.model();
    let strengths = [("l1", fit.strength(Strength::L1)), ("l2", fit.l2()), ("group", fit.strength(Strength::Group))];
    let active = strengths.iter().filter(|(_, value)| *value > 0.0);
    let mut penalty: Vec<String> = active.map(|(name, value)| format!("{name} {}", number(*value, 6))).collect();
    penalty.extend(shape.map(|shape| if shape == Shape::Scad { "as SCAD" } else { "as MCP" }.to_owned()));
    penalty.extend(fit.is_relaxed().then(|| "relaxed".to_owned()));
    [
        ["penalty".into(), if penalty.is_empty() { "none".into() } else { penalty.join(", ") }],
        ["objective".into(), number(fit.objective(), 10)],
        ["gap".into(), gap(fit)],
        ["nonzeros".into(), format!("{} of {}", model.nonzeros(), model.features() * model.outputs().len())],
    ]
}

/// A header and the `listed` largest effects, if there are any, with how often any validation chose each. Then the intercepts.
pub fn effects(outcome: &Outcome<'_>, terms: &Terms<'_>, listed: usize) -> Vec<[String; 4]> {
    let (fit, validation) = (&outcome.fits[0], outcome.validation.as_ref());
    let intercepts = Vec::from_iter(fit.model().outputs().iter().map(|output| output.intercept()));
    let (curves, mut bends) = (outcome.curves(), BTreeMap::<Key, (Key, f64)>::new());
    let mut largest = Vec::new();
    for (key, value) in coefficients(fit.model()) {
        let effect = value * terms.spread(key);
        // A curve's features are uncorrelated, and mean nothing one by one.
        match curves.iter().position(|(curve, _)| curve.features.binary_search(&key.1).is_ok()) {
            Some(curve) => drop(
                bends
                    .entry((key.0, curve))
                    .and_modify(|sum| sum.1 = sum.1.hypot(effect))
                    .or_insert((key, effect.abs())),
            ),
            None => largest.push((key, effect, terms.name(key), signed(value, 6))),
        }
    }
    largest.extend(bends.into_iter().map(|((output, curve), (key, effect))| {
        let (curve, freedom) = curves[curve];
        let size = freedom.map(|freedom| format!(" of {} degrees of freedom", number(freedom, 2)));
        (key, effect, terms.for_output(shown(&curve.name), output), format!(" a curve{}", size.unwrap_or_default()))
    }));
    largest.sort_by(|left, right| right.1.abs().total_cmp(&left.1.abs()));
    let header =
        ["feature", " effect", " coefficient", if validation.is_some() { "in folds" } else { "" }].map(String::from);
    let row = |(key, effect, name, value): &(Key, f64, String, String)| {
        let share = validation.map(|validation| format!("{:.0}%", 100.0 * validation.selection_frequency(key.1)));
        [name.clone(), signed(*effect, 3), value.clone(), share.unwrap_or_default()]
    };
    let mut rows: Vec<[String; 4]> =
        (!largest.is_empty()).then_some(header).into_iter().chain(largest.iter().take(listed).map(row)).collect();
    let plain = |name: String, value: String| [name, String::new(), value, String::new()];
    let rest = |count: usize, what: &str| {
        (count > listed).then(|| plain(format!("and {} {what}", count - listed), String::new()))
    };
    rows.extend(rest(largest.len(), "smaller"));
    if outcome.spec().loss.has_intercept() {
        let (count, shown) = (intercepts.len(), intercepts.into_iter().enumerate().take(listed));
        rows.extend(
            shown.map(|(output, value)| plain(terms.for_output("(intercept)".into(), output), signed(value, 6))),
        );
        rows.extend(rest(count, "more intercepts"));
    }
    let thresholds = outcome.thresholds(fit.model());
    rows.extend(thresholds.iter().take(listed).map(|(name, value)| plain(shown(name), signed(*value, 6))));
    rows.extend(rest(thresholds.len(), "more thresholds"));
    rows
}

fn gap(fit: &Fit) -> String {
    match fit.gap() {
        Some(f64::INFINITY) => "infinite: no lower bound was found".into(),
        Some(gap) if gap > 0.0 && fit.objective() != 0.0 => {
            format!("{}, or {:.1e} of the objective", number(gap, 2), gap / fit.objective().abs())
        }
        Some(gap) => number(gap, 2),
        None if fit.is_folded() => {
            "none: the penalty is not convex, so this is a stationary point and not a proven minimum".into()
        }
        None => "unknown: the free coefficients are too many to prove it, so the fit was judged by its gradient".into(),
    }
}
