//! What must hold of multinomial, multi-task and Cox fits.

use ordinate_linalg::Threads;
use ordinate_models::{Error, LossKind, Strength};
use ordinate_solvers::{Auto, Fcd, Icd, Path, Pcdm, Prcd, Solver, Spcdm, Status, Ucdc, zeroing_strength};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::family::{BRESLOW, EFRON, Family};
use crate::instance::{Instance, pick, settings};
use crate::properties::for_random_instances;

fn for_families(count: u64, loss: LossKind, check: impl Fn(u64, &Family) -> Result<(), String>) {
    for_random_instances(count, &[LossKind::Squared], |seed, base| {
        check(seed, &Family::new(seed, base, loss)).map_err(|fault| format!("{} {fault}", loss.name()))
    });
}

#[test]
fn multi_task_fits_converge_with_true_gaps() {
    for_families(250, LossKind::Squared, |seed, family| family.check_certificates(seed));
}

#[test]
fn multinomial_fits_converge_with_true_gaps() {
    for_families(250, LossKind::Multinomial, |seed, family| family.check_certificates(seed));
}

/// Sparse and wide enough for coordinate descent on the dual to go first.
#[test]
fn many_sparse_features_with_a_ridge_have_true_gaps() {
    let rng = &mut Rng::seed_from_u64(0);
    let mut entry = |_| if rng.random_bool(0.01) { rng.random_range(-1.0..1.0) } else { 0.0 };
    let rows: Vec<Vec<f64>> = (0..500).map(|_| (0..700).map(&mut entry).collect()).collect();
    let signal = rows.iter().map(|row| row.iter().step_by(2).sum()).collect();
    let base = Instance {
        l2: 0.5,
        sparse: true,
        weights: (0..500).map(|row| f64::from(row % 4)).collect(),
        ..Instance::plain(rows, signal, LossKind::Squared)
    };
    for seed in 0..4 {
        let family = Family::new(seed, &Instance { intercept: seed % 2 == 0, ..base.clone() }, LossKind::Multinomial);
        family.check_certificates(seed).unwrap();
        assert!(crate::methods::log_of(|| drop(family.solve(1e-6))).contains("dual descent"));
    }
}

#[test]
fn cox_fits_converge_with_true_gaps() {
    for_families(200, EFRON, |seed, family| family.check_certificates(seed));
    for_families(100, BRESLOW, |seed, family| family.check_certificates(seed));
}

#[test]
fn slopes_and_hessians_match_finite_differences() {
    for loss in [LossKind::Multinomial, LossKind::Squared, EFRON, BRESLOW] {
        for_families(30, loss, |seed, family| {
            let (matrix, rng, threads) = (family.matrix(), &mut Rng::seed_from_u64(seed), &Threads::new(1));
            let problem = family.builder(&matrix).build().unwrap();
            // The widest margins are beyond the range of their exponentials.
            let size = pick(rng, &[0.5, 3.0, 900.0]);
            let margins: Vec<f64> = family.offsets.iter().map(|_| size * rng.random_range(-1.0..1.0)).collect();
            let (at, columns) =
                (problem.expand(margins.clone(), threads), Vec::from_iter(0..problem.design().columns()));
            let mut hessian = problem.coupled_hessian(None, threads).unwrap();
            hessian.linearise(&columns, &at, 0.0);
            let largest = |column: usize| {
                problem.source().combine(&[column], &[1.0], threads).into_iter().map(f64::abs).fold(1e-3, f64::max)
            };
            // A constant column is given a curvature that it does not have.
            let varies = |column: usize| {
                family.base.rows.iter().any(|row| {
                    row.get(column / family.outputs)
                        .is_none_or(|&value| value != family.base.rows[0][column / family.outputs])
                })
            };
            let step: Vec<f64> = columns
                .iter()
                .map(|&column| f64::from(varies(column)) * rng.random_range(-1.0..1.0) / largest(column))
                .collect();
            let change = hessian.response(&step);
            let [before, after] = [-1e-5, 1e-5].map(|length| {
                problem.expand(margins.iter().zip(&change).map(|(z, d)| z + length * d).collect(), threads)
            });
            let dot =
                |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(left, right)| left * right).sum::<f64>();
            let bent = (dot(after.slopes(), &change) - dot(before.slopes(), &change)) / 2e-5;
            let (gram, predictor, mut read) = (hessian.gram(&columns), hessian.predictor(&step), vec![0.0; step.len()]);
            let mut shifted = vec![0.0; hessian.predictor_length()];
            hessian.shift(&mut shifted, 0, &step);
            hessian.read(&shifted, 0, &mut read);
            let pairs = [
                (if loss == LossKind::Squared { at.loss() } else { family.loss_at(&margins) }, at.loss()),
                (dot(&hessian.gradient(at.slopes()), &step), (after.loss() - before.loss()) / 2e-5),
                (dot(&hessian.bend(&change), &change), bent),
                (dot(&hessian.times(&step), &step), bent),
                (hessian.inner(&predictor, (&predictor, &step)), bent),
                (dot(&read, &step), bent),
                (columns.iter().map(|&column| step[column] * dot(gram.column(column), &step)).sum(), bent),
            ];
            let is_near = |&(found, expected): &(f64, f64)| (found - expected).abs() <= 1e-5 * (size + expected.abs());
            if pairs.iter().all(is_near) { Ok(()) } else { Err(format!("{pairs:?}")) }
        });
    }
}

#[test]
fn targets_without_groups_are_separate_fits() {
    for_families(100, LossKind::Squared, |_, family| {
        let family = Family { base: Instance { labels: None, group: 0.0, ..family.base.clone() }, ..family.clone() };
        let alone = |output: usize| {
            let own = |all: &[f64]| all[output..].iter().step_by(family.outputs).copied().collect();
            Instance { targets: own(&family.targets), offsets: own(&family.offsets), ..family.base.clone() }
                .solve(1e-9)
                .objective()
        };
        let (together, apart) = (family.solve(1e-9).objective(), (0..family.outputs).map(alone).sum::<f64>());
        if (together - apart).abs() <= 3e-9 * apart + 1e-8 { Ok(()) } else { Err(format!("{together}, not {apart}")) }
    });
}

#[test]
fn two_classes_are_logistic_regression_and_escape_with_it() {
    for_random_instances(200, &[LossKind::Logistic], |seed, base| {
        let (open, features) = (f64::INFINITY, base.features());
        let base = Instance {
            labels: None,
            group: 0.0,
            lower: vec![-open; features],
            upper: vec![open; features],
            ..base.clone()
        };
        let targets = base.targets.iter().map(|&class| f64::from(class > 0.0)).collect();
        let offsets = vec![0.0; 2 * base.rows.len()];
        // The difference of the two classes' coefficients is split evenly, which halves the ridge.
        let base_twice = Instance { l2: 2.0 * base.l2, ..base.clone() };
        let family = Family {
            outputs: 2,
            targets,
            offsets,
            base: base_twice,
            ..Family::new(seed, &base, LossKind::Multinomial)
        };
        let (ours, plain) = (family.solve(1e-8), base.solve(1e-8));
        let is_near = ours.status() != Status::Converged
            || (ours.objective() - plain.objective()).abs() <= 3e-8 * plain.objective() + 1e-9;
        if ours.status() == plain.status() && is_near {
            Ok(())
        } else {
            Err(format!("{} {}, not {} {}", ours.status(), ours.objective(), plain.status(), plain.objective()))
        }
    });
}

#[test]
fn a_path_starts_at_zero_and_finds_the_optima_of_separate_fits() {
    for loss in [LossKind::Squared, LossKind::Multinomial, EFRON] {
        for_families(40, loss, |_, family| {
            let mut family = family.clone();
            family.base.factors.fill(1.0);
            family.base.lower.iter_mut().for_each(|bound| *bound = bound.min(0.0));
            let (matrix, whole) = (family.matrix(), family.clone());
            let problem = whole.builder(&matrix).build().unwrap();
            let top = zeroing_strength(&problem, problem.path_strength(), &settings(1e-7)).unwrap().0;
            if top < 1e-6 {
                return Ok(());
            }
            let fits = Path::new([1.001, 0.9, 0.3, 0.05].map(|part| part * top))
                .solve(&Auto::default(), &problem, &settings(1e-9))
                .unwrap();
            if fits[0].model().nonzeros() > 0 || fits[1].model().nonzeros() == 0 {
                return Err(format!("{top} is not where coefficients enter"));
            }
            for fit in &fits {
                (family.base.l1, family.base.group) = (fit.strength(Strength::L1), fit.strength(Strength::Group));
                let (ours, cold) = (family.objective(fit.model()), family.solve(1e-9).objective());
                if fit.status() != Status::Converged || (ours - cold).abs() > 1e-8 * cold.abs() + 1e-9 {
                    return Err(format!("{}: {ours} on the path, {cold} alone", fit.status()));
                }
            }
            Ok(())
        });
    }
}

#[test]
fn named_solvers_reach_the_optimum_or_refuse_by_name() {
    let solvers: [&dyn Solver; 6] =
        [&Ucdc::default(), &Icd::default(), &Fcd::default(), &Pcdm::default(), &Prcd::default(), &Spcdm::default()];
    let rows: Vec<Vec<f64>> =
        (0..30).map(|row| (1..5).map(|feature| f64::from(row * row * feature).sin()).collect()).collect();
    let signal = rows.iter().map(|row| 2.0 * row[0] + row[1] * row[2]).collect();
    let base = Instance { l1: 0.3, l2: 0.2, ..Instance::plain(rows, signal, LossKind::Squared) };
    for (loss, takers) in [
        (LossKind::Squared, "ucdc icd fcd pcdm prcd spcdm"),
        (LossKind::Multinomial, "ucdc icd fcd pcdm prcd spcdm"),
        (EFRON, "fcd"),
    ] {
        for labels in [None, Some(vec![0, 1, 2, 2])] {
            let family =
                Family::new(1, &Instance { group: 0.2 * f64::from(labels.is_some()), labels, ..base.clone() }, loss);
            let (matrix, best) = (family.matrix(), family.solve(1e-10).objective());
            for solver in solvers {
                match solver.solve(&family.builder(&matrix).build().unwrap(), &settings(1e-5)) {
                    Ok(fit) => {
                        assert_eq!(fit.status(), Status::Converged, "{} on {loss:?}", solver.name());
                        assert!(family.objective(fit.model()) - best <= fit.gap().unwrap() + 1e-9);
                    }
                    Err(error) => assert!(
                        matches!(&error, Error::Unsupported(cause) if cause.contains(solver.name()) && cause.contains(loss.name()))
                            && !takers.split(' ').any(|name| name == solver.name()),
                        "{loss:?}: {error}"
                    ),
                }
            }
        }
    }
}

#[test]
fn a_tall_ridge_multinomial_fit_has_no_slope() {
    let (rng, rows, features, classes) = (&mut Rng::seed_from_u64(3), 6000, 30, 6);
    let mut row = |_| {
        let shared = rng.random_range(-3.0..3.0);
        Vec::from_iter((0..features).map(|_| shared + rng.random_range(-1.0..1.0)))
    };
    let values: Vec<Vec<f64>> = (0..rows).map(&mut row).collect();
    let class =
        |row: &Vec<f64>| (0..classes).max_by(|&a, &b| (row[a] + row[29 - a]).total_cmp(&(row[b] + row[29 - b])));
    let labels = Vec::from_iter(values.iter().map(|row| class(row).unwrap() as f64));
    let matrix = ordinate_linalg::Matrix::from_rows(rows, features, &values.concat()).unwrap();
    let problem = ordinate_models::Problem::builder(&matrix, &labels).multinomial(classes);
    let problem = problem.penalty(ordinate_models::Penalty::l2(1.0)).build().unwrap();
    let fit = Auto::default().solve(&problem, &settings(1e-12).threads(&Threads::new(3))).unwrap();
    assert_eq!(fit.status(), Status::Converged);
    let outputs = fit.model().outputs();
    assert!(outputs.iter().all(|output| output.values().len() == features));
    let mut slopes = Vec::from_iter(outputs.iter().map(|output| output.values().to_vec()));
    let coefficients = slopes.clone();
    for (row, &label) in values.iter().zip(&labels) {
        let odds = |class: usize| {
            (ordinate_linalg::kernels::dot(row, &coefficients[class]) + outputs[class].intercept()).exp()
        };
        let total: f64 = (0..classes).map(odds).sum();
        for (class, slopes) in slopes.iter_mut().enumerate() {
            ordinate_linalg::kernels::add_scaled(slopes, odds(class) / total - f64::from(class as f64 == label), row);
        }
    }
    assert!(slopes.concat().iter().all(|slope| slope.abs() < 1e-4), "{slopes:?}");
}

#[test]
fn vast_margins_leave_the_digits_of_a_tiny_cox_loss() {
    let (matrix, times) = (ordinate_linalg::Matrix::from_rows(3, 1, &[1.0, 2.0, 3.0]).unwrap(), [1.0, 2.0, 3.0]);
    let problem = ordinate_models::Problem::builder(&matrix, &times).cox(ordinate_models::Cox::new([true; 3]));
    let loss = problem.build().unwrap().expand(vec![3e6, 20.0, 0.0], &Threads::new(1)).loss();
    assert!((loss - (-20.0_f64).exp().ln_1p()).abs() < 1e-15, "{loss:e}");
}
