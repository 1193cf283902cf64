//! The penalty on one group of coefficients.

use ordinate_linalg::kernels;

use super::Coordinate;
use crate::root::rising_root;
use crate::{BlockPenalty, SmoothPiece};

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

    /// Whether 0 is allowed, and the penalty can hold the group there against `correlations`.
    pub fn holds_at_zero(&self, correlations: &[f64]) -> bool {
        self.coordinates.iter().all(|coordinate| coordinate.clamp(0.0) == 0.0)
            && self.excess(correlations) <= self.strength
    }

    /// Sets `values`, which are a guess, to the minimiser of `Σ curvature/2·x² − correlation·x` plus the penalty.
    pub fn minimise(&self, correlations: &[f64], curvatures: &[f64], values: &mut [f64]) {
        if self.holds_at_zero(correlations) {
            return values.fill(0.0);
        }
        // At a solution of norm `radius`, the group's term acts as a ridge of `strength/radius`.
        let at = |radius: f64| {
            let ridge = self.strength / radius;
            self.coordinates.iter().zip(correlations).zip(curvatures).map(
                move |((coordinate, &correlation), curvature)| {
                    (
                        coordinate.scale,
                        coordinate.minimise(correlation, curvature + ridge * coordinate.scale * coordinate.scale),
                    )
                },
            )
        };
        let radius = self.radius_by_newton(correlations, curvatures, self.norm(values)).unwrap_or_else(|| {
            // This ratio is nearly linear in the radius, so the search takes few steps.
            let mismatch = |radius: f64| match radius == 0.0 {
                true => (self.strength / self.excess(correlations)).min(1.0 - NOISE) - 1.0,
                false => radius / length(at(radius).map(|(scale, value)| scale * value)) - 1.0,
            };
            let guess = Some(self.norm(values)).filter(|&norm| norm > 0.0);
            let guess = guess.unwrap_or_else(|| length(at(f64::INFINITY).map(|(scale, value)| scale * value)));
            rising_root(mismatch, guess, NOISE)
        });
        values.iter_mut().zip(at(radius)).for_each(|(value, (_, solved))| *value = solved);
    }

    /// The norm of that minimiser, from a guess, if the members have no penalty of their own.
    ///
    /// At the norm `r`, `x/r = correlation/(curvature·r + strength)`. The reciprocal of that vector's length is concave
    /// in `r` and nearly linear, so after its first step Newton's method rises to where it is 1.
    fn radius_by_newton(&self, correlations: &[f64], curvatures: &[f64], mut radius: f64) -> Option<f64> {
        self.coordinates.iter().all(|coordinate| *coordinate == Coordinate::FREE).then_some(())?;
        for _ in 0..50 {
            let (mut square, mut fall) = (0.0, 0.0);
            for (correlation, curvature) in correlations.iter().zip(curvatures) {
                let inverse = (curvature * radius + self.strength).recip();
                let term = (correlation * inverse).powi(2);
                (square, fall) = (square + term, fall + term * inverse * curvature);
            }
            let next = (radius + square * (square.sqrt() - 1.0) / fall).max(0.0);
            // The error after a step is about the square of the step.
            if (next - std::mem::replace(&mut radius, next)).abs() <= 1e-8 * next {
                return Some(radius).filter(|radius| radius.is_normal());
            }
        }
        None
    }

    /// Each member's smooth piece. The curvature leaves out the norm's, which ties the members together.
    pub(crate) fn smooth_pieces(&self, values: &[f64]) -> impl Iterator<Item = Option<SmoothPiece>> {
        let norm = self.norm(values);
        self.coordinates.iter().zip(values).map(move |(coordinate, &value)| {
            let piece = coordinate.smooth_piece(value).filter(|_| norm > 0.0)?;
            Some(SmoothPiece {
                slope: piece.slope + self.strength * coordinate.scale * (coordinate.scale * value / norm),
                ..piece
            })
        })
    }

    /// The least strength that holds the group at 0 against `correlations`.
    pub(crate) fn excess(&self, correlations: &[f64]) -> f64 {
        length(
            self.coordinates
                .iter()
                .zip(correlations)
                .map(|(coordinate, &correlation)| coordinate.excess(correlation) / coordinate.scale),
        )
    }

    /// Whether the conjugate is finite at `correlations`.
    pub(crate) fn holds(&self, correlations: &[f64]) -> bool {
        self.overload(correlations, 1.0) <= 0.0
    }

    /// By what part the members' unbounded excess, at `factor` times the `correlations`, exceeds the strength.
    fn overload(&self, correlations: &[f64], factor: f64) -> f64 {
        let members = self
            .coordinates
            .iter()
            .zip(correlations)
            .filter(|(coordinate, correlation)| coordinate.limits(**correlation));
        let excesses =
            members.map(|(coordinate, correlation)| coordinate.soft_threshold(factor * correlation) / coordinate.scale);
        length(excesses) / self.strength - 1.0
    }

    /// The members' part of the gap when they pass on up to `most` times their `wish`, or their excess without one.
    fn split_gap(
        &self,
        values: &[f64],
        correlations: &[f64],
        most: f64,
        wish: impl Fn(&Coordinate, f64, f64) -> Option<f64> + Copy,
    ) -> f64 {
        let members = || {
            let members = self.coordinates.iter().zip(values).zip(correlations);
            members.map(|((coordinate, &value), &correlation)| {
                (coordinate, value, correlation, wish(coordinate, value, correlation))
            })
        };
        let forced = length(
            members()
                .filter(|member| member.3.is_none())
                .map(|(coordinate, _, correlation, _)| coordinate.soft_threshold(correlation) / coordinate.scale),
        );
        let room = (self.strength - forced).max(0.0).sqrt() * (self.strength + forced).sqrt();
        let wished = length(members().filter_map(|member| member.3));
        let factor = if wished > 0.0 { (room / wished).min(most) } else { 0.0 };
        let (mut gap, mut load) = (0.0, 0.0);
        for (coordinate, value, correlation, wish) in members() {
            let mut share =
                wish.map_or(coordinate.soft_threshold(correlation), |wish| factor * wish * coordinate.scale);
            if coordinate.limits(correlation - share) {
                share += coordinate.soft_threshold(correlation - share);
            }
            gap += coordinate.gap(value, correlation - share) - share * value;
            load += (share / coordinate.scale / self.strength).powi(2);
        }
        // The excess is a difference, so its rounding scales with the correlations.
        let size =
            length(members().map(|(coordinate, _, correlation, _)| correlation / coordinate.scale)) / self.strength;
        if load <= 1.0 + 8.0 * NOISE * (values.len() as f64 + size) { gap } else { f64::INFINITY }
    }
}

impl BlockPenalty for Group<'_> {
    fn value(&self, values: &[f64]) -> f64 {
        let members = self.coordinates.iter().zip(values);
        self.strength * self.norm(values) + members.map(|(coordinate, &value)| coordinate.value(value)).sum::<f64>()
    }

    fn prox(&self, values: &mut [f64], step: f64) {
        self.descend(&mut vec![0.0; values.len()], &mut vec![step.recip(); values.len()], values);
    }

    fn conjugate(&self, correlations: &[f64]) -> f64 {
        let nearest: Vec<f64> = self.coordinates.iter().map(|coordinate| coordinate.clamp(0.0)).collect();
        match self.feasible_scale(correlations) >= 1.0 - 4.0 * NOISE {
            true => self.gap(&nearest, correlations) - self.value(&nearest) + kernels::dot(correlations, &nearest),
            false => f64::INFINITY,
        }
    }

    fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        let (mut separable, mut growth) = (0.0, 0.0);
        let norms = (self.norm(from) + self.norm(to)).max(f64::MIN_POSITIVE);
        for ((coordinate, &from), &to) in self.coordinates.iter().zip(from).zip(to) {
            separable += coordinate.change(from, to);
            growth += coordinate.scale * (to - from) * (coordinate.scale * (to + from) / norms);
        }
        separable + self.strength * growth
    }

    fn feasible_scale(&self, correlations: &[f64]) -> f64 {
        if self.holds(correlations) {
            1.0
        } else {
            rising_root(|factor| self.overload(correlations, factor), 1.0, NOISE)
        }
    }

    /// Any split of the correlations between the norm and the members' own penalties gives a bound, as long as the
    /// norm's share is within its strength. Members that limit their correlation pass on their excess. The others share
    /// what is left, along their excess (right for a group at 0) or along their values (right for any other).
    fn gap(&self, values: &[f64], correlations: &[f64]) -> f64 {
        if self.coordinates.iter().all(|coordinate| coordinate.limits(1.0) && coordinate.limits(-1.0)) {
            // Every member passes on its excess, so there is no split to choose.
            let members = self.coordinates.iter().zip(values).zip(correlations);
            return self.strength * self.norm(values)
                + members
                    .map(|((coordinate, value), correlation)| coordinate.l1 * value.abs() - correlation * value)
                    .sum::<f64>();
        }
        let along_excess = self.split_gap(values, correlations, 1.0, |coordinate, _, correlation| {
            (!coordinate.limits(correlation)).then(|| coordinate.excess(correlation) / coordinate.scale)
        });
        let along_values = self.split_gap(values, correlations, f64::INFINITY, |coordinate, value, correlation| {
            // A member held away from 0 by a bound may need to pass on more than its excess.
            (!coordinate.limits(correlation) || (value != 0.0 && value == coordinate.clamp(0.0)))
                .then_some(value * coordinate.scale)
        });
        self.strength * self.norm(values) + along_excess.min(along_values)
    }

    fn score(&self, correlations: &[f64]) -> f64 {
        self.excess(correlations) - self.strength
    }

    fn smooth_piece(&self, values: &[f64], member: usize) -> Option<SmoothPiece> {
        self.smooth_pieces(values).nth(member).flatten()
    }

    fn descend(&self, correlations: &mut [f64], curvatures: &mut [f64], values: &mut [f64]) {
        (0..values.len()).for_each(|at| correlations[at] += curvatures[at] * values[at]);
        self.minimise(correlations, curvatures, values);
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
