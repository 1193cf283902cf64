//! Estimates of running time, behind every choice between methods.
//!
//! The unit is one multiply-add on a sparse column. Only ratios matter, and only to within a small factor.

use crate::matrix::Storage;
use crate::{Column, Design, Matrix};

/// A multiply-add on contiguous vectors, limited by the caches.
pub const STREAMED: f64 = 0.2;
/// A multiply-add inside a matrix product, limited by arithmetic.
pub const BLOCKED: f64 = 0.055;
/// Starting a short loop, with its mispredicted branch.
pub const VISIT: f64 = 12.0;
/// One member's part in the search for a group's norm.
pub const GROUP_STEP: f64 = 80.0;
/// The iterations of conjugate gradients, or the passes over the rows, that a solve is expected to need.
pub const EXPECTED_ITERATIONS: f64 = 30.0;
/// The factorisations that an interior-point solve is expected to need.
pub const INTERIOR_STEPS: f64 = 25.0;
/// The most columns of a dense Gram matrix or Cholesky factor, which then takes 200 MB.
pub const MAX_DENSE_SIZE: usize = 5000;
/// The most entries of a sparse Gram matrix or factor.
pub const MAX_SPARSE_ENTRIES: usize = MAX_DENSE_SIZE * MAX_DENSE_SIZE;

/// One product or update with a dense vector.
pub fn vector(length: usize) -> f64 {
    length as f64 * STREAMED + VISIT
}

/// One product or update with a column.
pub fn column(column: Column<'_>) -> f64 {
    if column.indices().is_some() { column.stored() as f64 + VISIT } else { vector(column.stored()) }
}

/// One coordinate step on each of some `columns` of `matrix`: a product, and an update while the column is in cache.
#[inline]
pub fn steps(matrix: &Matrix<'_>, columns: impl Iterator<Item = usize>) -> f64 {
    match &matrix.storage {
        Storage::Sparse { starts, .. } => {
            2.0 * columns.map(|column| starts[column + 1] - starts[column] + VISIT as usize).sum::<usize>() as f64
        }
        _ => (distance(matrix.stored()) + 1.0) * vector(matrix.rows()) * columns.count() as f64,
    }
}

/// How much slower so many numbers stream once they come from memory, not from cache.
fn distance(entries: usize) -> f64 {
    if entries > 1_000_000 { 3.0 } else { 1.0 }
}

/// The page faults of so many new `entries`. The first few come from memory that has been used before.
pub(crate) fn fresh_memory(entries: usize) -> f64 {
    6.0 * entries.saturating_sub(1_000_000) as f64
}

/// Evaluating a loss with an exponential in it on every row.
pub fn expansion(rows: usize) -> f64 {
    10.0 * rows as f64
}

/// One product of `matrix` with a vector.
pub fn product(matrix: &Matrix<'_>) -> f64 {
    product_of(matrix.stored(), matrix.columns(), matrix.is_sparse())
}

/// One product of a design with so many vectors at once.
pub fn wide_product(design: &dyn Design, width: usize) -> f64 {
    sweep(design) + (design.stored() * width) as f64 * if design.is_sparse() { STREAMED } else { BLOCKED }
}

/// [`product`] of a matrix with so many `stored` entries and `columns`.
pub(crate) fn product_of(stored: usize, columns: usize, sparse: bool) -> f64 {
    stored as f64 * if sparse { 1.0 } else { STREAMED } + columns as f64 * VISIT
}

/// One product of a dense square matrix with a vector, or one solve with its factor.
pub fn square_product(size: usize) -> f64 {
    size as f64 * vector(size) * distance(size.saturating_mul(size))
}

/// A dense Cholesky factorisation. Infinite above [`MAX_DENSE_SIZE`].
pub fn cholesky(size: usize) -> f64 {
    if size <= MAX_DENSE_SIZE { unlimited_cholesky(size) } else { f64::INFINITY }
}

pub(crate) fn unlimited_cholesky(size: usize) -> f64 {
    (size as f64).powi(3) / 6.0 * 1.5 * BLOCKED + 10.0 * size as f64 * vector(size)
}

/// The pairs of entries that share a row, if `stored` entries are spread somewhat unevenly over `rows`.
pub fn pairs(stored: usize, rows: usize) -> f64 {
    stored as f64 * (1.0 + stored as f64 / rows.max(1) as f64)
}

/// A dense Gram matrix of some `size`, by adding up `pairs` of the `stored` entries.
pub fn gram_by_rows(stored: usize, pairs: f64, size: usize) -> f64 {
    // Each entry is sorted, and starts a loop. A large result leaves the cache.
    stored as f64 * 1.5 * VISIT + pairs * if size <= 512 { 0.5 } else { 1.5 }
}

/// The Gram matrix of so many dense columns. Infinite above [`MAX_DENSE_SIZE`].
pub fn dense_gram(rows: usize, size: usize) -> f64 {
    if size <= MAX_DENSE_SIZE {
        (rows * size) as f64 * (0.5 * size as f64 * BLOCKED + 4.0 * STREAMED)
    } else {
        f64::INFINITY
    }
}

/// The Gram matrix of a whole design, if it fits.
pub fn gram(design: &dyn Design) -> f64 {
    let (size, stored) = (design.columns(), design.stored());
    match design.is_sparse() {
        _ if size > MAX_DENSE_SIZE => f64::INFINITY,
        true => gram_by_rows(stored, pairs(stored, design.mean_rows()), size),
        false => stored as f64 * (0.5 * size as f64 * BLOCKED + STREAMED * distance(stored)),
    }
}

/// One product with a whole design that has not just been read.
pub fn sweep(design: &dyn Design) -> f64 {
    sweep_of(design.stored(), design.columns(), design.is_sparse())
}

/// [`sweep`] of so many `stored` entries and `columns`.
pub(crate) fn sweep_of(stored: usize, columns: usize, sparse: bool) -> f64 {
    product_of(stored, columns, sparse) * if sparse { 1.0 } else { distance(stored) }
}

/// The Gram matrix of the rows of some `columns`, and its factor.
pub fn factor_of_rows(matrix: &Matrix<'_>, columns: impl Iterator<Item = usize>) -> f64 {
    let pair = if matrix.is_sparse() { 1.5 } else { BLOCKED };
    columns.map(|column| VISIT + pair * (matrix.column(column).stored() as f64).powi(2) / 2.0).sum::<f64>()
        + cholesky(matrix.rows())
}

/// The same for so many dense `columns`.
pub(crate) fn dense_factor_of_rows(rows: usize, columns: usize) -> f64 {
    columns as f64 * (VISIT + BLOCKED * (rows as f64).powi(2) / 2.0) + cholesky(rows)
}

/// A sparse Gram matrix by visiting `pairs` of entries, which needs a copy of the `stored` entries by rows.
fn gram_by_pairs(stored: usize, pairs: f64) -> f64 {
    stored as f64 * 2.0 * VISIT + 1.5 * pairs
}

/// A sparse Gram matrix of some `size` and its fill-reducing order, which takes several looks at each pair.
pub(crate) fn ordering(size: usize, stored: usize, pairs: f64) -> f64 {
    // A large one also leaves the cache, and may find no factor that fits.
    if size <= MAX_DENSE_SIZE { gram_by_pairs(stored, 4.0 * pairs) } else { 4.0 * gram_by_pairs(stored, pairs) }
}

/// A sparse Gram matrix by multiplying `visited` entries with a dense panel of `rows`.
pub(crate) fn gram_by_panels(visited: usize, rows: usize) -> f64 {
    // A panel of many rows falls out of cache.
    visited as f64 * if rows < 100_000 { 2.0 } else { 8.0 }
}

/// A thread's part in adding up copies of a vector of some `length`, and in handing out the sum.
pub fn merge(length: usize) -> f64 {
    4000.0 + 1.2 * length as f64
}

/// Adding up a vector of some `length` over processes, on a network of about 50 µs and 10 Gbit/s.
pub fn all_reduce(length: usize) -> f64 {
    50_000.0 + 15.0 * length as f64
}
