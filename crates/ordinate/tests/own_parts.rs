//! An outsider's penalty or datafit gets the paths, standardisation and cross-validation that the built-in ones do.

use ordinate::jobs::{Inputs, Source, Spec, Task, run};
use ordinate::{
    Auto, BlockPenalty, CrossValidation, Datafit, Groups, Matrix, Observations, Path, Problem, ProblemBuilder,
    Settings, Validation,
};

#[derive(Debug, Clone)]
struct Absolute;

impl BlockPenalty for Absolute {
    fn value(&self, values: &[f64]) -> f64 {
        values[0].abs()
    }

    fn prox(&self, values: &mut [f64], step: f64) {
        values[0] -= values[0].clamp(-step, step);
    }

    fn conjugate(&self, correlations: &[f64]) -> f64 {
        if correlations[0].abs() <= 1.0 + 1e-12 { 0.0 } else { f64::INFINITY }
    }

    fn feasible_scale(&self, correlations: &[f64]) -> f64 {
        correlations[0].abs().recip().min(1.0)
    }
}

#[derive(Debug)]
struct Squares;

impl Datafit for Squares {
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        curvatures.copy_from_slice(rows.weights);
        (0..margins.len()).for_each(|row| slopes[row] = rows.weights[row] * (margins[row] - rows.targets[row]));
        (0..margins.len()).map(|row| 0.5 * slopes[row] * (margins[row] - rows.targets[row])).sum()
    }

    fn conjugate(&self, slopes: &[f64], rows: Observations<'_>) -> f64 {
        let counted = (0..slopes.len()).filter(|&row| rows.weights[row] > 0.0);
        counted.map(|row| slopes[row] * (rows.targets[row] + 0.5 * slopes[row] / rows.weights[row])).sum()
    }
}

fn data() -> (Matrix<'static>, Vec<f64>) {
    let entry = |row: usize, column: usize| ((row * row + 1) as f64 * (column + 2) as f64).sin();
    let values = Vec::from_iter((0..300).map(|at| 1.0 + entry(at % 50, at / 50) * (1 + at / 50).pow(2) as f64));
    let targets = (0..50).map(|row| entry(row, 0) - entry(row, 4) + entry(row, 50)).collect();
    (Matrix::from_columns(50, 6, values).unwrap(), targets)
}

fn validate(parts: ProblemBuilder<'_>) -> Validation {
    let plan = CrossValidation::default().path(Path::log_spaced(12, 0.01));
    plan.run(&Auto::default(), parts, &Settings::default().tolerance(1e-12)).unwrap()
}

#[track_caller]
fn assert_alike(own: &Validation, built_in: &Validation) {
    let numbers = |validation: &Validation| {
        let scores = validation.scores().iter().flat_map(|score| [score.strength(), score.loss()]);
        Vec::from_iter(scores.chain(validation.fit().model().coefficients()).chain([validation.fit().objective()]))
    };
    let (own, built_in) = (numbers(own), numbers(built_in));
    assert_eq!(own.len(), built_in.len());
    assert!(
        own.iter().zip(&built_in).all(|(own, known)| (own - known).abs() < 1e-5 * known.abs().max(1.0)),
        "{own:?} {built_in:?}"
    );
}

#[test]
fn a_lasso_of_ones_own_parts_is_the_lasso() {
    let (matrix, targets) = data();
    for standardize in [false, true] {
        let parts = Problem::builder(&matrix, &targets).standardize(standardize);
        let lasso = validate(parts.clone());
        assert_alike(&validate(parts.clone().block_penalties(Groups::consecutive(1), vec![Absolute; 6])), &lasso);
        assert_alike(&validate(parts.datafit(Squares)), &lasso);
    }
}

#[test]
fn a_job_takes_them_too() {
    let (matrix, targets) = data();
    let parts = Problem::builder(&matrix, &targets);
    let mut spec = Spec { task: Task::Cv, ..Spec::default() };
    (spec.path.steps, spec.solver.tol) = (Some(12), Some(1e-12));
    let validate = |parts: ProblemBuilder<'_>| {
        run(&spec, Inputs::new(Source::Parts(parts.into())), &()).unwrap().validation.unwrap()
    };
    let lasso = validate(parts.clone());
    assert_alike(&validate(parts.clone().block_penalties(Groups::consecutive(1), vec![Absolute; 6])), &lasso);
    assert_alike(&validate(parts.datafit(Squares)), &lasso);
}
