//! Balls and simplices as constraints.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{ConvexSet, Groups, Problem};
use ordinate_solvers::{Auto, Pcdm, Prcd, Schedule, Settings, Solver, Status};

use crate::instance;

fn solutions(problem: &Problem<'_>) -> Vec<Vec<f64>> {
    problem.check_parts().unwrap();
    let monotone = Pcdm::new(Schedule::default().monotone(true));
    let solve = |solver: &dyn Solver| {
        let fit = solver.solve(problem, &Settings::default().tolerance(1e-10)).unwrap();
        assert_eq!(fit.status(), Status::Converged, "{solver:?}");
        fit.model().coefficients()
    };
    [&Prcd::default() as &dyn Solver, &Pcdm::default(), &monotone, &Auto::default()].map(solve).into()
}

#[test]
fn on_orthonormal_columns_the_answer_is_a_projection() {
    let matrix = Matrix::from_triplets(9, 9, (0..9).map(|at| (at, at, 1.0))).unwrap();
    let targets = [4.0, -5.0, 0.5, 1.0, 0.6, -2.0, 0.1, 0.2, 0.3];
    let sets = [ConvexSet::ball(1.0).unwrap().with_l1(1.0), ConvexSet::simplex(1.0), ConvexSet::ball(1.0)];
    let builder = Problem::builder(&matrix, &targets).intercept(false);
    let problem = builder.block_penalties(Groups::consecutive(3), sets.map(Result::unwrap)).build().unwrap();
    for found in solutions(&problem) {
        let exact = [0.6, -0.8, 0.0, 0.7, 0.3, 0.0, 0.1, 0.2, 0.3];
        assert!(found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-4), "{found:?}");
    }
    assert!(ConvexSet::ball(-1.0).is_err() && ConvexSet::simplex(f64::NAN).is_err());
}

#[test]
fn no_point_of_a_grid_on_the_sets_is_better() {
    let (matrix, targets, _) = instance(8, 4, 8);
    let sets = [ConvexSet::ball(0.3).unwrap().with_l1(0.1).unwrap(), ConvexSet::simplex(2.0).unwrap()];
    let builder = Problem::builder(&matrix, &targets).intercept(false);
    let problem = builder.block_penalties(Groups::consecutive(2), sets).build().unwrap();
    let objective = |x: &[f64]| {
        let residuals = matrix.times(x, &Threads::new(1)).into_iter().zip(&targets).map(|(fit, target)| fit - target);
        residuals.map(|residual| 0.5 * residual * residual).sum::<f64>() + 0.1 * (x[0].abs() + x[1].abs())
    };
    let point = |at: u32| {
        let (radius, angle) = (0.03 * f64::from(at % 11), f64::from(at / 11 % 72 * 5).to_radians());
        let share = f64::from(at / 792) / 20.0;
        [radius * angle.cos(), radius * angle.sin(), share, 2.0 - share]
    };
    let best = (0..792 * 41).map(|at| objective(&point(at))).fold(f64::MAX, f64::min);
    for x in solutions(&problem) {
        assert!(x[0].hypot(x[1]) <= 0.3 + 1e-10 && x[2].min(x[3]) >= 0.0 && (x[2] + x[3] - 2.0).abs() < 1e-10);
        assert!((0.0..0.02).contains(&(best + 1e-9 - objective(&x))));
    }
}
