//! Problems large enough to reach each of `auto`'s methods and its threads, in every layout.

use std::cell::RefCell;
use std::fmt::{Debug, Write};

use ordinate_linalg::{DenseView, Threads};
use ordinate_models::LossKind::{self, Absolute, Logistic, Max, Squared, SquaredHinge};
use ordinate_models::{Problem, Strength};
use ordinate_solvers::{Auto, Direct, EachTarget, Path, Solver, Status};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Event, Metadata, Subscriber};

use crate::instance::{Instance, settings};
use crate::layouts::{for_layouts, rounded};
use crate::reference;

thread_local! {
    /// The events of this thread, if it asks for them.
    static LOG: RefCell<Option<String>> = const { RefCell::new(None) };
}

struct Recorder;

impl Subscriber for Recorder {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        LOG.with_borrow(Option::is_some)
    }
    fn event(&self, event: &Event<'_>) {
        LOG.with_borrow_mut(|log| {
            let log = log.get_or_insert_default();
            event.record(&mut |field: &Field, value: &dyn Debug| write!(log, "{field}={value:?} ").unwrap());
            log.push('\n');
        });
    }
    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

/// The events of a `task` on this thread.
pub fn log_of(task: impl FnOnce()) -> String {
    tracing::subscriber::set_global_default(Recorder).ok();
    LOG.set(Some(String::new()));
    task();
    LOG.take().unwrap()
}

/// Each row has about `density` of the features, within `band` of the diagonal, and they share a part of this size.
fn instance(loss: LossKind, (rows, features): (usize, usize), density: f64, band: usize, shared: f64) -> Instance {
    let rng = &mut Rng::seed_from_u64((rows * features) as u64);
    let mut row = |row: usize| -> Vec<f64> {
        let (common, centre) = (shared * rng.random_range(-1.0..1.0), row * features / rows);
        let mut entry = |feature: usize| match feature.abs_diff(centre) <= band && rng.random_bool(density) {
            true => common + rng.random_range(-1.0..1.0),
            false => 0.0,
        };
        (0..features).map(&mut entry).collect()
    };
    let rows: Vec<Vec<f64>> = (0..rows).map(&mut row).collect();
    let mut target = |row: &Vec<f64>| {
        let signal = row.iter().step_by(3).sum::<f64>() - row.iter().skip(1).step_by(3).sum::<f64>();
        let noisy = signal + rng.random_range(-2.0..2.0);
        if loss.classifies() { noisy.signum() } else { noisy }
    };
    let targets = rows.iter().map(&mut target).collect();
    rounded(&Instance { sparse: density < 1.0 || band < features, ..Instance::plain(rows, targets, loss) })
}

fn scattered(loss: LossKind, shape: (usize, usize), density: f64) -> Instance {
    instance(loss, shape, density, usize::MAX, 0.0)
}

/// Indicators of crossed factors with so many `levels` each, and uneven weights.
fn crossed(rows: usize, levels: &[usize]) -> Instance {
    let rng = &mut Rng::seed_from_u64(rows as u64);
    let effects = Vec::from_iter((0..levels.iter().sum()).map(|_| rng.random_range(-1.0..1.0)));
    let mut factor = |count: usize| {
        let level = rng.random_range(0..count);
        (0..count).map(move |at| f64::from(at == level))
    };
    let rows: Vec<Vec<f64>> = (0..rows).map(|_| levels.iter().flat_map(|&count| factor(count)).collect()).collect();
    let target = |row: &Vec<f64>| 5.0 + ordinate_linalg::kernels::dot(row, &effects) + rng.random_range(-2.0..2.0);
    let (targets, weights) = (rows.iter().map(target).collect(), (0..rows.len()).map(|row| (row % 4) as f64).collect());
    rounded(&Instance { sparse: true, weights, ..Instance::plain(rows, targets, Squared) })
}

/// Each fit of a path over `strengths` converges with a true gap, by a separate fit. Returns the path's log.
fn check_path(instance: &Instance, strengths: &[f64]) -> String {
    let mut fits = Vec::new();
    let solve = |problem: &Problem<'_>| {
        Path::new(strengths.to_vec()).solve(&Auto::default(), problem, &settings(1e-7)).unwrap()
    };
    let log = log_of(|| fits = instance.with_problem(solve));
    assert_eq!(fits.len(), strengths.len());
    for fit in fits.iter().step_by(4) {
        let alone =
            Instance { l1: fit.strength(Strength::L1), group: fit.strength(Strength::Group), ..instance.clone() };
        let (found, known) = (alone.objective(fit.model()), alone.objective(alone.solve(1e-11).model()));
        assert!(fit.status() == Status::Converged && (found / fit.objective() - 1.0).abs() < 1e-9, "{fit:?}");
        assert!(found - fit.gap().unwrap() <= known * (1.0 + 1e-12), "{found} for {known}");
    }
    log
}

/// Every layout reaches the reference's optimum, on 1, 3 and 16 threads, and a matrix logs all of `expected`.
fn check(instance: Instance, expected: &[&str]) {
    check_on(&[1, 3, 16], &instance, expected);
}

fn check_on(threads: &[usize], instance: &Instance, expected: &[&str]) {
    tracing::subscriber::set_global_default(Recorder).ok();
    let known = instance.objective(&reference::solve(instance, if instance.sparse { 40_000 } else { 3000 }));
    // The reference only smooths a nonsmooth loss.
    let slack = if matches!(instance.loss, Absolute | Max) { 2e-3 } else { 1e-6 };
    for threads in threads.iter().copied().map(Threads::new) {
        for_layouts(instance, |layout, builder| {
            LOG.set(Some(String::new()));
            let problem = builder.threads(&threads).build().unwrap();
            let fit = Auto::default().solve(&problem, &settings(1e-8).threads(&threads)).unwrap();
            let (found, log) = (instance.objective(fit.model()), LOG.take().unwrap());
            let case = format!("{layout} on {}: {found} for {known}\n{log}", threads.count());
            assert_eq!(fit.status(), Status::Converged, "{case}");
            assert!((found / fit.objective() - 1.0).abs() < 1e-10, "{case}");
            assert!(found - fit.gap().unwrap() <= known * (1.0 + 1e-12) && known - found < slack * known, "{case}");
            assert!(layout != "matrix" || expected.iter().all(|method| log.contains(method)), "{expected:?} {case}");
            let streams = layout == "f32 rows in place" && log.contains("Newton step");
            assert!(!streams || log.contains("streamed=true"), "{case}");
        });
    }
}

#[test]
fn a_dense_factor() {
    check(scattered(Squared, (4000, 120), 1.0), &["\"dense factor\""]);
    check(Instance { l2: 1.0, ..scattered(Logistic, (3000, 120), 1.0) }, &["\"dense factor\""]);
}

#[test]
fn a_factor_that_preconditions_later_steps() {
    let correlated = instance(Logistic, (300, 150), 1.0, usize::MAX, 1.0);
    check(Instance { l2: 1.0, ..correlated }, &["\"iteration\"", "earlier factor"]);
}

#[test]
fn a_dense_factor_of_the_rows() {
    check(Instance { l2: 100.0, ..scattered(Squared, (120, 3000), 1.0) }, &["dense factor of the rows"]);
    check(Instance { l2: 100.0, ..scattered(Logistic, (40, 9000), 1.0) }, &["dense factor of the rows"]);
}

#[test]
fn sparse_factors() {
    check(instance(Squared, (1500, 600), 1.0, 2, 0.0), &["\"sparse factor\""]);
    check(Instance { l2: 0.01, ..instance(Squared, (600, 1200), 1.0, 2, 0.0) }, &["sparse factor of the rows"]);
}

#[test]
fn conjugate_gradients() {
    check(Instance { l2: 5.0, ..scattered(Squared, (2000, 1500), 0.11) }, &["\"iteration\""]);
    check(Instance { l2: 5.0, ..scattered(Squared, (1400, 2400), 0.1) }, &["iteration on the rows"]);
}

#[test]
fn dual_coordinate_descent() {
    check(Instance { l2: 0.5, ..scattered(Logistic, (700, 900), 0.01) }, &["dual descent"]);
    check(Instance { l2: 2.0, ..scattered(Absolute, (700, 900), 0.01) }, &["dual descent"]);
}

#[test]
fn passes_by_the_gram_matrix_and_newton_steps_on_the_active_set() {
    let expected = ["by_gram=true", "message=active-set step"];
    check(Instance { l1: 5.0, ..instance(Squared, (3000, 120), 1.0, usize::MAX, 1.0) }, &expected);
    check(
        Instance { l1: 0.2, lower: vec![-0.5; 200], ..instance(Logistic, (1000, 200), 0.2, usize::MAX, 1.0) },
        &expected,
    );
}

#[test]
fn passes_by_the_rows_and_a_repaired_dual_point() {
    check(Instance { l1: 1.0, ..scattered(Logistic, (1500, 2500), 0.09) }, &["by_gram=false", "keeps_curvatures=true"]);
    let (labels, correlated) =
        (Some((0..1000).map(|feature| feature / 5).collect()), instance(Squared, (600, 1000), 0.09, usize::MAX, 1.0));
    check(Instance { group: 1.0, labels, ..correlated }, &["by_gram=false", "repaired the dual point"]);
}

#[test]
fn passes_in_lanes() {
    let wide = scattered(Squared, (1500, 2500), 0.09);
    check_on(&[3, 16], &Instance { l1: 30.0, ..wide.clone() }, &["pass in lanes"]);
    let labels = Some((0..2500).map(|feature| feature / 7).collect());
    check_on(&[3, 16], &Instance { group: 25.0, labels, ..wide }, &["pass in lanes"]);
}

#[test]
fn lanes_that_collide_are_undone() {
    let mut alike = Instance { l2: 300.0, lower: vec![-5.0; 2500], ..scattered(Squared, (1500, 2500), 0.09) };
    alike.rows.iter_mut().for_each(|row| (25..2500).step_by(25).for_each(|at| row[at] = 4.0 * row[0]));
    check_on(&[16], &alike, &["the lanes collided"]);
}

#[test]
fn threads_own_the_rows_of_a_large_gram_matrix() {
    check_on(
        &[3, 16],
        &Instance { l1: 2.0, ..instance(Squared, (1100, 540), 1.0, usize::MAX, 0.1) },
        &["shared a pass by the Gram matrix"],
    );
}

#[test]
fn exact_steps_on_nearly_equal_columns() {
    let mut twins = Instance { l1: 0.5, ..scattered(Squared, (1200, 900), 0.02) };
    twins.rows.iter_mut().for_each(|row| (0..10).for_each(|at| row[at] = row[at + 10] + row[at] / 16.0));
    check(rounded(&twins), &["message=cluster"]);
}

#[test]
fn full_steps_through_rows_without_loss() {
    let separable = scattered(SquaredHinge, (60, 1500), 0.5);
    check(Instance { l2: 0.003, lower: vec![0.0; 1500], ..separable }, &["message=watchdog"]);
}

#[test]
fn multipliers_where_many_rows_tie() {
    let mut tied = Instance { l1: 1.5, ..scattered(Absolute, (400, 1500), 0.05) };
    tied.targets.iter_mut().for_each(|target| *target = f64::from(*target > 4.0));
    check(tied.clone(), &["message=multipliers"]);
    // Equal rows with unequal targets hold the max loss at its value without coefficients.
    (tied.rows[0], tied.targets[0], tied.targets[1]) = (tied.rows[1].clone(), 0.0, 1.0);
    tied.targets.iter_mut().for_each(|target| *target *= 20.0);
    check(Instance { loss: Max, l1: 0.002, ..tied }, &["message=multipliers"]);
}

#[test]
fn a_faint_penalty_on_a_large_active_set() {
    check(Instance { l1: 1e-3, l2: 1e-3, ..scattered(Squared, (1300, 1200), 0.004) }, &["stage=WorkingSet"]);
}

#[test]
fn tall_problems_on_their_gram_matrix() {
    check(Instance { l1: 5.0, ..instance(Squared, (9000, 60), 1.0, usize::MAX, 1.0) }, &["stage=GramForm"]);
    check(Instance { l1: 2.0, intercept: false, ..scattered(Squared, (20_000, 60), 0.1) }, &["stage=GramForm"]);
}

#[test]
fn a_compressed_path_has_the_certificates_of_single_fits() {
    let instance = instance(Squared, (9000, 60), 1.0, usize::MAX, 1.0);
    instance.with_problem(|problem| {
        let fits =
            Path::new([3000.0, 1000.0, 300.0, 100.0, 30.0, 1.0]).solve(&Auto::default(), problem, &settings(1e-8));
        for fit in fits.unwrap() {
            let instance = Instance { l1: fit.strength(Strength::L1), ..instance.clone() };
            let (found, known) =
                (instance.objective(fit.model()), instance.objective(&reference::solve(&instance, 1000)));
            assert!(fit.status() == Status::Converged && (found / fit.objective() - 1.0).abs() < 1e-10, "{fit:?}");
            assert!(found - fit.gap().unwrap() <= known * (1.0 + 1e-12), "{found} for {known}");
        }
    });
}

#[test]
fn newton_steps_on_the_dual() {
    for density in [1.0, 0.5] {
        let wide = scattered(Squared, (40, 900), density);
        check(Instance { l2: 0.1, l1: 0.001, lower: vec![0.0; 900], upper: vec![1.0; 900], ..wide }, &["dual Newton"]);
    }
}

#[test]
fn interior_points_in_the_rows_space_reach_the_least_norm_interpolant() {
    // Under a ridge this faint, the absolute loss leaves no residual, and the squared one next to none.
    let wide = Instance { l2: 1e-4, ..scattered(Squared, (30, 6000), 1.0) };
    let (known, fit) = (wide.solve(1e-6).objective(), Instance { loss: Absolute, ..wide }.solve(1e-5));
    assert_eq!(fit.status(), Status::Converged, "{:?}", fit.certificate());
    assert!((fit.objective() / known - 1.0).abs() < 1e-4, "{} for {known}", fit.objective());
}

#[test]
fn small_and_large_groups() {
    for size in [6, 250] {
        let labels = Some((0..750).map(|feature| feature / size).collect());
        check(Instance { group: 8.0, labels: labels.clone(), ..scattered(Squared, (450, 750), 1.0) }, &["subproblem"]);
        check(Instance { group: 0.3, l1: 0.3, labels, ..scattered(Logistic, (450, 750), 0.1) }, &["subproblem"]);
    }
}

#[test]
fn interior_points_on_a_sample_of_the_rows() {
    for loss in [Absolute, Max] {
        check(Instance { l1: 0.01, ..scattered(loss, (6000, 6), 1.0) }, &["interior point", "reduced the rows"]);
    }
}

#[test]
fn interior_points_on_a_working_set() {
    check(Instance { l1: 2.0, ..scattered(Absolute, (150, 1000), 0.1) }, &["interior point"]);
}

#[test]
fn a_copy_by_rows_of_a_tall_matrix() {
    let valued = scattered(Logistic, (9000, 20), 0.2);
    let indicators = valued.rows.iter().map(|row| row.iter().map(|&value| f64::from(value != 0.0)).collect());
    let indicators = Instance { rows: indicators.collect(), ..valued.clone() };
    check(Instance { l1: 20.0, ..valued.clone() }, &["short rows"]);
    check(Instance { l2: 2.0, ..indicators.clone() }, &["short rows"]);
    check(Instance { l1: 2.0, loss: SquaredHinge, intercept: false, ..indicators }, &["short rows"]);
    check(valued, &["streamed=true"]);
}

#[test]
fn a_working_set_that_may_not_be_copied_renews_its_curvatures() {
    // The margins grow so far that the first curvatures are many times too high.
    let instance = Instance { l1: 0.1, ..scattered(Logistic, (20_000, 400), 1.0) };
    let values: Vec<f32> = instance.rows.concat().into_iter().map(|value| value as f32).collect();
    let design = DenseView::from_rows(20_000, 400, &values).unwrap();
    let [packed, streamed] = [usize::MAX, 0].map(|limit| {
        let problem = instance.builder(&design).copy_limit(limit).build().unwrap();
        Auto::default().solve(&problem, &settings(1e-6).max_iterations(20)).unwrap()
    });
    assert_eq!([packed.status(), streamed.status()], [Status::Converged; 2]);
    assert!((packed.objective() / streamed.objective() - 1.0).abs() < 1e-6);
}

#[test]
fn a_path_whose_ridge_changes_reaches_each_optimum() {
    for (loss, shape) in [(Squared, (4000, 60)), (Squared, (60, 200)), (Logistic, (300, 40))] {
        let plain = instance(loss, shape, 1.0, usize::MAX, 1.0);
        let steps = [(20.0, 30.0), (5.0, 3.0), (0.0, 3.0), (0.0, 90.0), (1.0, 0.0), (0.5, 10.0)];
        for_layouts(&plain, |layout, builder| {
            let base = builder.build().unwrap();
            let problems = steps.map(|(l1, l2)| base.with_strength(Strength::L1, l1).unwrap().with_ridge(l2).unwrap());
            for ((l1, l2), fit) in
                steps.into_iter().zip(Auto::default().solve_each(&problems, &settings(1e-8)).unwrap())
            {
                let alone = Instance { l1, l2, ..plain.clone() };
                assert_eq!(fit.status(), Status::Converged, "{layout}");
                assert!((alone.objective(fit.model()) / alone.solve(1e-8).objective() - 1.0).abs() < 2e-8, "{layout}");
            }
        });
    }
}

#[test]
fn a_path_on_a_sparse_gram_matrix() {
    let (factors, strengths) =
        (crossed(9000, &[700, 500]), Vec::from_iter((0..30).map(|step| 40.0 * 0.9_f64.powi(step))));
    let bounded = Instance { lower: vec![-0.3; 1200], l2: 0.5, intercept: false, ..factors.clone() };
    let grouped =
        Instance { group: 0.5, labels: Some((0..1200).map(|feature| feature % 400).collect()), ..factors.clone() };
    for instance in [factors, bounded, grouped] {
        let log = check_path(&instance, &strengths);
        assert!(log.matches("stage=SparseGram").count() > 10, "{log}");
    }
}

#[test]
fn a_path_needs_fewer_than_two_certificates_for_each_strength() {
    let strengths = Vec::from_iter((0..40).map(|step| 12.0 * 0.97_f64.powi(step)));
    let log = check_path(&scattered(Logistic, (1500, 400), 0.1), &strengths);
    assert!(log.matches("message=certified").count() < 2 * strengths.len(), "{log}");
}

#[test]
fn dual_descent_hands_the_rows_near_the_kink_to_the_interior_point_method() {
    check(Instance { l2: 30.0, ..scattered(Absolute, (9000, 40), 0.3) }, &["dual descent", "reduced the rows"]);
}

#[test]
fn nearly_equal_rows_at_the_kink_are_solved_together() {
    let mut twins = Instance { l2: 0.02, ..scattered(Absolute, (700, 1500), 0.02) };
    for row in (0..40).step_by(2) {
        twins.rows[row + 1] = twins.rows[row].clone();
        twins.rows[row + 1][row] += 0.03;
        twins.targets[row + 1] = twins.targets[row] + 0.01;
    }
    check(rounded(&twins), &["cluster of rows"]);
}

#[test]
fn one_very_long_row_does_not_hold_dual_descent_back() {
    let mut counts = Instance { l2: 0.5, ..scattered(Logistic, (700, 900), 0.01) };
    counts.rows.iter_mut().for_each(|row| row[0] = 0.0);
    counts.rows[0][0] = 1e4;
    let log = log_of(|| assert_eq!(counts.solve(1e-4).status(), Status::Converged));
    assert!(log.contains("dual descent") && !log.contains("stage=Newton"), "{log}");
}

#[test]
fn faint_penalties_on_wide_data_end_with_an_interior_point_solve() {
    let wide = Instance {
        labels: Some((0..60).map(|feature| feature / 4).collect()),
        ..instance(Squared, (20, 60), 1.0, usize::MAX, 3.0)
    };
    // So faint a penalty leaves next to no residual, so the minimum is in proportion to its strength.
    let [(first, _), (second, log)] = [1e-5, 1e-7].map(|group| {
        let mut fit = None;
        let log = log_of(|| fit = Some(Instance { group, ..wide.clone() }.solve(1e-6)));
        assert_eq!(fit.as_ref().unwrap().status(), Status::Converged, "{log}");
        (fit.unwrap().objective() / group, log)
    });
    assert!((first / second - 1.0).abs() < 1e-3 && log.contains("interior point"), "{first} and {second}\n{log}");
}

#[test]
fn a_wide_ridge_is_iterated_on_in_place() {
    let wide = Instance { l2: 3000.0, ..scattered(Squared, (1500, 1600), 1.0) };
    let mut fit = None;
    let log = log_of(|| fit = Some(wide.solve(1e-10)));
    let (fit, known) = (fit.unwrap(), wide.objective(&reference::solve(&wide, 100)));
    assert!(log.contains("method=\"iteration on the rows\" streamed=true"), "{log}");
    assert!(fit.status() == Status::Converged && (wide.objective(fit.model()) / known - 1.0).abs() < 1e-9, "{known}");
}

#[test]
fn targets_that_are_solved_together_have_the_optima_of_separate_fits() {
    for (shape, intercept) in [((300, 40), true), ((40, 300), true), ((40, 300), false)] {
        let weights = (0..shape.0).map(|row| (row % 4) as f64).collect();
        let base = Instance { l2: 2.0, intercept, weights, ..scattered(Squared, shape, 1.0) };
        let targets =
            |shift: usize| Vec::from_iter(base.targets.iter().cycle().skip(shift).take(shape.0).map(|y| y + 9.0));
        for_layouts(&base, |layout, builder| {
            let (first, mut fits) = (builder.build().unwrap(), Vec::new());
            let problems = Vec::from_iter((0..5).map(|at| first.with_targets(targets(at), &Threads::new(1)).unwrap()));
            let log =
                log_of(|| fits = Direct::new(Box::new(EachTarget)).solve_each(&problems, &settings(1e-12)).unwrap());
            assert!(layout != "matrix" || (log.contains("together") && !log.contains("stage=")), "{log}");
            for (at, fit) in fits.iter().enumerate() {
                let alone = Instance { targets: targets(at), ..base.clone() };
                let (found, known) = (alone.objective(fit.model()), alone.objective(alone.solve(1e-12).model()));
                assert_eq!(fit.status(), Status::Converged, "{layout}");
                assert!((found / known - 1.0).abs().max((found / fit.objective() - 1.0).abs()) < 1e-11, "{layout}");
            }
        });
    }
}
