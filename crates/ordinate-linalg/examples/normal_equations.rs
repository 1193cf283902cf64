//! Fits a line by the normal equations.
#![allow(clippy::print_stdout)]

use ordinate_linalg::{Cholesky, Matrix, Threads};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let matrix = Matrix::from_rows(3, 2, &[1.0, 0.0, 1.0, 1.0, 1.0, 2.0])?;
    let threads = Threads::new(1);
    let mut line = matrix.transpose_times(&[1.0, 3.0, 5.0], &threads);
    Cholesky::new(&matrix.gram(&threads)).ok_or("the Gram matrix overflows")?.solve(&mut line);

    println!("y = {:.3} + {:.3}·x", line[0], line[1]);
    assert!((line[0] - 1.0).abs() < 1e-9 && (line[1] - 2.0).abs() < 1e-9);
    Ok(())
}
