//! Some rows of a design.

use super::{Design, Moments};
use crate::matrix::Storage;
use crate::{Matrix, MatrixError, Symmetric, Threads, kernels};

/// A view of some of a design's rows, as for a fold of cross-validation. Only the columns that are packed are copied.
#[derive(Debug, Clone)]
pub struct RowSubset<'a> {
    whole: &'a dyn Design,
    rows: Vec<usize>,
    /// Each row's place among `rows`, or `ABSENT`.
    places: Vec<u32>,
}

const ABSENT: u32 = u32::MAX;

impl<'a> RowSubset<'a> {
    /// The rows that `keep` accepts, in their order.
    pub fn new(whole: &'a dyn Design, keep: impl Fn(usize) -> bool) -> Result<Self, MatrixError> {
        let rows: Vec<usize> = (0..whole.rows()).filter(|&row| keep(row)).collect();
        crate::matrix::check_rows(rows.len())?;
        let mut places = vec![ABSENT; whole.rows()];
        rows.iter().zip(0..).for_each(|(&row, place)| places[row] = place);
        Ok(Self { whole, rows, places })
    }

    /// Which rows of the whole these are.
    pub fn kept(&self) -> &[usize] {
        &self.rows
    }

    fn padded_weights(&self, weights: &[f64]) -> Vec<f64> {
        let mut padded = self.padded(weights);
        padded.resize(self.places.len(), 0.0);
        padded
    }

    /// Vectors on these rows, with zeros for the others.
    fn padded(&self, vectors: &[f64]) -> Vec<f64> {
        let mut padded = vec![0.0; vectors.len() / self.rows.len().max(1) * self.places.len()];
        for (padded, vector) in
            padded.chunks_exact_mut(self.places.len().max(1)).zip(vectors.chunks(self.rows.len().max(1)))
        {
            self.rows.iter().zip(vector).for_each(|(&row, &value)| padded[row] = value);
        }
        padded
    }
}

impl Design for RowSubset<'_> {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn columns(&self) -> usize {
        self.whole.columns()
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.pack(&[column], &Threads::new(1)).entries(0, visit);
    }

    fn stored(&self) -> usize {
        (self.whole.stored() as f64 * self.rows.len() as f64 / self.places.len().max(1) as f64).ceil() as usize
    }

    fn is_sparse(&self) -> bool {
        self.whole.is_sparse()
    }

    fn is_slow_by_columns(&self) -> bool {
        self.whole.is_slow_by_columns()
    }

    fn is_compact(&self) -> bool {
        self.whole.is_compact()
    }

    fn pack(&self, columns: &[usize], threads: &Threads) -> Matrix<'static> {
        let source = super::Source::new(self.whole);
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        source.visit(columns, threads, |_, column| {
            kernels::make_room(&mut values, column.stored());
            if !self.is_sparse() {
                values.extend(self.rows.iter().map(|&row| column.values()[row]));
                return;
            }
            // Whether a row is kept cannot be predicted, so each is written, and the end moves on only if it is.
            let mut end = values.len();
            kernels::make_room(&mut indices, column.stored());
            indices.resize(end + column.stored(), 0);
            values.resize(end + column.stored(), 0.0);
            for (row, value) in column.entries() {
                (indices[end], values[end]) = (self.places[row], value);
                end += usize::from(self.places[row] != ABSENT);
            }
            indices.truncate(end);
            values.truncate(end);
            starts.push(end);
        });
        let storage = match self.is_sparse() {
            true => Storage::Sparse { starts: starts.into(), indices: indices.into(), values: values.into() },
            false => Storage::Dense(values.into()),
        };
        Matrix::from_storage(self.rows.len(), columns.len(), storage)
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        match self.rows.is_empty() {
            true => products.fill(0.0),
            false => self.whole.correlate(columns, &self.padded(vectors), products, threads),
        }
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        let mut all = vec![0.0; margins.len() / self.rows.len().max(1) * self.places.len()];
        self.whole.multiply(columns, coefficients, &mut all, threads);
        for (margins, all) in margins.chunks_exact_mut(self.rows.len().max(1)).zip(all.chunks(self.places.len().max(1)))
        {
            margins.iter_mut().zip(&self.rows).for_each(|(margin, &row)| *margin = all[row]);
        }
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let weight = |&place: &u32| if place == ABSENT { 0.0 } else { weights.map_or(1.0, |all| all[place as usize]) };
        let padded: Vec<f64> = self.places.iter().map(weight).collect();
        self.whole.moments(columns, Some(&padded), threads)
    }

    fn weighted_gram(&self, columns: &[usize], weights: &[f64], threads: &Threads) -> Symmetric {
        self.whole.weighted_gram(columns, &self.padded_weights(weights), threads)
    }

    fn centred_gram(
        &self,
        columns: &[usize],
        weights: &[f64],
        centres: &[f64],
        threads: &Threads,
    ) -> Option<Symmetric> {
        self.whole.centred_gram(columns, &self.padded_weights(weights), centres, threads)
    }
}
