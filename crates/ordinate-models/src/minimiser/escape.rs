//! Recognising problems whose objective falls for ever, such as logistic regression on separable classes.
//!
//! The proof is a direction of the unpenalised coefficients along which some row's loss falls and none rises.

use ordinate_linalg::{Threads, kernels};

use super::separation::{finds_escape, orders_rivals};
use super::{ROUNDING, newton_step};
use crate::{Expansion, Point, Problem};

/// A row whose margin moves by less than this part of the largest move is taken for one that should not move.
const TIE: f64 = 1e-3;

/// Whether the unpenalised part of `point` alone puts every row on the side where its loss keeps falling.
pub fn separates(problem: &Problem<'_>, point: &Point, expansion: &Expansion) -> bool {
    if let Some(coupling) = problem.datafit().coupling() {
        return orders_rivals(problem, coupling, point, &Threads::new(1));
    }
    let peers = problem.row_peers();
    let right = |(row, side): (usize, f64)| side * expansion.margins()[row] > 0.0;
    if problem.has_intercept()
        && [-1.0, 1.0].iter().any(|&common| peers.all(sides(problem).all(|(_, side)| side == common)))
    {
        return true;
    }
    peers.all(sides(problem).all(right)) && {
        let columns = costless(problem);
        let direction: Vec<f64> = columns.iter().map(|&column| point.coefficients[column]).collect();
        escapes_along(problem, &columns, &direction, point.intercept)
    }
}

/// Whether a proof can be found, from a `point` within `gap` of the infimum, that no point attains it.
pub fn lacks_minimiser(
    problem: &Problem<'_>,
    point: &Point,
    expansion: &Expansion,
    gap: f64,
    threads: &Threads,
) -> bool {
    if let Some(coupling) = problem.datafit().coupling() {
        return finds_escape(problem, coupling, point, expansion, threads);
    }
    let mut columns = costless(problem);
    columns.retain(|&column| {
        problem.scaled_penalty().coordinate(column).smooth_stretch(point.coefficients[column]).is_some()
    });
    if columns.is_empty() {
        return false;
    }
    // The loss of the escaping rows can be driven to zero, so it is part of the gap.
    let peers = problem.row_peers();
    if !peers.any(sides(problem).any(|(row, side)| side != 0.0 && expansion.values()[row] <= 2.0 * gap)) {
        return false;
    }
    let step_for = |slopes: &[f64], curvatures: &[f64]| newton_step(problem, &columns, slopes, curvatures, threads);
    // However small their loss, Newton's method moves the escaping rows by about 1, and the others hardly at all.
    let (mut direction, intercept, change) = step_for(expansion.slopes(), expansion.curvatures());
    let largest = peers.max(sides(problem).map(|(row, _)| change[row].abs()).fold(0.0, f64::max));
    let is_tied = |row: usize| change[row].abs() <= TIE * largest;
    if peers.any(sides(problem).any(|(row, side)| !is_tied(row) && side * change[row] <= 0.0)) {
        return false;
    }
    let mut tied = vec![0.0; change.len()];
    sides(problem).for_each(|(row, _)| tied[row] = f64::from(is_tied(row)));
    // Least squares on the tied rows takes their small moves out of the direction.
    let moves: Vec<f64> = change.iter().zip(&tied).map(|(change, tied)| change * tied).collect();
    let (correction, intercept_correction, _) = step_for(&moves, &tied);
    kernels::add_scaled(&mut direction, 1.0, &correction);
    escapes_along(problem, &columns, &direction, intercept + intercept_correction)
}

/// The columns whose coefficients change nothing but the margins.
fn costless(problem: &Problem<'_>) -> Vec<usize> {
    problem
        .scaled_penalty()
        .costless()
        .into_iter()
        .filter(|&column| problem.scaled_penalty().linear_slope(column) == 0.0)
        .collect()
}

/// Each row that counts, and the way its margin escapes.
fn sides<'p>(problem: &'p Problem<'_>) -> impl Iterator<Item = (usize, f64)> + 'p {
    let rows = (0..problem.targets().len()).filter(|&row| problem.weights()[row] > 0.0);
    rows.map(|row| (row, problem.loss().escape(problem.targets()[row])))
}

fn escapes_along(problem: &Problem<'_>, columns: &[usize], direction: &[f64], intercept: f64) -> bool {
    let (source, threads, mut effects) = (problem.source(), &Threads::new(1), Vec::new());
    source.visit(columns, threads, |at, column| {
        effects.push(
            direction[at].abs()
                * source.peers().max(column.values().iter().fold(0.0, |most, value| value.abs().max(most))),
        );
    });
    // Components that rounding left behind would otherwise decide the rows that nothing else moves.
    let negligible = ROUNDING * effects.iter().copied().fold(intercept.abs(), f64::max);
    let intercept = if intercept.abs() > negligible { intercept } else { 0.0 };
    let mut moves = vec![(intercept, intercept.abs()); problem.targets().len()];
    source.visit(columns, threads, |at, column| {
        let step = direction[at];
        if effects[at] > negligible
            && problem.scaled_penalty().coordinate(columns[at]).bound_towards(step).is_infinite()
        {
            for (row, value) in column.entries() {
                moves[row] = (moves[row].0 + step * value, moves[row].1 + (step * value).abs());
            }
        }
    });
    let falls = |&(row, side): &(usize, f64)| side * moves[row].0 > ROUNDING * moves[row].1;
    let stays = |&(row, _): &(usize, f64)| moves[row].0.abs() <= ROUNDING * moves[row].1;
    source.peers().all(sides(problem).all(|row| falls(&row) || stays(&row)))
        && source.peers().any(sides(problem).any(|row| falls(&row)))
}
