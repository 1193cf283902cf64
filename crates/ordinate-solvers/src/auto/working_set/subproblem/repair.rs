//! A dual point that meets the working set's constraints without being scaled.
//!
//! Scaling charges the worst violation against the whole penalty. Moving the dual point along the offending columns
//! charges each violation against its own coefficient, which is far less where a few coordinates are slow.

use ordinate_models::internal::Coordinate;
use ordinate_models::{BlockPenalty, Selection};

use super::model::PackedModel;

/// A step goes this many times as far as its constraint needs, so that later steps seldom break that again.
const OVERSHOOT: f64 = 1.9;
const MOST_PASSES: usize = 30;
/// The gap after a repair, in multiples of each violation times its coefficient.
const SPREAD: f64 = 2.0;

/// Whether every coefficient is held by a norm alone, so that the dual point must otherwise be scaled.
pub(super) fn applies(selection: &Selection) -> bool {
    let coordinates = selection.coordinates();
    let is_held = |coordinate: &Coordinate| coordinate.is_fixed() || (coordinate.l1() > 0.0 && coordinate.l2() == 0.0);
    let is_plain = |member: &Coordinate| member.l2() == 0.0 && member.bounds() == Coordinate::FREE.bounds();
    selection.singles().all(|at| is_held(&coordinates[at]))
        && selection.blocks().count() == selection.groups().len()
        && selection.groups().all(|(_, group)| group.coordinates().iter().all(is_plain))
}

/// About the gap that a repair would leave.
pub(super) fn estimate_gap(selection: &Selection, values: &[f64], correlations: &[f64]) -> f64 {
    let (coordinates, size) = (selection.coordinates(), |at: usize| values[at].abs());
    let moved = selection.singles().filter(|&at| values[at] != 0.0).count();
    // A column at zero still moves the others' correlations.
    let typical = selection.singles().map(size).sum::<f64>() / moved.max(1) as f64;
    let single = |at: usize| {
        let (least, greatest) = coordinates[at].subgradients(values[at]);
        (correlations[at] - correlations[at].max(least).min(greatest)).abs() * size(at).max(typical)
    };
    let groups = selection.groups().map(|(span, group)| {
        let along: f64 = span.clone().map(|at| values[at] * correlations[at]).sum();
        let value = group.value(&values[span.clone()]);
        match value == 0.0 && !group.holds_at_zero(&correlations[span]) {
            true => f64::INFINITY,
            false => (value - along).abs(),
        }
    });
    SPREAD * (selection.singles().map(single).sum::<f64>() + groups.sum::<f64>())
}

/// Moves the `model`'s slopes until scaling them would add no more than `enough` to the gap. Returns the step that
/// does so, which the coefficients do not take.
pub(super) fn repair(model: &mut PackedModel<'_>, selection: &Selection, values: &[f64], enough: f64) -> Vec<f64> {
    let (mut steps, allowed) = (vec![0.0; values.len()], enough / selection.value(values));
    let mut shift = |model: &mut PackedModel<'_>, at: usize, excess: f64| {
        let step = OVERSHOOT * excess / model.hessian().diagonal()[at];
        model.shift(at, step);
        steps[at] += step;
    };
    let excess_of = |at: usize, correlation: f64| {
        let coordinate = &selection.coordinates()[at];
        let (least, greatest) = coordinate.subgradients(values[at]);
        let excess = correlation - correlation.max(least.min(-coordinate.l1())).min(greatest.max(coordinate.l1()));
        Some(excess).filter(|excess| excess.abs() > 0.5 * allowed * coordinate.l1())
    };
    // The threads find the offenders, whose slopes are then read again, one step after another.
    let is_last = |_: &usize| {
        let (mut worst, mut correlations) = (0.0_f64, model.slopes_at(values.len(), |at| at));
        correlations.iter_mut().for_each(|slope| *slope = -*slope);
        for at in selection.singles() {
            let Some(excess) = excess_of(at, correlations[at]) else { continue };
            worst = worst.max(excess.abs() / selection.coordinates()[at].l1());
            excess_of(at, -model.slope(at)).into_iter().for_each(|excess| shift(model, at, excess));
        }
        for (span, group) in selection.groups() {
            let excess = 1.0 - group.feasible_scale(&correlations[span.clone()]);
            if excess > 0.5 * allowed {
                worst = worst.max(excess);
                span.clone().for_each(|at| correlations[at] = -model.slope(at));
                let excess = 1.0 - group.feasible_scale(&correlations[span.clone()]);
                span.for_each(|at| shift(model, at, excess * correlations[at]));
            }
        }
        worst <= allowed
    };
    let passes = (1..MOST_PASSES).find(is_last).unwrap_or(MOST_PASSES);
    tracing::trace!(passes, "repaired the dual point");
    steps
}
