//! Single steps, read off fits that stop one iteration apart.

use ordinate_linalg::kernels;
use ordinate_sampling::Sampling;
use ordinate_solvers::{BlockSolver, Curvature, Fcd, Icd, Solver, Ucdc};

use crate::instance::{Instance, settings};
use crate::least_squares::{after, block_minimum, gradient, objective, regression};

const STEPS: u64 = 14;

/// Checks (18) for blocks of 12, and returns the largest part of its tolerance that a step used.
fn check_icd(instance: &Instance, icd: &Icd, (multiplicative, additive): (f64, f64)) -> f64 {
    let optimum = instance.solve(1e-13).objective();
    let icd = icd.clone().block_size(12).inexactness(multiplicative, additive).optimum(optimum);
    let mut draws = Sampling::serial(instance.features() / 12).unwrap().sampler(3, 0);
    let (mut before, mut used) = (after(instance, &icd, 3, 0), 0.0_f64);
    for iteration in 1..=STEPS {
        let first = 12 * draws.draw()[0];
        let block: Vec<usize> = (first..first + 12).collect();
        let next = after(instance, &icd, 3, iteration);
        assert!((0..next.len()).all(|feature| block.contains(&feature) || next[feature] == before[feature]));
        let (from, to) = (objective(instance, &before), objective(instance, &next));
        let (tolerance, rounding) = (multiplicative * (from - optimum) + additive, 1e-11 * (1.0 + from));
        let error = to - block_minimum(instance, &before, &block);
        assert!(
            to <= from + rounding && error <= tolerance + rounding,
            "{icd:?}, step {iteration}: {error} > {tolerance}"
        );
        (before, used) = (next, used.max(error / (tolerance + rounding)));
    }
    used
}

#[test]
fn icd_steps_on_smooth_blocks_meet_18() {
    for (seed, (rows, spread, l2)) in
        [(80, 1.0, 0.0), (40, 100.0, 0.0), (10, 10.0, 0.0), (20, 10.0, 0.5)].into_iter().enumerate()
    {
        let instance = Instance { l2, ..regression(rows, 36, spread, seed as u64) };
        for solver in [BlockSolver::ConjugateGradients, BlockSolver::Preconditioned] {
            let icd = Icd::default().block_solver(solver);
            let used =
                [(0.0, 0.1), (0.0, 1e-4), (0.02, 0.0), (1e-3, 1e-3)].map(|pair| check_icd(&instance, &icd, pair));
            assert!(used.iter().any(|&used| used > 1e-3), "the steps are not inexact: {used:?}");
        }
        check_icd(&instance, &Icd::default().block_solver(BlockSolver::Exact), (0.0, 0.0));
    }
}

#[test]
fn icd_steps_on_lasso_and_group_blocks_meet_18() {
    for seed in 0..2 {
        let plain = regression([60, 15][seed], 36, 10.0, seed as u64);
        let lasso = Instance { l1: 0.5, ..plain.clone() };
        let boxed = Instance { lower: vec![-0.05; 36], upper: vec![0.2; 36], ..lasso.clone() };
        let grouped = Instance { group: 0.5, labels: Some((0..36).map(|feature| feature / 4).collect()), ..plain };
        for instance in [lasso, boxed, grouped] {
            let used = [(0.0, 0.5), (0.0, 1e-5), (0.02, 0.0)].map(|pair| check_icd(&instance, &Icd::default(), pair));
            assert!(used.iter().any(|&used| used > 1e-5), "the steps are not inexact: {used:?}");
        }
    }
}

#[test]
fn icd_draws_blocks_by_their_probabilities() {
    let instance = regression(40, 6, 1.0, 0);
    let icd = Icd::default().blocks([9, 4, 9, 4, 9, 4]).block_probabilities([1.0, 4.0]);
    let moves_first = |&seed: &u64| {
        let moved: Vec<bool> = after(&instance, &icd, seed, 1).iter().map(|&value| value != 0.0).collect();
        assert_eq!(moved, [moved[0], !moved[0]].repeat(3));
        moved[0]
    };
    assert!((300..340).contains(&(0..400).filter(moves_first).count()));
}

#[test]
fn icd_works_harder_for_a_smaller_or_a_shrinking_tolerance() {
    let instance = regression(120, 90, 10.0, 1);
    let work = |icd: Icd| {
        let icd = icd.block_size(30).block_solver(BlockSolver::ConjugateGradients);
        instance.with_problem(|problem| icd.solve_with_effort(problem, &settings(0.0).max_iterations(60)).unwrap().1)
    };
    let loose = Icd::default().inexactness(0.0, 1.0);
    let counts = [loose.clone(), loose.inexactness_decay(0.5), Icd::default().inexactness(0.0, 1e-12)]
        .map(|icd| work(icd).inner_iterations());
    assert!(counts[0] < counts[1] && counts[1] < counts[2], "{counts:?}");
}

/// Both sides of (21) without η, from the definitions, for an elastic net and the Hessian's minor plus `shift`.
fn residuals(instance: &Instance, from: &[f64], to: &[f64], block: &[usize], shift: f64) -> f64 {
    let (slopes, l1, l2) = (gradient(instance, to), instance.l1, instance.l2);
    let square = |&feature: &usize| {
        let (value, slope) = (to[feature], slopes[feature] + shift * (to[feature] - from[feature]));
        let residual = value - (value - slope).signum() * ((value - slope).abs() - l1).max(0.0) / (1.0 + l2);
        let subgradient =
            if value == 0.0 { (residual - slope).clamp(-l1, l1) } else { l1 * value.signum() + l2 * value };
        // At the start only the residual counts.
        residual.powi(2) + f64::from(from != to) * (slope + subgradient - residual).powi(2)
    };
    block.iter().map(square).sum()
}

#[test]
fn fcd_steps_meet_20_and_21() {
    for (seed, (l1, l2)) in [(0.0, 0.0), (0.0, 2.0), (1.0, 0.0), (3.0, 0.3)].into_iter().enumerate() {
        let instance = Instance { l1, l2, ..regression(50, 36, 5.0, seed as u64) };
        for forcing in [0.9, 0.1, 1e-3] {
            let fcd = Fcd::default().block_size(12).shift(0.5).forcing(forcing);
            let mut draws = Sampling::nice(36, 12).unwrap().sampler(5, 0);
            let (mut before, mut used) = (vec![0.0; 36], 0.0_f64);
            for iteration in 1..=STEPS {
                // The model is the objective plus the shift's term, so every step is whole.
                let (block, next) = (draws.draw(), after(&instance, &fcd, 5, iteration));
                let square = kernels::sum_pairs(&next, &before, |next, before| (next - before).powi(2));
                assert!(objective(&instance, &next) + 0.25 * square < objective(&instance, &before));
                let allowed = forcing * forcing * residuals(&instance, &before, &before, block, 0.5);
                used = used.max(residuals(&instance, &before, &next, block, 0.5) / allowed);
                before = next;
            }
            assert!(1e-3 < used && used <= 1.0, "l1 {l1}, l2 {l2}, forcing {forcing}: {used}");
        }
    }
}

#[test]
fn fcd_halves_a_step_until_it_meets_22() {
    // With the identity as its model, the step on (3x − 3)²/2 from 0 is 9, and a part s of it meets (22) if s ≤ 2(1 −
    // θ)/9.
    let instance = Instance { rows: vec![vec![3.0]], targets: vec![3.0], ..regression(1, 1, 1.0, 0) };
    for (decrease, length) in [(1e-3, 0.125), (0.43, 0.125), (0.44, 0.0625)] {
        let fcd = Fcd::default().curvature(Curvature::Identity).sufficient_decrease(decrease);
        assert_eq!(after(&instance, &fcd, 0, 1), [9.0 * length]);
    }
    assert_eq!(after(&instance, &Fcd::default().curvature(Curvature::Scaled(18.0)), 0, 1), [0.5]);
}

#[test]
fn ucdc_divides_by_the_sum_of_its_blocks_constants() {
    let instance = Instance {
        rows: vec![vec![1.0, 0.0], vec![0.0, 2.0]],
        targets: vec![6.0, 3.0],
        l1: 1.0,
        ..regression(2, 2, 1.0, 0)
    };
    assert_eq!(after(&instance, &Ucdc::default().block_size(2), 0, 1), [1.0, 1.0]);
    assert_eq!(
        instance.with_problem(|problem| Ucdc::default()
            .solve(problem, &settings(1e-9))
            .unwrap()
            .model()
            .coefficients()),
        [5.0, 1.25]
    );
}
