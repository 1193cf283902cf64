//! A copy by rows of a tall sparse matrix whose rows are short, as a table of factors is.
//!
//! Its Gram matrix under new weights then costs about as much as a few products by columns. An entry takes two bytes
//! where all the values are 1.

use std::ops::Range;

use super::assemble;
use crate::matrix::share;
use crate::{Matrix, Symmetric, Threads, kernels};

/// The most pairs in the rows for each entry, and the fewest entries for each of the Gram matrix's.
const PAIRS_PER_ENTRY: usize = 12;
const ENTRIES_PER_PRODUCT: usize = 8;
/// A Gram matrix of more columns leaves the cache.
const MOST_COLUMNS: usize = 1000;
/// Fewer entries are not worth a copy.
const FEWEST_ENTRIES: usize = 1 << 15;
/// The entries that are sorted at a time, within the cache.
const BAND_ENTRIES: usize = 1 << 18;

#[derive(Debug, Clone)]
pub(crate) struct ShortRows {
    columns: usize,
    bands: Vec<Band>,
}

#[derive(Debug, Clone)]
struct Band {
    rows: Range<usize>,
    lengths: Vec<u16>,
    columns: Vec<u16>,
    /// Those of all the entries, or ones enough for any row.
    values: Vec<f64>,
    is_ones: bool,
}

impl Band {
    fn new(matrix: &Matrix<'_>, rows: Range<usize>) -> Self {
        let entries = |column: usize| matrix.column(column).entries_in(rows.clone());
        let (mut lengths, mut is_ones) = (vec![0_u16; rows.len()], true);
        (0..matrix.columns()).flat_map(entries).for_each(|(row, value)| {
            lengths[row - rows.start] += 1;
            is_ones &= value == 1.0;
        });
        let mut stored = 0;
        let mut start = |&length: &u16| {
            stored += usize::from(length);
            stored - usize::from(length)
        };
        let mut cursors: Vec<usize> = lengths.iter().map(&mut start).collect();
        let (mut columns, mut values) = (vec![0; stored], vec![1.0; if is_ones { matrix.columns() } else { stored }]);
        for column in 0..matrix.columns() {
            entries(column).for_each(|(row, value)| {
                let cursor = &mut cursors[row - rows.start];
                columns[*cursor] = column as u16;
                if !is_ones {
                    values[*cursor] = value;
                }
                *cursor += 1;
            });
        }
        Self { rows, lengths, columns, values, is_ones }
    }

    /// Visits each row, with its columns and values.
    #[inline(always)]
    fn visit(&self, mut visit: impl FnMut(usize, &[u16], &[f64])) {
        let mut start = 0;
        for (row, length) in self.rows.clone().zip(self.lengths.iter().map(|&length| usize::from(length))) {
            visit(
                row,
                &self.columns[start..][..length],
                &self.values[if self.is_ones { 0 } else { start }..][..length],
            );
            start += length;
        }
    }
}

impl ShortRows {
    /// `None` unless the matrix has such a shape.
    pub(crate) fn new(matrix: &Matrix<'_>, threads: &Threads) -> Option<Self> {
        let (rows, columns, stored) = (matrix.rows(), matrix.columns(), matrix.stored());
        let is_tall = columns <= MOST_COLUMNS && stored >= FEWEST_ENTRIES.max(ENTRIES_PER_PRODUCT * columns * columns);
        (matrix.is_sparse() && is_tall && stored / rows < 2 * PAIRS_PER_ENTRY).then_some(())?;
        let count = stored.div_ceil(BAND_ENTRIES).next_multiple_of(threads.worth(stored));
        let bands = threads.map(0..count, |band| Band::new(matrix, share(rows, band, count)));
        let pairs = bands.iter().flat_map(|band| &band.lengths).map(|&length| usize::from(length).pow(2) / 2);
        (pairs.sum::<usize>() <= PAIRS_PER_ENTRY * stored).then_some(Self { columns, bands })
    }

    /// Each thread's sums of some `length`, to which it has added its rows.
    fn accumulate(
        &self,
        length: usize,
        threads: &Threads,
        add: impl Fn(usize, &[u16], &[f64], &mut [f64]) + Sync,
    ) -> Vec<Vec<f64>> {
        let parts = threads.count().min(self.bands.len());
        threads.map((0..parts).map(|part| (part, vec![0.0; length])), |(part, mut sums)| {
            for band in &self.bands[share(self.bands.len(), part, parts)] {
                band.visit(|row, columns, values| add(row, columns, values, &mut sums));
            }
            sums
        })
    }

    /// `AᵀWA`, with one more column for `AᵀW1`.
    pub(crate) fn gram(&self, weights: &[f64], threads: &Threads) -> Symmetric {
        let (size, mut gram) = (self.columns + 1, Symmetric::default());
        let parts = self.accumulate(size * size, threads, |row, columns, values, products| {
            let weight = weights[row];
            for last in 0..if weight == 0.0 { 0 } else { columns.len() } {
                let (column, factor) = (usize::from(columns[last]), weight * values[last]);
                products[self.columns * size + column] += factor;
                let sums = &mut products[column * size..][..size];
                for (&other, value) in columns[..last + 1].iter().zip(values) {
                    sums[usize::from(other)] += factor * value;
                }
            }
        });
        assemble(&mut gram, size, parts, threads);
        gram
    }

    /// The listed entries of `Aᵀu`.
    pub(crate) fn dots(&self, listed: &[usize], vector: &[f64], threads: &Threads) -> Vec<f64> {
        let mut all = vec![0.0; self.columns];
        let parts = self.accumulate(self.columns, threads, |row, columns, values, sums| {
            let factor = vector[row];
            columns.iter().zip(values).for_each(|(&column, value)| sums[usize::from(column)] += factor * value);
        });
        parts.iter().for_each(|part| kernels::add_scaled(&mut all, 1.0, part));
        listed.iter().map(|&column| all[column]).collect()
    }

    /// The sum of the listed columns, each times its factor.
    pub(crate) fn combine(&self, listed: &[usize], factors: &[f64], threads: &Threads) -> Vec<f64> {
        let (mut all, mut sum) =
            (vec![0.0; self.columns], vec![0.0; self.bands.last().map_or(0, |band| band.rows.end)]);
        listed.iter().zip(factors).for_each(|(&column, factor)| all[column] += factor);
        let mut rest = &mut sum[..];
        let parts = self.bands.iter().map(|band| (band, rest.split_off_mut(..band.rows.len()).unwrap_or_default()));
        threads.map(parts, |(band, sum)| {
            band.visit(|row, columns, values| {
                sum[row - band.rows.start] =
                    columns.iter().zip(values).map(|(&column, value)| all[usize::from(column)] * value).sum();
            });
        });
        sum
    }
}
