//! Minimising the quadratic model over one group.

use std::collections::HashMap;
use std::ops::Range;

use ordinate_linalg::{Symmetric, kernels};
use ordinate_models::internal::{Coordinate, Group};

use super::quadratic::Quadratic;

/// Above this size, a group's eigenvectors cost more than the passes that they save.
const LARGEST_EXACT: usize = 200;

#[derive(Debug)]
enum Method {
    /// The eigenvalues and eigenvectors of the group's Gram block with its ridge, in scaled coefficients.
    Exact { eigenvalues: Vec<f64>, eigenvectors: Vec<f64> },
    /// A multiple of the Hessian's diagonal that has bounded the Gram block so far.
    Majorised(f64),
}

/// Steps on groups, with what each needs remembered under its first feature.
#[derive(Debug, Default)]
pub(super) struct GroupSteps {
    methods: HashMap<usize, Method>,
    scratch: Vec<f64>,
}

impl GroupSteps {
    /// Forgets what depends on the curvatures.
    pub(super) fn clear(&mut self) {
        self.methods.clear();
    }

    /// Improves the group at the positions `span`. `pulls` receives minus its slopes before the step.
    pub(super) fn step(
        &mut self,
        model: &mut Quadratic<'_>,
        span: Range<usize>,
        group: Group<'_>,
        values: &mut [f64],
        pulls: &mut [f64],
    ) {
        pulls.iter_mut().zip(span.clone()).for_each(|(pull, position)| *pull = -model.slope(position));
        if values.iter().all(|&value| value == 0.0) && group.holds_at_zero(pulls) {
            return;
        }
        let size = span.len();
        self.scratch.resize(4 * size, 0.0);
        let Ok([next, first, second, third]) =
            self.scratch.get_disjoint_mut([0, 1, 2, 3].map(|part| part * size..(part + 1) * size))
        else {
            return;
        };
        let members = group.coordinates();
        let method = self
            .methods
            .entry(model.hessian().columns()[span.start])
            .or_insert_with(|| Method::new(model, &span, members));
        // A later problem on the same data may bring an L1 term.
        if matches!(method, Method::Exact { .. }) && !members.iter().all(Coordinate::is_smooth) {
            *method = Method::Majorised(1.0);
        }
        match method {
            Method::Exact { eigenvalues, eigenvectors } => {
                // Along the eigenvectors the model is separable, and the norm is unchanged.
                let (scaled_pulls, rotated_pulls, rotated) = (first, second, third);
                for (member, own) in members.iter().enumerate() {
                    scaled_pulls[member] = (pulls[member] - own.l2() * values[member]) / own.scale();
                    next[member] = values[member] * own.scale();
                }
                for (axis, vector) in eigenvectors.chunks_exact(size).enumerate() {
                    rotated[axis] = short_dot(vector, next);
                    rotated_pulls[axis] = short_dot(vector, scaled_pulls) + eigenvalues[axis] * rotated[axis];
                }
                shrink(rotated_pulls, eigenvalues, group.strength(), rotated);
                next.fill(0.0);
                for (vector, weight) in eigenvectors.chunks_exact(size).zip(rotated) {
                    next.iter_mut().zip(vector).for_each(|(next, entry)| *next += *weight * entry);
                }
                next.iter_mut().zip(members).for_each(|(next, own)| *next /= own.scale());
                move_to(model, &span, values, next);
            }
            Method::Majorised(multiple) => loop {
                let (curvatures, targets, before) = (&mut *first, &mut *second, &mut *third);
                for (member, diagonal) in model.hessian().diagonal()[span.clone()].iter().enumerate() {
                    curvatures[member] = *multiple * diagonal;
                    targets[member] = pulls[member] + curvatures[member] * values[member];
                }
                before.copy_from_slice(values);
                next.copy_from_slice(values);
                group.minimise(targets, curvatures, next);
                move_to(model, &span, values, next);
                let underestimate = |member: usize| {
                    let step = values[member] - before[member];
                    step * (model.slope(span.start + member) + pulls[member] - 1.5 * curvatures[member] * step)
                };
                // The size of the group is always a large enough multiple.
                if *multiple >= size as f64 || (0..size).map(underestimate).sum::<f64>() <= 0.0 {
                    break;
                }
                move_to(model, &span, values, before);
                *multiple *= 1.5;
            },
        }
    }
}

impl Method {
    fn new(model: &Quadratic<'_>, span: &Range<usize>, members: &[Coordinate]) -> Self {
        let exact = || {
            let block = model.block(&span.clone().collect::<Vec<_>>());
            let entry = |row: usize, column: usize| {
                let ridge = if row == column { members[row].l2() } else { 0.0 };
                (block.column(column)[row] + ridge) / (members[row].scale() * members[column].scale())
            };
            let (mut eigenvalues, eigenvectors) = Symmetric::from_fn(members.len(), entry).eigen()?;
            // Rounding may have pushed small eigenvalues too low, and a step is safe only if they are not.
            let margin = 1e-14 * kernels::sum(&eigenvalues);
            eigenvalues.iter_mut().for_each(|eigenvalue| *eigenvalue = eigenvalue.max(0.0) + margin);
            Some(Self::Exact { eigenvalues, eigenvectors })
        };
        let plain = members.len() <= LARGEST_EXACT && members.iter().all(Coordinate::is_smooth);
        plain.then(exact).flatten().unwrap_or(Self::Majorised(1.0))
    }
}

/// Moves `values` to the minimiser of `Σ curvature/2·x² − pull·x + strength·‖x‖`.
///
/// At the norm `r`, `x/r = pull/(curvature·r + strength)`. The reciprocal of that vector's length is concave in `r` and
/// nearly linear, so after its first step Newton's method rises to where it is 1.
fn shrink(pulls: &[f64], curvatures: &[f64], strength: f64, values: &mut [f64]) {
    let mut radius = short_dot(values, values).sqrt();
    for _ in 0..50 {
        let (mut square, mut fall) = (0.0, 0.0);
        for (pull, curvature) in pulls.iter().zip(curvatures) {
            let inverse = (curvature * radius + strength).recip();
            let term = (pull * inverse).powi(2);
            (square, fall) = (square + term, fall + term * inverse * curvature);
        }
        let next = (radius + square * (square.sqrt() - 1.0) / fall).max(0.0);
        // The error after a step is about the square of the step.
        if (next - std::mem::replace(&mut radius, next)).abs() <= 1e-8 * next {
            break;
        }
    }
    for ((value, pull), curvature) in values.iter_mut().zip(pulls).zip(curvatures) {
        *value = pull / (curvature + strength / radius);
    }
}

fn move_to(model: &mut Quadratic<'_>, span: &Range<usize>, values: &mut [f64], next: &[f64]) {
    for ((position, value), &next) in span.clone().zip(values).zip(next) {
        model.shift(position, next - std::mem::replace(value, next));
    }
}

/// Groups are mostly too short to repay the choice of a vector kernel.
fn short_dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
