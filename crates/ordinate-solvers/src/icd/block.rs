//! One block's bound on the objective, minimised to within a tolerance.

use ordinate_linalg::{ConjugateGradients, Matrix, Threads, kernels};
use ordinate_models::BlockPenalty;
use ordinate_models::Error;
use ordinate_models::internal::Products;

use super::error_bound::{ErrorBound, LeastEigenvalue};
use super::factors::{Factor, Factors};
use crate::blocks::{Iterate, Minor, Subproblem};

/// The rounding of a column's product with a vector, relative to their norms.
const NOISE: f64 = 4.0 * f64::EPSILON;

/// The memory that all blocks share.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    image: Vec<f64>,
    moved: Vec<usize>,
    correlations: Vec<f64>,
}

/// `Vᵢ` of (16), which is `½‖Aᵢt + r‖² + Ψᵢ` less a constant once each row is scaled by the root of its curvature.
#[derive(Debug)]
pub(super) struct Block {
    /// The rows that the block touches, and `Aᵢ` on them, or the root of a user's norm in its place.
    rows: Vec<usize>,
    matrix: Matrix<'static>,
    /// That root's squared row norms.
    root_squares: Option<Vec<f64>>,
    positions: Vec<usize>,
    /// The loss's curvature bound.
    bound: f64,
    /// The columns' squared norms.
    norms: Vec<f64>,
    /// Only a smooth block has one.
    factor: Option<Factor>,
    least: LeastEigenvalue,
}

impl Block {
    pub(super) fn new(
        iterate: &Iterate<'_>,
        model: &Subproblem,
        bound: f64,
        given: Option<&Matrix<'_>>,
        factors: &mut Factors<'_>,
    ) -> Result<Self, Error> {
        let weights = iterate.problem.weights();
        let (rows, matrix) = iterate.matrix.compact(model.selection.columns(), |row| (bound * weights[row]).sqrt());
        let root = given.map(|given| factors.root(given, model.selection.columns(), &matrix)).transpose()?;
        let (matrix, root_squares) = root.map_or((matrix, None), |(root, squares)| (root, Some(squares)));
        let positions: Vec<usize> = (0..matrix.columns()).collect();
        let norm = |&position: &usize| kernels::dot(matrix.column(position).values(), matrix.column(position).values());
        let norms = positions.iter().map(norm).collect();
        let ridge = model.selection.coordinates().iter().map(|coordinate| coordinate.l2()).collect();
        let factor = model.is_smooth().then(|| factors.of(&rows, &matrix, ridge)).transpose()?;
        Ok(Self { rows, matrix, root_squares, positions, bound, norms, factor, least: LeastEigenvalue::default() })
    }

    /// Brings `model` within `tolerance` of its minimum, and returns the inner iterations. There is always one, unless
    /// only rounding is left: otherwise the method would stall where no single block can gain the tolerance.
    pub(super) fn minimise(
        &mut self,
        model: &mut Subproblem,
        iterate: &Iterate<'_>,
        tolerance: f64,
        scratch: &mut Scratch,
        interrupted: &dyn Fn() -> bool,
    ) -> u64 {
        if let Some(Factor::Exact(factor)) = &self.factor {
            let mut step = model.downhill();
            factor.solve(&mut step);
            kernels::add_scaled(&mut model.values, 1.0, &step);
            return 0;
        }
        let (loss, rows) = (self.loss(model, iterate), self.matrix.rows());
        let Scratch { image, moved, correlations } = scratch;
        image.resize(image.len().max(rows), 0.0);
        let image = &mut image[..rows];
        let mut minor = Minor { matrix: &self.matrix, columns: &self.positions, curvatures: None, image, moved };
        let Some(factor) = &self.factor else {
            return model.descend(&mut minor, |model| {
                gap(model, loss, &self.norms, correlations) <= tolerance || interrupted()
            });
        };
        let ceiling = if model.linear.is_empty() { loss + model.selection.value(&model.start) } else { f64::INFINITY };
        let mut error = ErrorBound::new(&mut self.least, ceiling);
        // Chasing rounding would send a singular block far along its null space.
        let noise = |(residual, norm): (&f64, &f64)| residual.abs() <= NOISE * norm.sqrt() * (2.0 * loss).sqrt();
        let accept = |_: &Subproblem, iteration: &ConjugateGradients| {
            error.after(iteration) <= tolerance
                || iteration.residual().iter().zip(&self.norms).all(noise)
                || interrupted()
        };
        model.conjugate_gradients(&mut minor, |vector| factor.precondition(vector), accept)
    }

    /// `½‖r‖²`.
    fn loss(&self, model: &Subproblem, iterate: &Iterate<'_>) -> f64 {
        let Some(squares) = &self.root_squares else {
            let (weights, slopes) = (iterate.problem.weights(), &iterate.slopes);
            return self.rows.iter().map(|&row| slopes[row] / weights[row] * slopes[row]).sum::<f64>()
                / (2.0 * self.bound);
        };
        // The root's transpose takes `r` to the loss's gradient.
        let mut image = vec![0.0; squares.len()];
        for (at, slope) in model.gradient.iter().enumerate() {
            self.matrix.column(at).add_to(slope - model.linear.get(at).unwrap_or(&0.0), &mut image);
        }
        0.5 * kernels::sum_pairs(&image, squares, |entry, square| (entry / square).powi(2))
    }
}

/// The block's duality gap (22), with its scaled residual as the dual point. `loss` is `½‖r‖²` at `t = 0`.
fn gap(model: &Subproblem, loss: f64, norms: &[f64], correlations: &mut Vec<f64>) -> f64 {
    correlations.clear();
    correlations.extend(model.slopes.iter().map(|slope| -slope));
    // No scaling makes the correlation on an unpenalised coefficient feasible, so its share is estimated: the square of
    // its next step, times the number of such steps that might line up.
    let (coordinates, mut squares, mut count) = (model.selection.coordinates(), 0.0, 0.0);
    for at in model
        .selection
        .singles()
        .filter(|&at| coordinates[at].is_unpenalised() && !model.is_balanced(at) && norms[at] > 0.0)
    {
        let step = coordinates[at]
            .minimise(std::mem::take(&mut correlations[at]) + norms[at] * model.values[at], norms[at])
            - model.values[at];
        (squares, count) = (squares + norms[at] * step * step, count + 1.0);
    }
    let linear: f64 = model.steps().zip(&model.linear).map(|(step, term)| step * term).sum();
    let loss = (loss + model.smooth_change() - linear).max(0.0);
    let loss_gap = |scale: f64| (1.0 - scale).powi(2) * loss;
    if model.linear.is_empty() {
        return count * squares + model.selection.duality_gap(&model.values, correlations, &Threads::new(1), loss_gap);
    }
    kernels::add_scaled(correlations, 1.0, &model.linear);
    let products = Products { values: correlations, errors: &vec![0.0; norms.len()], linear: &model.linear };
    count * squares + model.selection.linear_gap(coordinates, &model.values, products, loss_gap)
}
