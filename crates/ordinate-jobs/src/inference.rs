//! The standard errors of a job's fit.

use std::ops::Range;
use std::sync::atomic::Ordering;

use ordinate_io::{Span, is_converted};
use ordinate_models::internal::aliasing;
use ordinate_models::{Error as ModelError, ErrorMethod, ErrorOptions, Inference, LossKind, Problem, Strength};
use ordinate_solvers::{Auto, Fit, Identified, Solver, Status, Step};

use crate::advice::listed;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::remark::RemarkKind::{Note, Warning};
use crate::spec::Task;

/// An unpenalised factor with more levels is absorbed.
const MANY_LEVELS: usize = 1000;
/// The relative gap that is aimed at, since the usual one may leave an estimate a part of its error from the optimum.
const AIM: f64 = 1e-12;
/// From so many rows for each feature on, the unpenalised fit is as good as unbiased: under the squared loss, and under others.
const AMPLE_ROWS: [usize; 2] = [2, 20];

/// A fit's standard errors.
pub(crate) struct Findings {
    pub inference: Inference,
    /// The factors whose levels have none.
    pub absorbed: Vec<Span>,
}

/// Turns the options for errors into those that they imply.
pub(crate) fn expand_options(job: &mut Job<'_>) -> Result<()> {
    let (spec, is_settled) = (&mut job.spec, job.inputs.source.path().is_some_and(is_converted));
    let options = &spec.inference;
    spec.penalty.free.extend_from_slice(&options.absorb);
    spec.columns.categorical.extend(options.absorb.iter().filter(|_| !is_settled).cloned());
    // Rows that depend on each other belong in one fold too.
    if let Some(name) = &options.cluster_column
        && spec.columns.fold_column.get_or_insert_with(|| name.clone()) != name
    {
        return Err(Error::usage("⟦cluster-column⟧ gives the folds too, so ⟦fold-column⟧ cannot name another"));
    }
    if options.errors.is_some() && spec.task == Task::Fit && spec.solver.is_auto() {
        spec.solver.aim.get_or_insert(AIM.min(spec.solver.tolerance()));
    }
    Ok(())
}

/// The factors that were named, and those with many levels among some `free` features.
fn absorbed(job: &Job<'_>, is_free: impl Fn(usize) -> bool) -> Vec<Span> {
    let (schema, mut spans) = (job.data.schema(), job.data.schema().spans());
    let named = Vec::from_iter(
        job.spec.inference.absorb.iter().filter_map(|name| schema.features_of(name).ok()?.first().copied()),
    );
    spans.retain(|span| {
        let is_large = span.is_factor && span.features.len() > MANY_LEVELS && span.features.clone().any(&is_free);
        is_large || named.contains(&span.features.start)
    });
    spans
}

/// Refuses, before any long fit, a `problem` that is too wide for errors.
pub(crate) fn check_size(job: &Job<'_>, problem: &Problem<'_>) -> Result<()> {
    if job.spec.inference.errors.is_none() {
        return Ok(());
    }
    let can_absorb = problem.outputs() == 1 && problem.datafit().coupling().is_none();
    let levels: usize = absorbed(job, |_| true).iter().filter(|_| can_absorb).map(|span| span.features.len()).sum();
    let columns =
        (0..problem.design().columns()).filter(|&column| !problem.scaled_penalty().coordinate(column).is_fixed());
    match columns.count().saturating_sub(levels) {
        ..=Inference::LIMIT => Ok(()),
        count => {
            Err(Error::usage(format!("⟦errors⟧ takes up to {} coefficients, but there are {count}", Inference::LIMIT))
                .with_help(if can_absorb {
                    "⟦absorb NAME⟧ takes out a factor"
                } else {
                    "use fewer features, or for cox, strata"
                }))
        }
    }
}

/// Those of the `fit` to a `problem`, if they were asked for. A failure costs nothing else, and is told.
pub(crate) fn infer(job: &Job<'_>, problem: &Problem<'_>, fit: &Fit) -> Option<Findings> {
    let (method, spec) = (job.spec.inference.errors?, &job.spec);
    let found = match fit.status() {
        Status::Converged => find(job, problem, fit, method),
        _ => Err(ModelError::Unsupported("the fit did not converge".into())),
    };
    let findings =
        found.inspect_err(|error| job.tell(Warning.remark(format!("there are no standard errors: {error}")))).ok()?;
    if let Some(names) = listed(job, &findings.inference.unresolved) {
        let cause = format!(
            "these features have no standard errors, as some features determine each other or nearly do: {names}"
        );
        job.tell(Warning.remark(cause).with_help("leave some out, or centre the columns that they were made from"));
    }
    if method == ErrorMethod::Classical && findings.inference.is_sandwich {
        job.tell(Note.remark("this loss implies no variance, so the errors are robust"));
    }
    let (penalty, terms) = (&spec.penalty, &spec.terms);
    let has_bounds =
        penalty.lower.or(penalty.upper).is_some() || penalty.lower_bounds.is_some() || penalty.upper_bounds.is_some();
    let has_inequalities =
        problem.constraints().is_some_and(|all| all.limits.iter().any(|[lower, upper]| lower < upper));
    if has_bounds || has_inequalities || !(terms.increasing.is_empty() && terms.decreasing.is_empty()) {
        job.tell(Note.remark("the errors take no account of bounds and inequalities"));
    }
    Some(findings)
}

fn find(job: &Job<'_>, problem: &Problem<'_>, fit: &Fit, method: ErrorMethod) -> Result<Findings, ModelError> {
    let mut problem = Step { strength: fit.strength(problem.path_strength()), l2: fit.l2() }.apply(problem)?;
    let (mut fit, mut options) = (fit.clone(), ErrorOptions::default());
    options.method = method;
    let ample = AMPLE_ROWS[usize::from(problem.loss_kind() != LossKind::Squared)] * job.features;
    if method == ErrorMethod::Debiased
        && problem.weights().iter().step_by(problem.outputs()).filter(|&&weight| weight > 0.0).count() >= ample
    {
        // Debiasing again and again ends here, and one step is not enough after a strong penalty.
        let plain = Step { strength: 0.0, l2: 0.0 }.apply(&problem.with_strength(Strength::L1, 0.0)?)?;
        let settings = job.settings(&plain, None).tolerance(AIM).acceptable(job.spec.solver.tolerance());
        let refit =
            Identified::new(Box::new(Auto::default())).solve(&plain, &settings.warm_start(fit.model().clone()))?;
        if refit.status() == Status::Converged {
            (problem, fit, options.method) = (plain, refit, ErrorMethod::Classical);
        }
    }
    let free = aliasing::free_features(&problem);
    let absorbed = absorbed(job, |feature| free.binary_search(&feature).is_ok());
    options.absorbed = absorbed.iter().map(|span| span.features.clone()).collect::<Vec<Range<usize>>>();
    options.clusters = job.data.fold_labels().filter(|_| job.spec.inference.cluster_column.is_some());
    (options.references, options.aliased) = (fit.references().to_vec(), [fit.aliased(), fit.dependent()].concat());
    let (cancel, started, limit) = (&*job.inputs.cancel, job.started, job.spec.solver.max_seconds);
    let interrupted =
        || cancel.load(Ordering::Relaxed) || limit.is_some_and(|limit| started.elapsed().as_secs_f64() >= limit);
    Ok(Findings { inference: Inference::new(&problem, fit.model(), &options, &job.threads, &interrupted)?, absorbed })
}
