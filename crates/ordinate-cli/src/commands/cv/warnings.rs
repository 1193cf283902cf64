//! Signs that cross-validation may not have found a good model.

use ordinate::internal::FeatureNames;
use ordinate::{Score, Status, Validation};

use super::Flags;
use crate::console::Console;
use crate::job::Job;
use crate::text::number;

/// Standard deviations that differ by more than this are of unlike scales.
const UNLIKE: f64 = 30.0;

/// Warns if one penalty would fall on a table's columns very differently.
pub(super) fn check_scales(job: &Job<'_>) {
    let (flags, schema) = (job.flags, job.data.schema());
    if flags.loss.standardize
        || flags.loss.no_standardize
        || flags.penalty.penalty_factors.is_some()
        || schema.feature_sources().is_none()
    {
        return;
    }
    // A rare level has a small spread, but the same units as a common one.
    let is_indicator = |feature: usize| {
        job.data
            .matrix()
            .column(feature)
            .values()
            .iter()
            .all(|&value| (0.0..=1.0).contains(&value) && value.fract() == 0.0)
    };
    let spreads =
        job.spreads(&Vec::from_iter(0..schema.features())).into_iter().enumerate().filter(|pair| pair.1 > 0.0);
    let spreads =
        Vec::from_iter(spreads.map(|(feature, spread)| (feature, if is_indicator(feature) { 0.5 } else { spread })));
    let by_spread = |left: &&(usize, f64), right: &&(usize, f64)| left.1.total_cmp(&right.1);
    if let Some((least, most)) = spreads.iter().min_by(by_spread).zip(spreads.iter().max_by(by_spread))
        && most.1 > UNLIKE * least.1
    {
        let ([small, large], times) =
            ([least, most].map(|pair| FeatureNames::of(schema).get(pair.0)), number(most.1 / least.1, 2));
        job.console.warning(format!(
            "{large:?} varies {times} times as much as {small:?}, so the penalty favours it for its units alone"
        ));
        job.console.help("pass --standardize");
    }
}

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
    match validation.status() {
        Status::Interrupted => {}
        Status::TimeLimit => {
            console.warning("the scores are from the folds that finished in time, or are rough if none did")
        }
        _ if validation.best().measure_value().is_none() => {
            console.warning(format!("no fold has a held-out {}, so the strongest penalty was taken", measure.name()));
            console.help(
                "each needs rows to compare, and a fit that exists; pass fewer --folds, another --measure, or --l2",
            );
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

/// Warns if blocks that are taken to follow each other do not.
pub(super) fn check_order(job: &Job<'_>, flags: &Flags) {
    if flags.time_order && job.data.fold_labels().is_some_and(|labels| !labels.is_sorted()) {
        job.console.warning(
            "the fold column's values are interleaved, so a fold may train on rows below those that it holds out",
        );
        job.console.help("they are taken in order of first appearance; sort the rows by time");
    }
}
