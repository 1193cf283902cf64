//! The options of icd alone.

use std::ops::Range;
use std::path::PathBuf;

use ordinate_io::{Dataset, Reader};
use ordinate_linalg::Fill;
use ordinate_solvers::{BlockSolver, Icd};
use serde::{Deserialize, Serialize};

use super::blocks::{BlockOptions, read_matrix};
use super::parsing::{finite, one_of};
use super::set;
use crate::error::{Error, Result};

/// The options of [`Icd`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct IcdOptions {
    /// icd: one block label on each line, for each feature
    #[arg(long, value_name = "FILE")]
    pub blocks: Option<PathBuf>,
    /// icd: how often to draw each block, in order of first appearance [default: uniformly]
    #[arg(long, value_name = "V,V,…", value_parser = finite, value_delimiter = ',')]
    pub block_probabilities: Option<Vec<f64>>,
    /// icd: a step may miss its block's minimum by this part of the gap, α [default: 0.1 over the number of blocks]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub multiplicative_inexactness: Option<f64>,
    /// icd: a step may miss it by this much, β. Either of the two makes the other 0 unless it is given
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub additive_inexactness: Option<f64>,
    /// icd: multiply α and β by this after each epoch [default: 1]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub inexactness_decay: Option<f64>,
    /// icd: the solver of blocks with at most a ridge [default: pcg]
    #[arg(long, value_name = "NAME", value_parser = one_of::<BlockSolver>(&["exact", "cg", "pcg"]))]
    pub block_solver: Option<BlockSolver>,
    /// icd: the preconditioner drops entries below this, on a scale of 0 to 1 [default: 0.1]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub drop_tolerance: Option<f64>,
    /// icd: the preconditioner keeps the pattern of its matrix instead
    #[arg(long)]
    pub zero_fill: bool,
    /// icd: the memory for all blocks' factors [default: 2]
    #[arg(long, value_name = "GB", value_parser = finite, allow_hyphen_values = true)]
    pub factor_memory: Option<f64>,
    /// icd: each block's share of the inexactness, in order of first appearance [default: equal]
    #[arg(long, value_name = "V,V,…", value_parser = finite, value_delimiter = ',')]
    pub block_inexactness: Option<Vec<f64>>,
    /// icd: the optimal objective, so that α is a part of the true excess [default: the gap stands in]
    #[arg(long, value_name = "V", value_parser = finite, allow_hyphen_values = true)]
    pub optimum: Option<f64>,
    /// icd: the rows that the preconditioner leaves out, counted from 1 [default: those that touch several blocks]
    #[arg(long, value_name = "N,N-N,…", value_parser = run, value_delimiter = ',')]
    pub linking_rows: Option<Vec<Range<usize>>>,
    /// icd: a Matrix Market file whose diagonal blocks are the blocks' norms [default: those of the Gram matrix]
    #[arg(long, value_name = "FILE")]
    pub block_norms: Option<PathBuf>,
}

/// A position counted from 1, or a run such as `3-7`, as positions counted from 0.
fn run(text: &str) -> Result<Range<usize>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match [first, last].map(|end| end.trim().parse::<usize>()) {
        [Ok(first @ 1..), Ok(last)] if first <= last => Ok(first - 1..last),
        _ => Err("it must be a number from 1, or a run such as 3-7"),
    }
}

impl IcdOptions {
    /// α and β, if either was given.
    pub(super) fn inexactness(&self) -> Option<(f64, f64)> {
        let (multiplicative, additive) = (self.multiplicative_inexactness, self.additive_inexactness);
        multiplicative.or(additive).map(|_| (multiplicative.unwrap_or(0.0), additive.unwrap_or(0.0)))
    }

    /// The solver for so many `rows` and `features`, with its files read.
    pub(crate) fn read(&self, blocks: &BlockOptions, reader: &Reader, [rows, features]: [usize; 2]) -> Result<Icd> {
        let mut icd = set(set(Icd::default(), blocks.block_size, Icd::block_size), blocks.shift, Icd::shift);
        if let Some(beyond) = self.linking_rows.iter().flatten().find(|run| run.end > rows) {
            return Err(Error::usage(format!("⟦linking-rows⟧ names row {}, but the data have {rows}", beyond.end)));
        }
        let linking = self.linking_rows.as_ref().map(|runs| runs.iter().cloned().flatten().collect::<Vec<usize>>());
        icd = set(icd, linking, Icd::linking_rows);
        icd = set(
            icd,
            self.blocks.as_ref().map(|file| reader.read_groups(file, features)).transpose()?.unzip().0,
            Icd::blocks,
        );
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
