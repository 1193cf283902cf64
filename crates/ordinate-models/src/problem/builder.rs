//! Stating a problem.

use std::borrow::Cow;
use std::sync::Arc;

use ordinate_linalg::{Design, Matrix, RowSubset, Threads};

use super::Problem;
use super::family::{Family, Response};
use super::share::Share;
use crate::{BlockPenalty, Cox, Datafit, Groups, Loss, Penalty, RowWise, Squared, Team};
use crate::{ModelFrame, ModelMatrix, Terms};
use ordinate_linalg::Peers;

/// The default of [`ProblemBuilder::copy_limit`].
const COPY_LIMIT: usize = 1 << 30;

/// The parts of a [`Problem`]. The default is least squares with an intercept, unit weights and no penalty.
#[derive(Debug, Clone)]
pub struct ProblemBuilder<'a> {
    pub(super) design: &'a dyn Design,
    pub(super) response: Response<'a>,
    pub(super) penalty: Penalty,
    pub(super) custom: Option<(Groups, Vec<Arc<dyn BlockPenalty>>)>,
    pub(super) copy_limit: usize,
    pub(super) intercept: bool,
    pub(super) standardize: bool,
    pub(super) threads: Option<Threads>,
    pub(super) team: Option<(&'a dyn Team, Vec<usize>)>,
    pub(super) row_peers: Peers<'a>,
    pub(super) skip_empty: bool,
    /// The features of the design's columns, if the empty ones have been left out.
    pub(super) used: Option<Share>,
    pub(super) filled: Vec<Filled>,
    pub(super) terms: Option<Arc<Terms>>,
    pub(super) learnt: Option<(&'a ModelFrame, &'a ModelMatrix)>,
    pub(super) smoothness: Option<f64>,
}

impl<'a> Problem<'a> {
    /// Starts a problem with one target for each row. Classes are −1 and +1.
    pub fn builder(matrix: &'a Matrix<'a>, targets: &'a [f64]) -> ProblemBuilder<'a> {
        Self::on_design(matrix, targets)
    }

    /// [`Problem::builder`] for data in any layout, which are used in place.
    pub fn on_design(design: &'a dyn Design, targets: &'a [f64]) -> ProblemBuilder<'a> {
        ProblemBuilder {
            design,
            response: Response {
                family: Family::Plain(Arc::new(RowWise(Squared))),
                width: 1,
                targets: targets.into(),
                weights: None,
                offsets: None,
                exposures: None,
            },
            penalty: Penalty::default(),
            custom: None,
            copy_limit: COPY_LIMIT,
            intercept: true,
            standardize: false,
            threads: None,
            team: None,
            row_peers: Peers::default(),
            skip_empty: false,
            used: None,
            filled: Vec::new(),
            terms: None,
            learnt: None,
            smoothness: None,
        }
    }
}

/// Some features, and the rows in which they were all missing.
pub type Filled = (std::ops::Range<usize>, Vec<usize>);

impl<'a> ProblemBuilder<'a> {
    /// Says which entries are means in place of missing cells: those of some features, in some rows.
    ///
    /// Cross-validation then fills them in each fold with the means of that fold's training rows.
    pub fn filled(self, filled: impl IntoIterator<Item = (std::ops::Range<usize>, Vec<usize>)>) -> Self {
        Self {
            filled: filled.into_iter().filter(|(features, rows)| !features.is_empty() && !rows.is_empty()).collect(),
            ..self
        }
    }

    /// Says which features are a factor's indicators, or products. There must be as many as the design has.
    pub fn terms(self, terms: Terms) -> Self {
        Self { terms: Some(Arc::new(terms)), ..self }
    }

    /// What [`ProblemBuilder::terms`] was told.
    pub fn given_terms(&self) -> Option<&Terms> {
        self.terms.as_deref()
    }

    /// What [`ProblemBuilder::weights`] was told.
    pub fn given_weights(&self) -> Option<&[f64]> {
        self.response.weights.as_deref()
    }

    /// What [`ProblemBuilder::offsets`] was told.
    pub fn given_offsets(&self) -> Option<&[f64]> {
        self.response.offsets.as_deref()
    }

    /// The classes of the multinomial loss, or else the targets of a row.
    pub fn given_outputs(&self) -> usize {
        if let Family::Multinomial(classes) = self.response.family { classes } else { self.response.width }
    }

    /// Sets a built-in loss by its kind. Classes and events must have been given already.
    pub fn kind(self, kind: crate::LossKind) -> Self {
        match (kind, self.response.family.clone()) {
            (crate::LossKind::Cox { ties }, Family::Cox(cox)) => self.cox(Cox::clone(&cox).ties(ties)),
            (crate::LossKind::Ordinal, Family::Multinomial(classes)) => self.ordinal(classes),
            _ => kind.row_wise().map(Family::Plain).into_iter().fold(self, Self::family),
        }
    }

    /// What [`ProblemBuilder::filled`] was told.
    #[doc(hidden)]
    pub fn filled_entries(&self) -> &[Filled] {
        &self.filled
    }

    /// The same on another design of that shape.
    #[doc(hidden)]
    pub fn with_design(self, design: &'a dyn Design) -> Self {
        Self { design, ..self }
    }

    /// What [`ProblemBuilder::cox`] was told.
    #[doc(hidden)]
    pub fn survival(&self) -> Option<&Cox> {
        if let Family::Cox(cox) = &self.response.family { Some(cox) } else { None }
    }

    /// Sets the loss.
    pub fn loss(self, loss: impl Loss + 'static) -> Self {
        self.datafit(RowWise(loss))
    }

    /// Sets a loss of all the margins together, in place of [`ProblemBuilder::loss`]. The solver `auto` takes it.
    pub fn datafit(self, datafit: impl Datafit + 'static) -> Self {
        self.family(Family::Plain(Arc::new(datafit)))
    }

    /// Sets the multinomial loss, with an output for each of so many `classes`. The targets number them from 0.
    pub fn multinomial(self, classes: usize) -> Self {
        self.family(Family::Multinomial(classes))
    }

    /// Sets the loss of proportional odds, for so many ordered `classes` that the targets number from 0. The model's
    /// [thresholds](crate::Model::thresholds) take the place of an intercept.
    pub fn ordinal(self, classes: usize) -> Self {
        self.family(Family::Ordinal(classes))
    }

    /// Sets minus Cox's log partial likelihood as the loss. The targets are times, and there is no intercept.
    pub fn cox(self, cox: Cox) -> Self {
        self.family(Family::Cox(Arc::new(cox)))
    }

    fn family(self, family: Family) -> Self {
        Self { response: Response { family, ..self.response }, ..self }
    }

    /// Fits so many targets for each row under the squared loss. A row's targets lie side by side.
    ///
    /// With several outputs, here and under [`ProblemBuilder::multinomial`], all that the penalty says of a feature holds
    /// for each of its coefficients, and a group holds all the coefficients of its features.
    pub fn outputs(self, outputs: usize) -> Self {
        Self { response: Response { width: outputs, ..self.response }, ..self }
    }

    /// Sets one penalty for each of the `groups`, in order of first appearance, in place of
    /// [`ProblemBuilder::penalty`]. The solver `auto` takes them with a smooth loss, and so do the
    /// parallel solvers with any of theirs.
    ///
    /// They are multiplied by [`Strength::Group`](crate::Strength::Group), which is 1 at first, so paths and
    /// cross-validation vary that. [Standardising](ProblemBuilder::standardize) under them copies the design.
    pub fn block_penalties<P: BlockPenalty + 'static>(
        self,
        groups: Groups,
        penalties: impl IntoIterator<Item = P>,
    ) -> Self {
        let penalties = penalties.into_iter().map(|penalty| Arc::new(penalty) as Arc<dyn BlockPenalty>);
        Self { custom: Some((groups, penalties.collect())), ..self }
    }

    /// The most bytes that an `f64` copy of a whole [`Design`] may take, unless it is a [`Matrix`]: 1 GiB by default.
    ///
    /// Within the limit, compressed rows are copied into columns, and Newton's method on all the columns packs them
    /// unless they are tall and dense. Beyond it both read the design in place, and the solvers other than `auto` refuse.
    /// Working sets are still packed, but for a dense one of one output whose Gram matrix is much smaller.
    pub fn copy_limit(self, bytes: usize) -> Self {
        Self { copy_limit: bytes, ..self }
    }

    /// The design as it was given.
    pub fn design(&self) -> &'a dyn Design {
        self.design
    }

    /// The same parts on some rows of the design, with their own weights.
    #[doc(hidden)]
    pub fn on_rows(self, rows: &'a RowSubset<'a>, weights: Vec<f64>) -> Self {
        // A matrix in memory has no limit, and neither have its rows.
        let copy_limit = if self.design.as_matrix().is_some_and(|matrix| !matrix.is_mapped()) {
            usize::MAX
        } else {
            self.copy_limit
        };
        Self {
            copy_limit,
            design: rows,
            response: self.response.without_exposures().on_rows(self.design.rows(), rows.kept(), weights),
            ..self
        }
    }

    /// Sets the penalty and the bounds.
    pub fn penalty(self, penalty: Penalty) -> Self {
        Self { penalty, ..self }
    }

    /// Sets a weight for each row. A weight of 2 counts as two copies of the row, but for Efron's ties.
    pub fn weights(self, weights: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { response: Response { weights: Some(weights.into()), ..self.response }, ..self }
    }

    /// Sets a number for each row that is added to its margin, such as a known part of it. With several
    /// outputs, there may be one for each of them instead.
    ///
    /// The model does not keep them: see [`Model::margins_with_offsets`](crate::Model::margins_with_offsets).
    pub fn offsets(self, offsets: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { response: Response { offsets: Some(offsets.into()), ..self.response }, ..self }
    }

    /// Says that each row is a sum over so many units, such as years, and that the model is of the rate for one unit. The
    /// loss must have a logarithmic link.
    ///
    /// The fit is that of the rates, weighted by the exposures. For counts, it has their logarithms as
    /// offsets. To predict a sum, pass those to [`Model::margins_with_offsets`](crate::Model::margins_with_offsets).
    pub fn exposures(self, exposures: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { response: Response { exposures: Some(exposures.into()), ..self.response }, ..self }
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
    #[doc(alias = "across_columns")]
    pub fn across(self, team: &'a dyn Team, features: impl Into<Vec<usize>>) -> Self {
        Self { team: Some((team, features.into())), row_peers: Peers::default(), ..self }
    }

    /// Makes this one process's share of a problem: the design, targets, weights and offsets are only those of its own
    /// rows, of which it needs at least one.
    ///
    /// The rules of [`ProblemBuilder::across`] hold. Every process takes the same steps, so they also need the same number
    /// of threads and kind of processor. It is for the solver `auto`, with a smooth loss of each row or the multinomial one.
    pub fn across_rows(self, team: &'a dyn Team) -> Self {
        Self { team: None, row_peers: Peers::new(team), ..self }
    }

    /// Lets the problem leave out its empty columns, where they are nearly all there is and the penalty treats all
    /// features alike. It then knows them only as zeros, so it cannot judge a model that uses them.
    pub fn skip_empty_columns(self) -> Self {
        Self { skip_empty: true, ..self }
    }
}
