//! The flags of icd alone.

use std::ops::Range;
use std::path::PathBuf;

use ordinate::io::{Dataset, Reader};
use ordinate::{BlockSolver, Fill, Icd};

use super::blocks::read_matrix;
use super::values::{choice, finite, fraction, non_negative, positive, run};
use super::{set, without_effect};
use crate::failure::{Failure, Result};

const BLOCK_SOLVERS: &[(&str, BlockSolver)] =
    &[("exact", BlockSolver::Exact), ("cg", BlockSolver::ConjugateGradients), ("pcg", BlockSolver::Preconditioned)];

#[derive(Debug, clap::Args)]
pub struct IcdFlags {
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
    /// icd: each block's share of the inexactness, in order of first appearance [default: equal]
    #[arg(long, value_name = "V,V,…", value_parser = non_negative, value_delimiter = ',')]
    block_inexactness: Option<Vec<f64>>,
    /// icd: the optimal objective, so that α is a part of the true excess [default: the gap stands in]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    optimum: Option<f64>,
    /// icd: the rows that the preconditioner leaves out, counted from 1 [default: those that touch several blocks]
    #[arg(long, value_name = "N,N-N,…", value_parser = run, value_delimiter = ',')]
    pub linking_rows: Option<Vec<Range<usize>>>,
    /// icd: a Matrix Market file whose diagonal blocks are the blocks' norms [default: those of the Gram matrix]
    #[arg(long, value_name = "FILE")]
    pub block_norms: Option<PathBuf>,
}

impl IcdFlags {
    /// Each flag, and whether it was given.
    pub fn given(&self) -> impl Iterator<Item = (&'static str, bool)> {
        let others = [
            ("--blocks", self.blocks.is_some()),
            ("--block-probabilities", self.block_probabilities.is_some()),
            ("--block-norms", self.block_norms.is_some()),
            ("--block-solver", self.block_solver.is_some()),
            ("--factor-memory", self.factor_memory.is_some()),
        ];
        others.into_iter().chain(self.of_inexactness()).chain(self.of_preconditioner())
    }

    fn of_inexactness(&self) -> [(&'static str, bool); 5] {
        [
            ("--multiplicative-inexactness", self.multiplicative_inexactness.is_some()),
            ("--additive-inexactness", self.additive_inexactness.is_some()),
            ("--inexactness-decay", self.inexactness_decay.is_some()),
            ("--block-inexactness", self.block_inexactness.is_some()),
            ("--optimum", self.optimum.is_some()),
        ]
    }

    fn of_preconditioner(&self) -> [(&'static str, bool); 3] {
        [
            ("--drop-tolerance", self.drop_tolerance.is_some()),
            ("--zero-fill", self.zero_fill),
            ("--linking-rows", self.linking_rows.is_some()),
        ]
    }

    /// α and β, if either was given.
    fn inexactness(&self) -> Option<(f64, f64)> {
        let (multiplicative, additive) = (self.multiplicative_inexactness, self.additive_inexactness);
        multiplicative.or(additive).map(|_| (multiplicative.unwrap_or(0.0), additive.unwrap_or(0.0)))
    }

    /// Warnings about flags without effect. With `kinks`, no block is smooth. Without `smooth`, some may not be.
    pub fn warnings(&self, shift: bool, kinks: bool, smooth: bool) -> Vec<String> {
        let preconditioner = [&self.of_preconditioner()[..], &[("--shift", shift)]].concat();
        let (solver, has_norms) =
            (self.block_solver.unwrap_or(BlockSolver::Preconditioned), self.block_norms.is_some());
        let memory = [("--factor-memory", self.factor_memory.is_some() && !has_norms)];
        let with_kinks = "with an L1 term, groups or bounds, whose blocks are solved by coordinate descent";
        let exact = smooth && solver == BlockSolver::Exact;
        let additive = self.inexactness().is_some_and(|(multiplicative, _)| multiplicative == 0.0);
        [
            without_effect(
                kinks,
                with_kinks,
                &[&[("--block-solver", self.block_solver.is_some())], &preconditioner[..], &memory].concat(),
            ),
            without_effect(
                !kinks && solver != BlockSolver::Preconditioned,
                "without --block-solver pcg",
                &preconditioner,
            ),
            without_effect(
                !kinks && solver == BlockSolver::Preconditioned && has_norms,
                "with --block-norms",
                &preconditioner,
            ),
            without_effect(!kinks && solver == BlockSolver::ConjugateGradients, "with --block-solver cg", &memory),
            without_effect(exact, "with --block-solver exact", &self.of_inexactness()),
            without_effect(
                !exact && additive,
                "without --multiplicative-inexactness",
                &[("--optimum", self.optimum.is_some())],
            ),
        ]
        .concat()
    }

    /// `icd` with these flags, and their files read.
    pub fn apply(&self, mut icd: Icd, reader: &Reader, data: &Dataset) -> Result<Icd> {
        let (rows, features) = (data.matrix().rows(), data.schema().features());
        if let Some(beyond) = self.linking_rows.iter().flatten().find(|run| run.end > rows) {
            return Err(Failure::usage(format!("--linking-rows names row {}, but the data have {rows}", beyond.end)));
        }
        let linking = self.linking_rows.as_ref().map(|runs| runs.iter().cloned().flatten().collect::<Vec<usize>>());
        icd = set(icd, linking, Icd::linking_rows);
        icd = set(icd, self.blocks.as_ref().map(|file| reader.read_groups(file, features)).transpose()?, Icd::blocks);
        let norms = self.block_norms.as_deref().map(|file| read_matrix(file, features)).transpose()?;
        icd = set(icd, norms.as_ref().map(Dataset::matrix), Icd::block_norms);
        icd = set(icd, self.inexactness(), |icd, (multiplicative, additive)| icd.inexactness(multiplicative, additive));
        icd = set(icd, self.block_inexactness.clone(), Icd::block_inexactness);
        icd = set(icd, self.optimum, Icd::optimum);
        icd = set(icd, self.block_probabilities.clone(), Icd::block_probabilities);
        icd = set(icd, self.inexactness_decay, Icd::inexactness_decay);
        icd = set(icd, self.block_solver, Icd::block_solver);
        icd = set(icd, self.drop_tolerance.map(Fill::Above).or(self.zero_fill.then_some(Fill::Zero)), Icd::fill);
        Ok(set(icd, self.factor_memory.map(|gigabytes| (gigabytes * 1e9) as usize), Icd::factor_memory))
    }
}
