//! Newton steps that bring a dual point's correlations within their constraints.

use ordinate_linalg::internal::{Hessian, NormalSystem};
use ordinate_linalg::{Matrix, Threads};

use super::DualPoint;
use crate::certificate::feasibility::Context;
use crate::certificate::independence::Independence;
use crate::certificate::projection::{WORTH_PROJECTING, confine};
use crate::scaled_penalty::length;

/// Each round may find more constraints to hold, and aims twice as far inside.
const ROUNDS: i32 = 12;
/// How far inside its constraint a correlation is first aimed, in multiples of its error.
const CLEARANCE: f64 = 2.0;
/// A constraint no wider than this many errors is an equation.
pub(super) const NARROW: f64 = 1e3;

/// A combination of the correlations, as `(position, weight)`, and how far it must fall.
struct Constraint {
    normal: Vec<(usize, f64)>,
    miss: f64,
}

impl<'p> DualPoint<'p, '_> {
    /// A feasible point near `dual`, and whether its equations are known to hide no long step.
    pub(super) fn aim(&mut self, dual: &[f64], independence: &mut Independence<'p>) -> Option<(Vec<f64>, bool)> {
        let is_one_sided = |at: usize| self.coordinates[at].is_unpenalised() && self.width(at).is_infinite();
        let may_lack_room = self.selection.singles().any(is_one_sided);
        self.attempt(dual.to_vec(), false, independence).or_else(|| {
            may_lack_room.then_some(())?;
            self.rebase(None, dual);
            self.attempt(dual.to_vec(), true, independence)
        })
    }

    fn width(&self, at: usize) -> f64 {
        let (least, greatest) = self.coordinates[at].domain();
        greatest - least
    }

    /// Constraints on one side may together leave no room inside. `on_edges` makes equations of those that are held.
    fn attempt(
        &mut self,
        mut dual: Vec<f64>,
        on_edges: bool,
        independence: &mut Independence<'p>,
    ) -> Option<(Vec<f64>, bool)> {
        let mut free: Vec<bool> = vec![false; self.values.len()];
        self.selection.singles().for_each(|at| free[at] = self.width(at) <= NARROW * self.errors[at]);
        let mut held = free.clone();
        for round in 0..ROUNDS {
            let equations: Vec<usize> = (0..free.len()).filter(|&at| free[at]).collect();
            if let Some(is_proved) = self.cancel(&equations, &dual, independence)
                && self.selection.largest_scale(&self.coordinates, self.products()) == Some(1.0)
            {
                return Some((dual, is_proved));
            }
            let margins: Vec<f64> = self.errors.iter().map(|error| CLEARANCE * 2_f64.powi(round) * error).collect();
            self.measure(&dual);
            let mut constraints = self.of_groups(&margins, &mut held);
            for at in self.selection.singles().filter(|&at| !self.is_left_out(at)) {
                let Some(target) = self.target(at, margins[at], held[at]) else { continue };
                (held[at], free[at]) = (true, free[at] || (on_edges && self.coordinates[at].is_unpenalised()));
                let miss = self.correlation(at) - if free[at] { 0.0 } else { target };
                constraints.push(Constraint { normal: vec![(at, 1.0)], miss });
            }
            self.step(&constraints, &mut dual)?;
            self.measure(&dual);
        }
        None
    }

    /// Where a correlation should be, if it is `held`, or within `margin` of breaking its constraint. A moved
    /// coefficient's is its penalty's slope, as at the optimum.
    fn target(&self, at: usize, margin: f64, held: bool) -> Option<f64> {
        let (coordinate, correlation) = (&self.coordinates[at], self.correlation(at));
        let ((least, greatest), margin) = (coordinate.domain(), margin.min(0.5 * self.width(at)));
        let inside = |correlation: f64| correlation.max(least + margin).min(greatest - margin);
        let slope = coordinate.smooth_piece(self.values[at]).map(|piece| piece.slope);
        let slope = slope.filter(|&slope| slope == least || slope == greatest);
        (held || slope.is_some() || inside(correlation) != correlation).then(|| inside(slope.unwrap_or(correlation)))
    }

    /// The tangent of each group's constraint that is broken within the `margins`, or has been.
    fn of_groups(&self, margins: &[f64], held: &mut [bool]) -> Vec<Constraint> {
        let mut constraints = Vec::new();
        for (span, group) in self.selection.groups() {
            let excess = |at: usize| {
                let coordinate = &self.coordinates[at];
                let worst = coordinate.at_worst(self.correlation(at), margins[at]);
                if coordinate.limits(worst) { coordinate.soft_threshold(worst) / coordinate.scale } else { 0.0 }
            };
            let load = length(span.clone().map(excess));
            held[span.start] |= load > group.strength();
            if held[span.start] && load > 0.0 {
                let normal = span.map(|at| (at, excess(at) / load / self.coordinates[at].scale)).collect();
                constraints.push(Constraint { normal, miss: (load - group.strength()).max(0.0) });
            }
        }
        constraints
    }

    /// Meets the `constraints` by the least move of `dual`, in the metric of the loss's curvature.
    fn step(&self, constraints: &[Constraint], dual: &mut [f64]) -> Option<()> {
        let Context { expansion, threads, interrupted, .. } = self.context;
        let (problem, columns, mut entries) = (self.problem, self.selection.columns(), Vec::new());
        for (index, Constraint { normal, .. }) in constraints.iter().enumerate() {
            let members: Vec<usize> = normal.iter().map(|&(at, _)| columns[at]).collect();
            self.source.visit(&members, &Threads::new(1), |member, column| {
                entries.extend(column.entries().map(|(row, value)| (row, index, normal[member].1 * value)));
            });
        }
        let normals = Matrix::from_triplets(dual.len(), constraints.len(), entries.iter().copied()).ok()?;
        let mut hessian = Hessian::new(normals, problem.has_intercept(), threads);
        hessian.set(&Vec::from_iter(0..constraints.len()), expansion.curvatures());
        let mut system = NormalSystem::new(hessian, vec![0.0; constraints.len()], 0.0);

        let along = |constraint: &Constraint, size: &dyn Fn(usize) -> f64| -> f64 {
            constraint.normal.iter().map(|&(at, weight)| weight.abs() * size(at)).sum()
        };
        let (norms, size) = (&problem.data.columns.centred_norms, problem.dual_norm(dual));
        let most = |at: usize| norms[columns[at]] * size + self.linear[at].abs();
        let is_far = |constraint: &Constraint| constraint.miss.abs() > WORTH_PROJECTING * along(constraint, &most);
        if interrupted() || constraints.is_empty() || (!system.is_factored() && constraints.iter().any(is_far)) {
            return None;
        }
        let misses: Vec<f64> = constraints.iter().map(|constraint| constraint.miss).collect();
        let noise: Vec<f64> =
            constraints.iter().map(|constraint| 0.25 * along(constraint, &|at| self.errors[at])).collect();
        let step = system.solve(&misses, &|_| 0.0, &noise, interrupted).step;
        let change = system.hessian().response(&step, dual).1;
        system.hessian().advance_slopes(dual, &change);
        dual.iter().all(|slope| slope.is_finite()).then(|| confine(problem, dual))
    }
}
