//! The point, and the loss of every row there, kept current between certificates.

use ordinate_linalg::{Matrix, Threads, kernels};
use ordinate_models::Problem;
use ordinate_models::{Certification, Point};

#[derive(Debug)]
pub(crate) struct Iterate<'p> {
    pub(crate) problem: &'p Problem<'p>,
    /// The problem's matrix less `means`. The intercept makes up the difference as the coefficients move.
    pub(crate) matrix: Matrix<'p>,
    means: Vec<f64>,
    pub(crate) point: Point,
    /// With a quadratic loss, the margins and the values go stale: the slopes say all.
    pub(super) margins: Vec<f64>,
    pub(super) values: Vec<f64>,
    pub(crate) slopes: Vec<f64>,
    pub(crate) curvatures: Vec<f64>,
    certified_objective: f64,
    certified_gap: f64,
    /// How far the objective has fallen since the last certificate.
    pub(super) fall: f64,
}

impl<'p> Iterate<'p> {
    /// Incomplete until the first [`Iterate::refresh`].
    pub(super) fn new(problem: &'p Problem<'p>, source: &'p Matrix<'p>, point: Point) -> Self {
        // Only a column that fills most rows can lie close to the intercept's, where steps on the two would zigzag.
        // Centring it at most doubles its cost.
        let weights = problem.weights();
        let full = |&column: &usize| problem.has_intercept() && 2 * source.column(column).stored() >= source.rows();
        let (total, mut means) = (kernels::sum(weights), vec![0.0; source.columns()]);
        let mean = |column: usize| (column, source.column(column).dot(weights) / total);
        let shifts: Vec<(usize, f64)> = (0..source.columns()).filter(full).map(mean).collect();
        shifts.iter().for_each(|&(column, mean)| means[column] = mean);
        let [margins, values, slopes, curvatures] = Default::default();
        let (matrix, [certified_objective, certified_gap, fall]) = (source.shifted(&shifts), [0.0; 3]);
        Self {
            problem,
            matrix,
            means,
            point,
            margins,
            values,
            slopes,
            curvatures,
            certified_objective,
            certified_gap,
            fall,
        }
    }

    /// Starts again from what a certificate computed, which has not drifted.
    pub(super) fn refresh(&mut self, certification: &Certification) {
        let (at, certificate) = (certification.expansion(), certification.certificate());
        at.margins().clone_into(&mut self.margins);
        at.values().clone_into(&mut self.values);
        at.slopes().clone_into(&mut self.slopes);
        at.curvatures().clone_into(&mut self.curvatures);
        let size = certificate.objective().abs();
        let gap = certificate.gap().or(certificate.scaled_gradient().map(|gradient| gradient * size));
        self.certified_gap = gap.filter(|gap| gap.is_finite()).unwrap_or(size);
        (self.certified_objective, self.fall) = (certificate.objective(), 0.0);
    }

    pub(crate) fn objective(&self) -> f64 {
        self.certified_objective - self.fall
    }

    /// The objective less the last certificate's lower bound.
    pub(crate) fn gap(&self) -> f64 {
        self.certified_gap - self.fall
    }

    /// `Σ wⱼaⱼ²` of each column, or a tiny number where that is 0.
    pub(crate) fn squared_norms(&self, threads: &Threads) -> Vec<f64> {
        let weights = self.problem.weights();
        self.matrix.map_columns(threads, |column| {
            column.entries().map(|(row, value)| weights[row] * value * value).sum::<f64>().max(super::FLAT)
        })
    }

    #[inline]
    pub(super) fn set(&mut self, column: usize, value: f64) {
        let step = value - std::mem::replace(&mut self.point.coefficients[column], value);
        self.point.intercept -= self.means[column] * step;
    }
}
