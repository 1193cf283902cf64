//! Coordinate descent on a quadratic model of the loss plus the penalty: the subproblem of `auto`, ICD and FCD.

mod block_step;

use std::ops::Range;

pub(crate) use block_step::BlockSteps;
use ordinate_linalg::Symmetric;
use ordinate_models::Selection;

/// `gᵀd + ½dᵀHd` over the positions of a [`Selection`], where `d` is the step made so far.
pub(crate) trait Quadratic {
    /// An entry of `g + Hd`.
    fn slope(&self, position: usize) -> f64;

    /// A diagonal entry of `H`, which is positive.
    fn curvature(&mut self, position: usize) -> f64;

    /// Adds to an entry of `d`.
    fn shift(&mut self, position: usize, step: f64);

    /// A name for the position that lasts as long as `H` does.
    fn name(&self, position: usize) -> usize {
        position
    }

    /// A diagonal block of `H`, if it will be used often enough to be worth forming.
    fn block(&self, _span: Range<usize>) -> Option<Symmetric> {
        None
    }
}

/// Which coefficients a pass visits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Visit {
    All,
    /// Those that are neither at zero nor at a bound.
    Active,
    /// All but the single ones whose penalty balances the correlation that they were last given.
    Unbalanced,
}

/// One step on each coefficient or block that is visited. `correlations` receives minus the slopes that the steps saw.
#[inline]
pub(crate) fn pass(
    model: &mut impl Quadratic,
    steps: &mut BlockSteps,
    selection: &Selection,
    visit: Visit,
    values: &mut [f64],
    correlations: &mut [f64],
) {
    for position in selection.singles() {
        let (coordinate, value) = (&selection.coordinates()[position], values[position]);
        let visited = match visit {
            Visit::All => true,
            Visit::Active => coordinate.smooth_stretch(value).is_some(),
            Visit::Unbalanced => !coordinate.balances(value, correlations[position]),
        };
        if visited {
            correlations[position] = coordinate_step(model, selection, position, &mut values[position]);
        }
    }
    for (span, block) in selection.blocks() {
        if visit != Visit::Active || values[span.clone()].iter().any(|&value| value != 0.0) {
            steps.step(model, span.clone(), block, &mut values[span.clone()], &mut correlations[span]);
        }
    }
}

/// Minimises over one coefficient outside the blocks. Returns minus its slope before the step.
#[inline]
pub(crate) fn coordinate_step(
    model: &mut impl Quadratic,
    selection: &Selection,
    position: usize,
    value: &mut f64,
) -> f64 {
    let (correlation, curvature) = (-model.slope(position), model.curvature(position));
    let next = selection.coordinates()[position].minimise(correlation + curvature * *value, curvature);
    model.shift(position, next - std::mem::replace(value, next));
    correlation
}
