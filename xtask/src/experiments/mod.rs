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

mod fcd_logistic;
mod icd_angular;
mod icd_lasso;
mod icd_spectra;
mod prcd_allocation;
mod prcd_angular;
mod prcd_error_bound;
mod prcd_lasso;
mod prcd_mpi;
mod spcdm_damping;
mod spcdm_minimax;
mod spcdm_scaling;
mod threads;

#[rustfmt::skip]
pub const ALL: &[Experiment] = &[
    spcdm_damping::EXPERIMENT,
    spcdm_minimax::EXPERIMENT,
    spcdm_scaling::ABSOLUTE,
    spcdm_scaling::EXPONENTIAL,
    prcd_lasso::BATCHES,
    prcd_lasso::SPARSITY,
    prcd_lasso::RULES,
    prcd_error_bound::EXPERIMENT,
    prcd_angular::EXPERIMENT,
    prcd_allocation::EXPERIMENT,
    threads::PCDM,
    threads::SPCDM,
    threads::PRCD,
    icd_angular::TALL,
    icd_angular::TALL_EXACT,
    icd_angular::TALL_LARGE,
    icd_angular::WIDE,
    icd_angular::WIDE_LARGE,
    icd_angular::REAL,
    icd_lasso::EXPERIMENT,
    icd_spectra::EXPERIMENT,
    fcd_logistic::LASSO,
    fcd_logistic::RIDGE,
];
