//! The methods reach known optima, with true certificates.

use ordinate_linalg::Matrix;
use ordinate_models::{
    Error, Exponential, Groups, Huber, Logistic, Max, Penalty, Poisson, Problem, Quantile, SquaredHinge,
};
use ordinate_sampling::StepRule;
use ordinate_solvers::{Auto, Pcdm, Prcd, SamplingKind, Schedule, Settings, Solver, Spcdm, Status};

use crate::instance;

fn check(solver: &dyn Solver, problem: &Problem<'_>, tolerance: f64, optimum: f64) {
    let fit = solver.solve(problem, &Settings::default().tolerance(tolerance)).unwrap();
    assert_eq!(
        fit.status(),
        Status::Converged,
        "{solver:?} on {:?} with {:?}",
        problem.loss(),
        problem.scaled_penalty()
    );
    let (excess, rounding) = (fit.objective() - optimum, 1e-9 * optimum);
    assert!((-rounding..=fit.gap().unwrap() + rounding).contains(&excess), "{solver:?}: {excess} above the optimum");
}

fn newton_optimum(problem: &Problem<'_>) -> f64 {
    Auto::default().solve(problem, &Settings::default().tolerance(1e-11)).unwrap().objective()
}

fn penalties() -> [Penalty; 6] {
    let factors = Vec::from_iter((0..12).map(|feature| [0.0, 1.0, f64::INFINITY, 2.0][feature % 4]));
    [
        Penalty::default(),
        Penalty::l1(0.5).with_l2(0.3),
        Penalty::l1(0.2).with_lower(0.1).with_upper(0.6),
        Penalty::l1(0.5).with_factors(factors),
        Penalty::group(0.7, Groups::consecutive(5)).with_l1(0.1).with_lower(-0.05),
        Penalty::group(0.5, Groups::from_labels((0..12).map(|feature| feature % 7))),
    ]
}

#[test]
fn every_smooth_loss_and_penalty_reaches_the_newton_optimum() {
    let (matrix, targets, classes) = instance(80, 12, 40);
    let weights = Vec::from_iter((0..80).map(|row| f64::from(row % 4)));
    let schedule = || Schedule::default().batch(2);
    for penalty in penalties() {
        let builder = |targets| Problem::builder(&matrix, targets).penalty(penalty.clone());
        let builders = [
            builder(&targets).intercept(false),
            builder(&targets).weights(&weights).standardize(true),
            builder(&targets).loss(Huber::new(0.5)),
            builder(&classes).loss(Logistic).weights(&weights),
            builder(&classes).loss(SquaredHinge),
        ];
        for problem in builders.map(|builder| builder.build().unwrap()) {
            check(&Pcdm::new(schedule()), &problem, 1e-7, newton_optimum(&problem));
            check(&Prcd::new(schedule()), &problem, 1e-7, newton_optimum(&problem));
        }
        let boosting = builder(&classes).loss(Exponential).weights(&weights).build().unwrap();
        check(&Spcdm::new(schedule()), &boosting, 1e-7, newton_optimum(&boosting));
    }
}

#[test]
fn every_scheme_works_with_every_rule_that_is_safe_for_it() {
    let (matrix, targets, _) = instance(40, 12, 8);
    let problem = Problem::builder(&matrix, &targets).penalty(Penalty::l1(0.3)).build().unwrap();
    let batched = [SamplingKind::Nice, SamplingKind::Independent, SamplingKind::Partition, SamplingKind::Shuffle];
    let fixed = [SamplingKind::Full, SamplingKind::Weighted((1..=12).map(f64::from).collect())];
    let schedules = batched.map(|scheme| Schedule::default().sampling(scheme).batch(5)).into_iter();
    for (index, schedule) in schedules.chain(fixed.map(|scheme| Schedule::default().sampling(scheme))).enumerate() {
        for rule in [StepRule::Uniform, StepRule::Nice, StepRule::Rows] {
            let solver = Pcdm::new(schedule.clone().step_rule(rule));
            match (index, rule) {
                (2 | 3, StepRule::Nice) => assert!(solver.solve(&problem, &Settings::default()).is_err()),
                _ => check(&solver, &problem, 1e-8, newton_optimum(&problem)),
            }
        }
    }
}

/// Fitting a line, the optimum has two rows with no residual, or for the max loss three with equal ones.
#[test]
fn nonsmooth_line_fits_match_the_best_vertex() {
    let inputs = Vec::from_iter((0..12).map(|row| 50.0 + f64::from(row)));
    let targets = Vec::from_iter(inputs.iter().map(|input| 0.5 * input + (input * input).sin()));
    let matrix = Matrix::from_columns(12, 1, &inputs).unwrap();
    let builder = || Problem::builder(&matrix, &targets);
    let pairs = || (0..12).flat_map(|first| (0..first).map(move |second| (first, second)));
    let residuals = |(first, second): (usize, usize)| {
        let slope = (targets[first] - targets[second]) / (inputs[first] - inputs[second]);
        Vec::from_iter((0..12).map(|row| targets[first] + slope * (inputs[row] - inputs[first]) - targets[row]))
    };
    let least = |cost: &dyn Fn(Vec<f64>) -> f64| pairs().map(residuals).map(cost).fold(f64::MAX, f64::min);
    let pinball =
        |quantile: f64| least(&|all| all.iter().map(|own| (-quantile * own).max((1.0 - quantile) * own)).sum());
    let width =
        least(&|all| all.iter().copied().fold(f64::MIN, f64::max) - all.iter().copied().fold(f64::MAX, f64::min));
    let cases = [
        (builder().loss(Quantile::absolute()), 2.0 * pinball(0.5)),
        (builder().loss(Quantile::new(0.8)), pinball(0.8)),
        (builder().loss(Max), 0.5 * width),
    ];
    for (builder, optimum) in cases {
        let problem = builder.build().unwrap();
        for solver in [Spcdm::default(), Spcdm::default().row_norms(true), Spcdm::default().accuracy(1e-2)] {
            check(&solver, &problem, 1e-3, optimum);
        }
    }
}

#[test]
fn nonsmooth_losses_take_every_penalty() {
    let (matrix, targets, _) = instance(40, 12, 20);
    for penalty in penalties() {
        let builder = || Problem::builder(&matrix, &targets).penalty(penalty.clone());
        for problem in [builder().loss(Quantile::new(0.3)), builder().loss(Max)].map(|builder| builder.build().unwrap())
        {
            let solve = |batch, tolerance| {
                Spcdm::new(Schedule::default().batch(batch))
                    .solve(&problem, &Settings::default().tolerance(tolerance))
                    .unwrap()
            };
            let (rough, fine) = (solve(3, 3e-2), solve(1, 2e-3));
            assert_eq!([rough.status(), fine.status()], [Status::Converged; 2], "{penalty:?}");
            assert!(rough.objective() - rough.gap().unwrap() <= fine.objective());
        }
    }
}

#[test]
fn empty_columns_and_no_columns_are_solved() {
    let targets = [1.0, 2.0, 6.0];
    for matrix in [Matrix::from_rows(3, 2, &[0.0; 6]).unwrap(), Matrix::from_rows(3, 0, &[]).unwrap()] {
        let builder = || Problem::builder(&matrix, &targets);
        check(&Prcd::default(), &builder().build().unwrap(), 1e-9, 7.0);
        check(&Spcdm::default(), &builder().loss(Max).build().unwrap(), 1e-3, 2.5);
    }
}

#[test]
fn what_a_method_cannot_do_is_refused() {
    let matrix = Matrix::from_rows(2, 2, &[1.0, 2.0, 3.0, 5.0]).unwrap();
    let builder = || Problem::builder(&matrix, &[1.0, 2.0]);
    let refusal = |solver: &dyn Solver, problem: Result<Problem<'_>, Error>| {
        solver.solve(&problem.unwrap(), &Settings::default()).unwrap_err().to_string()
    };
    assert!(refusal(&Pcdm::default(), builder().loss(Max).build()).contains("use spcdm"));
    assert!(refusal(&Spcdm::default(), builder().loss(Poisson).build()).contains("use auto"));
    assert!(
        refusal(&Spcdm::new(Schedule::default().step_rule(StepRule::Rows)), builder().loss(Max).build())
            .contains("p = 1")
    );
    assert!(refusal(&Spcdm::default().accuracy(0.0), builder().build()).contains("accuracy"));
    assert!(refusal(&Prcd::new(Schedule::default().batch(0)), builder().build()).contains("batch"));
    let uneven = Schedule::default().sampling(SamplingKind::Weighted(vec![1.0; 3]));
    assert!(refusal(&Pcdm::new(uneven), builder().build()).contains("2 sampling weights"));
}
