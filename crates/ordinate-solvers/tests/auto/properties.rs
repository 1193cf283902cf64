//! What must hold on any problem.

use ordinate_linalg::Threads;
use ordinate_models::internal::Certifier;
use ordinate_models::{LossKind, Model, Problem, Strength};
use ordinate_solvers::{Auto, Fit, Path, Solver, Status, zeroing_strength};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, SMOOTH, pick, seeds, settings};

/// Some of the coefficients moved, by `size` in their effect on the margins.
pub fn nearby(instance: &Instance, model: &Model, size: f64, rng: &mut Rng) -> Model {
    let (mut coefficients, share) = (model.coefficients(), pick(rng, &[0.05, 0.3, 1.0]));
    for (feature, value) in coefficients.iter_mut().enumerate() {
        let largest = instance.rows.iter().map(|row| row[feature].abs()).fold(1e-3, f64::max);
        *value += f64::from(rng.random_bool(share)) * size * rng.random_range(-1.0..1.0) / largest;
    }
    instance.model(
        &coefficients,
        model.intercept() + f64::from(rng.random_bool(share)) * size * rng.random_range(-1.0..1.0),
    )
}

pub fn check_certificates(seed: u64, instance: &Instance, tolerance: f64) -> Result<(), String> {
    instance.with_problem(|problem| {
        let fit = Auto::default().solve(problem, &settings(tolerance)).map_err(|error| error.to_string())?;
        let can_escape = !problem.scaled_penalty().unpenalised().is_empty()
            && instance.targets.iter().any(|&b| problem.loss().escape(b) != 0.0);
        // A nearly exact fit can make the tolerance smaller than an interior-point method's rounding.
        let floor = problem.loss().nonsmooth().is_some() && fit.gap() <= Some(1e-10 * problem.null_objective());
        if fit.status() != Status::Converged && !floor && !(fit.status() == Status::NoMinimiser && can_escape) {
            return Err(format!(
                "{} after {}, F {:e}, gap {:?}",
                fit.status(),
                fit.iterations(),
                fit.objective(),
                fit.gap()
            ));
        }
        let may_lack_gap =
            problem.scaled_penalty().linear().is_some() && !problem.scaled_penalty().unpenalised().is_empty();
        let nearby = |size, rng: &mut Rng| nearby(instance, fit.model(), size, rng);
        check_gaps(seed, problem, &fit, nearby, |model| instance.objective(model), may_lack_gap)
    })
}

/// Every objective seen bounds the optimum from above, and every certificate bounds it from below.
pub fn check_gaps(
    seed: u64,
    problem: &Problem<'_>,
    fit: &Fit,
    nearby: impl Fn(f64, &mut Rng) -> Model,
    objective_of: impl Fn(&Model) -> f64,
    may_lack_gap: bool,
) -> Result<(), String> {
    let (rng, threads) = (&mut Rng::seed_from_u64(seed), Threads::new(1));
    let mut seen = vec![(objective_of(fit.model()), fit.certificate())];
    // One certifier for all the points, so that what it remembers is tested too.
    let mut certifier = Certifier::new(problem, &threads);
    for size in [1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-5, 1e-3, 0.3] {
        let model = nearby(size, rng);
        let point = problem.point(&model).unwrap();
        let mut guess = problem.evaluate(&point, &threads).slopes().to_vec();
        guess.iter_mut().for_each(|slope| *slope += size * rng.random_range(-1.0..1.0));
        for guess in [None, Some(&guess[..])] {
            seen.push((objective_of(&model), certifier.certify(&point, guess, &|| false).certificate()));
        }
    }
    let best = seen.iter().map(|point| point.0).fold(f64::INFINITY, f64::min);
    for (objective, certificate) in seen.into_iter().filter(|point| point.0.is_finite()) {
        let rounding = 1e-10 * (objective.abs() + problem.null_objective().abs()) + 1e-14;
        if (certificate.objective() - objective).abs() > rounding {
            return Err(format!("reports {:e} for {objective:e}", certificate.objective()));
        }
        if !certificate.gap().map_or(may_lack_gap, |gap| gap >= objective - best - rounding) {
            return Err(format!("gap {:?} below the excess {:e}", certificate.gap(), objective - best));
        }
    }
    Ok(())
}

pub fn for_random_instances(count: u64, losses: &[LossKind], check: impl Fn(u64, &Instance) -> Result<(), String>) {
    let fault = |seed: u64| {
        let instance = Instance::random(seed, losses);
        let Instance { loss, l1, l2, group, .. } = instance;
        let (rows, features) = (instance.rows.len(), instance.features());
        let bounded = instance.lower.iter().any(|bound| bound.is_finite());
        let fault = check(seed, &instance).err()?;
        Some(format!(
            "seed {seed}: {loss:?} {rows}×{features} l1 {l1} l2 {l2} group {group} bounded {bounded}: {fault}"
        ))
    };
    let faults: Vec<String> = seeds(count).filter_map(fault).collect();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn fits_converge_and_no_gap_is_below_the_true_excess() {
    for_random_instances(1500, &SMOOTH, |seed, instance| check_certificates(seed, instance, 1e-8));
}

pub fn check_path(instance: &Instance) -> Result<(), String> {
    let mut instance = Instance { factors: vec![1.0; instance.features()], ..instance.clone() };
    let fits = instance
        .with_problem(|problem| Path::log_spaced(6, 0.02).solve(&Auto::default(), problem, &settings(1e-7)).unwrap());
    for fit in fits.iter().filter(|fit| fit.status() != Status::NoMinimiser) {
        (instance.l1, instance.group) = (fit.strength(Strength::L1), fit.strength(Strength::Group));
        let (ours, cold) = (instance.objective(fit.model()), instance.solve(1e-7).objective());
        if fit.status() != Status::Converged || (ours - cold).abs() > 2e-7 * cold + 1e-9 {
            return Err(format!("{}: {ours} on the path, {cold} alone", fit.status()));
        }
    }
    Ok(())
}

#[test]
fn a_path_finds_the_optima_of_separate_fits() {
    for_random_instances(200, &SMOOTH, |_, instance| check_path(instance));
}

pub fn check_zeroing(instance: &Instance, strength: Strength) -> Result<(), String> {
    if instance.lower.iter().any(|&bound| bound > 0.0) || (strength == Strength::Group && instance.labels.is_none()) {
        return Ok(());
    }
    instance.with_problem(|problem| {
        let zeroed = Auto::default()
            .solve(&ordinate_models::internal::zeroing::zeroed(problem, strength), &settings(1e-12))
            .unwrap();
        let top = zeroing_strength(problem, strength, &settings(1e-6)).unwrap().0;
        let largest = instance.rows.iter().flatten().fold(1.0, |largest, value| value.abs().max(largest));
        // Free features that fit perfectly, and bounds that bar every other, leave nothing to measure.
        if zeroed.status() == Status::NoMinimiser || zeroed.objective() < 1e-6 || top < 1e-6 * largest {
            return Ok(());
        }
        let gain = |fraction: f64| {
            let fit =
                Auto::default().solve(&problem.with_strength(strength, fraction * top).unwrap(), &settings(1e-12));
            1.0 - fit.unwrap().objective() / zeroed.objective()
        };
        let (above, below) = (gain(1.001), gain(0.9));
        if above < 1e-11 && below > 1e-11 {
            Ok(())
        } else {
            Err(format!("{strength:?} {top}: gains {above:e} above, {below:e} below"))
        }
    })
}

#[test]
fn coefficients_help_below_the_zeroing_strength_and_not_above() {
    for_random_instances(300, &SMOOTH, |_, instance| {
        check_zeroing(instance, Strength::L1).and(check_zeroing(instance, Strength::Group))
    });
}
