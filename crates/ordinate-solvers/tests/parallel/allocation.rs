//! Linearly constrained problems, through their duals.

use ordinate_linalg::Matrix;
use ordinate_models::{Allocation, Cost};
use ordinate_solvers::{Auto, Pcdm, Prcd, Settings, Solver, Status};

/// `stiffness/2·(u − ideal)²` on `u ≥ 0`.
#[derive(Debug, Clone, Copy)]
struct Spring {
    stiffness: f64,
    ideal: f64,
}

impl Cost for Spring {
    fn value(&self, amount: f64) -> f64 {
        0.5 * self.stiffness * (amount - self.ideal).powi(2)
    }

    fn response(&self, price: f64) -> f64 {
        (self.ideal - price / self.stiffness).max(0.0)
    }

    fn convexity(&self) -> f64 {
        self.stiffness
    }

    fn range(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }
}

fn allocation(feasible: [f64; 4]) -> Result<Allocation<Spring>, ordinate_models::Error> {
    // A shared budget of 4, a slack cap on the first amount, and a floor of 2 under the last.
    let usage = Matrix::from_rows(3, 4, &[1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -1.0]).unwrap();
    let costs = [(1.0, 4.0), (2.0, 3.0), (1.0, 1.0), (3.0, 1.0)].map(|(stiffness, ideal)| Spring { stiffness, ideal });
    Allocation::new(&usage, &[4.0, 9.0, -2.0], costs.into(), &feasible)
}

#[test]
fn prices_and_amounts_meet_the_optimality_conditions() {
    let near =
        |found: &[f64], exact: &[f64]| found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-4);
    // The second point leaves the floor no slack.
    for feasible in [[0.0, 0.0, 0.0, 5.0], [1.0, 1.0, 1.0, 2.0]] {
        let allocation = allocation(feasible).unwrap();
        for solver in [&Prcd::default() as &dyn Solver, &Pcdm::default(), &Auto::default()] {
            let fit = solver.solve(&allocation.dual().unwrap(), &Settings::default().tolerance(1e-11)).unwrap();
            let found = allocation.recover(fit.model()).unwrap();
            assert_eq!(fit.status(), Status::Converged);
            assert!(near(&fit.model().coefficients(), &[2.0, 0.0, 3.0]) && near(&found.amounts, &[2.0, 2.0, 0.0, 2.0]));
            assert!(near(&[found.cost, found.infeasibility], &[5.0, 0.0]));
            assert!((-1e-12..=fit.gap().unwrap() + 1e-12).contains(&(5.0 - found.lower_bound)));
        }
    }
}

#[test]
fn early_prices_report_their_overload() {
    let allocation = allocation([0.0, 0.0, 0.0, 5.0]).unwrap();
    let fit = Prcd::default().solve(&allocation.dual().unwrap(), &Settings::default().max_iterations(0)).unwrap();
    assert_eq!(allocation.recover(fit.model()).unwrap().infeasibility, 4.0);
}

#[test]
fn an_infeasible_start_is_refused() {
    assert!(allocation([0.0; 4]).unwrap_err().to_string().contains("entry 2 of the limits"));
    assert!(allocation([-1.0, 0.0, 0.0, 5.0]).unwrap_err().to_string().contains("entry 0 of the feasible amounts"));
}
