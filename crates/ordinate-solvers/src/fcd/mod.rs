//! Flexible coordinate descent (Fountoulakis and Tappenden, Algorithm 1).

mod lbfgs;
mod lipschitz;
mod stationarity;
mod step;

use ordinate_linalg::Matrix;
use ordinate_models::{Error, Problem};
use ordinate_sampling::Sampling;
use serde::{Deserialize, Serialize};
use step::Steps;

use crate::blocks::{self, GivenMatrix, Iterate, require};
use crate::{Effort, Fit, Settings, Solver};

/// The default block holds this part of the features, as in the paper.
const SHARE: usize = 1000;
/// The least default block. Below it, a model of the block costs about as much as drawing it.
const LEAST_BLOCK: usize = 32;

/// The matrix `H` of [`Fcd`]'s quadratic model (§3.2.2 of its paper).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Curvature {
    /// The identity.
    Identity,
    /// A positive multiple of the identity.
    Scaled(f64),
    /// The Hessian's diagonal, plus the [shift](Fcd::shift). This is the paper's version 1.
    Diagonal,
    /// The Hessian's principal minor, never formed, plus the [shift](Fcd::shift). This is the paper's version 2.
    Minor,
    /// The principal minor of an L-BFGS matrix, which remembers this many epochs (1 to 100).
    Lbfgs(usize),
    /// `L_S` times the identity, where that is the Lipschitz constant of the drawn block's gradient, found by power
    /// iteration. The loss needs a curvature bound.
    Lipschitz,
}

/// Draws a new block each iteration, minimises a model with curvature inexactly, and searches along the step.
///
/// It takes every smooth loss and every penalty. An iteration costs its block's nonzeros, and the objective never
/// rises. The default limit is 100,000 epochs.
///
/// | Setting | The paper's | Default |
/// |---|---|---|
/// | `block_size` | τ | a thousandth of the features, and at least 32 |
/// | `curvature` or `curvature_matrix` | `H` | [`Curvature::Minor`] |
/// | `shift` | ρ | 10⁻⁹ of each column's squared norm |
/// | `forcing` | η | 0.9 |
/// | `sufficient_decrease` | θ | 10⁻³ |
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fcd {
    block_size: Option<usize>,
    curvature: Curvature,
    #[serde(skip_serializing_if = "Option::is_none")]
    curvature_matrix: Option<GivenMatrix>,
    shift: Option<f64>,
    forcing: f64,
    sufficient_decrease: f64,
}

impl Default for Fcd {
    fn default() -> Self {
        Self {
            block_size: None,
            curvature: Curvature::Minor,
            curvature_matrix: None,
            shift: None,
            forcing: 0.9,
            sufficient_decrease: 1e-3,
        }
    }
}

impl Fcd {
    /// The features drawn in each iteration, or the groups if there are any. More than there are means all.
    pub fn block_size(self, size: usize) -> Self {
        Self { block_size: Some(size), ..self }
    }

    /// The model's matrix.
    pub fn curvature(self, curvature: Curvature) -> Self {
        Self { curvature, curvature_matrix: None, ..self }
    }

    /// Takes the model's matrix from the principal minors of your own, which must be symmetric and positive definite,
    /// with a row for each feature.
    pub fn curvature_matrix(self, matrix: &Matrix<'_>) -> Self {
        Self { curvature_matrix: Some(GivenMatrix::new(matrix)), ..self }
    }

    /// The positive multiple of the identity that makes the Hessian's diagonal or minor definite.
    pub fn shift(self, shift: f64) -> Self {
        Self { shift: Some(shift), ..self }
    }

    /// The part of the model's first residual that a step may leave, from 0 (exact) to below 1.
    pub fn forcing(self, forcing: f64) -> Self {
        Self { forcing, ..self }
    }

    /// The part of the predicted fall that the line search asks for, between 0 and 1. From ½ on it refuses a Newton
    /// step.
    pub fn sufficient_decrease(self, fraction: f64) -> Self {
        Self { sufficient_decrease: fraction, ..self }
    }

    /// [`Solver::solve`], with the work of the inner solvers and the line search.
    pub fn solve_with_effort(&self, problem: &Problem<'_>, settings: &Settings) -> Result<(Fit, Effort), Error> {
        blocks::require_smooth(self.name(), problem)?;
        self.check()?;
        let units = problem.scaled_penalty().blocks().max(1);
        let size = self.block_size.unwrap_or(units.div_ceil(SHARE).max(LEAST_BLOCK));
        let sampling = Sampling::nice(units, size.min(units)).map_err(blocks::unsupported)?;
        let prepare = |iterate: &Iterate<'_>| Steps::new(self, iterate, &settings.threads);
        blocks::run(problem, settings, &sampling, prepare).map(|(fit, steps)| fit.with_effort(steps.effort))
    }

    fn check(&self) -> Result<(), Error> {
        let positive = |name, value: f64| require(value.is_finite() && value > 0.0, name, value, "finite and above 0");
        let (forcing, decrease) = (self.forcing, self.sufficient_decrease);
        self.block_size.map_or(Ok(()), blocks::check_block_size)?;
        self.shift.map_or(Ok(()), |shift| positive("the shift", shift))?;
        require((0.0..1.0).contains(&forcing), "the forcing term", forcing, "at least 0 and below 1")?;
        require(decrease > 0.0 && decrease < 1.0, "the sufficient decrease", decrease, "between 0 and 1")?;
        match self.curvature {
            Curvature::Scaled(multiple) => positive("the multiple of the identity", multiple),
            Curvature::Lbfgs(memory) => {
                require((1..=100).contains(&memory), "the memory", memory as f64, "from 1 to 100")
            }
            _ => Ok(()),
        }
    }
}

impl Solver for Fcd {
    fn name(&self) -> &'static str {
        "fcd"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_with_effort(problem, settings).map(|(fit, _)| fit)
    }
}
