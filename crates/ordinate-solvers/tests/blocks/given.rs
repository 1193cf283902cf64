//! A user's own norms, curvature and inexactness.

use ordinate_linalg::{Matrix, Symmetric};
use ordinate_models::LossKind;
use ordinate_sampling::Sampling;
use ordinate_solvers::{BlockSolver, Curvature, Fcd, Icd, Solver, Status};

use crate::instance::{Instance, settings};
use crate::least_squares::{after, block_minimum, gradient, objective, regression, spectrum};

fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix<'static> {
    Matrix::from_rows(size, size, &Vec::from_iter((0..size * size).map(|at| entry(at / size, at % size)))).unwrap()
}

fn product(instance: &Instance, first: usize, second: usize) -> f64 {
    instance.rows.iter().map(|row| row[first] * row[second]).sum()
}

fn assert_near(found: &[f64], expected: impl IntoIterator<Item = f64>, tolerance: f64) {
    assert!(
        found.iter().zip(expected).all(|(found, exact)| (found - exact).abs() <= tolerance * exact.abs()),
        "{found:?}"
    );
}

#[test]
fn icd_steps_in_a_given_norm_with_its_lipschitz_constant() {
    let instance = regression(30, 5, 3.0, 1);
    let weight = |at: usize| 1.0 + at as f64;
    let scaled =
        Symmetric::from_fn(5, |row, column| product(&instance, row, column) / (weight(row) * weight(column)).sqrt());
    let (lipschitz, slopes) = (scaled.eigen().unwrap().0[4], gradient(&instance, &[0.0; 5]));
    for solver in [BlockSolver::Exact, BlockSolver::Preconditioned] {
        let icd = Icd::default().block_solver(solver).inexactness(0.0, 0.0);
        let diagonal = icd.clone().block_norms(&square(5, |row, column| f64::from(row == column) * weight(row)));
        assert_near(&after(&instance, &diagonal, 0, 1), (0..5).map(|at| -slopes[at] / (lipschitz * weight(at))), 1e-9);
        // Any multiple of the Gram matrix gives the exact step.
        let gram = icd.block_norms(&square(5, |row, column| 7.0 * product(&instance, row, column)));
        assert_near(&after(&instance, &gram, 0, 1), instance.solve(1e-13).model().coefficients(), 1e-6);
    }
}

#[test]
fn fcd_steps_by_a_given_matrix_or_the_lipschitz_constant() {
    let instance = regression(30, 5, 3.0, 1);
    let twice =
        Fcd::default().forcing(0.0).curvature_matrix(&square(5, |row, column| 2.0 * product(&instance, row, column)));
    assert_near(
        &after(&instance, &twice, 0, 1),
        instance.solve(1e-13).model().coefficients().iter().map(|x| 0.5 * x),
        1e-6,
    );
    let (lipschitz, slopes) = (spectrum(&instance)[1], gradient(&instance, &[0.0; 5]));
    let found = after(&instance, &Fcd::default().curvature(Curvature::Lipschitz), 0, 1);
    assert_near(&found, slopes.iter().map(|slope| -slope / lipschitz), 2e-3);
}

#[test]
fn given_matrices_reach_the_optimum_or_are_refused() {
    let mut instance = Instance { l1: 0.3, loss: LossKind::Logistic, intercept: true, ..regression(40, 6, 2.0, 2) };
    instance.targets.iter_mut().for_each(|target| *target = target.signum());
    let banded = |beside: f64| square(6, move |row, column| [3.0, beside, 0.0][row.abs_diff(column).min(2)]);
    let solvers = |matrix: &Matrix<'_>| -> [Box<dyn Solver>; 2] {
        [
            Box::new(Icd::default().block_size(3).block_norms(matrix)),
            Box::new(Fcd::default().block_size(3).curvature_matrix(matrix)),
        ]
    };
    let solve = |solver: &dyn Solver| instance.with_problem(|problem| solver.solve(problem, &settings(1e-8)));
    for solver in
        solvers(&banded(1.0)).into_iter().chain([Box::new(Fcd::default().curvature(Curvature::Lipschitz)) as _])
    {
        let fit = solve(&*solver).unwrap();
        assert_eq!(fit.status(), Status::Converged);
        assert_near(&[instance.objective(fit.model())], [instance.solve(1e-12).objective()], 2e-8);
    }
    let bad = [
        (banded(4.0), "positive definite"),
        (square(5, |_, _| 1.0), "6 × 6"),
        (square(6, |row, column| f64::from(row <= column)), "symmetric"),
        (square(6, |_, _| 0.0), "positive diagonal"),
    ];
    for (matrix, says) in bad {
        assert!(
            solvers(&matrix).iter().all(|solver| solve(&**solver).unwrap_err().to_string().contains(says)),
            "{says}"
        );
    }
}

#[test]
fn each_block_meets_its_own_inexactness() {
    let instance = Instance { l1: 0.5, ..regression(60, 24, 10.0, 0) };
    let icd = Icd::default().block_size(12).inexactness(0.0, 1.0).block_inexactness([0.0, 5.0]);
    let (mut draws, mut errors) = (Sampling::serial(2).unwrap().sampler(3, 0), [0.0_f64; 2]);
    for iteration in 0..8 {
        let (block, [before, next]) = (draws.draw()[0], [0, 1].map(|step| after(&instance, &icd, 3, iteration + step)));
        let least = block_minimum(&instance, &before, &Vec::from_iter(12 * block..12 * block + 12));
        errors[block] = errors[block].max(objective(&instance, &next) - least);
    }
    assert!(errors[0] < 1e-9 && (1e-5..=2.0).contains(&errors[1]), "{errors:?}");
}
