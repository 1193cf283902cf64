//! The result in words, for a person.

use std::collections::BTreeSet;
use std::time::Duration;

use ordinate::internal::FeatureNames;
use ordinate::io::Schema;
use ordinate::{Fit, LossKind, Shape, Status, Strength, Validation};

use crate::job::Job;
use crate::terms::{Key, Terms, coefficients};
use crate::text::{number, table};

/// The most coefficients that a summary lists.
const LISTED: usize = 10;

/// The lines that every summary starts with.
pub fn heading(job: &Job<'_>, status: Status, solve_time: Duration) -> Vec<[String; 2]> {
    let [read, solve] = [job.read_time, solve_time].map(|time| number(time.as_secs_f64(), 2));
    let mut lines = vec![
        ["status".into(), status.to_string()],
        ["data".into(), format!("{} × {} (rows × features)", job.rows, job.data.schema().features())],
        ["time".into(), format!("{read} s reading, {solve} s solving with {}", job.solver.name())],
    ];
    lines.extend(job.processes.map(|processes| (processes.traffic)()).map(|traffic| {
        let [processes, rounds, bytes] = ["processes", "rounds", "bytes"].map(|name| &traffic[name]);
        ["processes".into(), format!("{processes}, with {rounds} rounds of communication and {bytes} bytes")]
    }));
    lines
}

/// `lines`, then a fit's penalty, certificate and largest effects.
pub fn with_fit(mut lines: Vec<[String; 2]>, job: &Job<'_>, fit: &Fit, validation: Option<&Validation>) -> String {
    lines.extend(outcome(job, fit));
    format!("{}\n{}", table(&lines), table(&effects(job, fit, validation, LISTED)))
}

/// A fit's penalty and certificate.
pub fn outcome(job: &Job<'_>, fit: &Fit) -> [[String; 2]; 4] {
    let model = fit.model();
    let strengths = [("l1", fit.strength(Strength::L1)), ("l2", fit.l2()), ("group", fit.strength(Strength::Group))];
    let active = strengths.iter().filter(|(_, value)| *value > 0.0);
    let mut penalty: Vec<String> = active.map(|(name, value)| format!("{name} {}", number(*value, 6))).collect();
    penalty.extend(
        job.flags.penalty.shape.map(|shape| if shape == Shape::Scad { "as SCAD" } else { "as MCP" }.to_owned()),
    );
    penalty.extend(fit.is_relaxed().then(|| "relaxed".to_owned()));
    [
        ["penalty".into(), if penalty.is_empty() { "none".into() } else { penalty.join(", ") }],
        ["objective".into(), number(fit.objective(), 10)],
        ["gap".into(), gap(fit)],
        ["nonzeros".into(), format!("{} of {}", model.nonzeros(), model.features() * model.outputs().len())],
    ]
}

/// A header and the `listed` largest effects, if there are any, with how often any `validation` chose each. Then the intercepts.
pub fn effects(job: &Job<'_>, fit: &Fit, validation: Option<&Validation>, listed: usize) -> Vec<[String; 4]> {
    let terms = Terms::new(job, std::slice::from_ref(fit));
    let intercepts = Vec::from_iter(fit.model().outputs().iter().map(|output| output.intercept()));
    let mut largest =
        Vec::from_iter(coefficients(fit.model()).map(|(key, value)| (key, value, value * terms.spread(key))));
    largest.sort_by(|left, right| right.2.abs().total_cmp(&left.2.abs()));
    let signed =
        |value: f64, digits: usize| format!("{}{}", if value < 0.0 { "-" } else { " " }, number(value.abs(), digits));
    let header =
        ["feature", " effect", " coefficient", if validation.is_some() { "in folds" } else { "" }].map(String::from);
    let row = |&(key, value, effect): &(Key, f64, f64)| {
        let share = validation.map(|validation| format!("{:.0}%", 100.0 * validation.selection_frequency(key.1)));
        [terms.name(key), signed(effect, 3), signed(value, 6), share.unwrap_or_default()]
    };
    let mut rows: Vec<[String; 4]> =
        (!largest.is_empty()).then_some(header).into_iter().chain(largest.iter().take(listed).map(row)).collect();
    let plain = |name: String, value: String| [name, String::new(), value, String::new()];
    let rest = |count: usize, what: &str| {
        (count > listed).then(|| plain(format!("and {} {what}", count - listed), String::new()))
    };
    rows.extend(rest(largest.len(), "smaller"));
    if job.flags.loss.has_intercept() {
        let (count, shown) = (intercepts.len(), intercepts.into_iter().enumerate().take(listed));
        rows.extend(
            shown.map(|(output, value)| plain(terms.for_output("(intercept)".into(), output), signed(value, 6))),
        );
        rows.extend(rest(count, "more intercepts"));
    }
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

/// The warnings about features that any of the `fits` left out, each with its help.
pub fn left_out(fits: &[Fit], schema: &Schema) -> Vec<[String; 2]> {
    let warning = |list: fn(&Fit) -> &[usize], cause: &str, help: &str| {
        let features: BTreeSet<usize> = fits.iter().flat_map(list).copied().collect();
        features.first()?;
        let names = FeatureNames::of(schema);
        let mut listed: Vec<String> = features.iter().take(LISTED).map(|&at| format!("{:?}", names.get(at))).collect();
        listed.extend((features.len() > LISTED).then(|| format!("and {} more", features.len() - LISTED)));
        Some([format!("{cause}: {}", listed.join(", ")), help.to_owned()])
    };
    let aliased = warning(
        Fit::aliased,
        "these features are held at 0, as they are constant or earlier ones determine them",
        "the earlier ones' coefficients include their effects; leave out those that you do not want",
    );
    let dependent = warning(
        Fit::dependent,
        "the gap holds without these dependent features, which rounding cannot tell from combinations of others",
        "leave them out, centre the columns that they were made from, or add a penalty",
    );
    aliased.into_iter().chain(dependent).collect()
}

/// Why a fit with this status is unconverged, and what to try.
pub fn advice(status: Status, loss: Option<LossKind>, has_linear: bool) -> Option<(&'static str, &'static str)> {
    match status {
        Status::IterationLimit => Some((
            "the iterations ran out before the gap met the tolerance",
            "raise --max-iterations or --tol; --warm-start goes on from the saved model",
        )),
        Status::TimeLimit => Some((
            "the time ran out before the gap met the tolerance",
            "raise --max-seconds or --tol; --warm-start goes on from the saved model",
        )),
        Status::Stalled => Some((
            "the gap stopped falling before it met the tolerance, usually because of rounding",
            "raise --tol, add a small --l2, or rescale columns of very different sizes",
        )),
        Status::NoMinimiser if has_linear => Some((
            "there is no best model: the objective falls for ever as coefficients grow, as when --linear outweighs the rest",
            "add --l2, bound the coefficients, or raise --l1 above the size of each linear term",
        )),
        Status::NoMinimiser if matches!(loss, Some(LossKind::Poisson | LossKind::Tweedie { .. })) => Some((
            "there is no best model: the objective falls for ever as the rate of rows whose counts are all zero goes to zero",
            "if only some counts are zero, add a penalty, such as --l2 1; if all are, there is nothing to fit",
        )),
        Status::NoMinimiser if matches!(loss, Some(LossKind::Cox { .. })) => Some((
            "there is no best model: the partial likelihood is monotone, as when a feature orders the events or a level has none",
            "add a penalty, such as --l2 1 or --l1-fraction 0.01",
        )),
        Status::NoMinimiser => Some((
            "there is no best model: the objective falls for ever as unpenalised coefficients grow, as when they separate the classes",
            "add a penalty, such as --l2 1 or --l1-fraction 0.01",
        )),
        _ => None,
    }
}
