//! The linear term, under every solver.

use ordinate_models::{BlockPenalty, LossKind, Strength};
use ordinate_solvers::{Auto, Fcd, Icd, Pcdm, Prcd, Schedule, Solver, Status, Ucdc, zeroing_strength};

use crate::instance::{Instance, SMOOTH, settings};
use crate::properties::{check_certificates, for_random_instances};

fn solvers() -> [Box<dyn Solver>; 7] {
    [
        Box::new(Auto::default()),
        Box::new(Icd::default().block_size(2)),
        Box::new(Fcd::default()),
        Box::new(Ucdc::default()),
        Box::new(Pcdm::default()),
        Box::new(Pcdm::new(Schedule::default().monotone(true))),
        Box::new(Prcd::default()),
    ]
}

fn squares(rows: &[&[f64]], targets: &[f64], linear: &[f64]) -> Instance {
    let plain = Instance::plain(rows.iter().map(|row| row.to_vec()).collect(), targets.into(), LossKind::Squared);
    Instance { linear: linear.into(), intercept: false, ..plain }
}

#[test]
fn linear_terms_give_the_closed_forms() {
    let apart = squares(&[&[1.0, 0.0], &[0.0, 2.0]], &[3.0, 2.0], &[-2.0, 8.0]);
    let cases = [
        (apart.clone(), [5.0, -1.0]),
        (Instance { l1: 1.0, ..apart.clone() }, [4.0, -0.75]),
        (Instance { l2: 1.0, ..apart.clone() }, [2.5, -0.8]),
        (Instance { lower: vec![0.0; 2], ..apart.clone() }, [5.0, 0.0]),
        (Instance { lower: vec![-0.5; 2], upper: vec![1e30; 2], ..apart.clone() }, [5.0, -0.5]),
        // The objective starts at 0 and ends below it.
        (squares(&[&[1.0, 1.0], &[0.0, 1.0]], &[0.0, 0.0], &[-1.0, -3.0]), [-1.0, 2.0]),
        // The correlations at 0 are (3, 4), and the group's strength is 1.
        (
            Instance {
                group: 0.5_f64.sqrt(),
                labels: Some(vec![0, 0]),
                ..squares(&[&[1.0, 0.0], &[0.0, 1.0]], &[1.0, 0.0], &[-2.0, -4.0])
            },
            [2.4, 3.2],
        ),
        // Example 6.0 of P-RCD.
        (Instance { lower: vec![0.0; 2], ..squares(&[&[1.0, -1.0]], &[0.0], &[1.0, 1.0]) }, [0.0, 0.0]),
    ];
    for (instance, answer) in cases {
        let optimum = instance.objective(&instance.model(&answer, 0.0));
        for solver in solvers() {
            let fit = instance.with_problem(|problem| solver.solve(problem, &settings(1e-9))).unwrap();
            let (excess, name) = (instance.objective(fit.model()) - optimum, solver.name());
            assert_eq!(fit.status(), Status::Converged, "{name} for {answer:?}: {fit:?}");
            assert!((-1e-12..=fit.gap().unwrap() + 1e-12).contains(&excess), "{name} for {answer:?}: {fit:?}");
            assert!((fit.objective() - optimum - excess).abs() < 1e-12);
        }
    }
    let zeroing =
        apart.with_problem(|problem| zeroing_strength(problem, Strength::L1, &settings(1e-9)).map(|found| found.0));
    assert_eq!(zeroing.unwrap(), 5.0);
}

#[test]
fn a_linear_term_that_outweighs_the_rest_has_no_minimiser() {
    let twins = squares(&[&[1.0, 1.0], &[2.0, 2.0], &[0.5, 0.5]], &[1.0, -1.0, 1.0], &[1.0, -1.0]);
    let cases = [
        twins.clone(),
        Instance { l1: 0.9, ..twins.clone() },
        Instance { l1: 0.5, intercept: true, loss: LossKind::Logistic, ..twins.clone() },
        Instance { group: 0.5, labels: Some(vec![0, 0]), ..twins.clone() },
        squares(&[&[1.0, 0.0], &[2.0, 0.0]], &[1.0, 1.0], &[0.0, 1.0]),
        Instance { intercept: true, ..squares(&[&[1.0, 3.0], &[2.0, 3.0]], &[1.0, 0.0], &[0.0, 1.0]) },
        // No slope of this loss exceeds 0.5.
        Instance { loss: LossKind::Huber { delta: 0.5 }, ..squares(&[&[1.0], &[1.0]], &[0.0, 1.0], &[1.1]) },
    ];
    for (case, instance) in cases.iter().enumerate() {
        for solver in solvers() {
            let fit = instance.with_problem(|problem| solver.solve(problem, &settings(1e-6))).unwrap();
            assert_eq!(
                (fit.status(), fit.gap()),
                (Status::NoMinimiser, Some(f64::INFINITY)),
                "{case}: {}",
                solver.name()
            );
        }
    }
    assert_eq!(Instance { l1: 1.1, ..twins }.solve(1e-9).status(), Status::Converged);
}

#[test]
fn gaps_are_true_under_a_linear_term() {
    for_random_instances(300, &SMOOTH, |seed, instance| check_certificates(seed, &instance.clone().tilted(seed), 1e-6));
    // Free columns that only faded rows tell apart can leave a fit without a gap, which must be rare.
    let has_no_gap = |&seed: &u64| Instance::random(seed, &SMOOTH).tilted(seed).solve(1e-6).gap().is_none();
    assert!((0..100).filter(has_no_gap).count() <= 3);
}

#[test]
fn nearly_dependent_columns_are_solved_under_a_linear_term() {
    let powers = |year: i32| (1..=4).map(|power| f64::from(year).powi(power)).collect();
    let targets = vec![3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0, 5.0, 3.0, 5.0, 8.0];
    let plain = Instance::plain((2000..2012).map(powers).collect(), targets, LossKind::Squared);
    let fit = Instance { linear: vec![1e-8, 0.0, 0.0, 0.0], intercept: true, ..plain }.solve(1e-6);
    // From the normal equations in exact fractions.
    let excess = fit.objective() - 14.126_097_441;
    assert_eq!(fit.status(), Status::Converged);
    assert!((-1e-8..=fit.gap().unwrap() + 1e-8).contains(&excess), "{fit:?}");
}

#[test]
fn a_slight_term_on_twin_columns_is_not_taken_for_rounding() {
    let (rows, targets) = ([1e9, 2e9, 3e9].map(|entry| [entry; 2]), [3.0, 1.0, 4.0]);
    let twins = squares(&rows.each_ref().map(|row| &row[..]), &targets, &[1e-7, 0.0]);
    let instance = Instance { lower: vec![-1e4; 2], upper: vec![1e4; 2], ..twins };
    // The twins part until one meets its bound, and their sum fits the targets.
    let optimum = 13.0 - 17.0 * 17.0 / 28.0 - 1e-3;
    for solver in solvers() {
        let fit = instance.with_problem(|problem| solver.solve(problem, &settings(1e-6).max_iterations(200))).unwrap();
        assert!(fit.gap().unwrap() >= fit.objective() - optimum - 1e-9, "{}: {fit:?}", solver.name());
    }
}

#[test]
fn a_linear_term_moves_columns_whose_rows_have_no_curvature() {
    let plain = squares(&[&[0.0, 0.0, -1.0], &[2.0, -1.0, -3.0]], &[1.0, -1.0], &[-2.0, 1.0, -3.0]);
    let fit = Instance { loss: LossKind::SquaredHinge, l1: 0.1, lower: vec![0.0; 3], ..plain }.solve(1e-9);
    assert!(fit.status() == Status::Converged && (fit.objective() + 1.79125).abs() < 1e-8, "{fit:?}");
}

#[test]
fn the_public_penalty_holds_the_linear_term() {
    Instance { l1: 1.0, ..squares(&[&[1.0, 0.0]], &[0.0], &[0.5, -3.0]) }.with_problem(|problem| {
        let (penalty, mut values) = (problem.penalty(0..2), [4.0, 1.0]);
        assert_eq!((penalty.value(&values), penalty.change(&[0.0, 1.0], &values)), (4.0, 6.0));
        assert_eq!((penalty.conjugate(&[1.0, -2.5]), penalty.conjugate(&[0.0, 0.0])), (0.0, f64::INFINITY));
        penalty.prox(&mut values, 2.0);
        assert_eq!(values, [1.0, 5.0]);
    });
}

#[test]
fn bad_linear_terms_are_refused() {
    let plain = squares(&[&[1.0, 0.0]], &[0.0], &[0.5, -3.0]);
    for (instance, says) in [
        (Instance { linear: vec![1.0], ..plain.clone() }, "2 linear terms are needed"),
        (Instance { linear: vec![1.0, f64::NAN], ..plain.clone() }, "entry 1 of the linear terms"),
        (Instance { loss: LossKind::Absolute, ..plain }, "does not work with the absolute"),
    ] {
        instance.with_share(None, |problem| assert!(problem.unwrap_err().to_string().contains(says)));
    }
}
