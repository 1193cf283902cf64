//! Full-step methods for `‖Ax − b‖∞`, from SPCDM's Table 1.

use std::time::{Duration, Instant};

use ordinate::{Matrix, Threads};

use crate::Result;

/// The objective after some iterations.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub iterations: u64,
    pub seconds: f64,
    pub objective: f64,
}

#[derive(Debug)]
pub struct Minimax<'a> {
    matrix: &'a Matrix<'a>,
    transpose: Matrix<'static>,
    targets: &'a [f64],
    /// Every method stops at this objective, or after this long.
    goal: (f64, Duration),
}

impl<'a> Minimax<'a> {
    pub fn new(matrix: &'a Matrix<'a>, targets: &'a [f64], goal: (f64, Duration)) -> Result<Self> {
        let flipped = |column: usize| matrix.column(column).entries().map(move |(row, value)| (column, row, value));
        let transpose =
            Matrix::from_triplets(matrix.columns(), matrix.rows(), (0..matrix.columns()).flat_map(flipped))?;
        Ok(Self { matrix, transpose, targets, goal })
    }

    /// Nesterov's accelerated gradient method on the smoothing (76), at μ = `accuracy`/2D.
    pub fn accelerated(&self, accuracy: f64, threads: &Threads) -> Vec<Mark> {
        let level = accuracy / (2.0 * (2.0 * self.targets.len() as f64).ln());
        let length = level / (0..self.targets.len()).map(|row| self.square(row)).fold(f64::MIN_POSITIVE, f64::max);
        // The residuals determine the gradient, so the coefficients need not be kept.
        let (mut residuals, mut ahead, mut count) = (self.start(), self.start(), 0.0);
        self.follow(|| {
            let peak = worst(&ahead).1.abs();
            let term = |residual: f64| ((residual - peak) / level).exp();
            let total: f64 = ahead.iter().map(|&residual| term(residual) + term(-residual)).sum();
            let slopes = Vec::from_iter(ahead.iter().map(|&residual| (term(residual) - term(-residual)) / total));
            let change = self.matrix.times(&self.matrix.transpose_times(&slopes, threads), threads);
            for ((residual, ahead), change) in residuals.iter_mut().zip(&mut ahead).zip(change) {
                let next = *ahead - length * change;
                (*ahead, *residual) = (next + count / (count + 3.0) * (next - *residual), next);
            }
            count += 1.0;
            worst(&residuals).1.abs()
        })
    }

    /// The subgradient method with sparse updates. A step takes `decrease(F)` off the worst residual.
    pub fn subgradient(&self, decrease: impl Fn(f64) -> f64) -> Vec<Mark> {
        let mut residuals = self.start();
        self.follow(|| {
            let (row, residual) = worst(&residuals);
            let length = -decrease(residual.abs()).copysign(residual) / self.square(row).max(f64::MIN_POSITIVE);
            for (column, value) in self.transpose.column(row).entries() {
                self.matrix.column(column).add_to(length * value, &mut residuals);
            }
            worst(&residuals).1.abs()
        })
    }

    fn start(&self) -> Vec<f64> {
        self.targets.iter().map(|target| -target).collect()
    }

    fn square(&self, row: usize) -> f64 {
        self.transpose.column(row).values().iter().map(|value| value * value).sum()
    }

    /// Iterates to the goal, with marks that thin out.
    fn follow(&self, mut iterate: impl FnMut() -> f64) -> Vec<Mark> {
        let (started, mut marks) = (Instant::now(), Vec::<Mark>::new());
        for iterations in 1.. {
            let (objective, elapsed) = (iterate(), started.elapsed());
            let ended = objective <= self.goal.0 || elapsed >= self.goal.1;
            if ended || marks.last().is_none_or(|last| iterations > last.iterations + last.iterations / 16) {
                marks.push(Mark { iterations, seconds: elapsed.as_secs_f64(), objective });
            }
            if ended {
                break;
            }
        }
        marks
    }
}

fn worst(residuals: &[f64]) -> (usize, f64) {
    residuals
        .iter()
        .copied()
        .enumerate()
        .fold((0, 0.0), |worst, row| if row.1.abs() > worst.1.abs() { row } else { worst })
}
