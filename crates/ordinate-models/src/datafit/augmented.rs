//! A loss with further rows that charge for breaking constraints.

use std::sync::Arc;

use ordinate_linalg::{Column, Threads};

use super::{Coupling, Datafit, MarginHessian, Observations};
use crate::{Expansion, LossKind};

/// Another datafit on the first rows. Each later one pays its weight times half the squared distance from its interval.
#[derive(Debug)]
pub(crate) struct Augmented {
    pub(crate) inner: Arc<dyn Datafit>,
    pub(crate) intervals: Vec<[f64; 2]>,
}

impl Augmented {
    /// The inner datafit's rows, and the others' weights.
    fn split<'r>(&self, all: Observations<'r>) -> (Observations<'r>, &'r [f64]) {
        let rows = all.weights.len() - self.intervals.len();
        (Observations::new(&all.targets[..rows], &all.weights[..rows]), &all.weights[rows..])
    }
}

/// The conjugate of the indicator of an interval.
fn support([lower, upper]: [f64; 2], slope: f64) -> f64 {
    if slope == 0.0 { 0.0 } else { slope * if slope > 0.0 { upper } else { lower } }
}

impl Datafit for Augmented {
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        self.expand_with_values(margins, rows, [&mut vec![0.0; margins.len()], slopes, curvatures])
    }

    fn expand_with_values(&self, margins: &[f64], rows: Observations<'_>, outputs: [&mut [f64]; 3]) -> f64 {
        let ((inner, weights), [values, slopes, curvatures]) = (self.split(rows), outputs);
        let first = inner.weights.len();
        let own = [&mut values[..first], &mut slopes[..first], &mut curvatures[..first]];
        let mut loss = self.inner.expand_with_values(&margins[..first], inner, own);
        for ((row, &[lower, upper]), weight) in (first..).zip(&self.intervals).zip(weights) {
            let beyond = margins[row] - margins[row].clamp(lower, upper);
            (slopes[row], curvatures[row]) = (weight * beyond, weight * f64::from(beyond != 0.0 || lower == upper));
            loss += 0.5 * weight * beyond * beyond;
        }
        loss
    }

    fn conjugate(&self, slopes: &[f64], rows: Observations<'_>) -> f64 {
        let (inner, weights) = self.split(rows);
        let (own, others) = slopes.split_at(inner.weights.len());
        let term = |((&interval, &slope), weight): ((&[f64; 2], &f64), &f64)| {
            support(interval, slope) + 0.5 * slope * slope / weight
        };
        self.inner.conjugate(own, inner) + self.intervals.iter().zip(others).zip(weights).map(term).sum::<f64>()
    }

    fn confine(&self, slopes: &mut [f64], rows: Observations<'_>) {
        let (inner, _) = self.split(rows);
        let (own, others) = slopes.split_at_mut(inner.weights.len());
        self.inner.confine(own, inner);
        others
            .iter_mut()
            .zip(&self.intervals)
            .filter(|row| support(*row.1, *row.0).is_infinite())
            .for_each(|row| *row.0 = 0.0);
    }

    fn gap(&self, margins: &[f64], slopes: &[f64], scale: f64, rows: Observations<'_>) -> f64 {
        let (inner, weights) = self.split(rows);
        let first = inner.weights.len();
        let term = |((row, &[lower, upper]), weight): ((usize, &[f64; 2]), &f64)| {
            let (nearest, slope) = (margins[row].clamp(lower, upper), scale * slopes[row]);
            0.5 * weight * (margins[row] - nearest - slope / weight).powi(2)
                + support([lower - nearest, upper - nearest], slope)
        };
        self.inner.gap(&margins[..first], &slopes[..first], scale, inner)
            + (first..).zip(&self.intervals).zip(weights).map(term).sum::<f64>()
    }

    fn is_quadratic(&self) -> bool {
        self.inner.is_quadratic() && self.intervals.iter().all(|[lower, upper]| lower == upper)
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        self.inner.coupling().map(|_| self as &dyn Coupling)
    }
}

impl Coupling for Augmented {
    fn kind(&self) -> LossKind {
        LossKind::Custom
    }

    fn margin_hessian<'s>(
        &'s self,
        at: &Expansion,
        rows: Observations<'s>,
        damping: f64,
    ) -> Box<dyn MarginHessian + 's> {
        let (rows, coupling) = (self.split(rows).0, self.inner.coupling().expect("only a coupled loss has a coupling"));
        let inner = coupling.margin_hessian(&at.first(rows.weights.len()), rows, damping);
        Box::new(Bordered { diagonal: [inner.diagonal(), &at.curvatures()[rows.weights.len()..]].concat(), inner })
    }

    /// A constraint's row loses by any change.
    fn contrasts(&self, change: &[f64], rows: Observations<'_>) -> (f64, f64) {
        let (rows, _) = self.split(rows);
        let (own, others) = change.split_at(rows.weights.len());
        let (gain, loss) = self.inner.coupling().map_or((0.0, 0.0), |coupling| coupling.contrasts(own, rows));
        (gain, others.iter().fold(loss, |loss, change| change.abs().max(loss)))
    }
}

/// A Hessian with a longer diagonal.
#[derive(Debug)]
struct Bordered<'a> {
    inner: Box<dyn MarginHessian + 'a>,
    diagonal: Vec<f64>,
}

impl MarginHessian for Bordered<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn times(&self, change: &[f64], threads: &Threads) -> Vec<f64> {
        let mut product = self.inner.times(&change[..self.inner.diagonal().len()], threads);
        product.extend((product.len()..change.len()).map(|row| self.diagonal[row] * change[row]));
        product
    }

    fn height(&self, most: usize) -> usize {
        self.inner.height(most)
    }

    fn lean(&self, column: Column<'_>, centre: f64, product: &mut [f64]) {
        self.inner.lean(column.first(self.inner.diagonal().len()), centre, product);
    }
}
