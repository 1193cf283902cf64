//! Meeting the constraints that the intercept and unpenalised coefficients put on a dual point.

use ordinate_linalg::Threads;
use ordinate_linalg::internal::{Hessian, NormalSystem};

use crate::Problem;
use crate::internal::Expansion;
use crate::losses::balance;

/// Above this scaled gradient, a dear projection is not attempted: the point is plainly not optimal yet.
const WORTH_PROJECTING: f64 = 1e-3;
/// Each round may find more rows at the edge of their range, and more coefficients to hold.
const ROUNDS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Feasibility {
    /// Every constraint holds to rounding.
    Met,
    /// Not at this point, so only the dual point 0 is known to be feasible.
    Missed,
    /// The system is too large to factor and too hard to iterate on. Holds the scaled gradient.
    OutOfReach(f64),
}

#[derive(Debug)]
pub(super) struct Projector<'p> {
    problem: &'p Problem<'p>,
    unpenalised: Vec<usize>,
    /// Kept while it stays valid, which takes a quadratic loss.
    system: Option<NormalSystem<'p>>,
    out_of_reach: bool,
}

impl<'p> Projector<'p> {
    pub(super) fn new(problem: &'p Problem<'p>) -> Self {
        Self { problem, unpenalised: problem.terms().unpenalised(), system: None, out_of_reach: false }
    }

    pub(super) fn retarget(&mut self, problem: &'p Problem<'p>) {
        *self = Self { system: self.system.take(), ..Self::new(problem) };
    }

    /// Moves `dual` into the loss's domain, makes its sum zero if there is an intercept, and tries to cancel its
    /// pull on the unpenalised coefficients, but for those that it pushes against a bound they are on.
    pub(super) fn project(
        &mut self,
        values: &[f64],
        expansion: &Expansion,
        dual: &mut [f64],
        threads: &Threads,
        interrupted: &dyn Fn() -> bool,
    ) -> Feasibility {
        let (problem, peers) = (self.problem, self.problem.peers());
        confine(problem, dual);
        // The first process projects for all. The others' bounds must price their pulls.
        let feasibility = match peers.is_first() {
            true => self.cancel_pulls(values, expansion, dual, threads, interrupted),
            false if problem.terms().has_unbounded_free() => Feasibility::Missed,
            false => Feasibility::Met,
        };
        let moved = peers.team().is_some() && peers.is_first() && !self.unpenalised.is_empty();
        let projected = peers.join(if moved { dual.to_vec() } else { Vec::new() });
        dual[..projected.len()].copy_from_slice(&projected);
        feasibility
    }

    fn cancel_pulls(
        &mut self,
        values: &[f64],
        expansion: &Expansion,
        dual: &mut [f64],
        threads: &Threads,
        interrupted: &dyn Fn() -> bool,
    ) -> Feasibility {
        let problem = self.problem;
        if self.unpenalised.is_empty() {
            return Feasibility::Met;
        }
        let design = &problem.data.design;
        let (mut moved, shape) = (dual.to_vec(), problem.loss().nonsmooth());
        let mut curvatures =
            shape.map_or_else(|| expansion.curvatures().to_vec(), |shape| shape.mobility(dual, problem.weights()));
        let mut held = vec![false; self.unpenalised.len()];
        for round in 0..ROUNDS {
            let size = problem.dual_norm(&moved);
            let products = problem.matrix().dots(&self.unpenalised, &moved, threads);
            let (mut violated, mut gradient, mut leaving_bound) = (false, 0.0_f64, false);
            for ((&column, product), held) in self.unpenalised.iter().zip(products).zip(&mut held) {
                let coordinate = problem.terms().coordinate(column);
                let room = (coordinate.bound_towards(-product) - values[column]).abs();
                let inside = coordinate.smooth_stretch(values[column]).is_some();
                let pulled = room > 0.0 && !(0.0..=design.rounding(column) * size).contains(&product.abs());
                *held |= inside || pulled;
                if pulled {
                    // A finite bound prices the pull instead, unless it is so far that the price says nothing.
                    violated |= room.is_infinite() || product.abs() * room > expansion.loss().abs();
                    gradient = gradient.max(product.abs() / (design.spreads[column] * size));
                    leaving_bound |= !inside;
                }
            }
            if !violated {
                dual.copy_from_slice(&moved);
                return Feasibility::Met;
            }
            if self.out_of_reach {
                return Feasibility::OutOfReach(gradient);
            }
            let far = round == 0 && gradient > WORTH_PROJECTING;
            if far && leaving_bound {
                break;
            }
            let columns: Vec<usize> =
                self.unpenalised.iter().zip(&held).filter(|pair| *pair.1).map(|pair| *pair.0).collect();
            let rounding = problem.rounding(&columns, &moved);
            let system = self.system_for(&columns, &curvatures, threads);
            if far && !system.is_factored() {
                break;
            }
            if !system.project(&mut moved, &rounding, interrupted).accurate {
                self.out_of_reach = !interrupted() && round == 0;
                return if self.out_of_reach { Feasibility::OutOfReach(gradient) } else { Feasibility::Missed };
            }
            match shape {
                Some(shape) => shape.shrink(&mut moved, problem.weights()),
                None => {
                    let mut clamped = moved.clone();
                    problem.loss().clamp_rows(&mut clamped, problem.targets(), problem.weights());
                    (0..moved.len()).filter(|&row| moved[row] != clamped[row]).for_each(|row| curvatures[row] = 0.0);
                }
            }
            confine(problem, &mut moved);
        }
        Feasibility::Missed
    }

    /// Weighing by curvature makes the projection a Newton step, which moves each slope only as far as it can go.
    fn system_for(&mut self, columns: &[usize], curvatures: &[f64], threads: &Threads) -> &mut NormalSystem<'p> {
        let problem = self.problem;
        let spent = self.system.as_ref().map_or(0.0, NormalSystem::spent);
        self.system.take_if(|system| !problem.loss().is_quadratic() || system.hessian().columns() != columns);
        self.system.get_or_insert_with(|| {
            let mut hessian = Hessian::new(problem.matrix().view(), problem.has_intercept(), threads);
            hessian.set(columns, curvatures);
            NormalSystem::new(hessian, vec![0.0; columns.len()], spent)
        })
    }
}

/// Clamps `dual` into the loss's domain, and makes its sum zero if there is an intercept.
fn confine(problem: &Problem<'_>, dual: &mut [f64]) {
    problem.loss().clamp_rows(dual, problem.targets(), problem.weights());
    if problem.has_intercept() {
        balance(dual);
    }
}
