//! A copy of a dense matrix of small whole numbers, such as counts, genotypes or pixels, in a quarter of the bytes.
//!
//! Products with a vector wait on memory, so they then take about a quarter of the time. They add the same numbers in
//! the same order, so no result depends on whether the copy has been made.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Matrix;
use crate::{Threads, budget, kernels};

/// A smaller matrix stays in cache as it is.
const FEWEST_ENTRIES: usize = 1 << 20;
/// The copy is made once products have read the matrix so many times, which costs about as much.
const READINGS: usize = 2;

#[derive(Debug, Default)]
pub(super) struct Narrow {
    /// The entries that products have read.
    read: AtomicUsize,
    entries: OnceLock<Vec<i16>>,
}

impl Matrix<'_> {
    /// Lets the matrix and its views make that copy. Its entries must not change afterwards.
    pub(crate) fn allowing_narrow_copy(mut self) -> Self {
        if !self.is_sparse() && !self.is_mapped() && self.is_as_stored() && self.stored() >= FEWEST_ENTRIES {
            self.narrow.get_or_insert_default();
        }
        self
    }

    /// Announces a product with so many `columns`.
    pub(super) fn expect_reading(&self, columns: usize, threads: &Threads) {
        let Some(narrow) = &self.narrow else { return };
        let (before, due) = (narrow.read.fetch_add(columns * self.rows, Relaxed), READINGS * self.stored());
        if (before..before + columns * self.rows).contains(&due) {
            self.narrowed(threads).into_iter().for_each(|entries| _ = narrow.entries.set(entries));
        }
    }

    fn narrowed(&self, threads: &Threads) -> Option<Vec<i16>> {
        // Adding this leaves a small whole number in the low bits, where a cast would not be vectorised.
        const SHIFTER: f64 = (3_u64 << 51) as f64;
        budget::check(4 * size_of::<i16>() * self.stored()).ok()?;
        let (mut entries, each) = (kernels::zeros(self.stored()), self.columns.div_ceil(threads.worth(self.stored())));
        let narrow = |(index, codes): (usize, &mut [i16])| {
            // A column that stands in for a stored one is read as it is, but another view may not have it.
            let values = self.stored_column(index).values();
            kernels::vectorised(
                #[inline(always)]
                || {
                    codes.iter_mut().zip(values).fold(true, |is_exact, (code, &value)| {
                        *code = (value + SHIFTER).to_bits() as i16;
                        is_exact & (f64::from(*code) == value)
                    })
                },
            )
        };
        let parts = entries.chunks_mut(each * self.rows).enumerate();
        let exact = threads.map(parts, |(part, codes)| (part * each..).zip(codes.chunks_mut(self.rows)).all(narrow));
        exact.into_iter().all(|is_exact| is_exact).then_some(entries)
    }

    /// What a product reads for each entry.
    pub(super) fn entry_bytes(&self) -> usize {
        match self.narrow.as_ref().and_then(|narrow| narrow.entries.get()) {
            Some(_) => size_of::<i16>(),
            None => size_of::<f64>() + if self.is_sparse() { size_of::<u32>() } else { 0 },
        }
    }

    #[inline(always)]
    fn narrow_column(&self, index: usize) -> Option<&[i16]> {
        let entries = self.narrow.as_ref()?.entries.get()?;
        (self.is_as_stored() || self.replacement(index).is_none()).then(|| &entries[index * self.rows..][..self.rows])
    }

    /// A column's product with a `vector`.
    #[inline(always)]
    pub(super) fn dot(&self, index: usize, vector: &[f64]) -> f64 {
        match self.narrow_column(index) {
            Some(codes) => kernels::sum_mixed(codes, vector, |code, entry| f64::from(code) * entry),
            None => self.column(index).dot(vector),
        }
    }

    /// Adds a `factor` times a column to a `band` of the rows, from the `first` on.
    #[inline(always)]
    pub(super) fn add_to(&self, index: usize, factor: f64, first: usize, band: &mut [f64]) {
        match self.narrow_column(index) {
            Some(codes) => {
                let codes = &codes[first..][..band.len()];
                kernels::update_mixed(band, codes, move |sum, code| sum + factor * f64::from(code));
            }
            None if band.len() == self.rows => self.column(index).add_to(factor, band),
            None => self.column(index).add_band_to(factor, first, band),
        }
    }
}
