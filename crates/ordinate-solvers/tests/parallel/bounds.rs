//! Observed iterations against the theorems, on problems whose constants are known.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use ordinate_linalg::{Matrix, Symmetric, Threads};
use ordinate_models::smoothing::EuclideanSmoothing;
use ordinate_models::{Penalty, Problem, Quantile};
use ordinate_sampling::bounds::{self, Convexity, Goal};
use ordinate_sampling::{Blocks, DualNorm, Sampling, StepRule, Structure};
use ordinate_solvers::{Auto, Pcdm, Prcd, Schedule, Settings, Solver, Spcdm};

use crate::instance;

const ROWS: usize = 60;
const BLOCKS: usize = 20;
const BATCH: usize = 4;
const SEEDS: u64 = 20;
const RISK: f64 = 0.1;

/// The objective after `iterations`, for each seed.
fn objectives(solver: &dyn Solver, problem: &Problem<'_>, iterations: f64) -> Vec<f64> {
    let settings = Settings::default().tolerance(0.0).absolute_tolerance(0.0).max_iterations(iterations.ceil() as u64);
    (0..SEEDS).map(|seed| solver.solve(problem, &settings.clone().seed(seed)).unwrap().objective()).collect()
}

fn assert_reached(solver: &dyn Solver, problem: &Problem<'_>, iterations: f64, level: f64) {
    let misses = |iterations| objectives(solver, problem, iterations).iter().filter(|&&found| found > level).count();
    assert!(misses(iterations) as f64 <= RISK * SEEDS as f64, "{solver:?} misses after {iterations}");
    assert_eq!(misses(2.0), SEEDS as usize, "the goal is too easy to test anything");
}

/// The rule's curvatures, and the strong convexity of least squares in their norm.
fn constants(matrix: &Matrix<'_>, rule: StepRule, sampling: &Sampling) -> (Vec<f64>, f64) {
    let (blocks, threads) = (Blocks::singletons(BLOCKS), Threads::new(1));
    let structure = Structure::new(matrix, &blocks).unwrap();
    let weights = structure.curvatures(rule, sampling, &DualNorm::euclidean(ROWS), &threads).unwrap();
    let gram = matrix.gram(&threads);
    let scaled =
        Symmetric::from_fn(BLOCKS, |row, column| gram.column(column)[row] / (weights[row] * weights[column]).sqrt());
    (weights, scaled.eigen().unwrap().0[0])
}

fn damping(matrix: &Matrix<'_>, rule: StepRule, sampling: &Sampling) -> f64 {
    let degree = Structure::new(matrix, &Blocks::singletons(BLOCKS)).unwrap().row_degree();
    rule.damping(degree, sampling, &DualNorm::euclidean(ROWS)).unwrap()
}

#[test]
fn smooth_fits_stay_within_the_bounds() {
    let (matrix, targets, _) = instance(ROWS, BLOCKS, 8);
    let problem = Problem::builder(&matrix, &targets).intercept(false).penalty(Penalty::l1(0.2)).build().unwrap();
    let optimum = Auto::default().solve(&problem, &Settings::default().tolerance(1e-13)).unwrap().objective();
    let (excess, sampling) = (problem.null_objective() - optimum, Sampling::nice(BLOCKS, BATCH).unwrap());
    let [rough, fine] =
        [0.05, 1e-6].map(|part| (Goal::new(excess, part * excess, RISK).unwrap(), optimum + part * excess));
    let schedule = || Schedule::default().batch(BATCH);

    // Theorem 16 of SPCDM. Strong convexity also bounds the level set.
    let loss = constants(&matrix, StepRule::Nice, &Sampling::serial(BLOCKS).unwrap()).1;
    let cases = [
        (StepRule::Nice, Convexity::Strong { loss, penalty: 0.0 }, fine),
        (StepRule::Uniform, Convexity::Plain { diameter: 2.0 * (2.0 * excess / loss).sqrt() }, rough),
    ];
    for (rule, convexity, (goal, level)) in cases {
        let iterations = bounds::smoothed_iterations(&sampling, damping(&matrix, rule, &sampling), convexity, goal);
        assert_reached(&Pcdm::new(schedule().step_rule(rule)), &problem, iterations.unwrap(), level);
    }

    // (7.5) and (7.8) of P-RCD, for PCDM1.
    let degree = Structure::new(&matrix, &Blocks::singletons(BLOCKS)).unwrap().row_degree();
    let progress = bounds::uniform_progress(&sampling, degree, loss / degree as f64).unwrap();
    for iterations in [5, 40, 200] {
        let found = objectives(&Pcdm::new(schedule().step_rule(StepRule::Uniform)), &problem, iterations as f64);
        let (mean, radius) = (found.iter().sum::<f64>() / SEEDS as f64 - optimum, (2.0 * excess / loss).sqrt());
        assert!(mean <= bounds::uniform_expected_excess(&sampling, degree, radius, excess, iterations).unwrap());
        assert!(mean <= (1.0 - progress).powi(iterations as i32) * excess);
    }

    // Theorems 4.2, 5.1 and 5.5 of P-RCD, and their corollaries. Strong convexity gives κ₁ = 2/σ.
    let (solver, convexity) = (Prcd::new(schedule()), constants(&matrix, StepRule::Rows, &sampling).1);
    let radius = (2.0 * excess / convexity).sqrt();
    let strong = bounds::strongly_convex_progress(&sampling, convexity).unwrap();
    for iterations in [5, 40, 200] {
        let mean = objectives(&solver, &problem, iterations as f64).iter().sum::<f64>() / SEEDS as f64 - optimum;
        assert!(mean <= bounds::expected_excess(&sampling, radius, excess, iterations).unwrap());
        assert!(mean <= (1.0 - strong).powi(iterations as i32) * excess);
    }
    assert_reached(&solver, &problem, bounds::sublinear_iterations(&sampling, radius, rough.0).unwrap(), rough.1);
    for progress in [strong, bounds::error_bound_progress(&sampling, 2.0 / convexity, 0.0, radius).unwrap()] {
        assert_reached(&solver, &problem, fine.0.at_linear_rate(progress).unwrap(), fine.1);
    }
}

#[test]
fn a_smoothed_fit_stays_within_theorem_17() {
    let (matrix, targets, _) = instance(ROWS, BLOCKS, 8);
    let builder = Problem::builder(&matrix, &targets).intercept(false).loss(Quantile::absolute());
    let problem = builder.penalty(Penalty::l2(1.0)).build().unwrap();
    let reference = Spcdm::default().solve(&problem, &Settings::default().tolerance(1e-4)).unwrap();
    let (floor, sampling) = (reference.objective() - reference.gap().unwrap(), Sampling::nice(BLOCKS, BATCH).unwrap());
    let excess = problem.null_objective() - floor;
    let accuracy = 0.05 * excess;
    let weights = constants(&matrix, StepRule::Nice, &Sampling::serial(BLOCKS).unwrap()).0;
    let iterations = bounds::nonsmooth_iterations(
        &sampling,
        damping(&matrix, StepRule::Nice, &sampling),
        EuclideanSmoothing::new(&problem).unwrap().prox_bound(),
        Convexity::Strong { loss: 0.0, penalty: 1.0 / weights.into_iter().fold(0.0, f64::max) },
        Goal::new(excess, accuracy, RISK).unwrap(),
    );
    let solver = Spcdm::new(Schedule::default().batch(BATCH)).accuracy(accuracy);
    assert_reached(&solver, &problem, iterations.unwrap(), floor + accuracy);
}

#[test]
fn prcd_never_raises_the_objective() {
    let (matrix, targets, _) = instance(ROWS, BLOCKS, 30);
    let problem = Problem::builder(&matrix, &targets).penalty(Penalty::l1(0.2)).build().unwrap();
    let trace = Arc::new(Mutex::new(Vec::new()));
    let sink = trace.clone();
    let settings = Settings::default().on_progress(move |progress| {
        sink.lock().unwrap().push(progress.objective());
        ControlFlow::Continue(())
    });
    Prcd::new(Schedule::default().batch(BLOCKS).check_every(1)).solve(&problem, &settings).unwrap();
    let trace = trace.lock().unwrap();
    assert!(trace.len() > 20 && trace.is_sorted_by(|before, after| *after <= before * (1.0 + 1e-14)));
}

#[test]
fn prcd_divides_each_slope_by_the_constants_of_its_rows() {
    let entries = [(0, 0, 1.0), (0, 1, 2.0), (1, 1, 3.0), (2, 2, 1.0)];
    let matrix = Matrix::from_triplets(3, 3, entries).unwrap();
    let problem = Problem::builder(&matrix, &[1.0, 1.0, 4.0]).intercept(false).build().unwrap();
    let fit = Prcd::new(Schedule::default().batch(3)).solve(&problem, &Settings::default().max_iterations(1)).unwrap();
    // The rows' squared norms are 5, 9 and 1.
    for (found, expected) in fit.model().coefficients().into_iter().zip([1.0 / 5.0, 5.0 / 14.0, 4.0]) {
        assert!((found - expected).abs() < 1e-12, "{found} is not {expected}");
    }
}
