//! Linear constraints, against optima that are planted by their multipliers.

use ordinate_models::Constraints;
use ordinate_solvers::{Auto, Solver, Status};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, SMOOTH, pick, settings};
use crate::properties::for_random_instances;

fn product(row: &[f64], coefficients: &[f64]) -> (f64, f64) {
    let terms = || row.iter().zip(coefficients).map(|(entry, coefficient)| entry * coefficient);
    (terms().sum(), terms().map(f64::abs).sum())
}

/// The minimiser under the linear term `Cᵀμ` is that under constraints which bind there, on the sides that `μ` gives.
#[test]
fn a_planted_optimum_is_found_from_inside_with_a_true_gap() {
    for_random_instances(150, &SMOOTH, |seed, instance| {
        let (rng, features) = (&mut Rng::seed_from_u64(seed), instance.features());
        // A ridge on every feature keeps a minimiser under any linear term.
        let instance = &Instance { l2: instance.l2.max(0.01), factors: vec![1.0; features], ..instance.clone() };
        let scales = instance.scales();
        let rows: Vec<(Vec<f64>, f64)> = (0..pick(rng, &[1, 2, 5]))
            .map(|_| {
                let row = scales.iter().map(|scale| scale * pick(rng, &[0.0, 1.0, -1.0, 0.3])).collect();
                (row, pick(rng, &[0.0, 0.1, 1.0]) * rng.random_range(-1.0..1.0))
            })
            .collect();
        let linear = (0..features).map(|feature| rows.iter().map(|(row, price)| price * row[feature]).sum()).collect();
        let planted = Instance { linear, ..instance.clone() }.solve(1e-11);
        let (optimum, at) = (instance.objective(planted.model()), planted.model().coefficients());

        let limits = |(row, price): &(Vec<f64>, f64)| match (product(row, &at).0, price.partial_cmp(&0.0)) {
            (value, _) if seed % 3 == 0 => (value, value),
            (value, Some(std::cmp::Ordering::Greater)) => (f64::NEG_INFINITY, value),
            (value, Some(std::cmp::Ordering::Less)) => (value, value + 1.0),
            (value, _) => (value - 1.0, f64::INFINITY),
        };
        let constraints = rows.iter().fold(Constraints::default(), |constraints, row| {
            constraints.with(row.0.iter().copied().enumerate(), limits(row).0, limits(row).1)
        });
        let matrix = instance.matrix();
        let builder = instance.builder(&matrix).penalty(instance.penalty().with_constraints(constraints));
        let fit = builder.build().and_then(|problem| Auto::default().solve(&problem, &settings(1e-6)));
        let fit = fit.map_err(|error| error.to_string())?;

        let holds = rows.iter().all(|row| {
            let (value, size) = product(&row.0, &fit.model().coefficients());
            (limits(row).0 - 1e-12 * size..=limits(row).1 + 1e-12 * size).contains(&value)
        });
        let (objective, rounding) = (instance.objective(fit.model()), 1e-9 * optimum);
        let allowed = -planted.gap().unwrap() - rounding..=fit.gap().unwrap() + rounding;
        let is_true = allowed.contains(&(objective - optimum)) && (fit.objective() - objective).abs() <= rounding;
        match holds && is_true && fit.status() == Status::Converged {
            true => Ok(()),
            false => Err(format!("holds {holds}, {objective} for {optimum}: {} {:?}", fit.status(), fit.gap())),
        }
    });
}
