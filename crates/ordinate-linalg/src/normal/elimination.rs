//! Solving with the levels of the largest factor eliminated.
//!
//! No two levels share a row, so their block of the Gram matrix is diagonal. Only its Schur complement, on the other
//! columns and any intercept, needs a dense factor.

use crate::cholesky::{SHIFTS, shifted};
use crate::internal::Hessian;
use crate::{Cholesky, Column, Matrix, Symmetric, Threads, costs, kernels};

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
        let mut levels = Vec::from_iter(order.drain(longest));
        if hessian.is_centred() {
            // Without its heaviest level a factor is far from the constant. Of all the levels, the last is the aliased one.
            order.splice(0..0, levels.pop());
            let share = |&at: &usize| hessian.means()[levels[at]].abs();
            let heaviest = (0..levels.len()).max_by(|left, right| share(left).total_cmp(&share(right)));
            order.splice(0..0, heaviest.map(|at| levels.remove(at)));
        }
        Self { levels, others: order }
    }

    pub(super) fn levels(&self) -> usize {
        self.levels.len()
    }

    /// That of [`Division::factor`], which is infinite if it would be too large, or the levels are too few to matter.
    pub(super) fn cost(&self, hessian: &Hessian<'_>) -> f64 {
        let (levels, others, threads) = (self.levels.len(), self.others.len(), &hessian.threads);
        let stored: usize = self.others.iter().map(|&at| hessian.packed().column(at).stored()).sum();
        let crossed = stored.min(levels * others);
        match (1..=2 * levels).contains(&others) {
            true => {
                hessian.packed().gram_cost_of(&self.others, 0, threads)
                    + costs::dense_gram(levels, others).min(costs::gram_by_rows(
                        crossed,
                        costs::pairs(crossed, levels),
                        others,
                    ))
                    + costs::cholesky(others)
                    + costs::fresh_memory(crossed)
            }
            false => f64::INFINITY,
        }
    }

    /// Of the Hessian plus a `ridge`.
    pub(super) fn factor(self, hessian: &Hessian<'_>, ridge: &[f64]) -> Option<Elimination> {
        let (packed, threads, first) = (hessian.packed(), hessian.threads.clone(), usize::from(hessian.is_centred()));
        let diagonal = |at: usize| {
            let values = packed.column(at).values();
            shifted(kernels::dot(values, values) + ridge[at], SHIFTS[0])
        };
        let scales = Vec::from_iter(self.levels.iter().map(|&at| diagonal(at).sqrt().recip()));
        let mut owners = vec![(0, 0.0); packed.rows()];
        for (level, (&at, scale)) in self.levels.iter().zip(&scales).enumerate() {
            packed.column(at).entries().for_each(|(row, value)| owners[row] = (level, value * scale));
        }
        let (constant, size) = (Column::dense(&hessian.roots), first + self.others.len());
        let column = |index: usize| index.checked_sub(first).map_or(constant, |at| packed.column(self.others[at]));
        let crossed = threads.collect(size, packed.stored() / size + scales.len(), |index| {
            let mut sums = vec![0.0; scales.len()];
            column(index).entries().for_each(|(row, value)| sums[owners[row].0] += owners[row].1 * value);
            Vec::from_iter(kernels::support(&sums).into_iter().map(|level| (level as u32, sums[level])))
        });
        let ends = crossed.iter().scan(0, |end, own| Some(*end + own.len()).inspect(|&next| *end = next));
        let starts = Vec::from_iter([0].into_iter().chain(ends));
        let (indices, values): (Vec<u32>, Vec<f64>) = crossed.into_iter().flatten().unzip();
        let cross = Matrix::from_sparse_columns(scales.len(), starts, indices, values).ok()?;

        let gram = packed.scaled_gram(&self.others, &vec![1.0; packed.rows()], &[], &threads);
        let total = kernels::dot(&hessian.roots, &hessian.roots);
        let mut complement = Symmetric::from_fn(size, |row, column| {
            match [row.min(column), row.max(column)].map(|index| index.checked_sub(first)) {
                [Some(row), Some(column)] if row == column => diagonal(self.others[row]),
                [Some(row), Some(column)] => gram.column(column)[row],
                [_, Some(column)] => total * hessian.means()[self.others[column]],
                _ => total,
            }
        });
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
    /// Of the complement.
    pub(crate) factor: Cholesky,
    threads: Threads,
}

impl Elimination {
    /// The position that a column of the complement has. The intercept comes first, and has none.
    pub(crate) fn position(&self, index: usize) -> Option<usize> {
        Some(self.division.others[index.checked_sub(self.factor.size() - self.division.others.len())?])
    }

    /// The levels' part of a forward solve for a `vector`, and what that leaves to the complement.
    pub(crate) fn reduce(&self, vector: &[f64]) -> [Vec<f64>; 2] {
        let first =
            Vec::from_iter(self.division.levels.iter().zip(&self.scales).map(|(&at, scale)| vector[at] * scale));
        let left = |(index, taken): (usize, f64)| self.position(index).map_or(0.0, |at| vector[at]) - taken;
        let second = self.cross.transpose_times(&first, &self.threads).into_iter().enumerate().map(left).collect();
        [first, second]
    }

    pub(crate) fn solve(&self, vector: &mut [f64]) {
        self.solve_by(|rest| self.factor.solve(rest), vector);
    }

    /// The same with another way to solve with the `complement`.
    pub(crate) fn solve_by(&self, complement: impl FnOnce(&mut [f64]), vector: &mut [f64]) {
        let [mut first, mut second] = self.reduce(vector);
        complement(&mut second);
        kernels::add_scaled(&mut first, -1.0, &self.cross.times(&second, &self.threads));
        kernels::update(&mut first, &self.scales, |entry, scale| entry * scale);
        let others = second.into_iter().enumerate().filter_map(|(index, entry)| Some((self.position(index)?, entry)));
        self.division.levels.iter().copied().zip(first).chain(others).for_each(|(at, entry)| vector[at] = entry);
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
        for (intercept, levels) in [(false, 41), (true, 39)] {
            let mut hessian = Hessian::new(matrix.view(), intercept, &threads);
            hessian.set(&Vec::from_iter((0..size).rev()), &Vec::from_iter((0..rows).map(|row| (row % 3) as f64)));
            let (division, ridge) = (Division::new(&hessian), Vec::from_iter((1..=size).map(|at| at as f64 / 10.0)));
            assert_eq!(division.levels.len(), levels);
            let target = Vec::from_iter((0..size).map(|at| (at as f64).sin()));
            let mut solved = target.clone();
            division.factor(&hessian, &ridge).unwrap().solve(&mut solved);
            for (at, product) in hessian.times(&solved).into_iter().enumerate() {
                assert!((product + ridge[at] * solved[at] - target[at]).abs() < 1e-8, "{at}");
            }
        }
    }
}
