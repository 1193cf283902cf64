//! A symmetric matrix as `QTQᵀ`, with which each multiple of the identity that is added costs a square and not a cube.

use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::matrix::split;
use crate::product::multiply;
use crate::{Symmetric, Threads, kernels};

/// The reflections that are applied together, and the columns of `Q` that a thread forms at a time.
const BLOCK: usize = 64;
const STRIP: usize = 192;

/// `T` is tridiagonal and `Q` orthogonal, by Householder's reflections.
#[derive(Debug)]
pub struct Tridiagonal {
    diagonal: Vec<f64>,
    below: Vec<f64>,
    basis: Vec<f64>,
}

/// `T + shift·I` as `LDLᵀ`.
#[derive(Debug)]
pub struct Shifted {
    /// The entry of `L` to the left of each diagonal one, and 0 for the first.
    pub multipliers: Vec<f64>,
    /// `D`.
    pub pivots: Vec<f64>,
}

impl Tridiagonal {
    /// Reduces a `matrix`.
    pub fn new(matrix: &Symmetric, threads: &Threads) -> Self {
        let (size, mut lower) = (matrix.size(), kernels::zeros(matrix.size().pow(2)));
        lower
            .chunks_mut(size.max(1))
            .enumerate()
            .for_each(|(at, own)| own[at..].copy_from_slice(&matrix.column(at)[at..]));
        let (mut diagonal, mut below) = (Vec::new(), Vec::new());
        // A reflection `I − vvᵀ` takes `vwᵀ + wvᵀ` from the rest. That waits for the next one's product, to share its pass.
        let (mut last, mut pull) = (vec![0.0; size], vec![0.0; size]);
        for step in 0..size {
            threads.heed_stop();
            let (column, mut rest) = lower[step * size..].split_at_mut(size);
            kernels::add_scaled(&mut column[step..], -pull[step], &last[step..]);
            kernels::add_scaled(&mut column[step..], -last[step], &pull[step..]);
            diagonal.push(std::mem::take(&mut column[step]));
            below.push(reflect(&mut column[step + 1..]));
            let (next, first) = (&*column, step + 1);
            let spans = split(size - first, |at| size - first - at, 0, threads).into_iter();
            let parts = spans.map(|span| (rest.split_off_mut(..span.len() * size).unwrap_or_default(), span));
            let products = threads.map(parts, |(columns, span)| {
                let mut product = vec![0.0; size];
                for (column, at) in columns.chunks_mut(size).zip(first + span.start..) {
                    update_and_multiply(&mut column[at..], [&last[at..], &pull[at..], &next[at..]], &mut product[at..]);
                }
                product
            });
            pull = threads.total(products);
            pull.resize(size, 0.0);
            let along = kernels::dot(&pull, next);
            kernels::add_scaled(&mut pull, -0.5 * along, next);
            last.copy_from_slice(next);
        }
        Self { diagonal, below, basis: accumulate(MatRef::from_column_major_slice(&lower, size, size), threads) }
    }

    /// `Q`.
    pub fn basis(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.basis, self.diagonal.len(), self.diagonal.len())
    }

    /// Factors a semidefinite one under a positive `shift`, which no pivot can then be below.
    pub fn shifted(&self, shift: f64) -> Shifted {
        let (mut multipliers, mut pivots) = (Vec::new(), Vec::<f64>::new());
        for (at, entry) in self.diagonal.iter().enumerate() {
            let (left, pivot) = at.checked_sub(1).map_or((0.0, 1.0), |last| (self.below[last], pivots[last]));
            multipliers.push(left / pivot);
            pivots.push((entry + shift - left / pivot * left).max(shift));
        }
        Shifted { multipliers, pivots }
    }
}

impl Shifted {
    /// Replaces a `vector` by the inverse times it.
    pub fn solve(&self, vector: &mut [f64]) {
        (1..vector.len()).for_each(|at| vector[at] -= self.multipliers[at] * vector[at - 1]);
        kernels::update(vector, &self.pivots, |entry, pivot| entry / pivot);
        (1..vector.len()).rev().for_each(|at| vector[at - 1] -= self.multipliers[at] * vector[at]);
    }
}

/// Replaces a `vector` by the `v` whose reflection leaves only its first entry, and returns what that becomes.
fn reflect(vector: &mut [f64]) -> f64 {
    let largest = kernels::max_pairs(vector, vector, |entry, _| entry.abs());
    if largest == 0.0 {
        return 0.0;
    }
    vector.iter_mut().for_each(|entry| *entry /= largest);
    let length = kernels::norm(vector).copysign(vector[0]);
    vector[0] += length;
    let scale = (length * vector[0]).sqrt().recip();
    vector.iter_mut().for_each(|entry| *entry *= scale);
    -length * largest
}

/// For a `column` from its diagonal down: takes its part of `last·pullᵀ + pull·lastᵀ` away, and then adds to the
/// `product` with `next` both its part and its mirror image's.
fn update_and_multiply(column: &mut [f64], [last, pull, next]: [&[f64]; 3], product: &mut [f64]) {
    let (own_last, own_pull, own_next) = (last[0], pull[0], next[0]);
    kernels::vectorised(
        #[inline(always)]
        || subtract_and_add(column, product, (last, pull), [own_last, own_pull, own_next]),
    );
    product[0] += kernels::dot(&column[1..], &next[1..]);
}

#[inline(always)]
fn subtract_and_add(column: &mut [f64], product: &mut [f64], (last, pull): (&[f64], &[f64]), own: [f64; 3]) {
    for ((entry, sum), (last, pull)) in column.iter_mut().zip(product).zip(last.iter().zip(pull)) {
        let updated = *entry - (last * own[1] + pull * own[0]);
        (*entry, *sum) = (updated, *sum + updated * own[2]);
    }
}

/// The product of the `reflections`. A block `V` of them is `I − VU⁻¹Vᵀ`, where `U` is `VᵀV` above a unit diagonal.
fn accumulate(reflections: MatRef<'_, f64>, threads: &Threads) -> Vec<f64> {
    let size = reflections.nrows();
    let blocks = threads.map((0..size).step_by(BLOCK), |first| {
        let vectors = reflections.get(first.., first..size.min(first + BLOCK));
        let (mut upper, mut solved) = (Mat::zeros(vectors.ncols(), vectors.ncols()), -vectors.transpose());
        multiply(upper.as_mut(), Accum::Replace, vectors.transpose(), vectors);
        upper.diagonal_mut().fill(1.0);
        solve_upper_triangular_in_place(upper.as_ref(), solved.as_mut(), Par::Seq);
        (first, vectors, solved)
    });
    let mut basis = kernels::zeros(size * size);
    basis.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
    threads.map(basis.chunks_mut(STRIP * size.max(1)).enumerate(), |(strip, columns)| {
        let width = columns.len() / size;
        let mut columns = MatMut::from_column_major_slice_mut(columns, size, width);
        // Later blocks meet only zeros.
        for (first, vectors, solved) in blocks.iter().rev().filter(|block| block.0 < strip * STRIP + width) {
            threads.heed_stop();
            let (rows, mut along) = (columns.as_mut().get_mut(*first.., ..), Mat::zeros(vectors.ncols(), width));
            multiply(along.as_mut(), Accum::Replace, solved.as_ref(), rows.as_ref());
            multiply(rows, Accum::Add, *vectors, along.as_ref());
        }
    });
    basis
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shifted_systems_are_solved_in_the_basis() {
        for (size, threads) in [(1, 1), (2, 1), (7, 3), (203, 1), (203, 3)] {
            // Semidefinite, with an empty row.
            let entry =
                |row: usize, column: usize| if row.min(column) == 3 { 0.0 } else { 1.0 + row.min(column) as f64 };
            let matrix =
                Symmetric::from_fn(size, |row, column| if row.max(column) == 3 { 0.0 } else { entry(row, column) });
            let reduced = Tridiagonal::new(&matrix, &Threads::new(threads).dividing_all());
            let target = faer::Col::from_fn(size, |at| (at as f64).cos());
            let mut rotated = Vec::from_iter((reduced.basis().transpose() * &target).iter().copied());
            reduced.shifted(0.5).solve(&mut rotated);
            let solved = reduced.basis() * faer::ColRef::from_slice(&rotated);
            assert!((matrix.view() * &solved + 0.5 * &solved - target).norm_max() < 1e-10, "{size}");
        }
    }
}
