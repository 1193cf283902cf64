//! Proves how near the optimum two models from elsewhere are.
#![allow(clippy::print_stdout)]

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{LossKind, Model, Penalty, Problem};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let matrix = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0])?;
    let problem = Problem::builder(&matrix, &[3.0, 1.0]).penalty(Penalty::l1(1.0)).intercept(false).build()?;

    for first in [1.5, 2.0] {
        let model = Model::new(2, [(0, first)], 0.0, LossKind::Squared)?;
        let certificate = problem.certify(&model, &Threads::new(1))?;
        let gap = certificate.gap().ok_or("there is no gap")?;
        println!("at ({first}, 0) the objective is {}, at most {gap:.3} above its minimum", certificate.objective());
        assert!(certificate.objective() - gap <= 3.0 && (gap == 0.0) == (first == 2.0));
    }
    Ok(())
}
