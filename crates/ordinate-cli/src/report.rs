//! The JSON report, and the record of a fit that goes into the model file.

use std::time::Duration;

use ordinate::{Fit, Status, Strength};
use serde_json::{Value, json};

use crate::flags::Split;
use crate::job::Job;
use crate::text::file_name;

/// What every command's report holds, followed by the fields of `details`.
pub fn report(job: &Job<'_>, status: Status, solve_time: Duration, details: Value) -> Value {
    let head = json!({ "status": status.name(), "solver": job.solver.name() });
    let tail = json!({
        "status": status.name(),
        "rows": job.rows,
        "features": job.data.schema().features(),
        "seconds": { "read": job.read_time.as_secs_f64(), "solve": solve_time.as_secs_f64() },
    });
    let split = job.split().map(|split| json!({ "split": if split == Split::Rows { "rows" } else { "columns" } }));
    joined([
        head,
        details,
        tail,
        split.unwrap_or_default(),
        job.processes.map(|processes| (processes.traffic)()).unwrap_or_default(),
    ])
}

/// One fit and its strengths.
pub fn fit(job: &Job<'_>, fit: &Fit) -> Value {
    let outcome = json!({
        "status": fit.status().name(),
        "objective": fit.objective(),
        "gap": fit.gap(),
        "criterion": if fit.is_folded() { "stationarity" } else if fit.gap().is_some() { "gap" } else { "gradient" },
        "iterations": fit.iterations(),
        "nonzeros": fit.model().nonzeros(),
        "l1": fit.strength(Strength::L1),
        "l2": fit.l2(),
    });
    let group = job.flags.penalty.has_groups().then(|| json!({ "group": fit.strength(Strength::Group) }));
    let dependent = (!fit.dependent().is_empty()).then(|| json!({ "dependent": fit.dependent() }));
    let aliased = (!fit.aliased().is_empty()).then(|| json!({ "aliased": fit.aliased() }));
    let references = (!fit.references().is_empty()).then(|| json!({ "references": fit.references() }));
    let effort = fit.effort().map(|effort| {
        json!({
            "inner_iterations": effort.inner_iterations(),
            "line_searches": effort.line_searches(),
            "unit_steps": effort.unit_steps(),
        })
    });
    let shape = job.flags.penalty.shape.map(|shape| json!({ "shape": shape }));
    let relaxed = fit.is_relaxed().then(|| json!({ "relaxed": true }));
    joined([
        outcome,
        shape.unwrap_or_default(),
        relaxed.unwrap_or_default(),
        group.unwrap_or_default(),
        dependent.unwrap_or_default(),
        aliased.unwrap_or_default(),
        references.unwrap_or_default(),
        effort.unwrap_or_default(),
    ])
}

/// How a model was fitted. It holds no times, so that the same command writes the same file.
pub fn provenance(job: &Job<'_>, fitted: &Fit) -> Value {
    let (flags, penalty) = (job.flags, &job.flags.penalty);
    let settings = json!({
    "solver": job.solver.name(),
    "tol": flags.solver.tol,
    "abs_tol": flags.solver.abs_tol,
    "seed": flags.solver.seed,
    "rows": job.rows,
    "intercept": flags.loss.has_intercept(),
    "standardize": job.standardize,
    "weighted": job.data.weights().is_some(),
    "lower": penalty.lower,
    "upper": penalty.upper,
    "group_size": penalty.group_size,
    "concavity": penalty.concavity,
    });
    let files = penalty.files().into_iter().filter_map(|(key, file)| Some((key.to_owned(), file_name(file?).into())));
    let given = fields(settings).filter(|(_, value)| !value.is_null()).chain(files).collect();
    joined([fit(job, fitted), Value::Object(given)])
}

/// The fields of all the `objects`. A later field replaces an earlier one of the same name.
pub fn joined(objects: impl IntoIterator<Item = Value>) -> Value {
    Value::Object(objects.into_iter().flat_map(fields).collect())
}

fn fields(object: Value) -> impl Iterator<Item = (String, Value)> {
    match object {
        Value::Object(fields) => fields.into_iter(),
        _ => serde_json::Map::new().into_iter(),
    }
}
