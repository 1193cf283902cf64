//! The design as solvers see it, and the sizes of its columns.

use std::sync::OnceLock;

use ordinate_linalg::internal::{Source, Stacked, zeros};
use ordinate_linalg::{Column, Design, Matrix, Moments, Threads, kernels};

use crate::Error;

/// A column whose mean is this many times its spread is centred outright. Below that, subtracting the mean after a
/// product costs at most six of a Gram entry's sixteen digits.
const LARGE_MEAN: f64 = 1e3;
/// A column whose sum of squares is below this is magnified, as what is left of it after centring could underflow.
const TINY: f64 = 1e-240;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Options {
    pub(crate) intercept: bool,
    pub(crate) standardize: bool,
    pub(crate) magnify: bool,
}

/// Dividing a column by its spread rounds each entry. That costs a tenth digit once its mean is so many times as large.
const LARGEST_DIVIDED_MEAN: f64 = 1e6;

/// Norms are weighted: `‖a‖² = Σ wⱼaⱼ²`.
#[derive(Debug)]
pub(crate) struct Columns<'a> {
    /// The data, with some columns multiplied by their `magnifications`. Those of tiny columns are powers of two, and so exact.
    pub(crate) data: Source<'a>,
    pub(crate) magnifications: Vec<(usize, f64)>,
    /// The same with `shifts` subtracted, if there are any.
    shifted: Option<Source<'a>>,
    /// Columns centred outright, and by how much. Only with an intercept, which takes up the difference.
    pub(crate) shifts: Vec<(usize, f64)>,
    /// Each column's norm, about its mean if there is an intercept.
    pub(crate) centred_norms: Vec<f64>,
    /// At least each column's weighted sum of absolute values.
    pub(crate) magnitudes: Vec<f64>,
    /// So many columns in a row share each of the `moments`.
    outputs: usize,
    moments: Vec<Moments>,
    largest_norm: f64,
    /// The sum of the weights.
    pub(crate) total: f64,
    /// All the columns, once a solver has needed them.
    copy: OnceLock<Matrix<'static>>,
}

impl<'a> Columns<'a> {
    /// The columns, and what each of their coefficients is multiplied by in the penalty, if that is not always 1.
    pub(crate) fn new(
        mut data: Source<'a>,
        weights: Option<&[f64]>,
        Options { intercept, standardize, magnify }: Options,
        threads: &Threads,
    ) -> Result<(Self, Option<Vec<f64>>), Error> {
        let (peers, all) = (data.peers(), threads.collect(data.columns(), 2, |column| column));
        let total = peers.sum(weights.map_or(data.rows() as f64, kernels::sum));
        let mut moments = data.moments(&all, weights, threads);
        let overflows = |moments: &Moments| !(moments.squares / total).is_finite();
        if let Some(&feature) = columns_where(&moments, threads, overflows).first() {
            return Err(Error::FeatureOverflow { feature });
        }
        let magnifications =
            if magnify { magnifications(&data, &moments, weights, total, threads) } else { Vec::new() };
        let mut scales = (standardize || !magnifications.is_empty()).then(|| vec![1.0; all.len()]);
        if let Some(scales) = scales.as_mut().filter(|_| !magnifications.is_empty()) {
            magnifications.iter().for_each(|&(column, factor)| scales[column] = factor);
            let magnified = data.gather(&all, threads).0.select(scales.iter().copied().enumerate());
            data = Source::from(magnified).split_among(peers);
            moments = data.moments(&all, weights, threads);
        }

        let variance = |moments: &Moments| (moments.squares / total - (moments.sum / total).powi(2)).max(0.0);
        let mut variances: Vec<f64> = moments.iter().filter(|_| standardize).map(variance).collect();
        let is_far = |moments: &Moments| variance(moments) * (LARGE_MEAN * LARGE_MEAN) < moments.squares / total;
        let (far, mut shifts) = (columns_where(&moments, threads, is_far), Vec::new());
        data.visit(&far, threads, |at, column| {
            let (shift, centred) = centre(column, moments[far[at]].sum / total, &data, weights, total);
            if standardize {
                variances[far[at]] = variance(&centred);
            }
            if intercept {
                moments[far[at]] = centred;
                shifts.push((far[at], shift));
            }
        });
        for (scale, variance) in scales.iter_mut().flatten().zip(variances).filter(|column| column.1 > 0.0) {
            *scale = variance.sqrt();
        }
        let centred_norm =
            |moments: &Moments| if intercept { total * variance(moments) } else { moments.squares }.sqrt();
        let columns = Self {
            shifted: (!shifts.is_empty()).then(|| data.clone().shifted(&shifts, threads)),
            centred_norms: threads.collect(all.len(), 8, |at| centred_norm(&moments[at])),
            magnitudes: threads.collect(all.len(), 2, |at| moments[at].magnitudes),
            largest_norm: threads
                .join(all.len(), 2, |span| vec![largest_norm(&moments[span])])
                .into_iter()
                .fold(0.0, f64::max),
            data,
            magnifications,
            shifts,
            outputs: 1,
            moments,
            total,
            copy: OnceLock::new(),
        };
        Ok((columns, scales))
    }

    /// A copy of the columns at unit variance, for a penalty that cannot take their scales into itself.
    pub(crate) fn standardised(
        data: Source<'a>,
        weights: Option<&[f64]>,
        intercept: bool,
        threads: &Threads,
    ) -> Result<Self, Error> {
        let options = Options { intercept: false, standardize: true, magnify: false };
        let (plain, scales) = Self::new(data, weights, options, threads)?;
        let magnifications = Vec::from_iter(scales.into_iter().flatten().map(f64::recip).enumerate());
        let is_far =
            |&&(at, factor): &&(usize, f64)| factor != 1.0 && (plain.mean(at) * factor).abs() > LARGEST_DIVIDED_MEAN;
        if let Some((feature, _)) = magnifications.iter().find(is_far) {
            let cause = "to be standardised under a custom penalty, as its mean dwarfs its spread";
            return Err(Error::Unsupported(format!("feature {feature} must be centred {cause}")));
        }
        let all = Vec::from_iter(0..magnifications.len());
        let divided = plain.data.gather(&all, threads).0.select(magnifications.iter().copied());
        let options = Options { intercept, standardize: false, ..options };
        let columns = Self::new(Source::from(divided).split_among(plain.data.peers()), weights, options, threads)?.0;
        Ok(Self { magnifications, ..columns })
    }

    /// These columns for each of so many `outputs`, and then any `intercepts`, unless the rows would be too many. None may
    /// be centred.
    pub(crate) fn stacked(self, outputs: usize, intercepts: bool) -> Option<Self> {
        let Self { data, magnifications, mut moments, total, .. } = self;
        let (peers, stored) = (data.peers(), data.all_rows());
        let mut ones = Moments::default();
        (ones.sum, ones.squares, ones.magnitudes, ones.stored) = (total, total, total, stored);
        moments.extend(intercepts.then_some(ones));
        let stacked = Stacked::new(data, outputs, intercepts);
        peers.all(stacked.is_some()).then_some(())?;
        let each = |of: fn(&Moments) -> f64| {
            let mut all = zeros(moments.len() * outputs);
            all.chunks_exact_mut(outputs).zip(&moments).for_each(|(own, moments)| own.fill(of(moments)));
            all
        };
        let magnified = |&(feature, factor): &(usize, f64)| {
            (feature * outputs..(feature + 1) * outputs).map(move |column| (column, factor))
        };
        Some(Self {
            data: Source::from(stacked?).split_among(peers),
            magnifications: magnifications.iter().flat_map(magnified).collect(),
            shifted: None,
            shifts: Vec::new(),
            centred_norms: each(|moments| moments.squares.sqrt()),
            magnitudes: each(|moments| moments.magnitudes),
            largest_norm: largest_norm(&moments),
            outputs,
            moments,
            total: total * outputs as f64,
            copy: OnceLock::new(),
        })
    }

    #[inline]
    fn moments(&self, column: usize) -> &Moments {
        &self.moments[if self.outputs == 1 { column } else { column / self.outputs }]
    }

    /// What solvers work on.
    pub(crate) fn source(&self) -> &Source<'a> {
        self.shifted.as_ref().unwrap_or(&self.data)
    }

    /// The same as a matrix, which is copied if it is not one and that is allowed.
    pub(crate) fn matrix(&self, threads: &Threads) -> Option<&Matrix<'_>> {
        let source = self.source();
        let copy = || self.copy.get_or_init(|| source.pack(&(0..source.columns()).collect::<Vec<_>>(), threads));
        source.as_matrix().filter(|_| !source.peers().is_team()).or_else(|| source.may_copy(source.stored()).then(copy))
    }

    /// The number of entries that a product with the column reads.
    pub(crate) fn stored(&self, column: usize) -> usize {
        self.moments(column).stored
    }

    pub(crate) fn mean(&self, column: usize) -> f64 {
        self.moments(column).sum / self.total
    }

    pub(crate) fn norm(&self, column: usize) -> f64 {
        self.moments(column).squares.sqrt()
    }

    /// How far rounding may move the column's product with a vector of unit dual norm.
    pub(crate) fn rounding(&self, column: usize) -> f64 {
        rounding_of_sum(self.stored(column)) * self.norm(column)
    }

    /// At least [`Columns::rounding`] of every column.
    pub(crate) fn largest_rounding(&self) -> f64 {
        rounding_of_sum(self.data.all_rows()) * self.largest_norm
    }
}

fn columns_where(moments: &[Moments], threads: &Threads, test: impl Fn(&Moments) -> bool + Sync) -> Vec<usize> {
    threads.join(moments.len(), 4, |span| span.filter(|&column| test(&moments[column])).collect())
}

fn largest_norm(moments: &[Moments]) -> f64 {
    moments.iter().map(|moments| moments.squares).fold(0.0, f64::max).sqrt()
}

/// A column's mean, from a `rough` one, and its moments about it.
fn centre(column: Column<'_>, rough: f64, data: &Source<'_>, weights: Option<&[f64]>, total: f64) -> (f64, Moments) {
    let mut values = vec![0.0; data.rows()];
    column.add_to(1.0, &mut values);
    let about = |shift: f64| {
        let mut moments = [Moments::of(Column::dense(&values), shift, weights, total)];
        Moments::sum_each(&mut moments, data.peers());
        moments[0]
    };
    // The second pass adds what the first rounded away, so that a constant column becomes exactly zero.
    let mean = rough + about(rough).sum / total;
    (mean, about(mean))
}

/// How far rounding may move a sum of so many `terms`, relative to the sum of their sizes.
pub(crate) fn rounding_of_sum(terms: usize) -> f64 {
    f64::EPSILON * (4.0 + 0.25 * (terms as f64).sqrt())
}

/// For each column that is too small to square, the power of two that brings its largest entry near 1.
fn magnifications(
    data: &Source<'_>,
    moments: &[Moments],
    weights: Option<&[f64]>,
    total: f64,
    threads: &Threads,
) -> Vec<(usize, f64)> {
    let is_tiny = |moments: &Moments| moments.magnitudes > 0.0 && moments.squares < TINY * total.max(1.0);
    let (tiny, mut found) = (columns_where(moments, threads, is_tiny), Vec::new());
    data.visit(&tiny, threads, |at, column| {
        let largest = |counted: &dyn Fn(usize) -> bool| {
            data.peers()
                .max(column.entries().filter(|entry| counted(entry.0)).fold(0.0, |most, entry| entry.1.abs().max(most)))
        };
        let size: f64 = largest(&|row| weights.is_none_or(|weights| weights[row] > 0.0));
        // Rows of weight zero do not count, but must stay finite.
        let factor = size.max(1e-300 * largest(&|_| true).max(1.0)).log2().ceil().exp2().recip();
        found.extend((size > 0.0 && factor > 1.0).then_some((tiny[at], factor)));
    });
    found
}
