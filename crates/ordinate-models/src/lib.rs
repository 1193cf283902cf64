//! What is minimised: losses, penalties, problems, the duality gap, and the fitted model with its standard errors.
//!
//! Nothing here iterates towards a solution, so the crate can judge a model from any source:
//!
//! ```
#![doc = include_str!("../examples/judge.rs")]
//! ```
//!
//! A [`Problem`] is `f(Ax + c) + g(x)`, and each letter can be your own: `A` is a [`Design`](ordinate_linalg::Design),
//! `f` a [`Loss`] or a [`Datafit`], and `g` a [`Penalty`] or one [`BlockPenalty`] for each block. [`smoothing`] has
//! smooth stand-ins for the nonsmooth losses.

mod agreement;
mod allocation;
mod block_penalty;
mod certificate;
mod constraints;
mod convex_set;
mod curvature;
mod datafit;
mod error;
mod inference;
mod losses;
mod measure;
mod minimiser;
mod model;
mod normal_equations;
mod penalty;
mod problem;
mod root;
mod scaled_penalty;
pub mod smoothing;
mod terms;

pub use allocation::{Allocation, BlockAllocation, BlockCost, Cost, Recovery, costs};
pub use block_penalty::{BlockPenalty, SmoothPiece};
pub use certificate::{Certificate, Certification};
pub use constraints::Constraints;
pub use convex_set::ConvexSet;
pub use datafit::{Baseline, Cox, Datafit, Observations, RowWise, Ties};
pub use error::{Error, Input};
pub use inference::{ErrorMethod, ErrorOptions, Inference, Interval, Parameter, Test};
pub use losses::{
    Binomial, Exponential, Gamma, Hinge, Huber, Logistic, Loss, LossKind, Max, NegativeBinomial, Poisson, Probit,
    Quantile, Squared, SquaredHinge, Tweedie,
};
pub use measure::{Check, Comparison, Forecast, Measure, Outcomes};
pub use model::{Model, Output};
pub use normal_equations::LeftOut;
#[doc(inline)]
pub use ordinate_linalg::Team;
pub use penalty::{Bound, Groups, Penalty, Strength};
pub use problem::{Expansion, Point, Problem, ProblemBuilder};
pub use scaled_penalty::Selection;
pub use terms::{
    Curve, Direction, Form, Levels, ModelFrame, ModelMatrix, Predictor, Term, TermOptions, Terms, Transform, Variable,
};

/// What Ordinate's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::agreement::Agreement;
    pub use crate::certificate::{Certifier, Concomitant, FactoredEquations, ProductCertifier, Truncated};
    pub use crate::constraints::ConstraintRows;
    pub use crate::curvature::{CoupledHessian, CoupledSystem};
    pub use crate::datafit::{Coupling, MarginHessian, RowBlocks};
    pub use crate::losses::Nonsmooth;
    pub use crate::minimiser::{culprits, is_unbounded, lacks_minimiser, separates};
    pub use crate::model::likeliest;
    pub use crate::normal_equations::NormalEquations;
    pub use crate::problem::{CrossProducts, GramForm, Information, Lagrangian, Multiplier, aliasing, zeroing};
    pub use crate::scaled_penalty::{Block, Coordinate, Group, Products, ScaledPenalty};
    pub use crate::smoothing::log_sum_exp::LogSumExp;
}
