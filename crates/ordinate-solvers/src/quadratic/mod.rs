//! Coordinate descent on a quadratic model of the loss plus the penalty: the subproblem of `auto`, ICD and FCD.

pub(crate) mod anderson;
mod block_step;

use std::ops::Range;

pub(crate) use block_step::BlockSteps;
use ordinate_linalg::Symmetric;
use ordinate_models::Selection;

/// `gᵀd + ½dᵀHd` over the positions of a [`Selection`], where `d` is the step made so far.
pub(crate) trait Quadratic: Sized {
    /// An entry of `g + Hd`.
    fn slope(&self, position: usize) -> f64;

    /// A diagonal entry of `H`, which is positive.
    fn curvature(&mut self, position: usize) -> f64;

    /// Adds to an entry of `d`.
    fn shift(&mut self, position: usize, step: f64);

    /// Sets the `slopes` from the `first` on, but may skip those that are not wanted, by their place in the list.
    fn slopes(&self, first: usize, slopes: &mut [f64], is_wanted: impl Fn(usize) -> bool) {
        (0..slopes.len()).filter(|&at| is_wanted(at)).for_each(|at| slopes[at] = self.slope(first + at));
    }

    /// Moves the `values` from the `first` on to the `next`.
    fn move_block(&mut self, first: usize, values: &mut [f64], next: &[f64]) {
        for ((position, value), &next) in (first..).zip(values).zip(next) {
            self.shift(position, next - std::mem::replace(value, next));
        }
    }

    /// A name for the position that lasts as long as `H` does.
    fn name(&self, position: usize) -> usize {
        position
    }

    /// A diagonal block of `H`, if it will be used often enough to be worth forming.
    fn block(&self, _span: Range<usize>) -> Option<Symmetric> {
        None
    }

    /// Whether twice its diagonal is known to bound such a block.
    fn is_dominant(&self, _span: &Range<usize>) -> bool {
        false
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

/// The coefficients of whole blocks from a `first` position on.
#[derive(Debug)]
pub(crate) struct Section<'a> {
    pub(crate) first: usize,
    pub(crate) values: &'a mut [f64],
    /// These receive minus the slopes that the steps saw.
    pub(crate) correlations: &'a mut [f64],
}

/// One step on each coefficient or block of the section that is visited.
#[inline]
pub(crate) fn pass(
    model: &mut impl Quadratic,
    steps: &mut BlockSteps,
    selection: &Selection,
    visit: Visit,
    Section { first, values, correlations }: Section<'_>,
) {
    let positions = first..first + values.len();
    for position in selection.singles_in(positions.clone()).flatten() {
        let (coordinate, value) = (&selection.coordinates()[position], &mut values[position - first]);
        let visited = match visit {
            Visit::All => true,
            Visit::Active => coordinate.smooth_stretch(*value).is_some(),
            Visit::Unbalanced => !coordinate.balances(*value, correlations[position - first]),
        };
        if visited {
            let (correlation, curvature) = (-model.slope(position), model.curvature(position));
            let next = coordinate.minimise(correlation + curvature * *value, curvature);
            model.shift(position, next - std::mem::replace(value, next));
            correlations[position - first] = correlation;
        }
    }
    for (span, block) in selection.blocks_in(positions) {
        let own = span.start - first..span.end - first;
        if visit != Visit::Active || values[own.clone()].iter().any(|&value| value != 0.0) {
            steps.step(model, span, block, &mut values[own.clone()], &mut correlations[own]);
        }
    }
}
