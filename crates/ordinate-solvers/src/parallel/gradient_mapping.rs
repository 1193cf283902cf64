//! How far a full step of P-RCD would move a point, which §6 of its paper compares with the distance to the optimum.

use ordinate_linalg::{Threads, kernels};
use ordinate_models::{Error, Model, Problem};
use ordinate_sampling::Structure;

use super::rows::Rows;
use super::steps::{Iterate, Scratch};
use super::surface::Surface;
use super::{Prcd, refusal};

/// `∇⁺F(x) = x − prox(x − W⁻¹∇f(x))` of P-RCD (5.6), which is zero just at an optimum.
///
/// Lists have an entry for each column of [`Problem::design`]. The intercept is held where it is.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct GradientMapping {
    /// `∇⁺F(x)`.
    pub entries: Vec<f64>,
    /// The diagonal of `W`.
    pub weights: Vec<f64>,
}

impl GradientMapping {
    /// Its length in the norm of `W`.
    pub fn norm(&self) -> f64 {
        kernels::sum_pairs(&self.entries, &self.weights, |entry, weight| weight * entry * entry).sqrt()
    }
}

impl Prcd {
    /// The gradient mapping at the allowed point nearest to `model`.
    /// [`ErrorBound`](ordinate_sampling::bounds::ErrorBound) turns it into a bound on the distance to the optimal set.
    pub fn gradient_mapping(problem: &Problem<'_>, model: &Model, threads: &Threads) -> Result<GradientMapping, Error> {
        if problem.peers().team().is_some() {
            return Err(Error::Unsupported("the gradient mapping does not run distributed".into()));
        }
        let (point, rows) = (problem.point(model)?, Rows::new(problem, Surface::of_loss(problem, "prcd")?));
        let mut iterate = Iterate::new(problem, problem.matrix("a parallel method", threads)?, rows, &point, threads);
        let (blocks, norm) = (iterate.blocks(), iterate.rows.norm()?);
        let structure = Structure::new(&iterate.matrix, &blocks).map_err(refusal)?;
        let curvatures = structure.row_sums(&structure.row_constants(&norm));
        iterate.set_curvatures(&curvatures);
        let at = problem.evaluate(&point, threads);
        iterate.rows.reset(at.margins(), at.slopes(), 1.0);

        let ([mut entries, mut weights], mut scratch) =
            ([(); 2].map(|()| vec![0.0; point.coefficients.len()]), Scratch::default());
        for (block, &curvature) in curvatures.iter().enumerate() {
            blocks.members(block).iter().for_each(|&column| weights[column] = curvature);
            iterate.propose(block, iterate.rows.scales(), &mut scratch);
        }
        scratch.moves.iter().for_each(|planned| entries[iterate.index(planned)] = -planned.step());
        Ok(GradientMapping { entries, weights })
    }
}
