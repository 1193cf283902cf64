//! Stating a problem, and checking it once.

use std::borrow::Cow;
use std::sync::Arc;

use ordinate_linalg::{Matrix, Threads, kernels};

use super::design::{Design, Options};
use super::share::Share;
use super::{Data, Problem};
use crate::internal::{Peers, Terms};
use crate::{Error, Input, Loss, Penalty, Squared, Team};

/// So few columns take too little memory to be worth leaving out.
const FEW_COLUMNS: usize = 100_000;
/// An objective below this has lost digits to underflow, if its slopes are below its root.
const LEAST_OBJECTIVE: f64 = 1e-280;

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
    team: Option<(&'a dyn Team, Vec<usize>)>,
    skip_empty: bool,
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
            team: None,
            skip_empty: false,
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

    /// Makes this one process's share of a problem: its matrix holds only the columns of `features`.
    ///
    /// Everything else, the penalty included, is that of the whole problem, and so are the models and certificates
    /// that come back. From [`ProblemBuilder::build`] on, all processes must make the same calls in the same order,
    /// with the same settings but for threads, time limits and cancellation.
    pub fn across(self, team: &'a dyn Team, features: impl Into<Vec<usize>>) -> Self {
        Self { team: Some((team, features.into())), ..self }
    }

    /// Lets the problem leave out its empty columns, where they are nearly all there is and the penalty treats all
    /// features alike. It then knows them only as zeros, so it cannot judge a model that uses them.
    #[doc(hidden)]
    pub fn skip_empty_columns(self) -> Self {
        Self { skip_empty: true, ..self }
    }

    /// Checks every part, and measures the columns in one pass over the matrix.
    pub fn build(mut self) -> Result<Problem<'a>, Error> {
        let Some((team, features)) = self.team.take() else { return self.build_alone() };
        let (peers, rows) = (Peers::new(team), [self.targets, self.weights.as_deref().unwrap_or_default()]);
        let mut share = Share::new(peers, features, self.matrix.columns(), rows)?;
        self.penalty = peers.agree(self.penalty.restricted(&share.features, share.total))?;
        let whole = self.matrix.view();
        let (data, terms) = peers.agree(self.check(whole).map_err(|error| share.locate(error)))?;
        share.shifted = peers.any(!data.design.shifts.is_empty());
        Ok(Problem { data: Arc::new(Data { peers, share: Some(share), ..data }), terms })
    }

    fn build_alone(mut self) -> Result<Problem<'a>, Error> {
        let (matrix, total) = (self.matrix, self.matrix.columns());
        let used = || (0..total).filter(|&feature| matrix.column(feature).stored() > 0).collect::<Vec<_>>();
        let mostly_empty = self.skip_empty && matrix.is_sparse() && total > FEW_COLUMNS.max(4 * matrix.stored());
        let narrowed = mostly_empty.then(used).and_then(|used| Some((self.penalty.narrowed(&used, total)?, used)));
        let Some((penalty, features)) = narrowed else {
            return self.check(matrix.view()).map(|(data, terms)| Problem { data: Arc::new(data), terms });
        };
        self.penalty = penalty;
        let used = matrix.select(features.iter().map(|&feature| (feature, 1.0)));
        let share = Share { features, total, shifted: false };
        let (data, terms) = self.check(used).map_err(|error| share.locate(error))?;
        Ok(Problem { data: Arc::new(Data { share: Some(share), ..data }), terms })
    }

    fn check(self, matrix: Matrix<'a>) -> Result<(Data<'a>, Terms), Error> {
        let Self { targets, weights, loss, penalty, intercept, standardize, threads, .. } = self;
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
        let (design, scales) = Design::new(
            matrix,
            weighted.then_some(&weights),
            Options { intercept, standardize, magnify: true },
            &threads,
        )?;
        let terms = Terms::new(penalty, design.matrix.columns(), scales)?.magnified(&design.magnifications)?;
        let best = if intercept { loss.best_constant(targets, &weights) } else { 0.0 };
        let null_margin = if best.is_finite() { best } else { 0.0 };
        let (peers, share) = Default::default();
        let mut data =
            Data { design, targets, weights, loss, intercept, null_margin, null_objective: 0.0, peers, share };
        let null = data.expand(vec![null_margin; targets.len()]);
        data.null_objective = null.loss();
        if !data.null_objective.is_finite() {
            return Err(Error::ObjectiveOverflow);
        }
        let steepest = || null.slopes().iter().fold(0.0, |most, slope| slope.abs().max(most));
        if null.loss().abs() < LEAST_OBJECTIVE && steepest() > 0.0 && steepest() <= 2.0 * LEAST_OBJECTIVE.sqrt() {
            return Err(Error::ObjectiveUnderflow);
        }
        Ok((data, terms))
    }
}
