//! Which blocks each row touches, and the step sizes that follow.

use ordinate_linalg::{Matrix, Threads};

use crate::error::require_length;
use crate::{Blocks, DualNorm, Sampling, SamplingError, StepRule, sparse_max_damping};

/// A matrix whose columns are divided into blocks, with its degrees of separability. Stored zeros do not count.
#[derive(Debug, Clone)]
pub struct Structure<'a> {
    matrix: &'a Matrix<'a>,
    blocks: &'a Blocks,
    row_degree: usize,
    block_degree: usize,
}

impl<'a> Structure<'a> {
    /// Measures the degrees in one pass. Refuses a column that the matrix lacks, or that is in two blocks.
    pub fn new(matrix: &'a Matrix<'a>, blocks: &'a Blocks) -> Result<Self, SamplingError> {
        let mut seen = vec![false; matrix.columns()];
        for (position, &column) in blocks.columns().iter().enumerate() {
            if seen.get_mut(column).is_none_or(|seen| std::mem::replace(seen, true)) {
                let (list, requirement) = ("blocks' columns", "a column of the matrix that is in no other block");
                return Err(SamplingError::Entry { list, position, value: column as f64, requirement });
            }
        }
        let (row_degree, block_degree) = degrees(matrix, blocks, 0..blocks.count());
        Ok(Self { matrix, blocks, row_degree, block_degree })
    }

    /// ω: the most blocks that one row touches.
    pub fn row_degree(&self) -> usize {
        self.row_degree
    }

    /// ω̄: the most rows that one block touches.
    pub fn block_degree(&self) -> usize {
        self.block_degree
    }

    /// A Lipschitz constant of the gradient along the distinct blocks `subset`, in the norm of [`Structure::weights`]:
    /// the most of them that one row touches (SPCDM, Lemma 7).
    ///
    /// # Panics
    /// If a block does not exist.
    pub fn subspace_lipschitz(&self, subset: &[usize]) -> f64 {
        degrees(self.matrix, self.blocks, subset.iter().copied()).0 as f64
    }

    /// The weights `w*` of SPCDM (29) and (38), which are the blocks' own Lipschitz constants.
    ///
    /// They are exact for single columns, for p = 1, and for p = 2 up to 256 columns. Otherwise they are upper bounds.
    pub fn weights(&self, norm: &DualNorm, threads: &Threads) -> Result<Vec<f64>, SamplingError> {
        require_length("row curvatures", self.matrix.rows(), norm.curvatures.len())?;
        let count = self.blocks.count();
        let share = count.div_ceil(threads.worth(self.matrix.stored())).max(1);
        let part = |first: usize| {
            let mut scratch = Vec::new();
            let weigh = |block: usize| match self.blocks.members(block) {
                [] => 0.0,
                &[column] => norm.column_weight(self.matrix.column(column)),
                members => {
                    scratch.resize(self.matrix.rows(), 0.0);
                    norm.block_weight(self.matrix, members, &mut scratch)
                }
            };
            (first..count.min(first + share)).map(weigh).collect::<Vec<f64>>()
        };
        Ok(threads.map((0..count).step_by(share), part).concat())
    }

    /// The least β′ that `rule` can justify on this matrix.
    pub fn damping(&self, rule: StepRule, sampling: &Sampling, norm: &DualNorm) -> Result<f64, SamplingError> {
        let damping = rule.damping(self.row_degree, sampling, norm)?;
        if rule != StepRule::Nice || norm.exponent() != 1.0 {
            return Ok(damping);
        }
        let (batch, blocks, own_terms) = (sampling.batch(), sampling.blocks(), norm.terms_in(self.block_degree));
        Ok(damping.min(sparse_max_damping(self.row_degree, batch, blocks, norm.terms(), own_terms)))
    }

    /// One curvature `βwᵢ` for each block, at which the ESO holds for `sampling`. An empty block's is 0.
    ///
    /// For a smoothed loss, divide them by μσ.
    pub fn curvatures(
        &self,
        rule: StepRule,
        sampling: &Sampling,
        norm: &DualNorm,
        threads: &Threads,
    ) -> Result<Vec<f64>, SamplingError> {
        require_length("blocks", self.blocks.count(), sampling.blocks())?;
        require_length("row curvatures", self.matrix.rows(), norm.curvatures.len())?;
        let damping = self.damping(rule, sampling, norm)?;
        let weights = if rule == StepRule::Rows {
            self.row_sums(&self.row_constants(norm))
        } else {
            self.weights(norm, threads)?
        };
        Ok(weights.into_iter().map(|weight| damping * weight).collect())
    }

    /// The Lipschitz constant of each row's term. Those of matrices side by side add up.
    ///
    /// # Panics
    /// If `norm` has fewer rows than the matrix.
    pub fn row_constants(&self, norm: &DualNorm) -> Vec<f64> {
        let mut constants = vec![0.0; self.matrix.rows()];
        for &column in self.blocks.columns() {
            for (row, value) in self.matrix.column(column).entries() {
                constants[row] += norm.curvatures[row] * value * value;
            }
        }
        constants
    }

    /// `W` of P-RCD's Lemma 2.1: each block adds up the `constants` of the rows that it touches.
    ///
    /// # Panics
    /// If there are fewer constants than rows.
    pub fn row_sums(&self, constants: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.blocks.count()];
        visit(self.matrix, self.blocks, 0..sums.len(), |block, row| sums[block] += constants[row]);
        sums
    }
}

/// ω and ω̄ of some of the blocks.
fn degrees(matrix: &Matrix<'_>, blocks: &Blocks, subset: impl Iterator<Item = usize>) -> (usize, usize) {
    let (mut of_rows, mut of_blocks) = (vec![0; matrix.rows()], vec![0; blocks.count()]);
    visit(matrix, blocks, subset, |block, row| {
        of_rows[row] += 1;
        of_blocks[block] += 1;
    });
    let largest = |counts: Vec<usize>| counts.into_iter().max().unwrap_or(0);
    (largest(of_rows), largest(of_blocks))
}

/// Calls `touch(block, row)` once for each row in which a block has a nonzero.
fn visit(
    matrix: &Matrix<'_>,
    blocks: &Blocks,
    subset: impl Iterator<Item = usize>,
    mut touch: impl FnMut(usize, usize),
) {
    let mut last_seen_in = vec![usize::MAX; matrix.rows()];
    for block in subset {
        let members = blocks.members(block);
        for &column in members {
            for (row, value) in matrix.column(column).entries() {
                if value != 0.0 && (members.len() == 1 || std::mem::replace(&mut last_seen_in[row], block) != block) {
                    touch(block, row);
                }
            }
        }
    }
}
