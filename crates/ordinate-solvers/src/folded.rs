//! The MCP and SCAD penalties, by a series of weighted L1 problems.

use std::time::Instant;

use ordinate_linalg::kernels;
use ordinate_models::{Certificate, Error, Problem, Strength};
use serde::{Deserialize, Serialize};

use crate::{Fit, Settings, Solver, Status};

/// The most weighted problems for one strength.
const MOST_ROUNDS: usize = 10_000;
/// The part of the tolerance that a last round may gain. Rounds close in on a point by a constant factor.
const LAST_GAIN: f64 = 0.01;

/// A penalty that starts like `|x|` and levels off, so that it does not shrink large coefficients.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Shape {
    /// Zhang's minimax concave penalty.
    Mcp,
    /// Fan and Li's smoothly clipped absolute deviation.
    Scad,
}

impl Shape {
    /// `ρ(size; 1, γ)` and its slope, for a `concavity` γ.
    fn at(self, size: f64, concavity: f64) -> (f64, f64) {
        let (straight, size) = (if self == Self::Scad { 1.0 } else { 0.0 }, size.min(concavity));
        let bent = (size - straight).max(0.0);
        (size - 0.5 * bent * bent / (concavity - straight), 1.0 - bent / (concavity - straight))
    }
}

/// Replaces each `l1·|x|` by `W·ρ(x; l1/W, γ)`, where `W` is the rows' total weight.
///
/// That is not convex. Each round has another solver minimise the weighted L1 term that touches it from above at the last
/// point, and certify that. The fit is a stationary point with no gap, and depends on where it starts: at the warm start,
/// at the last fit of a path, or else at the lasso.
#[derive(Debug)]
pub struct Folded {
    shape: Shape,
    concavity: f64,
    solver: Box<dyn Solver>,
}

impl Folded {
    /// With a concavity of 3 for MCP and 3.7 for SCAD.
    pub fn new(shape: Shape, solver: Box<dyn Solver>) -> Self {
        Self { shape, concavity: if shape == Shape::Scad { 3.7 } else { 3.0 }, solver }
    }

    /// γ, which must be above 1 for MCP and above 2 for SCAD. The larger it is, the nearer the lasso.
    pub fn concavity(self, concavity: f64) -> Self {
        Self { concavity, ..self }
    }

    /// The weights of the L1 term that touches the penalty at these `values`, and by how much it lies below it there.
    fn tangent(&self, problem: &Problem<'_>, values: &[f64]) -> (Vec<f64>, f64) {
        let total = kernels::sum(problem.weights()) / problem.outputs() as f64;
        let (mut weights, mut lift) = (vec![1.0; values.len()], 0.0);
        for column in kernels::support(values) {
            let coordinate = problem.scaled_penalty().coordinate(column);
            let (l1, scale) = (coordinate.l1(), coordinate.scale());
            if l1 > 0.0 {
                // The coefficient at which ρ has the argument 1.
                let unit = l1 / scale / total / scale;
                let (value, slope) = self.shape.at(values[column].abs() / unit, self.concavity);
                weights[column] = slope;
                lift += l1 * (unit * value - slope * values[column].abs());
            }
        }
        (weights, lift)
    }
}

impl Solver for Folded {
    fn name(&self) -> &'static str {
        self.solver.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        let (least, requirement) =
            if self.shape == Shape::Scad { (2.0, "finite, and above 2") } else { (1.0, "finite, and above 1") };
        if !(self.concavity > least && self.concavity.is_finite()) {
            return Err(Error::Parameter { name: "the concavity", value: self.concavity, requirement });
        }
        problem.require_built_in_penalty("a folded penalty")?;
        if problem.peers().team().is_some() {
            return Err(Error::Unsupported("a folded penalty does not run distributed".into()));
        }
        if problem.strength(Strength::L1) == 0.0 {
            return self.solver.solve(problem, settings);
        }
        let (started, mut next, mut iterations) = (Instant::now(), settings.clone(), 0);
        let start = settings.warm_start.as_ref().map_or_else(|| Ok(problem.origin()), |model| problem.point(model))?;
        let (mut weights, mut last) = (self.tangent(problem, &start.coefficients).0, f64::INFINITY);
        let mut round = 0;
        loop {
            round += 1;
            let mut fit = self.solver.solve(&problem.with_l1_weights(weights.clone()), &next)?;
            let point = problem.point(fit.model())?;
            let (tangent, lift) = self.tangent(problem, &point.coefficients);
            let objective = problem.with_l1_weights(tangent.clone()).objective(&point, &settings.threads) + lift;
            iterations += fit.iterations();
            let allowed = settings.tolerance * objective.abs() + settings.absolute_tolerance.unwrap_or(0.0);
            let is_stationary = tangent == weights || last - objective <= LAST_GAIN * allowed;
            let is_spent = round == MOST_ROUNDS || settings.max_iterations.is_some_and(|most| iterations >= most);
            if fit.status() != Status::Converged || is_stationary || is_spent {
                fit.status = if fit.status() == Status::Converged && !is_stationary {
                    Status::IterationLimit
                } else {
                    fit.status()
                };
                (fit.last.iterations, fit.last.elapsed) = (iterations, started.elapsed());
                (fit.last.certificate, fit.folded) = (Certificate::without_gap(objective), true);
                return Ok(fit);
            }
            next = Settings { observer: None, ..settings.after(started.elapsed()) }.warm_start(fit.into_model());
            next.max_iterations = settings.max_iterations.map(|most| most - iterations);
            (weights, last) = (tangent, objective);
        }
    }
}
