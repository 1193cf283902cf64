//! Cyclic coordinate descent on a block's model, for penalties with kinks or bounds.

use std::ops::Range;

use ordinate_models::internal::Group;

use super::subproblem::FLAT;
use super::{Coupling, Subproblem};

/// The most passes over one block.
const MAX_PASSES: u64 = 10_000;
/// A pass whose squared steps are this part of the squared coefficients has moved them by rounding alone.
const ROUNDING: f64 = 16.0 * f64::EPSILON * f64::EPSILON;

impl Subproblem {
    /// Makes passes until `accept`, which is first asked after one. Returns how many it made.
    pub(crate) fn descend(&mut self, coupling: &mut impl Coupling, mut accept: impl FnMut(&Self) -> bool) -> u64 {
        // Most coefficients of a sparse model never move, so a diagonal entry stays 0 until it is needed.
        self.diagonal.clear();
        self.diagonal.resize(self.start.len(), 0.0);
        let mut passes = 0;
        loop {
            let moved = self.pass(coupling);
            (0..self.start.len()).for_each(|at| self.slopes[at] = self.slope(coupling, at));
            let size: f64 =
                self.diagonal.iter().zip(&self.values).map(|(diagonal, value)| diagonal * value * value).sum();
            passes += 1;
            if accept(self) || moved.is_nan() || moved <= ROUNDING * size || passes == MAX_PASSES {
                coupling.clear();
                return passes;
            }
        }
    }

    /// A step on everything that did not rest after the last pass. Returns the steps' squares, weighted by curvature.
    fn pass(&mut self, coupling: &mut impl Coupling) -> f64 {
        let mut moved = 0.0;
        for at in self.selection.singles() {
            if self.rests(at) {
                continue;
            }
            let (curvature, value) = (curvature(&mut self.diagonal, &self.damping, coupling, at), self.values[at]);
            let pull = curvature * value - self.slope(coupling, at);
            self.values[at] = self.selection.coordinates()[at].minimise(pull, curvature);
            let step = self.values[at] - value;
            coupling.add(at, step);
            moved += curvature * step * step;
        }
        // The group steps need the rest of the model while the selection is borrowed.
        let selection = std::mem::take(&mut self.selection);
        moved += selection.groups().map(|(span, group)| self.group_step(coupling, span, group)).sum::<f64>();
        self.selection = selection;
        moved
    }

    /// Steps as if the group's members were uncoupled, and then shortens the step as far as their coupling asks.
    fn group_step(&mut self, coupling: &mut impl Coupling, span: Range<usize>, group: Group<'_>) -> f64 {
        self.pulls.clear();
        for at in span.clone() {
            self.slopes[at] = self.slope(coupling, at);
            let curvature = curvature(&mut self.diagonal, &self.damping, coupling, at);
            self.pulls.push(curvature * self.values[at] - self.slopes[at]);
        }
        self.values[span.clone()].clone_into(&mut self.next);
        group.minimise(&self.pulls, &self.diagonal[span.clone()], &mut self.next);
        if self.next == self.values[span.clone()] {
            return 0.0;
        }
        let mut linear = group.change(&self.values[span.clone()], &self.next);
        let (steps, mut moved) = (&mut self.pulls, 0.0);
        for ((at, step), &next) in span.clone().zip(steps).zip(&self.next) {
            *step = next - std::mem::replace(&mut self.values[at], next);
            coupling.add(at, *step);
            linear += *step * self.slopes[at];
            moved += self.diagonal[at] * *step * *step;
        }
        let bend = |(at, step): (usize, &f64)| step * (self.slope(coupling, at) - self.slopes[at]);
        // By convexity, a part `s` of the step changes the model by at most `s·linear + s²/2·bend`.
        let excess = 1.0 - (-linear).max(moved) / span.clone().zip(&self.pulls).map(bend).sum::<f64>();
        if excess > 0.0 && excess < 1.0 {
            for ((at, step), own) in span.zip(&self.pulls).zip(group.coordinates()) {
                let value = own.clamp(self.values[at] - excess * step);
                coupling.add(at, value - std::mem::replace(&mut self.values[at], value));
            }
        }
        moved
    }

    #[inline]
    fn slope(&self, coupling: &impl Coupling, at: usize) -> f64 {
        self.gradient[at] + self.damping[at] * (self.values[at] - self.start[at]) + coupling.product(at)
    }
}

#[inline]
fn curvature(known: &mut [f64], damping: &[f64], coupling: &impl Coupling, at: usize) -> f64 {
    if known[at] == 0.0 {
        known[at] = (damping[at] + coupling.diagonal(at)).max(FLAT);
    }
    known[at]
}
