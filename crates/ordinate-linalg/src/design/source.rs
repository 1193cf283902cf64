//! A design as solvers hold it: with a few columns replaced, and without an indirection if it is a matrix.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::{Design, Moments, Stacked, batch_size};
use crate::gram::ShortRows;
use crate::{Column, Matrix, Symmetric, Threads, kernels};
use crate::{Peers, costs};

/// A design, of which some columns may be replaced by dense ones.
///
/// If its rows are [split](Source::split_among), it holds this process's, and whatever sums over rows is of all processes'.
#[derive(Debug, Clone)]
pub struct Source<'a> {
    kind: Kind<'a>,
    /// The most bytes that a copy of all the columns may take.
    copy_limit: usize,
    /// Views share it.
    short_rows: Arc<OnceLock<Option<Arc<ShortRows>>>>,
    split: Option<Split<'a>>,
}

/// The processes that hold the rows, and what all of them hold.
#[derive(Debug, Clone, Copy)]
struct Split<'a> {
    peers: Peers<'a>,
    rows: usize,
    mean_rows: usize,
    mean_stored: usize,
}

#[derive(Debug, Clone)]
enum Kind<'a> {
    Stored(Matrix<'a>),
    /// The replacements are sorted by their columns.
    Borrowed(Handle<'a>, Vec<(usize, Arc<[f64]>)>),
}

#[derive(Debug, Clone)]
enum Handle<'a> {
    Plain(&'a dyn Design),
    Stacked(Arc<Stacked<'a>>),
}

impl Handle<'_> {
    fn design(&self) -> &dyn Design {
        match self {
            Self::Plain(design) => *design,
            Self::Stacked(stacked) => &**stacked,
        }
    }
}

impl<'a> From<Stacked<'a>> for Source<'a> {
    fn from(stacked: Stacked<'a>) -> Self {
        let copy_limit = stacked.base().copy_limit;
        Self {
            kind: Kind::Borrowed(Handle::Stacked(Arc::new(stacked)), Vec::new()),
            copy_limit,
            short_rows: Arc::default(),
            split: None,
        }
    }
}

impl<'a> From<Matrix<'a>> for Source<'a> {
    fn from(matrix: Matrix<'a>) -> Self {
        Self {
            kind: Kind::Stored(matrix.allowing_narrow_copy()),
            copy_limit: usize::MAX,
            short_rows: Arc::default(),
            split: None,
        }
    }
}

impl<'a> Source<'a> {
    /// Borrows a design.
    pub fn new(design: &'a dyn Design) -> Self {
        let kind = design.as_matrix().map_or(Kind::Borrowed(Handle::Plain(design), Vec::new()), |matrix| {
            Kind::Stored(matrix.view().allowing_narrow_copy())
        });
        Self { kind, copy_limit: usize::MAX, short_rows: Arc::default(), split: None }
    }

    /// Limits the bytes of a copy that can be done without.
    pub fn with_copy_limit(self, copy_limit: usize) -> Self {
        Self { copy_limit, ..self }
    }

    /// Makes these the rows of one process among some `peers`. The others must make the same calls from here on.
    pub fn split_among(self, peers: Peers<'a>) -> Self {
        let (rows, stored) = (self.rows(), self.base().stored());
        let split =
            || Split { peers, rows: peers.count(rows), mean_rows: peers.mean(rows), mean_stored: peers.mean(stored) };
        Self { split: peers.is_team().then(split), ..self }
    }

    /// The same as if this process's rows were all.
    pub fn alone(self) -> Self {
        Self { split: None, ..self }
    }

    /// The processes that hold the rows.
    pub fn peers(&self) -> Peers<'a> {
        self.split.map(|split| split.peers).unwrap_or_default()
    }

    /// The rows of all processes.
    pub fn all_rows(&self) -> usize {
        self.split.map_or(self.rows(), |split| split.rows)
    }

    /// Whether so many entries may be packed. Those of a [`Matrix`] in memory always may, and those of split rows never.
    pub fn may_copy(&self, entries: usize) -> bool {
        let size = size_of::<f64>() + if self.is_sparse() { size_of::<u32>() } else { 0 };
        let is_in_memory = self.as_matrix().is_some_and(|matrix| !matrix.is_mapped());
        self.split.is_none() && (is_in_memory || entries.saturating_mul(size) <= self.copy_limit)
    }

    /// The design for several outputs that this is, unless a column has been replaced.
    pub fn as_stacked(&self) -> Option<&Stacked<'a>> {
        match &self.kind {
            Kind::Borrowed(Handle::Stacked(stacked), replaced) if replaced.is_empty() => Some(stacked),
            _ => None,
        }
    }

    /// The same, borrowing its entries.
    pub fn view(&self) -> Source<'_> {
        match &self.kind {
            Kind::Stored(matrix) => {
                Source { kind: Kind::Stored(matrix.view()), short_rows: self.short_rows.clone(), ..*self }
            }
            Kind::Borrowed(..) => self.clone(),
        }
    }

    /// Whether this is a tall matrix whose rows are so short that a Hessian is best formed from a copy of them.
    pub fn has_short_rows(&self, threads: &Threads) -> bool {
        self.short_rows(threads).is_some()
    }

    /// The design for one output, if this is stacked from it, and else itself.
    pub fn unstacked(&self) -> &Source<'_> {
        self.as_stacked().map_or(self, |stacked| stacked.base())
    }

    /// The copy by rows, if this is a matrix of that shape. It is made once.
    pub(crate) fn short_rows(&self, threads: &Threads) -> Option<Arc<ShortRows>> {
        // A thread that waited for another's copy could be the one that the other waits for.
        let own = self.short_rows.get().cloned().unwrap_or_else(|| {
            let matrix = self.as_matrix().filter(|matrix| self.view().alone().may_copy(matrix.stored()));
            let made = matrix.and_then(|matrix| ShortRows::new(matrix, threads)).map(Arc::new);
            self.short_rows.get_or_init(|| made).clone()
        });
        self.peers().all(own.is_some()).then_some(own?)
    }

    /// Lets one value for each row stand in for a column.
    pub(crate) fn replace(&mut self, column: usize, values: Arc<[f64]>) {
        self.short_rows = Arc::default();
        match &mut self.kind {
            Kind::Stored(matrix) => matrix.replace(column, values),
            Kind::Borrowed(_, replaced) => match replaced.binary_search_by_key(&column, |pair| pair.0) {
                Ok(at) => replaced[at].1 = values,
                Err(at) => replaced.insert(at, (column, values)),
            },
        }
    }

    /// With a constant subtracted from some columns, given as `(column, constant)`.
    pub fn shifted(mut self, shifts: &[(usize, f64)], threads: &Threads) -> Self {
        let (columns, mut shifted): (Vec<usize>, Vec<Arc<[f64]>>) =
            (shifts.iter().map(|pair| pair.0).collect(), Vec::new());
        self.visit(&columns, threads, |at, column| {
            let mut values = vec![-shifts[at].1; self.rows()];
            column.add_to(1.0, &mut values);
            shifted.push(values.into());
        });
        columns.into_iter().zip(shifted).for_each(|(column, values)| self.replace(column, values));
        self
    }

    /// Appends columns, as [`Matrix::append`] does.
    ///
    /// # Panics
    /// If this is not a matrix.
    pub(crate) fn append(&mut self, columns: &Matrix<'_>) {
        let Kind::Stored(matrix) = &mut self.kind else { panic!("only a matrix grows") };
        matrix.append(columns);
        self.short_rows = Arc::default();
    }

    /// A matrix that holds the listed columns, and where it has them. They are packed unless this is a matrix.
    pub fn gather<'s>(&'s self, columns: &'s [usize], threads: &Threads) -> (Matrix<'s>, Cow<'s, [usize]>) {
        match &self.kind {
            Kind::Stored(matrix) => (matrix.view(), columns.into()),
            Kind::Borrowed(handle, replaced) => {
                let design = handle.design();
                let mut packed = design.pack(columns, threads);
                let shape = (packed.rows(), packed.columns(), packed.is_sparse());
                assert_eq!(
                    shape,
                    (design.rows(), columns.len(), design.is_sparse()),
                    "a design packs what it is asked for"
                );
                among(replaced, columns).for_each(|(at, values)| packed.replace(at, values.clone()));
                (packed, (0..columns.len()).collect())
            }
        }
    }

    /// The list in parts that are each small enough to [`Source::gather`] in passing.
    pub fn batches<'c>(&self, columns: &'c [usize]) -> std::slice::Chunks<'c, usize> {
        columns.chunks(if self.as_matrix().is_some() { usize::MAX } else { batch_size(self) })
    }

    /// Visits each listed column, with its position in the list.
    pub fn visit(&self, columns: &[usize], threads: &Threads, mut visit: impl FnMut(usize, Column<'_>)) {
        let mut positions = 0..;
        for batch in self.batches(columns) {
            let (matrix, indices) = self.gather(batch, threads);
            indices.iter().zip(&mut positions).for_each(|(&index, position)| visit(position, matrix.column(index)));
        }
    }

    /// The listed columns' entries of `Aᵀu`.
    pub fn dots(&self, columns: &[usize], vector: &[f64], threads: &Threads) -> Vec<f64> {
        if let Kind::Stored(matrix) = &self.kind {
            let mut products = matrix.dots(columns, vector, threads);
            self.peers().sum_each(&mut products);
            return products;
        }
        let mut products = vec![0.0; columns.len()];
        self.correlate(columns, vector, &mut products, threads);
        products
    }

    /// The sum of the listed columns, each times its factor.
    pub fn combine(&self, columns: &[usize], factors: &[f64], threads: &Threads) -> Vec<f64> {
        if let Kind::Stored(matrix) = &self.kind {
            return matrix.combine(columns, factors, threads);
        }
        let moved = columns.iter().copied().zip(factors.iter().copied()).filter(|term| term.1 != 0.0);
        let ((columns, factors), mut margins): ((Vec<_>, Vec<_>), _) = (moved.unzip(), vec![0.0; self.rows()]);
        self.multiply(&columns, &factors, &mut margins, threads);
        margins
    }

    /// The weighted Gram matrix of the listed columns less a centre each, and those centres.
    ///
    /// The centres of a dense array are within a standard deviation of the `means`, given the `variances`, and whole
    /// numbers where they can be, so that whole entries stay so. Other designs are not centred.
    pub fn gram_about_means(
        &self,
        columns: &[usize],
        weights: &[f64],
        (means, variances): (&[f64], &[f64]),
        threads: &Threads,
    ) -> (Symmetric, Vec<f64>) {
        let mut centres = means.to_vec();
        let centre =
            |mean: f64, variance: f64| if (mean - mean.round()).powi(2) <= variance { mean.round() } else { mean };
        kernels::update(&mut centres, variances, centre);
        let is_plain = self.replaced(columns).next().is_none();
        match is_plain.then(|| self.base().centred_gram(columns, weights, &centres, threads)).flatten() {
            Some(mut gram) => {
                self.peers().sum_gram(&mut gram, 0);
                (gram, centres)
            }
            None => (self.weighted_gram(columns, weights, threads), vec![0.0; columns.len()]),
        }
    }

    /// `A·diag(weights)·Aᵀ`, for a weight of each column.
    pub fn outer_gram(&self, weights: &[f64], threads: &Threads) -> Symmetric {
        let all = Vec::from_iter(0..self.columns());
        let own = self.replaced(&all).next().is_none().then(|| self.base().gram_of_rows(weights, threads)).flatten();
        let diagonal = || Vec::from_iter(weights.iter().map(|weight| weight.recip()));
        own.unwrap_or_else(|| self.gather(&all, threads).0.outer_gram(&diagonal(), threads))
    }

    /// The [cost](costs) of one product with all the columns.
    pub fn product_cost(&self) -> f64 {
        match self.as_stacked().filter(|_| self.split.is_none()) {
            Some(stacked) => costs::wide_product(stacked.base(), self.rows() / stacked.base().rows().max(1)),
            None => costs::product_of(self.stored(), self.columns(), self.is_sparse()),
        }
    }

    fn base(&self) -> &dyn Design {
        match &self.kind {
            Kind::Stored(matrix) => matrix,
            Kind::Borrowed(handle, _) => handle.design(),
        }
    }

    /// The positions among `columns` of those that the base does not know to be replaced, with their values.
    fn replaced<'s>(&'s self, columns: &'s [usize]) -> impl Iterator<Item = (usize, &'s Arc<[f64]>)> {
        among(if let Kind::Borrowed(_, replaced) = &self.kind { replaced } else { &[] }, columns)
    }
}

fn among<'s>(
    replaced: &'s [(usize, Arc<[f64]>)],
    columns: &'s [usize],
) -> impl Iterator<Item = (usize, &'s Arc<[f64]>)> {
    let listed = columns.iter().enumerate().take(if replaced.is_empty() { 0 } else { columns.len() });
    listed
        .filter_map(|(at, column)| Some((at, &replaced[replaced.binary_search_by_key(column, |pair| pair.0).ok()?].1)))
}

impl Design for Source<'_> {
    fn rows(&self) -> usize {
        self.base().rows()
    }

    fn columns(&self) -> usize {
        self.base().columns()
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.visit(&[column], &Threads::new(1), |_, column| {
            column.entries().for_each(|(row, value)| visit(row, value))
        });
    }

    fn stored(&self) -> usize {
        self.split.map_or_else(|| self.base().stored(), |split| split.mean_stored)
    }

    fn mean_rows(&self) -> usize {
        self.split.map_or(self.rows(), |split| split.mean_rows)
    }

    fn is_sparse(&self) -> bool {
        self.base().is_sparse()
    }

    fn is_slow_by_columns(&self) -> bool {
        self.base().is_slow_by_columns()
    }

    fn is_compact(&self) -> bool {
        self.base().is_compact()
    }

    fn as_matrix(&self) -> Option<&Matrix<'_>> {
        self.base().as_matrix()
    }

    fn pack(&self, columns: &[usize], threads: &Threads) -> Matrix<'static> {
        let mut packed = self.base().pack(columns, threads);
        self.replaced(columns).for_each(|(at, values)| packed.replace(at, values.clone()));
        packed
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        self.base().correlate(columns, vectors, products, threads);
        for (at, values) in self.replaced(columns) {
            for (output, vector) in vectors.chunks_exact(values.len()).enumerate() {
                products[output * columns.len() + at] = kernels::dot(values, vector);
            }
        }
        self.peers().sum_each(products);
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        let mut of_base = Cow::from(coefficients);
        for (at, _) in self.replaced(columns) {
            of_base.to_mut()[at..].iter_mut().step_by(columns.len()).for_each(|coefficient| *coefficient = 0.0);
        }
        self.base().multiply(columns, &of_base, margins, threads);
        for (at, values) in self.replaced(columns) {
            for (output, margins) in margins.chunks_exact_mut(values.len()).enumerate() {
                kernels::add_scaled(margins, coefficients[output * columns.len() + at], values);
            }
        }
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let mut moments = self.base().moments(columns, weights, threads);
        for (at, values) in self.replaced(columns) {
            moments[at] =
                Moments::of(Column::dense(values), 0.0, weights, weights.map_or(values.len() as f64, kernels::sum));
        }
        Moments::sum_each(&mut moments, self.peers());
        moments
    }

    fn weighted_gram(&self, columns: &[usize], weights: &[f64], threads: &Threads) -> Symmetric {
        let mut gram = self.base().weighted_gram(columns, weights, threads);
        self.peers().sum_gram(&mut gram, 0);
        for (at, values) in self.replaced(columns) {
            let weighted: Vec<f64> = values.iter().zip(weights).map(|(value, weight)| value * weight).collect();
            self.dots(columns, &weighted, threads)
                .into_iter()
                .enumerate()
                .for_each(|(row, product)| gram.set(row, at, product));
        }
        gram
    }
}
