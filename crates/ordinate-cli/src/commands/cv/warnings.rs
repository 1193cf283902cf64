//! Signs that cross-validation may not have found a good model.

use ordinate::{Score, Status, Validation};

use super::Flags;
use crate::console::Console;

pub(super) fn remark(
    validation: &Validation,
    flags @ &Flags { measure, .. }: &Flags,
    by_ridge: bool,
    console: &Console,
) {
    let strength = |score: &Score| if by_ridge { score.l2() } else { score.strength() };
    let (best, scores) = (strength(validation.best()), validation.scores());
    let is_weakest = best > 0.0
        && scores.iter().all(|score| strength(score) >= best)
        && scores.iter().any(|score| strength(score) > best);
    if let skipped @ [_, ..] = validation.skipped_folds() {
        let folds = Vec::from_iter(skipped.iter().map(|fold| (fold + 1).to_string())).join(", ");
        console.warning(format!(
            "these folds are left out, as they lack a class or events to train on, or rows to hold out: {folds}"
        ));
    }
    match validation.status() {
        Status::Interrupted => {}
        _ if validation.best().measure_value().is_none() => {
            console.warning("no penalty was finished in the folds, so the first was taken");
        }
        Status::TimeLimit | Status::IterationLimit => {
            console.warning(format!(
                "only the penalties that {} of the folds finished are scored; the rest was not done, and may do better",
                validation.scored_folds()
            ));
        }
        _ if validation.best().measure_value().is_some_and(f64::is_infinite) => {
            console.warning(format!(
                "the held-out {} is infinite at every strength, so the strongest penalty was taken",
                measure.name()
            ));
            console.help("look for a row far outside the others, whose prediction overflows");
        }
        Status::Converged if is_weakest && (by_ridge || !flags.extends()) => {
            console.warning("the weakest penalty did best, and a weaker one may do better");
            console.help(if by_ridge { "add a smaller --l2" } else { "pass --extend, or a smaller --min-fraction" });
        }
        Status::Converged => {}
        _ if validation.fit().status() == Status::Converged => {
            console.warning("that was in a fold: the final fit converged, but its strength may not be the best");
        }
        _ => {}
    }
}
