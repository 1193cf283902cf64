//! Gram matrices of sparse columns: by the pairs of entries in each row, or by products with dense panels.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Part;
use crate::costs;
use crate::matrix::{Storage, bucket, share, split};
use crate::{Column, Matrix, Symmetric, Threads, kernels};

/// The entries that are sorted by rows at a time, within the cache, unless the columns are too many for that.
const BAND_ENTRIES: usize = 1 << 14;
/// Sparse columns multiplied at once: one cache line for each row.
const PANEL: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct PanelRow([f64; PANEL]);

impl Matrix<'_> {
    /// The upper triangle of a sparse `AᵀA` as starts, rows and values. Each column begins with its diagonal entry,
    /// and the rest are in no order. `None` if it has too many entries.
    pub(crate) fn sparse_gram(&self, most_entries: usize) -> Option<(Vec<usize>, Vec<usize>, Vec<f64>)> {
        let by_rows = self.transposed(&Vec::from_iter(0..self.columns), &vec![1.0; self.columns], &Threads::new(1));
        let room = self.stored().min(most_entries);
        let (mut starts, mut indices, mut values) = (vec![0], Vec::with_capacity(room), Vec::with_capacity(room));
        let (mut sums, mut last_met) = (vec![0.0; self.columns], vec![usize::MAX; self.columns]);
        for column in 0..self.columns {
            indices.push(column);
            last_met[column] = column;
            visit_pairs(self.column(column), &by_rows, column, |other, product| {
                if last_met[other] != column {
                    last_met[other] = column;
                    indices.push(other);
                }
                sums[other] += product;
            });
            values.extend(indices[starts[column]..].iter().map(|&other| std::mem::take(&mut sums[other])));
            starts.push(indices.len());
            if indices.len() > most_entries {
                return None;
            }
        }
        Some((starts, indices, values))
    }

    /// The columns of `AᵀWA`, each as its rows in order and its values. `None` if they have too many entries.
    #[doc(hidden)]
    pub fn sparse_weighted_gram(
        &self,
        weights: &[f64],
        most_entries: usize,
        threads: &Threads,
    ) -> Option<Vec<Vec<(u32, f64)>>> {
        let by_rows = self.transposed(&Vec::from_iter(0..self.columns), &vec![1.0; self.columns], threads);
        let (room, length) = (AtomicUsize::new(most_entries), |column: usize| 12 * self.column(column).stored());
        let parts = threads.map(split(self.columns, length, 0, threads), |span| {
            let (mut sums, mut met) = (vec![0.0; self.columns], vec![0_u64; self.columns.div_ceil(64)]);
            let products = |column: usize| {
                threads.heed_stop();
                for (row, value) in self.column(column).entries() {
                    let weighted = weights[row] * value;
                    for (other, partner) in by_rows.column(row).entries() {
                        sums[other] += weighted * partner;
                        met[other / 64] |= 1 << (other % 64);
                    }
                }
                let mut entries = Vec::with_capacity(met.iter().map(|bits| bits.count_ones() as usize).sum());
                for (first, bits) in (0..).step_by(64).zip(&mut met) {
                    while *bits != 0 {
                        let other: u32 = first + bits.trailing_zeros();
                        entries.push((other, std::mem::take(&mut sums[other as usize])));
                        *bits &= *bits - 1;
                    }
                }
                room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(entries.len())).is_ok().then_some(entries)
            };
            span.map(products).collect::<Option<Vec<_>>>()
        });
        Some(parts.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
    }

    pub(super) fn prefers_panels(&self, columns: &[usize], known: usize) -> bool {
        let (by_panels, by_rows) = self.sparse_gram_costs(columns, known);
        by_panels < by_rows
    }

    /// A panel meets every column before it in this order, so the long ones go last.
    fn panel_order(&self, columns: &[usize], known: usize) -> Vec<usize> {
        let mut order = columns.to_vec();
        order[known..].sort_by_key(|&column| self.column(column).stored());
        order
    }

    pub(crate) fn stored_in(&self, columns: &[usize]) -> usize {
        columns.iter().map(|&column| self.column(column).stored()).sum()
    }

    pub(super) fn sparse_gram_costs(&self, columns: &[usize], known: usize) -> (f64, f64) {
        let old = self.stored_in(&columns[..known]);
        let (mut all, mut visited) = (old, 0);
        let mut lengths = Vec::from_iter(columns[known..].iter().map(|&column| self.column(column).stored()));
        lengths.sort_unstable();
        for panel in lengths.chunks(PANEL).map(|panel| panel.iter().sum::<usize>()) {
            all += panel;
            visited += all + 2 * panel;
        }
        let pairs = costs::pairs(all, self.rows) - costs::pairs(old, self.rows);
        (costs::gram_by_panels(visited, self.rows), costs::gram_by_rows(all, pairs, columns.len()))
    }

    pub(super) fn gram_by_panels(&self, gram: &mut Symmetric, threads: &Threads) {
        let known = gram.size();
        let order = self.panel_order(&Vec::from_iter(0..self.columns), known);
        gram.grow(self.columns, threads);
        let panels: Vec<&[usize]> = order[known..].chunks(PANEL).collect();
        // The threads share each of a few panels. They take many in turn, since later ones cost more.
        let (worth, alone) = (threads.worth(2 * self.stored() * panels.len()), Threads::new(1));
        let (parts, within) = if panels.len() < 2 * worth { (1, threads) } else { (worth, &alone) };
        let products = threads.map(0..parts, |part| {
            let mut rows = vec![PanelRow::default(); self.rows];
            let mut multiply = |index: usize| {
                threads.heed_stop();
                let entries = || {
                    let columns = panels[index].iter().enumerate();
                    columns.flat_map(|(lane, &column)| self.column(column).entries().map(move |entry| (lane, entry)))
                };
                entries().for_each(|(lane, (row, value))| rows[row].0[lane] = value);
                let earlier = &order[..known + index * PANEL + panels[index].len()];
                let products =
                    self.map_listed(earlier.len(), |at| earlier[at], within, |column| panel_dot(column, &rows));
                entries().for_each(|(lane, (row, _))| rows[row].0[lane] = 0.0);
                (index, products)
            };
            (part..panels.len()).step_by(parts).map(&mut multiply).collect::<Vec<_>>()
        });
        for (index, products) in products.into_iter().flatten() {
            for (&other, lanes) in order.iter().zip(products) {
                panels[index].iter().zip(lanes).for_each(|(&column, product)| gram.set(other, column, product));
            }
        }
    }

    /// Sorts a band of rows at a time, each multiplied by its `scale`, and adds up their pairs.
    pub(super) fn gram_by_rows(
        &self,
        columns: &[usize],
        known: usize,
        scale: impl Fn(usize) -> f64 + Sync,
        threads: &Threads,
    ) -> Vec<Part> {
        let (size, stored) = (columns.len(), self.stored_in(columns));
        let height = (self.rows as f64 * BAND_ENTRIES.max(32 * size) as f64 / stored.max(1) as f64).ceil() as usize;
        let work = costs::gram_by_rows(stored, costs::pairs(stored, self.rows), size) as usize;
        let parts = threads.worth(work).min(work / (4 * size * (size - known)).max(1)).max(1);
        // The positions of each column's first entry from a row on.
        let cursors = |row: usize| -> Vec<usize> {
            let cursor = |indices: &[u32]| indices.partition_point(|&other| (other as usize) < row);
            columns.iter().map(|&column| self.column(column).indices().map_or(row, cursor)).collect()
        };
        threads.map(0..parts, |part| {
            let (span, mut products) = (share(self.rows, part, parts), kernels::zeros(size * (size - known)));
            let (mut ends, mut entries) = (cursors(span.start), Vec::new());
            for first in span.clone().step_by(height.max(1)) {
                threads.heed_stop();
                let end = span.end.min(first.saturating_add(height));
                let starts = std::mem::replace(&mut ends, cursors(end));
                entries.resize(ends.iter().sum::<usize>() - starts.iter().sum::<usize>(), (0, 0, 0.0));
                // Whether a row counts cannot be predicted, so each is written, and the end moves on only if it does.
                let mut kept = 0;
                for (at, column) in columns.iter().map(|&column| self.column(column)).enumerate() {
                    for position in starts[at]..ends[at] {
                        let row = column.indices().map_or(position, |indices| indices[position] as usize);
                        entries[kept] = (at, row - first, scale(row) * column.values()[position]);
                        kept += usize::from(entries[kept].2 != 0.0);
                    }
                }
                let (starts, indices, values) = bucket(end - first, entries[..kept].iter().copied());
                let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
                let band = Matrix::from_storage(size, end - first, storage);
                (0..end - first).for_each(|row| add_pairs(band.column(row), 1.0, (known, size), &mut products));
            }
            products
        })
    }

    pub(super) fn sparse_outer_gram(&self, diagonal: &[f64], threads: &Threads) -> Vec<Part> {
        let (size, pairs) = (self.rows, |column: usize| self.column(column).stored().pow(2) / 2);
        threads.map(split(self.columns, |column| pairs(column) + 8, size * size, threads), |span| {
            let mut products = kernels::zeros(size * size);
            for at in span {
                threads.heed_stop();
                add_pairs(self.column(at), diagonal[at].recip(), (0, size), &mut products);
            }
            products
        })
    }
}

/// Adds `factor` times the product of each pair of a `line`'s entries, unless both are among the first `known`.
#[inline(always)]
fn add_pairs(line: Column<'_>, factor: f64, (known, size): (usize, usize), products: &mut [f64]) {
    let values = line.values();
    for (last, (column, value)) in line.entries().enumerate().filter(|(_, entry)| entry.0 >= known) {
        let (sums, value) = (&mut products[(column - known) * size..][..size], factor * value);
        match line.indices() {
            Some(indices) => {
                indices.iter().zip(&values[..=last]).for_each(|(&row, other)| sums[row as usize] += value * other);
            }
            None => kernels::add_scaled(&mut sums[..=last], value, &values[..=last]),
        }
    }
}

/// Visits the product of each entry of `column` with each entry in its row, up to the column `last`.
#[inline(always)]
fn visit_pairs(column: Column<'_>, by_rows: &Matrix<'_>, last: usize, mut visit: impl FnMut(usize, f64)) {
    for (row, value) in column.entries() {
        for (other, partner) in by_rows.column(row).entries().take_while(|&(other, _)| other <= last) {
            visit(other, value * partner);
        }
    }
}

fn panel_dot(column: Column<'_>, rows: &[PanelRow]) -> [f64; PANEL] {
    #[inline(always)]
    fn add(sums: &mut [f64; PANEL], value: f64, row: &PanelRow) {
        for (sum, entry) in sums.iter_mut().zip(row.0) {
            *sum += value * entry;
        }
    }
    let [even, odd] = kernels::vectorised(
        #[inline(always)]
        || {
            let (mut even, mut odd) = ([0.0; PANEL], [0.0; PANEL]);
            let mut entries = column.entries();
            while let Some((row, value)) = entries.next() {
                add(&mut even, value, &rows[row]);
                let Some((row, value)) = entries.next() else { break };
                add(&mut odd, value, &rows[row]);
            }
            [even, odd]
        },
    );
    std::array::from_fn(|lane| even[lane] + odd[lane])
}
