//! A fit in JSON, for a report and for its model file.

use ordinate_models::{Curve, Strength};
use ordinate_solvers::Fit;
use serde_json::{Value, json};

use crate::job::Job;

/// One fit and its strengths.
pub(crate) fn of_fit(job: &Job<'_>, fit: &Fit) -> Value {
    let (penalty, effort) = (&job.spec.penalty, fit.effort());
    let any = |features: &[usize]| (!features.is_empty()).then(|| json!(features));
    let always = json!({
        "status": fit.status().name(),
        "objective": fit.objective(),
        "gap": fit.gap(),
        "criterion": if fit.is_folded() { "stationarity" } else if fit.gap().is_some() { "gap" } else { "gradient" },
        "iterations": fit.iterations(),
        "nonzeros": fit.model().nonzeros(),
        "l1": fit.strength(Strength::L1),
        "l2": fit.l2(),
    });
    let optional = json!({
        "theta": job.spec.loss.theta,
        "curves": curves(job),
        "shape": penalty.shape,
        "relaxed": fit.is_relaxed().then_some(true),
        "group": penalty.has_groups().then(|| fit.strength(Strength::Group)),
        "dependent": any(fit.dependent()),
        "aliased": any(fit.aliased()),
        "references": any(fit.references()),
        "inner_iterations": effort.map(|effort| effort.inner_iterations()),
        "line_searches": effort.map(|effort| effort.line_searches()),
        "unit_steps": effort.map(|effort| effort.unit_steps()),
    });
    with_given(always, optional)
}

/// Each curve's smoothness, which is null where only its line is left.
pub(crate) fn curves(job: &Job<'_>) -> Value {
    let curve = |(at, curve): (usize, &Curve)| match &job.smoothness {
        Some(own) => {
            json!({ "name": curve.name, "smoothness": own.values[at], "degrees_of_freedom": own.degrees_of_freedom[at] })
        }
        None => json!({ "name": curve.name, "smoothness": job.spec.terms.smoothness }),
    };
    let all = job.data.model_matrix().map(|(_, matrix)| matrix.curves()).filter(|all| !all.is_empty());
    all.map_or(Value::Null, |all| all.iter().enumerate().map(curve).collect())
}

/// How a model was fitted. It holds no times, so that the same job writes the same file.
pub(crate) fn provenance(job: &Job<'_>, fit: &Fit) -> Value {
    let (spec, penalty) = (&job.spec, &job.spec.penalty);
    let mut settings = json!({
        "solver": job.solver.name(),
        "tol": spec.solver.tolerance(),
        "abs_tol": spec.solver.abs_tol,
        "seed": spec.solver.seed,
        "rows": job.rows,
        "intercept": spec.loss.has_intercept(),
        "standardize": spec.loss.standardize,
        "weighted": job.data.weights().is_some(),
        "lower": penalty.lower,
        "upper": penalty.upper,
        "group_size": penalty.group_size,
        "concavity": penalty.concavity,
    });
    // Folders may name people or clients.
    penalty.files().for_each(|(key, file)| settings[key] = json!(file.file_name().map(|name| name.to_string_lossy())));
    with_given(of_fit(job, fit), settings)
}

/// An `object`, with the fields of `more` that are not null.
pub(crate) fn with_given(mut object: Value, more: Value) -> Value {
    if let (Value::Object(fields), Value::Object(more)) = (&mut object, more) {
        fields.extend(more.into_iter().filter(|(_, value)| !value.is_null()));
    }
    object
}
