//! Cross-validation against folds that are cut out and fitted by hand.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{Error, Logistic, Penalty, Problem, Strength};
use ordinate_solvers::{Auto, Choice, CrossValidation, Path, Settings, Solver, Status, Ucdc};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const ROWS: usize = 47;
const COLUMNS: usize = 12;

/// Rows of very different columns, and noisy targets that depend on two of them.
fn data() -> (Vec<f64>, Vec<f64>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let scale = |entry: usize| 1.0 + (entry % COLUMNS) as f64;
    let values: Vec<f64> = (0..ROWS * COLUMNS).map(|entry| scale(entry) * random.random_range(-1.0..2.0)).collect();
    let targets = values.chunks(COLUMNS).map(|row| row[0] - 0.4 * row[1] + random.random_range(-1.5..1.5)).collect();
    (values, targets)
}

fn signs(targets: &[f64]) -> Vec<f64> {
    targets.iter().map(|target| (target - 0.7).signum()).collect()
}

#[test]
fn scores_equal_those_of_folds_cut_out_by_hand() {
    let (values, targets) = data();
    let (matrix, targets) = (Matrix::from_rows(ROWS, COLUMNS, &values).unwrap(), signs(&targets));
    let weights: Vec<f64> = (0..ROWS).map(|row| (row % 4) as f64).collect();
    let total: f64 = weights.iter().sum();
    let parts = Problem::builder(&matrix, &targets).loss(Logistic).weights(&weights).standardize(true);
    let (settings, strengths) = (Settings::default().tolerance(1e-13), [6.0, 2.0, 0.5]);
    let plan = CrossValidation::default().folds(3).path(Path::new(strengths));
    let validation = plan.run(&Auto::default(), parts.clone().penalty(Penalty::l2(0.3)), &settings).unwrap();
    let folds = plan.assign(&parts.build().unwrap(), 0).unwrap();

    for (score, strength) in validation.scores().iter().zip(strengths) {
        let by_hand = [0, 1, 2].map(|fold| {
            let (held, kept): (Vec<usize>, Vec<usize>) = (0..ROWS).partition(|&row| folds[row] == Some(fold));
            let pick = |all: &[f64], width| {
                kept.iter().flat_map(|row| all[row * width..][..width].to_vec()).collect::<Vec<_>>()
            };
            let (cut, cut_targets) =
                (Matrix::from_rows(kept.len(), COLUMNS, &pick(&values, COLUMNS)).unwrap(), pick(&targets, 1));
            let share = pick(&weights, 1).iter().sum::<f64>() / total;
            let penalty = Penalty::l1(share * strength).with_l2(share * 0.3);
            let builder = Problem::builder(&cut, &cut_targets).loss(Logistic).weights(pick(&weights, 1));
            let fit = Auto::default().solve(&builder.standardize(true).penalty(penalty).build().unwrap(), &settings);
            let margins = fit.unwrap().model().margins(&matrix).unwrap();
            let mean = |term: fn(f64) -> f64| {
                held.iter().map(|&row| weights[row] * term(targets[row] * margins[row])).sum::<f64>()
                    / (total * (1.0 - share))
            };
            (1.0 - share, mean(|margin| (-margin).exp().ln_1p()), mean(|margin| f64::from(margin < 0.0)))
        });
        let loss: f64 = by_hand.iter().map(|(share, loss, _)| share * loss).sum();
        let variance: f64 = by_hand.iter().map(|(share, own, _)| share * (own - loss).powi(2)).sum();
        let error_rate: f64 = by_hand.iter().map(|(share, _, rate)| share * rate).sum();
        assert!((score.loss() - loss).abs() < 1e-5, "{score:?} against {loss}");
        assert!((score.standard_error() - (variance / 2.0).sqrt()).abs() < 1e-5);
        assert!((score.error_rate().unwrap() - error_rate).abs() < 1e-12);
    }
}

#[test]
fn folds_that_share_cross_products_score_as_folds_fitted_alone() {
    let (rows, columns, random) = (12_000, 30, &mut Xoshiro256PlusPlus::seed_from_u64(2));
    let values: Vec<f64> = (0..rows * columns).map(|_| random.random_range(3.0..6.0)).collect();
    let targets: Vec<f64> = values.chunks(columns).map(|row| row[0] - row[1] + random.random_range(0.0..9.0)).collect();
    let weights: Vec<f64> = (0..rows).map(|row| (row % 3) as f64).collect();
    let (matrix, total) = (Matrix::from_rows(rows, columns, &values).unwrap(), weights.iter().sum::<f64>());
    let parts = Problem::builder(&matrix, &targets).weights(&weights).standardize(true);
    let (settings, plan) = (Settings::default(), CrossValidation::default().folds(3).path(Path::log_spaced(20, 0.001)));
    let validation = plan.run(&Auto::default(), parts.clone(), &settings.clone().tolerance(1e-10)).unwrap();
    let folds = plan.assign(&parts.clone().build().unwrap(), 0).unwrap();
    assert_eq!(validation.status(), Status::Converged);

    for score in validation.scores().iter().step_by(6) {
        let held_loss = |fold: usize| {
            let kept: Vec<f64> = (0..rows).map(|row| weights[row] * f64::from(folds[row] != Some(fold))).collect();
            let penalty = Penalty::l1(score.strength() * kept.iter().sum::<f64>() / total);
            let problem = parts.clone().weights(kept.clone()).penalty(penalty).build().unwrap();
            // This solver never forms a Gram matrix.
            let fit = Ucdc::default().solve(&problem, &settings.clone().tolerance(1e-12)).unwrap();
            let margins = fit.model().margins(&matrix).unwrap();
            (0..rows).map(|row| 0.5 * (weights[row] - kept[row]) * (margins[row] - targets[row]).powi(2)).sum::<f64>()
        };
        let loss = (0..3).map(held_loss).sum::<f64>() / total;
        assert!((score.loss() / loss - 1.0).abs() < 1e-6, "{score:?} against {loss}");
    }
}

#[test]
fn the_choices_follow_their_definitions_and_are_refitted() {
    let (values, targets) = data();
    let matrix = Matrix::from_rows(ROWS, COLUMNS, &values).unwrap();
    let parts = Problem::builder(&matrix, &targets).standardize(true);
    for choice in [Choice::Best, Choice::OneStandardError] {
        let plan = CrossValidation::default().path(Path::log_spaced(30, 0.001)).choose(choice);
        let validation = plan.run(&Auto::default(), parts.clone(), &Settings::default()).unwrap();
        let (scores, best, simple) = (validation.scores(), validation.best(), validation.one_standard_error());
        assert!(scores.iter().all(|score| score.loss() >= best.loss()));
        assert_eq!(scores.iter().find(|score| score.loss() <= best.loss() + best.standard_error()), Some(simple));
        assert!(scores[29].strength() < best.strength() && best.strength() < simple.strength());

        let strength = if choice == Choice::Best { best } else { simple }.strength();
        let direct = ordinate_solvers::solve(&parts.clone().penalty(Penalty::l1(strength)).build().unwrap()).unwrap();
        assert_eq!((validation.status(), validation.fit().strength(Strength::L1)), (Status::Converged, strength));
        assert!((validation.fit().objective() / direct.objective() - 1.0).abs() < 2e-6);
    }
}

#[test]
fn folds_are_seeded_stratified_and_the_same_on_any_threads() {
    let (values, targets) = data();
    let (matrix, targets) = (Matrix::from_rows(ROWS, COLUMNS, &values).unwrap(), signs(&targets));
    let parts = Problem::builder(&matrix, &targets).loss(Logistic);
    let (plan, problem) = (CrossValidation::default().path(Path::log_spaced(5, 0.1)), parts.clone().build().unwrap());
    let assign = |seed| plan.assign(&problem, seed).unwrap();
    assert!(assign(1) == assign(1) && assign(1) != assign(2));
    for (folds, classes) in
        (0..20).flat_map(|seed| [&[-1.0][..], &[1.0], &[-1.0, 1.0]].map(|classes| (assign(seed), classes)))
    {
        let size = |fold| (0..ROWS).filter(|&row| folds[row] == Some(fold) && classes.contains(&targets[row])).count();
        assert!((0..5).map(size).max().unwrap() <= (0..5).map(size).min().unwrap() + 1);
    }
    let run =
        |count| plan.run(&Auto::default(), parts.clone(), &Settings::default().threads(&Threads::new(count))).unwrap();
    assert_eq!(run(1).scores(), run(3).scores());
}

#[test]
fn too_few_rows_for_the_folds_are_refused() {
    let matrix = Matrix::from_columns(3, 1, vec![1.0, 2.0, 3.0]).unwrap();
    let parts = Problem::builder(&matrix, &[1.0, 1.0, -1.0]);
    let run = |folds, parts| CrossValidation::default().folds(folds).run(&Auto::default(), parts, &Settings::default());
    assert!(run(3, parts.clone()).is_ok());
    for folds in [0, 1, 4] {
        assert!(matches!(run(folds, parts.clone()), Err(Error::Parameter { .. })));
    }
    assert!(matches!(run(2, parts.loss(Logistic)), Err(Error::Unsupported(_))));
}

#[test]
fn cancelling_keeps_what_the_first_fold_reached() {
    let (values, targets) = data();
    let matrix = Matrix::from_rows(ROWS, COLUMNS, &values).unwrap();
    let calls = AtomicUsize::new(0);
    let stop_later = move |_: &_| match calls.fetch_add(1, Ordering::Relaxed) {
        0..40 => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    };
    let settings = Settings::default().threads(&Threads::new(1)).on_progress(stop_later);
    let parts = Problem::builder(&matrix, &targets).standardize(true);
    let validation = CrossValidation::default().run(&Auto::default(), parts, &settings).unwrap();
    assert_eq!(validation.status(), Status::Interrupted);
    assert!((10..100).contains(&validation.scores().len()));
    assert!(!validation.fit().model().indices().is_empty());
}
