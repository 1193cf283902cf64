//! A checked problem.

mod builder;
mod design;
mod escape;
mod evaluation;
mod point;
mod rebased;
mod share;
mod zeroing;

use std::borrow::Cow;
use std::sync::Arc;

pub use builder::ProblemBuilder;
use design::Design;
pub(crate) use design::rounding_of_sum;
pub use evaluation::Expansion;
use ordinate_linalg::Matrix;
pub use point::Point;
use share::Share;

use crate::internal::{Peers, Terms};
use crate::{Error, Loss, Strength};

/// `F = Σ wⱼ·loss(aⱼ·x + c, bⱼ)` plus a [`Penalty`](crate::Penalty), to be minimised. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Problem<'a> {
    pub(crate) data: Arc<Data<'a>>,
    terms: Terms,
}

/// What the problems of a path share.
#[derive(Debug)]
pub(crate) struct Data<'a> {
    pub(crate) design: Design<'a>,
    targets: &'a [f64],
    weights: Cow<'a, [f64]>,
    loss: Arc<dyn Loss>,
    intercept: bool,
    null_margin: f64,
    null_objective: f64,
    peers: Peers<'a>,
    share: Option<Share>,
}

impl<'a> Problem<'a> {
    /// The matrix that solvers work with: the data, with any column whose mean dwarfs its spread centred.
    #[doc(hidden)]
    pub fn matrix(&self) -> &Matrix<'a> {
        &self.data.design.matrix
    }

    /// One target for each row.
    pub fn targets(&self) -> &[f64] {
        self.data.targets
    }

    /// One weight for each row.
    pub fn weights(&self) -> &[f64] {
        &self.data.weights
    }

    /// The loss.
    pub fn loss(&self) -> &dyn Loss {
        &*self.data.loss
    }

    /// The penalty.
    #[doc(hidden)]
    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// The processes that hold the other columns, if the problem is [distributed](ProblemBuilder::across).
    #[doc(hidden)]
    pub fn peers(&self) -> Peers<'a> {
        self.data.peers
    }

    /// The number of features, on all processes together.
    pub fn features(&self) -> usize {
        self.data.share.as_ref().map_or(self.matrix().columns(), |share| share.total)
    }

    /// The feature that a column of [`Problem::matrix`] stands for.
    #[doc(hidden)]
    pub fn feature_of(&self, column: usize) -> usize {
        self.data.share.as_ref().map_or(column, |share| share.features[column])
    }

    /// Whether an intercept is fitted.
    pub fn has_intercept(&self) -> bool {
        self.data.intercept
    }

    /// `F` at `x = 0` with its best intercept, bounds aside.
    pub fn null_objective(&self) -> f64 {
        self.data.null_objective
    }

    /// The strength that a path varies: the groups' if there are any, and otherwise L1.
    pub fn path_strength(&self) -> Strength {
        if self.terms.has_groups() { Strength::Group } else { Strength::L1 }
    }

    /// The value of a strength.
    pub fn strength(&self, strength: Strength) -> f64 {
        self.terms.strength(strength)
    }

    /// The same problem with one strength changed. The two share their data and its measurements.
    pub fn with_strength(&self, strength: Strength, value: f64) -> Result<Self, Error> {
        Error::check_non_negative(if strength == Strength::L1 { "l1" } else { "group" }, value)?;
        if strength == Strength::Group && !self.terms.has_groups() {
            return Err(Error::Unsupported("a group strength needs groups".into()));
        }
        Ok(Self { data: self.data.clone(), terms: self.terms.with_strength(strength, value) })
    }

    /// Whether the two differ at most in their strengths, by [`Problem::with_strength`].
    #[doc(hidden)]
    pub fn shares_data_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.data, &other.data)
    }
}
