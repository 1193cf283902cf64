//! Warnings about a problem and about its fits.

use std::collections::BTreeSet;

use ordinate_io::FeatureNames;
use ordinate_linalg::budget;
use ordinate_models::{Problem, ProblemBuilder, internal};
use ordinate_solvers::{Fit, Status, Step};

use crate::grid::Grid;
use crate::job::Job;
use crate::remark::Remark;
use crate::remark::RemarkKind::{self, Note, Shortfall, Warning};
use crate::spec::{LossName, Spec, Task};

/// The most features that a warning lists.
const LISTED: usize = 10;
/// Offsets further apart than this look like exposures: a rate 10¹³ times another's is rarely meant.
const WIDEST_OFFSETS: f64 = 30.0;

pub(crate) fn on_offsets(job: &Job<'_>, parts: &ProblemBuilder<'_>) -> Option<Remark> {
    let (offsets, loss) = (parts.given_offsets()?, &job.spec.loss);
    let (low, high) =
        offsets.iter().fold((f64::MAX, f64::MIN), |(low, high), &offset| (low.min(offset), high.max(offset)));
    if loss.loss == Some(LossName::Multinomial) && offsets.len() == parts.design().rows() {
        let remark = Warning.remark("an offset that all the classes share has no effect");
        return Some(remark.with_help("give ⟦offsets⟧ a column for each class"));
    }
    ((loss.kind().has_log_link() || loss.loss == Some(LossName::Cox)) && high - low > WIDEST_OFFSETS).then(|| {
        let doubt = format!("the offsets run from {low} to {high}, and are logarithms under this loss");
        Warning.remark(doubt).with_help("for exposures, pass ⟦exposure-column⟧")
    })
}

/// The names of some `features`, if there are any.
pub(crate) fn listed(job: &Job<'_>, features: &[usize]) -> Option<String> {
    let names = features.first().map(|_| FeatureNames::of(job.data.schema()))?;
    let name = |&at: &usize| match job.has_parts() {
        true => job.inputs.names.get(at).map_or_else(|| at.to_string(), |name| format!("{name:?}")),
        false => format!("{:?}", names.get(at)),
    };
    let mut listed = Vec::from_iter(features.iter().take(LISTED).map(name));
    listed.extend((features.len() > LISTED).then(|| format!("and {} more", features.len() - LISTED)));
    Some(listed.join(", "))
}

/// The features at fault in the first of some `fits` that has no minimiser.
pub(crate) fn culprits(job: &Job<'_>, problem: &Problem<'_>, fits: &[Fit]) -> Vec<usize> {
    let is_plain =
        !problem.is_distributed() && job.spec.penalty.linear.is_none() && job.inputs.further_targets.is_empty();
    let find = |fit: &Fit| {
        let problem = Step { strength: fit.strength(problem.path_strength()), l2: fit.l2() }.apply(problem).ok()?;
        let point = problem.point(fit.model()).ok()?;
        budget::attempt(|| internal::culprits(&problem, &point, &job.threads)).ok()
    };
    fits.iter().find(|fit| is_plain && fit.status() == Status::NoMinimiser).and_then(find).unwrap_or_default()
}

pub(crate) fn on_fits(job: &Job<'_>, grid: &Grid, fits: &[Fit], (status, culprits): (Status, &[usize])) -> Vec<Remark> {
    // An absorbed level's coefficient is of no interest.
    let absorbed =
        Vec::from_iter(job.spec.inference.absorb.iter().flat_map(|name| job.data.schema().features_of(name)).flatten());
    let left_out = |kind: RemarkKind, list: fn(&Fit) -> &[usize], cause: &str, help: &str| {
        let mut features: BTreeSet<usize> = fits.iter().flat_map(list).copied().collect();
        features
            .retain(|feature| kind == Shortfall || job.spec.inference.errors.is_none() || !absorbed.contains(feature));
        Some(kind.remark(format!("{cause}: {}", listed(job, &Vec::from_iter(features))?)).with_help(help))
    };
    let (is_path, done, steps) = (job.spec.task == Task::Path, fits.len(), grid.paths.iter().map(Vec::len).sum());
    let remarks = [
        (is_path && done < steps).then(|| {
            Shortfall.remark(format!("the path stopped in step {done} of {steps}, and the rest was not done"))
        }),
        left_out(
            Warning,
            Fit::aliased,
            "these features are held at 0, as they are constant or earlier ones determine them",
            "the earlier ones' coefficients include their effects; leave out those that you do not want",
        ),
        left_out(
            if job.spec.solver.rank_tolerance.is_some() { Note } else { Shortfall },
            Fit::dependent,
            "the gap holds without these dependent features, which rounding cannot tell from combinations of others",
            "leave them out, centre the columns that they were made from, or add a penalty",
        ),
        shortfall(status, &job.spec).map(|(cause, help)| {
            let names = listed(job, culprits).filter(|_| status == Status::NoMinimiser);
            let cause = names.map_or(cause.into(), |names| format!("{cause}; at fault: {names}"));
            Shortfall.remark(cause).with_help(if is_path { help.replace("warm-start", "resume") } else { help.into() })
        }),
    ];
    remarks.into_iter().flatten().collect()
}

/// Why a fit with this status is unconverged, and what to try.
fn shortfall(status: Status, spec: &Spec) -> Option<(&'static str, &'static str)> {
    let loss = spec.loss.loss;
    match status {
        Status::IterationLimit => Some((
            "the iterations ran out before the gap met the tolerance",
            "raise ⟦max-iterations⟧ or ⟦tol⟧; ⟦warm-start⟧ goes on from the saved model",
        )),
        Status::TimeLimit => Some((
            "the time ran out before the gap met the tolerance",
            "raise ⟦max-seconds⟧ or ⟦tol⟧; ⟦warm-start⟧ goes on from the saved model",
        )),
        Status::Stalled => Some((
            "the gap stopped falling before it met the tolerance, usually because of rounding",
            "raise ⟦tol⟧, add a small ⟦l2⟧, or rescale columns of very different sizes",
        )),
        Status::NoMinimiser if spec.penalty.linear.is_some() => Some((
            "there is no best model: the objective falls for ever as coefficients grow, as when ⟦linear⟧ outweighs the rest",
            "add ⟦l2⟧, bound the coefficients, or raise ⟦l1⟧ above the size of each linear term",
        )),
        Status::NoMinimiser
            if matches!(loss, Some(LossName::Poisson | LossName::NegativeBinomial | LossName::Tweedie)) =>
        {
            Some((
                "there is no best model: the objective falls for ever as the rate of rows whose counts are all zero goes to zero",
                "if only some counts are zero, add a penalty, such as ⟦l2 1⟧; if all are, there is nothing to fit",
            ))
        }
        Status::NoMinimiser if loss == Some(LossName::Cox) => Some((
            "there is no best model: the partial likelihood is monotone, as when a feature orders the events or a level has none",
            "add a penalty, such as ⟦l2 1⟧ or ⟦l1-fraction 0.01⟧",
        )),
        Status::NoMinimiser => Some((
            "there is no best model: the objective falls for ever as unpenalised coefficients grow, as when they separate the classes",
            "add a penalty, such as ⟦l2 1⟧ or ⟦l1-fraction 0.01⟧",
        )),
        _ => None,
    }
}
