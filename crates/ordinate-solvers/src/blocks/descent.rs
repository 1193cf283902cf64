//! Cyclic coordinate descent on a block's model, for penalties with kinks or bounds.

use super::FLAT;
use super::{BlockMatrix, Subproblem};
use crate::quadratic::{self, Quadratic, Section, Visit};

/// The most passes over one block.
const MAX_PASSES: u64 = 10_000;
/// A pass whose squared steps are this part of the squared coefficients has moved them by rounding alone.
const ROUNDING: f64 = 16.0 * f64::EPSILON * f64::EPSILON;

/// The memory of [`Subproblem::descend`].
#[derive(Debug, Default)]
pub(super) struct Descent {
    blocks: quadratic::BlockSteps,
    steps: Vec<f64>,
    /// Most coefficients of a sparse model never move, so an entry stays 0 until it is needed.
    diagonal: Vec<f64>,
    before: Vec<f64>,
}

/// A [`Subproblem`]'s smooth part.
struct Model<'a, C> {
    gradient: &'a [f64],
    damping: &'a [f64],
    coupling: &'a mut C,
    steps: &'a mut [f64],
    diagonal: &'a mut [f64],
}

impl<C: BlockMatrix> Quadratic for Model<'_, C> {
    #[inline]
    fn slope(&self, at: usize) -> f64 {
        self.gradient[at] + self.damping[at] * self.steps[at] + self.coupling.product(at)
    }

    #[inline]
    fn curvature(&mut self, at: usize) -> f64 {
        if self.diagonal[at] == 0.0 {
            self.diagonal[at] = (self.damping[at] + self.coupling.diagonal(at)).max(FLAT);
        }
        self.diagonal[at]
    }

    #[inline]
    fn shift(&mut self, at: usize, step: f64) {
        if step != 0.0 {
            self.steps[at] += step;
            self.coupling.add(at, step);
        }
    }
}

impl Subproblem {
    /// Makes passes until `accept`, which is first asked after one. Returns how many it made.
    pub(crate) fn descend(&mut self, coupling: &mut impl BlockMatrix, mut accept: impl FnMut(&Self) -> bool) -> u64 {
        self.descent.blocks.clear();
        for list in [&mut self.descent.steps, &mut self.descent.diagonal] {
            list.clear();
            list.resize(self.start.len(), 0.0);
        }
        let mut passes = 0;
        loop {
            let Self { selection, gradient, damping, values, slopes, correlations, .. } = self;
            let Descent { blocks, steps, diagonal, before } = &mut self.descent;
            let mut model = Model { gradient, damping, coupling, steps, diagonal };
            before.clone_from(values);
            correlations.clear();
            correlations.extend(slopes.iter().map(|slope| -slope));
            quadratic::pass(
                &mut model,
                blocks,
                selection,
                Visit::Unbalanced,
                Section { first: 0, values, correlations },
            );
            (0..slopes.len()).for_each(|at| slopes[at] = model.slope(at));
            let square = |entry: &dyn Fn(usize) -> f64| {
                (0..values.len()).map(|at| diagonal[at] * entry(at).powi(2)).sum::<f64>()
            };
            let (moved, size) = (square(&|at| values[at] - before[at]), square(&|at| values[at]));
            passes += 1;
            if accept(self) || moved.is_nan() || moved <= ROUNDING * size || passes == MAX_PASSES {
                coupling.clear();
                return passes;
            }
        }
    }
}
