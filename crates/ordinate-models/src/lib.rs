//! What is minimised: losses, penalties, problems, the duality gap and the fitted model.

mod error;
mod losses;
mod model;

pub use error::{Error, Input};
pub use losses::LossKind;
pub use model::Model;
