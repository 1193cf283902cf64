//! Moving along a block's step, at the cost of the rows that it touches.

use ordinate_linalg::kernels;
use ordinate_models::{BlockPenalty, Observations, Problem};

use super::matrix::visit_rows;
use super::{Iterate, Subproblem};

/// The most halvings of a step, as in the experiments of Fountoulakis and Tappenden.
const HALVINGS: u32 = 200;
/// The part of the predicted fall that the intercept's Newton step must deliver.
const SUFFICIENT: f64 = 0.1;
/// The least curvature of that step, for each unit of the rows' weight.
const LEAST_CURVATURE: f64 = 1e-12;

/// A change of some rows' margins, and the memory to try it out.
#[derive(Debug, Default)]
pub(crate) struct Direction {
    /// One zero for each row, between uses.
    sums: Vec<f64>,
    rows: Vec<usize>,
    amounts: Vec<f64>,
    /// On `rows`: the margins, targets, weights, values, slopes and curvatures of the last trial.
    trial: [Vec<f64>; 6],
    coefficients: Vec<f64>,
}

impl Direction {
    /// Moves to the subproblem's solution, whose model bounds the objective. Only rounding can make that rise, and
    /// then nothing moves.
    pub(crate) fn take(&mut self, iterate: &mut Iterate<'_>, subproblem: &Subproblem) {
        self.search(iterate, subproblem, 0.0, 0);
    }

    /// Moves by the longest of the steps 1, ½, ¼, … that meets (22) of Fountoulakis and Tappenden, where `sufficient`
    /// is their θ. Returns its length.
    pub(crate) fn backtrack(
        &mut self,
        iterate: &mut Iterate<'_>,
        subproblem: &Subproblem,
        sufficient: f64,
    ) -> Option<f64> {
        self.search(iterate, subproblem, sufficient, HALVINGS)
    }

    /// A Newton step on the intercept alone.
    pub(super) fn move_intercept(&mut self, iterate: &mut Iterate<'_>) {
        let floor = LEAST_CURVATURE * kernels::sum(iterate.problem.weights());
        let slope = kernels::sum(&iterate.slopes);
        let step = -slope / kernels::sum(&iterate.curvatures).max(floor);
        self.rows.clear();
        self.rows.extend(0..iterate.slopes.len());
        self.amounts.resize(self.rows.len(), 0.0);
        for step in lengths(HALVINGS).map(|length| length * step) {
            self.amounts.fill(step);
            let change = self.probe(iterate);
            if change <= SUFFICIENT * slope * step {
                iterate.point.intercept += step;
                return self.commit(iterate, change);
            }
        }
    }

    fn search(&mut self, iterate: &mut Iterate<'_>, block: &Subproblem, sufficient: f64, halvings: u32) -> Option<f64> {
        let Subproblem { selection, start, values, gradient, .. } = block;
        self.coefficients.clone_from(values);
        for length in lengths(halvings) {
            if length < 1.0 {
                let parts = self.coefficients.iter_mut().zip(selection.coordinates()).zip(start).zip(block.steps());
                parts.for_each(|(((next, coordinate), start), step)| *next = coordinate.clamp(start + length * step));
            }
            if self.coefficients == *start {
                break;
            }
            // Each trial is aimed afresh: near the optimum, the rounding of a shortened step outweighs its gain.
            self.aim(iterate, block);
            let moves = || self.coefficients.iter().zip(start);
            let predicted: f64 = moves().zip(gradient).map(|((to, from), slope)| (to - from) * slope).sum();
            let penalty = selection.change(start, &self.coefficients);
            let linear: f64 = moves().zip(&block.linear).map(|((to, from), term)| (to - from) * term).sum();
            let change = self.probe(iterate) + penalty + linear;
            if change.is_finite() && change <= sufficient * (predicted + penalty).min(0.0) {
                let moves = selection.columns().iter().zip(&self.coefficients).zip(start);
                moves.filter(|((_, to), from)| to != from).for_each(|((&column, &to), _)| iterate.set(column, to));
                self.commit(iterate, change);
                return Some(length);
            }
        }
        None
    }

    /// Lists the change of the margins when the block moves to `coefficients`.
    fn aim(&mut self, iterate: &Iterate<'_>, block: &Subproblem) {
        let matrix = &iterate.matrix;
        let steps = self.coefficients.iter().zip(&block.start).map(|(to, from)| to - from);
        let moved = || block.selection.columns().iter().zip(steps.clone()).filter(|&(_, step)| step != 0.0);
        self.sums.resize(matrix.rows(), 0.0);
        moved().for_each(|(&column, step)| matrix.column(column).add_to(step, &mut self.sums));
        self.rows.clear();
        self.amounts.clear();
        visit_rows(matrix, moved().map(|(&column, _)| column), |row| {
            let amount = std::mem::take(&mut self.sums[row]);
            if amount != 0.0 {
                self.rows.push(row);
                self.amounts.push(amount);
            }
        });
        if iterate.problem.datafit().coupling().is_some() {
            self.widen(iterate.problem);
        }
    }

    /// Adds the rows that share a term of the loss with those listed, and puts all in order.
    fn widen(&mut self, problem: &Problem<'_>) {
        self.rows.iter().zip(&self.amounts).for_each(|(&row, &amount)| self.sums[row] = amount);
        let run = |&row: &usize| problem.datafit().row_blocks().map_or(0..self.sums.len(), |runs| runs.span(row));
        let mut runs: Vec<_> = self.rows.iter().map(run).collect();
        runs.sort_unstable_by_key(|run| run.start);
        runs.dedup();
        self.rows = runs.into_iter().flatten().collect();
        self.amounts = self.rows.iter().map(|&row| std::mem::take(&mut self.sums[row])).collect();
    }

    /// The change of the loss.
    fn probe(&mut self, iterate: &Iterate<'_>) -> f64 {
        let (problem, moves) = (iterate.problem, self.rows.iter().copied().zip(self.amounts.iter().copied()));
        if problem.datafit().is_quadratic() {
            return moves.map(|(row, step)| step * (iterate.slopes[row] + 0.5 * iterate.curvatures[row] * step)).sum();
        }
        self.trial.iter_mut().for_each(|list| list.resize(self.rows.len(), 0.0));
        let [margins, targets, weights, values, slopes, curvatures] = &mut self.trial;
        let (all_targets, all_weights) = (problem.targets(), problem.weights());
        for (at, (row, step)) in moves.clone().enumerate() {
            (margins[at], targets[at], weights[at]) = (iterate.margins[row] + step, all_targets[row], all_weights[row]);
        }
        let (mut difference, mut trapezoid, mut size) = (0.0, 0.0, 0.0);
        if problem.datafit().coupling().is_none() {
            problem.loss().expand_rows(margins, targets, weights, [values, slopes, curvatures]);
        } else if !self.rows.is_empty() {
            // Coupled rows have no values of their own.
            let (rows, before) = (
                Observations::new(targets, weights),
                Vec::from_iter(self.rows.iter().map(|&row| iterate.margins[row])),
            );
            let start = problem.datafit().expand(&before, rows, slopes, curvatures);
            (difference, size) = (problem.datafit().expand(margins, rows, slopes, curvatures) - start, start.abs());
        }
        for ((row, step), (value, slope)) in moves.zip(values.iter().zip(slopes.iter())) {
            difference += value - iterate.values[row];
            trapezoid += 0.5 * step * (slope + iterate.slopes[row]);
            size += iterate.values[row].abs() + (iterate.slopes[row] * iterate.margins[row]).abs();
        }
        // Near the optimum the difference is all rounding, while the slopes still tell a fall from a rise.
        if (difference - trapezoid).abs() <= 8.0 * f64::EPSILON * size { trapezoid } else { difference }
    }

    /// Keeps the last probe, which changed the objective by `change`.
    fn commit(&self, iterate: &mut Iterate<'_>, change: f64) {
        iterate.fall -= change;
        if iterate.problem.datafit().is_quadratic() {
            for (&row, amount) in self.rows.iter().zip(&self.amounts) {
                iterate.slopes[row] += iterate.curvatures[row] * amount;
            }
            return;
        }
        let [margins, _, _, values, slopes, curvatures] = &self.trial;
        for (at, &row) in self.rows.iter().enumerate() {
            (iterate.margins[row], iterate.values[row]) = (margins[at], values[at]);
            (iterate.slopes[row], iterate.curvatures[row]) = (slopes[at], curvatures[at]);
        }
    }
}

fn lengths(halvings: u32) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(1.0), |length| Some(0.5 * length)).take(halvings as usize + 1)
}
