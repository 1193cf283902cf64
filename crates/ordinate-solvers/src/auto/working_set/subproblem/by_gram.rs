//! Passes by the Gram matrix, whose rows the threads own.
//!
//! A step changes the slopes of its own block of positions at once, and all others when the block is done. So the iterates
//! are those of one thread.

use std::ops::Range;

use ordinate_linalg::{Symmetric, Threads, kernels};
use ordinate_models::Selection;

use crate::auto::working_set::hessian::SetHessian;
use crate::quadratic::{self, BlockSteps, Quadratic, Section, Visit};

/// The entries in the columns of a block's nonzero coefficients, and the fewest blocks that are worth the threads.
const BLOCK_ENTRIES: usize = 1 << 16;
const FEWEST_BLOCKS: usize = 3;

/// The model on a `block` of positions, and the steps that the others have yet to see.
struct Deferred<'m, 'p> {
    hessian: &'m SetHessian<'p>,
    gram: &'m Symmetric,
    block: Range<usize>,
    slopes: Vec<f64>,
    steps: Vec<(f64, &'m [f64])>,
}

/// One step on each coefficient or block that is visited. The `gradient` is kept current.
pub(super) fn pass(
    (hessian, gram, gradient): (&SetHessian<'_>, &Symmetric, &mut [f64]),
    (steps, threads): (&mut BlockSteps, &Threads),
    selection: &Selection,
    visit: Visit,
    Section { values, correlations, .. }: Section<'_>,
) {
    let (size, mut first) = (values.len(), 0);
    let is_shared = threads.count() > 1 && kernels::support(values).len() * size >= FEWEST_BLOCKS * BLOCK_ENTRIES;
    if is_shared {
        tracing::trace!(size, "shared a pass by the Gram matrix");
    }
    while first < size {
        let next = is_shared.then(|| (first + 1..size).filter(|&at| values[at] != 0.0).nth(BLOCK_ENTRIES / size));
        let end = next.flatten().unwrap_or(size);
        let block = first..selection.blocks_in(first..end).last().map_or(end, |(span, _)| span.end.max(end));
        let section =
            Section { first, values: &mut values[block.clone()], correlations: &mut correlations[block.clone()] };
        let slopes = gradient[block.clone()].to_vec();
        let mut model = Deferred { hessian, gram, block: block.clone(), slopes, steps: Vec::new() };
        quadratic::pass(&mut model, steps, selection, visit, section);
        threads.add_all(gradient, &model.steps);
        gradient[block.clone()].copy_from_slice(&model.slopes);
        first = block.end;
    }
}

impl Quadratic for Deferred<'_, '_> {
    #[inline(always)]
    fn slope(&self, position: usize) -> f64 {
        self.slopes[position - self.block.start]
    }

    #[inline(always)]
    fn shift(&mut self, position: usize, step: f64) {
        if step != 0.0 {
            let column = self.gram.column(position);
            kernels::add_scaled(&mut self.slopes, step, &column[self.block.clone()]);
            self.steps.extend((self.block.len() < column.len()).then_some((step, column)));
        }
    }

    #[inline]
    fn curvature(&mut self, position: usize) -> f64 {
        self.hessian.diagonal()[position]
    }

    fn name(&self, position: usize) -> usize {
        self.hessian.columns()[position]
    }

    fn block(&self, span: Range<usize>) -> Option<Symmetric> {
        Some(self.gram.minor(&Vec::from_iter(span)))
    }

    fn is_dominant(&self, span: &Range<usize>) -> bool {
        !self.hessian.wants_block(span.clone())
    }
}
