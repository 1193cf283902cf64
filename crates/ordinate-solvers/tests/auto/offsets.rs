//! Offsets, and the losses that usually come with them.

use ordinate_models::{Error, LossKind, Strength};
use ordinate_solvers::{Fcd, Icd, Pcdm, Prcd, Solver, Spcdm, Status, Ucdc};

use crate::instance::{Instance, SMOOTH, settings};
use crate::properties::{check_certificates, check_path, check_zeroing, for_random_instances};

const AMOUNTS: [LossKind; 3] = [LossKind::Gamma, LossKind::Tweedie { power: 1.5 }, LossKind::Tweedie { power: 1.2 }];
const KINKED: [LossKind; 5] = [LossKind::Hinge, LossKind::Hinge, LossKind::Hinge, LossKind::Absolute, LossKind::Max];

#[test]
fn amounts_converge_with_true_gaps() {
    for_random_instances(300, &AMOUNTS, |seed, instance| check_certificates(seed, instance, 1e-8));
}

#[test]
fn the_hinge_loss_converges_with_true_gaps() {
    for_random_instances(400, &[LossKind::Hinge], |seed, instance| check_certificates(seed, instance, 1e-6));
}

#[test]
fn every_loss_takes_offsets() {
    for (losses, tolerance) in [(&SMOOTH[..], 1e-8), (&AMOUNTS, 1e-8), (&KINKED, 1e-6)] {
        for_random_instances(200, losses, |seed, instance| {
            check_certificates(seed, &instance.clone().with_offsets(seed), tolerance)
        });
    }
}

#[test]
fn paths_start_where_the_offsets_leave_nothing_to_gain() {
    for_random_instances(100, &[LossKind::Poisson, LossKind::Logistic, AMOUNTS[0], AMOUNTS[2]], |seed, instance| {
        let instance = instance.clone().with_offsets(seed);
        check_zeroing(&instance, Strength::L1).and(check_path(&instance))
    });
}

#[test]
fn named_solvers_reach_the_optimum_or_refuse() {
    let solvers: [&dyn Solver; 6] =
        [&Ucdc::default(), &Icd::default(), &Fcd::default(), &Pcdm::default(), &Prcd::default(), &Spcdm::default()];
    let rows: Vec<Vec<f64>> =
        (0..24).map(|row| (1..4).map(|feature| f64::from(row * row * feature).sin()).collect()).collect();
    for (loss, takers) in [
        (LossKind::Logistic, "ucdc icd fcd pcdm prcd spcdm"),
        (LossKind::Exponential, "fcd spcdm"),
        (LossKind::Hinge, "spcdm"),
        (AMOUNTS[0], "fcd"),
        (AMOUNTS[2], "fcd"),
    ] {
        let target = |(at, row): (usize, &Vec<f64>)| row[0] + (at as f64).cos();
        let targets = rows.iter().enumerate().map(target).map(if loss.classifies() { f64::signum } else { f64::exp });
        let instance =
            Instance { l1: 0.3, l2: 0.5, ..Instance::plain(rows.clone(), targets.collect(), loss) }.with_offsets(3);
        let best = instance.solve(1e-9).objective();
        for solver in solvers {
            match instance.with_problem(|problem| solver.solve(problem, &settings(1e-3))) {
                Ok(fit) => {
                    assert_eq!(fit.status(), Status::Converged, "{} on {loss:?}", solver.name());
                    assert!(instance.objective(fit.model()) - best <= fit.gap().unwrap() + 1e-9);
                }
                Err(error) => assert!(
                    matches!(&error, Error::Unsupported(cause) if cause.contains(solver.name()))
                        && !takers.split(' ').any(|name| name == solver.name()),
                    "{loss:?}: {error}"
                ),
            }
        }
    }
}
