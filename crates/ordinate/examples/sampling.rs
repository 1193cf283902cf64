//! PCDM under three samplings: `cargo run --example sampling -- data/breast_cancer.csv`.
#![allow(clippy::print_stdout)]

use ordinate::{Logistic, Pcdm, Penalty, Problem, SamplingKind, Schedule, Settings, Solver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = ordinate::read(std::env::args_os().nth(1).ok_or("name a data file with two classes")?)?;
    let problem = Problem::builder(data.matrix(), data.targets()).loss(Logistic).standardize(true);
    let problem = problem.penalty(Penalty::l1(20.0)).build()?;

    for sampling in [SamplingKind::Nice, SamplingKind::Independent, SamplingKind::Shuffle] {
        let solver = Pcdm::new(Schedule::default().sampling(sampling.clone()).batch(4));
        let fit = solver.solve(&problem, &Settings::default().tolerance(1e-3).seed(7))?;
        println!("{sampling:?}: {} after {} iterations", fit.status(), fit.iterations());
    }
    Ok(())
}
