//! The same lasso from a dense faer matrix and from a sparse sprs one, neither of which is copied.
#![allow(clippy::print_stdout)]

use ordinate::{Matrix, Penalty, Problem, faer, sprs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dense = faer::mat![[1.0, 0.0], [2.0, 1.0], [0.0, 3.0]];
    let sparse = sprs::CsMatI::<f64, u32>::new_csc((3, 2), vec![0, 2, 4], vec![0, 1, 1, 2], vec![1.0, 2.0, 1.0, 3.0]);

    for matrix in [Matrix::from_faer(dense.as_ref())?, Matrix::from_sprs(sparse.view())?] {
        let problem = Problem::builder(&matrix, &[1.0, 4.0, 6.0]).penalty(Penalty::l1(0.1)).intercept(false).build()?;
        println!("{:.4?}", ordinate::solve(&problem)?.model().coefficients());
    }
    Ok(())
}
