//! Watches a fit, and cancels it: `cargo run --example progress -- data/breast_cancer.csv`.
#![allow(clippy::print_stdout)]

use std::ops::ControlFlow;

use ordinate::{Auto, Logistic, Penalty, Problem, Settings, Solver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = ordinate::read(std::env::args_os().nth(1).ok_or("name a data file with two classes")?)?;
    let problem = Problem::builder(data.matrix(), data.targets()).loss(Logistic).standardize(true);
    let problem = problem.penalty(Penalty::l1(0.5)).build()?;

    // `Settings::cancel_on` does the same from another thread.
    let settings = Settings::default().on_progress(|progress| {
        println!("{:2}: objective {:.4}, gap {:.4?}", progress.iterations(), progress.objective(), progress.gap());
        if progress.iterations() < 4 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let fit = Auto::default().solve(&problem, &settings)?;
    println!("{}, at most {:.4?} above the minimum", fit.status(), fit.gap());
    Ok(())
}
