//! Dense Cholesky factors that gain and lose columns.

use std::ops::Range;

use faer::linalg::triangular_inverse::invert_upper_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{MatMut, MatRef, Par};

use crate::{Matrix, Symmetric, Threads, blocked_cholesky, kernels};

/// Fractions of the diagonal added to it, tried in turn. The first is just above a Gram matrix's rounding.
pub(crate) const SHIFTS: [f64; 5] = [1e-12, 1e-10, 1e-7, 1e-4, 1.0];

/// The size from which threads share a solve, and the columns that they then take at a time.
const SHARED_SIZE: usize = 700;
const SOLVED_PANEL: usize = 128;

/// A zero diagonal entry belongs to a zero column, which any positive pivot leaves alone.
pub(crate) fn shifted(diagonal: f64, shift: f64) -> f64 {
    if diagonal == 0.0 { 1.0 } else { diagonal * (1.0 + shift) }
}

/// `LLᵀ` of a positive semidefinite matrix whose diagonal is raised by about one part in 10¹².
///
/// The shift lets singular matrices through. Where it matters, use the factor to precondition
/// [`ConjugateGradients`](crate::ConjugateGradients).
///
/// ```
#[doc = include_str!("../examples/normal_equations.rs")]
/// ```
#[derive(Debug, Clone)]
pub struct Cholesky {
    size: usize,
    /// The distance between columns of `lower`, and the size that fits without moving.
    stride: usize,
    lower: Vec<f64>,
    shift: f64,
    threads: Threads,
}

impl Cholesky {
    /// Factors `matrix`. `None` if it is far from semidefinite, or not finite.
    pub fn new(matrix: &Symmetric) -> Option<Self> {
        // In a semidefinite matrix, a zero on the diagonal has zeros beside it.
        let plausible = |index: usize| {
            let column = matrix.column(index);
            column.iter().all(|entry| entry.is_finite())
                && (column[index] > 0.0 || column.iter().all(|&entry| entry == 0.0))
        };
        (0..matrix.size())
            .all(plausible)
            .then(|| Self::with_shifts(matrix, (0.0, &SHIFTS[..SHIFTS.len() - 1]), &Threads::new(1)))
            .flatten()
    }

    /// A factor of a Gram matrix that cancellation may have made indefinite, fit only to precondition or to steer.
    pub fn approximate(gram: &Symmetric, threads: &Threads) -> Option<Self> {
        Self::with_shifts(gram, (0.0, &SHIFTS), threads)
    }

    /// That of a `gram` matrix with a `ridge` added to its diagonal, and no shift. `None` unless that is definite.
    pub fn exact(gram: &Symmetric, ridge: f64, threads: &Threads) -> Option<Self> {
        Self::with_shifts(gram, (ridge, &[0.0]), threads)
    }

    fn with_shifts(matrix: &Symmetric, (ridge, shifts): (f64, &[f64]), threads: &Threads) -> Option<Self> {
        let size = matrix.size();
        let stride = stride_for(size);
        let mut factor =
            Self { size, stride, lower: kernels::zeros(stride * stride), shift: 0.0, threads: threads.clone() };
        for &shift in shifts {
            threads.each_span(&mut factor.lower[..size * stride], (stride, size), |span, band| {
                for (index, column) in span.zip(band.chunks_mut(stride)) {
                    column[index..size].copy_from_slice(&matrix.column(index)[index..]);
                    column[index] = shifted(column[index] + ridge, shift);
                }
            });
            let view = MatMut::from_column_major_slice_mut(&mut factor.lower, stride, stride).get_mut(..size, ..size);
            if blocked_cholesky::factor(view, threads) {
                return Some(Self { shift, ..factor });
            }
        }
        None
    }

    /// The number of columns.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Replaces `vector` by the inverse matrix times it.
    ///
    /// # Panics
    /// If the length of `vector` is not the size.
    pub fn solve(&self, vector: &mut [f64]) {
        self.forward(vector);
        self.backward(vector);
    }

    /// Replaces `vector` by `L⁻ᵀ` times it.
    pub fn backward(&self, vector: &mut [f64]) {
        for panel in self.panels().rev() {
            let (own, later) = vector.split_at_mut(panel.end);
            if !later.is_empty() {
                let product = |at: usize| kernels::dot(&self.column(panel.start + at)[panel.len() - at..], later);
                kernels::add_scaled(
                    &mut own[panel.clone()],
                    -1.0,
                    &self.threads.collect(panel.len(), 2 * later.len(), product),
                );
            }
            for index in panel.clone().rev() {
                let column = &self.column(index)[..panel.end - index];
                own[index] = (own[index] - kernels::dot(&column[1..], &own[index + 1..])) / column[0];
            }
        }
    }

    /// The same for the columns of row-major `rows` of some `width`.
    pub fn solve_wide(&self, rows: &mut [f64], width: usize) {
        match width {
            1 => self.solve(rows),
            _ => self.solve_columns(MatMut::from_row_major_slice_mut(rows, self.size, width)),
        }
    }

    /// The same for `vectors` that lie end to end.
    pub fn solve_each(&self, vectors: &mut [f64]) {
        let count = vectors.len() / self.size.max(1);
        self.solve_columns(MatMut::from_column_major_slice_mut(vectors, self.size, count));
    }

    fn solve_columns(&self, mut columns: MatMut<'_, f64>) {
        solve_lower_triangular_in_place(self.view(), columns.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.view().transpose(), columns, Par::Seq);
    }

    /// The columns of `L⁻ᵀ`, end to end.
    pub fn inverse_root(&self) -> Vec<f64> {
        let mut columns = kernels::zeros(self.size * self.size);
        crate::budget::require_product(self.size.pow(3));
        let inverse = MatMut::from_column_major_slice_mut(&mut columns, self.size, self.size);
        invert_upper_triangular(inverse, self.view().transpose(), Par::Seq);
        columns
    }

    /// `L`, with anything above its diagonal.
    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.lower, self.stride, self.stride).get(..self.size, ..self.size)
    }

    /// The inverse matrix.
    pub fn inverse(&self) -> Symmetric {
        let mut rows = kernels::zeros(self.size * self.size);
        rows.iter_mut().step_by(self.size + 1).for_each(|entry| *entry = 1.0);
        self.solve_wide(&mut rows, self.size);
        Symmetric::from_fn(self.size, |row, column| rows[row.min(column) * self.size + row.max(column)])
    }

    /// The logarithm of the determinant.
    pub fn log_determinant(&self) -> f64 {
        (0..self.size).map(|index| 2.0 * self.column(index)[0].ln()).sum()
    }

    /// Appends a column, given by its entries above the diagonal and on it. Returns `false`, and changes nothing, if
    /// rounding leaves no positive pivot.
    #[must_use]
    pub fn push(&mut self, mut above: Vec<f64>, diagonal: f64) -> bool {
        self.forward(&mut above);
        let pivot = shifted(diagonal, self.shift) - kernels::dot(&above, &above);
        if !(pivot > 0.0 && pivot.is_finite()) || (diagonal == 0.0 && above.iter().any(|&entry| entry != 0.0)) {
            return false;
        }
        if self.size == self.stride {
            let stride = stride_for(self.size);
            let mut lower = kernels::zeros(stride * stride);
            for index in 0..self.size {
                lower[index * stride..][index..self.size].copy_from_slice(self.column(index));
            }
            (self.lower, self.stride) = (lower, stride);
        }
        above.push(pivot.sqrt());
        above.into_iter().enumerate().for_each(|(index, entry)| self.lower[index * self.stride + self.size] = entry);
        self.size += 1;
        true
    }

    /// Removes one row and column of the factored matrix, in O(size²).
    pub fn remove(&mut self, removed: usize) {
        let (size, stride) = (self.size, self.stride);
        let mut spill = self.column(removed)[1..].to_vec();
        for index in 0..removed {
            self.lower[index * stride..].copy_within(removed + 1..size, removed);
        }
        // Rotations fold the removed column into the later ones, which move up and left as they go.
        for index in removed + 1..size {
            let (before, after) = self.lower.split_at_mut(index * stride);
            let (target, source) = (&mut before[(index - 1) * stride..][index - 1..size - 1], &after[index..size]);
            let spill = &mut spill[index - removed - 1..];
            let length = source[0].hypot(spill[0]);
            let (cosine, sine) = (source[0] / length, spill[0] / length);
            kernels::vectorised(
                #[inline(always)]
                move || {
                    for ((target, &source), spill) in target.iter_mut().zip(source).zip(spill) {
                        (*target, *spill) = (cosine * source + sine * *spill, cosine * *spill - sine * source);
                    }
                },
            );
        }
        self.size -= 1;
    }

    /// The fraction of the diagonal that was added to it.
    pub(crate) fn shift(&self) -> f64 {
        self.shift
    }

    /// `Lᵀ`, with zeros below it up to so many `rows`. `None` if it is not finite.
    pub fn root(&self, rows: usize) -> Option<Matrix<'static>> {
        let mut values = kernels::zeros(rows * self.size);
        for row in 0..self.size {
            (row..).zip(self.column(row)).for_each(|(column, &entry)| values[column * rows + row] = entry);
        }
        Matrix::from_columns(rows, self.size, values).ok()
    }

    /// One column of `LLᵀ`.
    pub(crate) fn product_column(&self, index: usize) -> Vec<f64> {
        let mut product = vec![0.0; self.size];
        for earlier in 0..=index {
            let column = self.column(earlier);
            kernels::add_scaled(&mut product[earlier..], column[index - earlier], column);
        }
        product
    }

    /// Replaces `vector` by `L⁻¹` times it.
    pub fn forward(&self, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.size, "one entry for each column");
        for panel in self.panels() {
            let (own, later) = vector.split_at_mut(panel.end);
            for index in panel.clone() {
                let column = self.column(index);
                let solved = own[index] / column[0];
                own[index] = solved;
                kernels::add_scaled(&mut own[index + 1..], -solved, &column[1..panel.end - index]);
            }
            if !later.is_empty() {
                let term = |index: usize| (-own[index], &self.column(index)[panel.end - index..]);
                self.threads.add_all(later, &Vec::from_iter(panel.clone().map(term)));
            }
        }
    }

    /// The columns that a solve takes at a time. The threads share what lies below them.
    fn panels(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + use<> {
        let size = self.size;
        let width = if self.threads.count() > 1 && size >= SHARED_SIZE { SOLVED_PANEL } else { size.max(1) };
        (0..size).step_by(width).map(move |first| first..size.min(first + width))
    }

    /// A column of `L` from its diagonal down.
    fn column(&self, index: usize) -> &[f64] {
        &self.lower[index * self.stride..][index..self.size]
    }
}

/// Leaves room to grow. An odd number of cache lines keeps a row's entries out of each other's cache sets.
fn stride_for(size: usize) -> usize {
    (((size + size / 8) / 8 + 1) | 1) * 8
}
