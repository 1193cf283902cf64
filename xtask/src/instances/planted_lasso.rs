//! Lasso instances built around a known optimum.

use ordinate::{Matrix, Threads};

use super::{Instance, random};
use crate::Result;

/// An instance with about 20 entries in each column, columns of about unit norm, and a solution on a twentieth of
/// them. Returns it with its optimal objective at the strength `l1`.
///
/// The residual comes first. The columns most correlated with it are shortened until the penalty just balances them,
/// and take coefficients of the correlations' signs: those are the conditions of optimality.
pub fn generate(rows: usize, columns: usize, l1: f64, seed: u64) -> Result<(Instance, f64)> {
    let (stream, threads) = (&mut random::stream(seed), Threads::new(1));
    let entry = |stream: &mut random::Stream| random::normal(stream) / 20_f64.sqrt();
    let first = random::sparse(rows, columns, stream, |_| 20.0 / rows as f64, entry)?;
    let direction: Vec<f64> = (0..rows).map(|_| random::normal(stream)).collect();
    let correlations = first.transpose_times(&direction, &threads);
    let mut sizes: Vec<f64> = correlations.iter().map(|correlation| correlation.abs()).collect();
    let edge = *sizes.select_nth_unstable_by(columns - columns / 20 - 1, f64::total_cmp).1;
    let shortened = (0..columns).flat_map(|column| {
        let scale = (edge / correlations[column].abs()).min(1.0);
        first.column(column).entries().map(move |(row, value)| (row, column, scale * value))
    });
    let matrix = Matrix::from_triplets(rows, columns, shortened)?;
    let coefficient =
        |correlation: &f64| if correlation.abs() > edge { random::normal(stream).copysign(*correlation) } else { 0.0 };
    let solution: Vec<f64> = correlations.iter().map(coefficient).collect();
    let residuals = direction.iter().map(|entry| entry * l1 / edge);
    let targets =
        matrix.times(&solution, &threads).iter().zip(residuals.clone()).map(|(fit, rest)| fit + rest).collect();
    let loss: f64 = residuals.map(|residual| 0.5 * residual * residual).sum();
    let optimum = loss + l1 * solution.iter().map(|value| value.abs()).sum::<f64>();
    Ok((Instance { matrix, targets, origin: format!("{rows} × {columns}") }, optimum))
}

#[cfg(test)]
mod tests {
    use ordinate::{Auto, Penalty, Problem, Settings, Solver};

    #[test]
    fn the_planted_optimum_is_the_optimum() {
        let (instance, optimum) = super::generate(100, 200, 0.1, 0).unwrap();
        let builder = Problem::builder(&instance.matrix, &instance.targets).intercept(false).penalty(Penalty::l1(0.1));
        let fit = Auto::default().solve(&builder.build().unwrap(), &Settings::default().tolerance(1e-11)).unwrap();
        assert!((fit.objective() - optimum).abs() <= 1e-10 * optimum);
    }
}
