//! A Newton step that stops at kinks and bounds.

use std::ops::Range;

use ordinate_linalg::Cholesky;
use ordinate_linalg::costs;
use ordinate_models::internal::Group;

/// The part of its diagonal that is added to a Gram matrix, so that rounding cannot make a step go uphill.
pub(super) const DAMPING: f64 = 1e-9;

/// How far the penalty stays smooth.
pub(super) struct Limits<'a> {
    /// The ends for each position.
    pub(super) stretches: Vec<(f64, f64)>,
    pub(super) groups: Vec<(Range<usize>, Group<'a>)>,
}

/// Follows the Newton step until a coefficient reaches zero or a bound, leaves that one there, and goes on.
///
/// On a singular active set the step runs along the null space, so this also thins a support that exceeds the rank.
pub(super) fn walk(
    factor: &mut Cholesky,
    positions: &mut Vec<usize>,
    Limits { stretches, groups }: &Limits<'_>,
    values: &[f64],
    downhill: &[f64],
    (mut budget, interrupted): (f64, &dyn Fn() -> bool),
) -> Vec<f64> {
    let (mut next, mut remaining) = (values.to_vec(), 1.0);
    let stretch = |position: usize| stretches[position];
    loop {
        let mut step: Vec<f64> = positions.iter().map(|&position| remaining * downhill[position]).collect();
        factor.solve(&mut step);
        let mut direction = vec![0.0; values.len()];
        positions.iter().zip(step).for_each(|(&position, step)| direction[position] = step);
        let (mut length, mut blocked) = (1.0, None);
        for &position in positions.iter() {
            let end = if direction[position] > 0.0 { stretch(position).1 } else { stretch(position).0 };
            if (end - next[position]).abs() < length * direction[position].abs() {
                (length, blocked) = ((end - next[position]) / direction[position], Some((position..position + 1, end)));
            }
        }
        // A group's counterpart of changing sign is to turn against its first direction.
        for (span, group) in groups {
            let along = |vector: &[f64]| -> f64 {
                span.clone()
                    .zip(group.coordinates())
                    .map(|(at, coordinate)| coordinate.scale() * values[at] * (coordinate.scale() * vector[at]))
                    .sum()
            };
            let (ahead, speed) = (along(&next), -along(&direction));
            if ahead > 0.0 && ahead < length * speed {
                (length, blocked) = (ahead / speed, Some((span.clone(), 0.0)));
            }
        }
        for &position in positions.iter() {
            let (low, high) = stretch(position);
            next[position] = (next[position] + length * direction[position]).max(low).min(high);
        }
        let Some((span, end)) = blocked else { return next };
        next[span.clone()].fill(end);
        for index in (0..positions.len()).rev() {
            if span.contains(&positions[index]) {
                positions.remove(index);
                factor.remove(index);
                budget -= costs::square_product(positions.len());
            }
        }
        remaining *= 1.0 - length;
        budget -= costs::square_product(positions.len());
        if budget < 0.0 || interrupted() {
            return next;
        }
    }
}

/// The most members of a cluster, below a `limit`, whose factor and walk are within a `budget`.
pub(super) fn largest_cluster(limit: usize, budget: f64) -> usize {
    (1..limit).take_while(|&size| 2.0 * costs::cholesky(size) <= budget).count()
}

/// Drops the last `members` of a cluster until their `cost` is within a `budget`. It is false if fewer than two are left.
pub(super) fn trim_cluster(members: &mut Vec<usize>, budget: f64, cost: impl Fn(&[usize]) -> f64) -> bool {
    while members.len() >= 2 && cost(members) > budget {
        members.truncate(members.len() * 3 / 4);
    }
    members.len() >= 2
}
