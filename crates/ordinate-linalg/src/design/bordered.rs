//! A design with a few more rows, and perhaps a column of ones.

use super::{Design, Moments, Packer, Source};
use crate::{Matrix, Symmetric, Threads, kernels};

/// `[A 1; C 0]`, in which the ones are there only if the border `C` has a column more than `A`. That column is empty.
#[derive(Debug)]
pub struct Bordered<'a> {
    base: Source<'a>,
    border: Matrix<'static>,
}

impl<'a> Bordered<'a> {
    /// # Panics
    /// Unless the `border` has the columns of the `base`, or one more.
    pub fn new(base: Source<'a>, border: Matrix<'static>) -> Self {
        assert!((base.columns()..=base.columns() + 1).contains(&border.columns()), "the border fits");
        Self { base, border }
    }

    /// A copy of the listed columns, whose entries in `A` are less their `centre`. That must be 0 if they are sparse.
    pub fn pack_about(&self, columns: &[usize], centre: impl Fn(usize) -> f64, threads: &Threads) -> Matrix<'static> {
        let (mut packer, rows) = (Packer::new(self.rows(), self.is_sparse()), self.base.rows());
        for run in columns.chunk_by(|left, right| *left.max(right) < self.base.columns()) {
            if run == [self.base.columns()] {
                (0..rows).for_each(|row| packer.push(row, 1.0));
                packer.end_column();
                continue;
            }
            self.base.visit(run, threads, |at, column| {
                let centre = centre(run[at]);
                column.entries().for_each(|(row, value)| packer.push(row, value - centre));
                self.border.column(run[at]).entries().for_each(|(row, value)| packer.push(rows + row, value));
                packer.end_column();
            });
        }
        packer.finish()
    }

    /// The positions of those `columns` that `A` has, and those columns.
    fn in_base(&self, columns: &[usize]) -> (Vec<usize>, Vec<usize>) {
        columns.iter().copied().enumerate().filter(|pair| pair.1 < self.base.columns()).unzip()
    }
}

impl Design for Bordered<'_> {
    fn rows(&self) -> usize {
        self.base.rows() + self.border.rows()
    }

    fn columns(&self) -> usize {
        self.border.columns()
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.pack(&[column], &Threads::new(1)).entries(0, visit);
    }

    fn stored(&self) -> usize {
        self.base.stored() + self.base.rows() + self.border.stored()
    }

    fn is_sparse(&self) -> bool {
        self.base.is_sparse()
    }

    fn is_compact(&self) -> bool {
        self.base.is_compact()
    }

    fn pack(&self, columns: &[usize], threads: &Threads) -> Matrix<'static> {
        self.pack_about(columns, |_| 0.0, threads)
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        let (positions, own) = self.in_base(columns);
        for (vector, products) in vectors.chunks(self.rows()).zip(products.chunks_mut(columns.len().max(1))) {
            let (above, below) = vector.split_at(self.base.rows());
            products.fill(kernels::sum(above));
            for (&at, product) in positions.iter().zip(self.base.dots(&own, above, threads)) {
                products[at] = product + self.border.column(columns[at]).dot(below);
            }
        }
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        let ((positions, own), ones) =
            (self.in_base(columns), columns.iter().position(|&at| at == self.base.columns()));
        for (output, margins) in margins.chunks_mut(self.rows()).enumerate() {
            let (factors, (above, below)) =
                (&coefficients[output * columns.len()..][..columns.len()], margins.split_at_mut(self.base.rows()));
            self.base.multiply(&own, &Vec::from_iter(positions.iter().map(|&at| factors[at])), above, threads);
            ones.iter().for_each(|&at| above.iter_mut().for_each(|margin| *margin += factors[at]));
            below.copy_from_slice(&self.border.combine(columns, factors, threads));
        }
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let ((above, below), rows) = (weights.map(|all| all.split_at(self.base.rows())).unzip(), self.base.rows());
        let (total, (positions, own)) = (above.map_or(rows as f64, kernels::sum), self.in_base(columns));
        let mut moments = vec![Moments { sum: total, squares: total, magnitudes: total, stored: rows }; columns.len()];
        let parts = self.base.moments(&own, above, threads).into_iter().zip(self.border.moments(&own, below, threads));
        for (&at, (above, below)) in positions.iter().zip(parts) {
            moments[at] = Moments {
                sum: above.sum + below.sum,
                squares: above.squares + below.squares,
                magnitudes: (above.magnitudes + below.magnitudes).min(f64::MAX),
                stored: above.stored + below.stored,
            };
        }
        moments
    }

    fn weighted_gram(&self, columns: &[usize], weights: &[f64], threads: &Threads) -> Symmetric {
        let ((above, below), (positions, own)) = (weights.split_at(self.base.rows()), self.in_base(columns));
        let (inner, sums) = (self.base.weighted_gram(&own, above, threads), self.base.dots(&own, above, threads));
        let places = Vec::from_iter((0..columns.len()).map(|at| positions.binary_search(&at).ok()));
        let mut gram = Symmetric::from_fn(columns.len(), |row, column| match (places[row], places[column]) {
            (Some(row), Some(column)) => inner.column(column)[row],
            (Some(only), None) | (None, Some(only)) => sums[only],
            (None, None) => kernels::sum(above),
        });
        gram.add_scaled(1.0, &self.border.weighted_gram(columns, below, threads));
        gram
    }
}
