//! A checked problem.

pub mod aliasing;
mod builder;
mod building;
mod checking;
mod columns;
mod cross_products;
mod evaluation;
mod family;
mod gram_form;
mod lagrangian;
mod narrowing;
mod outputs;
mod point;
mod quadratic;
mod rebased;
mod share;
mod smoothness;
pub mod zeroing;

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

pub use builder::ProblemBuilder;
use columns::Columns;
pub(crate) use columns::rounding_of_sum;
pub use cross_products::CrossProducts;
pub(crate) use cross_products::Evaluation;
pub use evaluation::Expansion;
pub use gram_form::GramForm;
pub use lagrangian::{Lagrangian, Multiplier};
use ordinate_linalg::internal::Source;
use ordinate_linalg::{Design, Matrix, Threads, kernels};
use outputs::Outputs;
pub use point::Point;
pub use quadratic::Information;
use share::Share;

use crate::Terms;
use crate::internal::{Coupling, Nonsmooth, ScaledPenalty};
use crate::losses::Undefined;
use crate::{Datafit, Error, Input, Loss, LossKind, Observations, RowWise, Selection, Squared, Strength};
use ordinate_linalg::Peers;

/// `F = Σ wⱼ·loss(aⱼ·x + c + oⱼ, bⱼ)` plus a [`Penalty`](crate::Penalty), to be minimised. Cheap to clone.
///
/// In general `F = f(Ax + c) + g(x)`, for a [`Design`] `A`, a [`Datafit`] `f`, and a sum `g` of one
/// [`BlockPenalty`](crate::BlockPenalty) for each block.
#[derive(Debug, Clone)]
pub struct Problem<'a> {
    pub(crate) data: Arc<Data<'a>>,
    penalty: ScaledPenalty,
}

/// What the problems of a path share.
#[derive(Debug)]
pub(crate) struct Data<'a> {
    pub(crate) columns: Arc<Columns<'a>>,
    targets: Cow<'a, [f64]>,
    weights: Cow<'a, [f64]>,
    offsets: Option<Cow<'a, [f64]>>,
    datafit: Arc<dyn Datafit>,
    intercept: bool,
    outputs: Outputs,
    pub(crate) null_margin: f64,
    null_objective: f64,
    peers: Peers<'a>,
    share: Option<Share>,
    terms: Option<Arc<Terms>>,
    cross_products: OnceLock<CrossProducts>,
}

impl<'a> Data<'a> {
    /// Rows that stand in for a `problem`'s, with one output and no intercept. They keep its null objective.
    fn restating(
        problem: &Problem<'_>,
        columns: Columns<'a>,
        targets: Cow<'a, [f64]>,
        weights: Cow<'a, [f64]>,
        datafit: impl Datafit + 'static,
    ) -> Self {
        Self {
            columns: Arc::new(columns),
            targets,
            weights,
            offsets: None,
            datafit: Arc::new(datafit),
            intercept: false,
            outputs: Outputs::ONE,
            null_margin: 0.0,
            null_objective: problem.null_objective(),
            peers: Peers::default(),
            share: None,
            terms: None,
            cross_products: OnceLock::new(),
        }
    }

    /// The same rows and columns, borrowed, for one process.
    fn twin(&self) -> Data<'_> {
        Data {
            columns: self.columns.clone(),
            targets: Cow::Borrowed(&self.targets),
            offsets: self.offsets.as_deref().map(Cow::Borrowed),
            weights: Cow::Borrowed(&self.weights),
            datafit: self.datafit.clone(),
            share: self.share.clone(),
            terms: None,
            cross_products: OnceLock::new(),
            outputs: self.outputs.clone(),
            ..*self
        }
    }
}

impl<'a> Problem<'a> {
    /// The design that solvers work on, and that a [`Point`] goes with.
    ///
    /// It is the data, but that a column whose mean dwarfs its spread is centred, and one too small to square is
    /// scaled.
    pub fn design(&self) -> &dyn Design {
        self.source()
    }

    /// [`Problem::design`], with the operations that Ordinate's solvers use.
    #[doc(hidden)]
    pub fn source(&self) -> &Source<'a> {
        self.data.columns.source()
    }

    /// [`Problem::design`] as a matrix, for a `method` that needs every column at hand.
    pub fn matrix(&self, method: &str, threads: &Threads) -> Result<&Matrix<'_>, Error> {
        self.data.columns.matrix(threads).ok_or_else(|| {
            Error::Unsupported(match self.row_peers().is_team() {
                true => format!("{method} does not run on rows that are split among processes"),
                false => format!("{method} needs a copy of all the columns, which the copy limit does not allow"),
            })
        })
    }

    /// Puts short columns of one length together. A short column's loop ends unpredictably, unless its neighbours'
    /// are as long.
    #[doc(hidden)]
    pub fn order_by_length(&self, columns: &mut [usize]) {
        // A file that may not fit in memory is read in order.
        if self.source().as_matrix().is_some_and(Matrix::is_mapped)
            && !self.source().may_copy(self.source().stored())
            && !self.row_peers().is_team()
        {
            return;
        }
        let mut by_length = vec![Vec::new(); 65];
        columns.iter().for_each(|&column| by_length[self.data.columns.stored(column).min(64)].push(column));
        columns.copy_from_slice(&by_length.concat());
    }

    /// One target for each row. Under a loss of `z − b` alone, any offsets have been subtracted from them.
    pub fn targets(&self) -> &[f64] {
        &self.data.targets
    }

    /// One weight for each row.
    pub fn weights(&self) -> &[f64] {
        &self.data.weights
    }

    /// What is added to each row's margin, unless it is in the [targets](Problem::targets) instead.
    pub fn offsets(&self) -> Option<&[f64]> {
        self.data.offsets.as_deref()
    }

    /// The targets less the offsets: where `a·x + c` puts each row at the kink of a nonsmooth loss.
    pub fn kinks(&self) -> Cow<'_, [f64]> {
        let mut kinks = Cow::from(self.targets());
        self.offsets().iter().for_each(|offsets| kernels::add_scaled(kinks.to_mut(), -1.0, offsets));
        kinks
    }

    /// The targets and the weights.
    pub fn observations(&self) -> Observations<'_> {
        Observations::new(self.targets(), self.weights())
    }

    /// The loss of one row. A [`Datafit`] that couples rows has none, and this is then infinite everywhere.
    pub fn loss(&self) -> &dyn Loss {
        self.datafit().as_loss().unwrap_or(&Undefined)
    }

    /// The loss of all rows together.
    pub fn datafit(&self) -> &dyn Datafit {
        &*self.data.datafit
    }

    /// The loss's shape, if its slope jumps.
    #[doc(hidden)]
    pub fn nonsmooth(&self) -> Option<Nonsmooth> {
        self.loss().nonsmooth()
    }

    /// The number of blocks that the penalty is a sum over: the groups if there are any, and otherwise the columns.
    pub fn blocks(&self) -> usize {
        self.penalty.blocks()
    }

    /// The penalty on some blocks of [`Problem::design`].
    ///
    /// # Panics
    /// If a block is not below [`Problem::blocks`].
    pub fn penalty(&self, blocks: impl IntoIterator<Item = usize>) -> Selection {
        self.penalty
            .select_with_linear(blocks.into_iter().inspect(|&block| assert!(block < self.blocks(), "no such block")))
    }

    /// The penalty.
    #[doc(hidden)]
    pub fn scaled_penalty(&self) -> &ScaledPenalty {
        &self.penalty
    }

    /// The processes that hold the other columns, if the problem is [distributed](ProblemBuilder::across).
    #[doc(hidden)]
    pub fn peers(&self) -> Peers<'a> {
        self.data.peers
    }

    /// The processes that hold the other rows, if the problem is [split so](ProblemBuilder::across_rows).
    #[doc(hidden)]
    pub fn row_peers(&self) -> Peers<'a> {
        self.source().peers()
    }

    /// Whether it is one process's share, of either kind.
    pub fn is_distributed(&self) -> bool {
        self.peers().is_team() || self.row_peers().is_team()
    }

    /// The design for one output, if that of [`Problem::source`] is stacked from it.
    pub(crate) fn base(&self) -> Option<Source<'_>> {
        Some(self.source().as_stacked()?.base().view().split_among(self.row_peers()))
    }

    /// Whether coordinate steps go class by class: nothing ties a feature's classes, and many stay at zero.
    #[doc(hidden)]
    pub fn steps_by_class(&self) -> bool {
        self.loss_kind() == LossKind::Multinomial && !self.penalty.has_groups() && !self.penalty.is_smooth()
    }

    /// [`Coupling::contrasts`] over all the rows.
    pub(crate) fn contrasts(&self, coupling: &dyn Coupling, change: &[f64]) -> (f64, f64) {
        let (gain, loss) = coupling.contrasts(change, self.observations());
        (self.row_peers().max(gain), self.row_peers().max(loss))
    }

    /// The number of features, on all processes together.
    pub fn features(&self) -> usize {
        self.data.share.as_ref().map_or(self.intercept_columns().start / self.outputs(), |share| share.total)
    }

    /// The feature that a column of [`Problem::design`] stands for.
    pub fn feature_of(&self, column: usize) -> usize {
        let own = column / self.outputs();
        self.data.share.as_ref().map_or(own, |share| share.features[own])
    }

    /// The features of every process's listed columns, in order.
    pub(crate) fn features_of(&self, columns: &[usize]) -> Vec<usize> {
        let all = self.peers().join(columns.iter().map(|&column| self.feature_of(column) as f64).collect());
        let mut features: Vec<usize> = all.into_iter().map(|feature| feature as usize).collect();
        features.sort_unstable();
        features.dedup();
        features
    }

    /// Whether the loss at its best is the same for any constant that is added to a column.
    pub(crate) fn is_centred(&self) -> bool {
        self.has_intercept() || self.loss_kind().ignores_intercept()
    }

    /// Which loss this is, as recorded in a [`Model`](crate::Model).
    pub fn loss_kind(&self) -> LossKind {
        self.datafit().coupling().map_or_else(|| self.loss().kind(), |coupling| coupling.kind())
    }

    /// Whether an intercept is fitted beside the columns of [`Problem::design`].
    pub fn has_intercept(&self) -> bool {
        self.data.intercept
    }

    /// `F` at `x = 0` with its best intercept, bounds aside.
    pub fn null_objective(&self) -> f64 {
        self.data.null_objective
    }

    /// The strength that a path varies: the groups' if there are any, and otherwise L1.
    pub fn path_strength(&self) -> Strength {
        if self.penalty.has_groups() { Strength::Group } else { Strength::L1 }
    }

    /// The value of a strength.
    pub fn strength(&self, strength: Strength) -> f64 {
        self.penalty.strength(strength)
    }

    /// The same problem with one strength changed. The two share their data and its measurements.
    pub fn with_strength(&self, strength: Strength, value: f64) -> Result<Self, Error> {
        Error::check_non_negative(if strength == Strength::L1 { "l1" } else { "group" }, value)?;
        if strength == Strength::L1 && value > 0.0 {
            self.require_built_in_penalty("an L1 term")?;
        }
        if strength == Strength::Group && !self.penalty.has_groups() {
            return Err(Error::Unsupported("a group strength needs groups".into()));
        }
        Ok(Self { data: self.data.clone(), penalty: self.penalty.with_strength(strength, value) })
    }

    /// The same problem with another ridge strength.
    pub fn with_ridge(&self, l2: f64) -> Result<Self, Error> {
        Error::check_non_negative("l2", l2)?;
        if l2 > 0.0 {
            self.require_built_in_penalty("a ridge")?;
        }
        Ok(Self { data: self.data.clone(), penalty: self.penalty.with_ridge(l2) })
    }

    /// The same with each column's L1 term times its weight, which is not checked. Infinity excludes the column.
    pub fn with_l1_weights(&self, weights: Vec<f64>) -> Self {
        Self { data: self.data.clone(), penalty: self.penalty.with_l1_weights(weights) }
    }

    /// The same columns and penalty under another `loss`, with other `offsets`. Neither is checked.
    #[doc(hidden)]
    pub fn with_loss(&self, loss: impl Loss + 'static, offsets: Vec<f64>) -> Problem<'_> {
        let data = Data { offsets: Some(offsets.into()), datafit: Arc::new(RowWise(loss)), ..self.data.twin() };
        Problem { data: Arc::new(data), penalty: self.penalty.clone() }
    }

    /// The same columns, weights and penalty with other `targets`. The loss must be squared, of one output and without offsets.
    pub fn with_targets<'s>(
        &'s self,
        targets: impl Into<Cow<'s, [f64]>>,
        threads: &Threads,
    ) -> Result<Problem<'s>, Error> {
        let targets = targets.into();
        Input::Targets.check_length(self.targets().len(), targets.len())?;
        Input::Targets.check_entries(&targets, "finite", f64::is_finite)?;
        let null_margin = if self.has_intercept() { Squared.best_constant(&targets, self.weights()) } else { 0.0 };
        let mut data = Data { targets, null_margin, ..self.data.twin() };
        let square = |target: f64, weight: f64| 0.5 * weight * (target - null_margin) * (target - null_margin);
        data.null_objective = kernels::sum_pairs(&data.targets, self.weights(), square);
        // Only an objective near the ends of the range needs a closer look.
        if !(1e-200..1e200).contains(&data.null_objective) {
            data.measure_null(vec![null_margin; self.targets().len()], threads)?;
        }
        Ok(Problem { data: Arc::new(data), penalty: self.penalty.clone() })
    }

    /// Refuses a custom penalty on behalf of something that cannot work with one.
    #[doc(hidden)]
    pub fn require_built_in_penalty(&self, what: &str) -> Result<(), Error> {
        match self.penalty.is_custom() {
            true => Err(Error::Unsupported(format!("{what} does not work with custom block penalties"))),
            false => Ok(()),
        }
    }

    /// Whether the penalty is a ridge on every coefficient, and nothing else.
    #[doc(hidden)]
    pub fn is_ridged(&self) -> bool {
        self.penalty.is_smooth() && self.penalty.linear().is_none() && self.penalty.unpenalised().is_empty()
    }

    /// Whether the two differ at most in their strengths, by [`Problem::with_strength`].
    pub fn shares_data_with(&self, other: &Self) -> bool {
        self.has_rows_of(other)
            && self.penalty.ridge() == other.penalty.ridge()
            && self.smoothness() == other.smoothness()
    }

    /// Whether the two differ at most in their strengths and their ridge.
    pub fn has_rows_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.data, &other.data)
    }
}
