//! A matrix as the operations that a solver asks of it, whatever its layout.

mod bordered;
mod coded;
mod dense;
mod hashed;
mod moments;
mod source;
mod sparse;
mod stacked;
mod stored;
mod subset;

use std::fmt::Debug;

pub use bordered::Bordered;
pub use coded::{Block, Coded};
pub use dense::DenseView;
pub use hashed::Hashed;
pub use moments::Moments;
pub use source::Source;
pub use sparse::SparseView;
pub use stacked::{Stacked, transposed};
pub use subset::RowSubset;

use crate::matrix::{Storage, share};
use crate::{Column, Matrix, Symmetric, Threads, kernels};

/// The entries that are packed at a time, where columns are needed only in passing.
const BATCH_ENTRIES: usize = 1 << 20;

/// The matrix `A` of a linear model, with one row for each observation and one column for each feature.
///
/// Only its size and [`Design::entries`] are required. The other methods pack a few columns at a time, and are there
/// to be overridden with something faster. Solvers call them once for each pass, never for each entry.
///
/// Every number that comes out is an `f64`, and every sum must be made in `f64`. Where a method takes `K` vectors, they
/// lie end to end, and so do its `K` results. Lists of columns have no repeats.
pub trait Design: Debug + Send + Sync {
    /// The number of rows.
    fn rows(&self) -> usize;

    /// The number of columns.
    fn columns(&self) -> usize;

    /// Calls `visit` with the row and value of a column's entries, from the top. Zeros may be left out.
    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64));

    /// The number of entries that a pass reads.
    fn stored(&self) -> usize {
        self.rows().saturating_mul(self.columns())
    }

    /// Whether packed columns leave out their zeros.
    fn is_sparse(&self) -> bool {
        false
    }

    /// Whether reading one column costs about as much as reading all, as in compressed rows.
    fn is_slow_by_columns(&self) -> bool {
        false
    }

    /// The matrix itself, if this is one, so that its columns need no packing.
    fn as_matrix(&self) -> Option<&Matrix<'_>> {
        None
    }

    /// A copy of the listed columns, which is sparse if the design is.
    ///
    /// # Panics
    /// If [`Design::entries`] gives a row out of order or out of range.
    fn pack(&self, columns: &[usize], _threads: &Threads) -> Matrix<'static> {
        let mut packer = Packer::new(self.rows(), self.is_sparse());
        for &column in columns {
            self.entries(column, &mut |row, value| packer.push(row, value));
            packer.end_column();
        }
        packer.finish()
    }

    /// Sets `products` to the listed columns' entries of `Aᵀu`, for each of `K` `vectors`.
    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        visit_columns(self, columns, threads, |position, column| {
            for (output, vector) in vectors.chunks_exact(self.rows().max(1)).enumerate() {
                products[output * columns.len() + position] = column.dot(vector);
            }
        });
    }

    /// Sets `margins` to `Ax`, for each of `K` vectors of `coefficients` of the listed columns.
    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        margins.fill(0.0);
        visit_columns(self, columns, threads, |position, column| {
            for (output, margins) in margins.chunks_exact_mut(self.rows().max(1)).enumerate() {
                column.add_to(coefficients[output * columns.len() + position], margins);
            }
        });
    }

    /// The sums over each listed column, with a weight for each row, or else 1.
    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let (total, mut moments) =
            (weights.map_or(self.rows() as f64, kernels::sum), Vec::with_capacity(columns.len()));
        visit_columns(self, columns, threads, |_, column| moments.push(Moments::of(column, 0.0, weights, total)));
        moments
    }

    /// `AᵀWA` of the listed columns, for a weight of each row that is not negative.
    fn weighted_gram(&self, columns: &[usize], weights: &[f64], threads: &Threads) -> Symmetric {
        let (mut gram, mut products) = (Symmetric::from_fn(columns.len(), |_, _| 0.0), Vec::new());
        let batch = (BATCH_ENTRIES / self.rows().max(1)).max(1);
        for first in (0..columns.len()).step_by(batch) {
            let end = (first + batch).min(columns.len());
            let (packed, mut vectors) =
                (self.pack(&columns[first..end], threads), vec![0.0; (end - first) * self.rows()]);
            for (index, vector) in vectors.chunks_exact_mut(self.rows().max(1)).enumerate() {
                packed.column(index).entries().for_each(|(row, value)| vector[row] = weights[row] * value);
            }
            products.resize((end - first) * end, 0.0);
            self.correlate(&columns[..end], &vectors, &mut products, threads);
            for (column, products) in (first..end).zip(products.chunks_exact(end)) {
                (0..=column).for_each(|row| gram.set(row, column, products[row]));
            }
        }
        gram
    }

    /// Whether its columns would grow by being packed, and its own Gram matrices cost less than theirs.
    #[doc(hidden)]
    fn is_compact(&self) -> bool {
        false
    }

    /// The rows that costs go by: the mean number on a process, if the rows are split among several.
    #[doc(hidden)]
    fn mean_rows(&self) -> usize {
        self.rows()
    }

    /// The same of the columns less their `centres`, if the design can subtract them as it goes.
    #[doc(hidden)]
    fn centred_gram(
        &self,
        _columns: &[usize],
        _weights: &[f64],
        _centres: &[f64],
        _threads: &Threads,
    ) -> Option<Symmetric> {
        None
    }

    /// The columns that have entries, and a matrix of them alone, if the others are many.
    #[doc(hidden)]
    fn without_empty_columns(&self) -> Option<(Vec<usize>, Matrix<'_>)> {
        self.as_matrix()?.without_empty_columns()
    }

    /// `A·diag(weights)·Aᵀ`, if the design can form it without a copy.
    #[doc(hidden)]
    fn gram_of_rows(&self, _weights: &[f64], _threads: &Threads) -> Option<Symmetric> {
        None
    }
}

/// How many columns to pack at a time.
fn batch_size(design: &(impl Design + ?Sized)) -> usize {
    // Each batch of such a design costs a pass, so there must be few.
    let least = if design.is_slow_by_columns() { design.columns() / 8 } else { 8 };
    (BATCH_ENTRIES / (design.stored() / design.columns().max(1)).max(1)).max(least).max(1)
}

/// Visits each listed column, with its position in the list.
fn visit_columns(
    design: &(impl Design + ?Sized),
    columns: &[usize],
    threads: &Threads,
    mut visit: impl FnMut(usize, Column<'_>),
) {
    let size = batch_size(design);
    for (batch, columns) in columns.chunks(size).enumerate() {
        let packed = design.pack(columns, threads);
        (0..columns.len()).for_each(|index| visit(batch * size + index, packed.column(index)));
    }
}

/// A number type in which a design may store its entries: `f32` or `f64`.
pub trait Element: Copy + Into<f64> + Debug + Send + Sync {
    /// The same `values`, if they need no conversion.
    #[doc(hidden)]
    fn as_doubles(_values: &[Self]) -> Option<&[f64]> {
        None
    }
}

impl Element for f32 {}
impl Element for f64 {
    fn as_doubles(values: &[f64]) -> Option<&[f64]> {
        Some(values)
    }
}

/// A matrix being written column by column.
struct Packer {
    rows: usize,
    /// `None` if it is dense.
    indices: Option<Vec<u32>>,
    starts: Vec<usize>,
    values: Vec<f64>,
    next_row: usize,
}

impl Packer {
    fn new(rows: usize, sparse: bool) -> Self {
        assert!(!sparse || u32::try_from(rows).is_ok(), "sparse rows have 32-bit indices");
        Self { rows, indices: sparse.then(Vec::new), starts: vec![0], values: Vec::new(), next_row: 0 }
    }

    #[inline]
    fn push(&mut self, row: usize, value: f64) {
        // The kernels index without checks.
        assert!((self.next_row..self.rows).contains(&row), "a column's rows increase, and are in range");
        match &mut self.indices {
            Some(indices) => indices.push(row as u32),
            None => self.values.resize(self.values.len() + row - self.next_row, 0.0),
        }
        self.values.push(value);
        self.next_row = row + 1;
    }

    fn end_column(&mut self) {
        if self.indices.is_none() {
            self.values.resize(self.starts.len() * self.rows, 0.0);
        }
        self.starts.push(self.values.len());
        self.next_row = 0;
    }

    fn finish(self) -> Matrix<'static> {
        let Self { rows, indices, starts, values, .. } = self;
        let columns = starts.len() - 1;
        let storage = match indices {
            Some(indices) => Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() },
            None => Storage::Dense(values.into()),
        };
        Matrix::from_storage(rows, columns, storage)
    }
}

/// Splits the rows among the threads, lets `add` sum each band into zeros like `sums`, and adds the bands up.
fn sum_over_bands(
    rows: usize,
    work: usize,
    sums: &mut [f64],
    threads: &Threads,
    add: impl Fn(std::ops::Range<usize>, &mut [f64]) + Sync,
) {
    let (parts, length) = (threads.worth(work), sums.len());
    let bands = threads.map(0..parts, |part| {
        let mut band = vec![0.0; length];
        add(share(rows, part, parts), &mut band);
        band
    });
    sums.fill(0.0);
    bands.iter().for_each(|band| kernels::add_scaled(sums, 1.0, band));
}

/// Sets each of the `K` vectors in `results` to one `product(line, output)` for each of `lines`, a line at a time.
fn product_per_line(
    lines: usize,
    work: usize,
    results: &mut [f64],
    threads: &Threads,
    product: impl Fn(usize, usize) -> f64 + Sync,
) {
    let (parts, outputs) = (threads.worth(work), results.len() / lines.max(1));
    let bands = threads.map(0..parts, |part| {
        let (span, product) = (share(lines, part, parts), &product);
        span.flat_map(|line| (0..outputs).map(move |output| product(line, output))).collect::<Vec<f64>>()
    });
    for (at, value) in bands.into_iter().flatten().enumerate() {
        results[at % outputs * lines + at / outputs] = value;
    }
}
