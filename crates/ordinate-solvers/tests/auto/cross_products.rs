//! The certificate that reads only the cross products, against the objective on the rows.

use std::cell::Cell;

use ordinate_linalg::Threads;
use ordinate_models::internal::CrossProducts;
use ordinate_models::{LossKind, Model};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, pick};
use crate::properties::{for_random_instances, nearby};

#[test]
fn no_gap_is_below_the_true_excess() {
    let (threads, tight) = (Threads::new(1), Cell::new(0));
    for_random_instances(1000, &[LossKind::Squared], |seed, instance| {
        let (rng, mut instance) = (&mut Rng::seed_from_u64(seed), instance.clone());
        // Large means are where cross products cancel.
        let (shift, level) =
            (pick(rng, &[0.0, 0.0, 300.0, 1e6]), pick(rng, &[0.0, 1e5 * f64::from(instance.intercept)]));
        instance.rows.iter_mut().for_each(|row| row[0] += shift);
        instance.targets.iter_mut().for_each(|target| *target += level);
        let mut unshifted = Instance { intercept: true, ..instance.clone() };
        unshifted.rows.iter_mut().for_each(|row| row[0] -= shift);
        unshifted.targets.iter_mut().for_each(|target| *target -= level);
        let objective = |model: &Model| {
            let values = model.coefficients();
            unshifted.objective(&unshifted.model(&values, values[0].mul_add(shift, model.intercept()) - level))
        };
        let fit = instance.solve(1e-10);
        let best = objective(fit.model());
        instance.with_problem(|problem| {
            let sparse = instance.sparse.then(|| CrossProducts::sparse(problem, usize::MAX, &threads)).flatten();
            let dense = || CrossProducts::new(problem, problem.weights(), &threads);
            let products = sparse.filter(|_| seed % 3 > 0).unwrap_or_else(dense);
            for size in [0.0, 1.0, 1e-2, 1e-4, 1e-7].into_iter().filter(|_| problem.has_plain_columns()) {
                let model = nearby(&instance, fit.model(), size, rng);
                let Some(found) = products.certify(problem, &problem.point(&model).unwrap()) else { continue };
                let (objective, gap) = (objective(&model), found.gap().unwrap());
                if (found.objective() - objective).abs() > 2e-9 * objective || gap < objective - best - 1e-9 * objective
                {
                    return Err(format!("{found:?} at {objective}, for {best}"));
                }
                tight.set(tight.get() + usize::from(size == 0.0 && gap < 1e-6 * objective));
            }
            Ok(())
        })
    });
    assert!(tight.get() > 100, "only {} optima were proved", tight.get());
}

#[test]
fn targets_that_are_fitted_almost_exactly_are_left_to_the_rows() {
    let rows: Vec<Vec<f64>> = (0..50).map(|row| vec![f64::from(row).sin(), f64::from(row).cos()]).collect();
    let targets = rows.iter().map(|row| 1e6 * (row[0] - row[1])).collect();
    let instance = Instance { l1: 1e-6, ..Instance::plain(rows, targets, LossKind::Squared) };
    instance.with_problem(|problem| {
        let point = problem.point(&instance.model(&[1e6, -1e6], 0.0)).unwrap();
        assert_eq!(CrossProducts::new(problem, problem.weights(), &Threads::new(1)).certify(problem, &point), None);
    });
}
