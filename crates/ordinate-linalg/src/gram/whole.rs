//! Gram matrices of small whole numbers, such as counts, pixels and genotypes, which single precision forms exactly
//! and twice as fast.

use faer::{MatMut, MatRef};

use super::add_gram;
use crate::{Matrix, kernels};

/// Single precision holds every whole number up to this.
const EXACT: f64 = (1_u64 << f32::MANTISSA_DIGITS) as f64;
/// With fewer columns, converting them costs more than it saves.
const FEWEST_COLUMNS: usize = 64;

/// Memory for one band of rows, and for its products.
#[derive(Debug, Default)]
pub(super) struct WholeNumbers {
    band: Vec<f32>,
    products: Vec<f32>,
}

impl WholeNumbers {
    /// Adds the `band`'s Gram matrix to the upper triangle of `sums`. Returns `false`, having added nothing, unless
    /// that is exact.
    pub(super) fn add_gram(&mut self, sums: &mut [f64], band: MatRef<'_, f64>) -> bool {
        let (height, size) = band.shape();
        if size < FEWEST_COLUMNS {
            return false;
        }
        let by_rows = band.row_stride() != 1;
        let lines = if by_rows { band.transpose() } else { band };
        let mut squares = vec![0.0; size];
        self.band.clear();
        for (at, line) in lines.col_iter().enumerate() {
            let Some(values) = line.try_as_col_major().map(|line| line.as_slice()).filter(|values| are_whole(values))
            else {
                return false;
            };
            match by_rows {
                true => kernels::update(&mut squares, values, |sum, value| sum + value * value),
                false => squares[at] = kernels::dot(values, values),
            }
            kernels::vectorised(
                #[inline(always)]
                || self.band.extend(values.iter().map(|&value| value as f32)),
            );
        }
        // By Cauchy and Schwarz, no partial sum of products exceeds the largest sum of squares.
        if squares.iter().any(|&square| square > EXACT) {
            return false;
        }
        self.products.resize(size * size, 0.0);
        let view = if by_rows { MatRef::from_row_major_slice } else { MatRef::from_column_major_slice };
        add_gram(MatMut::from_column_major_slice_mut(&mut self.products, size, size), view(&self.band, height, size));
        kernels::vectorised(
            #[inline(always)]
            || {
                for (column, (sums, products)) in sums.chunks_mut(size).zip(self.products.chunks_mut(size)).enumerate()
                {
                    for (sum, product) in sums.iter_mut().zip(&mut products[..=column]) {
                        *sum += f64::from(std::mem::take(product));
                    }
                }
            },
        );
        true
    }
}

impl Matrix<'_> {
    /// Whether every entry and every weight is a whole number.
    pub fn is_whole(&self, weights: &[f64]) -> bool {
        are_whole(weights) && (0..self.columns).all(|column| are_whole(self.column(column).values()))
    }
}

fn are_whole(values: &[f64]) -> bool {
    kernels::sum_pairs(values, values, |value, _| (value - value.round_ties_even()).abs()) == 0.0
}

#[cfg(test)]
mod tests {
    use super::{FEWEST_COLUMNS, MatRef, WholeNumbers};

    #[test]
    fn a_band_is_added_exactly_or_not_at_all() {
        let (height, size, mut whole) = (255, FEWEST_COLUMNS, WholeNumbers::default());
        // Each column's squares add up to just under the limit.
        let pixels: Vec<f64> = (0..height * size).map(|at| (256 - at * at % 3) as f64).collect();
        let cases = [(-7.0, true), (0.5, false), (4097.0, false), (3.0, true)];
        for ((first, is_exact), by_rows) in cases.into_iter().flat_map(|case| [(case, false), (case, true)]) {
            let (values, mut sums) = ([&[first], &pixels[1..]].concat(), vec![1.0; size * size]);
            let band = if by_rows { MatRef::from_row_major_slice } else { MatRef::from_column_major_slice }(
                &values, height, size,
            );
            assert_eq!(whole.add_gram(&mut sums, band), is_exact);
            for (row, column) in (0..size).flat_map(|column| (0..=column).map(move |row| (row, column))) {
                let product: f64 = (0..height).map(|at| band[(at, row)] * band[(at, column)]).sum();
                assert_eq!(sums[column * size + row], 1.0 + if is_exact { product } else { 0.0 });
            }
        }
    }
}
