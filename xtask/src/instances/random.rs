//! The random numbers and matrices that instances are made of.

use std::f64::consts::TAU;

use ordinate::Matrix;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Result;

pub type Stream = Xoshiro256PlusPlus;

/// Far along from the streams that the solvers take from the same seed.
pub fn stream(seed: u64) -> Stream {
    let mut stream = Stream::seed_from_u64(seed);
    stream.long_jump();
    stream
}

/// A standard normal number, by Box and Muller's transform.
pub fn normal(stream: &mut Stream) -> f64 {
    (-2.0 * (1.0 - stream.random::<f64>()).ln()).sqrt() * (TAU * stream.random::<f64>()).cos()
}

/// A sparse matrix in which each entry of a column is present with probability `density(column)`.
pub fn sparse(
    rows: usize,
    columns: usize,
    stream: &mut Stream,
    density: impl Fn(usize) -> f64,
    mut value: impl FnMut(&mut Stream) -> f64,
) -> Result<Matrix<'static>> {
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in 0..columns {
        // The gaps between entries are geometric, so a column costs its entries and not its rows.
        let rate = (-density(column).clamp(f64::MIN_POSITIVE, 1.0)).ln_1p();
        let gap = |stream: &mut Stream| ((1.0 - stream.random::<f64>()).ln() / rate) as usize;
        let mut row = gap(stream);
        while row < rows {
            indices.push(row as u32);
            values.push(value(stream));
            row = gap(stream).saturating_add(row + 1);
        }
        starts.push(indices.len());
    }
    Ok(Matrix::from_sparse_columns(rows, starts, indices, values)?)
}
