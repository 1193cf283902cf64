//! Balls and simplices as constraints on blocks of coefficients (P-RCD, Application II).

use crate::scaled_penalty::length;
use crate::{BlockPenalty, Error};

/// The part of a set's size by which rounding may leave a point outside it.
const SLACK: f64 = 1e-11;

/// Confines a block to a convex set, and may add an L1 term. Give one for each block to
/// [`ProblemBuilder::block_penalties`](crate::ProblemBuilder::block_penalties).
///
/// A box needs no block: see [`Penalty::with_lower`](crate::Penalty::with_lower).
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ConvexSet {
    shape: Shape,
    size: f64,
    l1: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Shape {
    Ball,
    Simplex,
}

impl ConvexSet {
    /// The points whose Euclidean norm is at most `radius`.
    pub fn ball(radius: f64) -> Result<Self, Error> {
        Error::check_non_negative("the radius", radius).map(|()| Self { shape: Shape::Ball, size: radius, l1: 0.0 })
    }

    /// The points without a negative entry whose sum is `total`.
    pub fn simplex(total: f64) -> Result<Self, Error> {
        Error::check_non_negative("the total", total).map(|()| Self { shape: Shape::Simplex, size: total, l1: 0.0 })
    }

    /// Adds `strength·‖x‖₁`, which is constant on a simplex.
    pub fn with_l1(self, strength: f64) -> Result<Self, Error> {
        Error::check_non_negative("l1", strength).map(|()| Self { l1: strength, ..self })
    }
}

impl BlockPenalty for ConvexSet {
    fn value(&self, values: &[f64]) -> f64 {
        let sum: f64 = values.iter().map(|value| value.abs()).sum();
        let inside = match self.shape {
            Shape::Ball => length(values.iter().copied()) <= (1.0 + SLACK) * self.size,
            Shape::Simplex => {
                values.iter().all(|&value| value >= -SLACK * self.size) && (sum - self.size).abs() <= SLACK * self.size
            }
        };
        if inside { self.l1 * sum } else { f64::INFINITY }
    }

    fn prox(&self, values: &mut [f64], step: f64) {
        if self.shape == Shape::Simplex {
            return project_on_simplex(values, self.size);
        }
        values.iter_mut().for_each(|value| *value = shrink(*value, step * self.l1));
        let norm = length(values.iter().copied());
        if norm > self.size {
            values.iter_mut().for_each(|value| *value = *value / norm * self.size);
        }
    }

    fn conjugate(&self, correlations: &[f64]) -> f64 {
        let correlations = correlations.iter().copied();
        self.size
            * match self.shape {
                Shape::Ball => length(correlations.map(|correlation| shrink(correlation, self.l1))),
                Shape::Simplex => correlations.fold(f64::MIN, f64::max) - self.l1,
            }
    }

    fn score(&self, correlations: &[f64]) -> f64 {
        length(correlations.iter().map(|&correlation| shrink(correlation, self.l1)))
    }
}

fn shrink(value: f64, threshold: f64) -> f64 {
    value - value.max(-threshold).min(threshold)
}

/// Lowers all entries by one level and cuts them off at 0. Each round drops those that are below the level so far.
fn project_on_simplex(values: &mut [f64], total: f64) {
    // Measured from the largest, the entries that stay have the size of the total, however far away the point is.
    let largest = values.iter().copied().fold(f64::MIN, f64::max);
    values.iter_mut().for_each(|value| *value -= largest);
    let mut level = -total;
    loop {
        let kept = || values.iter().filter(|&&value| value > level);
        let next = (kept().sum::<f64>() - total) / kept().count() as f64;
        if next.is_nan() || next <= level {
            return values.iter_mut().for_each(|value| *value = (*value - level).max(0.0));
        }
        level = next;
    }
}
