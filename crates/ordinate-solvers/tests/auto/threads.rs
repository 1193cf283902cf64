//! Any number of threads finds the optimum, and finds it again bit for bit.

use ordinate_linalg::Threads;
use ordinate_models::LossKind::{self, Absolute, Max, Multinomial, Squared};
use ordinate_models::{Model, ProblemBuilder};
use ordinate_solvers::{Auto, Fit, Solver, Status};

use crate::family::{EFRON, Family};
use crate::instance::{SMOOTH, settings};
use crate::properties::for_random_instances;
use crate::reference;

/// Every loop is divided, however short. Sixteen threads in name only divide it as real ones would.
fn check(builder: ProblemBuilder<'_>, objective: impl Fn(&Model) -> f64, known: f64) -> Result<(), String> {
    let solve = |threads: Threads| -> Result<Fit, String> {
        let threads = threads.dividing_all();
        let problem = builder.clone().threads(&threads).build().map_err(|error| error.to_string())?;
        let settings = settings(1e-6).absolute_tolerance(1e-9 * problem.null_objective().abs()).threads(&threads);
        Auto::default().solve(&problem, &settings).map_err(|error| error.to_string())
    };
    let [one, three, again, sixteen] =
        [Threads::new(1), Threads::new(3), Threads::new(3).rehearsed(), Threads::new(16).rehearsed()].map(solve);
    let (one, three) = (one?, three?);
    if three.model() != again?.model() {
        return Err("three threads did not repeat their answer".into());
    }
    let least = known.min(objective(one.model()));
    for fit in [&one, &three, &sixteen?] {
        let (found, rounding) = (objective(fit.model()), 1e-9 * (1.0 + least.abs()));
        let is_true =
            (found - fit.objective()).abs() <= rounding && fit.gap().is_none_or(|gap| found - gap <= least + rounding);
        if !is_true || (one.status() == Status::Converged && fit.status() != Status::Converged) {
            return Err(format!("{} at {found:e} with gap {:?}, for {least:e}", fit.status(), fit.gap()));
        }
    }
    Ok(())
}

#[test]
fn one_output_has_the_optimum_of_the_reference() {
    for losses in [&SMOOTH[..], &[Absolute, LossKind::Quantile { quantile: 0.7 }, Max]] {
        for_random_instances(80, losses, |_, instance| {
            let known = instance.objective(&reference::solve(instance, 1000));
            check(instance.builder(&instance.matrix()), |model| instance.objective(model), known)
        });
    }
}

#[test]
fn coupled_losses_have_the_optimum_of_one_thread() {
    for loss in [Squared, Multinomial, EFRON] {
        for_random_instances(30, &[Squared], |seed, base| {
            let family = Family::new(seed, base, loss);
            check(family.builder(&family.matrix()), |model| family.objective(model), f64::INFINITY)
        });
    }
}
