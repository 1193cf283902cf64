//! Threads change the time, and not the answer. The instance is large enough to be shared among three.

use ordinate_linalg::Threads;
use ordinate_models::{Exponential, Groups, Logistic, Max, Penalty, Problem, Quantile};
use ordinate_solvers::{Auto, Fit, Pcdm, Prcd, Schedule, Settings, Solver, Spcdm, Status};

use crate::instance;

fn on(threads: usize) -> Settings {
    Settings::default().threads(&Threads::new(threads))
}

#[test]
fn synchronous_threads_repeat_the_serial_iterates() {
    let (matrix, targets, classes) = instance(20_000, 4000, 120);
    let builder = |targets| Problem::builder(&matrix, targets).penalty(Penalty::l1(0.01)).intercept(false);
    let solver = Spcdm::new(Schedule::default().batch(100));
    // A log-sum-exp is added up in one part for each thread, and so rounds differently.
    let cases = [
        (builder(&targets).penalty(Penalty::group(1.0, Groups::consecutive(2))), 0.0),
        (builder(&classes).loss(Logistic), 0.0),
        (builder(&targets).loss(Quantile::absolute()), 0.0),
        (builder(&targets).loss(Max).penalty(Penalty::l2(0.01)), 1e-10),
    ];
    for (builder, rounding) in cases {
        let problem = builder.build().unwrap();
        let solve = |threads, seed| {
            let settings = on(threads).seed(seed).max_iterations(20);
            solver.solve(&problem, &settings).unwrap().model().coefficients()
        };
        let (serial, shared) = (solve(1, 0), solve(3, 0));
        assert!(serial.iter().zip(&shared).all(|(serial, shared)| (serial - shared).abs() <= rounding));
        assert_eq!(shared, solve(3, 0));
        assert_ne!(shared, solve(3, 1));
    }
}

#[test]
fn asynchronous_threads_reach_the_optimum() {
    let (matrix, targets, classes) = instance(20_000, 300, 1600);
    let schedule = || Schedule::default().asynchronous(true);
    let builder = |targets| Problem::builder(&matrix, targets).penalty(Penalty::l1(20.0));
    let cases: [(&dyn Solver, _, f64); 3] = [
        (&Pcdm::new(schedule()), builder(&targets).penalty(Penalty::group(20.0, Groups::consecutive(3))), 1e-6),
        (&Prcd::new(schedule()), builder(&targets), 1e-2),
        (&Spcdm::new(schedule()), builder(&classes).loss(Exponential).penalty(Penalty::l2(1e4)), 1e-3),
    ];
    for (solver, builder, tolerance) in cases {
        let problem = builder.build().unwrap();
        let fit: Fit = solver.solve(&problem, &on(3).tolerance(tolerance)).unwrap();
        let optimum = Auto::default().solve(&problem, &on(1).tolerance(1e-10)).unwrap().objective();
        assert_eq!(fit.status(), Status::Converged);
        assert!(fit.objective() - optimum <= fit.gap().unwrap() + 1e-9 * optimum);
    }
}
