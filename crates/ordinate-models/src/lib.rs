//! What is minimised: losses, penalties, problems, the duality gap and the fitted model.
//!
//! Nothing here iterates towards a solution, so the crate can judge a model from any source:
//!
//! ```
#![doc = include_str!("../examples/judge.rs")]
//! ```

mod allocation;
mod certificate;
mod error;
mod losses;
mod model;
mod penalty;
mod problem;
mod root;
mod smoothing;
mod team;
mod terms;

pub use allocation::{Allocation, Cost, Recovery};
pub use certificate::Certificate;
pub use error::{Error, Input};
pub use losses::{Exponential, Huber, Logistic, Loss, LossKind, Max, Poisson, Quantile, Squared, SquaredHinge};
pub use model::Model;
pub use penalty::{Bound, Groups, Penalty, Strength};
pub use problem::{Problem, ProblemBuilder};
pub use team::Team;

/// What Ordinate's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::certificate::{Audit, Certifier};
    pub use crate::losses::Nonsmooth;
    pub use crate::problem::{Expansion, Point};
    pub use crate::smoothing::{EntropySmoothing, EuclideanSmoothing, LogSumExp};
    pub use crate::team::Peers;
    pub use crate::terms::{Coordinate, Group, Selection, Terms};
}
