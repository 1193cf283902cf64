//! Solving with the levels of the largest factor eliminated.
//!
//! No two levels share a row, so their block of the Gram matrix is diagonal. Only its Schur complement, on the other
//! columns, needs a dense factor.

use crate::cholesky::{SHIFTS, shifted};
use crate::internal::Hessian;
use crate::{Cholesky, Matrix, Threads, costs, kernels};

/// The positions of a Hessian's columns, in two lists.
#[derive(Debug)]
pub(crate) struct Division {
    levels: Vec<usize>,
    others: Vec<usize>,
}

impl Division {
    /// The levels are the longest run of the source's neighbouring columns that share no row.
    pub(super) fn new(hessian: &Hessian<'_>) -> Self {
        let (packed, mut order) = (hessian.packed(), Vec::from_iter(0..hessian.columns().len()));
        order.sort_unstable_by_key(|&position| hessian.columns()[position]);
        // For each row, where a run could start without the last column that has it.
        let (mut ends, mut start, mut longest) = (vec![0; packed.rows()], 0, 0..0);
        for (&position, end) in order.iter().zip(1..=u32::MAX) {
            let rows = packed.column(position).entries().map(|(row, _)| std::mem::replace(&mut ends[row], end));
            start = rows.fold(start, u32::max);
            longest = std::cmp::max_by_key(start as usize..end as usize, longest, std::ops::Range::len);
        }
        Self { levels: order.drain(longest).collect(), others: order }
    }

    /// That of [`Division::factor`], which is infinite if it would be too large, or the levels are too few to matter.
    pub(super) fn cost(&self, hessian: &Hessian<'_>) -> f64 {
        let (levels, others, threads) = (self.levels.len(), self.others.len(), &hessian.threads);
        match levels * others <= costs::MAX_SPARSE_ENTRIES && (1..=2 * levels).contains(&others) {
            true => {
                hessian.packed().gram_cost_of(&self.others, 0, threads)
                    + costs::dense_gram(levels, others)
                    + costs::cholesky(others)
                    + costs::fresh_memory(levels * others)
            }
            false => f64::INFINITY,
        }
    }

    /// Of the packed columns' Gram matrix plus a `ridge`.
    pub(super) fn factor(self, hessian: &Hessian<'_>, ridge: &[f64]) -> Option<Elimination> {
        let (packed, threads) = (hessian.packed(), hessian.threads.clone());
        let diagonal = |at: usize| shifted(kernels::norm(packed.column(at).values()).powi(2) + ridge[at], SHIFTS[0]);
        let scales = Vec::from_iter(self.levels.iter().map(|&at| diagonal(at).sqrt().recip()));
        let mut owners = vec![(0, 0.0); packed.rows()];
        for (level, (&at, scale)) in self.levels.iter().zip(&scales).enumerate() {
            packed.column(at).entries().for_each(|(row, value)| owners[row] = (level, value * scale));
        }
        let mut products = kernels::zeros(scales.len() * self.others.len());
        threads.map(products.chunks_mut(scales.len()).zip(&self.others), |(sums, &at)| {
            packed.column(at).entries().for_each(|(row, value)| sums[owners[row].0] += owners[row].1 * value);
        });
        let cross = Matrix::from_columns(scales.len(), self.others.len(), products).ok()?;

        let mut complement = packed.scaled_gram(&self.others, &vec![1.0; packed.rows()], &[], &threads);
        self.others.iter().enumerate().for_each(|(index, &at)| complement.set(index, index, diagonal(at)));
        complement.add_scaled(-1.0, &cross.gram(&threads));
        Some(Elimination {
            factor: Cholesky::approximate(&complement, &threads)?,
            division: self,
            scales,
            cross,
            threads,
        })
    }
}

/// A Cholesky factor whose first block is diagonal.
#[derive(Debug)]
pub(crate) struct Elimination {
    division: Division,
    /// The inverse of that block, and the transpose of the one below it.
    scales: Vec<f64>,
    cross: Matrix<'static>,
    factor: Cholesky,
    threads: Threads,
}

impl Elimination {
    pub(crate) fn solve(&self, vector: &mut [f64]) {
        let Self { division: Division { levels, others }, scales, cross, factor, threads } = self;
        let mut first = Vec::from_iter(levels.iter().zip(scales).map(|(&at, scale)| vector[at] * scale));
        let mut second = cross.transpose_times(&first, threads);
        second.iter_mut().zip(others).for_each(|(entry, &at)| *entry = vector[at] - *entry);
        factor.solve(&mut second);
        kernels::add_scaled(&mut first, -1.0, &cross.times(&second, threads));
        kernels::update(&mut first, scales, |entry, scale| entry * scale);
        levels.iter().zip(first).chain(others.iter().zip(second)).for_each(|(&at, entry)| vector[at] = entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_inverts_the_gram_matrix_of_crossed_factors() {
        let (rows, size, threads) = (600, 52, Threads::new(1));
        let row = |row: usize| [(row, row % 7, 1.0), (row, 7 + row * row % 41, 2.0), (row, 48 + row / 150, -0.5)];
        let matrix = Matrix::from_triplets(rows, size, (0..rows).flat_map(row)).unwrap();
        let mut hessian = Hessian::new(matrix.view(), false, &threads);
        hessian.set(&Vec::from_iter((0..size).rev()), &Vec::from_iter((0..rows).map(|row| (row % 3) as f64)));
        let (division, ridge) = (Division::new(&hessian), Vec::from_iter((1..=size).map(|at| at as f64 / 10.0)));
        assert_eq!(division.levels.len(), 41);
        let target = Vec::from_iter((0..size).map(|at| (at as f64).sin()));
        let mut solved = target.clone();
        division.factor(&hessian, &ridge).unwrap().solve(&mut solved);
        for (at, product) in hessian.times(&solved).into_iter().enumerate() {
            assert!((product + ridge[at] * solved[at] - target[at]).abs() < 1e-8, "{at}");
        }
    }
}
