//! From a builder's parts to a checked problem.

use std::sync::Arc;

use ordinate_linalg::internal::Source;
use ordinate_linalg::{Design, Threads, budget, kernels};

use super::checking::Strictness;
use super::columns::{Columns, Options};
use super::family::{Family, Response, Rows};
use super::outputs::{Outputs, stack};
use super::share::Share;
use super::{Data, Problem, ProblemBuilder};
use crate::internal::{Agreement, ConstraintRows, ScaledPenalty};
use crate::{Error, Input, Penalty};
use ordinate_linalg::Peers;

/// The fewest numbers that a fit keeps for each output of each row, and of each feature.
const NUMBERS_KEPT: (usize, usize) = (12, 6);
/// An objective below this has lost digits to underflow, if its slopes are below its root.
const LEAST_OBJECTIVE: f64 = 1e-280;

impl<'a> ProblemBuilder<'a> {
    /// Checks every part, and measures the columns in one pass over the matrix.
    pub fn build(self) -> Result<Problem<'a>, Error> {
        // One process must not leave the others waiting.
        if self.team.is_some() || self.row_peers.is_team() {
            self.assemble()
        } else {
            budget::attempt(|| self.assemble())?
        }
    }

    fn assemble(mut self) -> Result<Problem<'a>, Error> {
        self.row_peers.agree(self.response.check_exposures(self.design.rows()))?;
        self.response = self.response.without_exposures();
        self.exclude_chosen_references()?;
        self.settle_penalty()?;
        let Some((team, features)) = self.team.take() else { return self.build_alone() };
        if self.custom.is_some() {
            return Err(Error::Unsupported("custom block penalties do not run distributed".into()));
        }
        let Response { family, targets, weights, offsets, .. } = &self.response;
        if self.response.outputs() > 1 || matches!(family, Family::Cox(_) | Family::Ordinal(_)) {
            return Err(Error::Unsupported(
                "ordinal, multinomial, multi-task and Cox models do not run distributed".into(),
            ));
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

    fn exclude_chosen_references(&mut self) -> Result<(), Error> {
        let Some(terms) = &self.terms else { return Ok(()) };
        let features = terms.all().last().map_or(0, |last| last.features.end);
        for feature in terms.chosen_references() {
            let factors = self.penalty.factors.get_or_insert_with(|| vec![1.0; features]);
            Input::PenaltyFactors.check_length(features, factors.len())?;
            factors[feature] = f64::INFINITY;
        }
        Ok(())
    }

    fn build_alone(mut self) -> Result<Problem<'a>, Error> {
        if self.row_peers.is_team() {
            self.check_split()?;
        }
        let (source, share) = match self.narrowed() {
            Some(narrowed) => {
                self.penalty = narrowed.penalty;
                (narrowed.matrix.into(), Some(narrowed.share))
            }
            None => (self.source().split_among(self.row_peers), self.used.take()),
        };
        let locate = |error: Error| match &share {
            Some(share) => share.locate(error),
            None => error,
        };
        let (constraints, smoothness) = (std::mem::take(&mut self.penalty.constraints), self.smoothness);
        let curves = self.learnt.map(|(_, matrix)| matrix.curves.clone()).unwrap_or_default();
        let (data, penalty) = self.check(source).map_err(locate)?;
        let mut problem = Problem { data: Arc::new(Data { share, ..data }), penalty };
        if !constraints.0.is_empty()
            && (problem.outputs() > 1 || problem.nonsmooth().is_some() || problem.penalty.is_custom())
        {
            let cause =
                "constraints on several features, as of a monotone curve or factor, need a smooth loss of one output";
            return Err(Error::Unsupported(cause.into()));
        }
        let constraints =
            ConstraintRows::new(&constraints.0, problem.design().columns(), |at| problem.magnification(at))?;
        problem.penalty = problem.penalty.with_terms(curves, constraints);
        if let Some(smoothness) = smoothness.filter(|_| !problem.curves().is_empty()) {
            problem = problem.with_smoothness(&vec![smoothness; problem.curves().len()])?;
        }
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

    fn check(self, matrix: Source<'a>) -> Result<(Data<'a>, ScaledPenalty), Error> {
        let Self { response, penalty, custom, intercept, standardize, threads, row_peers, terms, .. } = self;
        let (outputs, is_shiftless, weighted) = (
            response.outputs(),
            matches!(response.family, Family::Cox(_) | Family::Ordinal(_)),
            response.weights.is_some(),
        );
        if custom.is_some() && (penalty != Penalty::default() || outputs > 1) {
            return Err(Error::Unsupported("custom block penalties take one output, and no other penalty".into()));
        }
        row_peers.agree(check_memory((matrix.rows(), matrix.columns(), outputs), 1))?;
        let (rows, threads, features) =
            (response.check(matrix.rows(), intercept, row_peers)?, threads.unwrap_or_default(), matrix.columns());
        // These losses have no intercept, but ignore a constant just as well.
        let (options, intercept) = (
            Options { intercept: intercept || is_shiftless, standardize, magnify: custom.is_none() },
            intercept && !is_shiftless,
        );
        let weights = row_peers.any(weighted).then_some(&*rows.weights);
        let (columns, penalty) = match custom {
            Some((groups, penalties)) if standardize => (
                Columns::standardised(matrix, weights, options.intercept, &threads)?,
                ScaledPenalty::custom(groups, penalties, features)?,
            ),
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
                "a linear term does not work with the absolute, quantile, max, hinge, multinomial, ordinal or cox loss"
                    .into(),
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
            terms,
            cross_products,
        };
        data.measure_null(margins, &threads)?;
        Ok((data, penalty))
    }
}

impl Problem<'_> {
    /// Whether there is memory for so many further `fits` of this size at once, beside their working sets.
    #[doc(hidden)]
    pub fn check_memory(&self, fits: usize) -> Result<(), Error> {
        let [rows, columns] = [self.targets().len(), self.intercept_columns().start].map(|all| all / self.outputs());
        self.row_peers().agree(check_memory((rows, columns, self.outputs()), fits))
    }
}

fn check_memory((rows, features, outputs): (usize, usize, usize), fits: usize) -> Result<(), Error> {
    let each = 8 * (NUMBERS_KEPT.0 * rows + NUMBERS_KEPT.1 * features);
    budget::check(each.saturating_mul(outputs).saturating_mul(fits)).map_err(|shortage| {
        let outputs = if outputs > 1 { format!(", each with {outputs} classes or targets") } else { String::new() };
        Error::Memory(format!("{shortage}: there are {rows} rows and {features} features{outputs}"))
    })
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
