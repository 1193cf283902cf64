//! SLOPE (Bogdan and others, 2015) as a penalty of one's own, standardised and cross-validated.

use ordinate::{Auto, BlockPenalty, CrossValidation, Groups, Matrix, Problem, Settings, Solver, Status, Strength};

/// The sorted L1 norm: the largest coefficient has the first of the falling `weights`, and so on.
#[derive(Debug)]
struct Slope {
    weights: Vec<f64>,
}

/// Each size with its position, from the largest down.
fn ranked(values: &[f64]) -> Vec<(f64, usize)> {
    let mut sizes = Vec::from_iter(values.iter().map(|value| value.abs()).zip(0..));
    sizes.sort_by(|left, right| right.0.total_cmp(&left.0));
    sizes
}

impl BlockPenalty for Slope {
    fn value(&self, values: &[f64]) -> f64 {
        ranked(values).iter().zip(&self.weights).map(|((size, _), weight)| size * weight).sum()
    }

    /// Shrinks each size by its weight, and pools neighbours that would change places.
    fn prox(&self, values: &mut [f64], step: f64) {
        let (sizes, mut pools) = (ranked(values), Vec::<(f64, usize)>::new());
        for ((size, _), weight) in sizes.iter().zip(&self.weights) {
            let (mut sum, mut count) = (size - step * weight, 1);
            while let Some(last) = pools.pop_if(|last| last.0 * count as f64 <= sum * last.1 as f64) {
                (sum, count) = (sum + last.0, count + last.1);
            }
            pools.push((sum, count));
        }
        let shrunk = pools.iter().flat_map(|&(sum, count)| std::iter::repeat_n((sum / count as f64).max(0.0), count));
        sizes.iter().zip(shrunk).for_each(|(&(_, at), size)| values[at] = size.copysign(values[at]));
    }

    /// A norm's conjugate is 0 within the dual ball.
    fn conjugate(&self, correlations: &[f64]) -> f64 {
        if self.feasible_scale(correlations) >= 1.0 - 1e-12 { 0.0 } else { f64::INFINITY }
    }

    /// No sum of the largest correlations may exceed that of as many weights.
    fn feasible_scale(&self, correlations: &[f64]) -> f64 {
        let (mut allowed, mut found, mut scale) = (0.0, 0.0, 1.0_f64);
        for ((size, _), weight) in ranked(correlations).iter().zip(&self.weights) {
            (allowed, found) = (allowed + weight, found + size);
            scale = scale.min(allowed / found);
        }
        scale
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Two columns of twenty matter, and the columns' units differ.
    let (rows, columns) = (120, 20);
    let entry = |row: usize, column: usize| ((row * row + 1) as f64 * (column + 2) as f64).sin();
    let values = Vec::from_iter((0..rows * columns).map(|at| entry(at % rows, at / rows) * (1 + at / rows) as f64));
    let matrix = Matrix::from_columns(rows, columns, values)?;
    let targets = Vec::from_iter((0..rows).map(|row| 3.0 * entry(row, 0) - 2.0 * entry(row, 9) + 0.3 * entry(row, 50)));

    let slope = Slope { weights: (1..=columns).map(|rank| (2.0 * columns as f64 / rank as f64).ln().sqrt()).collect() };
    let parts =
        Problem::builder(&matrix, &targets).standardize(true).block_penalties(Groups::consecutive(columns), [slope]);
    let problem = parts.clone().build()?;
    problem.check_parts()?;
    let validation = CrossValidation::default().run(&Auto::default(), parts, &Settings::default())?;

    let (fit, found) = (validation.fit(), validation.fit().model().coefficients());
    assert_eq!(validation.status(), Status::Converged);
    assert!((found[0] - 3.0).abs() < 0.15 && (10.0 * found[9] + 2.0).abs() < 0.15);

    // The gap is true: a far more exact fit does not fall below its bound.
    let chosen = problem.with_strength(Strength::Group, fit.strength(Strength::Group))?;
    let exact = Auto::default().solve(&chosen, &Settings::default().tolerance(1e-12))?;
    assert!(fit.gap().is_some_and(|gap| gap <= 1e-6 * fit.objective() && fit.objective() - gap <= exact.objective()));
    Ok(())
}
