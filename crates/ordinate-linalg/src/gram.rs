//! Gram matrices `AᵀA`.

use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, Mat, MatRef, Par};

use crate::internal::costs;
use crate::matrix::{Storage, bucket, split};
use crate::{Column, Matrix, Symmetric, Threads, kernels};

/// Sparse columns multiplied at once: one cache line for each row.
const PANEL: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct PanelRow([f64; PANEL]);

impl Matrix<'_> {
    /// `AᵀA`, dense.
    pub fn gram(&self, threads: &Threads) -> Symmetric {
        let mut gram = Symmetric::default();
        self.extend_gram(&mut gram, threads);
        gram
    }

    /// Grows the Gram matrix of the first columns into that of all.
    pub(crate) fn extend_gram(&self, gram: &mut Symmetric, threads: &Threads) {
        let known = gram.size();
        if known == self.columns {
            return;
        }
        gram.grow(self.columns);
        if !self.is_sparse() {
            return self.with_dense_view(|view| dense_gram(view, known, gram, threads));
        }
        let order = self.panel_order(known);
        let (by_panels, by_pairs) = self.sparse_gram_costs(&order, known);
        match by_panels < by_pairs {
            true => self.gram_by_panels(&order, known, gram, threads),
            false => self.gram_by_pairs(known, gram, threads),
        }
    }

    /// The cost of [`Matrix::extend_gram`] from `known` columns. Infinite if the result is too large.
    pub(crate) fn gram_cost(&self, known: usize, threads: &Threads) -> f64 {
        if self.columns > costs::MAX_DENSE_SIZE {
            return f64::INFINITY;
        }
        let entries = (self.columns * self.columns - known * known) as f64 / 2.0;
        let products = match self.is_sparse() {
            true => {
                let (by_panels, by_pairs) = self.sparse_gram_costs(&self.panel_order(known), known);
                by_panels.min(by_pairs)
            }
            false => {
                entries * self.rows as f64 * costs::BLOCKED / bands(self.rows, self.columns, known, threads) as f64
            }
        };
        products + 6.0 * entries
    }

    /// The transpose of the listed columns, each multiplied by its scale.
    ///
    /// # Panics
    /// If the matrix is sparse, and the list longer than a 32-bit index can number.
    #[doc(hidden)]
    pub fn transposed(&self, columns: &[usize], scales: &[f64]) -> Matrix<'static> {
        if self.is_sparse() {
            return self.rows_of(
                columns.len(),
                columns.iter().zip(scales).enumerate().map(|(at, (&column, &scale))| (at, column, scale)),
            );
        }
        let mut values = vec![0.0; self.rows * columns.len()];
        for (at, (&column, scale)) in columns.iter().zip(scales).enumerate() {
            self.column(column).entries().for_each(|(row, value)| values[row * columns.len() + at] = value * scale);
        }
        Matrix::from_storage(columns.len(), self.rows, Storage::Dense(values.into()))
    }

    /// The upper triangle of a sparse `AᵀA` as starts, rows and values. Each column begins with its diagonal entry,
    /// and the rest are in no order. `None` if it has too many entries.
    pub(crate) fn sparse_gram(&self, most_entries: usize) -> Option<(Vec<usize>, Vec<usize>, Vec<f64>)> {
        let by_rows = self.rows_from(0);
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

    fn with_dense_view<R>(&self, task: impl FnOnce(MatRef<'_, f64>) -> R) -> R {
        match &self.storage {
            Storage::Dense(values) if self.is_as_stored() => {
                task(MatRef::from_column_major_slice(&values[..self.stored()], self.rows, self.columns))
            }
            Storage::Strided(view) if self.is_as_stored() => task(*view),
            _ => task(Mat::from_fn(self.rows, self.columns, |row, column| self.column(column).values()[row]).as_ref()),
        }
    }

    /// The transpose of the columns from `first` on.
    fn rows_from(&self, first: usize) -> Matrix<'static> {
        self.rows_of(self.columns, (first..self.columns).map(|column| (column, column, 1.0)))
    }

    /// A sparse matrix of `size` rows, from `(its row, a column of this one, a scale)` in increasing order of the row.
    fn rows_of(&self, size: usize, columns: impl Iterator<Item = (usize, usize, f64)> + Clone) -> Matrix<'static> {
        assert!(u32::try_from(size).is_ok(), "columns become 32-bit row indices");
        let entries = columns.flat_map(|(at, column, scale)| {
            self.column(column).entries().map(move |(row, value)| (at, row, value * scale))
        });
        let (starts, indices, values) = bucket(self.rows, entries);
        let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
        Matrix::from_storage(size, self.rows, storage)
    }

    /// A panel meets every column before it in this order, so the long ones go last.
    fn panel_order(&self, known: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.columns).collect();
        order[known..].sort_by_key(|&column| self.column(column).stored());
        order
    }

    fn sparse_gram_costs(&self, order: &[usize], known: usize) -> (f64, f64) {
        let stored = |columns: &[usize]| columns.iter().map(|&column| self.column(column).stored()).sum::<usize>();
        let old = stored(&order[..known]);
        let (mut all, mut visited) = (old, 0);
        for panel in order[known..].chunks(PANEL) {
            all += stored(panel);
            visited += all + 2 * stored(panel);
        }
        let pairs = costs::pairs(all, self.rows) - costs::pairs(old, self.rows);
        (costs::gram_by_panels(visited, self.rows), costs::gram_by_pairs(all, pairs))
    }

    fn gram_by_panels(&self, order: &[usize], known: usize, gram: &mut Symmetric, threads: &Threads) {
        let panels: Vec<&[usize]> = order[known..].chunks(PANEL).collect();
        let parts = threads.worth(self.stored() * panels.len()).min(panels.len());
        // Later panels cost more, so the threads take them in turn.
        let products = threads.map(0..parts, |part| {
            let mut rows = vec![PanelRow::default(); self.rows];
            let mut multiply = |index: usize| {
                let entries = || {
                    let columns = panels[index].iter().enumerate();
                    columns.flat_map(|(lane, &column)| self.column(column).entries().map(move |entry| (lane, entry)))
                };
                entries().for_each(|(lane, (row, value))| rows[row].0[lane] = value);
                let earlier = &order[..known + index * PANEL + panels[index].len()];
                let products: Vec<_> = earlier.iter().map(|&column| panel_dot(self.column(column), &rows)).collect();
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

    fn gram_by_pairs(&self, known: usize, gram: &mut Symmetric, threads: &Threads) {
        let by_rows = self.rows_from(known);
        let last_partner = |column: usize| if column < known { self.columns - 1 } else { column };
        let spans = split(self.columns, |column| self.column(column).stored() * 16, 0, threads);
        let parts = threads.map(spans, |span| {
            let products = |column: usize| {
                let mut sums = vec![0.0; last_partner(column) + 1 - known];
                let add = |other: usize, product: f64| sums[other - known] += product;
                visit_pairs(self.column(column), &by_rows, last_partner(column), add);
                sums
            };
            span.map(products).collect::<Vec<_>>()
        });
        for (column, sums) in parts.into_iter().flatten().enumerate() {
            (known..).zip(sums).for_each(|(other, sum)| gram.set(other, column, sum));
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

/// The threads of a dense Gram matrix. Each takes a band of rows, which also suits a matrix of very few columns.
fn bands(rows: usize, size: usize, known: usize, threads: &Threads) -> usize {
    threads.worth(rows * size * (size - known) / 16).min(2 * rows / (size - known).max(1)).max(1)
}

fn dense_gram(view: MatRef<'_, f64>, known: usize, gram: &mut Symmetric, threads: &Threads) {
    use triangular::BlockStructure::{Rectangular, TriangularUpper};
    let (rows, size, added) = (view.nrows(), view.ncols(), view.ncols() - known);
    let parts = bands(rows, size, known, threads);
    let bands = threads.map(0..parts, |part| {
        let (old, new) = view.get(rows * part / parts..rows * (part + 1) / parts, ..).split_at_col(known);
        let mut products = Mat::<f64>::zeros(size, added);
        let (mixed, corner) = products.as_mut().split_at_row_mut(known);
        matmul(mixed, Accum::Replace, old.transpose(), new, 1.0, Par::Seq);
        let (left, accumulate) = (new.transpose(), Accum::Replace);
        triangular::matmul(corner, TriangularUpper, accumulate, left, Rectangular, new, Rectangular, 1.0, Par::Seq);
        products
    });
    for column in known..size {
        for band in &bands {
            let products = &band.col_as_slice(column - known)[..=column];
            kernels::add_scaled(&mut gram.column_mut(column)[..=column], 1.0, products);
        }
    }
    // Mirrored a few columns at a time, so that each write fills a cache line.
    for first in (known..size).step_by(PANEL) {
        let end = (first + PANEL).min(size);
        for row in 0..end {
            (first.max(row)..end).for_each(|column| gram.column_mut(row)[column] = gram.column(column)[row]);
        }
    }
}
