//! Certificates at the edge of 64-bit arithmetic, against margins in exact arithmetic.
//!
//! Each problem's columns are exact combinations of tame ones, whose fit shows how low the objective can go.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{Error, LossKind, Model, Penalty, Problem, Strength};
use ordinate_solvers::{Auto, Fcd, Fit, Icd, Settings, Solver, Status, zeroing_strength};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, SMOOTH, pick, seeds, settings};

/// The sum of the products, rounded once: it is kept as parts that do not overlap (Shewchuk, 1997).
fn exact_dot(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let mut parts: Vec<f64> = Vec::new();
    for mut term in pairs.flat_map(|(a, b)| [a * b, a.mul_add(b, -(a * b))]) {
        for part in &mut parts {
            let (large, small) = if term.abs() > part.abs() { (term, *part) } else { (*part, term) };
            term = large + small;
            *part = small - (term - large);
        }
        parts.retain(|&part| part != 0.0);
        parts.push(term);
    }
    parts.iter().sum()
}

fn exact_objective(instance: &Instance, model: &Model) -> f64 {
    let (values, about_targets) =
        (model.coefficients(), !instance.loss.classifies() && instance.loss != LossKind::Poisson);
    let margin = |(row, &target): (&Vec<f64>, &f64)| {
        let constants = [(model.intercept(), 1.0), (target, -f64::from(about_targets))];
        vec![exact_dot(row.iter().copied().zip(values.iter().copied()).chain(constants))]
    };
    let margins = instance.rows.iter().zip(&instance.targets).map(margin).collect();
    let targets = instance.targets.iter().map(|&target| if about_targets { 0.0 } else { target }).collect();
    let rows = Instance { weights: instance.weights.clone(), ..Instance::plain(margins, targets, instance.loss) };
    rows.objective(&rows.model(&[1.0], 0.0)) + penalty(instance, &values)
}

fn penalty(instance: &Instance, values: &[f64]) -> f64 {
    let own = |(x, factor): (&f64, &f64)| factor * (instance.l1 * x.abs() + instance.l2 * x * x / 2.0);
    let norm = values.iter().fold(0.0, |norm, value| value.hypot(norm));
    values.iter().zip(&instance.factors).map(own).sum::<f64>() + instance.group * (values.len() as f64).sqrt() * norm
}

/// A hard problem, a tame one with the same span, and the hard coefficients that each tame one stands for.
struct Pair {
    hard: Instance,
    tame: Instance,
    conversion: Vec<Vec<f64>>,
    /// The binary digits that cancel.
    digits: i32,
    /// Whether a column or the targets lie far from zero, so that the intercept is coarse.
    raised: bool,
}

fn pair(seed: u64) -> Pair {
    let rng = &mut Rng::seed_from_u64(seed);
    let nonsmooth = [LossKind::Absolute, LossKind::Quantile { quantile: 0.8 }, LossKind::Max];
    let (loss, count) = (pick(rng, &[&SMOOTH[..], &nonsmooth].concat()), pick(rng, &[25, 40, 120]));
    type Rows = Vec<Vec<f64>>;
    let (tame, hard, mut conversion, digits): (Rows, Rows, Rows, i32);
    let mut raised = false;
    if rng.random_bool(0.3) {
        let (degree, origin) =
            pick(rng, &[(2, 1990.0_f64), (3, 1990.0), (4, 1990.0), (5, 1000.0), (2, 6e7), (6, 300.0)]);
        let times: Vec<f64> = (0..count).map(|_| f64::from(rng.random_range(-8..=8))).collect();
        let powers = |time: f64| (1..=degree).map(|power| (0..power).map(|_| time).product()).collect();
        tame = times.iter().map(|&time| powers(time / 8.0)).collect();
        hard = times.iter().map(|&time| powers(time + origin)).collect();
        let choose = |n: i32, k: i32| (0..k).map(|i| f64::from(n - i) / f64::from(i + 1)).product::<f64>();
        let term = |n: i32, k: i32| choose(n, k) * (-origin).powi(n - k) / 8.0_f64.powi(n);
        conversion = (1..=degree).map(|n| (1..=degree).map(|k| term(n, k)).collect()).collect();
        digits = degree * (origin.log2() as i32 - 1);
    } else {
        digits = rng.random_range(5..=46);
        let (apart, level) = (0.5_f64.powi(digits), pick(rng, &[0.0, 0.0, 1e12]));
        raised = level > 0.0;
        let mut entry = || f64::from(rng.random_range(-8..=8)) / 8.0;
        tame = (0..count).map(|_| vec![entry(), entry(), entry()]).collect();
        hard = tame.iter().map(|row| vec![row[0], row[1] + level, row[0] + apart * row[2]]).collect();
        conversion = vec![vec![1.0, 0.0, 0.0], vec![0.0, 1.0, 0.0], vec![-1.0 / apart, 0.0, 1.0 / apart]];
    }
    let level = pick(rng, &[0.0, 0.0, 0.0, 1e9]);
    let mut target = |row: &Vec<f64>| {
        let signal = 0.7 * row[row.len() - 1] + rng.random_range(-1.5..1.5);
        match loss {
            _ if loss.classifies() => signal.signum(),
            LossKind::Poisson => (2.0 * signal.exp()).floor(),
            _ => level + (256.0 * signal).round() / 256.0,
        }
    };
    let targets: Vec<f64> = tame.iter().map(&mut target).collect();
    let lowered = targets.iter().map(|&target| if target > 1e8 { target - level } else { target }).collect();
    let (mut tame, mut hard) = (Instance::plain(tame, lowered, loss), Instance::plain(hard, targets, loss));
    for feature in 0..hard.features() {
        let scale = 2.0_f64.powi(pick(rng, &[0, 0, 0, 0, 0, 0, 30, -30, 300, -300, -600]));
        hard.rows.iter_mut().for_each(|row| row[feature] *= scale);
        conversion.iter_mut().for_each(|row| row[feature] /= scale);
    }
    if rng.random_bool(0.3) {
        hard.weights = (0..count).map(|_| pick(rng, &[1.0, 1.0, 0.5, 3.0, 0.0])).collect();
        tame.weights = hard.weights.clone();
    }
    let faint = 0.5_f64.powi(digits + pick(rng, &[-10, 0, 5, 30]));
    match rng.random_range(0..10) {
        0 => hard.l1 = faint,
        1 => hard.l2 = faint * faint,
        2 => (hard.group, hard.labels) = (faint, Some(vec![0; hard.features()])),
        3 => (hard.l1, hard.factors[0]) = (faint, 0.0),
        4 => hard.lower[pick(rng, &[0, 1])] = 0.0,
        5 => (hard.lower, hard.upper) = (vec![-1e3 / faint; hard.features()], vec![1e3 / faint; hard.features()]),
        _ => {}
    }
    hard.sparse = rng.random();
    Pair { hard, tame, conversion, digits, raised: raised || level > 0.0 }
}

impl Pair {
    /// The least objective of some points that the hard problem has in exact arithmetic.
    fn attainable(&self) -> f64 {
        let Self { hard, tame, conversion, .. } = self;
        let best = tame.solve(1e-11).into_model();
        let at = |part: f64| {
            let mut values = best.coefficients();
            *values.last_mut().unwrap() *= part;
            let convert = |feature: usize| values.iter().zip(conversion).map(|(value, row)| value * row[feature]).sum();
            let converted: Vec<f64> = (0..values.len()).map(convert).collect();
            let allowed = (0..values.len()).all(|at| (hard.lower[at]..=hard.upper[at]).contains(&converted[at]));
            allowed.then(|| tame.objective(&tame.model(&values, best.intercept())) + penalty(hard, &converted))
        };
        [1.0, 0.5, 0.1, 1e-3, 0.0].into_iter().filter_map(at).fold(f64::INFINITY, f64::min)
    }

    fn check(&self, solver: &dyn Solver, settings: &Settings) -> Result<Option<Fit>, String> {
        let fit = match self.hard.with_share(None, |problem| solver.solve(&problem?, settings)) {
            Err(Error::FeatureUnderflow { .. }) => return Ok(None),
            fit => fit.map_err(|error| error.to_string())?,
        };
        let (objective, least) = (exact_objective(&self.hard, fit.model()), self.attainable());
        if (fit.objective() - objective).abs() > 1e-9 * objective {
            return Err(format!("reports {:e} for {objective:e}", fit.objective()));
        }
        if fit.dependent().is_empty() && fit.gap().is_some_and(|gap| gap < objective - least - 1e-9 * objective) {
            return Err(format!("the gap is {:?}, but the excess {:e}", fit.gap(), objective - least));
        }
        Ok(Some(fit))
    }
}

fn for_pairs(count: u64, check: impl Fn(&Pair) -> Result<(), String>) {
    let fault = |seed: u64| {
        let pair = pair(seed);
        let (Instance { loss, l1, l2, group, .. }, digits) = (&pair.hard, pair.digits);
        let fault = check(&pair).err()?;
        Some(format!("seed {seed}: {loss:?}, {digits} digits, l1 {l1:e} l2 {l2:e} group {group:e}: {fault}"))
    };
    let faults: Vec<String> = seeds(count).filter_map(fault).collect();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn no_gap_is_false_and_free_columns_are_solved_while_digits_last() {
    for_pairs(1000, |pair| {
        let (hard, fit) = (&pair.hard, pair.check(&Auto::default(), &settings(1e-6).max_iterations(25))?);
        let bounded = hard.lower.iter().any(|bound| bound.is_finite());
        let usable = if SMOOTH.contains(&hard.loss) { 36 } else { 28 };
        let easy = hard.l1 + hard.l2 + hard.group == 0.0 && !bounded && !pair.raised && pair.digits <= usable;
        match fit {
            Some(fit) if fit.status() == Status::Converged && fit.gap().is_some() && fit.dependent().is_empty() => {
                Ok(())
            }
            fit if easy && pair.tame.solve(1e-6).status() == Status::Converged => Err(format!("unsolved: {fit:?}")),
            _ => Ok(()),
        }
    });
}

#[test]
fn the_named_solvers_have_no_false_gap_either() {
    for_pairs(150, |pair| {
        let settings = settings(1e-6).max_iterations(20);
        if SMOOTH.contains(&pair.hard.loss) {
            pair.check(&Fcd::default(), &settings)?;
        }
        if pair.hard.loss == LossKind::Squared {
            pair.check(&Icd::default(), &settings)?;
        }
        Ok(())
    });
}

fn noisy(rows: Vec<Vec<f64>>, loss: LossKind) -> Instance {
    let rng = &mut Rng::seed_from_u64(1);
    let mut target = |row: &Vec<f64>| row[0].clamp(-1.0, 1.0) + rng.random_range(-1.5..1.5);
    let targets = rows.iter().map(|row| if loss.classifies() { target(row).signum() } else { target(row) }).collect();
    Instance::plain(rows, targets, loss)
}

#[test]
fn only_inexact_combinations_are_listed_as_dependent() {
    let rng = &mut Rng::seed_from_u64(2);
    let mut row = |index: usize| {
        let (length, count) = (rng.random_range(-1.0..1.0), f64::from(rng.random_range(0..50)));
        let levels = (0..3).map(|level| f64::from(index % 3 == level));
        [length, 3.0 * count + 7.0, count, length].into_iter().chain(levels).collect::<Vec<f64>>()
    };
    let rows: Vec<Vec<f64>> = (0..200).map(&mut row).collect();
    let converted = rows.iter().map(|row| [&row[..], &[2.54 * row[0]]].concat()).collect::<Vec<_>>();
    for (loss, sparse) in [(LossKind::Squared, false), (LossKind::Logistic, true), (LossKind::Absolute, false)] {
        let [exact, rounded] =
            [&rows, &converted].map(|rows| Instance { sparse, ..noisy(rows.clone(), loss) }.solve(1e-9));
        assert_eq!((exact.status(), exact.dependent()), (Status::Converged, &[][..]));
        assert_eq!((rounded.status(), rounded.dependent()), (Status::Converged, &[7][..]));
        assert!((rounded.objective() / exact.objective() - 1.0).abs() < 2e-9);
        let judged =
            noisy(converted.clone(), loss).with_problem(|problem| problem.certify(rounded.model(), &Threads::new(1)));
        assert!(judged.unwrap().gap().is_none_or(|gap| gap > 1e-6), "only a fit can name what it left out");
    }
}

#[test]
fn an_outlier_that_is_classified_well_hides_nothing() {
    let rng = &mut Rng::seed_from_u64(3);
    let rows: Vec<Vec<f64>> = (0..60).map(|_| vec![rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0)]).collect();
    for loss in [LossKind::Logistic, LossKind::Exponential, LossKind::SquaredHinge] {
        let clean = noisy(rows.clone(), loss);
        let least = clean.solve(1e-10).objective();
        for (outlier, sparse) in [(1e8, false), (1e15, true), (1e20, false), (1e37, false)] {
            let with = |row: Vec<f64>| {
                let targets = [&clean.targets[..], &[1.0]].concat();
                Instance { sparse, ..Instance::plain([&rows[..], &[row]].concat(), targets, loss) }
            };
            for instance in [with(vec![outlier, 0.0]), with(vec![outlier, 1e-3 * outlier])] {
                let fit = instance.solve(1e-6);
                let gap = fit.gap().filter(|_| fit.dependent().is_empty()).unwrap_or(f64::INFINITY);
                assert!(gap >= fit.objective() - least - 1e-9 * least, "{loss:?} {outlier:e}: {fit:?} against {least}");
            }
        }
    }
}

#[test]
fn indicators_too_many_for_a_dense_factor_keep_their_gap() {
    // Two factors with all their levels, and an intercept, are dependent twice over.
    let (rng, rows, levels) = (&mut Rng::seed_from_u64(4), 18_000, 6000);
    let entries = (0..rows).flat_map(|row| [(row, row % levels, 1.0), (row, levels + row / levels, 1.0)]);
    let matrix = Matrix::from_triplets(rows, levels + 3, entries).unwrap();
    let targets: Vec<f64> = (0..rows).map(|_| rng.random_range(-1.0..1.0)).collect();
    let fit = Auto::default().solve(&Problem::builder(&matrix, &targets).build().unwrap(), &settings(1e-9)).unwrap();
    // The design is balanced, so each residual is the target less both its means, plus the mean of all.
    let means: Vec<f64> = targets.chunks(levels).map(|part| part.iter().sum::<f64>() / levels as f64).collect();
    let centred = |row: usize| targets[row] - means[row / levels];
    let residual =
        |row: usize| centred(row) - (0..3).map(|part| centred(part * levels + row % levels)).sum::<f64>() / 3.0;
    let optimum: f64 = (0..rows).map(|row| residual(row).powi(2) / 2.0).sum();
    assert_eq!((fit.status(), fit.gap().is_some(), fit.dependent()), (Status::Converged, true, &[][..]));
    assert!((fit.objective() / optimum - 1.0).abs() < 2e-9);
}

#[test]
fn targets_too_small_to_square_are_refused() {
    let matrix = Matrix::from_columns(2, 1, vec![1.0, 2.0]).unwrap();
    assert_eq!(Problem::builder(&matrix, &[1e-170, 3e-170]).build().unwrap_err(), Error::ObjectiveUnderflow);
}

#[test]
fn a_zeroing_strength_from_an_unfinished_fit_says_so() {
    let matrix = Matrix::from_rows(3, 2, &[1.0, 0.0, 2.0, 1.0, 4.0, 0.0]).unwrap();
    let penalty = Penalty::default().with_factors([0.0, 1.0]);
    let problem = Problem::builder(&matrix, &[1.0, 3.0, 4.0]).penalty(penalty).build().unwrap();
    // The line through the points misses the second by 9/14.
    assert!((zeroing_strength(&problem, Strength::L1, &settings(1e-6)).unwrap().0 - 9.0 / 14.0).abs() < 1e-9);
    let hurried = zeroing_strength(&problem, Strength::L1, &settings(1e-6).time_limit(std::time::Duration::ZERO));
    assert!(matches!(hurried, Ok((_, Some(Status::TimeLimit)))), "{hurried:?}");
}
