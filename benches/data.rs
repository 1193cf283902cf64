//! Seeded data for the benchmarks.

use ordinate::{Matrix, Threads};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Numbers that are uniform between −1 and 1.
pub fn vector(length: usize, seed: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..length).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// A dense matrix of such numbers.
pub fn dense(rows: usize, columns: usize) -> Matrix<'static> {
    Matrix::from_columns(rows, columns, vector(rows * columns, 1)).expect("the entries are finite")
}

/// A sparse matrix with `length` such numbers in each column, one in each band of rows.
pub fn sparse(rows: usize, columns: usize, length: usize) -> Matrix<'static> {
    let (mut random, band) = (Xoshiro256PlusPlus::seed_from_u64(2), rows / length);
    let row = |entry: usize| (entry % length * band + random.random_range(0..band)) as u32;
    let indices: Vec<u32> = (0..columns * length).map(row).collect();
    let starts: Vec<usize> = (0..=columns).map(|column| column * length).collect();
    Matrix::from_sparse_columns(rows, starts, indices, vector(columns * length, 3)).expect("the rows increase")
}

/// The margins of a model that uses every 50th column, with noise.
pub fn targets(matrix: &Matrix<'_>) -> Vec<f64> {
    let model: Vec<f64> = (0..matrix.columns()).map(|column| f64::from(column % 50 == 0)).collect();
    let noise = vector(matrix.rows(), 4);
    matrix.times(&model, &Threads::new(1)).iter().zip(noise).map(|(margin, noise)| margin + 0.3 * noise).collect()
}
