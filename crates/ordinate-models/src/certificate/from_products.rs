//! The certificate of the squared loss from its cross products, without reading the rows.
//!
//! An error `δ` in the correlations hides at most `Σ δ·|x − x*|`. No loss is negative, so the penalty at `x*` is at most
//! `F(x)`. That limits the sum, which is added to the gap.

use ordinate_linalg::Threads;

use super::Certificate;
use super::precision::NEGLIGIBLE;
use crate::problem::{CrossProducts, Evaluation};
use crate::{BlockPenalty, Point, Problem, Selection};

impl CrossProducts {
    /// [`ProductCertifier::certify`] for one `point` of the `problem` whose products these are.
    pub fn certify(&self, problem: &Problem<'_>, point: &Point) -> Option<Certificate> {
        ProductCertifier::new(problem, self).certify(point)
    }
}

/// Certifies points of a problem from its cross products.
#[derive(Debug)]
pub struct ProductCertifier<'a> {
    problem: &'a Problem<'a>,
    products: &'a CrossProducts,
    selection: Selection,
}

impl<'a> ProductCertifier<'a> {
    /// The `products` must be the `problem`'s.
    pub fn new(problem: &'a Problem<'a>, products: &'a CrossProducts) -> Self {
        Self { problem, products, selection: problem.penalty(0..problem.blocks()) }
    }

    /// The penalty on all the blocks.
    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    /// The certificate of a `point` at its own residuals. `None` if rounding leaves the objective in doubt, or some
    /// coefficient has no penalty.
    pub fn certify(&self, point: &Point) -> Option<Certificate> {
        let Self { problem, products, selection } = self;
        let Evaluation { loss, loss_error, level_loss, correlations, errors } = products.evaluate(problem, point);
        let [values, correlations, errors] =
            [&point.coefficients, &correlations, &errors].map(|all| selection.gather(all));
        let objective = loss + selection.value(&values);
        let (mut by_norms, mut by_ridges) = (0.0_f64, 0.0);
        for ((coordinate, hold), error) in selection.coordinates().iter().zip(selection.holds()).zip(errors) {
            if coordinate.is_fixed() || error == 0.0 {
                continue;
            }
            match (error / hold, error * error / coordinate.l2()) {
                (part, square) if part * part * objective <= square => by_norms = by_norms.max(part),
                (_, square) => by_ridges += square,
            }
        }
        let hidden = 2.0 * (by_norms * objective + (2.0 * by_ridges * objective).sqrt());
        let loss_gap = |scale: f64| level_loss + (1.0 - scale).powi(2) * (loss - level_loss);
        let gap = selection.duality_gap(&values, &correlations, &Threads::new(1), loss_gap) + hidden + 2.0 * loss_error;
        let is_sure = loss_error <= NEGLIGIBLE * objective && (objective + gap).is_finite();
        (is_sure && problem.scaled_penalty().linear().is_none()).then_some(Certificate {
            objective,
            gap: Some(gap),
            scaled_gradient: None,
        })
    }
}
