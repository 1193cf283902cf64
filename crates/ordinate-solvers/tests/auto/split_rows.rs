//! Problems whose rows are split among processes, against the same problems held whole.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use ordinate_linalg::Threads;
use ordinate_models::{Error, LossKind, Measure, Model, Problem, ProblemBuilder, Team};
use ordinate_solvers::{Auto, CrossValidation, Fcd, Fit, Folded, Path, Prcd, Relaxed, Settings, Shape, Solver, Status};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::distributed::{compare, waves};
use crate::family::Family;
use crate::instance::{Instance, SMOOTH, settings};
use crate::properties::{for_random_instances, nearby};
use crate::team::{assert_all_say, on_team};

/// Uneven, so that a process that went by its own size would part from the others.
fn rows_of(team: &dyn Team, rows: usize) -> Range<usize> {
    let edge = |rank: usize| rank + (rows - team.size()) * rank * rank / team.size().pow(2);
    edge(team.rank())..edge(team.rank() + 1)
}

fn part(instance: &Instance, rows: Range<usize>) -> Instance {
    let own = |all: &[f64]| all.get(rows.clone()).unwrap_or_default().to_vec();
    let Instance { targets, weights, offsets, .. } = instance;
    Instance {
        rows: instance.rows[rows.clone()].to_vec(),
        targets: own(targets),
        weights: own(weights),
        offsets: own(offsets),
        ..instance.clone()
    }
}

fn with_parts<R>(instance: &Instance, team: Option<&dyn Team>, task: impl FnOnce(ProblemBuilder<'_>) -> R) -> R {
    let own = team.map_or(instance.clone(), |team| part(instance, rows_of(team, instance.rows.len())));
    let matrix = own.matrix();
    task(team.into_iter().fold(own.builder(&matrix), ProblemBuilder::across_rows))
}

/// The result, which all the processes must agree on.
fn agreed<R: Send + PartialEq + std::fmt::Debug>(size: usize, task: impl Fn(&dyn Team) -> R + Sync) -> R {
    let mut found = on_team(size, |member| task(member));
    assert!(found.iter().all(|own| *own == found[0]), "{found:?}");
    found.swap_remove(0)
}

fn fits(instance: &Instance, size: usize, solve: impl Fn(&Problem<'_>) -> Result<Vec<Fit>, Error> + Sync) -> Vec<Fit> {
    let mut found = on_team(size, |member| with_parts(instance, Some(member), |parts| solve(&parts.build()?)).unwrap());
    let essence =
        |fits: &[Fit]| Vec::from_iter(fits.iter().map(|fit| (fit.model().clone(), fit.status(), fit.certificate())));
    assert!(found.iter().all(|fits| essence(fits) == essence(&found[0])));
    found.swap_remove(0)
}

fn fit(instance: &Instance, size: usize, solver: &dyn Solver, settings: &Settings) -> Fit {
    fits(instance, size, |problem| Ok(vec![solver.solve(problem, settings)?])).remove(0)
}

#[test]
fn auto_finds_the_optimum_and_every_gap_on_the_way_is_true() {
    let losses = [&SMOOTH[..], &[LossKind::Gamma, LossKind::Tweedie { power: 1.5 }]].concat();
    for_random_instances(400, &losses, |seed, instance| {
        let (mut instance, size) = (instance.clone(), 1 + seed as usize % 3);
        if seed.is_multiple_of(5) {
            instance = instance.with_offsets(seed);
        }
        if seed.is_multiple_of(7) && instance.intercept && instance.lower.iter().all(|bound| bound.is_infinite()) {
            instance.rows.iter_mut().for_each(|row| row.iter_mut().step_by(3).for_each(|value| *value += 2000.0));
        }
        let whole = instance.solve(1e-7).status();
        let solve = |limit: u64| fit(&instance, size, &Auto::default(), &settings(1e-7).max_iterations(limit));
        compare(&instance, &solve(1000), (whole == Status::Converged).then_some(whole))?;
        (0..3).try_for_each(|limit| compare(&instance, &solve(limit), None))
    });
}

#[test]
fn any_model_gets_the_certificate_that_it_has_on_one_process() {
    for_random_instances(200, &SMOOTH, |seed, instance| {
        let (best, threads) = (instance.solve(1e-9), &Threads::new(1));
        for size in [0.1, 1e-4] {
            let model = nearby(instance, best.model(), size, &mut Rng::seed_from_u64(seed));
            let certify = |team: Option<&dyn Team>| {
                with_parts(instance, team, |parts| parts.build().unwrap().certify(&model, threads).unwrap())
            };
            let (ours, whole) = (agreed(3, |team| certify(Some(team))), certify(None));
            let (objective, rounding) = (instance.objective(&model), 1e-9 * (1.0 + whole.objective()));
            let is_held = instance.with_problem(|problem| problem.scaled_penalty().unpenalised().is_empty());
            let differs =
                ours.gap().zip(whole.gap()).is_none_or(|(ours, whole)| (ours - whole).abs() > 1e-2 * whole + rounding);
            if (ours.objective() - objective).abs() > rounding
                || ours.gap().is_some_and(|gap| gap < objective - instance.objective(best.model()) - rounding)
                || (is_held && differs)
            {
                return Err(format!("{ours:?} for {whole:?}"));
            }
        }
        Ok(())
    });
}

#[test]
fn several_outputs_reach_the_same_optimum() {
    for_random_instances(200, &[LossKind::Squared], |seed, base| {
        let family = Family::new(seed, base, [LossKind::Multinomial, LossKind::Squared][usize::from(seed % 3 == 0)]);
        let whole = family.solve(1e-7);
        let solve = |team: &dyn Team| {
            let (count, rows) = (base.rows.len(), rows_of(team, base.rows.len()));
            let own = |all: &[f64]| all[rows.start * all.len() / count..rows.end * all.len() / count].to_vec();
            let (targets, offsets) = (own(&family.targets), own(&family.offsets));
            let own = Family { base: part(&family.base, rows.clone()), targets, offsets, ..family.clone() };
            let matrix = own.matrix();
            let fit = Auto::default()
                .solve(&own.builder(&matrix).across_rows(team).build().unwrap(), &settings(1e-7))
                .unwrap();
            (fit.status(), fit.certificate(), fit.into_model())
        };
        let (status, certificate, model) = agreed(2 + seed as usize % 2, solve);
        let (ours, best) = (family.objective(&model), family.objective(whole.model()));
        let rounding = 1e-8 * (1.0 + best);
        let is_true = (certificate.objective() - ours).abs() <= rounding
            && certificate.gap().is_none_or(|gap| gap >= ours - best - rounding);
        match is_true
            && (status == Status::Converged || whole.status() != Status::Converged || status == Status::NoMinimiser)
        {
            true => Ok(()),
            false => Err(format!("{:?}: {status} {certificate:?} at {ours}, for {best}", family.loss)),
        }
    });
}

#[test]
fn the_null_model_is_found_however_far_apart_the_processes_own_are() {
    for (loss, spread) in [LossKind::Poisson, LossKind::Gamma, LossKind::Logistic, LossKind::Huber { delta: 0.1 }]
        .into_iter()
        .flat_map(|loss| [0.0, 1.0, 300.0].map(|spread| (loss, spread)))
    {
        let target = |row: usize| {
            if loss.classifies() {
                [1.0, -1.0][usize::from(row > 12 && !row.is_multiple_of(3))]
            } else {
                1.0 + (row % 4) as f64
            }
        };
        let offsets = (0..60).map(|row| spread * (f64::from(row) / 30.0 - 1.0)).collect();
        let instance = Instance { loss, offsets, targets: (0..60).map(target).collect(), ..waves(60, 3) };
        let null =
            |team: Option<&dyn Team>| with_parts(&instance, team, |parts| parts.build().unwrap().null_objective());
        let (ours, whole) = (agreed(3, |team| null(Some(team))), null(None));
        assert!((ours / whole - 1.0).abs() < 1e-12, "{loss:?} {spread}: {ours} for {whole}");
    }
}

/// Sparse, with a few entries in each row.
fn scattered(rows: usize, features: usize, each: usize, loss: LossKind) -> Instance {
    let mut instance = Instance { loss, sparse: true, ..waves(rows, features) };
    for (at, row) in instance.rows.iter_mut().enumerate() {
        let is_kept = |feature: usize| (at * 7919 + feature * 104_729 + at * feature) % features < each;
        row.iter_mut().enumerate().filter(|entry| !is_kept(entry.0)).for_each(|entry| *entry.1 = 0.0);
    }
    instance.targets.iter_mut().filter(|_| loss.classifies()).for_each(|target| *target = (*target - 1.0).signum());
    instance
}

#[test]
fn each_way_to_solve_a_working_set_reaches_the_optimum() {
    let groups = Some((0..2003).map(|feature| feature / 3).collect());
    let wide = |loss: LossKind| Instance { l1: 0.02, l2: 0.1, ..scattered(1500, 2003, 8, loss) };
    let cases = [
        (wide(LossKind::Logistic), "gradient steps"),
        (Instance { group: 0.05, labels: groups, ..wide(LossKind::Squared) }, "gradient steps"),
        (Instance { l1: 0.0, ..wide(LossKind::Logistic) }, "Newton step"),
        (Instance { l1: 0.01, ..waves(6000, 60) }, "stage=GramForm"),
        (scattered(40_000, 23, 5, LossKind::Logistic), "copied the short rows"),
    ];
    for (instance, method) in cases {
        let solve = |problem: &Problem<'_>| {
            let mut fits = Vec::new();
            let log = crate::methods::log_of(|| fits.push(Auto::default().solve(problem, &settings(1e-8)).unwrap()));
            assert!(log.contains(method), "{method}: {log}");
            Ok(fits)
        };
        compare(&instance, &fits(&instance, 2, solve)[0], Some(Status::Converged)).unwrap();
    }
}

fn assert_close(ours: &Model, whole: &Model) {
    let differences =
        ours.coefficients().into_iter().zip(whole.coefficients()).map(|(ours, whole)| (ours - whole).abs());
    assert!(differences.fold(0.0, f64::max) < 1e-4, "{ours:?} for {whole:?}");
}

#[test]
fn paths_relaxed_fits_and_folded_penalties_agree() {
    let solvers: [&dyn Solver; 3] = [
        &Auto::default(),
        &Relaxed::new(Box::new(Auto::default())),
        &Folded::new(Shape::Mcp, Box::new(Auto::default())).concavity(30.0),
    ];
    for (solver, loss) in
        solvers.into_iter().flat_map(|solver| [(solver, LossKind::Squared), (solver, LossKind::Huber { delta: 1.0 })])
    {
        let instance = Instance { loss, ..waves(200, 6) };
        let solve = |problem: &Problem<'_>| Path::log_spaced(4, 0.1).solve(solver, problem, &settings(1e-11));
        for (ours, whole) in fits(&instance, 3, solve).iter().zip(instance.with_problem(solve).unwrap()).skip(1) {
            assert_close(ours.model(), whole.model());
        }
    }
}

#[test]
fn cross_validation_draws_the_same_folds_and_scores() {
    let plain = CrossValidation::default().folds(3).path(Path::log_spaced(4, 0.01));
    let mut sorted = scattered(90, 7, 5, LossKind::Logistic);
    // The first process then has one class only.
    sorted.targets[..15].fill(1.0);
    let cases = [
        (sorted.clone(), plain.clone().measure(Measure::Auc).repeats(2)),
        (sorted, plain.clone().try_relaxed(true).ridges([0.1, 1.0])),
        (waves(90, 5), plain.clone().time_order(true)),
        (waves(6000, 60), plain),
    ];
    for (instance, plan) in cases {
        let run = |team: Option<&dyn Team>| {
            let found =
                with_parts(&instance, team, |parts| plan.run(&Auto::default(), parts, &settings(1e-11))).unwrap();
            (
                Vec::from_iter(found.scores().iter().map(|score| [score.loss(), score.measure_value().unwrap()]))
                    .concat(),
                found.fit().model().clone(),
            )
        };
        let (ours, whole) = (agreed(3, |team| run(Some(team))), run(None));
        assert!(
            ours.0.iter().zip(&whole.0).all(|(ours, whole)| (ours - whole).abs() < 1e-4 * whole),
            "{ours:?} {whole:?}"
        );
        assert_close(&ours.1, &whole.1);
    }
}

#[test]
fn a_limit_on_one_process_stops_them_all() {
    for (instance, status) in [waves(25, 9), Instance { l1: 0.01, ..waves(6000, 60) }]
        .iter()
        .flat_map(|instance| [(instance, Status::TimeLimit), (instance, Status::Interrupted)])
    {
        let solve = |team: &dyn Team| {
            let settings = match status {
                _ if team.rank() != 2 => settings(1e-9),
                Status::TimeLimit => settings(1e-9).time_limit(Duration::ZERO),
                _ => settings(1e-9).cancel_on(Arc::new(AtomicBool::new(true))),
            };
            with_parts(instance, Some(team), |parts| {
                Auto::default().solve(&parts.build().unwrap(), &settings).unwrap().status()
            })
        };
        assert_eq!(agreed(3, solve), status);
    }
}

#[test]
fn faults_and_disagreements_fail_on_all() {
    let plain = waves(10, 4);
    let mut late_fault = Instance { loss: LossKind::Poisson, targets: vec![1.0; 10], ..plain.clone() };
    late_fault.targets[9] = -1.0;
    let cases: [(&dyn Solver, Instance, &str); 6] = [
        (&Fcd::default(), plain.clone(), "only the solvers auto and prcd"),
        (&Prcd::default(), plain.clone(), "rows that are split"),
        (&Auto::default(), Instance { loss: LossKind::Absolute, ..plain.clone() }, "only the smooth losses"),
        (&Auto::default(), Instance { linear: vec![1.0; 4], ..plain.clone() }, "linear term"),
        (&Auto::default(), Instance { loss: LossKind::Logistic, targets: vec![1.0; 10], ..plain.clone() }, "class"),
        (&Auto::default(), late_fault, "Poisson"),
    ];
    for (solver, instance, words) in cases {
        assert_all_say(
            on_team(2, |member| {
                with_parts(&instance, Some(member), |parts| solver.solve(&parts.build()?, &settings(1e-6)))
            }),
            words,
        );
    }
    let solve = |differ: &(dyn Fn(usize) -> (Instance, Settings) + Sync)| {
        on_team(2, |member| {
            let (instance, settings) = differ(member.rank);
            with_parts(&instance, Some(member), |parts| Auto::default().solve(&parts.build()?, &settings))
        })
    };
    assert_all_say(solve(&|rank| (Instance { l1: 1.0 + rank as f64, ..plain.clone() }, settings(1e-6))), "differ in");
    assert_all_say(
        solve(&|rank| (plain.clone(), settings(1e-6).threads(&Threads::new(1 + rank)))),
        "number of threads",
    );
    let start = |rank: usize| plain.model(&[0.1 + 1e-9 * rank as f64, 0.0, 0.0, -1.0], 1.0);
    assert_all_say(solve(&|rank| (plain.clone(), settings(1e-6).warm_start(start(rank)))), "different steps");
}
