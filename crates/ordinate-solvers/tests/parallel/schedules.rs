//! A user's own damping, monotone steps and the Markov sampling.

use ordinate_linalg::Matrix;
use ordinate_models::{Exponential, Groups, Logistic, Max, Penalty, Problem, Quantile};
use ordinate_solvers::{Auto, Pcdm, Prcd, SamplingKind, Schedule, Settings, Solver, Spcdm, Status};

use crate::instance;

#[test]
fn a_given_damping_multiplies_the_columns_own_constants() {
    let matrix = Matrix::from_rows(2, 2, &[1.0, 2.0, 0.0, 1.0]).unwrap();
    let problem = Problem::builder(&matrix, &[4.0, 2.0]).intercept(false).build().unwrap();
    let solve = |damping| {
        Pcdm::new(Schedule::default().batch(2).damping(damping)).solve(&problem, &Settings::default().max_iterations(1))
    };
    assert_eq!(solve(4.0).unwrap().model().coefficients(), [1.0, 0.5]);
    assert!(solve(0.0).is_err() && solve(f64::NAN).is_err());
}

#[test]
fn monotone_steps_never_rise_where_plain_ones_diverge() {
    let (matrix, targets, classes) = instance(12, 24, 12);
    let lasso = || Penalty::l1(0.3);
    let builder = |targets, penalty| Problem::builder(&matrix, targets).intercept(false).penalty(penalty);
    let bold = Schedule::default().batch(6).damping(0.6);
    let squares = builder(&targets, lasso()).build().unwrap();
    assert!(Pcdm::new(bold.clone()).solve(&squares, &Settings::default()).unwrap_err().to_string().contains("diverge"));

    let problems = [
        squares,
        builder(&targets, Penalty::group(0.3, Groups::consecutive(2))).build().unwrap(),
        builder(&classes, lasso()).loss(Logistic).build().unwrap(),
        builder(&classes, lasso()).loss(Exponential).build().unwrap(),
    ];
    for problem in &problems {
        let solver = Spcdm::new(bold.clone().monotone(true));
        let after = |count| solver.solve(problem, &Settings::default().max_iterations(count)).unwrap().objective();
        let trace = Vec::from_iter((0..60).map(after));
        assert!(
            trace.is_sorted_by(|before, after| *after <= before * (1.0 + 1e-12)) && trace[59] < 0.9 * trace[0],
            "{trace:?}"
        );
    }
}

#[test]
fn monotone_and_markov_schedules_reach_the_optimum() {
    let (matrix, targets, _) = instance(40, 12, 10);
    let builder = Problem::builder(&matrix, &targets).penalty(Penalty::l1(0.3));
    let monotone = Schedule::default().batch(4).monotone(true);
    let markov = |links| Schedule::default().batch(3).sampling(SamplingKind::Markov(links));
    let cases: [(_, &dyn Solver, f64); 5] = [
        (builder.clone(), &Pcdm::new(monotone.clone()), 1e-9),
        (builder.clone().loss(Quantile::absolute()), &Spcdm::new(monotone.clone()), 1e-2),
        (builder.clone().loss(Max), &Spcdm::new(monotone), 1e-2),
        (builder.clone(), &Pcdm::new(markov(Vec::new())), 1e-9),
        (builder.clone(), &Prcd::new(markov((1..12).map(|at| (at - 1, at)).collect())), 1e-9),
    ];
    for (builder, solver, tolerance) in cases {
        let (problem, settings) = (builder.build().unwrap(), Settings::default().tolerance(tolerance));
        let (fit, best) =
            (solver.solve(&problem, &settings).unwrap(), Auto::default().solve(&problem, &settings).unwrap());
        assert_eq!(fit.status(), Status::Converged, "{solver:?}");
        assert!((fit.objective() / best.objective() - 1.0).abs() <= 2.0 * tolerance);
    }
}
