//! Signs that cross-validation may not have found a good model.

use ordinate_solvers::{Score, Status, Validation};

use crate::job::Job;
use crate::remark::Remark;
use crate::remark::RemarkKind::{Shortfall, Warning};

pub(crate) fn warnings(job: &Job<'_>, validation: &Validation) -> impl Iterator<Item = Remark> {
    let (spec, by_ridge, value) = (&job.spec, job.spec.is_ridge_alone(), validation.best().measure_value());
    let strength = |score: &Score| if by_ridge { score.l2() } else { score.strength() };
    let (best, scores) = (strength(validation.best()), validation.scores());
    // Whoever lays out whole paths has the scores to see where they end.
    let is_weakest = best > 0.0
        && spec.path.paths.is_empty()
        && scores.iter().all(|score| strength(score) >= best)
        && scores.iter().any(|score| strength(score) > best);
    let folds = Vec::from_iter(validation.skipped_folds().iter().map(|fold| (fold + 1).to_string())).join(", ");
    let skipped =
        format!("these folds are left out, as they lack a class or events to train on, or rows to hold out: {folds}");
    let doubt = match validation.status() {
        Status::Interrupted => None,
        _ if value.is_none() => Some(Shortfall.remark("no penalty was finished in the folds, so the first was taken")),
        Status::TimeLimit | Status::IterationLimit => Some(Shortfall.remark(format!(
            "only the penalties that {} of the folds finished are scored; the rest was not done, and may do better",
            validation.scored_folds()
        ))),
        _ if value.is_some_and(f64::is_infinite) => {
            let measure = spec.folds.measure.name();
            let cause =
                format!("the held-out {measure} is infinite at every strength, so the strongest penalty was taken");
            Some(Warning.remark(cause).with_help("look for a row far outside the others, whose prediction overflows"))
        }
        Status::Converged if is_weakest && (by_ridge || !spec.folds.extend) => {
            let help =
                if by_ridge { "add a smaller ⟦l2⟧" } else { "pass ⟦extend⟧, or a smaller ⟦min-fraction⟧" };
            Some(Warning.remark("the weakest penalty did best, and a weaker one may do better").with_help(help))
        }
        status => (status != Status::Converged && validation.fit().status() == Status::Converged).then(|| {
            Shortfall.remark("that was in a fold: the final fit converged, but its strength may not be the best")
        }),
    };
    (!folds.is_empty()).then(|| Warning.remark(skipped)).into_iter().chain(doubt)
}
