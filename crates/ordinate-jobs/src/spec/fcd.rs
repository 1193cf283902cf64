//! The options of fcd alone.

use std::path::PathBuf;

use ordinate_io::Dataset;
use ordinate_solvers::{Curvature, Fcd};
use serde::{Deserialize, Serialize};

use super::blocks::{BlockOptions, read_matrix};
use super::parsing::{finite, named};
use super::set;
use crate::error::Result;

/// The options of [`Fcd`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct FcdOptions {
    /// fcd: the model's matrix: identity, a number (that multiple of it), lipschitz, diagonal, minor, or lbfgs[:PAIRS] [default: minor]
    #[arg(long, value_name = "NAME", value_parser = curvature, allow_hyphen_values = true)]
    pub curvature: Option<Curvature>,
    /// fcd: a Matrix Market file whose principal minors are the model's matrix
    #[arg(long, value_name = "FILE")]
    pub curvature_matrix: Option<PathBuf>,
    /// fcd: the part of the model's residual that a step may leave, η [default: 0.9]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub forcing: Option<f64>,
    /// fcd: the part of the predicted fall that the line search asks for, θ [default: 0.001]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub sufficient_decrease: Option<f64>,
}

fn curvature(text: &str) -> Result<Curvature, &'static str> {
    let pairs =
        if text == "lbfgs" { Some(5) } else { text.strip_prefix("lbfgs:").and_then(|pairs| pairs.parse().ok()) };
    let quasi_newton = pairs.filter(|pairs| (1..=100).contains(pairs)).map(Curvature::Lbfgs);
    let scaled = finite(text).ok().filter(|&scale| scale > 0.0).map(Curvature::Scaled);
    let help = "it must be identity, a number above 0, lipschitz, diagonal, minor, lbfgs, or lbfgs:1 to lbfgs:100";
    quasi_newton.or(scaled).or(named(text).ok()).ok_or(help)
}

impl FcdOptions {
    /// The solver, with its file read.
    pub(crate) fn read(&self, blocks: &BlockOptions, features: usize) -> Result<Fcd> {
        let mut fcd = set(set(Fcd::default(), blocks.block_size, Fcd::block_size), blocks.shift, Fcd::shift);
        let matrix = self.curvature_matrix.as_deref().map(|file| read_matrix(file, features)).transpose()?;
        fcd = set(fcd, self.curvature, Fcd::curvature);
        fcd = set(fcd, matrix.as_ref().map(Dataset::matrix), Fcd::curvature_matrix);
        fcd = set(fcd, self.forcing, Fcd::forcing);
        Ok(set(fcd, self.sufficient_decrease, Fcd::sufficient_decrease))
    }
}
