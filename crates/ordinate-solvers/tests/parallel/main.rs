//! PCDM, SPCDM and P-RCD.

mod allocation;
mod bounds;
mod error_bound;
mod optima;
mod schedules;
mod sets;
mod threads;

use ordinate_linalg::{Matrix, Threads};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A matrix with up to `per_column` entries in each column, noisy targets of a linear model, and their signs.
fn instance(rows: usize, columns: usize, per_column: usize) -> (Matrix<'static>, Vec<f64>, Vec<f64>) {
    let mut stream = Xoshiro256PlusPlus::seed_from_u64(5);
    let entry = |at: usize| (stream.random_range(0..rows), at / per_column, stream.random_range(-1.0..1.0));
    let matrix = Matrix::from_triplets(rows, columns, Vec::from_iter((0..columns * per_column).map(entry))).unwrap();
    let truth = Vec::from_iter((0..columns).map(|column| if column % 3 == 0 { 1.0 } else { 0.0 }));
    let mut targets = matrix.times(&truth, &Threads::new(1));
    targets.iter_mut().for_each(|target| *target += stream.random_range(-0.8..1.2));
    let classes = targets.iter().map(|target| target.signum()).collect();
    (matrix, targets, classes)
}
