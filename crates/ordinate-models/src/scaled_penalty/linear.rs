//! The duality gap of a selection under a linear term.
//!
//! The correlations are then `−Aᵀu − q`. Scaling `u` moves them towards `−q`, which need not be feasible.

use std::ops::Range;

use super::{Coordinate, Group, Selection};
use crate::BlockPenalty;

/// The halvings that find a scale to the last digit.
const HALVINGS: usize = 53;

/// `−Aᵀu` for a dual point `u`, how far each entry may be off, and `q`.
#[derive(Debug, Clone, Copy)]
pub struct Products<'a> {
    /// `−Aᵀu`.
    pub values: &'a [f64],
    /// Their errors.
    pub errors: &'a [f64],
    /// `q`.
    pub linear: &'a [f64],
}

impl Products<'_> {
    /// The least favourable correlation at a position, for `scale` times the dual point.
    fn correlation(&self, coordinates: &[Coordinate], at: usize, scale: f64) -> f64 {
        coordinates[at].at_worst(scale * self.values[at] - self.linear[at], scale * self.errors[at])
    }

    fn correlations(&self, coordinates: &[Coordinate], span: Range<usize>, scale: f64) -> Vec<f64> {
        span.map(|at| self.correlation(coordinates, at, scale)).collect()
    }
}

#[doc(hidden)]
impl Selection {
    /// The gap at the largest feasible multiple of a dual point, or infinity if there is none. `loss_gap` gives the
    /// loss's part, and `coordinates` stand in for the selection's own.
    pub fn linear_gap(
        &self,
        coordinates: &[Coordinate],
        values: &[f64],
        products: Products<'_>,
        loss_gap: impl Fn(f64) -> f64,
    ) -> f64 {
        let Some(scale) = self.largest_scale(coordinates, products) else { return f64::INFINITY };
        let single = |at: usize| coordinates[at].gap(values[at], products.correlation(coordinates, at, scale));
        let group = |(span, strength): &(Range<usize>, f64)| {
            let correlations = products.correlations(coordinates, span.clone(), scale);
            Group::new(&coordinates[span.clone()], *strength).gap(&values[span.clone()], &correlations)
        };
        // An error counts at the coefficient, and at the bound where the conjugate may be attained.
        let doubt = |at: usize| 2.0 * scale * products.errors[at] * coordinates[at].reach(values[at]);
        let gap = loss_gap(scale)
            + self.singles().map(single).sum::<f64>()
            + self.groups.iter().map(group).sum::<f64>()
            + (0..values.len()).map(doubt).sum::<f64>();
        if gap.is_nan() { f64::INFINITY } else { gap.max(0.0) }
    }

    /// 1 if that is feasible, and otherwise the end of the feasible scales that start at 0.
    pub(crate) fn largest_scale(&self, coordinates: &[Coordinate], products: Products<'_>) -> Option<f64> {
        let blocks = || {
            self.singles()
                .map(|at| (at..at + 1, None))
                .chain(self.groups.iter().map(|(span, strength)| (span.clone(), Some(*strength))))
        };
        let holds = |(span, strength): &(Range<usize>, Option<f64>), scale: f64| match *strength {
            Some(strength) => {
                let correlations = products.correlations(coordinates, span.clone(), scale);
                Group::new(&coordinates[span.clone()], strength).holds(&correlations)
            }
            None => {
                let (least, greatest) = coordinates[span.start].domain();
                (least..=greatest).contains(&products.correlation(coordinates, span.start, scale))
            }
        };
        let mut scale = 1.0;
        for block in blocks() {
            if !holds(&block, scale) {
                let (mut low, mut high) = (holds(&block, 0.0).then_some(0.0)?, scale);
                for _ in 0..HALVINGS {
                    let middle = 0.5 * (low + high);
                    *if holds(&block, middle) { &mut low } else { &mut high } = middle;
                }
                scale = low;
            }
        }
        blocks().all(|block| holds(&block, scale)).then_some(scale)
    }
}
