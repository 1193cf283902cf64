//! Recognising problems that a linear term makes unbounded below.
//!
//! The proof is a ray on which that term falls faster than the loss and the penalty can ever rise.

use ordinate_linalg::{Threads, kernels};

use super::{ROUNDING, newton_step};
use crate::scaled_penalty::length;
use crate::{Point, Problem};

/// The part of its terms by which a ray's slope must be negative.
const CLEAR: f64 = 1e-9;
/// A row stays where it is if its terms cancel to this part. Columns that a fit can tell apart leave more.
const CANCELLED: f64 = 1e-14;
/// Each round may find more rows that the ray must leave alone.
const ROUNDS: usize = 6;

/// A direction of the coefficients and the intercept.
struct Ray {
    coefficients: Vec<f64>,
    intercept: f64,
}

/// Whether a proof can be found that the objective has no lower bound. A descent on such a problem leads far out
/// along a ray, so `point` is the first guess at it. The others are the way that the linear term falls.
pub fn is_unbounded(problem: &Problem<'_>, point: &Point, threads: &Threads) -> bool {
    let Some(linear) = problem.scaled_penalty().linear() else { return false };
    let downhill = |column: usize| problem.scaled_penalty().coordinate(column).excess(-linear[column]);
    let flat = |column: usize| if problem.data.columns.centred_norms[column] == 0.0 { downhill(column) } else { 0.0 };
    // On columns of unit norm, bending is an orthogonal projection, which cannot turn the ray uphill.
    let steepest = |column: usize| downhill(column) / problem.data.columns.centred_norms[column].powi(2);
    let guesses = [
        (point.coefficients.clone(), point.intercept),
        ((0..linear.len()).map(flat).collect(), 0.0),
        ((0..linear.len()).map(downhill).collect(), 0.0),
        ((0..linear.len()).map(steepest).collect(), 0.0),
    ];
    guesses.into_iter().any(|(coefficients, intercept)| leads_down(problem, Ray { coefficients, intercept }, threads))
}

/// Whether `ray` is a proof, once it has been bent to move no row whose loss would outgrow any linear term.
fn leads_down(problem: &Problem<'_>, mut ray: Ray, threads: &Threads) -> bool {
    let mut tied = vec![0.0; problem.targets().len()];
    for _ in 0..ROUNDS {
        let columns = open(problem, &mut ray);
        let (mut slope, mut size) = penalty_slope(problem, &ray);
        if slope >= 0.0 {
            return false;
        }
        let moves = moves(problem, &ray, &columns);
        let rises: Vec<f64> = moves.iter().enumerate().map(|(row, &moved)| rise(problem, row, moved)).collect();
        (slope, size) = (slope + kernels::sum(&rises), size + kernels::sum(&rises));
        if slope < -CLEAR * size {
            return true;
        }
        (0..tied.len())
            .filter(|&row| slope.is_finite() || rises[row].is_infinite())
            .for_each(|row| tied[row] = problem.weights()[row]);
        let unwanted: Vec<f64> = moves.iter().zip(&tied).map(|(moved, tied)| moved * tied).collect();
        let (step, intercept, _) = newton_step(problem, &columns, &unwanted, &tied, threads);
        columns.iter().zip(step).for_each(|(&column, step)| ray.coefficients[column] += step);
        ray.intercept += intercept;
    }
    false
}

/// Drops the parts of `ray` that a ridge or a bound would stop, or that only rounding has left, and scales the rest.
/// Returns their columns.
fn open(problem: &Problem<'_>, ray: &mut Ray) -> Vec<usize> {
    let is_open =
        |column: usize, step: f64| step.is_finite() && problem.scaled_penalty().coordinate(column).limits(step);
    let steps = &mut ray.coefficients;
    (0..steps.len())
        .for_each(|column| steps[column] = if is_open(column, steps[column]) { steps[column] } else { 0.0 });
    let largest = steps.iter().fold(f64::MIN_POSITIVE, |most, step| step.abs().max(most));
    steps.iter_mut().for_each(|step| *step /= largest);
    ray.intercept /= largest;
    let effect = |column: usize, step: f64| (step * problem.data.columns.norm(column)).abs();
    let negligible = ROUNDING * (0..steps.len()).map(|column| effect(column, steps[column])).fold(0.0, f64::max);
    for (column, step) in steps.iter_mut().enumerate().filter(|(_, step)| step.abs() < 1.0) {
        *step = if effect(column, *step) < negligible { 0.0 } else { *step };
    }
    if (ray.intercept * kernels::sum(problem.weights()).sqrt()).abs() <= negligible {
        ray.intercept = 0.0;
    }
    (0..steps.len()).filter(|&column| steps[column] != 0.0).collect()
}

/// The slope of the penalty and the linear term far out on `ray`, and the size of its terms.
fn penalty_slope(problem: &Problem<'_>, ray: &Ray) -> (f64, f64) {
    let (penalty, steps) = (problem.scaled_penalty(), &ray.coefficients);
    let norm = |block: usize| length(penalty.members(block).map(|at| penalty.scale(at) * steps[at]));
    let norms = (0..penalty.blocks()).map(|block| (block, norm(block))).filter(|&(_, norm)| norm > 0.0);
    let mut rise: f64 = norms.map(|(block, norm)| penalty.block_strength(block) * norm).sum();
    rise += (0..steps.len()).map(|at| penalty.coordinate(at).l1 * steps[at].abs()).sum::<f64>();
    let terms = || (0..steps.len()).map(|at| penalty.linear_slope(at) * steps[at]);
    (rise + terms().sum::<f64>(), rise + terms().map(f64::abs).sum::<f64>())
}

/// How the margins move along `ray`, where a move as small as rounding is none.
fn moves(problem: &Problem<'_>, ray: &Ray, columns: &[usize]) -> Vec<f64> {
    let mut moves = vec![(ray.intercept, ray.intercept.abs()); problem.targets().len()];
    problem.source().visit(columns, &Threads::new(1), |at, column| {
        for (row, change) in column.entries().map(|(row, value)| (row, ray.coefficients[columns[at]] * value)) {
            moves[row] = (moves[row].0 + change, moves[row].1 + change.abs());
        }
    });
    moves.into_iter().map(|(moved, size)| if moved.abs() <= CANCELLED * size { 0.0 } else { moved }).collect()
}

/// The steepest that a row's loss can get when its margin has `moved` so for ever.
fn rise(problem: &Problem<'_>, row: usize, moved: f64) -> f64 {
    if moved == 0.0 || problem.weights()[row] == 0.0 {
        return 0.0;
    }
    let Some(loss) = problem.datafit().as_loss() else { return f64::INFINITY };
    let (least, greatest) = loss.slope_range(problem.targets()[row]);
    problem.weights()[row] * moved * if moved > 0.0 { greatest } else { least }
}
