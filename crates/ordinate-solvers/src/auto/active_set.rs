//! Newton steps on the active set: the coefficients that are neither at zero nor at a bound.

use std::cell::Cell;

use ordinate_linalg::Cholesky;
use ordinate_linalg::internal::{NormalSystem, costs};
use ordinate_models::internal::Block;
use ordinate_models::{Selection, SmoothPiece};

use super::packed_model::PackedModel;
use crate::quadratic::Quadratic;

/// The iterations that an iterative step is given before it is worth trying at all.
const FEWEST_ITERATIONS: f64 = 100.0;
/// The rounds for which an active set must have stood before an iterative step, which cannot change it, is tried.
const SETTLED_ROUNDS: usize = 4;

/// Where the penalty is smooth around a point.
#[derive(Debug, Default)]
pub(super) struct ActiveSet {
    positions: Vec<usize>,
    /// The penalty along each of them.
    pieces: Vec<SmoothPiece>,
    /// The other members of the custom blocks that are not zero. Passes visit them, but Newton steps cannot.
    rough: Vec<usize>,
    /// Whether a block's penalty adds curvature, which then changes with the point.
    curved: bool,
    /// The rounds in a row that ended on this active set.
    age: usize,
}

impl ActiveSet {
    /// The active set at `values`, a round after the `last`.
    pub(super) fn at(selection: &Selection, values: &[f64], last: &Self) -> Self {
        let all = selection.smooth_pieces(values);
        let (positions, pieces): (Vec<_>, Vec<_>) =
            all.iter().enumerate().filter_map(|(at, piece)| Some((at, (*piece)?))).unzip();
        let (mut rough, mut curved) = (Vec::new(), false);
        for (span, block) in selection.blocks() {
            curved |= all[span.clone()].iter().any(Option::is_some);
            if matches!(block, Block::Custom(_)) && values[span.clone()].iter().any(|&value| value != 0.0) {
                rough.extend(span.filter(|&at| all[at].is_none()));
            }
        }
        let age = if positions == last.positions { last.age + 1 } else { 0 };
        Self { positions, pieces, rough, curved, age }
    }

    /// What a pass over the set visits.
    pub(super) fn positions(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.positions.iter().chain(&self.rough).copied()
    }

    fn index_of(&self, position: usize) -> Option<usize> {
        self.positions.binary_search(&position).ok()
    }
}

/// Takes Newton steps, and keeps its factor up to date as the active set changes.
#[derive(Debug, Default)]
pub(super) struct NewtonSolver {
    /// The factor of the Gram matrix plus ridge, and the position of each of its columns.
    factor: Option<(Cholesky, Vec<usize>)>,
}

impl NewtonSolver {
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
    pub(super) fn cost(&self, model: &PackedModel<'_>, active: &ActiveSet) -> f64 {
        if active.positions.is_empty() && !active.rough.is_empty() {
            return f64::INFINITY;
        }
        let pass = model.pass_cost(active.positions.iter().copied(), model.is_by_gram());
        2.0 * pass + self.direct_cost(model, active).min(iterative_cost(model, active))
    }

    /// A better point, on the active set or its edge, for about `budget` beyond the least cost.
    pub(super) fn step(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        active: &ActiveSet,
        values: &[f64],
        (budget, interrupted): (f64, &dyn Fn() -> bool),
    ) -> Option<Vec<f64>> {
        let mut downhill = vec![0.0; values.len()];
        active
            .positions
            .iter()
            .zip(&active.pieces)
            .for_each(|(&at, piece)| downhill[at] = -model.slope(at) - piece.slope);
        let direct = self.direct_cost(model, active);
        let iterative = direct > budget.max(iterative_cost(model, active));
        tracing::trace!(size = active.positions.len(), iterative, "active-set step");
        if iterative {
            return Some(iterate(model, active, values, &downhill, (budget, interrupted)));
        }
        self.refresh(model, selection, active, values);
        let (factor, positions) = self.factor.as_mut()?;
        let next = walk(factor, positions, selection, values, &downhill, (budget + direct, interrupted));
        self.factor.take_if(|_| active.curved);
        Some(next)
    }

    fn direct_cost(&self, model: &PackedModel<'_>, active: &ActiveSet) -> f64 {
        match model.gram_cost() {
            f64::INFINITY => {
                model.hessian().minor_gram_cost(&active.positions) + costs::cholesky(active.positions.len())
            }
            gram => gram + self.update_cost(active).min(costs::cholesky(active.positions.len())),
        }
    }

    fn update_cost(&self, active: &ActiveSet) -> f64 {
        let Some((_, positions)) = self.factor.as_ref().filter(|_| !active.curved) else { return f64::INFINITY };
        let shared = positions.iter().filter(|&&position| active.index_of(position).is_some()).count();
        let changes = positions.len() + active.positions.len() - 2 * shared;
        (changes + 2) as f64 * costs::square_product(positions.len().max(active.positions.len()))
    }

    /// Makes the factor that of `active`.
    fn refresh(&mut self, model: &mut PackedModel<'_>, selection: &Selection, active: &ActiveSet, values: &[f64]) {
        let update =
            self.update_cost(active) < costs::cholesky(active.positions.len()) && model.gram_cost().is_finite();
        let coordinates = selection.coordinates();
        if let Some((factor, positions)) = self.factor.as_mut().filter(|_| update) {
            let (gram, mut missing) = (model.gram(), vec![true; active.positions.len()]);
            for index in (0..positions.len()).rev() {
                match active.index_of(positions[index]) {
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
                factor.push(above, column[position] + coordinates[position].l2())
            };
            if active.positions.iter().zip(missing).all(|(&position, missing)| !missing || push(position)) {
                return;
            }
        }
        let mut matrix = model.minor(&active.positions);
        active.pieces.iter().enumerate().for_each(|(index, piece)| matrix.add(index, index, piece.curvature));
        // The norm's Hessian is (S² − S²xxᵀS²/‖Sx‖²)/‖Sx‖.
        for (span, group) in selection.groups() {
            let norm = group.norm(&values[span.clone()]);
            let members = || span.clone().filter_map(|position| Some((active.index_of(position)?, position)));
            let along = |position: usize| {
                coordinates[position].scale() * (coordinates[position].scale() * values[position] / norm)
            };
            for (row, first) in members() {
                matrix.add(row, row, group.strength() / norm * coordinates[first].scale().powi(2));
                for (column, second) in members().filter(|&(column, _)| column <= row) {
                    matrix.add(row, column, -group.strength() / norm * along(first) * along(second));
                }
            }
        }
        self.factor = Cholesky::approximate(&matrix, model.threads()).map(|factor| (factor, active.positions.clone()));
    }
}

/// Follows the Newton step until a coefficient reaches zero or a bound, leaves that one there, and goes on.
///
/// On a singular active set the step runs along the null space, so this also thins a support that exceeds the rank.
fn walk(
    factor: &mut Cholesky,
    positions: &mut Vec<usize>,
    selection: &Selection,
    values: &[f64],
    downhill: &[f64],
    (mut budget, interrupted): (f64, &dyn Fn() -> bool),
) -> Vec<f64> {
    let (mut next, mut remaining) = (values.to_vec(), 1.0);
    let stretches = selection.stretches(values);
    let stretch = |position: usize| stretches[position];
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
                    .map(|(at, coordinate)| coordinate.scale() * values[at] * (coordinate.scale() * vector[at]))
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
fn iterative_cost(model: &PackedModel<'_>, active: &ActiveSet) -> f64 {
    if active.curved || active.age < SETTLED_ROUNDS {
        f64::INFINITY
    } else {
        FEWEST_ITERATIONS * model.pass_cost(active.positions.iter().copied(), false)
    }
}

/// The Newton step by conjugate gradients. It may leave the active set.
fn iterate(
    model: &PackedModel<'_>,
    active: &ActiveSet,
    values: &[f64],
    downhill: &[f64],
    (budget, interrupted): (f64, &dyn Fn() -> bool),
) -> Vec<f64> {
    let positions = &active.positions;
    let ridge = active.pieces.iter().map(|piece| piece.curvature).collect();
    let downhill: Vec<f64> = positions.iter().map(|&position| downhill[position]).collect();
    let left = Cell::new(FEWEST_ITERATIONS * (budget / iterative_cost(model, active)).max(1.0));
    let exhausted = || left.replace(left.get() - 1.0) <= 0.0 || interrupted();
    let mut system = NormalSystem::new(model.hessian().minor(positions), ridge, 0.0);
    let step = system.solve(&downhill, &|square| 1e-10 * square, &[], &exhausted).step;
    let mut next = values.to_vec();
    positions.iter().zip(step).for_each(|(&position, step)| next[position] += step);
    next
}
