//! Every status, and the truth of the certificate under each.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use ordinate_models::{Error, LossKind};
use ordinate_solvers::{Auto, Fit, Path, Settings, Solver, Status};

use crate::instance::{Instance, settings};
use crate::known_answers::instance;

fn hard() -> Instance {
    let rows = (0..40).map(|row| (0..60).map(|column| f64::from((row + 1) * (column + 2)).sin()).collect()).collect();
    let classes = (0..40).map(|row| f64::from(row * row + 1).cos().signum()).collect();
    Instance { l1: 0.05, ..Instance::plain(rows, classes, LossKind::Logistic) }
}

fn solve(instance: &Instance, settings: &Settings) -> Result<Fit, Error> {
    instance.with_problem(|problem| Auto::default().solve(problem, settings))
}

#[test]
fn a_fit_that_stops_early_says_why_and_has_a_true_gap() {
    let after_two = |progress: &ordinate_solvers::Progress| match progress.iterations() {
        2 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    for instance in [hard(), Instance { l1: 0.0, l2: 0.01, ..hard() }] {
        let optimum = instance.solve(1e-12).objective();
        for (settings, status, iterations) in [
            (settings(1e-12).max_iterations(1), Status::IterationLimit, 1),
            (settings(1e-12).time_limit(Duration::ZERO), Status::TimeLimit, 0),
            (settings(1e-12).cancel_on(Arc::new(true.into())), Status::Interrupted, 0),
            (settings(1e-12).on_progress(after_two), Status::Interrupted, 2),
        ] {
            let fit = solve(&instance, &settings).unwrap();
            assert_eq!((fit.status(), fit.iterations()), (status, iterations));
            assert!(fit.gap().unwrap() >= instance.objective(fit.model()) - optimum);
        }
    }
}

#[test]
fn a_tolerance_below_rounding_ends_soon() {
    let fit = solve(&hard(), &settings(0.0).absolute_tolerance(0.0)).unwrap();
    assert!(fit.status() == Status::Stalled || fit.gap() == Some(0.0));
    assert!(fit.iterations() < 100 && fit.gap().unwrap() < 1e-12 * fit.objective());
}

#[test]
fn bad_settings_are_errors() {
    assert!(matches!(solve(&hard(), &settings(f64::NAN)), Err(Error::Parameter { .. })));
    let narrow = instance(&[[1.0]], &[1.0], LossKind::Squared).solve(1e-6).into_model();
    assert!(matches!(solve(&hard(), &settings(1e-6).warm_start(narrow)), Err(Error::Length { .. })));
    for path in [Path::log_spaced(0, 0.1), Path::log_spaced(5, 0.0), Path::new([1.0, -1.0])] {
        let fits = hard().with_problem(|problem| path.solve(&Auto::default(), problem, &settings(1e-6)));
        assert!(matches!(fits, Err(Error::Parameter { .. })));
    }
}

#[test]
fn a_warm_start_changes_the_time_but_not_the_optimum() {
    let instance = Instance { loss: LossKind::Exponential, ..hard() };
    let best = instance.solve(1e-10);
    let again =
        |tolerance| solve(&instance, &settings(tolerance).warm_start(best.model().clone())).unwrap().iterations();
    // A model's own slopes prove only about the root of its excess.
    assert_eq!(again(1e-5), 0);
    assert!(again(1e-9) <= 2 && best.iterations() > 4);
    let from_overflow = solve(&instance, &settings(1e-10).warm_start(instance.model(&[1e6; 60], 0.0))).unwrap();
    assert!((from_overflow.objective() / best.objective() - 1.0).abs() < 2e-10);
}

#[test]
fn an_objective_that_falls_for_ever_is_named() {
    let apart = instance(&[[1.0], [2.0], [-1.0], [-3.0]], &[1.0, 1.0, -1.0, -1.0], LossKind::Logistic);
    // The classes overlap only where the first feature is 1, which the intercept must help to express.
    let rows = [[1.0, 0.3], [1.0, 0.5], [1.0, -0.2], [1.0, 0.9], [1.0, 0.4], [0.0, 0.1], [0.0, 0.7]];
    let partly = instance(&rows, &[1.0, -1.0, -1.0, 1.0, 1.0, 1.0, 1.0], LossKind::Logistic);
    for endless in [
        apart.clone(),
        Instance { loss: LossKind::Exponential, lower: vec![0.0], ..apart.clone() },
        partly.clone(),
        Instance { l1: 0.01, factors: vec![0.0, 1.0], ..partly.clone() },
        Instance { loss: LossKind::Poisson, targets: vec![1.0, 3.0, 0.0, 2.0, 5.0, 0.0, 0.0], ..partly.clone() },
        Instance { loss: LossKind::Poisson, targets: vec![0.0; 7], l1: 1.0, ..partly.clone() },
    ] {
        assert_eq!(endless.solve(1e-6).status(), Status::NoMinimiser, "{endless:?}");
    }
    let outlier = instance(&[[1.0], [-1.0], [2.0], [-2.0], [1e9]], &[-1.0, 1.0, 1.0, -1.0, 1.0], LossKind::Logistic);
    for attained in [
        outlier,
        Instance { upper: vec![50.0], ..apart.clone() },
        Instance { l2: 1e-9, ..apart.clone() },
        Instance { loss: LossKind::SquaredHinge, ..apart },
        Instance { intercept: false, ..partly },
    ] {
        assert_eq!(attained.solve(1e-6).status(), Status::Converged, "{attained:?}");
    }
}
