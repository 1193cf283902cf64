//! Follows a lasso as its penalty weakens.
#![allow(clippy::print_stdout)]

use ordinate_linalg::Matrix;
use ordinate_models::{Problem, Strength};
use ordinate_solvers::{Auto, Path, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let matrix = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0])?;
    let problem = Problem::builder(&matrix, &[4.0, 1.5]).intercept(false).build()?;
    let fits = Path::log_spaced(3, 0.25).solve(&Auto::default(), &problem, &Settings::default())?;

    for (step, fit) in fits.iter().enumerate() {
        println!("l1 {}: {:?}", fit.strength(Strength::L1), fit.model().coefficients());
        assert_eq!(fit.model().indices().len(), step);
    }
    Ok(())
}
