//! What is minimised: losses, penalties, problems, the duality gap and the fitted model.
//!
//! Nothing here iterates towards a solution, so the crate can judge a model from any source:
//!
//! ```
//! use ordinate_linalg::{Matrix, Threads};
//! use ordinate_models::{LossKind, Model, Penalty, Problem};
//!
//! let matrix = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0])?;
//! let problem = Problem::builder(&matrix, &[3.0, 1.0]).penalty(Penalty::l1(1.0)).intercept(false).build()?;
//! let model = Model::new(2, [(0, 2.0)], 0.0, LossKind::Squared)?;
//! let certificate = problem.certify(&model, &Threads::new(1))?;
//! assert_eq!((certificate.objective(), certificate.gap()), (3.0, Some(0.0)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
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
pub use certificate::{Audit, Certificate, Certifier};
pub use error::{Error, Input};
pub use losses::{
    Exponential, Huber, Logistic, Loss, LossKind, Max, Nonsmooth, Poisson, Quantile, Squared, SquaredHinge,
};
pub use model::Model;
pub use penalty::{Bound, Groups, Penalty, Strength};
pub use problem::{Expansion, Point, Problem, ProblemBuilder};
pub use smoothing::{EntropySmoothing, EuclideanSmoothing, LogSumExp};
pub use team::{Peers, Team};
pub use terms::{Coordinate, Group, Selection, Terms};
