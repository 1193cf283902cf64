//! Compressed rows and columns, borrowed as they lie.

use sprs::SpIndex;

use super::{Design, Element, Moments, Packer, product_per_line, sum_over_bands};
use crate::matrix::{Storage, bucket, check_length, check_offsets, check_rows};
use crate::{Matrix, MatrixError, Threads};

/// Compressed rows (CSR) or columns (CSC) of `f32` or `f64`, with indices of any integer type, used in place.
///
/// Line `i` has the entries `starts[i]..starts[i + 1]`, whose `indices` strictly increase.
#[derive(Debug, Clone)]
pub struct SparseView<'a, T, I = u32> {
    /// The length of a line.
    length: usize,
    starts: Vec<usize>,
    indices: &'a [I],
    values: &'a [T],
    by_rows: bool,
}

impl<'a, T: Element, I: SpIndex> SparseView<'a, T, I> {
    /// Borrows compressed rows.
    pub fn from_rows(
        columns: usize,
        starts: &[impl SpIndex],
        indices: &'a [I],
        values: &'a [T],
    ) -> Result<Self, MatrixError> {
        Self::new(columns, starts, indices, values, true)
    }

    /// Borrows compressed columns.
    pub fn from_columns(
        rows: usize,
        starts: &[impl SpIndex],
        indices: &'a [I],
        values: &'a [T],
    ) -> Result<Self, MatrixError> {
        Self::new(rows, starts, indices, values, false)
    }

    fn new(
        length: usize,
        starts: &[impl SpIndex],
        indices: &'a [I],
        values: &'a [T],
        by_rows: bool,
    ) -> Result<Self, MatrixError> {
        let starts: Vec<usize> = starts.iter().map(|start| start.try_index().unwrap_or(usize::MAX)).collect();
        check_length("indices", values.len(), indices.len())?;
        check_offsets(&starts, values.len())?;
        check_rows(if by_rows { starts.len() - 1 } else { length })?;
        for (line, span) in starts.windows(2).enumerate() {
            let mut least = 0;
            for at in span[0]..span[1] {
                let (index, value) = (indices[at].try_index().unwrap_or(usize::MAX), values[at].into());
                let (row, column) = if by_rows { (line, index) } else { (index, line) };
                match () {
                    () if index >= length => return Err(MatrixError::OutOfRange { row, column }),
                    () if index < least && by_rows => return Err(MatrixError::UnsortedRow { row }),
                    () if index < least => return Err(MatrixError::Unsorted { column }),
                    () if !value.is_finite() => return Err(MatrixError::NotFinite { row, column, value }),
                    () => least = index + 1,
                }
            }
        }
        Ok(Self { length, starts, indices, values, by_rows })
    }

    #[inline(always)]
    fn line(&self, line: usize) -> impl Iterator<Item = (usize, f64)> + Clone + use<'a, T, I> {
        let span = self.starts[line]..self.starts[line + 1];
        self.indices[span.clone()]
            .iter()
            .zip(&self.values[span])
            .map(|(index, &value)| (index.index_unchecked(), value.into()))
    }

    /// Sets `results` to each of `lines` times each of the `vectors`.
    fn gather(
        &self,
        count: usize,
        line: impl Fn(usize) -> usize + Sync,
        vectors: &[f64],
        results: &mut [f64],
        threads: &Threads,
    ) {
        product_per_line(count, results.len() * self.mean_stored(), results, threads, |at, output| {
            let vector = &vectors[output * self.length..][..self.length];
            self.line(line(at)).map(|(index, value)| value * vector[index]).sum()
        });
    }

    /// Sets each of the vectors in `sums` to the sum of `term(position, output, entry)` over some lines.
    fn scatter(
        &self,
        count: usize,
        line: impl Fn(usize) -> usize + Sync,
        sums: &mut [f64],
        threads: &Threads,
        term: impl Fn(usize, usize, f64) -> f64 + Sync,
    ) {
        sum_over_bands(count, count * self.mean_stored(), sums, threads, |span, sums| {
            for at in span {
                for (output, sums) in sums.chunks_exact_mut(self.length.max(1)).enumerate() {
                    self.line(line(at)).for_each(|(index, value)| sums[index] += term(at, output, value));
                }
            }
        });
    }

    fn mean_stored(&self) -> usize {
        self.values.len() / self.starts.len() + 1
    }
}

impl<T: Element, I: SpIndex> Design for SparseView<'_, T, I> {
    fn rows(&self) -> usize {
        if self.by_rows { self.starts.len() - 1 } else { self.length }
    }

    fn columns(&self) -> usize {
        if self.by_rows { self.length } else { self.starts.len() - 1 }
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.pack(&[column], &Threads::new(1)).entries(0, visit);
    }

    fn stored(&self) -> usize {
        self.values.len()
    }

    fn is_sparse(&self) -> bool {
        true
    }

    fn is_slow_by_columns(&self) -> bool {
        self.by_rows
    }

    fn pack(&self, columns: &[usize], _threads: &Threads) -> Matrix<'static> {
        if !self.by_rows {
            let mut packer = Packer::new(self.length, true);
            for &column in columns {
                self.line(column).for_each(|(row, value)| packer.push(row, value));
                packer.end_column();
            }
            return packer.finish();
        }
        let mut places = vec![usize::MAX; self.length];
        columns.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        let (places, rows) = (&places, self.rows());
        let wanted = |row: usize| self.line(row).map(move |(column, value)| (row, places[column], value));
        let (starts, indices, values) =
            bucket(columns.len(), (0..rows).flat_map(wanted).filter(|entry| entry.1 != usize::MAX));
        let storage = Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() };
        Matrix::from_storage(rows, columns.len(), storage)
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        if !self.by_rows {
            return self.gather(columns.len(), |at| columns[at], vectors, products, threads);
        }
        let (rows, mut all) = (self.rows(), vec![0.0; products.len() / columns.len().max(1) * self.length]);
        self.scatter(rows, |row| row, &mut all, threads, |row, output, value| value * vectors[output * rows + row]);
        for (at, product) in products.iter_mut().enumerate() {
            *product = all[at / columns.len() * self.length + columns[at % columns.len()]];
        }
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        if !self.by_rows {
            let term = |at: usize, output: usize, value: f64| value * coefficients[output * columns.len() + at];
            return self.scatter(columns.len(), |at| columns[at], margins, threads, term);
        }
        let mut all = vec![0.0; margins.len() / self.rows().max(1) * self.length];
        for (at, &coefficient) in coefficients.iter().enumerate().filter(|_| self.rows() > 0) {
            all[at / columns.len() * self.length + columns[at % columns.len()]] = coefficient;
        }
        self.gather(self.rows(), |row| row, &all, margins, threads);
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, _threads: &Threads) -> Vec<Moments> {
        let add = |moments: &mut Moments, row: usize, value: f64| {
            let weighted = weights.map_or(value, |weights| weights[row] * value);
            moments.sum += weighted;
            moments.squares += weighted * value;
            moments.magnitudes += weighted.abs();
            moments.stored += 1;
        };
        let mut all = vec![Moments::default(); self.columns()];
        match self.by_rows {
            true => {
                (0..self.rows()).for_each(|row| self.line(row).for_each(|(at, value)| add(&mut all[at], row, value)))
            }
            false => {
                columns.iter().for_each(|&at| self.line(at).for_each(|(row, value)| add(&mut all[at], row, value)))
            }
        }
        columns.iter().map(|&column| all[column]).collect()
    }
}
