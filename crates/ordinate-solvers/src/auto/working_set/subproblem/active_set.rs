//! Newton steps on the active set: the coefficients that are neither at zero nor at a bound.

use ordinate_linalg::Cholesky;
use ordinate_linalg::costs;
use ordinate_models::Selection;
use ordinate_models::internal::Block;

use super::model::PackedModel;
use crate::auto::walk::{Limits, walk};

/// Where the penalty is smooth around a point.
#[derive(Debug, Default)]
pub(super) struct ActiveSet {
    pub(super) positions: Vec<usize>,
    /// The other members of the custom blocks that are not zero. Passes visit them, but Newton steps cannot.
    rough: Vec<usize>,
    /// Whether a block's penalty adds curvature, which then changes with the point.
    pub(super) curved: bool,
    /// The rounds in a row that ended on this active set.
    pub(super) age: usize,
    cost_by_rows: f64,
}

impl ActiveSet {
    /// The active set at `values`, a round after the `last`.
    pub(super) fn at(model: &PackedModel<'_>, selection: &Selection, values: &[f64], last: &Self) -> Self {
        let (mut positions, mut rough, mut curved) = (Vec::new(), Vec::new(), false);
        if selection.has_blocks() {
            let all = selection.smooth_pieces(values);
            positions.extend((0..values.len()).filter(|&at| all[at].is_some()));
            for (span, block) in selection.blocks() {
                curved |= all[span.clone()].iter().any(Option::is_some);
                if matches!(block, Block::Custom(_)) && values[span.clone()].iter().any(|&value| value != 0.0) {
                    rough.extend(span.filter(|&at| all[at].is_none()));
                }
            }
        } else {
            let is_active = |&at: &usize| selection.coordinates()[at].smooth_stretch(values[at]).is_some();
            positions = model.threads().join(values.len(), 10, |span| span.filter(is_active).collect());
        }
        let cost_by_rows = model.pass_cost(rough.iter().copied(), false)
            + model.threads().sum(positions.len(), 2, |span| model.pass_cost(positions[span].iter().copied(), false));
        let age = if positions == last.positions { last.age + 1 } else { 0 };
        Self { positions, rough, curved, age, cost_by_rows }
    }

    /// What a pass over the set visits.
    pub(super) fn positions(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.positions.iter().chain(&self.rough).copied()
    }

    /// One of those, by its `index`.
    pub(super) fn position(&self, index: usize) -> usize {
        self.positions.get(index).copied().unwrap_or_else(|| self.rough[index - self.positions.len()])
    }

    pub(super) fn len(&self) -> usize {
        self.positions.len() + self.rough.len()
    }

    /// The cost of a pass over the set.
    pub(super) fn pass_cost(&self, model: &PackedModel<'_>, by_gram: bool) -> f64 {
        if by_gram { model.gram_pass_cost(self.len()) } else { self.cost_by_rows }
    }

    /// Minus the objective's slope at each of the working set's `values`, or 0 outside the active set; and the penalty's
    /// curvature at each position of that, but for the groups' norms.
    pub(super) fn derivatives(&self, model: &PackedModel<'_>, selection: &Selection, values: &[f64]) -> [Vec<f64>; 2] {
        let (mut downhill, mut ridge) = (vec![0.0; values.len()], Vec::with_capacity(self.positions.len()));
        let slopes = self.positions.iter().zip(model.slopes_at(self.positions.len(), |at| self.positions[at]));
        for ((&at, slope), piece) in slopes.zip(selection.smooth_pieces(values).into_iter().flatten()) {
            downhill[at] = -slope - piece.slope;
            ridge.push(piece.curvature);
        }
        [downhill, ridge]
    }

    /// Whether passes have coefficients to move, but a Newton step has none.
    pub(super) fn is_rough(&self) -> bool {
        self.positions.is_empty() && !self.rough.is_empty()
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

    /// What the factor that is in hand would cost to compute.
    pub(super) fn factor_cost(&self) -> f64 {
        self.factor.as_ref().map_or(0.0, |(factor, _)| costs::cholesky(factor.size()))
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

    /// A better point, on the active set or its edge, for about `budget` beyond the least cost.
    pub(super) fn step(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        active: &ActiveSet,
        values: &[f64],
        (budget, interrupted): (f64, &dyn Fn() -> bool),
    ) -> Option<Vec<f64>> {
        let ([downhill, ridge], direct) = (active.derivatives(model, selection, values), self.cost(model, active));
        tracing::trace!(size = active.positions.len(), "active-set step");
        self.refresh(model, selection, (active, &ridge), values);
        let (factor, positions) = self.factor.as_mut()?;
        let limits =
            Limits { stretches: selection.stretches(values, model.threads()), groups: selection.groups().collect() };
        let next = walk(factor, positions, &limits, values, &downhill, (budget + direct, interrupted));
        self.factor.take_if(|_| active.curved);
        Some(next)
    }

    /// That of the factor for a step.
    pub(super) fn cost(&self, model: &PackedModel<'_>, active: &ActiveSet) -> f64 {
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
    fn refresh(
        &mut self,
        model: &mut PackedModel<'_>,
        selection: &Selection,
        (active, ridge): (&ActiveSet, &[f64]),
        values: &[f64],
    ) {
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
        ridge.iter().enumerate().for_each(|(index, &ridge)| matrix.add(index, index, ridge));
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
