//! The experiments. Each is a file with an `EXPERIMENT`, listed in [`ALL`].

use crate::Result;
use crate::context::Context;
use crate::output::Report;

#[derive(Debug)]
pub struct Experiment {
    /// Starts with its paper's method, so that one word selects all of a paper's experiments.
    pub name: &'static str,
    pub about: &'static str,
    pub takes_data: bool,
    pub run: fn(&Context) -> Result<Report>,
}

mod spcdm_damping;

#[rustfmt::skip]
pub const ALL: &[Experiment] = &[
    spcdm_damping::EXPERIMENT,
];
