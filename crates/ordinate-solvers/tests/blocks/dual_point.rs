//! The search for a better dual point.

use ordinate_linalg::Threads;
use ordinate_solvers::{Fcd, Pcdm, Solver, Status, Ucdc};

use crate::instance::{Instance, settings};
use crate::least_squares::{after, regression};

#[test]
fn a_fit_is_proved_long_before_its_own_slopes_could_and_keeps_its_iterates() {
    let instance = Instance { l1: 0.1, ..regression(30, 60, 1.0, 4) };
    let optimum = instance.solve(1e-13).objective();
    for solver in [&Fcd::default().block_size(2) as &dyn Solver, &Ucdc::default(), &Pcdm::default()] {
        let fit = instance.with_problem(|problem| solver.solve(problem, &settings(1e-6)).unwrap());
        let own = instance.with_problem(|problem| problem.certify(fit.model(), &Threads::new(1)).unwrap());
        let gap = fit.gap().unwrap();
        assert_eq!(fit.status(), Status::Converged);
        assert!(fit.objective() - optimum <= gap && 10.0 * gap < own.gap().unwrap(), "{solver:?}: {gap}, {own:?}");
        // Without a tolerance, there is no search.
        let plain = after(&instance, solver, 0, fit.iterations());
        assert!(plain.iter().zip(fit.model().coefficients()).all(|(plain, found)| (plain - found).abs() < 1e-9));
    }
}
