//! The matrix as solvers see it, and the sizes of its columns.

use ordinate_linalg::{Column, Matrix, Threads, kernels};

use crate::Error;

/// A column whose mean is this many times its spread is centred outright. Below that, subtracting the mean after a
/// product costs at most six of a Gram entry's sixteen digits.
const LARGE_MEAN: f64 = 1e3;
/// A column whose sum of squares is below this is magnified, as what is left of it after centring could underflow.
const TINY: f64 = 1e-240;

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

#[derive(Debug, Clone, Copy)]
pub(crate) struct Options {
    pub(crate) intercept: bool,
    pub(crate) standardize: bool,
    pub(crate) magnify: bool,
}

/// Norms are weighted: `‖a‖² = Σ wⱼaⱼ²`.
#[derive(Debug)]
pub(crate) struct Design<'a> {
    /// The data, with some columns multiplied by their `magnifications`. These are powers of two, so that is exact.
    pub(crate) data: Matrix<'a>,
    pub(crate) magnifications: Vec<(usize, f64)>,
    /// The same with `shifts` subtracted.
    pub(crate) matrix: Matrix<'a>,
    /// Columns centred outright, and by how much. Only with an intercept, which takes up the difference.
    pub(crate) shifts: Vec<(usize, f64)>,
    /// Each column's norm, about its mean if there is an intercept.
    pub(crate) spreads: Vec<f64>,
    /// At least each column's weighted sum of absolute values.
    pub(crate) masses: Vec<f64>,
    /// Each column's norm, and the largest.
    pub(crate) norms: Vec<f64>,
    largest_norm: f64,
    /// The sum of the weights.
    pub(crate) total: f64,
}

impl<'a> Design<'a> {
    /// The design, and what each of its coefficients is multiplied by in the penalty, if that is not always 1.
    pub(crate) fn new(
        mut data: Matrix<'a>,
        weights: Option<&[f64]>,
        Options { intercept, standardize, magnify }: Options,
        threads: &Threads,
    ) -> Result<(Self, Option<Vec<f64>>), Error> {
        let total = weights.map_or(data.rows() as f64, kernels::sum);
        let mut moments = data.map_columns(threads, |column| Moments::of(column, 0.0, weights, total));
        if let Some(feature) = moments.iter().position(|moments| !moments.square.is_finite()) {
            return Err(Error::FeatureOverflow { feature });
        }
        let magnifications = if magnify { magnifications(&data, &moments, weights, total) } else { Vec::new() };
        let mut scales = (standardize || !magnifications.is_empty()).then(|| vec![1.0; data.columns()]);
        if let Some(scales) = scales.as_mut().filter(|_| !magnifications.is_empty()) {
            magnifications.iter().for_each(|&(column, factor)| scales[column] = factor);
            data = data.select(scales.iter().copied().enumerate());
            moments = data.map_columns(threads, |column| Moments::of(column, 0.0, weights, total));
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
        let norms: Vec<f64> = moments.iter().map(|moments| total.sqrt() * moments.square.sqrt()).collect();
        let largest_norm = norms.iter().copied().fold(0.0, f64::max);
        for (scale, variance) in scales.iter_mut().flatten().zip(variances).filter(|column| column.1 > 0.0) {
            *scale = variance.sqrt();
        }
        let matrix = data.clone().into_shifted(&shifts);
        Ok((Self { data, magnifications, matrix, shifts, spreads, masses, norms, largest_norm, total }, scales))
    }

    /// How far rounding may move the column's product with a vector of unit dual norm.
    pub(crate) fn rounding(&self, feature: usize) -> f64 {
        rounding_of_sum(self.matrix.column(feature).stored()) * self.norms[feature]
    }

    /// At least [`Design::rounding`] of every column.
    pub(crate) fn largest_rounding(&self) -> f64 {
        rounding_of_sum(self.matrix.rows()) * self.largest_norm
    }
}

/// How far rounding may move a sum of so many `terms`, relative to the sum of their sizes.
pub(crate) fn rounding_of_sum(terms: usize) -> f64 {
    f64::EPSILON * (4.0 + 0.25 * (terms as f64).sqrt())
}

/// For each column that is too small to square, the power of two that brings its largest entry near 1.
fn magnifications(data: &Matrix<'_>, moments: &[Moments], weights: Option<&[f64]>, total: f64) -> Vec<(usize, f64)> {
    let tiny = (0..moments.len()).filter(|&column| moments[column].square * total.min(1.0) < TINY);
    let magnify = |column: usize| {
        let largest = |counted: &dyn Fn(usize) -> bool| {
            data.column(column)
                .entries()
                .filter(|entry| counted(entry.0))
                .fold(0.0, |most, entry| entry.1.abs().max(most))
        };
        let size: f64 = largest(&|row| weights.is_none_or(|weights| weights[row] > 0.0));
        // Rows of weight zero do not count, but must stay finite.
        let factor = || size.max(1e-300 * largest(&|_| true).max(1.0)).log2().ceil().exp2().recip();
        (size > 0.0).then(factor).filter(|&factor| factor > 1.0).map(|factor| (column, factor))
    };
    tiny.filter_map(magnify).collect()
}
