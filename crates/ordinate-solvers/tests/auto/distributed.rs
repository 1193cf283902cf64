//! Distributed problems, with threads standing in for processes, against the same problems held whole.

use std::sync::Arc;

use std::sync::atomic::AtomicBool;

use std::time::Duration;

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{Error, Groups, LossKind, Penalty, Problem, Strength};
use ordinate_solvers::{Auto, Fcd, Fit, Path, Pcdm, Prcd, Solver, Spcdm, Status};

use crate::instance::{Instance, SMOOTH, settings};
use crate::properties::for_random_instances;
use crate::team::{Member, assert_all_say, on_team};

/// The fits, which all the processes must agree on.
fn fits(
    instance: &Instance,
    size: usize,
    solve: impl Fn(&Problem<'_>) -> Result<Vec<Fit>, Error> + Sync,
) -> Result<Vec<Fit>, Error> {
    let mut found = on_team(size, |member| instance.with_share(Some(member), |problem| solve(&problem?)));
    let essence = |fits: &Result<Vec<Fit>, Error>| -> Vec<_> {
        fits.iter().flatten().map(|fit| (fit.model().clone(), fit.status(), fit.certificate())).collect()
    };
    assert!(found.iter().all(|fits| essence(fits) == essence(&found[0])));
    found.swap_remove(0)
}

/// With an L1 term, and some columns far from zero, which are centred outright.
fn sparse_variant(seed: u64, instance: &Instance) -> Instance {
    let mut instance = Instance { l1: instance.l1.max(0.05), ..instance.clone() };
    if instance.labels.is_some() && instance.group == 0.0 {
        instance.labels = None;
    }
    if seed.is_multiple_of(4) && instance.intercept && instance.lower.iter().all(|bound| bound.is_infinite()) {
        instance.rows.iter_mut().for_each(|row| row.iter_mut().step_by(3).for_each(|value| *value += 2000.0));
    }
    instance
}

pub fn compare(instance: &Instance, fit: &Fit, wanted: Option<Status>) -> Result<(), String> {
    let whole = instance.solve(1e-9);
    let (ours, best) = (instance.objective(fit.model()), instance.objective(whole.model()));
    let rounding = 1e-8 * (1.0 + best);
    match () {
        () if whole.status() == Status::NoMinimiser => Ok(()),
        // The proof that there is none is not always found, so either fit may lack it.
        () if fit.status() == Status::NoMinimiser && instance.factors.contains(&0.0) => Ok(()),
        () if wanted.is_some_and(|status| status != fit.status()) => Err(format!("{}", fit.status())),
        () if (ours - fit.objective()).abs() > rounding => Err(format!("reports {} for {ours}", fit.objective())),
        () if fit.gap() < Some(ours - best - rounding) => Err(format!("gap {:?} for {:e}", fit.gap(), ours - best)),
        () => Ok(()),
    }
}

#[test]
fn auto_finds_the_optimum_and_every_gap_on_the_way_is_true() {
    for_random_instances(300, &SMOOTH, |seed, instance| {
        let (instance, size) = (sparse_variant(seed, instance), 1 + seed as usize % 5);
        let solve = |limit: u64| {
            let solve = |problem: &Problem<'_>| Auto::default().solve(problem, &settings(1e-7).max_iterations(limit));
            fits(&instance, size, |problem| Ok(vec![solve(problem)?])).unwrap().remove(0)
        };
        compare(&instance, &solve(1000), Some(Status::Converged))?;
        (0..3).try_for_each(|limit| compare(&instance, &solve(limit), None))
    });
}

#[test]
fn a_path_has_the_same_strengths_and_optima() {
    for_random_instances(60, &SMOOTH, |seed, instance| {
        let mut instance = sparse_variant(seed, instance);
        let solve = |problem: &Problem<'_>| Path::log_spaced(5, 0.05).solve(&Auto::default(), problem, &settings(1e-7));
        let whole = instance.with_problem(solve).unwrap();
        let varied = if instance.labels.is_some() { Strength::Group } else { Strength::L1 };
        if whole.iter().any(|fit| fit.status() != Status::Converged || fit.strength(varied) < 1e-6) {
            return Ok(());
        }
        for (fit, whole) in fits(&instance, 3, solve).map_err(|error| error.to_string())?.iter().zip(whole) {
            (instance.l1, instance.group) = (fit.strength(Strength::L1), fit.strength(Strength::Group));
            let expected = whole.strength(Strength::L1) + whole.strength(Strength::Group);
            if (instance.l1 + instance.group - expected).abs() > 1e-4 * expected {
                return Err(format!("strengths {} and {} for {expected}", instance.l1, instance.group));
            }
            compare(&instance, fit, Some(Status::Converged))?;
        }
        Ok(())
    });
}

/// Rows of Fourier waves, of which a few explain the targets.
pub fn waves(rows: usize, features: usize) -> Instance {
    let entry = |row: usize, feature: usize| (0.7 * ((row + 1) * (feature + 1)) as f64 + feature as f64).sin();
    let rows: Vec<Vec<f64>> = (0..rows).map(|row| (0..features).map(|at| entry(row, at)).collect()).collect();
    let targets = rows.iter().map(|row| 1.0 + row[0] - 2.0 * row[features - 1] + row[1].powi(3)).collect();
    Instance { l1: 0.5, ..Instance::plain(rows, targets, LossKind::Squared) }
}

#[test]
fn a_path_that_turns_back_outlives_the_columns_that_the_first_process_keeps() {
    let mut instance = waves(60, 2000);
    let path = Path::new([0.3, 0.01, 20.0, 15.0, 0.1]);
    (instance.l2, instance.sparse) = (30.0, true);
    for fit in fits(&instance, 2, |problem| path.solve(&Auto::default(), problem, &settings(1e-8))).unwrap() {
        instance.l1 = fit.strength(Strength::L1);
        compare(&instance, &fit, Some(Status::Converged)).unwrap();
    }
}

#[test]
fn prcd_reaches_the_optimum_even_with_more_processes_than_columns() {
    for (size, features, loss) in
        [(2, 9, LossKind::Squared), (3, 9, LossKind::Huber { delta: 0.5 }), (4, 3, LossKind::Squared)]
    {
        let mut instance = Instance { loss, upper: vec![0.8; features], ..waves(25, features) };
        instance.rows.iter_mut().for_each(|row| row[2] += 5.0);
        let solve = |problem: &Problem<'_>| Ok(vec![Prcd::default().solve(problem, &settings(1e-6))?]);
        compare(&instance, &fits(&instance, size, solve).unwrap()[0], Some(Status::Converged)).unwrap();
    }
}

#[test]
fn a_limit_on_one_process_stops_them_all() {
    let solvers: [&dyn Solver; 2] = [&Auto::default(), &Prcd::default()];
    for (solver, status) in
        solvers.into_iter().flat_map(|solver| [(solver, Status::TimeLimit), (solver, Status::Interrupted)])
    {
        let found = on_team(3, |member| {
            let settings = match status {
                _ if member.rank != 2 => settings(1e-9),
                Status::TimeLimit => settings(1e-9).time_limit(Duration::ZERO),
                _ => settings(1e-9).cancel_on(Arc::new(AtomicBool::new(true))),
            };
            waves(25, 9)
                .with_share(Some(member), |problem| solver.solve(&problem.unwrap(), &settings).unwrap().status())
        });
        assert_eq!(found, [status; 3]);
    }
}

#[test]
fn what_is_not_distributed_is_refused_by_name() {
    let plain = waves(10, 4);
    let cases: [(&dyn Solver, Instance, &str); 5] = [
        (&Fcd::default(), plain.clone(), "only the solvers auto and prcd"),
        (&Pcdm::default(), plain.clone(), "step rules"),
        (&Spcdm::default(), Instance { loss: LossKind::Absolute, ..plain.clone() }, "only the solvers auto and prcd"),
        (&Auto::default(), Instance { loss: LossKind::Max, ..plain.clone() }, "max losses"),
        (&Auto::default(), Instance { l1: 0.0, ..plain }, "needs a penalty"),
    ];
    for (solver, instance, words) in cases {
        let solve =
            |member: &Member| instance.with_share(Some(member), |problem| solver.solve(&problem?, &settings(1e-6)));
        assert_all_say(on_team(2, solve), words);
    }
}

#[test]
fn a_fault_on_one_process_fails_on_all() {
    let build = |values: [f64; 2], features: [usize; 2], targets: [f64; 2], penalty: Penalty| {
        on_team(2, |member| {
            let matrix = Matrix::from_rows(2, 1, &[1.0, values[member.rank]]).unwrap();
            let targets = [0.0, targets[member.rank]];
            let builder = Problem::builder(&matrix, &targets).penalty(penalty.clone()).threads(&Threads::new(1));
            builder.across(member, [features[member.rank]]).build().map(drop)
        })
    };
    assert_all_say(build([2.0, 1e200], [1, 0], [1.0; 2], Penalty::l1(1.0)), "feature 0 are too large");
    assert_all_say(build([2.0; 2], [1, 1], [1.0; 2], Penalty::l1(1.0)), "exactly one process");
    assert_all_say(build([2.0; 2], [0, 1], [1.0, 2.0], Penalty::l1(1.0)), "process 1 has other targets");
    assert_all_say(build([2.0; 2], [0, 1], [1.0; 2], Penalty::group(1.0, Groups::consecutive(2))), "must be whole");
}

#[test]
fn a_free_feature_outside_the_first_process_is_never_certified() {
    // Its correlation is not zero at the origin, and no other process can cancel it.
    let gaps = on_team(2, |member| {
        let matrix = Matrix::from_rows(2, 1, &[1.0, -1.0]).unwrap();
        let penalty = Penalty::l1(100.0).with_factors([1.0, 0.0]);
        let problem =
            Problem::builder(&matrix, &[1.0, -1.0]).penalty(penalty).across(member, [member.rank]).build().unwrap();
        problem.certify(&problem.model(&problem.origin()).unwrap(), &Threads::new(1)).unwrap().gap()
    });
    assert_eq!(gaps, [Some(1.0); 2]);
}

#[test]
fn the_division_balances_entries_and_keeps_groups_whole() {
    let lengths: Vec<u32> = (0..3000).map(|feature| 10_000 / (10 + feature)).collect();
    let shares = on_team(4, |member| Penalty::group(1.0, Groups::consecutive(3)).divide(&lengths, member).unwrap());
    let total: u32 = lengths.iter().sum();
    for share in &shares {
        assert!(share.chunks(3).all(|group| group[0] % 3 == 0 && group[2] == group[0] + 2));
        let load: u32 = share.iter().map(|&feature| lengths[feature]).sum();
        assert!((4.0 * f64::from(load) / f64::from(total) - 1.0).abs() < 0.1, "{load} of {total}");
    }
    assert_eq!(shares.concat().len(), 3000);
}
