//! What the block methods cannot do is refused by name.

use ordinate_linalg::Fill;
use ordinate_models::LossKind;
use ordinate_solvers::{BlockSolver, Curvature, Fcd, Icd, Solver, Ucdc};

use crate::instance::{Instance, settings};
use crate::least_squares::regression;

fn check(instance: &Instance, solver: impl Solver, words: &str) {
    let message = instance.with_problem(|problem| solver.solve(problem, &settings(1e-6)).unwrap_err().to_string());
    assert!(message.contains(words), "{message}");
}

#[test]
fn unsuitable_losses_are_named() {
    let with = |loss| Instance { loss, targets: vec![1.0; 20], ..regression(20, 4, 1.0, 0) };
    for (loss, name) in
        [(LossKind::Absolute, "absolute"), (LossKind::Quantile { quantile: 0.2 }, "quantile"), (LossKind::Max, "max")]
    {
        check(&with(loss), Icd::default(), &format!("icd solver needs a continuous slope, which the {name} loss"));
        check(&with(loss), Fcd::default(), name);
        check(&with(loss), Ucdc::default(), name);
    }
    check(&with(LossKind::Poisson), Icd::default(), "poisson");
    check(&with(LossKind::Poisson), Ucdc::default(), "a bound on the curvature");
}

#[test]
fn bad_settings_are_named() {
    let (plain, icd, fcd) = (regression(20, 4, 1.0, 0), Icd::default, Fcd::default);
    check(&plain, Ucdc::default().block_size(0), "block size");
    check(&plain, icd().blocks([0, 1]), "4 block labels");
    check(&plain, icd().block_size(2).block_probabilities([1.0]), "2 block probabilities");
    check(&plain, icd().block_size(2).block_probabilities([1.0, 0.0]), "entry 1 of the probabilities");
    check(&plain, icd().inexactness(f64::NAN, 0.0), "multiplicative");
    check(&plain, icd().inexactness_decay(1.5), "decay");
    check(&plain, icd().fill(Fill::Above(-1.0)), "drop tolerance");
    check(&plain, icd().block_size(2).linking_rows([]), "not among the linking rows");
    check(&plain, icd().block_solver(BlockSolver::Exact).factor_memory(8), "exact factors");
    check(&plain, fcd().block_size(0), "block size");
    check(&plain, fcd().forcing(1.0), "forcing");
    check(&plain, fcd().sufficient_decrease(0.0), "sufficient decrease");
    check(&plain, fcd().curvature(Curvature::Scaled(0.0)), "multiple");
    check(&plain, fcd().curvature(Curvature::Lbfgs(0)), "memory");
    let grouped = Instance { group: 1.0, labels: Some(vec![0, 1, 1, 2]), ..plain };
    check(&grouped, icd().blocks([0, 0, 1, 1]), "features 1 and 2 share a group");
}
