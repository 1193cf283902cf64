//! Chooses a penalty along a path: `cargo run --example cross_validation -- data/breast_cancer.csv`.
#![allow(clippy::print_stdout)]

use ordinate::{Auto, CrossValidation, Logistic, Path, Problem, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = ordinate::read(std::env::args_os().nth(1).ok_or("name a data file with two classes")?)?;
    let problem = Problem::builder(data.matrix(), data.targets()).loss(Logistic).standardize(true);
    let validation = CrossValidation::default().path(Path::log_spaced(12, 0.001));
    let chosen = validation.run(&Auto::default(), problem, &Settings::default())?;

    for score in chosen.scores() {
        println!("l1 {:8.3}: held-out loss {:.4} ± {:.4}", score.strength(), score.loss(), score.standard_error());
    }
    println!("l1 {:.3} is best, with {} features", chosen.best().strength(), chosen.fit().model().indices().len());
    Ok(())
}
