//! Linearly constrained problems, through their duals.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::costs::{Entropy, FairUtility, Multipath, Quadratic};
use ordinate_models::{Allocation, BlockAllocation, BlockCost, Cost};
use ordinate_solvers::{Auto, Pcdm, Prcd, Schedule, Settings, Solver, Status};

fn allocation(feasible: [f64; 4]) -> Result<Allocation<Quadratic>, ordinate_models::Error> {
    // A shared budget of 4, a slack cap on the first amount, and a floor of 2 under the last.
    let usage = Matrix::from_rows(3, 4, &[1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -1.0]).unwrap();
    let costs = [(1.0, 4.0), (2.0, 3.0), (1.0, 1.0), (3.0, 1.0)]
        .map(|(stiffness, ideal)| Quadratic::new(stiffness, ideal).unwrap().within(0.0, f64::INFINITY).unwrap());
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

#[test]
fn each_cost_responds_with_its_minimiser_and_is_as_convex_as_it_says() {
    let fair = [0.5, 1.0, 2.0].map(|fairness| FairUtility::new(2.0, fairness, 3.0).unwrap());
    let (entropy, quadratic) =
        (Entropy::new(0.7, 3.0).unwrap(), Quadratic::new(2.0, 1.0).unwrap().within(0.0, 3.0).unwrap());
    for cost in [&fair[0] as &dyn Cost, &fair[1], &fair[2], &entropy, &quadratic] {
        for amount in (1..300).map(|step| f64::from(step) / 100.0) {
            let bend = (cost.value(amount + 1e-4) - 2.0 * cost.value(amount) + cost.value(amount - 1e-4)) / 1e-8;
            assert!((bend / cost.curvature(amount) - 1.0).abs() < 1e-3 && bend >= 0.999 * cost.convexity(), "{cost:?}");
            for price in [-3.0, 0.0, 0.4, 2.0, 9.0] {
                let total = |amount: f64| cost.value(amount) + price * amount;
                assert!(total(cost.response(price)) <= total(amount) + 1e-12, "{cost:?} at {price}");
            }
        }
    }
    assert!(FairUtility::new(1.0, 0.0, 1.0).is_err() && Entropy::new(f64::NAN, 1.0).is_err());

    let source = Multipath::new(3, 2.0, 0.3).unwrap();
    for prices in [[0.0, 0.0, 0.0], [0.2, 0.3, 1.9], [-4.0, 0.1, 1.0], [2.5, 3.0, 9.0]] {
        let mut rates = [f64::NAN; 3];
        source.respond(&prices, &mut rates);
        let marginal = 2.0 / (1.0 + rates.iter().sum::<f64>());
        for (rate, price) in rates.into_iter().zip(prices) {
            let slope = 0.3 * rate + price - marginal;
            assert!(rate >= 0.0 && slope > -1e-12 && (rate * slope).abs() < 1e-12, "{prices:?}");
        }
    }
}

#[test]
fn fair_sources_share_a_link_by_their_weights() {
    let costs = [1.0, 2.0, 5.0].map(|weight| FairUtility::new(weight, 1.0, 4.0).unwrap());
    let allocation =
        Allocation::new(&Matrix::from_rows(1, 3, &[1.0; 3]).unwrap(), &[4.0], costs.into(), &[0.1; 3]).unwrap();
    let fit = Prcd::default().solve(&allocation.dual().unwrap(), &Settings::default().tolerance(1e-12)).unwrap();
    let rates = allocation.recover(fit.model()).unwrap().amounts;
    assert!(rates.iter().zip([0.5, 1.0, 2.5]).all(|(rate, exact)| (rate - exact).abs() < 1e-4), "{rates:?}");
}

/// Sources that each have three routes of six links, and the links' limits.
fn network(links: usize, sources: usize) -> (BlockAllocation<Multipath>, Matrix<'static>, Vec<f64>) {
    let hop = |at: usize| ((at * at / 7 + at * 31) % links, at / 6, 1.0);
    let usage = Matrix::from_triplets(links, 3 * sources, (0..18 * sources).map(hop)).unwrap();
    let costs = (0..sources).map(|source| Multipath::new(3, 1.0 + (source % 4) as f64, 1.0).unwrap()).collect();
    let limits = Vec::from_iter((0..links).map(|link| (2 + link % 7) as f64 * sources as f64 / links as f64));
    (BlockAllocation::new(&usage, &limits, costs, &vec![0.0; 3 * sources]).unwrap(), usage, limits)
}

#[test]
fn threads_do_not_split_a_block_of_amounts() {
    let allocation = network(300, 20_001).0;
    let settings = |threads| Settings::default().max_iterations(10).threads(&Threads::new(threads));
    let after =
        |threads| Prcd::new(Schedule::default().batch(16)).solve(&allocation.dual().unwrap(), &settings(threads));
    assert_eq!(after(1).unwrap().model(), after(2).unwrap().model());
}

#[test]
fn blocks_of_amounts_meet_the_optimality_conditions() {
    let (links, (allocation, usage, limits)) = (20, network(20, 40));
    let (dual, batch) = (allocation.dual().unwrap(), Schedule::default().batch(4));
    dual.check_parts().unwrap();

    for solver in [&Prcd::new(batch.clone()) as &dyn Solver, &Pcdm::new(batch.clone().monotone(true)), &Auto::default()]
    {
        let fit = solver.solve(&dual, &Settings::default()).unwrap();
        assert_eq!(fit.status(), Status::Converged, "{solver:?}");
        let (found, prices) = (allocation.recover(fit.model()).unwrap(), fit.model().coefficients());
        let loads = usage.times(&found.amounts, &Threads::new(1));
        let is_met = |link: usize| {
            loads[link] < limits[link] + 0.01 && (prices[link] == 0.0 || loads[link] > limits[link] - 0.01)
        };
        assert!((0..links).all(is_met) && prices.iter().any(|&price| price > 0.0), "{solver:?}");
        assert!((found.lower_bound + fit.objective()).abs() < 1e-9 * fit.objective());
    }
    let negative = BlockAllocation::new(
        &Matrix::from_rows(1, 2, &[1.0; 2]).unwrap(),
        &[1.0],
        vec![Multipath::new(2, 1.0, 1.0).unwrap()],
        &[0.0, -1.0],
    );
    assert!(negative.unwrap_err().to_string().contains("entry 1 of the feasible amounts"));
}
