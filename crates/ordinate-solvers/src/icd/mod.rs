//! Inexact coordinate descent (Tappenden, Richtárik and Gondzio, Algorithm 1).

mod block;
mod error_bound;
mod factors;
mod norm;
mod step;

use ordinate_linalg::{Fill, Matrix};
use ordinate_models::{Error, Problem};
use ordinate_sampling::Sampling;
use serde::{Deserialize, Serialize};
use step::Steps;

use crate::blocks::{self, GivenMatrix, Iterate, require};
use crate::{Effort, Fit, Settings, Solver};

/// How [`Icd`] solves the linear system of a block whose penalty is at most a ridge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum BlockSolver {
    /// By a Cholesky factor, computed at the block's first step and kept.
    Exact,
    /// By conjugate gradients, without forming the system.
    #[serde(alias = "cg")]
    ConjugateGradients,
    /// The same, preconditioned by an incomplete Cholesky factor of the rows that the block has to itself.
    #[serde(alias = "pcg")]
    Preconditioned,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Division {
    Consecutive(usize),
    Labelled(Vec<usize>),
}

/// Draws one block of a fixed partition, and minimises a bound on the objective there to within
/// `δ = α·(F − F*) + β`.
///
/// The bound is exact for least squares; other losses need a curvature bound. A block with an L1 term, a group or
/// bounds is solved by coordinate descent until its own duality gap is below δ. An iteration is one block's step,
/// and the default limit is 100,000 for each block.
///
/// | Setting | The paper's | Default |
/// |---|---|---|
/// | `block_size` or `blocks` | `Nᵢ` | 1,000 consecutive features |
/// | `block_probabilities` | `pᵢ` | uniform |
/// | `inexactness` | α and β | α = 0.1 over the number of blocks, β = 0 |
/// | `block_inexactness` | `δ⁽ⁱ⁾` | δ for every block |
/// | `block_norms` | `Bᵢ` | `AᵢᵀAᵢ`, with the rows' weights |
/// | `inexactness_decay` | | 1 |
/// | `optimum` | `F*` | the last certificate's lower bound, so that δ shrinks with the gap |
/// | `block_solver` | | [`BlockSolver::Preconditioned`] |
/// | `fill` | drop tolerance | 0.1 |
/// | `shift` | ρ | the diagonal of `DᵢᵀDᵢ` |
/// | `linking_rows` | `D` | those that touch several blocks |
/// | `factor_memory` | | 2 GB |
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Icd {
    division: Division,
    probabilities: Option<Vec<f64>>,
    inexactness: Option<(f64, f64)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shares: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    norms: Option<GivenMatrix>,
    decay: f64,
    optimum: Option<f64>,
    block_solver: BlockSolver,
    fill: Fill,
    shift: Option<f64>,
    linking_rows: Option<Vec<usize>>,
    factor_memory: usize,
}

impl Default for Icd {
    fn default() -> Self {
        Self {
            division: Division::Consecutive(1000),
            probabilities: None,
            inexactness: None,
            shares: None,
            norms: None,
            decay: 1.0,
            optimum: None,
            block_solver: BlockSolver::Preconditioned,
            fill: Fill::Above(0.1),
            shift: None,
            linking_rows: None,
            factor_memory: 2_000_000_000,
        }
    }
}

impl Icd {
    /// Blocks of `size` consecutive features, rounded up to whole groups.
    pub fn block_size(self, size: usize) -> Self {
        Self { division: Division::Consecutive(size), ..self }
    }

    /// One label for each feature. Those with equal labels form a block, which must not split a group.
    pub fn blocks(self, labels: impl Into<Vec<usize>>) -> Self {
        Self { division: Division::Labelled(labels.into()), ..self }
    }

    /// A positive weight for each block, in increasing order of the labels, to draw it in proportion to.
    pub fn block_probabilities(self, weights: impl Into<Vec<f64>>) -> Self {
        Self { probabilities: Some(weights.into()), ..self }
    }

    /// The `multiplicative` α and the `additive` β. Each step makes at least one inner iteration, so a fixed β slows
    /// the end of a fit but does not stop it.
    pub fn inexactness(self, multiplicative: f64, additive: f64) -> Self {
        Self { inexactness: Some((multiplicative, additive)), ..self }
    }

    /// Gives each block its own tolerance, in proportion to these `shares`, in increasing order of the labels. Their
    /// mean over the draws stays δ, as (20) asks. A block whose share is 0 is solved exactly.
    pub fn block_inexactness(self, shares: impl Into<Vec<f64>>) -> Self {
        Self { shares: Some(shares.into()), ..self }
    }

    /// Takes each `Bᵢ` from the diagonal blocks of a symmetric matrix with a row for each feature. They must be
    /// positive definite.
    ///
    /// The Lipschitz constant `lᵢ` in that norm is computed. Each block is kept dense, within the
    /// [memory for factors](Icd::factor_memory).
    pub fn block_norms(self, matrix: &Matrix<'_>) -> Self {
        Self { norms: Some(GivenMatrix::new(matrix)), ..self }
    }

    /// What α and β are multiplied by after each epoch, from 0 to 1.
    pub fn inexactness_decay(self, factor: f64) -> Self {
        Self { decay: factor, ..self }
    }

    /// The optimal objective, if it is known. It only sets δ: the certificate never relies on it.
    pub fn optimum(self, objective: f64) -> Self {
        Self { optimum: Some(objective), ..self }
    }

    /// The solver of smooth blocks.
    pub fn block_solver(self, block_solver: BlockSolver) -> Self {
        Self { block_solver, ..self }
    }

    /// The entries that the preconditioner keeps.
    pub fn fill(self, fill: Fill) -> Self {
        Self { fill, ..self }
    }

    /// Preconditions as in the paper: with `CᵢᵀCᵢ`, plus this multiple of the identity where `Cᵢ` is wide.
    pub fn shift(self, shift: f64) -> Self {
        Self { shift: Some(shift), ..self }
    }

    /// The rows that the preconditioner leaves out. They must include all that touch several blocks.
    pub fn linking_rows(self, rows: impl Into<Vec<usize>>) -> Self {
        Self { linking_rows: Some(rows.into()), ..self }
    }

    /// The bytes that all blocks' factors may take. Beyond them, exact steps are refused, and a preconditioner is
    /// only the diagonal.
    pub fn factor_memory(self, bytes: usize) -> Self {
        Self { factor_memory: bytes, ..self }
    }

    /// [`Solver::solve`], with the work of the inner solvers.
    pub fn solve_with_effort(&self, problem: &Problem<'_>, settings: &Settings) -> Result<(Fit, Effort), Error> {
        let (bound, penalty) = (blocks::curvature_bound(self.name(), problem)?, problem.scaled_penalty());
        self.check()?;
        let partition = match &self.division {
            Division::Consecutive(size) => blocks::consecutive(penalty, *size),
            Division::Labelled(labels) => blocks::labelled(penalty, labels),
        }?;
        for (name, list) in [("probabilities", &self.probabilities), ("inexactnesses", &self.shares)] {
            if let Some(given) = list.as_ref().map(Vec::len).filter(|&given| given != partition.count()) {
                let needed = partition.count();
                return Err(Error::Unsupported(format!("{needed} block {name} are needed, but {given} were given")));
            }
        }
        let sampling = self.probabilities.as_deref().map_or(Sampling::serial(partition.count()), Sampling::weighted);
        let sampling = sampling.map_err(blocks::unsupported)?;
        let prepare = |_: &Iterate<'_>| Steps::new(self, problem, (&partition, &sampling), bound, &settings.threads);
        blocks::run(problem, settings, &sampling, prepare).map(|(fit, steps)| fit.with_effort(steps.effort))
    }

    fn check(&self) -> Result<(), Error> {
        let ((multiplicative, additive), optimum) = (self.inexactness.unwrap_or_default(), self.optimum.unwrap_or(0.0));
        Error::check_non_negative("the multiplicative inexactness", multiplicative)?;
        Error::check_non_negative("the additive inexactness", additive)?;
        self.shares
            .iter()
            .flatten()
            .try_for_each(|&share| Error::check_non_negative("a block's inexactness", share))?;
        Error::check_non_negative("the shift", self.shift.unwrap_or(0.0))?;
        if let Fill::Above(tolerance) = self.fill {
            Error::check_non_negative("the drop tolerance", tolerance)?;
        }
        require(optimum.is_finite(), "the optimum", optimum, "finite")?;
        require((0.0..=1.0).contains(&self.decay), "the decay", self.decay, "from 0 to 1")
    }
}

impl Solver for Icd {
    fn name(&self) -> &'static str {
        "icd"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_with_effort(problem, settings).map(|(fit, _)| fit)
    }
}
