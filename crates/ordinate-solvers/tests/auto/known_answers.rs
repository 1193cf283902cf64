//! Problems whose solution has a closed form, or is built in.

use ordinate_linalg::faer::{self, prelude::SolveLstsq};
use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{Logistic, Loss, LossKind, Penalty, Problem};
use ordinate_solvers::{Auto, Solver, Status};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, settings};

pub fn instance<const FEATURES: usize>(rows: &[[f64; FEATURES]], targets: &[f64], loss: LossKind) -> Instance {
    Instance::plain(rows.iter().map(|row| row.to_vec()).collect(), targets.to_vec(), loss)
}

fn identity(targets: [f64; 2]) -> Instance {
    Instance { intercept: false, ..instance(&[[1.0, 0.0], [0.0, 1.0]], &targets, LossKind::Squared) }
}

#[track_caller]
pub fn check(instance: Instance, coefficients: &[f64], intercept: f64) {
    for sparse in [false, true] {
        let fit = Instance { sparse, ..instance.clone() }.solve(1e-12);
        assert_eq!(fit.status(), Status::Converged);
        let found = fit.model().coefficients();
        assert!(found.iter().zip(coefficients).all(|(a, b)| (a - b).abs() <= 1e-5 * b.abs()), "{found:?}");
        assert!((fit.model().intercept() - intercept).abs() <= 1e-5 * (1.0 + intercept.abs()), "{fit:?}");
    }
}

#[test]
fn the_identity_gives_each_proximal_map() {
    check(Instance { l1: 1.0, ..identity([3.0, 1.0]) }, &[2.0, 0.0], 0.0);
    check(Instance { l1: 1.0, l2: 1.0, ..identity([3.0, -5.0]) }, &[1.0, -2.0], 0.0);
    check(Instance { l1: 1.0, factors: vec![0.0, f64::INFINITY], ..identity([3.0, 3.0]) }, &[3.0, 0.0], 0.0);
    check(Instance { lower: vec![0.0; 2], upper: vec![2.0; 2], ..identity([3.0, -1.0]) }, &[2.0, 0.0], 0.0);
    let grouped = |targets| Instance { group: 0.5_f64.sqrt(), labels: Some(vec![0, 0]), ..identity(targets) };
    check(grouped([3.0, 4.0]), &[2.4, 3.2], 0.0);
    check(Instance { l1: 1.0, ..grouped([4.0, -5.0]) }, &[2.4, -3.2], 0.0);
    check(Instance { lower: vec![0.0; 2], ..grouped([3.0, -4.0]) }, &[2.0, 0.0], 0.0);
}

#[test]
fn awkward_columns_have_their_exact_answers() {
    let squared = LossKind::Squared;
    let constant = instance(&[[1.0, 0.1], [-1.0, 0.1], [1.0, 0.1], [-1.0, 0.1]], &[5.0, 1.0, 5.0, 1.0], squared);
    check(Instance { l1: 2.0, standardize: true, ..constant.clone() }, &[1.5, 0.0], 3.0);
    check(constant, &[2.0, 0.0], 3.0);
    let twins = instance(&[[1.0, 1.0], [-1.0, -1.0]], &[2.0, -2.0], squared);
    check(Instance { l2: 2.0, ..twins }, &[2.0 / 3.0; 2], 0.0);
    let clock = instance(&[[1_700_000_001.0], [1_699_999_999.0]], &[5.0, 1.0], squared);
    check(Instance { l1: 1.0, ..clock }, &[1.5], 3.0 - 2.55e9);
    for scale in [1.0, 1e100, 1e-100] {
        let classes = instance(&[[scale], [-scale]], &[1.0, -1.0], LossKind::Logistic);
        check(Instance { l1: 0.5 * scale, ..classes }, &[3.0_f64.ln() / scale], 0.0);
    }
    check(instance(&[[], []], &[1.0, 3.0], squared), &[], 2.0);
}

#[test]
fn an_indicator_gives_each_groups_own_fit() {
    let rows = [[0.0], [0.0], [0.0], [1.0], [1.0], [1.0]];
    let (classes, two) = ([1.0, -1.0, -1.0, 1.0, 1.0, -1.0], 2.0_f64.ln());
    check(instance(&rows, &classes, LossKind::Logistic), &[2.0 * two], -two);
    check(instance(&rows, &classes, LossKind::Exponential), &[two], -two / 2.0);
    check(instance(&rows, &classes, LossKind::SquaredHinge), &[2.0 / 3.0], -1.0 / 3.0);
    check(instance(&rows, &[0.0, 1.0, 5.0, 2.0, 4.0, 6.0], LossKind::Poisson), &[two], two);
    check(instance(&rows, &[0.0, 0.0, 90.0, 7.0, 7.0, -90.0], LossKind::Huber { delta: 1.0 }), &[6.0], 0.5);
}

#[test]
fn least_squares_matches_qr_where_the_normal_equations_fail() {
    // Powers up to 12 have a condition number near 10⁹.
    let rng = &mut Rng::seed_from_u64(1);
    let powers = faer::Mat::from_fn(200, 13, |row, power| (row as f64 / 199.0).powi(power as i32));
    let targets: Vec<f64> = (0..200).map(|_| rng.random_range(-1.0..1.0)).collect();
    let column = faer::ColRef::from_slice(&targets);
    let optimum = 0.5 * (&powers * powers.qr().solve_lstsq(column) - column).squared_norm_l2();
    let matrix = Matrix::from_faer(powers.as_ref()).unwrap();
    let problem = Problem::builder(&matrix, &targets).intercept(false).build().unwrap();
    let fit = Auto::default().solve(&problem, &settings(1e-9)).unwrap();
    assert_eq!(fit.status(), Status::Converged);
    assert!((fit.objective() / optimum - 1.0).abs() < 1e-7, "{} against {optimum}", fit.objective());
}

#[test]
fn a_large_lasso_finds_its_planted_solution_with_the_same_bits_each_time() {
    // Columns are scaled so that a chosen residual meets the optimality conditions of a chosen solution.
    let (rng, rows, features) = (&mut Rng::seed_from_u64(2), 3000, 20_000);
    let residual: Vec<f64> = (0..rows).map(|_| rng.random_range(-1.0..1.0)).collect();
    let (mut targets, mut entries, mut optimum) = (residual.clone(), Vec::new(), 0.0);
    for feature in 0..features {
        let column: Vec<(usize, f64)> =
            (0..20).map(|_| (rng.random_range(0..rows), rng.random_range(-1.0..1.0))).collect();
        let correlation: f64 = column.iter().map(|&(row, value)| value * residual[row]).sum();
        let active = feature % 20 == 0 && correlation.abs() > 0.3;
        let scale =
            if active { 1.0 / correlation.abs() } else { (rng.random_range(0.1..0.99) / correlation.abs()).min(1.0) };
        let coefficient = f64::from(active) * correlation.signum() * rng.random_range(0.1..1.0);
        optimum += coefficient.abs();
        for (row, value) in column {
            entries.push((row, feature, scale * value));
            targets[row] += scale * value * coefficient;
        }
    }
    optimum += residual.iter().map(|r| r * r / 2.0).sum::<f64>();
    let matrix = Matrix::from_triplets(rows, features, entries).unwrap();
    let problem = Problem::builder(&matrix, &targets).intercept(false).penalty(Penalty::l1(1.0)).build().unwrap();
    let solve =
        |threads: usize| Auto::default().solve(&problem, &settings(1e-10).threads(&Threads::new(threads))).unwrap();
    for fit in [solve(1), solve(3)] {
        assert_eq!(fit.status(), Status::Converged);
        assert!((fit.objective() / optimum - 1.0).abs() < 2e-10);
    }
    assert_eq!(solve(3).model(), solve(3).model());
}

#[test]
fn a_users_own_loss_needs_two_methods() {
    #[derive(Debug)]
    struct Cosh;
    impl Loss for Cosh {
        fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
            let residual = margin - target;
            [residual.cosh() - 1.0, residual.sinh(), residual.cosh()]
        }
        fn conjugate(&self, slope: f64, target: f64) -> f64 {
            slope * (slope.asinh() + target) - slope.hypot(1.0) + 1.0
        }
    }
    let matrix = Matrix::from_rows(2, 1, &[1.0, -1.0]).unwrap();
    let problem = Problem::builder(&matrix, &[4.0, -2.0]).loss(Cosh).penalty(Penalty::l1(2.0)).build().unwrap();
    let fit = Auto::default().solve(&problem, &settings(1e-12)).unwrap();
    assert_eq!(fit.status(), Status::Converged);
    assert!((fit.model().values()[0] - (3.0 - 1.0_f64.asinh())).abs() < 1e-5);
}

#[test]
fn large_sparse_ridge_problems_have_a_zero_gradient() {
    // Too large to factor: these go by dual coordinate descent, and by conjugate gradients in kernel form.
    let rng = &mut Rng::seed_from_u64(3);
    let mut word = || (3000.0 * rng.random_range(0.0_f64..1.0).powi(4)) as usize;
    let entries: Vec<_> = (0..12_000).map(|entry| (entry / 12, word(), 0.3)).collect();
    let classes: Vec<f64> = (0..1000).map(|_| if word() < 100 { 1.0 } else { -1.0 }).collect();
    let (matrix, threads) = (Matrix::from_triplets(1000, 3000, entries).unwrap(), Threads::new(1));
    let builder = Problem::builder(&matrix, &classes).penalty(Penalty::l2(0.5));
    for problem in [builder.clone().build().unwrap(), builder.loss(Logistic).build().unwrap()] {
        let fit = Auto::default().solve(&problem, &settings(1e-12)).unwrap();
        let margins = fit.model().margins(&matrix).unwrap();
        let slopes: Vec<f64> = margins.iter().zip(&classes).map(|(&z, &b)| problem.loss().expand(z, b)[1]).collect();
        let gradient = matrix.transpose_times(&slopes, &threads).into_iter().zip(fit.model().coefficients());
        assert_eq!((fit.status(), fit.iterations()), (Status::Converged, 1));
        assert!(
            gradient.map(|(slope, x)| slope + 0.5 * x).chain([slopes.iter().sum()]).all(|entry| entry.abs() < 1e-3)
        );
    }
}
