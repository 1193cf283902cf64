//! Every variant reaches the default solver's optimum, with a true certificate and an objective that never rises.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use ordinate_linalg::Fill;
use ordinate_models::LossKind;
use ordinate_solvers::{BlockSolver, Curvature, Fcd, Icd, Solver, Status, Ucdc};

use crate::instance::{Instance, SMOOTH, seeds, settings};
use crate::least_squares::regression;

const BOUNDED: [LossKind; 4] =
    [LossKind::Squared, LossKind::Huber { delta: 0.5 }, LossKind::Logistic, LossKind::SquaredHinge];

fn icd_variants() -> Vec<Box<dyn Solver>> {
    let icd = Icd::default().block_size(5);
    vec![
        Box::new(Icd::default()),
        Box::new(icd.clone().block_solver(BlockSolver::Exact)),
        Box::new(
            icd.clone().block_solver(BlockSolver::ConjugateGradients).inexactness(0.0, 0.1).inexactness_decay(0.5),
        ),
        Box::new(icd.clone().fill(Fill::Zero).shift(0.5)),
        Box::new(icd.factor_memory(0).inexactness(0.01, 1.0)),
        Box::new(Ucdc::default()),
        Box::new(Ucdc::default().block_size(3)),
    ]
}

fn fcd_variants() -> Vec<Box<dyn Solver>> {
    let curvatures =
        [Curvature::Identity, Curvature::Scaled(20.0), Curvature::Diagonal, Curvature::Minor, Curvature::Lbfgs(4)];
    let small = curvatures.map(|curvature| Fcd::default().block_size(4).curvature(curvature));
    let whole =
        [Fcd::default(), Fcd::default().forcing(0.0).shift(1e-6), Fcd::default().curvature(Curvature::Lbfgs(4))];
    small.into_iter().chain(whole).map(|fcd| Box::new(fcd) as _).collect()
}

/// Whether the fit converged.
fn check(instance: &Instance, solver: &dyn Solver, tolerance: f64, iterations: u64) -> bool {
    let trace = Arc::new(Mutex::new(Vec::new()));
    let recorder = trace.clone();
    let settings = settings(tolerance).max_iterations(iterations).on_progress(move |progress| {
        recorder.lock().unwrap().push(progress.objective());
        ControlFlow::Continue(())
    });
    let (fit, null) =
        instance.with_problem(|problem| (solver.solve(problem, &settings).unwrap(), problem.null_objective()));
    let (objective, best) = (instance.objective(fit.model()), instance.objective(instance.solve(1e-10).model()));
    let rounding = 1e-10 * (null + objective);
    assert!((fit.objective() - objective).abs() <= rounding, "{solver:?} on {instance:?}");
    assert!(objective - best <= fit.gap().unwrap() + rounding, "{solver:?} on {instance:?}");
    assert!(
        trace.lock().unwrap().is_sorted_by(|earlier, later| *later <= earlier + rounding),
        "{solver:?} on {instance:?}"
    );
    fit.status() == Status::Converged
}

#[test]
fn every_loss_and_penalty_converges_on_well_scaled_data() {
    for (losses, solvers) in [(&BOUNDED[..], icd_variants()), (&SMOOTH[..], fcd_variants())] {
        for (seed, &loss) in losses.iter().enumerate() {
            let mut plain = Instance { loss, intercept: true, ..regression(70, 12, 1.0, seed as u64) };
            for (row, target) in plain.targets.iter_mut().enumerate() {
                *target = match loss {
                    _ if loss.classifies() => target.signum() * if row % 4 == 0 { -1.0 } else { 1.0 },
                    LossKind::Poisson => target.abs().round(),
                    _ => *target,
                };
            }
            // A dense column far from zero, which the intercept must follow.
            plain.rows.iter_mut().for_each(|row| row[2] += 30.0);
            let labels = Some((0..12).map(|feature| feature % 4).collect());
            let instances = [
                Instance { l2: 0.5, weights: (0..70).map(|row| f64::from(row % 3)).collect(), ..plain.clone() },
                Instance { l1: 1.0, sparse: false, ..plain.clone() },
                Instance { l1: 0.3, lower: vec![0.0; 12], upper: vec![0.5; 12], ..plain.clone() },
                Instance { l1: 0.1, group: 0.3, labels, standardize: true, ..plain.clone() },
                plain,
            ];
            for (kind, instance) in instances.iter().enumerate() {
                for solver in &solvers {
                    assert!(check(instance, &**solver, 1e-9, 200_000), "{solver:?}, {loss:?}, penalty {kind}");
                }
            }
        }
    }
}

#[test]
fn awkward_problems_get_true_certificates() {
    for (losses, solvers) in [(&BOUNDED[..], icd_variants()), (&SMOOTH[..], fcd_variants())] {
        let (mut converged, mut runs) = (0, 0);
        for seed in seeds(112) {
            let solver = &solvers[seed as usize % solvers.len()];
            converged += usize::from(check(&Instance::random(seed, losses), &**solver, 1e-6, 100));
            runs += 1;
        }
        assert!(4 * converged >= runs, "{converged} of {runs}");
    }
}

#[test]
fn a_problem_without_movable_features_fits_its_intercept() {
    let plain = Instance::plain(vec![vec![1.0], vec![2.0]], vec![1.0, 5.0], LossKind::Squared);
    let empty = Instance::plain(vec![vec![], vec![]], vec![1.0, 5.0], LossKind::Squared);
    for instance in [Instance { lower: vec![1.0], upper: vec![1.0], ..plain }, empty] {
        for solver in icd_variants().into_iter().chain(fcd_variants()) {
            assert!(check(&instance, &*solver, 1e-9, 10));
        }
    }
}

#[test]
fn the_seed_alone_decides_the_path() {
    let instance = Instance { l1: 0.5, ..regression(40, 50, 1.0, 0) };
    for solver in [&Icd::default().block_size(5) as &dyn Solver, &Fcd::default().block_size(5), &Ucdc::default()] {
        let models = [1, 1, 2].map(|seed| crate::least_squares::after(&instance, solver, seed, 30));
        assert!(models[0] == models[1] && models[1] != models[2]);
    }
}
