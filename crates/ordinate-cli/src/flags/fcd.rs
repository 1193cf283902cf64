//! The flags of fcd alone.

use std::path::PathBuf;

use ordinate::io::Dataset;
use ordinate::{Curvature, Fcd};

use super::blocks::read_matrix;
use super::values::{number, positive};
use super::{set, without_effect};
use crate::failure::Result;

#[derive(Debug, clap::Args)]
pub struct FcdFlags {
    /// fcd: the model's matrix: identity, a number (that multiple of it), lipschitz, diagonal, minor, or lbfgs[:PAIRS] [default: minor]
    #[arg(long, value_name = "NAME", value_parser = curvature, allow_hyphen_values = true)]
    curvature: Option<Curvature>,
    /// fcd: a Matrix Market file whose principal minors are the model's matrix
    #[arg(long, value_name = "FILE", conflicts_with = "curvature")]
    pub curvature_matrix: Option<PathBuf>,
    /// fcd: the part of the model's residual that a step may leave, η [default: 0.9]
    #[arg(long, value_name = "V", value_parser = forcing, allow_hyphen_values = true)]
    forcing: Option<f64>,
    /// fcd: the part of the predicted fall that the line search asks for, θ [default: 0.001]
    #[arg(long, value_name = "V", value_parser = sufficient_decrease, allow_hyphen_values = true)]
    sufficient_decrease: Option<f64>,
}

fn curvature(text: &str) -> Result<Curvature, &'static str> {
    let pairs = text.strip_prefix("lbfgs:").and_then(|pairs| pairs.parse().ok());
    match (text, pairs) {
        ("identity", _) => Ok(Curvature::Identity),
        ("lipschitz", _) => Ok(Curvature::Lipschitz),
        ("diagonal", _) => Ok(Curvature::Diagonal),
        ("minor", _) => Ok(Curvature::Minor),
        ("lbfgs", _) => Ok(Curvature::Lbfgs(5)),
        (_, Some(pairs @ 1..=100)) => Ok(Curvature::Lbfgs(pairs)),
        _ => positive(text).map(Curvature::Scaled).or(Err(
            "it must be identity, a number above 0, lipschitz, diagonal, minor, lbfgs, or lbfgs:1 to lbfgs:100",
        )),
    }
}

fn forcing(text: &str) -> Result<f64, String> {
    number(text, "at least 0 and below 1", |value| (0.0..1.0).contains(&value))
}

fn sufficient_decrease(text: &str) -> Result<f64, String> {
    number(text, "between 0 and 1", |value| value > 0.0 && value < 1.0)
}

impl FcdFlags {
    /// Each flag, and whether it was given.
    pub fn given(&self) -> [(&'static str, bool); 4] {
        [
            ("--curvature", self.curvature.is_some()),
            ("--curvature-matrix", self.curvature_matrix.is_some()),
            ("--forcing", self.forcing.is_some()),
            ("--sufficient-decrease", self.sufficient_decrease.is_some()),
        ]
    }

    /// Warnings about flags without effect.
    pub fn warnings(&self, shift: bool) -> Vec<String> {
        let curvature = self.curvature.unwrap_or(Curvature::Minor);
        let shifted = matches!(curvature, Curvature::Diagonal | Curvature::Minor) && self.curvature_matrix.is_none();
        let separable = !matches!(curvature, Curvature::Minor | Curvature::Lbfgs(_));
        let forcing = [("--forcing", self.forcing.is_some())];
        [
            without_effect(!shifted, "without --curvature diagonal or minor", &[("--shift", shift)]),
            without_effect(separable, "with this --curvature, whose model is minimised exactly", &forcing),
        ]
        .concat()
    }

    /// `fcd` with these flags, and their file read.
    pub fn apply(&self, mut fcd: Fcd, features: usize) -> Result<Fcd> {
        let matrix = self.curvature_matrix.as_deref().map(|file| read_matrix(file, features)).transpose()?;
        fcd = set(fcd, self.curvature, Fcd::curvature);
        fcd = set(fcd, matrix.as_ref().map(Dataset::matrix), Fcd::curvature_matrix);
        fcd = set(fcd, self.forcing, Fcd::forcing);
        Ok(set(fcd, self.sufficient_decrease, Fcd::sufficient_decrease))
    }
}
