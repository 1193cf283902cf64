//! The tests (20) and (21), which say when a model has been minimised well enough.

use ordinate_models::BlockPenalty;
use ordinate_models::internal::{Coordinate, Group};

use crate::blocks::Subproblem;

/// The memory for a group's proximal step.
#[derive(Debug, Default)]
pub(super) struct Stationarity {
    correlations: Vec<f64>,
    ones: Vec<f64>,
    nearest: Vec<f64>,
}

impl Stationarity {
    /// Whether the model has fallen, and the two [residuals](Self::residuals) sum to at most `allowed`.
    pub(super) fn accepts(&mut self, model: &Subproblem, allowed: f64) -> bool {
        let (residual, distance) = self.residuals(model);
        residual + distance <= allowed
            && model.smooth_change() + model.selection.change(&model.start, &model.values) < 0.0
    }

    /// The squared norm of `g_S` in (17), and its squared distance from the model's subdifferential.
    ///
    /// By Moreau's identity, `g_S = y − prox(y − G)` at the coefficients `y` and the slopes `G`.
    pub(super) fn residuals(&mut self, model: &Subproblem) -> (f64, f64) {
        let (mut residual, mut distance) = (0.0, 0.0);
        for at in model.selection.singles().filter(|&at| !model.is_balanced(at)) {
            let (coordinate, value, slope) = (model.selection.coordinates()[at], model.values[at], model.slopes[at]);
            let nearest = coordinate.minimise(value - slope, 1.0);
            // Where the penalty has a slope, this form keeps a residual that is tiny beside the coefficient.
            let entry = if coordinate.smooth_stretch(nearest).is_some() {
                slope + coordinate.slope(nearest)
            } else {
                value - nearest
            };
            residual += entry * entry;
            distance += beyond(&coordinate, value, entry - slope).powi(2);
        }
        for (span, group) in model.selection.groups() {
            let parts = self.of_group(group, &model.values[span.clone()], &model.slopes[span]);
            (residual, distance) = (residual + parts.0, distance + parts.1);
        }
        (residual, distance)
    }

    fn of_group(&mut self, group: Group<'_>, values: &[f64], slopes: &[f64]) -> (f64, f64) {
        self.correlations.clear();
        self.correlations.extend(values.iter().zip(slopes).map(|(value, slope)| value - slope));
        self.ones.resize(values.len(), 1.0);
        values.clone_into(&mut self.nearest);
        group.minimise(&self.correlations, &self.ones, &mut self.nearest);
        let norm = group.norm(values);
        let ridge = if norm > 0.0 { group.strength() / norm } else { 0.0 };
        let (mut residual, mut distance, mut scaled) = (0.0, 0.0, 0.0);
        for (((coordinate, &value), slope), nearest) in
            group.coordinates().iter().zip(values).zip(slopes).zip(&self.nearest)
        {
            let excess = beyond(
                coordinate,
                value,
                value - nearest - slope - ridge * coordinate.scale() * coordinate.scale() * value,
            );
            residual += (value - nearest).powi(2);
            distance += excess * excess;
            scaled += (excess / coordinate.scale()).powi(2);
        }
        // At 0 the norm absorbs up to its strength. With unequal scales this errs high, which only makes (21) stricter.
        let left = if norm > 0.0 { 1.0 } else { (1.0 - group.strength() / scaled.sqrt()).max(0.0) };
        (residual, left * left * distance)
    }
}

/// How far `slope` lies outside the penalty's subgradients at `value`.
#[inline]
fn beyond(coordinate: &Coordinate, value: f64, slope: f64) -> f64 {
    let (least, greatest) = coordinate.subgradients(value);
    slope - slope.max(least).min(greatest)
}
