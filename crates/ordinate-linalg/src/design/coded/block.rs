//! The columns of one term: a code for each row, times a small basis.

use crate::{Matrix, MatrixError, budget, kernels};

/// Stand for rows without values, and for a width that is not known when compiling.
const ONES: usize = 0;
const ANY: usize = usize::MAX;

/// Evaluates a `body` with a constant for the width of a `block`, so that the usual ones get loops of their own.
macro_rules! with_width {
    ($block:expr, |$width:ident| $body:expr) => {
        match ($block.values.is_empty(), $block.width) {
            (true, _) => with_width!(@ ONES, $width, $body),
            (_, 1) => with_width!(@ 1, $width, $body),
            (_, 4) => with_width!(@ 4, $width, $body),
            _ => with_width!(@ ANY, $width, $body),
        }
    };
    (@ $value:expr, $width:ident, $body:expr) => {{
        const $width: usize = $value;
        $body
    }};
}

/// The columns `S·B`. Each code owns `width` rows of the basis `B`, its *slots*, and a row of `S` has values for those of its code.
#[derive(Debug, Clone)]
pub struct Block {
    pub(super) codes: Vec<u32>,
    pub(super) width: usize,
    /// Row by row. Empty if the width is 1, and so is each value.
    values: Vec<f64>,
    pub(super) basis: Matrix<'static>,
}

impl Block {
    /// # Panics
    /// If a code has no slots, or the `values` are neither `width` for each row nor empty.
    pub fn new(codes: Vec<u32>, (width, values): (usize, Vec<f64>), basis: Matrix<'static>) -> Self {
        assert!(codes.iter().all(|&code| (code as usize + 1) * width <= basis.rows()), "each code has its slots");
        assert!(values.len() == codes.len() * width || (values.is_empty() && width == 1), "values for each row");
        Self { codes, width, values, basis }
    }

    /// The basis.
    pub fn basis(&self) -> &Matrix<'static> {
        &self.basis
    }

    /// Each of its columns times each of an `other` block's, which change fastest.
    pub fn times(&self, other: &Self) -> Result<Self, MatrixError> {
        let (width, count) = (self.width * other.width, other.basis.rows() / other.width);
        budget::require(self.codes.len() * (4 + 8 * width) + 40 * self.basis.stored() * other.basis.stored());
        let slot = |left: usize, right: usize| {
            (left / self.width * count + right / other.width) * width
                + left % self.width * other.width
                + right % other.width
        };
        let pairs =
            (0..self.basis.columns()).flat_map(|left| (0..other.basis.columns()).map(move |right| (left, right)));
        let entries = pairs.enumerate().flat_map(|(column, (left, right))| {
            self.basis.column(left).entries().flat_map(move |(own, factor)| {
                other
                    .basis
                    .column(right)
                    .entries()
                    .map(move |(theirs, value)| (slot(own, theirs), column, factor * value))
            })
        });
        let (slots, columns) = (self.basis.rows() * other.basis.rows(), self.basis.columns() * other.basis.columns());
        let basis = Matrix::from_triplets(slots, columns, entries.filter(|entry| entry.2 != 0.0))?;
        let products = |row: usize| {
            self.row::<ANY>(row)
                .1
                .iter()
                .flat_map(move |left| other.row::<ANY>(row).1.iter().map(move |right| left * right))
        };
        let rows = if self.values.is_empty() && other.values.is_empty() { 0 } else { self.codes.len() };
        let codes = self.codes.iter().zip(&other.codes).map(|(left, right)| left * count as u32 + right).collect();
        Ok(Self::new(codes, (width, (0..rows).flat_map(products).collect()), basis))
    }

    /// A row's first slot, and its values.
    #[inline(always)]
    fn row<const WIDTH: usize>(&self, row: usize) -> (usize, &[f64]) {
        let (code, width) = (self.codes[row] as usize, if WIDTH == ANY { self.width } else { WIDTH });
        match WIDTH == ONES || (WIDTH == ANY && self.values.is_empty()) {
            true => (code, &[1.0]),
            false => (code * width, &self.values[row * width..][..width]),
        }
    }

    /// A row's entry, in a column with these numbers in the slots of its code.
    #[inline(always)]
    pub(super) fn entry(&self, row: usize, slots: &[f64]) -> f64 {
        inner(self.row::<ANY>(row).1, slots)
    }

    /// Adds `S` times some `slots` to the `margins` of the rows from the `first` on.
    pub(super) fn add_to(&self, slots: &[f64], first: usize, margins: &mut [f64]) {
        with_width!(self, |WIDTH| for (row, margin) in (first..).zip(margins) {
            let (slot, values) = self.row::<WIDTH>(row);
            *margin += inner(values, &slots[slot..][..values.len()]);
        })
    }

    /// `Sᵀ` times a `vector`.
    pub(super) fn sums(&self, vector: &[f64]) -> Vec<f64> {
        // Neighbouring rows often share a code, and would wait for each other's sums.
        let (slots, mut sums) = (self.basis.rows(), vec![0.0; 4 * self.basis.rows()]);
        with_width!(self, |WIDTH| for (row, &factor) in vector.iter().enumerate() {
            let (slot, values) = self.row::<WIDTH>(row);
            add(&mut sums[row % 4 * slots + slot..], factor, values);
        });
        (0..slots).map(|slot| sums[slot..].iter().step_by(slots).sum()).collect()
    }

    /// `SᵀWS`, which is a square for each code, as a function that multiplies by it.
    pub(super) fn squares(&self, weights: &[f64]) -> impl Fn(usize, f64, &mut dyn FnMut(usize, f64)) + use<> {
        let (width, mut squares) = (self.width, vec![0.0; self.basis.rows() * self.width]);
        match self.values.is_empty() {
            true => squares = self.sums(weights),
            false => with_width!(self, |WIDTH| for (row, &weight) in weights.iter().enumerate() {
                let (first, values) = self.row::<WIDTH>(row);
                for (slot, value) in (first..).zip(values) {
                    add(&mut squares[slot * values.len()..], weight * value, values);
                }
            }),
        }
        move |slot, value, add| {
            (slot - slot % width..)
                .zip(&squares[slot * width..][..width])
                .for_each(|(at, square)| add(at, value * square));
        }
    }

    /// The two-way table `SᵀWT` with an `other` block's `T`, row by row.
    pub(super) fn table(&self, other: &Self, weights: &[f64]) -> Vec<f64> {
        let mut table = vec![0.0; self.basis.rows() * other.basis.rows()];
        with_width!(self, |LEFT| with_width!(other, |RIGHT| self.tabulate::<LEFT, RIGHT>(other, weights, &mut table)));
        table
    }

    fn tabulate<const LEFT: usize, const RIGHT: usize>(&self, other: &Self, weights: &[f64], table: &mut [f64]) {
        let stride = other.basis.rows();
        kernels::vectorised(
            #[inline(always)]
            || {
                for (row, &weight) in weights.iter().enumerate() {
                    let ((first, left), (column, right)) = (self.row::<LEFT>(row), other.row::<RIGHT>(row));
                    for (slot, value) in (first..).zip(left) {
                        add(&mut table[slot * stride + column..], weight * value, right);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn inner(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

#[inline(always)]
fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums[..values.len()].iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
