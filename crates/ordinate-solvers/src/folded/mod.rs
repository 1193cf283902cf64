//! The MCP and SCAD penalties, by a series of weighted L1 problems.

mod shortcut;

use std::time::Instant;

use ordinate_linalg::{Threads, kernels};
use ordinate_models::internal::Coordinate;
use ordinate_models::{Certificate, Error, Point, Problem, Strength};
use serde::{Deserialize, Serialize};

use crate::{Fit, Settings, Solver, Status};

/// The most weighted problems for one strength.
const MOST_ROUNDS: usize = 10_000;
/// The part of the tolerance that a last round may gain. Rounds close in on a point by a constant factor.
const LAST_GAIN: f64 = 0.01;
/// The tolerance of a first round that cannot be the last.
const ROUGH: f64 = 0.05;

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
    /// The concavity must be above this.
    pub fn least_concavity(self) -> f64 {
        if self == Self::Scad { 2.0 } else { 1.0 }
    }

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
}

/// The penalty on one coefficient, in a problem whose rows have this `total` weight.
#[derive(Clone, Copy)]
struct Term {
    shape: Shape,
    concavity: f64,
    total: f64,
}

impl Term {
    /// Its value, and its slope as a part of the L1 term's.
    #[inline]
    fn at(self, coordinate: &Coordinate, value: f64) -> (f64, f64) {
        // The coefficient at which ρ has the argument 1.
        let unit = coordinate.l1() / coordinate.scale() / self.total / coordinate.scale();
        let (height, slope) = if unit > 0.0 { self.shape.at(value.abs() / unit, self.concavity) } else { (0.0, 1.0) };
        (coordinate.l1() * unit * height, slope)
    }

    /// The weights of the L1 term that touches the penalty at a `point`, and the folded objective there.
    fn tangent(self, problem: &Problem<'_>, point: &Point, threads: &Threads) -> (Vec<f64>, f64) {
        let (mut weights, mut lift) = (vec![1.0; point.coefficients.len()], 0.0);
        for column in kernels::support(&point.coefficients) {
            let (coordinate, value) = (problem.scaled_penalty().coordinate(column), point.coefficients[column]);
            let (height, slope) = self.at(&coordinate, value);
            (weights[column], lift) = (slope, lift + (height - slope * coordinate.l1() * value.abs()));
        }
        let objective = problem.with_l1_weights(weights.clone()).objective(point, threads) + lift;
        (weights, objective)
    }
}

impl Solver for Folded {
    fn name(&self) -> &'static str {
        self.solver.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        if !(self.concavity > self.shape.least_concavity() && self.concavity.is_finite()) {
            let requirement = "finite, and above 1 for MCP or 2 for SCAD";
            return Err(Error::Parameter { name: "the concavity", value: self.concavity, requirement });
        }
        problem.require_built_in_penalty("a folded penalty")?;
        if problem.peers().team().is_some() {
            return Err(Error::Unsupported("a folded penalty runs distributed only if the rows are split".into()));
        }
        if problem.strength(Strength::L1) == 0.0 {
            return self.solver.solve(problem, settings);
        }
        let (started, mut next, mut iterations) = (Instant::now(), settings.clone(), 0);
        let start = settings.warm_start.as_ref().map_or_else(|| Ok(problem.origin()), |model| problem.point(model))?;
        let (threads, total) =
            (&settings.threads, problem.row_peers().sum(kernels::sum(problem.weights())) / problem.outputs() as f64);
        let term = Term { shape: self.shape, concavity: self.concavity, total };
        let (mut weights, mut last) = (term.tangent(problem, &start, threads).0, f64::INFINITY);
        let interrupted = || settings.interruption(started).is_some();
        // The shortcut needs only a rough start.
        let is_rough = shortcut::applies(problem) && settings.tolerance < ROUGH;
        next.tolerance = if is_rough { ROUGH } else { settings.tolerance };
        let mut round = 0;
        loop {
            round += 1;
            let mut fit = self.solver.solve(&problem.with_l1_weights(weights.clone()), &next)?;
            let mut point = problem.point(fit.model())?;
            let (tangent, objective) = term.tangent(problem, &point, threads);
            iterations += fit.iterations();
            let allowed = settings.tolerance * objective.abs() + settings.absolute_tolerance.unwrap_or(0.0);
            let is_stationary =
                !(is_rough && round == 1) && (tangent == weights || last - objective <= LAST_GAIN * allowed);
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
            let mut start = fit.into_model();
            (weights, last) = (tangent, objective);
            if shortcut::applies(problem) {
                shortcut::descend(problem, term, &mut point, (0.01 * LAST_GAIN * allowed, threads), &interrupted);
                let ahead = term.tangent(problem, &point, threads);
                if ahead.1 < last {
                    (start, (weights, last)) = (problem.model(&point)?, ahead);
                }
            }
            next = Settings { observer: None, ..settings.after(started.elapsed()) }.warm_start(start);
            next.max_iterations = settings.max_iterations.map(|most| most - iterations);
        }
    }
}
