//! The parallel coordinate descent methods: one step loop, which they give different step sizes.

mod asynchronous;
mod descent;
mod distributed;
mod gradient_mapping;
mod monotone;
mod pcdm;
mod prcd;
mod rows;
mod schedule;
mod shared;
mod spcdm;
mod steps;
mod surface;
mod synchronous;

pub use gradient_mapping::GradientMapping;
pub use pcdm::Pcdm;
pub use prcd::Prcd;
pub use schedule::{SamplingKind, Schedule};
pub use spcdm::Spcdm;

use ordinate_models::Error;
use ordinate_sampling::SamplingError;

fn refusal(error: SamplingError) -> Error {
    match error {
        SamplingError::Parameter { name, value, requirement } => Error::Parameter { name, value, requirement },
        error => Error::Unsupported(error.to_string()),
    }
}
