//! The matrix as solvers see it, and the sizes of its columns.

use ordinate_linalg::{Column, Matrix, Threads, kernels};

use crate::Error;

/// A column whose mean is this many times its spread is centred outright. Below that, subtracting the mean after a
/// product costs at most six of a Gram entry's sixteen digits.
const LARGE_MEAN: f64 = 1e3;

#[derive(Debug, Clone, Copy)]
struct Moments {
    mean: f64,
    /// The weighted mean of the squares.
    square: f64,
    /// At least the weighted sum of the absolute values.
    mass: f64,
}

impl Moments {
    /// Of the column less `shift`, which must be 0 unless every row is stored. `None` stands for unit weights.
    #[inline]
    fn of(column: Column<'_>, shift: f64, weights: Option<&[f64]>, total: f64) -> Self {
        let values = column.values();
        let (sum, square, mass) = match (column.indices(), weights) {
            (None, _) => {
                let weigh = |weight: f64| if weights.is_some() { weight } else { 1.0 };
                let second = weights.unwrap_or(values);
                let sum = kernels::sum_pairs(values, second, |value, weight| weigh(weight) * (value - shift));
                let square = |value: f64, weight: f64| weigh(weight) * (value - shift) * (value - shift);
                let square = kernels::sum_pairs(values, second, square);
                (sum, square, if square > 0.0 { total.sqrt() * square.sqrt() } else { f64::MAX })
            }
            (Some(_), None) => column.sums(|_, value| [value, value * value, value.abs()]).into(),
            (Some(_), Some(weights)) => {
                column.sums(|row, value| [value, value * value, value.abs()].map(|term| weights[row] * term)).into()
            }
        };
        Self { mean: sum / total, square: square / total, mass }
    }

    fn variance(&self) -> f64 {
        (self.square - self.mean * self.mean).max(0.0)
    }
}

/// Norms are weighted: `‖a‖² = Σ wⱼaⱼ²`.
#[derive(Debug)]
pub(crate) struct Design<'a> {
    /// The data, with `shifts` subtracted.
    pub(crate) matrix: Matrix<'a>,
    /// Columns centred outright, and by how much. Only with an intercept, which takes up the difference.
    pub(crate) shifts: Vec<(usize, f64)>,
    /// Each column's norm, about its mean if there is an intercept.
    pub(crate) spreads: Vec<f64>,
    /// At least each column's weighted sum of absolute values.
    pub(crate) masses: Vec<f64>,
    moments: Vec<Moments>,
    total: f64,
}

impl<'a> Design<'a> {
    /// The design, and each column's standard deviation (1 if it is constant) when asked to `standardize`.
    pub(crate) fn new(
        data: &'a Matrix<'a>,
        weights: Option<&[f64]>,
        intercept: bool,
        standardize: bool,
        threads: &Threads,
    ) -> Result<(Self, Option<Vec<f64>>), Error> {
        let total = weights.map_or(data.rows() as f64, kernels::sum);
        let mut moments = data.map_columns(threads, |column| Moments::of(column, 0.0, weights, total));
        if let Some(feature) = moments.iter().position(|moments| !moments.square.is_finite()) {
            return Err(Error::FeatureOverflow { feature });
        }
        let mut variances: Vec<f64> = moments.iter().filter(|_| standardize).map(Moments::variance).collect();
        let mut shifts = Vec::new();
        for (feature, moments) in moments.iter_mut().enumerate() {
            if moments.variance() * (LARGE_MEAN * LARGE_MEAN) >= moments.square {
                continue;
            }
            let filled = data.shifted(&[(feature, 0.0)]);
            let about = |shift: f64| Moments::of(filled.column(feature), shift, weights, total);
            // The second pass adds what the first rounded away, so that a constant column becomes exactly zero.
            let shift = moments.mean + about(moments.mean).mean;
            if standardize {
                variances[feature] = about(shift).variance();
            }
            if intercept {
                *moments = about(shift);
                shifts.push((feature, shift));
            }
        }
        let spread = |moments: &Moments| (total * if intercept { moments.variance() } else { moments.square }).sqrt();
        let spreads = moments.iter().map(spread).collect();
        let masses = moments.iter().map(|moments| moments.mass).collect();
        let deviation = |variance: f64| if variance > 0.0 { variance.sqrt() } else { 1.0 };
        let scales = standardize.then(|| variances.into_iter().map(deviation).collect());
        Ok((Self { matrix: data.shifted(&shifts), shifts, spreads, masses, moments, total }, scales))
    }

    /// How far rounding may move the column's product with a vector of unit dual norm.
    pub(crate) fn rounding(&self, feature: usize) -> f64 {
        let growth = 4.0 + 0.25 * (self.matrix.column(feature).stored() as f64).sqrt();
        f64::EPSILON * growth * (self.total * self.moments[feature].square).sqrt()
    }
}

/// `start + sign·Σ shift·coefficient` over such `pairs`, with the rounding of each product and sum carried along.
pub(super) fn add_shifts(start: f64, sign: f64, pairs: &[f64]) -> f64 {
    let (mut sum, mut error) = (start, 0.0);
    for &[shift, coefficient] in pairs.as_chunks().0 {
        let product = sign * shift * coefficient;
        let next = sum + product;
        let lost = if sum.abs() >= product.abs() { (sum - next) + product } else { (product - next) + sum };
        error += lost + (sign * shift).mul_add(coefficient, -product);
        sum = next;
    }
    sum + error
}
