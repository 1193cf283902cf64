//! The penalty on one group of coefficients.

use super::Coordinate;
use crate::root::rising_root;

const NOISE: f64 = 4.0 * f64::EPSILON;

/// `strength·‖scale∘x‖` plus each member's own penalty. Slices hold one entry for each member.
#[derive(Debug, Clone, Copy)]
pub struct Group<'a> {
    coordinates: &'a [Coordinate],
    strength: f64,
}

impl<'a> Group<'a> {
    /// A group with a positive `strength`.
    pub fn new(coordinates: &'a [Coordinate], strength: f64) -> Self {
        Self { coordinates, strength }
    }

    /// The members' own penalties.
    pub fn coordinates(&self) -> &'a [Coordinate] {
        self.coordinates
    }

    /// The group strength times `v_G`.
    pub fn strength(&self) -> f64 {
        self.strength
    }

    /// `‖scale∘values‖`.
    pub fn norm(&self, values: &[f64]) -> f64 {
        length(self.coordinates.iter().zip(values).map(|(coordinate, value)| coordinate.scale * value))
    }

    /// Whether 0 is allowed, and the penalty can hold the group there against `pulls`.
    pub fn holds_at_zero(&self, pulls: &[f64]) -> bool {
        self.coordinates.iter().all(|coordinate| coordinate.clamp(0.0) == 0.0) && self.excess(pulls) <= self.strength
    }

    /// Sets `values` to the minimiser of `Σ curvature/2·x² − pull·x` plus the penalty.
    pub fn minimise(&self, pulls: &[f64], curvatures: &[f64], values: &mut [f64]) {
        if self.holds_at_zero(pulls) {
            return values.fill(0.0);
        }
        // At a solution of norm `radius`, the group's term acts as a ridge of `strength/radius`.
        let at = |radius: f64| {
            let ridge = self.strength / radius;
            self.coordinates.iter().zip(pulls).zip(curvatures).map(move |((coordinate, &pull), curvature)| {
                (coordinate.scale, coordinate.minimise(pull, curvature + ridge * coordinate.scale * coordinate.scale))
            })
        };
        // This ratio is nearly linear in the radius, so the search takes few steps.
        let mismatch = |radius: f64| match radius == 0.0 {
            true => (self.strength / self.excess(pulls)).min(1.0 - NOISE) - 1.0,
            false => radius / length(at(radius).map(|(scale, value)| scale * value)) - 1.0,
        };
        let guess = Some(self.norm(values)).filter(|&norm| norm > 0.0);
        let guess = guess.unwrap_or_else(|| length(at(f64::INFINITY).map(|(scale, value)| scale * value)));
        let radius = rising_root(mismatch, guess, NOISE);
        values.iter_mut().zip(at(radius)).for_each(|(value, (_, solved))| *value = solved);
    }

    /// The penalty at `to` less that at `from`, accurate even when they are close.
    pub fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        let (mut own, mut growth) = (0.0, 0.0);
        let norms = (self.norm(from) + self.norm(to)).max(f64::MIN_POSITIVE);
        for ((coordinate, &from), &to) in self.coordinates.iter().zip(from).zip(to) {
            own += coordinate.change(from, to);
            growth += coordinate.scale * (to - from) * (coordinate.scale * (to + from) / norms);
        }
        own + self.strength * growth
    }

    /// The least strength that holds the group at 0 against `pulls`.
    pub(crate) fn excess(&self, pulls: &[f64]) -> f64 {
        length(self.coordinates.iter().zip(pulls).map(|(coordinate, &pull)| coordinate.excess(pull) / coordinate.scale))
    }

    /// The largest factor up to 1 on `pulls` at which the group's norm can absorb what its members cannot.
    pub(crate) fn feasible_scale(&self, pulls: &[f64]) -> f64 {
        let overload = |factor: f64| {
            let members = self.coordinates.iter().zip(pulls).filter(|(own, pull)| own.limits(**pull));
            let excesses = members.map(|(own, pull)| own.shrink(factor * pull) / own.scale);
            length(excesses) / self.strength - 1.0
        };
        if overload(1.0) <= 0.0 { 1.0 } else { rising_root(overload, 1.0, NOISE) }
    }

    /// A bound on `g(values) + g*(pulls) − pulls·values`, tight at the optimum, for feasible `pulls`.
    ///
    /// Any split of the pulls between the norm and the members' own penalties gives a bound, as long as the norm's
    /// share is within its strength. Members that limit their pull pass on their excess. The others share what is
    /// left, along their excess (right for a group at 0) or along their values (right for any other).
    pub(crate) fn gap(&self, values: &[f64], pulls: &[f64]) -> f64 {
        if self.coordinates.iter().all(|own| own.limits(1.0) && own.limits(-1.0)) {
            // Every member passes on its excess, so there is no split to choose.
            let members = self.coordinates.iter().zip(values).zip(pulls);
            return self.strength * self.norm(values)
                + members.map(|((own, value), pull)| own.l1 * value.abs() - pull * value).sum::<f64>();
        }
        let along_excess = self
            .split_gap(values, pulls, 1.0, |own, _, pull| (!own.limits(pull)).then(|| own.excess(pull) / own.scale));
        let along_values = self.split_gap(values, pulls, f64::INFINITY, |own, value, pull| {
            // A member held away from 0 by a bound may need to pass on more than its excess.
            (!own.limits(pull) || (value != 0.0 && value == own.clamp(0.0))).then_some(value * own.scale)
        });
        self.strength * self.norm(values) + along_excess.min(along_values)
    }

    /// The members' part of the gap when they pass on up to `most` times their `wish`, or their excess without one.
    fn split_gap(
        &self,
        values: &[f64],
        pulls: &[f64],
        most: f64,
        wish: impl Fn(&Coordinate, f64, f64) -> Option<f64> + Copy,
    ) -> f64 {
        let members = || {
            let members = self.coordinates.iter().zip(values).zip(pulls);
            members.map(|((own, &value), &pull)| (own, value, pull, wish(own, value, pull)))
        };
        let forced =
            length(members().filter(|member| member.3.is_none()).map(|(own, _, pull, _)| own.shrink(pull) / own.scale));
        let room = (self.strength - forced).max(0.0).sqrt() * (self.strength + forced).sqrt();
        let wished = length(members().filter_map(|member| member.3));
        let factor = if wished > 0.0 { (room / wished).min(most) } else { 0.0 };
        let (mut gap, mut load) = (0.0, 0.0);
        for (own, value, pull, wish) in members() {
            let mut share = wish.map_or(own.shrink(pull), |wish| factor * wish * own.scale);
            if own.limits(pull - share) {
                share += own.shrink(pull - share);
            }
            gap += own.gap(value, pull - share) - share * value;
            load += (share / own.scale / self.strength).powi(2);
        }
        // The excess is a difference, so its rounding scales with the pulls.
        let size = length(members().map(|(own, _, pull, _)| pull / own.scale)) / self.strength;
        if load <= 1.0 + 8.0 * NOISE * (values.len() as f64 + size) { gap } else { f64::INFINITY }
    }
}

/// The Euclidean norm, also of entries whose squares leave the range of `f64`.
pub(crate) fn length(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let square: f64 = entries.clone().map(|entry| entry * entry).sum();
    if square.is_nan() || (1e-280..f64::INFINITY).contains(&square) {
        return square.sqrt();
    }
    match entries.clone().fold(0.0, |most, entry| entry.abs().max(most)) {
        largest @ (0.0 | f64::INFINITY) => largest,
        largest => largest * entries.map(|entry| (entry / largest).powi(2)).sum::<f64>().sqrt(),
    }
}
