//! The absolute, quantile and hinge losses, with their kinks rounded off.

use ordinate_linalg::Threads;

use crate::Problem;
use crate::internal::Nonsmooth;

/// Smoothing by `d(u) = ½Σ wⱼvⱼ²uⱼ²` (SPCDM §6.2), which makes row `j` a Huber function with threshold `μvⱼ²`.
#[derive(Debug, Clone)]
pub struct EuclideanSmoothing {
    rows: Vec<Row>,
    shape: Nonsmooth,
}

#[derive(Debug, Clone, Copy)]
struct Row {
    target: f64,
    weight: f64,
    /// `vⱼ⁻²`.
    sharpness: f64,
}

impl EuclideanSmoothing {
    /// The smoothing with every `vⱼ = 1`, if the problem's loss is a sum of kinks.
    pub fn new(problem: &Problem<'_>) -> Option<Self> {
        let shape = problem.nonsmooth().filter(|&shape| shape != Nonsmooth::Largest)?;
        let row = |(&target, &weight): (&f64, &f64)| Row { target, weight, sharpness: 1.0 };
        Some(Self { rows: problem.targets().iter().zip(problem.weights()).map(row).collect(), shape })
    }

    /// The paper's choice: `vⱼ` is in proportion to the row's squared norm, with the intercept's 1 if there is one.
    pub fn by_row_norms(problem: &Problem<'_>) -> Option<Self> {
        let (mut smoothing, all) = (Self::new(problem)?, (0..problem.design().columns()).collect::<Vec<_>>());
        let mut squares = vec![f64::from(problem.has_intercept()); problem.targets().len()];
        problem.source().visit(&all, &Threads::new(1), |_, column| {
            column.entries().for_each(|(row, value)| squares[row] += value * value);
        });
        let largest = squares.iter().copied().fold(0.0, f64::max);
        for (row, square) in smoothing.rows.iter_mut().zip(squares) {
            // An empty row is a constant, so any width serves.
            row.sharpness = Some((largest / square).powi(2)).filter(|sharpness| sharpness.is_finite()).unwrap_or(1.0);
        }
        Some(smoothing)
    }

    /// `D`.
    pub fn prox_bound(&self) -> f64 {
        let (below, above) = self.shape.range(1.0);
        let steepest = above.max(-below);
        0.5 * steepest * steepest * self.rows.iter().map(|row| row.weight / row.sharpness).sum::<f64>()
    }

    /// Each row's largest curvature at level 1.
    pub fn curvatures(&self) -> Vec<f64> {
        self.rows.iter().map(|row| row.weight * row.sharpness).collect()
    }

    /// A row's weighted slope at `margin`: its entry of the dual point.
    #[inline]
    pub fn slope(&self, row: usize, margin: f64, level: f64) -> f64 {
        let Row { target, weight, sharpness } = self.rows[row];
        let (below, above) = self.shape.range(target);
        weight * ((margin - target) * sharpness / level).max(below).min(above)
    }

    /// A row's term of `f_μ`.
    pub fn row_value(&self, row: usize, margin: f64, level: f64) -> f64 {
        let (Row { target, weight, sharpness }, slope) = (self.rows[row], self.slope(row, margin, level));
        if weight > 0.0 { slope * (margin - target - 0.5 * level * slope / (weight * sharpness)) } else { 0.0 }
    }

    /// `f_μ` at the margins of all rows.
    pub fn value(&self, margins: &[f64], level: f64) -> f64 {
        (0..self.rows.len()).zip(margins).map(|(row, &margin)| self.row_value(row, margin, level)).sum()
    }
}
