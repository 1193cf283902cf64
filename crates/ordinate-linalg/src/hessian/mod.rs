//! The Hessian of a loss over some columns, with the intercept eliminated.

mod grams;
mod packing;

use std::sync::Arc;

use crate::gram::ShortRows;
use crate::internal::Source;
use crate::{Design, Matrix, Moments, Symmetric, Threads, kernels};
use crate::{Peers, costs};

/// The least diagonal entry, as a fraction of its value before centring. Anything smaller is rounding.
const CENTRING_NOISE: f64 = 1e-12;
/// Keeps a step along a column with no curvature finite.
const LEAST_DIAGONAL: f64 = 1e-300;
/// Beyond so many entries, a copy leaves the cache and costs more than it saves.
const CACHED_ENTRIES: usize = 1 << 18;

/// `BᵀHB` for some columns of a matrix `A` and a curvature `h` for each row.
///
/// With an intercept, `B` is those columns less their `h`-weighted means: the intercept then follows every step at
/// its best value. The columns are packed as `C = H^½A`, so that `BᵀHB = CᵀC − mmᵀ`. Dense columns are centred as
/// they are packed, and have no offsets `m`; sparse ones stay sparse.
///
/// Where the source's copy limit forbids packing, or a copy would gain nothing, every product streams the source instead.
///
/// Where the source's rows are split, so are `C` and every vector of rows. Sums over rows, and costs, are the same on all processes.
#[derive(Debug, Clone)]
pub struct Hessian<'a> {
    source: Source<'a>,
    /// Whether the columns are left unpacked.
    streamed: bool,
    /// The source by rows, if they are short, and its Gram matrix under these curvatures.
    short: Option<(Arc<ShortRows>, Symmetric)>,
    pub(crate) threads: Threads,
    intercept: bool,
    columns: Vec<usize>,
    /// `√h`.
    pub(crate) roots: Vec<f64>,
    /// `Σh`, or 0 without an intercept.
    total: f64,
    pub(crate) packed: Matrix<'static>,
    /// Its entries, or their mean number on a process.
    stored: usize,
    means: Vec<f64>,
    offsets: Vec<f64>,
    diagonal: Vec<f64>,
}

impl<'a> Hessian<'a> {
    /// A Hessian of no columns, to be filled by [`Hessian::set`].
    pub fn new(source: impl Into<Source<'a>>, intercept: bool, threads: &Threads) -> Self {
        let source = source.into();
        Self {
            streamed: false,
            short: None,
            threads: threads.clone(),
            intercept,
            columns: Vec::new(),
            roots: vec![0.0; source.rows()],
            total: 0.0,
            packed: Matrix::empty(source.rows(), source.is_sparse()),
            stored: 0,
            source,
            means: Vec::new(),
            offsets: Vec::new(),
            diagonal: Vec::new(),
        }
    }

    /// The processes that hold the rows.
    pub fn peers(&self) -> Peers<'a> {
        self.source.peers()
    }

    /// The rows of all processes.
    pub(crate) fn all_rows(&self) -> usize {
        self.source.all_rows()
    }

    /// The entries of `C`, or their mean number on a process.
    pub fn stored(&self) -> usize {
        self.stored
    }

    /// For one that will be set many times: if the source is tall and its rows are short, a copy by rows takes the place
    /// of packing. The source must then not be extended.
    pub fn expect_series(&mut self) {
        self.short = self.source.short_rows(&self.threads).map(|rows| (rows, Symmetric::default()));
    }

    /// Whether there is such a copy, so that the Gram matrix comes with the curvatures.
    pub fn has_short_rows(&self) -> bool {
        self.short.is_some()
    }

    /// Starts again from `columns` and `curvatures`, which must not be negative, reusing the memory.
    pub fn set(&mut self, columns: &[usize], curvatures: &[f64]) {
        self.weigh(curvatures);
        self.revise(&[], columns);
    }

    /// [`Hessian::set`] for a [`NormalSystem`](crate::internal::NormalSystem), which can do without packed columns.
    pub fn set_within_limit(&mut self, columns: &[usize], curvatures: &[f64]) {
        let stored = self.stored_in(columns.len());
        let is_needless = !self.source.is_sparse() && columns.len() <= self.roots.len() && stored > CACHED_ENTRIES;
        match self.source.may_copy(stored) && !is_needless && !self.source.is_compact() {
            true => self.set(columns, curvatures),
            false => self.stream(columns, curvatures),
        }
    }

    /// The same under a ridge on every column. Wide dense ones are then read in place too, if they will be iterated on.
    pub fn set_under_ridge(&mut self, columns: &[usize], curvatures: &[f64]) {
        let (rows, size) = (self.roots.len(), columns.len());
        let iterations = costs::EXPECTED_ITERATIONS * 2.0 * costs::sweep_of(rows * size, size, false);
        match self.can_stream_kernel()
            && size > rows
            && costs::dense_factor_of_rows(rows, size) > iterations
            && rows * size > CACHED_ENTRIES
        {
            true => self.stream(columns, curvatures),
            false => self.set_within_limit(columns, curvatures),
        }
    }

    /// Whether [`Hessian::outer_times`] can do without packed columns, which could be packed later.
    pub(crate) fn can_stream_kernel(&self) -> bool {
        !self.source.is_sparse() && self.source.as_matrix().is_some() && self.source.may_copy(self.source.stored())
    }

    /// Packs the columns, if they are streamed.
    pub(crate) fn pack_all(&mut self) {
        if self.streamed {
            self.set(&self.columns.clone(), &self.curvatures());
        }
    }

    /// Whether so many `columns` are compact, or dense and may not be packed, and their Gram matrix and its factor would be smaller.
    pub fn is_better_streamed(&self, columns: usize) -> bool {
        let (stored, own) = (self.stored_in(columns), self.source.view().alone());
        columns <= costs::MAX_DENSE_SIZE.min(self.source.mean_rows() / 4)
            && (own.is_compact() || (!own.is_sparse() && self.peers().any(!own.may_copy(stored))))
    }

    /// [`Hessian::set`] without packing the columns.
    pub fn stream(&mut self, columns: &[usize], curvatures: &[f64]) {
        self.weigh(curvatures);
        self.revise(&[], &[]);
        (self.columns, self.streamed) = (columns.to_vec(), true);
        for moments in self.source.moments(columns, Some(curvatures), &self.threads) {
            self.note(if self.total > 0.0 { moments.sum / self.total } else { 0.0 }, moments.squares);
        }
    }

    fn weigh(&mut self, curvatures: &[f64]) {
        self.threads.update(&mut self.roots, curvatures, |_, curvature| curvature.sqrt());
        self.total = if self.intercept { self.peers().sum(kernels::dot(&self.roots, &self.roots)) } else { 0.0 };
        self.streamed = self.short.is_some();
        if let Some((rows, gram)) = &mut self.short {
            *gram = rows.gram(curvatures, &self.threads);
            self.source.peers().sum_gram(gram, 0);
        }
    }

    /// About the entries of so many of the source's columns.
    fn stored_in(&self, columns: usize) -> usize {
        (self.source.stored() as f64 * columns as f64 / self.source.columns().max(1) as f64) as usize
    }

    /// Keeps the columns at the positions `kept`, which must increase, and appends the source's columns `added`.
    pub fn revise(&mut self, kept: &[usize], added: &[usize]) {
        assert!(kept.is_sorted_by(|earlier, later| earlier < later), "kept positions increase");
        self.columns = kept.iter().map(|&position| self.columns[position]).chain(added.iter().copied()).collect();
        for list in [&mut self.means, &mut self.offsets, &mut self.diagonal] {
            *list = kept.iter().map(|&position| list[position]).collect();
        }
        self.packed.make_room(if self.streamed { &[] } else { kept }, std::iter::empty(), (0, &self.threads));
        if let Some((_, gram)) = &self.short {
            let (sums, scale) = (gram.column(gram.size() - 1), if self.total > 0.0 { self.total.recip() } else { 0.0 });
            let moments =
                Vec::from_iter(added.iter().map(|&column| (sums[column] * scale, gram.column(column)[column])));
            return moments.into_iter().for_each(|(mean, square)| self.note(mean, square));
        }
        let (peers, mut moments) = (self.peers(), Vec::with_capacity(added.len()));
        // A dense column is centred as it is packed, so its mean over all processes must come first.
        let sums = peers.is_team().then(|| self.source.moments(added, Some(&self.curvatures()), &self.threads));
        let mean = |sums: &Moments| if self.total > 0.0 { sums.sum / self.total } else { 0.0 };
        let means = sums.map(|sums| Vec::from_iter(sums.iter().map(mean)));
        for batch in self.source.batches(added) {
            let packed = self.pack(batch, means.as_ref().map(|means| &means[moments.len()..]));
            moments.extend(packed);
        }
        let (own, mut squares): (Vec<f64>, Vec<f64>) = moments.into_iter().unzip();
        peers.sum_each(&mut squares);
        means.unwrap_or(own).into_iter().zip(squares).for_each(|(mean, square)| self.note(mean, square));
        self.stored = peers.mean(self.packed.stored());
    }

    /// Records the next column's mean, and its sum of squares as it is packed or streamed.
    fn note(&mut self, mean: f64, square: f64) {
        let offset = if self.has_offsets() { mean * self.total.sqrt() } else { 0.0 };
        self.means.push(mean);
        self.offsets.push(offset);
        self.diagonal.push((square - offset * offset).max(self.least_diagonal(mean)));
    }

    fn least_diagonal(&self, mean: f64) -> f64 {
        (CENTRING_NOISE * mean * mean * self.total).max(LEAST_DIAGONAL)
    }

    /// Appends columns to the source, as [`Matrix::append`] does.
    pub fn extend_source(&mut self, columns: &Matrix<'_>) {
        self.source.append(columns);
    }

    /// The Hessian of the columns at `positions` alone.
    pub fn minor(&self, positions: &[usize]) -> Hessian<'_> {
        let mut minor = Hessian::new(self.source.view(), self.intercept, &self.threads);
        let columns: Vec<usize> = positions.iter().map(|&position| self.columns[position]).collect();
        if self.streamed || self.peers().is_team() {
            minor.set_within_limit(&columns, &self.curvatures());
        } else {
            (minor.roots, minor.total) = (self.roots.clone(), self.total);
            minor.revise(&[], &columns);
        }
        minor
    }

    /// The source's columns, in the order of their positions here.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// `h`.
    pub fn curvatures(&self) -> Vec<f64> {
        self.threads.collect(self.roots.len(), 1, |row| self.roots[row] * self.roots[row])
    }

    /// The [cost](costs) of a product with `B`.
    pub fn product_cost(&self) -> f64 {
        let stored = if self.streamed { self.stored_in(self.columns.len()) } else { self.stored };
        let sharing = if self.peers().is_team() { 0.5 * costs::all_reduce(self.columns.len()) } else { 0.0 };
        costs::sweep_of(stored, self.columns.len(), self.source.is_sparse()) + sharing
    }

    /// The [cost](costs) of [`Hessian::set`].
    pub fn weighing_cost(&self) -> f64 {
        if self.has_short_rows() {
            costs::pairs(self.source.stored(), self.source.mean_rows()) / 2.0
        } else {
            2.0 * self.product_cost()
        }
    }

    /// `C`, which has no columns if they are streamed.
    pub fn packed(&self) -> &Matrix<'static> {
        &self.packed
    }

    /// What each column is centred by.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// `m`.
    pub fn offsets(&self) -> &[f64] {
        &self.offsets
    }

    /// The diagonal, which is positive.
    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// The columns that are zero, once centred, on the rows that count.
    pub fn vanishing_columns(&self) -> Vec<usize> {
        self.columns().iter().zip(&self.diagonal).filter(|pair| *pair.1 <= LEAST_DIAGONAL).map(|pair| *pair.0).collect()
    }

    /// Each column's norm before centring, which sets the size of the rounding in its products.
    pub(crate) fn uncentred_norms(&self) -> Vec<f64> {
        let norm = |(&diagonal, mean): (&f64, &f64)| match diagonal > LEAST_DIAGONAL {
            true => (diagonal + mean * mean * self.total).sqrt(),
            false => 0.0,
        };
        self.diagonal.iter().zip(&self.means).map(norm).collect()
    }

    /// Whether the columns are read in place, and not packed.
    pub fn is_streamed(&self) -> bool {
        self.streamed
    }

    /// Whether the intercept is eliminated.
    pub(crate) fn has_intercept(&self) -> bool {
        self.intercept
    }

    /// `Bᵀu`, for the `slopes` `u` of the loss in each row.
    pub fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        let mut gradient = match &self.short {
            Some((rows, _)) => self.peers().summed(rows.dots(&self.columns, slopes, &self.threads)),
            None => self.source.dots(&self.columns, slopes, &self.threads),
        };
        kernels::add_scaled(&mut gradient, -self.peers().sum(kernels::sum(slopes)), &self.means);
        gradient
    }

    /// The intercept's best step when the coefficients move by `step`.
    pub fn intercept_step(&self, step: &[f64], slopes: &[f64]) -> f64 {
        if self.total > 0.0 {
            -self.peers().sum(kernels::sum(slopes)) / self.total - kernels::dot(&self.means, step)
        } else {
            0.0
        }
    }

    /// [`Hessian::intercept_step`], and the change that both steps make in every row's margin.
    pub fn response(&self, step: &[f64], slopes: &[f64]) -> (f64, Vec<f64>) {
        let intercept = self.intercept_step(step, slopes);
        let mut change = self.combine(step);
        self.threads.each_span(&mut change, (1, 1), |_, own| own.iter_mut().for_each(|change| *change += intercept));
        (intercept, change)
    }

    /// `A` times a `step`.
    fn combine(&self, step: &[f64]) -> Vec<f64> {
        match &self.short {
            Some((rows, _)) => rows.combine(&self.columns, step, &self.threads),
            None => self.source.combine(&self.columns, step, &self.threads),
        }
    }

    /// The change of the margins that moves `slopes` by a `slope_change`, and by what makes their sum zero if there is
    /// an intercept. Every curvature must be positive.
    pub fn change_for(&self, slope_change: &[f64], slopes: &[f64]) -> Vec<f64> {
        let level = if self.total > 0.0 { -self.peers().sum(kernels::sum(slopes)) / self.total } else { 0.0 };
        slope_change.iter().zip(&self.roots).map(|(change, root)| change / (root * root) + level).collect()
    }

    /// Adds `h` times a `change` of the margins to `slopes`, as the quadratic model predicts.
    pub fn advance_slopes(&self, slopes: &mut [f64], change: &[f64]) {
        self.threads.each_span(slopes, (1, 2), |rows, slopes| {
            for ((slope, root), change) in slopes.iter_mut().zip(&self.roots[rows.clone()]).zip(&change[rows]) {
                *slope += root * root * change;
            }
        });
    }

    /// `BᵀHB` times `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        if self.streamed {
            let mut predictor = self.combine(vector);
            let mean = kernels::dot(&self.means, vector);
            self.threads.update(&mut predictor, &self.roots, move |margin, root| (margin - mean) * root * root);
            return self.gradient(&predictor);
        }
        self.correlate(&self.predictor(vector))
    }

    /// `H^½B` times `step`.
    pub fn predictor(&self, step: &[f64]) -> Vec<f64> {
        if self.streamed {
            let (mut predictor, mean) = (self.combine(step), kernels::dot(&self.means, step));
            self.threads.update(&mut predictor, &self.roots, move |margin, root| (margin - mean) * root);
            return predictor;
        }
        let mut predictor = self.packed.times(step, &self.threads);
        self.centre(&mut predictor);
        predictor
    }

    /// The transpose of [`Hessian::predictor`], for a `vector` that is a sum of predictors.
    pub fn correlate(&self, vector: &[f64]) -> Vec<f64> {
        match self.streamed {
            true => self.gradient(&self.weighted(vector.to_vec())),
            false => self.peers().summed(self.packed.transpose_times(vector, &self.threads)),
        }
    }

    /// `H^½BD⁻¹BᵀH^½` times a `vector`, for the `ridge` `D`.
    pub(crate) fn outer_times(&self, ridge: &[f64], vector: &[f64]) -> Vec<f64> {
        let mut centred = vector.to_vec();
        self.centre(&mut centred);
        let mut product = match self.source.as_matrix().filter(|_| self.streamed) {
            Some(matrix) => {
                self.weighted(matrix.outer_times(|at| self.columns[at], ridge, &self.weighted(centred), &self.threads))
            }
            None => self.packed.outer_times(|at| at, ridge, &centred, &self.threads),
        };
        self.recentre(&mut product);
        product
    }

    /// `H^½` times a [predictor](Hessian::predictor), which is how it moves the slopes.
    pub fn weighted(&self, mut predictor: Vec<f64>) -> Vec<f64> {
        self.threads.update(&mut predictor, &self.roots, |entry, root| root * entry);
        predictor
    }

    /// Whether the packed columns still need centring.
    pub(crate) fn has_offsets(&self) -> bool {
        (self.packed.is_sparse() || self.streamed) && self.is_centred()
    }

    /// Whether an intercept follows the steps, which takes some curvature.
    pub(crate) fn is_centred(&self) -> bool {
        self.total > 0.0
    }

    /// Takes `√h` out of a vector of rows, where the packed columns have not been centred.
    pub(crate) fn centre(&self, vector: &mut [f64]) {
        if self.has_offsets() {
            self.recentre(vector);
        }
    }

    /// The same for any columns, as rounding may leave a part along it too.
    pub(crate) fn recentre(&self, vector: &mut [f64]) {
        if self.is_centred() {
            kernels::add_scaled(vector, -self.peers().sum(kernels::dot(&self.roots, vector)) / self.total, &self.roots);
        }
    }
}
