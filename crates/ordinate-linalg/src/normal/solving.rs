//! Conjugate gradients on a Newton system, over the columns or in kernel form.

use super::{NormalSystem, Solution};
use crate::{ConjugateGradients, kernels};

/// The most iterations of one solve with a factor, which only has its shift and the centring to correct.
const REFINEMENTS: usize = 30;
/// A factored system is solved in stages, each for the last one's residual with this part of the diagonal added.
///
/// Undamped, the iteration would chase rounding along dependent columns without limit. Only a residual that is more
/// than rounding gets as far as the later stages, which resolve columns that are nearly dependent.
const DAMPINGS: [f64; 6] = [1e-12, 1e-12, 1e-15, 1e-18, 1e-21, 1e-21];
/// The most iterations of one solve without a factor.
const MAX_ITERATIONS: usize = 5000;
/// The most rounds of a refined solve in kernel form, and how far each cuts the squared error.
const ROW_ROUNDS: usize = 5;
const ROW_ROUND_FALL: f64 = 1e-18;

struct Stop<'a> {
    allowed: &'a dyn Fn(f64) -> f64,
    noise: &'a [f64],
    interrupted: &'a dyn Fn() -> bool,
}

impl NormalSystem<'_> {
    /// Solves for `target`, with sizes measured in the system's own norm.
    ///
    /// It stops when the squared error is about what is `allowed` for the solution's square, or once no entry of the
    /// residual exceeds its `noise` (which may be empty). It gives up when `interrupted`.
    pub fn solve(
        &mut self,
        target: &[f64],
        allowed: &dyn Fn(f64) -> f64,
        noise: &[f64],
        interrupted: &dyn Fn() -> bool,
    ) -> Solution {
        let stop = Stop { allowed, noise, interrupted };
        match self.in_kernel_form {
            true if self.faint && self.is_factored() => self.refine_in_kernel_form(target, &stop),
            true => self.solve_in_kernel_form(target, &stop),
            false => self.solve_in_columns(target, &stop),
        }
    }

    /// Solves `(I + H^½BD⁻¹BᵀH^½)t = target`, for a sum of [predictors](crate::internal::Hessian::predictor), until the squared
    /// error is about a `part` of the solution's square.
    pub fn solve_outer(&mut self, mut target: Vec<f64>, part: f64, interrupted: &dyn Fn() -> bool) -> Vec<f64> {
        self.hessian.recentre(&mut target);
        if !self.in_kernel_form {
            // By Woodbury's identity. What is left of the target may be tiny, so the step must be accurate.
            let step = self.solve(&self.hessian.correlate(&target), &|square| 1e-16 * square, &[], interrupted).step;
            kernels::add_scaled(&mut target, -1.0, &self.hessian.predictor(&step));
            return target;
        }
        let mut iteration = ConjugateGradients::new(target, |vector| self.precondition(vector));
        let first = iteration.measure();
        while self.iterate(&mut iteration, 0.0, &|iteration| iteration.measure() <= part * first, interrupted) {
            iteration.restart(|vector| self.precondition(vector));
        }
        let mut solved = iteration.solution().to_vec();
        self.hessian.recentre(&mut solved);
        solved
    }

    fn solve_in_columns(&mut self, target: &[f64], stop: &Stop<'_>) -> Solution {
        let (mut step, mut residual, mut square) = (vec![0.0; target.len()], target.to_vec(), 0.0);
        let mut dampings = DAMPINGS.into_iter();
        let mut damping = if self.is_factored() { dampings.next() } else { Some(0.0) };
        let (mut accurate, ridge) = (false, self.measures_gap.then(|| self.ridge.clone()));
        while let Some(current) = damping.filter(|_| !accurate && !(stop.interrupted)()) {
            let factored = self.is_factored();
            let mut iteration = ConjugateGradients::new(residual, |vector| self.precondition(vector));
            let first = iteration.measure();
            // A factor makes the measure an estimate of the squared error. The diagonal only shows its rate of fall.
            let enough = |iteration: &ConjugateGradients| {
                let square = square + iteration.energy();
                let error = match &ridge {
                    _ if factored => iteration.measure(),
                    Some(ridge) => {
                        kernels::sum_pairs(iteration.residual(), ridge, |residual, ridge| residual / ridge * residual)
                    }
                    None => square * iteration.measure() / first,
                };
                first == 0.0
                    || (square > 0.0 && error <= (stop.allowed)(square))
                    || within(iteration.residual(), stop.noise)
            };
            let solved =
                |iteration: &ConjugateGradients| iteration.measure() <= if factored { 1e-12 } else { 1e-24 } * first;
            accurate = enough(&iteration);
            if !accurate {
                self.iterate(
                    &mut iteration,
                    current,
                    &|iteration| enough(iteration) || solved(iteration),
                    stop.interrupted,
                );
            }
            residual = iteration.residual().to_vec();
            let mut held_back = 0.0;
            for ((residual, moved), diagonal) in
                residual.iter_mut().zip(iteration.solution()).zip(self.hessian.diagonal())
            {
                *residual += current * diagonal * moved;
                held_back += current * diagonal * moved * moved;
            }
            // The damping leaves an error of at most what it added to the square.
            accurate |= (enough(&iteration) || (!factored && solved(&iteration)))
                && held_back <= (stop.allowed)(square + iteration.energy());
            kernels::add_scaled(&mut step, 1.0, iteration.solution());
            square += iteration.energy();
            damping = dampings.next().filter(|_| self.is_factored());
        }
        Solution { step, slope_change: None, response: None, accurate }
    }

    fn solve_in_kernel_form(&mut self, target: &[f64], stop: &Stop<'_>) -> Solution {
        let mut step = target.to_vec();
        kernels::update(&mut step, &self.ridge, |target, ridge| target / ridge);
        let mut ceiling = kernels::dot(target, &step);
        let mut right_side = self.hessian.predictor(&step);
        self.hessian.recentre(&mut right_side);
        let rounding = 1e-30 * kernels::dot(&right_side, &right_side);
        let mut solved = vec![0.0; right_side.len()];
        if let Some(guess) = self.guess.take() {
            solved = guess;
            kernels::update(
                &mut solved,
                &self.hessian.roots,
                |change, root| if root > 0.0 { change / root } else { 0.0 },
            );
            self.hessian.recentre(&mut solved);
            ceiling -= kernels::dot(&solved, &right_side);
            kernels::add_scaled(&mut right_side, -1.0, &self.times(&solved, 0.0));
            ceiling -= kernels::dot(&solved, &right_side);
        }
        // The residual's square bounds the error, and the difference bounds the solution's own square.
        let enough = |iteration: &ConjugateGradients| {
            let residual = iteration.residual();
            kernels::dot(residual, residual) <= (stop.allowed)(ceiling - iteration.energy()).max(rounding)
        };
        let mut iteration = ConjugateGradients::new(right_side, |vector| self.precondition(vector));
        while self.iterate(&mut iteration, 0.0, &enough, stop.interrupted) {
            iteration.restart(|vector| self.precondition(vector));
        }
        kernels::add_scaled(&mut solved, 1.0, iteration.solution());
        self.hessian.recentre(&mut solved);
        step = self.hessian.correlate(&solved);
        kernels::update(&mut step, target, |explained, target| target - explained);
        kernels::update(&mut step, &self.ridge, |rest, ridge| rest / ridge);
        kernels::update(&mut solved, &self.hessian.roots, |solved, root| solved * root);
        Solution { step, slope_change: Some(solved), response: None, accurate: enough(&iteration) }
    }

    /// Starts from `D⁻¹b`, which can be far larger than the answer. Each round removes what rounding left of the last.
    fn refine_in_kernel_form(&mut self, target: &[f64], stop: &Stop<'_>) -> Solution {
        let (mut step, mut solved) = (target.to_vec(), vec![0.0; self.hessian.roots.len()]);
        kernels::update(&mut step, &self.ridge, |target, ridge| target / ridge);
        let (mut accurate, mut last) = (false, f64::INFINITY);
        for round in 0..ROW_ROUNDS {
            let mut residual = self.hessian.predictor(&step);
            kernels::add_scaled(&mut residual, -1.0, &solved);
            let square = kernels::dot(&solved, &solved)
                + kernels::sum_pairs(&step, &self.ridge, |step, ridge| ridge * step * step);
            let error = kernels::dot(&residual, &residual);
            accurate = round > 0 && error <= (stop.allowed)(square);
            if accurate || error >= 0.1 * std::mem::replace(&mut last, error) {
                break;
            }
            let correction = self.solve_outer(residual, ROW_ROUND_FALL, stop.interrupted);
            let mut moves = self.hessian.correlate(&correction);
            kernels::update(&mut moves, &self.ridge, |product, ridge| product / ridge);
            kernels::add_scaled(&mut step, -1.0, &moves);
            kernels::add_scaled(&mut solved, 1.0, &correction);
        }
        kernels::update(&mut solved, &self.hessian.roots, |solved, root| solved * root);
        Solution { step, slope_change: Some(solved), response: None, accurate }
    }

    /// Steps until `done` or out of steps. Returns early, with `true`, when it has paid for a factor.
    pub(super) fn iterate(
        &mut self,
        iteration: &mut ConjugateGradients,
        damping: f64,
        done: &dyn Fn(&ConjugateGradients) -> bool,
        interrupted: &dyn Fn() -> bool,
    ) -> bool {
        let factored = self.is_factored();
        for left in (0..if factored { REFINEMENTS } else { MAX_ITERATIONS }).rev() {
            if done(iteration)
                || interrupted()
                || !iteration.step(|vector| self.times(vector, damping), |vector| self.precondition(vector))
            {
                break;
            }
            if !factored {
                self.spent += self.iteration_cost();
                // Out of iterations, any factor that fits in memory is worth its cost.
                self.upgrade_within(if left > 0 { self.spent } else { f64::MAX });
                if self.is_factored() {
                    return true;
                }
            }
        }
        false
    }
}

pub(super) fn within(values: &[f64], limits: &[f64]) -> bool {
    values.len() == limits.len() && values.iter().zip(limits).all(|(value, limit)| value.abs() <= *limit)
}
