//! A table's terms as a design. Sums go by code first and through the basis after, as in Li and Wood (2020), so a product costs
//! one pass over a term's codes, however many columns it has.

mod block;

pub use block::Block;

use super::moments::magnitudes_at_most;
use super::{Design, Moments};
use crate::matrix::{Indicators, Storage};
use crate::{Matrix, Symmetric, Threads, kernels};

/// So few entries are quicker as a matrix, and so are those that the codes do not shrink by this factor.
const SMALL: usize = 1 << 19;
const SHRINKING: usize = 2;
/// The most entries of a two-way table.
const LARGEST_TABLE: usize = 1 << 24;

/// Blocks side by side.
#[derive(Debug, Clone)]
pub struct Coded {
    rows: usize,
    blocks: Vec<Block>,
    /// Each column's block, and its place there.
    places: Vec<(usize, usize)>,
    /// About the entries that are not zero.
    nonzeros: usize,
}

/// A block, and for each column that is wanted of it, the position in a list and the place in the block.
type Listed<'a> = (&'a Block, Vec<(usize, usize)>);

impl Coded {
    /// # Panics
    /// Unless all the `blocks` have so many `rows`.
    pub fn new(rows: usize, blocks: Vec<Block>) -> Self {
        assert!(blocks.iter().all(|block| block.codes.len() == rows), "a code for each row");
        let places =
            blocks.iter().zip(0..).flat_map(|(block, at)| (0..block.basis.columns()).map(move |own| (at, own)));
        let in_a_row = |block: &Block| block.basis.stored().div_ceil(block.basis.rows().max(1));
        Self { rows, places: places.collect(), nonzeros: rows * blocks.iter().map(in_a_row).sum::<usize>(), blocks }
    }

    /// All the columns.
    pub fn to_matrix(&self, threads: &Threads) -> Matrix<'static> {
        self.pack(&Vec::from_iter(0..self.columns()), threads)
    }

    fn by_blocks(&self, columns: &[usize]) -> Vec<Listed<'_>> {
        let mut all = Vec::from_iter(self.blocks.iter().map(|block| (block, Vec::new())));
        for (position, &column) in columns.iter().enumerate() {
            all[self.places[column].0].1.push((position, self.places[column].1));
        }
        all.retain(|(_, listed)| !listed.is_empty());
        all
    }

    /// The result of a `task` on each of the `parts`, which each take a pass over the rows.
    fn each<P: Sync, R: Send>(&self, parts: &[P], threads: &Threads, task: impl Fn(&P) -> R + Sync) -> Vec<R> {
        match threads.worth(4 * parts.len() * self.rows) {
            1 => parts.iter().map(task).collect(),
            _ => threads.map(parts, task),
        }
    }

    /// The products of two blocks' listed columns, with those of the `left` changing fastest.
    fn cross(&self, (left, own): &Listed<'_>, (right, theirs): &Listed<'_>, weights: &[f64]) -> Vec<f64> {
        let (slots, is_same) = (right.basis.rows(), std::ptr::eq(*left, *right));
        let squares = is_same.then(|| left.squares(weights));
        let table = (!is_same && left.basis.rows() * slots <= LARGEST_TABLE).then(|| left.table(right, weights));
        let products = |&(_, place): &(usize, usize)| {
            let (column, mut sums) = (right.basis.column(place), vec![0.0; left.basis.rows()]);
            match (&squares, &table) {
                (Some(squares), _) => {
                    column.entries().for_each(|(slot, value)| squares(slot, value, &mut |at, term| sums[at] += term))
                }
                (_, Some(table)) => {
                    sums.iter_mut().zip(table.chunks(slots)).for_each(|(sum, row)| *sum = column.dot(row))
                }
                _ => {
                    let mut values = vec![0.0; self.rows];
                    right.add_to(&right.basis.combine(&[place], &[1.0], &Threads::new(1)), 0, &mut values);
                    kernels::update(&mut values, weights, |value, weight| value * weight);
                    sums = left.sums(&values);
                }
            }
            own.iter().map(move |&(_, place)| left.basis.column(place).dot(&sums))
        };
        theirs.iter().flat_map(products).collect()
    }
}

impl Design for Coded {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.places.len()
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.pack(&[column], &Threads::new(1)).entries(0, visit);
    }

    fn stored(&self) -> usize {
        self.rows * self.blocks.iter().map(|block| block.width).sum::<usize>()
    }

    fn is_sparse(&self) -> bool {
        self.rows * self.columns() > 3 * self.nonzeros
    }

    fn is_compact(&self) -> bool {
        self.nonzeros > SMALL.max(SHRINKING * self.stored())
    }

    fn pack(&self, columns: &[usize], threads: &Threads) -> Matrix<'static> {
        // A value far beyond a term's range may overflow.
        let finite = |value: f64| if value.is_finite() { value } else { f64::MAX.copysign(value) };
        if !self.is_sparse() {
            let mut values = kernels::zeros(self.rows * columns.len());
            threads.each_span(&mut values, (self.rows.max(1), 4 * self.rows), |span, values| {
                for (&column, values) in columns[span].iter().zip(values.chunks_mut(self.rows.max(1))) {
                    let (block, place) = (&self.blocks[self.places[column].0], self.places[column].1);
                    block.add_to(&block.basis.combine(&[place], &[1.0], &Threads::new(1)), 0, values);
                    values.iter_mut().for_each(|value| *value = finite(*value));
                }
            });
            return Matrix::from_storage(self.rows, columns.len(), Storage::Dense(values.into()));
        }
        let mut matrix = Indicators::new(self.rows, columns.len());
        for (block, listed) in self.by_blocks(columns) {
            // For each code, the positions that it has entries in, and their slots.
            let mut by_code = vec![(Vec::new(), Vec::new()); block.basis.rows() / block.width];
            for (position, place) in listed {
                for (slot, value) in block.basis.column(place).entries() {
                    let (positions, slots) = &mut by_code[slot / block.width];
                    positions.extend((positions.last() != Some(&position)).then_some(position));
                    slots.resize(positions.len() * block.width, 0.0);
                    slots[(positions.len() - 1) * block.width + slot % block.width] = value;
                }
            }
            for (row, &code) in block.codes.iter().enumerate() {
                let (positions, slots) = &by_code[code as usize];
                for (&position, slots) in positions.iter().zip(slots.chunks(block.width)) {
                    matrix.push(row, position, finite(block.entry(row, slots)));
                }
            }
        }
        matrix.finish().expect("the entries were made finite")
    }

    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], threads: &Threads) {
        let blocks = self.by_blocks(columns);
        for (vector, products) in vectors.chunks(self.rows.max(1)).zip(products.chunks_mut(columns.len().max(1))) {
            for ((block, listed), sums) in blocks.iter().zip(self.each(&blocks, threads, |own| own.0.sums(vector))) {
                listed.iter().for_each(|&(position, place)| products[position] = block.basis.column(place).dot(&sums));
            }
        }
    }

    fn multiply(&self, columns: &[usize], coefficients: &[f64], margins: &mut [f64], threads: &Threads) {
        let blocks = self.by_blocks(columns);
        for (output, margins) in margins.chunks_mut(self.rows.max(1)).enumerate() {
            let slots = |(block, listed): &Listed<'_>| {
                let mut slots = vec![0.0; block.basis.rows()];
                for &(position, place) in listed {
                    block.basis.column(place).add_to(coefficients[output * columns.len() + position], &mut slots);
                }
                slots
            };
            let slots = Vec::from_iter(blocks.iter().map(slots));
            threads.each_span(margins, (1, 2 * blocks.len()), |span, margins| {
                margins.fill(0.0);
                blocks.iter().zip(&slots).for_each(|((block, _), slots)| block.add_to(slots, span.start, margins));
            });
        }
    }

    fn moments(&self, columns: &[usize], weights: Option<&[f64]>, threads: &Threads) -> Vec<Moments> {
        let ones = vec![1.0; if weights.is_none() { self.rows } else { 0 }];
        let (weights, mut moments) = (weights.unwrap_or(&ones), vec![Moments::default(); columns.len()]);
        let total = kernels::sum(weights);
        let of_block = |(block, listed): &Listed<'_>| {
            let (sums, times, mut slots) = (block.sums(weights), block.squares(weights), vec![0.0; block.basis.rows()]);
            let of_column = |&(position, place): &(usize, usize)| {
                let (column, mut squares) = (block.basis.column(place), 0.0);
                column.add_to(1.0, &mut slots);
                column
                    .entries()
                    .for_each(|(slot, value)| times(slot, value, &mut |at, term| squares += term * slots[at]));
                column.add_to(-1.0, &mut slots);
                let squares = if squares < 0.0 { 0.0 } else { squares };
                let magnitudes = if column.stored() > 0 { magnitudes_at_most(squares, total) } else { 0.0 };
                (position, Moments { sum: column.dot(&sums), squares, magnitudes, stored: self.rows })
            };
            Vec::from_iter(listed.iter().map(of_column))
        };
        self.each(&self.by_blocks(columns), threads, of_block)
            .concat()
            .into_iter()
            .for_each(|(at, own)| moments[at] = own);
        moments
    }

    fn weighted_gram(&self, columns: &[usize], weights: &[f64], threads: &Threads) -> Symmetric {
        let (mut blocks, mut gram) = (self.by_blocks(columns), Symmetric::from_fn(columns.len(), |_, _| 0.0));
        // Where there is no table, each column on the right takes a pass.
        blocks.sort_by_key(|(_, listed)| std::cmp::Reverse(listed.len()));
        let pairs = Vec::from_iter(
            blocks.iter().enumerate().flat_map(|(at, left)| blocks[at..].iter().map(move |right| (left, right))),
        );
        for ((left, right), products) in
            pairs.iter().zip(self.each(&pairs, threads, |pair| self.cross(pair.0, pair.1, weights)))
        {
            let places = right.1.iter().flat_map(|column| left.1.iter().map(|row| (row.0, column.0)));
            places.zip(products).for_each(|((row, column), product)| gram.set(row, column, product));
        }
        gram
    }
}
