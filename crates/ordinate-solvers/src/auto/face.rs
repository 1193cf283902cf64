//! Newton steps on the face: the coefficients that are neither at zero nor at a bound.

use std::cell::Cell;

use ordinate_linalg::Cholesky;
use ordinate_linalg::internal::{NormalSystem, costs};
use ordinate_models::internal::Selection;

use super::quadratic::Quadratic;

/// The iterations that an iterative step is given before it is worth trying at all.
const FEWEST_ITERATIONS: f64 = 100.0;
/// The rounds for which a face must have stood before an iterative step, which cannot change it, is tried.
const SETTLED_ROUNDS: usize = 4;

/// Where the penalty is smooth around a point.
#[derive(Debug, Default)]
pub(super) struct Face {
    positions: Vec<usize>,
    /// Whether a group's norm adds curvature, which then changes with the point.
    curved: bool,
    /// The rounds in a row that ended on this face.
    age: usize,
}

impl Face {
    /// The face at `values`, a round after the `last`.
    pub(super) fn at(selection: &Selection, values: &[f64], last: &Self) -> Self {
        let smooth = |&position: &usize| selection.coordinates()[position].smooth_stretch(values[position]).is_some();
        let mut positions: Vec<usize> = selection.singles().filter(smooth).collect();
        let singles = positions.len();
        for (span, _) in selection.groups().filter(|(span, group)| group.norm(&values[span.clone()]) > 0.0) {
            positions.extend(span.filter(smooth));
        }
        let curved = positions.len() > singles;
        positions.sort_unstable();
        let age = if positions == last.positions { last.age + 1 } else { 0 };
        Self { positions, curved, age }
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.positions.iter().copied()
    }

    fn index_of(&self, position: usize) -> Option<usize> {
        self.positions.binary_search(&position).ok()
    }
}

/// Takes Newton steps, and keeps its factor up to date as the face changes.
#[derive(Debug, Default)]
pub(super) struct FaceSolver {
    /// The factor of the Gram matrix plus ridge, and the position of each of its columns.
    factor: Option<(Cholesky, Vec<usize>)>,
}

impl FaceSolver {
    pub(super) fn clear(&mut self) {
        self.factor = None;
    }

    /// Follows a revision of the working set.
    pub(super) fn revise(&mut self, kept: &[usize]) {
        let Some((factor, positions)) = &mut self.factor else { return };
        for index in (0..positions.len()).rev() {
            match kept.binary_search(&positions[index]) {
                Ok(position) => positions[index] = position,
                Err(_) => {
                    factor.remove(index);
                    positions.remove(index);
                }
            }
        }
    }

    /// The least that a step costs.
    pub(super) fn cost(&self, model: &Quadratic<'_>, face: &Face) -> f64 {
        let pass = model.pass_cost(face.positions.iter().copied(), model.is_by_gram());
        2.0 * pass + self.direct_cost(model, face).min(iterative_cost(model, face))
    }

    /// A better point, on the face or its edge, for about `budget` beyond the least cost.
    pub(super) fn step(
        &mut self,
        model: &mut Quadratic<'_>,
        selection: &Selection,
        face: &Face,
        values: &[f64],
        (budget, interrupted): (f64, &dyn Fn() -> bool),
    ) -> Option<Vec<f64>> {
        let mut downhill = vec![0.0; values.len()];
        for &position in &face.positions {
            downhill[position] = -model.slope(position) - selection.coordinates()[position].slope(values[position]);
        }
        for (span, group) in selection.groups() {
            let ridge = group.strength() / group.norm(&values[span.clone()]);
            for (position, own) in span.zip(group.coordinates()).filter(|_| ridge.is_finite()) {
                downhill[position] -= ridge * own.scale() * own.scale() * values[position];
            }
        }
        let direct = self.direct_cost(model, face);
        if direct > budget.max(iterative_cost(model, face)) {
            return Some(iterate(model, selection, face, values, &downhill, (budget, interrupted)));
        }
        self.refresh(model, selection, face, values);
        let (factor, positions) = self.factor.as_mut()?;
        let next = walk(factor, positions, selection, values, &downhill, (budget + direct, interrupted));
        self.factor.take_if(|_| face.curved);
        Some(next)
    }

    fn direct_cost(&self, model: &Quadratic<'_>, face: &Face) -> f64 {
        model.gram_cost() + self.update_cost(face).min(costs::cholesky(face.positions.len()))
    }

    fn update_cost(&self, face: &Face) -> f64 {
        let Some((_, positions)) = self.factor.as_ref().filter(|_| !face.curved) else { return f64::INFINITY };
        let shared = positions.iter().filter(|&&position| face.index_of(position).is_some()).count();
        let changes = positions.len() + face.positions.len() - 2 * shared;
        (changes + 2) as f64 * costs::square_product(positions.len().max(face.positions.len()))
    }

    /// Makes the factor that of `face`.
    fn refresh(&mut self, model: &mut Quadratic<'_>, selection: &Selection, face: &Face, values: &[f64]) {
        let update = self.update_cost(face) < costs::cholesky(face.positions.len());
        let (gram, own) = (model.gram(), selection.coordinates());
        if let Some((factor, positions)) = self.factor.as_mut().filter(|_| update) {
            let mut missing = vec![true; face.positions.len()];
            for index in (0..positions.len()).rev() {
                match face.index_of(positions[index]) {
                    Some(found) => missing[found] = false,
                    None => {
                        factor.remove(index);
                        positions.remove(index);
                    }
                }
            }
            let mut push = |position: usize| {
                let column = gram.column(position);
                let above = positions.iter().map(|&row| column[row]).collect();
                positions.push(position);
                factor.push(above, column[position] + own[position].l2())
            };
            if face.positions.iter().zip(missing).all(|(&position, missing)| !missing || push(position)) {
                return;
            }
        }
        let mut matrix = gram.minor(&face.positions);
        face.positions.iter().enumerate().for_each(|(index, &position)| matrix.add(index, index, own[position].l2()));
        // The norm's Hessian is (S² − S²xxᵀS²/‖Sx‖²)/‖Sx‖.
        for (span, group) in selection.groups() {
            let norm = group.norm(&values[span.clone()]);
            let members = || span.clone().filter_map(|position| Some((face.index_of(position)?, position)));
            let along = |position: usize| own[position].scale() * (own[position].scale() * values[position] / norm);
            for (row, first) in members() {
                matrix.add(row, row, group.strength() / norm * own[first].scale().powi(2));
                for (column, second) in members().filter(|&(column, _)| column <= row) {
                    matrix.add(row, column, -group.strength() / norm * along(first) * along(second));
                }
            }
        }
        self.factor = Cholesky::approximate(&matrix).map(|factor| (factor, face.positions.clone()));
    }
}

/// Follows the Newton step until a coefficient reaches zero or a bound, leaves that one there, and goes on.
///
/// On a singular face the step runs along the null space, so this also thins a support that exceeds the rank.
fn walk(
    factor: &mut Cholesky,
    positions: &mut Vec<usize>,
    selection: &Selection,
    values: &[f64],
    downhill: &[f64],
    (mut budget, interrupted): (f64, &dyn Fn() -> bool),
) -> Vec<f64> {
    let (mut next, mut remaining) = (values.to_vec(), 1.0);
    let stretch =
        |position: usize| selection.coordinates()[position].smooth_stretch(values[position]).unwrap_or_default();
    loop {
        let mut step: Vec<f64> = positions.iter().map(|&position| remaining * downhill[position]).collect();
        factor.solve(&mut step);
        let mut direction = vec![0.0; values.len()];
        positions.iter().zip(step).for_each(|(&position, step)| direction[position] = step);
        let (mut length, mut blocked) = (1.0, None);
        for &position in positions.iter() {
            let end = if direction[position] > 0.0 { stretch(position).1 } else { stretch(position).0 };
            if (end - next[position]).abs() < length * direction[position].abs() {
                (length, blocked) = ((end - next[position]) / direction[position], Some((position..position + 1, end)));
            }
        }
        // A group's counterpart of changing sign is to turn against its first direction.
        for (span, group) in selection.groups() {
            let along = |vector: &[f64]| -> f64 {
                span.clone()
                    .zip(group.coordinates())
                    .map(|(at, own)| own.scale() * values[at] * (own.scale() * vector[at]))
                    .sum()
            };
            let (ahead, speed) = (along(&next), -along(&direction));
            if ahead > 0.0 && ahead < length * speed {
                (length, blocked) = (ahead / speed, Some((span, 0.0)));
            }
        }
        for &position in positions.iter() {
            let (low, high) = stretch(position);
            next[position] = (next[position] + length * direction[position]).max(low).min(high);
        }
        let Some((span, end)) = blocked else { return next };
        next[span.clone()].fill(end);
        for index in (0..positions.len()).rev() {
            if span.contains(&positions[index]) {
                positions.remove(index);
                factor.remove(index);
                budget -= costs::square_product(positions.len());
            }
        }
        remaining *= 1.0 - length;
        budget -= costs::square_product(positions.len());
        if budget < 0.0 || interrupted() {
            return next;
        }
    }
}

/// Infinite with groups, whose curvature a diagonal ridge cannot express.
fn iterative_cost(model: &Quadratic<'_>, face: &Face) -> f64 {
    if face.curved || face.age < SETTLED_ROUNDS {
        f64::INFINITY
    } else {
        FEWEST_ITERATIONS * model.pass_cost(face.positions.iter().copied(), false)
    }
}

/// The Newton step by conjugate gradients. It may leave the face.
fn iterate(
    model: &Quadratic<'_>,
    selection: &Selection,
    face: &Face,
    values: &[f64],
    downhill: &[f64],
    (budget, interrupted): (f64, &dyn Fn() -> bool),
) -> Vec<f64> {
    let positions = &face.positions;
    let ridge = positions.iter().map(|&position| selection.coordinates()[position].l2()).collect();
    let downhill: Vec<f64> = positions.iter().map(|&position| downhill[position]).collect();
    let left = Cell::new(FEWEST_ITERATIONS * (budget / iterative_cost(model, face)).max(1.0));
    let exhausted = || left.replace(left.get() - 1.0) <= 0.0 || interrupted();
    let mut system = NormalSystem::new(model.hessian().minor(positions), ridge, 0.0);
    let step = system.solve(&downhill, &|square| 1e-10 * square, &[], &exhausted).step;
    let mut next = values.to_vec();
    positions.iter().zip(step).for_each(|(&position, step)| next[position] += step);
    next
}
