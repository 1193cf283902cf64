//! Stating a problem, and checking it once.

use std::borrow::Cow;
use std::sync::Arc;

use ordinate_linalg::{Matrix, Threads, kernels};

use super::design::Design;
use super::{Data, Problem};
use crate::{Error, Input, Loss, Penalty, Squared, Terms};

/// The parts of a [`Problem`]. The default is least squares with an intercept, unit weights and no penalty.
#[derive(Debug, Clone)]
pub struct ProblemBuilder<'a> {
    matrix: &'a Matrix<'a>,
    targets: &'a [f64],
    weights: Option<Cow<'a, [f64]>>,
    loss: Arc<dyn Loss>,
    penalty: Penalty,
    intercept: bool,
    standardize: bool,
    threads: Option<Threads>,
}

impl<'a> Problem<'a> {
    /// Starts a problem with one target for each row. Classes are −1 and +1.
    pub fn builder(matrix: &'a Matrix<'a>, targets: &'a [f64]) -> ProblemBuilder<'a> {
        let (loss, penalty) = (Arc::new(Squared), Penalty::default());
        ProblemBuilder {
            matrix,
            targets,
            weights: None,
            loss,
            penalty,
            intercept: true,
            standardize: false,
            threads: None,
        }
    }
}

impl<'a> ProblemBuilder<'a> {
    /// Sets the loss.
    pub fn loss(self, loss: impl Loss + 'static) -> Self {
        Self { loss: Arc::new(loss), ..self }
    }

    /// Sets the penalty and the bounds.
    pub fn penalty(self, penalty: Penalty) -> Self {
        Self { penalty, ..self }
    }

    /// Sets a weight for each row. A weight of 2 counts as two copies of the row.
    pub fn weights(self, weights: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { weights: Some(weights.into()), ..self }
    }

    /// Whether to fit an unpenalised intercept.
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }

    /// Whether to penalise each coefficient as if its column had unit weighted variance. Coefficients and bounds
    /// stay on the data's own scale, and a constant column is left as it is.
    pub fn standardize(self, standardize: bool) -> Self {
        Self { standardize, ..self }
    }

    /// The threads that measure the columns. The default is one for each core.
    pub fn threads(self, threads: &Threads) -> Self {
        Self { threads: Some(threads.clone()), ..self }
    }

    /// Checks every part, and measures the columns in one pass over the matrix.
    pub fn build(self) -> Result<Problem<'a>, Error> {
        let Self { matrix, targets, weights, loss, penalty, intercept, standardize, threads } = self;
        Input::Targets.check_length(matrix.rows(), targets.len())?;
        Input::Targets.check_entries(targets, "finite", f64::is_finite)?;
        let weighted = weights.is_some();
        let weights = weights.unwrap_or_else(|| vec![1.0; matrix.rows()].into());
        Input::Weights.check_length(matrix.rows(), weights.len())?;
        Input::Weights.check_non_negative(&weights)?;
        match kernels::sum(&weights) {
            0.0 => return Err(Error::NoRows),
            f64::INFINITY => return Err(Error::ObjectiveOverflow),
            _ => loss.check(targets, &weights)?,
        }
        let threads = threads.unwrap_or_default();
        let (design, scales) = Design::new(matrix, weighted.then_some(&weights), intercept, standardize, &threads)?;
        let terms = Terms::new(penalty, matrix.columns(), scales)?;
        let best = if intercept { loss.best_constant(targets, &weights) } else { 0.0 };
        let null_margin = if best.is_finite() { best } else { 0.0 };
        let mut data = Data { design, targets, weights, loss, intercept, null_margin, null_objective: 0.0 };
        data.null_objective = data.expand(vec![null_margin; matrix.rows()]).loss();
        if !data.null_objective.is_finite() {
            return Err(Error::ObjectiveOverflow);
        }
        Ok(Problem { data: Arc::new(data), terms })
    }
}
