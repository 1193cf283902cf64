//! The flags of icd, fcd and ucdc.

use std::path::PathBuf;

use ordinate::io::Reader;
use ordinate::{BlockSolver, Curvature, Fcd, Fill, Icd, Solver, Ucdc};

use super::values::{choice, count, fraction, non_negative, number, positive};
use super::{refuse_unread, set};
use crate::failure::Result;

const BLOCK_SOLVERS: &[(&str, BlockSolver)] =
    &[("exact", BlockSolver::Exact), ("cg", BlockSolver::ConjugateGradients), ("pcg", BlockSolver::Preconditioned)];

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Block solvers (icd, fcd, ucdc)")]
pub struct BlockFlags {
    /// The features in a block; for fcd with groups, the groups [default: icd 1000, fcd a thousandth, ucdc 1]
    #[arg(long, value_name = "N", value_parser = count(1, u32::MAX.into()))]
    block_size: Option<usize>,
    /// icd: one block label on each line, for each feature
    #[arg(long, value_name = "FILE", conflicts_with = "block_size")]
    pub blocks: Option<PathBuf>,
    /// icd: how often to draw each block, in order of first appearance [default: uniformly]
    #[arg(long, value_name = "V,V,…", value_parser = positive, value_delimiter = ',')]
    block_probabilities: Option<Vec<f64>>,
    /// icd: a step may miss its block's minimum by this part of the gap, α [default: 0.1 over the number of blocks]
    #[arg(long, value_name = "V", value_parser = non_negative, allow_hyphen_values = true)]
    multiplicative_inexactness: Option<f64>,
    /// icd: a step may miss it by this much, β. Either of the two makes the other 0 unless it is given
    #[arg(long, value_name = "V", value_parser = non_negative, allow_hyphen_values = true)]
    additive_inexactness: Option<f64>,
    /// icd: multiply α and β by this after each epoch [default: 1]
    #[arg(long, value_name = "V", value_parser = fraction, allow_hyphen_values = true)]
    inexactness_decay: Option<f64>,
    /// icd: the solver of blocks with at most a ridge [default: pcg]
    #[arg(long, value_name = "NAME", value_parser = choice(BLOCK_SOLVERS))]
    block_solver: Option<BlockSolver>,
    /// icd: the preconditioner drops entries below this, on a scale of 0 to 1 [default: 0.1]
    #[arg(long, value_name = "V", value_parser = non_negative, allow_hyphen_values = true)]
    drop_tolerance: Option<f64>,
    /// icd: the preconditioner keeps the pattern of its matrix instead
    #[arg(long, conflicts_with = "drop_tolerance")]
    zero_fill: bool,
    /// icd: the memory for all blocks' factors [default: 2]
    #[arg(long, value_name = "GB", value_parser = non_negative, allow_hyphen_values = true)]
    factor_memory: Option<f64>,
    /// Add ρ times the identity to icd's preconditioner of a wide block, or to fcd's Hessian [default: scaled to the data]
    #[arg(long, value_name = "V", value_parser = positive, allow_hyphen_values = true)]
    shift: Option<f64>,
    /// fcd: the model's matrix: identity, a number (that multiple of it), diagonal, minor, or lbfgs[:PAIRS] [default: minor]
    #[arg(long, value_name = "NAME", value_parser = curvature, allow_hyphen_values = true)]
    curvature: Option<Curvature>,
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
        ("diagonal", _) => Ok(Curvature::Diagonal),
        ("minor", _) => Ok(Curvature::Minor),
        ("lbfgs", _) => Ok(Curvature::Lbfgs(5)),
        (_, Some(pairs @ 1..=100)) => Ok(Curvature::Lbfgs(pairs)),
        _ => positive(text)
            .map(Curvature::Scaled)
            .or(Err("it must be identity, a number above 0, diagonal, minor, lbfgs, or lbfgs:1 to lbfgs:100")),
    }
}

fn forcing(text: &str) -> Result<f64, String> {
    number(text, "at least 0 and below 1", |value| (0.0..1.0).contains(&value))
}

fn sufficient_decrease(text: &str) -> Result<f64, String> {
    number(text, "between 0 and 1", |value| value > 0.0 && value < 1.0)
}

impl BlockFlags {
    /// Refuses the flags that the solver of this name would ignore.
    pub fn check(&self, solver: &str) -> Result<()> {
        refuse_unread(
            solver,
            &[
                ("--block-size", self.block_size.is_some(), &["icd", "fcd", "ucdc"]),
                ("--blocks", self.blocks.is_some(), &["icd"]),
                ("--block-probabilities", self.block_probabilities.is_some(), &["icd"]),
                ("--multiplicative-inexactness", self.multiplicative_inexactness.is_some(), &["icd"]),
                ("--additive-inexactness", self.additive_inexactness.is_some(), &["icd"]),
                ("--inexactness-decay", self.inexactness_decay.is_some(), &["icd"]),
                ("--block-solver", self.block_solver.is_some(), &["icd"]),
                ("--drop-tolerance", self.drop_tolerance.is_some(), &["icd"]),
                ("--zero-fill", self.zero_fill, &["icd"]),
                ("--factor-memory", self.factor_memory.is_some(), &["icd"]),
                ("--shift", self.shift.is_some(), &["icd", "fcd"]),
                ("--curvature", self.curvature.is_some(), &["fcd"]),
                ("--forcing", self.forcing.is_some(), &["fcd"]),
                ("--sufficient-decrease", self.sufficient_decrease.is_some(), &["fcd"]),
            ],
        )
    }

    pub fn icd(&self) -> Icd {
        let mut icd = set(Icd::default(), self.block_size, Icd::block_size);
        if self.multiplicative_inexactness.or(self.additive_inexactness).is_some() {
            icd = icd
                .inexactness(self.multiplicative_inexactness.unwrap_or(0.0), self.additive_inexactness.unwrap_or(0.0));
        }
        icd = set(icd, self.block_probabilities.clone(), Icd::block_probabilities);
        icd = set(icd, self.inexactness_decay, Icd::inexactness_decay);
        icd = set(icd, self.block_solver, Icd::block_solver);
        icd = set(icd, self.drop_tolerance.map(Fill::Above).or(self.zero_fill.then_some(Fill::Zero)), Icd::fill);
        icd = set(icd, self.factor_memory.map(|gigabytes| (gigabytes * 1e9) as usize), Icd::factor_memory);
        set(icd, self.shift, Icd::shift)
    }

    /// The solver, if it has a file of blocks, which can only be checked once the features are known.
    pub fn read(&self, reader: &Reader, features: usize) -> Result<Option<Box<dyn Solver>>> {
        let labels = self.blocks.as_ref().map(|file| reader.read_groups(file, features)).transpose()?;
        Ok(labels.map(|labels| Box::new(self.icd().blocks(labels)) as _))
    }

    pub fn fcd(&self) -> Fcd {
        let mut fcd = set(Fcd::default(), self.block_size, Fcd::block_size);
        fcd = set(fcd, self.curvature, Fcd::curvature);
        fcd = set(fcd, self.shift, Fcd::shift);
        fcd = set(fcd, self.forcing, Fcd::forcing);
        set(fcd, self.sufficient_decrease, Fcd::sufficient_decrease)
    }

    pub fn ucdc(&self) -> Ucdc {
        set(Ucdc::default(), self.block_size, Ucdc::block_size)
    }
}
