//! How much steps must shrink when several blocks move at once.

use serde::{Deserialize, Serialize};

use crate::{DualNorm, Sampling, SamplingError};

/// How the curvatures of simultaneous steps are chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StepRule {
    /// [`uniform_damping`] times `w*`, which is PCDM1. Safe for every draw, not just on average.
    Uniform,
    /// [`nice_damping`], or the smaller of [`nice_max_damping`] and [`sparse_max_damping`], times `w*`. For nice,
    /// independent and serial samplings.
    Nice,
    /// P-RCD's `W`, undamped. Safe for every draw, and for Euclidean norms only.
    Rows,
}

impl StepRule {
    /// Its name on the command line.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Nice => "nice",
            Self::Rows => "rows",
        }
    }

    /// β′ when no row touches more than `degree` blocks. Refuses a sampling or norm that the rule does not cover.
    ///
    /// [`Structure::damping`](crate::Structure::damping) also knows the columns' lengths, and can give less.
    pub fn damping(&self, degree: usize, sampling: &Sampling, norm: &DualNorm) -> Result<f64, SamplingError> {
        let (batch, blocks) = (sampling.batch(), sampling.blocks());
        let refuse = |with: String| Err(SamplingError::InvalidRule { rule: self.name(), with });
        match (self, norm.exponent()) {
            (Self::Uniform, _) => Ok(uniform_damping(degree, batch)),
            (Self::Nice, _) if !sampling.is_nice_mixture() => refuse(format!("the {} sampling", sampling.name())),
            (Self::Nice, 2.0) => Ok(nice_damping(degree, batch, blocks)),
            (Self::Nice, 1.0) => Ok(nice_max_damping(degree, batch, blocks, norm.terms())),
            (Self::Rows, 2.0) => Ok(1.0),
            (_, exponent) => refuse(format!("a loss whose dual norm has p = {exponent}")),
        }
    }
}

/// β′₁ = min(ω, τ), of SPCDM's Theorem 13; `degree` is ω and `batch` is τ.
pub fn uniform_damping(degree: usize, batch: usize) -> f64 {
    degree.min(batch).max(1) as f64
}

/// β′₂ of SPCDM (67), for a τ-nice sampling of `blocks` blocks and p = 2.
pub fn nice_damping(degree: usize, batch: usize, blocks: usize) -> f64 {
    let others = |count: usize| count.min(blocks).saturating_sub(1) as f64;
    1.0 + others(degree) * others(batch) / others(blocks).max(1.0)
}

/// What stands in for ω in [`nice_damping`] if the entries' signs are unrelated: the largest eigenvalue of the Gram matrix
/// of so many unit `columns`, by the law of Marchenko and Pastur. It is an estimate, where ω is a bound.
pub fn spectral_degree(columns: usize, rows: usize) -> f64 {
    (1.0 + (columns as f64 / rows.max(1) as f64).sqrt()).powi(2)
}

/// β′₃ of SPCDM (68), for a τ-nice sampling and p = 1: a maximum, or a log-sum-exp, of `rows` terms.
pub fn nice_max_damping(degree: usize, batch: usize, blocks: usize, rows: usize) -> f64 {
    union_damping(degree, batch, blocks, |inside, outside| rows.max(1) as f64 * inside.max(outside))
}

/// β‴₃ of SPCDM's second remark on Theorem 15: [`nice_max_damping`] where no block is in more than `block_degree` of
/// the terms, which is ω*. Either can be the smaller.
///
/// The print has a leading τ/n and starts its sum later. Like (68), this has no such factor and starts from 1.
pub fn sparse_max_damping(degree: usize, batch: usize, blocks: usize, rows: usize, block_degree: usize) -> f64 {
    let [rows, own_rows] = [rows, block_degree].map(|count| count.max(1) as f64);
    union_damping(degree, batch, blocks, |inside, outside| own_rows * inside + rows * outside)
}

/// A union bound on the most blocks that a sample shares with one row, given that it holds a certain block.
///
/// `over_rows` adds up the chances that it holds that block, given the overlap: one for a row that touches the block,
/// and one for any other.
fn union_damping(degree: usize, batch: usize, blocks: usize, over_rows: impl Fn(f64, f64) -> f64) -> f64 {
    let (degree, batch) = (degree.min(blocks), batch.min(blocks));
    let (outside, most) = (blocks - degree, degree.min(batch));
    if most <= 1 {
        return 1.0;
    }
    // The overlap of a row with the sample is hypergeometric. Its binomials overflow, but their ratios do not.
    let least = batch.saturating_sub(outside);
    let mut logs = vec![0.0; most - least + 1];
    for overlap in least..most {
        let gained = (degree - overlap) as f64 * (batch - overlap) as f64;
        let lost = (overlap + 1) as f64 * (outside - (batch - overlap - 1)) as f64;
        logs[overlap - least + 1] = logs[overlap - least] + (gained / lost).ln();
    }
    let peak = logs.iter().copied().fold(f64::MIN, f64::max);
    let total: f64 = logs.iter().map(|log| (log - peak).exp()).sum();
    let epoch = blocks as f64 / batch as f64;
    let (mut tail, mut damping) = (0.0, 0.0);
    for overlap in (1..=most).rev() {
        if overlap >= least {
            let share = over_rows(overlap as f64 / degree as f64, (batch - overlap) as f64 / outside.max(1) as f64);
            tail += share * (logs[overlap - least] - peak).exp() / total;
        }
        damping += (epoch * tail).min(1.0);
    }
    damping
}
