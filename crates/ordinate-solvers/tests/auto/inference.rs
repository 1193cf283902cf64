//! Standard errors, against their coverage in simulations.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{ErrorMethod, ErrorOptions, Inference, Parameter, Penalty, Problem};
use ordinate_solvers::{Auto, CrossValidation, Path};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{seeds, settings};

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (std::f64::consts::TAU * rng.random::<f64>()).cos()
}

/// Each column has a correlation of 0.7 with the last. The strength is chosen by cross-validation.
#[test]
#[expect(clippy::print_stdout, reason = "the manual quotes these shares")]
fn debiased_intervals_cover_among_more_features_than_rows() {
    let (rows, features, mut counts) = (200, 500, [[0.0; 2]; 2]);
    for seed in seeds(12) {
        let rng = &mut Rng::seed_from_u64(seed);
        let mut values = Vec::from_iter((0..rows * features).map(|_| normal(rng)));
        (rows..values.len()).for_each(|at| values[at] = 0.7 * values[at - rows] + 0.51_f64.sqrt() * values[at]);
        let (matrix, mut truth) = (Matrix::from_columns(rows, features, values).unwrap(), vec![0.0; features]);
        [(0, 1.0), (1, 1.0), (120, -1.0), (250, 0.5), (400, -0.5)]
            .into_iter()
            .for_each(|(at, value)| truth[at] = value);
        let targets = Vec::from_iter(matrix.times(&truth, &Threads::new(1)).into_iter().map(|mean| mean + normal(rng)));

        let parts = Problem::builder(&matrix, &targets);
        let plan = CrossValidation::default().path(Path::log_spaced(15, 0.03));
        let validation = plan.run(&Auto::default(), parts.clone(), &settings(1e-6)).unwrap();
        let problem = parts.penalty(Penalty::l1(validation.chosen().strength())).build().unwrap();
        let (mut options, model) = (ErrorOptions::default(), validation.fit().model());
        assert!(Inference::new(&problem, model, &options, &Threads::new(1), &|| false).is_err());
        options.method = ErrorMethod::Debiased;
        let inference = Inference::new(&problem, model, &options, &Threads::new(2), &|| false).unwrap();
        let intervals = inference.intervals(0.95);
        for (feature, value) in truth.into_iter().enumerate() {
            let own = intervals(&[(Parameter { output: 0, feature: Some(feature) }, 1.0)]).unwrap();
            for [covered, all] in &mut counts[..1 + usize::from(value != 0.0)] {
                (*covered, *all) = (*covered + f64::from((own.lower..=own.upper).contains(&value)), *all + 1.0);
            }
        }
    }
    let [of_all, of_true] = counts.map(|[covered, all]| covered / all);
    println!("the intervals cover {of_all:.3} of all the coefficients, and {of_true:.3} of the true ones");
    assert!((0.92..=0.98).contains(&of_all) && of_true >= 0.85);
}
