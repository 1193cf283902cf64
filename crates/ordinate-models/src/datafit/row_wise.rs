//! A loss of one row as a datafit.

use ordinate_linalg::kernels;

use super::{Datafit, Observations};
use crate::{Error, Loss};

/// The weighted sum of a [`Loss`] over the rows, or under [`Max`](crate::Max) its largest term.
#[derive(Debug, Clone, Copy, Default)]
pub struct RowWise<L>(pub L);

impl<L: Loss> Datafit for RowWise<L> {
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        self.expand_with_values(margins, rows, [&mut vec![0.0; margins.len()], slopes, curvatures])
    }

    fn conjugate(&self, slopes: &[f64], rows: Observations<'_>) -> f64 {
        let mut confined = slopes.to_vec();
        self.confine(&mut confined, rows);
        if confined != slopes {
            return f64::INFINITY;
        }
        let term = |((slope, &target), &weight): ((&f64, &f64), &f64)| {
            // The division can round a slope on the edge of its range to just outside.
            let (least, greatest) = self.0.slope_range(target);
            weight * self.0.conjugate((slope / weight).max(least).min(greatest), target)
        };
        slopes.iter().zip(rows.targets).zip(rows.weights).filter(|row| *row.1 > 0.0).map(term).sum()
    }

    fn confine(&self, slopes: &mut [f64], rows: Observations<'_>) {
        self.0.clamp_rows(slopes, rows.targets, rows.weights);
    }

    fn gap(&self, margins: &[f64], slopes: &[f64], scale: f64, rows: Observations<'_>) -> f64 {
        self.0.gap_rows(margins, rows.targets, rows.weights, slopes, scale)
    }

    fn is_quadratic(&self) -> bool {
        self.0.is_quadratic()
    }

    fn check(&self, rows: Observations<'_>) -> Result<(), Error> {
        self.0.check(rows.targets, rows.weights)
    }

    fn best_constant(&self, rows: Observations<'_>) -> f64 {
        self.0.best_constant(rows.targets, rows.weights)
    }

    fn as_loss(&self) -> Option<&dyn Loss> {
        Some(&self.0)
    }

    fn expand_with_values(&self, margins: &[f64], rows: Observations<'_>, outputs: [&mut [f64]; 3]) -> f64 {
        let [values, slopes, curvatures] = outputs;
        self.0.expand_rows(margins, rows.targets, rows.weights, [values, slopes, curvatures]);
        kernels::sum(values)
    }
}
