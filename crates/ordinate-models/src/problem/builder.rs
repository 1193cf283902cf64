//! Stating a problem, and checking it once.

use std::borrow::Cow;
use std::sync::Arc;

use ordinate_linalg::internal::Source;
use ordinate_linalg::{Design, Matrix, RowSubset, Threads, kernels};

use super::checking::Strictness;
use super::columns::{Columns, Options};
use super::family::{Family, Response, Rows};
use super::outputs::{Outputs, stack};
use super::share::Share;
use super::{Data, Problem};

use crate::internal::{Agreement, Peers, ScaledPenalty};
use crate::{BlockPenalty, Cox, Datafit, Error, Groups, Loss, Penalty, RowWise, Squared, Team};

/// The default of [`ProblemBuilder::copy_limit`].
const COPY_LIMIT: usize = 1 << 30;
/// So few columns take too little memory to be worth leaving out.
const FEW_COLUMNS: usize = 100_000;
/// An objective below this has lost digits to underflow, if its slopes are below its root.
const LEAST_OBJECTIVE: f64 = 1e-280;

/// The parts of a [`Problem`]. The default is least squares with an intercept, unit weights and no penalty.
#[derive(Debug, Clone)]
pub struct ProblemBuilder<'a> {
    design: &'a dyn Design,
    response: Response<'a>,
    penalty: Penalty,
    custom: Option<(Groups, Vec<Arc<dyn BlockPenalty>>)>,
    copy_limit: usize,
    intercept: bool,
    standardize: bool,
    threads: Option<Threads>,
    team: Option<(&'a dyn Team, Vec<usize>)>,
    row_peers: Peers<'a>,
    skip_empty: bool,
    filled: Vec<Filled>,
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
            filled: Vec::new(),
        }
    }
}

/// Some features, and the rows in which they were all missing.
pub type Filled = (std::ops::Range<usize>, Vec<usize>);

impl<'a> ProblemBuilder<'a> {
    /// Says which entries are means in place of missing cells: those of some features, in some rows.
    ///
    /// Cross-validation then fills them in each fold with the unweighted means of that fold's training rows.
    #[doc(hidden)]
    pub fn filled(self, filled: impl IntoIterator<Item = (std::ops::Range<usize>, Vec<usize>)>) -> Self {
        Self {
            filled: filled.into_iter().filter(|(features, rows)| !features.is_empty() && !rows.is_empty()).collect(),
            ..self
        }
    }

    /// Sets a built-in loss by its kind. Classes and events must have been given already.
    #[doc(hidden)]
    pub fn kind(self, kind: crate::LossKind) -> Self {
        match (kind, self.survival().cloned()) {
            (crate::LossKind::Cox { ties }, Some(cox)) => self.cox(cox.ties(ties)),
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
    pub fn block_penalties<P: BlockPenalty + 'static>(
        self,
        groups: Groups,
        penalties: impl IntoIterator<Item = P>,
    ) -> Self {
        let penalties = penalties.into_iter().map(|penalty| Arc::new(penalty) as Arc<dyn BlockPenalty>);
        Self { custom: Some((groups, penalties.collect())), ..self }
    }

    /// The most bytes that an `f64` copy of a whole [`Design`] may take, unless it is a [`Matrix`]. The default is 1
    /// GiB.
    ///
    /// Within the limit, compressed rows are copied into columns, and Newton's method on all the columns packs them
    /// unless they are tall and dense. Beyond it both read the design in place, and the solvers other than `auto` refuse.
    /// Working sets are still packed, but for a dense one of one output whose Gram matrix is much smaller.
    pub fn copy_limit(self, bytes: usize) -> Self {
        Self { copy_limit: bytes, ..self }
    }

    /// The design as it was given.
    #[doc(hidden)]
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
            response: self.response.on_rows(self.design.rows(), rows.kept(), weights),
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

    /// Sets a number for each row that is added to its margin, such as the logarithm of its exposure. With several
    /// outputs, there may be one for each of them instead.
    ///
    /// The model does not keep them: see [`Model::margins_with_offsets`](crate::Model::margins_with_offsets).
    pub fn offsets(self, offsets: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { response: Response { offsets: Some(offsets.into()), ..self.response }, ..self }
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
    #[doc(hidden)]
    pub fn skip_empty_columns(self) -> Self {
        Self { skip_empty: true, ..self }
    }

    /// Checks every part, and measures the columns in one pass over the matrix.
    pub fn build(mut self) -> Result<Problem<'a>, Error> {
        let Some((team, features)) = self.team.take() else { return self.build_alone() };
        if self.custom.is_some() {
            return Err(Error::Unsupported("custom block penalties do not run distributed".into()));
        }
        let Response { family, targets, weights, offsets, .. } = &self.response;
        if self.response.outputs() > 1 || matches!(family, Family::Cox(_)) {
            return Err(Error::Unsupported("multinomial, multi-task and Cox models do not run distributed".into()));
        }
        let (peers, rows) = (
            Peers::new(team),
            [targets, weights.as_deref().unwrap_or_default(), offsets.as_deref().unwrap_or_default()],
        );
        let mut share = Share::new(peers, features, self.design.columns(), rows)?;
        self.penalty = peers.agree(self.penalty.restricted(&share.features, share.total))?;
        let whole = self.source();
        let (data, penalty) = peers.agree(self.check(whole).map_err(|error| share.locate(error)))?;
        share.shifted = peers.any(!data.columns.shifts.is_empty());
        Ok(Problem { data: Arc::new(Data { peers, share: Some(share), ..data }), penalty })
    }

    fn build_alone(mut self) -> Result<Problem<'a>, Error> {
        if self.row_peers.is_team() {
            self.check_split()?;
        }
        let (mut source, mut share) = (self.source().split_among(self.row_peers), None);
        if let Some((matrix, features, penalty)) = self.without_empty_columns() {
            share = Some(Share { features, total: source.columns(), shifted: false });
            (source, self.penalty) = (matrix.into(), penalty);
        }
        let locate = |error: Error| match &share {
            Some(share) => share.locate(error),
            None => error,
        };
        let (data, penalty) = self.check(source).map_err(locate)?;
        let problem = Problem { data: Arc::new(Data { share, ..data }), penalty };
        problem.check_custom_parts(Strictness::Truth)?;
        Ok(problem)
    }

    /// Whether the problem can be split by rows, and all processes have the same columns and strengths.
    fn check_split(&self) -> Result<(), Error> {
        let is_sum = match &self.response.family {
            Family::Plain(datafit) => datafit.as_loss().is_some_and(|loss| loss.nonsmooth().is_none()),
            family => matches!(family, Family::Multinomial(_)),
        };
        let Penalty { l1, l2, group, .. } = self.penalty;
        let [is_sparse, is_slow, intercept] =
            [self.design.is_sparse(), self.design.is_slow_by_columns(), self.intercept].map(f64::from);
        let shape = [
            self.design.columns() as f64,
            self.response.outputs() as f64,
            is_sparse,
            is_slow,
            intercept,
            l1,
            l2,
            group,
        ];
        let cause = match () {
            () if !is_sum => "only the smooth losses of one row and the multinomial loss can be split by rows",
            () if self.penalty.linear.iter().flatten().any(|&term| term != 0.0) => {
                "a linear term does not run distributed"
            }
            () if self.row_peers.any(self.design.rows() == 0) => "every process needs a row; use fewer of them",
            () if !self.row_peers.are_alike(&shape) => "the processes differ in their features, layouts or strengths",
            () => return Ok(()),
        };
        Err(Error::Unsupported(cause.into()))
    }

    fn source(&self) -> Source<'a> {
        let source = Source::new(self.design).with_copy_limit(self.copy_limit);
        if !(source.is_slow_by_columns() && self.row_peers.all(source.may_copy(source.stored()))) {
            return source;
        }
        let all: Vec<usize> = (0..source.columns()).collect();
        source.pack(&all, &self.threads.clone().unwrap_or_default()).into()
    }

    /// The columns that have entries, their features and their penalty, if the others are to be left out.
    fn without_empty_columns(&self) -> Option<(Matrix<'static>, Vec<usize>, Penalty)> {
        let matrix = self
            .design
            .as_matrix()
            .filter(|_| self.skip_empty && self.custom.is_none() && !self.row_peers.is_team())?;
        (matrix.is_sparse() && matrix.columns() > FEW_COLUMNS.max(4 * matrix.stored())).then_some(())?;
        let used: Vec<usize> = (0..matrix.columns()).filter(|&feature| matrix.column(feature).stored() > 0).collect();
        let penalty = self.penalty.narrowed(&used, matrix.columns(), self.response.outputs())?;
        Some((matrix.pack(&used, &Threads::new(1)), used, penalty))
    }

    fn check(self, matrix: Source<'a>) -> Result<(Data<'a>, ScaledPenalty), Error> {
        let Self { response, penalty, custom, intercept, standardize, threads, row_peers, .. } = self;
        let (outputs, is_cox, weighted) =
            (response.outputs(), matches!(response.family, Family::Cox(_)), response.weights.is_some());
        if custom.is_some() && (standardize || penalty != Penalty::default() || outputs > 1) {
            return Err(Error::Unsupported(
                "custom block penalties take one output, no other penalty, and no standardisation".into(),
            ));
        }
        let (rows, threads, features) =
            (response.check(matrix.rows(), row_peers)?, threads.unwrap_or_default(), matrix.columns());
        // The partial likelihood has no intercept, but ignores a constant just as well.
        let (options, intercept) =
            (Options { intercept: intercept || is_cox, standardize, magnify: custom.is_none() }, intercept && !is_cox);
        let weights = row_peers.any(weighted).then_some(&*rows.weights);
        let (columns, penalty) = match custom {
            Some((groups, penalties)) => (
                Columns::new(matrix, weights, options, &threads)?.0,
                ScaledPenalty::custom(groups, penalties, features)?,
            ),
            None if outputs > 1 => stack(matrix, penalty, (outputs, weights), options, &threads)?,
            None => {
                let (columns, scales) = Columns::new(matrix, weights, options, &threads)?;
                let penalty = ScaledPenalty::new(penalty, features, scales)?.magnified(&columns.magnifications)?;
                (columns, penalty)
            }
        };
        if penalty.linear().is_some()
            && (rows.datafit.coupling().is_some()
                || rows.datafit.as_loss().is_some_and(|loss| loss.nonsmooth().is_some()))
        {
            return Err(Error::Unsupported(
                "a linear term does not work with the absolute, quantile, max, hinge, multinomial or cox loss".into(),
            ));
        }
        let intercepts = if intercept { rows.null_intercepts(outputs, row_peers) } else { vec![0.0; outputs] };
        let mut margins = intercepts.repeat(rows.targets.len() / outputs);
        let (Rows { datafit, targets, weights, offsets }, (peers, share, cross_products)) = (rows, Default::default());
        offsets.iter().for_each(|offsets| kernels::add_scaled(&mut margins, 1.0, offsets));
        let mut data = Data {
            columns: Arc::new(columns),
            targets,
            weights,
            offsets,
            datafit,
            intercept: intercept && outputs == 1,
            null_margin: if outputs == 1 { intercepts[0] } else { 0.0 },
            outputs: Outputs {
                count: outputs,
                null_intercepts: if intercept && outputs > 1 { intercepts } else { Vec::new() },
            },
            null_objective: 0.0,
            peers,
            share,
            cross_products,
        };
        data.measure_null(margins, &threads)?;
        Ok((data, penalty))
    }
}

impl Data<'_> {
    /// Sets the objective without coefficients, which have these `margins`, and checks that it is in range.
    pub(super) fn measure_null(&mut self, margins: Vec<f64>, threads: &Threads) -> Result<(), Error> {
        let null = self.expand(margins, threads);
        self.null_objective = null.loss();
        if !self.null_objective.is_finite() {
            return Err(Error::ObjectiveOverflow);
        }
        let steepest =
            || self.columns.data.peers().max(null.slopes().iter().fold(0.0, |most, slope| slope.abs().max(most)));
        if null.loss().abs() < LEAST_OBJECTIVE && steepest() > 0.0 && steepest() <= 2.0 * LEAST_OBJECTIVE.sqrt() {
            return Err(Error::ObjectiveUnderflow);
        }
        Ok(())
    }
}
