//! What the user asked of an experiment.

use std::path::PathBuf;

use clap::ValueEnum;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Scale {
    /// Seconds for each experiment
    Quick,
    /// The papers' sizes
    Paper,
}

#[derive(Debug)]
pub struct Context {
    pub scale: Scale,
    pub data: Option<PathBuf>,
    pub seed: u64,
    pub mpi: bool,
}

impl Context {
    /// The value for the chosen scale.
    pub fn pick<T>(&self, quick: T, paper: T) -> T {
        if self.scale == Scale::Quick { quick } else { paper }
    }
}
