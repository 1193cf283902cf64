//! The absolute, quantile and max losses.

use ordinate_linalg::faer::{self, prelude::Solve};
use ordinate_models::LossKind;
use ordinate_solvers::{Auto, Solver, Status};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, pick, seeds, settings};
use crate::known_answers::{check, instance};
use crate::properties::{check_certificates, check_path, for_random_instances};

const NONSMOOTH: [LossKind; 4] =
    [LossKind::Absolute, LossKind::Quantile { quantile: 0.01 }, LossKind::Quantile { quantile: 0.7 }, LossKind::Max];

#[test]
fn small_problems_have_their_exact_answers() {
    // No single coefficient can improve on 0 here.
    let trap = instance(&[[2.0, -2.0], [1.0, 1.0]], &[0.0, 2.0], LossKind::Absolute);
    check(Instance { intercept: false, ..trap }, &[1.0, 1.0], 0.0);
    let line = [[1.0], [2.0], [3.0], [4.0], [5.0], [6.0], [7.0]];
    check(instance(&line, &[2.0, 4.0, 6.0, 8.0, 100.0, 12.0, 14.0], LossKind::Absolute), &[2.0], 0.0);
    check(instance(&[[0.0], [1.0], [2.0]], &[0.0, 1.0, 4.0], LossKind::Max), &[2.0], -0.5);
    let lasso = instance(&[[1.0, 0.0], [0.0, 0.5]], &[3.0, 3.0], LossKind::Absolute);
    check(Instance { intercept: false, l1: 0.75, ..lasso }, &[3.0, 0.0], 0.0);
}

#[test]
fn fits_converge_and_no_gap_is_below_the_true_excess() {
    for_random_instances(800, &NONSMOOTH, |seed, instance| check_certificates(seed, instance, 1e-8));
}

#[test]
fn a_path_finds_the_optima_of_separate_fits() {
    for_random_instances(60, &NONSMOOTH, |_, instance| check_path(instance));
}

/// The least objective over the points where three of the objective's creases meet, for two features and an intercept.
fn best_vertex(instance: &Instance) -> f64 {
    let signed = |row: usize, sign: f64| {
        [instance.rows[row][0], instance.rows[row][1], 1.0, instance.targets[row]]
            .map(|entry| sign * instance.weights[row] * entry)
    };
    let mut planes: Vec<[f64; 4]> = (0..instance.rows.len()).map(|row| signed(row, 1.0)).collect();
    for (first, second) in (0..planes.len()).flat_map(|first| (0..first).map(move |second| (first, second))) {
        for sign in [-1.0, 1.0].into_iter().filter(|_| instance.loss == LossKind::Max) {
            planes.push(std::array::from_fn(|entry| signed(first, 1.0)[entry] + signed(second, sign)[entry]));
        }
    }
    for (feature, [first, second]) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
        let creases =
            [0.0, instance.lower[feature], instance.upper[feature]].into_iter().filter(|value| value.is_finite());
        planes.extend(creases.map(|value| [first, second, 0.0, value]));
    }
    let mut best = f64::INFINITY;
    for chosen in (0..planes.len()).flat_map(|i| (0..i).flat_map(move |j| (0..j).map(move |k| [i, j, k]))) {
        let normals = faer::Mat::from_fn(3, 3, |row, column| planes[chosen[row]][column]);
        let point = normals.partial_piv_lu().solve(faer::Col::from_fn(3, |row| planes[chosen[row]][3]));
        // The data are small integers, so a distant point comes from a singular system.
        if point.iter().all(|entry| entry.abs() < 1e4) {
            best = best.min(instance.objective(&instance.model(&[point[0], point[1]], point[2])));
        }
    }
    best
}

#[test]
fn degenerate_problems_match_an_enumeration_of_their_vertices() {
    for seed in seeds(300) {
        let rng = &mut Rng::seed_from_u64(seed);
        let (count, twins, span) = (rng.random_range(1..6), rng.random_bool(0.2), pick(rng, &[1, 2, 20]));
        let mut whole = || f64::from(rng.random_range(-span..=span));
        let rows =
            (0..count).map(|_| [whole(), whole()]).map(|[a, b]| vec![a, if twins { 2.0 * a } else { b }]).collect();
        let targets = (0..count).map(|_| whole()).collect();
        let mut instance = Instance::plain(rows, targets, pick(rng, &NONSMOOTH));
        instance.weights = (0..count).map(|_| pick(rng, &[1.0, 1.0, 2.0])).collect();
        (instance.l1, instance.sparse) = (pick(rng, &[0.0, 0.0, 0.5, 1.0]), rng.random());
        (instance.lower[0], instance.upper[1]) =
            (pick(rng, &[f64::NEG_INFINITY, 0.0, 1.0]), pick(rng, &[f64::INFINITY, 0.0]));
        // Equal targets make the default absolute tolerance zero.
        let settings = settings(1e-9).absolute_tolerance(1e-11);
        let fit = instance.with_problem(|problem| Auto::default().solve(problem, &settings).unwrap());
        let optimum = best_vertex(&instance);
        let excess = instance.objective(fit.model()) - optimum;
        assert_eq!(fit.status(), Status::Converged, "seed {seed}");
        assert!(
            excess.abs() <= 1e-9 * optimum + 1e-10 && fit.gap().unwrap() >= excess - 1e-12,
            "seed {seed}: {excess:e}"
        );
    }
}

#[test]
fn tall_and_wide_problems_are_certified_through_their_working_sets() {
    let shapes = [(6000, 3, 0.0), (4000, 2, 5.0), (25, 700, 0.3)];
    for (seed, (count, features, l1)) in seeds(12).flat_map(|seed| shapes.map(|shape| (seed, shape))) {
        let rng = &mut Rng::seed_from_u64(seed);
        let (whole, loss) = (seed % 3 == 0, NONSMOOTH[seed as usize % 4]);
        let mut entry =
            || if whole { f64::from(rng.random_range(0..3)) } else { rng.random_range(-1.0_f64..1.0).powi(3) };
        let rows: Vec<Vec<f64>> = (0..count).map(|_| (0..features).map(|_| entry()).collect()).collect();
        let targets = rows.iter().map(|row| 2.0 * row[0] + (1.0 + row[1]) * entry()).collect();
        let l1 = if loss == LossKind::Absolute { l1 } else { l1 / 30.0 };
        let instance = Instance { l1, sparse: seed % 2 == 1, ..Instance::plain(rows, targets, loss) };
        assert_eq!(check_certificates(seed, &instance, 1e-8), Ok(()), "seed {seed}, {count} rows");
    }
}

#[test]
fn a_faint_penalty_that_lets_every_row_be_fitted_is_certified() {
    for seed in 0..12 {
        let rng = &mut Rng::seed_from_u64(seed);
        let mut row = |_| Vec::from_iter((0..20).map(|at| rng.random_range(-1.0..1.0) * 10.0_f64.powi(at % 13 - 6)));
        let (rows, targets) = ((0..12).map(&mut row).collect(), (0..12).map(|row| f64::from(row * row)).collect());
        let wide = Instance { l1: 1e-7, ..Instance::plain(rows, targets, LossKind::Absolute) };
        let fit = wide.solve(1e-6);
        assert_eq!(fit.status(), Status::Converged, "seed {seed}");
        // While every row is fitted, the optimum is in proportion to the strength.
        let known = 1e-2 * Instance { l1: 1e-5, ..wide }.solve(1e-6).objective();
        assert!((fit.objective() / known - 1.0).abs() < 1e-3, "seed {seed}: {} for {known}", fit.objective());
    }
}
