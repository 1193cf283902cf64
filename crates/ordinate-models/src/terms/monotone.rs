//! Monotone terms as linear constraints.

use super::transform::Basis;
use super::{Direction, ModelFrame, Terms, Transform};
use crate::constraints::MOST_ROWS;
use crate::{Constraints, Error};

/// Combinations of a `transform`'s coefficients, none of which is negative if the term rises.
fn rises(transform: &Transform) -> Vec<Vec<(usize, f64)>> {
    let count = transform.features() - usize::from(transform.missing);
    match &transform.basis {
        Basis::Spline(spline) => spline.slopes().into_iter().map(|row| row.into_iter().enumerate().collect()).collect(),
        _ if transform.is_factor() => (1..count).map(|level| vec![(level - 1, -1.0), (level, 1.0)]).collect(),
        _ => (0..count).map(|feature| vec![(feature, 1.0)]).collect(),
    }
}

/// What keeps the effect of each monotone column so, at every level of the factors that it interacts with.
pub(super) fn constraints(frame: &ModelFrame, terms: &Terms, transforms: &[Transform]) -> Result<Constraints, Error> {
    let (all, mut constraints) = (terms.all(), Constraints::default());
    for (at, predictor) in frame.predictors.iter().enumerate() {
        let Some(direction) = predictor.options.direction else { continue };
        let involved = frame.interactions.iter().zip(&all[transforms.len()..]).filter(|(parts, _)| parts.contains(&at));
        let mut others =
            Vec::from_iter(involved.clone().flat_map(|(parts, _)| parts).copied().filter(|&part| part != at));
        others.sort_unstable();
        others.dedup();
        let is_square = involved.clone().any(|(parts, _)| parts.iter().filter(|&&part| part == at).count() > 1);
        if is_square || others.iter().any(|&other| !transforms[other].is_factor()) {
            return Err(predictor.refusal("a monotone column can interact with factors alone"));
        }
        let (rises, cells) = (
            rises(&transforms[at]),
            others.iter().fold(1, |cells: usize, &at| cells.saturating_mul(all[at].features.len())),
        );
        if cells.saturating_mul(rises.len()) > MOST_ROWS {
            return Err(
                predictor.refusal(format!("to be monotone at every level, it needs more than {MOST_ROWS} constraints"))
            );
        }
        let (lower, upper) =
            if direction == Direction::Increasing { (0.0, f64::INFINITY) } else { (f64::NEG_INFINITY, 0.0) };
        for (cell, rise) in (0..cells).flat_map(|cell| rises.iter().map(move |rise| (cell, rise))) {
            let level = |rest: &mut usize, &other: &usize| {
                let own = &all[other].features;
                Some(own.start + std::mem::replace(rest, *rest / own.len()) % own.len())
            };
            let levels = Vec::from_iter(others.iter().scan(cell, level));
            let entries = |&(own, entry): &(usize, f64)| {
                let (feature, levels) = (all[at].features.start + own, &levels);
                let products = involved.clone().filter_map(move |(_, term)| {
                    let factors = levels
                        .iter()
                        .copied()
                        .chain([feature])
                        .filter(|factor| term.parts.iter().any(|part| part.contains(factor)));
                    term.product_of(&Vec::from_iter(factors))
                });
                products.chain([feature]).map(move |feature| (feature, entry))
            };
            constraints = constraints.with(rise.iter().flat_map(entries), lower, upper);
        }
    }
    Ok(constraints)
}
