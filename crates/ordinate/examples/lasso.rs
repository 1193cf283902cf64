//! A lasso from slices.
#![allow(clippy::print_stdout)]

use ordinate::{Matrix, Penalty, Problem};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rows = [1.0, 0.2, 3.0, 2.0, -0.1, 1.0, 3.0, 0.1, 2.0, 4.0, -0.2, 0.0];
    let matrix = Matrix::from_rows(4, 3, &rows)?;
    let problem = Problem::builder(&matrix, &[2.1, 3.9, 6.2, 7.8]).penalty(Penalty::l1(1.0)).build()?;
    let fit = ordinate::solve(&problem)?;

    println!("{}: objective {:.6}, gap {:?}", fit.status(), fit.objective(), fit.gap());
    println!("coefficients {:.3?}", fit.model().coefficients());
    println!("predictions  {:.3?}", fit.model().predict(&matrix)?);
    Ok(())
}
