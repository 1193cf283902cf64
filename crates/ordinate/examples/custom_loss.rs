//! A loss of one's own: expectile regression, which weighs errors by their sign.
#![allow(clippy::print_stdout)]

use ordinate::{Loss, Matrix, Penalty, Problem};

/// Half the squared error, times `level` where the target is above the margin and `1 − level` where it is below.
#[derive(Debug)]
struct Expectile {
    level: f64,
}

impl Expectile {
    /// An error and the slope that it causes have one sign, so this serves for both.
    fn curvature(&self, error: f64) -> f64 {
        if error < 0.0 { self.level } else { 1.0 - self.level }
    }
}

impl Loss for Expectile {
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        let error = margin - target;
        let curvature = self.curvature(error);
        [0.5 * curvature * error * error, curvature * error, curvature]
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target + 0.5 * slope * slope / self.curvature(slope)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let matrix = Matrix::from_columns(6, 1, vec![1.0, 1.0, 2.0, 2.0, 3.0, 3.0])?;
    let targets = [0.5, 1.5, 1.0, 3.0, 1.5, 4.5];
    for level in [0.1, 0.5, 0.9] {
        let problem = Problem::builder(&matrix, &targets).loss(Expectile { level }).penalty(Penalty::l1(0.01));
        let fit = ordinate::solve(&problem.build()?)?;
        println!("level {level}: slope {:.3}, {}", fit.model().coefficients()[0], fit.status());
    }
    Ok(())
}
