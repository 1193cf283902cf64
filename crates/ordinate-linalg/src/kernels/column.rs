//! One column of a matrix, and the operations that a coordinate step needs.
#![allow(unsafe_code)]

use std::ops::Range;

use super::{add_scaled, dot};

/// A view of one column, dense or sparse. Each operation costs its stored entries.
#[derive(Debug, Clone, Copy)]
pub struct Column<'a> {
    rows: usize,
    /// `None` when every row is stored. Otherwise as long as `values`, and each below `rows`.
    indices: Option<&'a [u32]>,
    values: &'a [f64],
}

impl<'a> Column<'a> {
    /// A column with a value for every row.
    #[inline(always)]
    pub fn dense(values: &'a [f64]) -> Self {
        Self { rows: values.len(), indices: None, values }
    }

    /// The parts must come from a checked matrix, where indices increase and stay below `rows`.
    #[inline(always)]
    pub(crate) fn sparse(rows: usize, indices: &'a [u32], values: &'a [f64]) -> Self {
        debug_assert!(indices.len() == values.len() && indices.last().is_none_or(|&row| (row as usize) < rows));
        Self { rows, indices: (values.len() < rows).then_some(indices), values }
    }

    /// The number of stored entries.
    #[inline]
    pub fn stored(&self) -> usize {
        self.values.len()
    }

    /// The stored entries.
    #[inline]
    pub fn values(&self) -> &'a [f64] {
        self.values
    }

    /// The rows of the stored entries, or `None` if every row is stored.
    #[inline]
    pub fn indices(&self) -> Option<&'a [u32]> {
        self.indices
    }

    /// The stored entries as `(row, value)`, from the top.
    #[inline(always)]
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + use<'a> {
        let indices = self.indices;
        let row = move |position: usize| indices.map_or(position, |indices| indices[position] as usize);
        self.values.iter().enumerate().map(move |(position, &value)| (row(position), value))
    }

    /// Its first `rows`, of which it has at least so many.
    #[doc(hidden)]
    pub fn first(&self, rows: usize) -> Self {
        let Some(indices) = self.indices else { return Self::dense(&self.values[..rows]) };
        let stored = indices.partition_point(|&row| (row as usize) < rows);
        Self::sparse(rows, &indices[..stored], &self.values[..stored])
    }

    /// The [`Column::entries`] in some `rows`, which the column has.
    #[inline(always)]
    pub(crate) fn entries_in(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let place = |row: usize| self.indices.map_or(row, |indices| indices.partition_point(|&at| (at as usize) < row));
        let Self { indices, values, .. } = *self;
        (place(rows.start)..place(rows.end)).map(move |at| (indices.map_or(at, |rows| rows[at] as usize), values[at]))
    }

    /// Asks for the column to be brought into cache, ahead of a use that the processor cannot foresee.
    #[inline]
    pub fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        for bytes in
            [bytemuck::cast_slice::<f64, i8>(self.values), bytemuck::cast_slice(self.indices.unwrap_or_default())]
        {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            // The processor takes over once it has seen a stream.
            for line in bytes.chunks(64).take(64) {
                // SAFETY: a prefetch never faults, and every x86-64 processor has the instruction.
                unsafe { _mm_prefetch::<_MM_HINT_T1>(line.as_ptr()) };
            }
        }
    }

    /// The inner product with `vector`.
    ///
    /// # Panics
    /// If `vector` does not have one entry for each row.
    #[inline(always)]
    pub fn dot(&self, vector: &[f64]) -> f64 {
        assert_eq!(vector.len(), self.rows, "one entry for each row");
        let Some(indices) = self.indices else { return dot(self.values, vector) };
        // SAFETY: every index is below `self.rows`, which is the length of `vector`.
        let at = |row: u32| unsafe { *vector.get_unchecked(row as usize) };
        let [product] = sum_entries(indices, self.values, |row, value| [value * at(row)]);
        product
    }

    /// The sums of several `terms` of each `(row, value)`. They must be 0 where the value is.
    #[inline(always)]
    pub fn sums<const COUNT: usize>(&self, terms: impl Fn(usize, f64) -> [f64; COUNT]) -> [f64; COUNT] {
        match self.indices {
            Some(indices) => sum_entries(indices, self.values, |row, value| terms(row as usize, value)),
            None => self.entries().fold([0.0; COUNT], |sums, (row, value)| plus(sums, terms(row, value))),
        }
    }

    /// Adds `factor` times the column to `vector`. Panics like [`Column::dot`].
    #[inline(always)]
    pub fn add_to(&self, factor: f64, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.rows, "one entry for each row");
        let Some(indices) = self.indices else { return add_scaled(vector, factor, self.values) };
        for (&row, value) in indices.iter().zip(self.values) {
            // SAFETY: every index is below `self.rows`, which is the length of `vector`.
            unsafe { *vector.get_unchecked_mut(row as usize) += factor * value };
        }
    }

    /// [`Column::add_to`] on a `band` of the rows, from the `first` on.
    #[inline]
    pub(crate) fn add_band_to(&self, factor: f64, first: usize, band: &mut [f64]) {
        let rows = first..first + band.len();
        match self.indices {
            Some(_) => self.entries_in(rows).for_each(|(row, value)| band[row - first] += factor * value),
            None => add_scaled(band, factor, &self.values[rows]),
        }
    }
}

/// Takes four entries at a time. The last four repeat the final row with zeros, so that the many columns of one to
/// four entries all take the same branches.
#[inline(always)]
fn sum_entries<const COUNT: usize>(
    indices: &[u32],
    values: &[f64],
    terms: impl Fn(u32, f64) -> [f64; COUNT],
) -> [f64; COUNT] {
    const KEPT: [u64; 7] = [u64::MAX, u64::MAX, u64::MAX, u64::MAX, 0, 0, 0];
    let Some(last) = values.len().min(indices.len()).checked_sub(1) else { return [0.0; COUNT] };
    let (whole, mut sums) = (last / 4 * 4, [[0.0; COUNT]; 4]);
    for (rows, values) in indices[..whole].as_chunks::<4>().0.iter().zip(values[..whole].as_chunks::<4>().0) {
        (0..4).for_each(|lane| sums[lane] = plus(sums[lane], terms(rows[lane], values[lane])));
    }
    for (lane, sum) in sums.iter_mut().enumerate() {
        let at = (whole + lane).min(last);
        *sum = plus(*sum, terms(indices[at], f64::from_bits(values[at].to_bits() & KEPT[3 - last % 4 + lane])));
    }
    plus(plus(sums[0], sums[2]), plus(sums[1], sums[3]))
}

#[inline(always)]
fn plus<const COUNT: usize>(left: [f64; COUNT], right: [f64; COUNT]) -> [f64; COUNT] {
    std::array::from_fn(|at| left[at] + right[at])
}
