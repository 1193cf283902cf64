//! Minimising the quadratic model over one block.

use std::collections::HashMap;
use std::ops::Range;

use ordinate_linalg::{Symmetric, kernels};
use ordinate_models::internal::{Block, Coordinate, Group};

use super::Quadratic;

/// Above this size, a group's eigenvectors cost more than the passes that they save.
const LARGEST_EXACT: usize = 200;

/// The eigenvalues and eigenvectors of a group's Gram block with its ridge, in scaled coefficients.
#[derive(Debug)]
struct Eigen {
    values: Vec<f64>,
    vectors: Vec<f64>,
}

#[derive(Debug)]
enum Method {
    Exact(Eigen),
    /// A multiple of the Hessian's diagonal that has bounded the Gram block so far.
    Majorised(f64),
}

/// Steps on blocks, with what each needs remembered under the name of its first position.
#[derive(Debug, Default)]
pub(crate) struct BlockSteps {
    methods: HashMap<usize, Method>,
    scratch: [Vec<f64>; 4],
    /// The members of a group along its eigenvectors.
    axes: Vec<Coordinate>,
}

impl BlockSteps {
    /// Forgets what depends on the curvatures.
    pub(crate) fn clear(&mut self) {
        self.methods.clear();
    }

    /// Improves the block at the positions `span`. `correlations` receives minus its slopes before the step.
    pub(super) fn step(
        &mut self,
        model: &mut impl Quadratic,
        span: Range<usize>,
        block: Block<'_>,
        values: &mut [f64],
        correlations: &mut [f64],
    ) {
        model.slopes(span.start, correlations, |_| true);
        correlations.iter_mut().for_each(|correlation| *correlation = -*correlation);
        let group = if let Block::Group(group) = block { Some(group) } else { None };
        if values.iter().all(|&value| value == 0.0) && group.is_some_and(|group| group.holds_at_zero(correlations)) {
            return;
        }
        self.scratch.iter_mut().for_each(|list| list.resize(span.len(), 0.0));
        // A later problem on the same data may bring an L1 term.
        let plain = group.filter(|group| group.coordinates().iter().all(Coordinate::is_smooth));
        // One test shows how a dominant block behaves, and no step on it can go uphill.
        let is_trusted = model.is_dominant(&span) && self.methods.contains_key(&model.name(span.start));
        let method = self.methods.entry(model.name(span.start)).or_insert_with(|| {
            plain.and_then(|group| Method::exact(model, &span, group.coordinates())).unwrap_or(Method::Majorised(1.0))
        });
        match (&mut *method, plain) {
            (Method::Exact(eigen), Some(group)) => {
                self.axes.resize(span.len(), Coordinate::FREE);
                eigen.solve(group, &self.axes, values, correlations, &mut self.scratch);
                model.move_block(span.start, values, &self.scratch[0]);
            }
            (Method::Exact(_), None) => {
                *method = Method::Majorised(majorised_step(
                    model,
                    &span,
                    block,
                    (1.0, false),
                    values,
                    correlations,
                    &mut self.scratch,
                ));
            }
            (Method::Majorised(multiple), _) => {
                *multiple = majorised_step(
                    model,
                    &span,
                    block,
                    (*multiple, is_trusted),
                    values,
                    correlations,
                    &mut self.scratch,
                );
            }
        }
    }
}

/// A proximal step with a `multiple` of the Hessian's diagonal, which grows until the step is safe, unless it
/// `is_trusted`. Returns the multiple.
fn majorised_step(
    model: &mut impl Quadratic,
    span: &Range<usize>,
    block: Block<'_>,
    (mut multiple, is_trusted): (f64, bool),
    values: &mut [f64],
    correlations: &[f64],
    [next, curvatures, spare, before]: &mut [Vec<f64>; 4],
) -> f64 {
    before.copy_from_slice(values);
    loop {
        curvatures.iter_mut().zip(span.clone()).for_each(|(curvature, at)| *curvature = multiple * model.curvature(at));
        next.copy_from_slice(values);
        spare.copy_from_slice(correlations);
        block.descend(spare, curvatures, next);
        model.move_block(span.start, values, next);
        if is_trusted {
            return multiple;
        }
        model.slopes(span.start, spare, |member| values[member] != before[member]);
        let underestimate = |member: usize| match values[member] - before[member] {
            0.0 => 0.0,
            step => step * (spare[member] + correlations[member] - 1.5 * curvatures[member] * step),
        };
        // The size of the block is always a large enough multiple.
        if multiple >= span.len() as f64 || (0..span.len()).map(underestimate).sum::<f64>() <= 0.0 {
            return multiple;
        }
        model.move_block(span.start, values, before);
        multiple *= 1.5;
    }
}

impl Eigen {
    /// Leaves the group's minimiser in the first list. Along the eigenvectors the model is separable, and the norm is
    /// unchanged.
    fn solve(
        &self,
        group: Group<'_>,
        axes: &[Coordinate],
        values: &[f64],
        correlations: &[f64],
        scratch: &mut [Vec<f64>; 4],
    ) {
        let ([next, scaled_correlations, rotated_correlations, rotated], members) = (scratch, group.coordinates());
        for (member, coordinate) in members.iter().enumerate() {
            scaled_correlations[member] =
                (correlations[member] - coordinate.l2() * values[member]) / coordinate.scale();
            next[member] = values[member] * coordinate.scale();
        }
        for (axis, vector) in self.vectors.chunks_exact(members.len()).enumerate() {
            rotated[axis] = short_dot(vector, next);
            rotated_correlations[axis] = short_dot(vector, scaled_correlations) + self.values[axis] * rotated[axis];
        }
        Group::new(axes, group.strength()).minimise(rotated_correlations, &self.values, rotated);
        next.fill(0.0);
        for (vector, weight) in self.vectors.chunks_exact(members.len()).zip(rotated) {
            next.iter_mut().zip(vector).for_each(|(next, entry)| *next += *weight * entry);
        }
        next.iter_mut().zip(members).for_each(|(next, coordinate)| *next /= coordinate.scale());
    }
}

impl Method {
    fn exact(model: &impl Quadratic, span: &Range<usize>, members: &[Coordinate]) -> Option<Self> {
        let block = (members.len() <= LARGEST_EXACT).then(|| model.block(span.clone()))??;
        let entry = |row: usize, column: usize| {
            let ridge = if row == column { members[row].l2() } else { 0.0 };
            (block.column(column)[row] + ridge) / (members[row].scale() * members[column].scale())
        };
        let (mut values, vectors) = Symmetric::from_fn(members.len(), entry).eigen()?;
        // Rounding may have pushed small eigenvalues too low, and a step is safe only if they are not.
        let margin = 1e-14 * kernels::sum(&values);
        values.iter_mut().for_each(|eigenvalue| *eigenvalue = eigenvalue.max(0.0) + margin);
        Some(Self::Exact(Eigen { values, vectors }))
    }
}

/// Groups are mostly too short to repay the choice of a vector kernel.
fn short_dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
