//! Threaded products with a vector.

use std::ops::Range;

use super::Matrix;
use crate::{Column, Threads, kernels};

/// What visiting a column costs, in entries, before any of them is read.
const COLUMN_OVERHEAD: usize = 8;

const PARTS_PER_THREAD: usize = 4;
/// Threads add up columns of this mean length in bands of rows, so that they need no sums of their own.
const LONG_COLUMN: usize = 2000;

impl Matrix<'_> {
    /// `Aᵀu`.
    ///
    /// # Panics
    /// If `vector` does not have one entry for each row.
    pub fn transpose_times(&self, vector: &[f64], threads: &Threads) -> Vec<f64> {
        self.dots_of(self.columns, |column| column, vector, threads)
    }

    /// The entries of `Aᵀu` for the listed columns. Panics like [`Matrix::transpose_times`].
    pub fn dots(&self, columns: &[usize], vector: &[f64], threads: &Threads) -> Vec<f64> {
        self.dots_of(columns.len(), |position| columns[position], vector, threads)
    }

    /// `Ax`. Columns whose coefficient is zero cost nothing.
    ///
    /// # Panics
    /// If `coefficients` does not have one entry for each column.
    pub fn times(&self, coefficients: &[f64], threads: &Threads) -> Vec<f64> {
        assert_eq!(coefficients.len(), self.columns, "one coefficient for each column");
        let columns = kernels::support(coefficients);
        let factors: Vec<f64> = columns.iter().map(|&column| coefficients[column]).collect();
        self.combine(&columns, &factors, threads)
    }

    /// The same into a `product` with one entry for each row.
    pub fn times_into(&self, coefficients: &[f64], product: &mut [f64], threads: &Threads) {
        product.copy_from_slice(&self.times(coefficients, threads));
    }

    /// The sum of the listed columns, each times its factor.
    pub fn combine(&self, columns: &[usize], factors: &[f64], threads: &Threads) -> Vec<f64> {
        let length =
            |position: usize| if factors[position] == 0.0 { 0 } else { self.column(columns[position]).stored() };
        let stored = threads.sum(columns.len(), 4, |span| span.map(length).sum::<usize>() as f64) as usize;
        self.expect_reading(stored / self.rows.max(1), threads);
        threads.note_reading(|| stored * self.entry_bytes());
        if stored >= LONG_COLUMN * columns.len() && threads.worth(stored) > 1 {
            let (mut sum, height) = (threads.zeros(self.rows), self.rows.div_ceil(threads.worth(stored)));
            threads.map(sum.chunks_mut(height).enumerate(), |(band, sum)| {
                for (&column, &factor) in columns.iter().zip(factors).filter(|term| *term.1 != 0.0) {
                    self.add_to(column, factor, band * height, sum);
                }
            });
            return sum;
        }
        self.accumulate(columns.len(), length, threads, |position, sum| {
            if factors[position] != 0.0 {
                self.add_to(columns[position], factors[position], 0, sum);
            }
        })
    }

    /// `AD⁻¹Aᵀu` for the `diagonal` of `D`, whose entries go with the columns that `index` gives. Each column is used
    /// twice while it is in cache.
    pub(crate) fn outer_times(
        &self,
        index: impl Fn(usize) -> usize + Sync,
        diagonal: &[f64],
        vector: &[f64],
        threads: &Threads,
    ) -> Vec<f64> {
        self.expect_reading(diagonal.len(), threads);
        threads.note_reading(|| self.bytes_of(diagonal.len(), &index));
        let length = |position: usize| 2 * self.column(index(position)).stored();
        self.accumulate(diagonal.len(), length, threads, |position, sum| {
            self.add_to(index(position), self.dot(index(position), vector) / diagonal[position], 0, sum);
        })
    }

    /// `task` applied to every column, in parallel.
    pub fn map_columns<R: Send>(&self, threads: &Threads, task: impl Fn(Column<'_>) -> R + Sync) -> Vec<R> {
        self.map_listed(self.columns, |column| column, threads, task)
    }

    /// What a product reads of so many columns, which `index` gives.
    fn bytes_of(&self, count: usize, index: impl Fn(usize) -> usize) -> usize {
        (0..count).map(|position| self.column(index(position)).stored()).sum::<usize>() * self.entry_bytes()
    }

    fn dots_of(
        &self,
        count: usize,
        index: impl Fn(usize) -> usize + Sync,
        vector: &[f64],
        threads: &Threads,
    ) -> Vec<f64> {
        assert_eq!(vector.len(), self.rows, "one entry for each row");
        self.expect_reading(count, threads);
        threads.note_reading(|| self.bytes_of(count, &index));
        self.map_indices(count, index, threads, |index| self.dot(index, vector))
    }

    /// The same for so many, which `index` gives.
    #[doc(hidden)]
    pub fn map_listed<R: Send>(
        &self,
        count: usize,
        index: impl Fn(usize) -> usize + Sync,
        threads: &Threads,
        task: impl Fn(Column<'_>) -> R + Sync,
    ) -> Vec<R> {
        self.map_indices(count, index, threads, |index| task(self.column(index)))
    }

    fn map_indices<R: Send>(
        &self,
        count: usize,
        index: impl Fn(usize) -> usize + Sync,
        threads: &Threads,
        task: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        if !self.is_sparse() {
            return threads.collect(count, self.rows + COLUMN_OVERHEAD, |position| task(index(position)));
        }
        threads.collect_uneven(
            count,
            |position| self.column(index(position)).stored(),
            |position| task(index(position)),
        )
    }

    /// Sums `count` contributions to a vector with one entry for each row; `length` gives the work of each.
    pub(crate) fn accumulate(
        &self,
        count: usize,
        length: impl Fn(usize) -> usize,
        threads: &Threads,
        add: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Vec<f64> {
        // Allocated here, because the other threads' allocators would fault in fresh pages each time.
        let spans = split(count, length, 2 * self.rows, threads);
        let parts = spans.into_iter().map(|span| (span, Vec::with_capacity(self.rows)));
        threads.total(threads.map(parts, |(span, mut sum)| {
            sum.resize(self.rows, 0.0);
            span.for_each(|position| add(position, &mut sum));
            sum
        }))
    }
}

/// Cuts `0..count` into spans for the threads worth waking, with about equal work and at least `least` in each.
pub(crate) fn split(
    count: usize,
    length: impl Fn(usize) -> usize,
    least: usize,
    threads: &Threads,
) -> Vec<Range<usize>> {
    // A sample of the lengths balances well enough, and keeps this serial step short. The stride is odd, so that it
    // does not fall in step with a regular pattern.
    let stride = (count / 2048) | 1;
    let samples = if threads.count() > 1 { 0..count } else { 0..0 }.step_by(stride);
    let works: Vec<usize> = samples.map(|position| (length(position) + COLUMN_OVERHEAD) * stride).collect();
    let total: usize = works.iter().sum();
    // Where there is plenty of work, spare parts let a thread that finishes early even things out.
    let (worth, most) = (threads.worth(total), (total / least.max(1)).max(1));
    let has_spare =
        worth > 1 && threads.worth(total / PARTS_PER_THREAD) == worth && most > 4 * PARTS_PER_THREAD * worth;
    let parts = if has_spare { PARTS_PER_THREAD * worth } else { worth.min(most) };
    let mut spans = Vec::with_capacity(parts);
    let (mut start, mut done) = (0, 0);
    for (sample, work) in works.iter().enumerate() {
        if spans.len() + 1 < parts && done >= total / parts * (spans.len() + 1) {
            spans.push(start..sample * stride);
            start = sample * stride;
        }
        done += work;
    }
    spans.push(start..count);
    spans
}
