//! Multinomial, multi-task and Cox models, with their objectives written out from the definitions.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::internal::Certifier;
use ordinate_models::{Cox, Error, LossKind, Model, Problem, ProblemBuilder, Strength, Ties};
use ordinate_solvers::{Auto, Fcd, Fit, Icd, Path, Pcdm, Prcd, Solver, Spcdm, Status, Ucdc, zeroing_strength};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, pick, settings};
use crate::properties::{for_random_instances, nearby};

pub const EFRON: LossKind = LossKind::Cox { ties: Ties::Efron };
pub const BRESLOW: LossKind = LossKind::Cox { ties: Ties::Breslow };

/// An instance's features, weights and penalty under another loss.
#[derive(Debug, Clone)]
pub struct Family {
    pub base: Instance,
    pub loss: LossKind,
    pub outputs: usize,
    pub targets: Vec<f64>,
    /// For each output of each row.
    pub offsets: Vec<f64>,
    pub events: Vec<bool>,
    pub strata: Vec<usize>,
    pub starts: Vec<f64>,
}

impl Family {
    pub fn new(seed: u64, base: &Instance, loss: LossKind) -> Self {
        let (rng, count, mut base) = (&mut Rng::seed_from_u64(seed), base.rows.len(), base.clone());
        let is_cox = matches!(loss, LossKind::Cox { .. });
        let outputs = if is_cox { 1 } else { pick(rng, &[2, 3, 5]).min(count - 1) };
        base.weights[..outputs].fill(1.0);
        base.intercept &= !is_cox;
        let (grain, strata, late) = (pick(rng, &[2.0, 8.0, 1e6]), pick(rng, &[1, 1, 3]), pick(rng, &[0.0, 0.0, 0.6]));
        let mut targets = Vec::new();
        for (row, signal) in base.targets.iter().enumerate() {
            match loss {
                LossKind::Squared => {
                    targets.extend((0..outputs).map(|at| (at as f64 - 0.7) * signal + rng.random_range(0.0..2.0)))
                }
                LossKind::Multinomial if row < outputs => targets.push(row as f64),
                LossKind::Multinomial => targets.push((signal + 1.5).clamp(0.0, outputs as f64 - 1.0).floor()),
                _ => targets.push(((signal + rng.random_range(-1.0..1.0)).exp() * grain).ceil()),
            }
        }
        let spread = pick(rng, &[0.0, 0.0, 1.0]);
        let start =
            |row: usize| if rng.random_bool(late) { (targets[row] * rng.random_range(0.0..1.0)).floor() } else { -1.0 };
        Self {
            starts: (0..count).map(start).collect(),
            offsets: (0..count * outputs).map(|_| spread * rng.random_range(-1.0..1.0)).collect(),
            events: (0..count).map(|row| row == 0 || rng.random_bool(0.7)).collect(),
            strata: (0..count).map(|_| 7 * rng.random_range(0..strata)).collect(),
            base,
            loss,
            outputs,
            targets,
        }
    }

    pub fn matrix(&self) -> Matrix<'static> {
        self.base.matrix()
    }

    pub fn builder<'a>(&'a self, matrix: &'a Matrix<'a>) -> ProblemBuilder<'a> {
        let base = &self.base;
        let builder = Problem::builder(matrix, &self.targets)
            .penalty(base.penalty())
            .weights(&base.weights)
            .offsets(&self.offsets);
        let builder = builder.intercept(base.intercept).standardize(base.standardize).threads(&Threads::new(1));
        match self.loss {
            LossKind::Cox { ties } => {
                builder.cox(Cox::new(&*self.events).strata(&*self.strata).starts(&*self.starts).ties(ties))
            }
            LossKind::Multinomial => builder.multinomial(self.outputs),
            _ => builder.outputs(self.outputs),
        }
    }

    pub fn solve(&self, tolerance: f64) -> Fit {
        Auto::default().solve(&self.builder(&self.matrix()).build().unwrap(), &settings(tolerance)).unwrap()
    }

    pub fn margins(&self, model: &Model) -> Vec<f64> {
        let margin = |at: usize| {
            let (row, output) = (&self.base.rows[at / self.outputs], &model.outputs()[at % self.outputs]);
            let terms = output.indices().iter().zip(output.values()).map(|(&feature, value)| row[feature] * value);
            terms.sum::<f64>() + output.intercept() + self.offsets[at]
        };
        (0..self.offsets.len()).map(margin).collect()
    }

    pub fn loss_at(&self, margins: &[f64]) -> f64 {
        let (weights, times) = (&self.base.weights, &self.targets);
        let counted = || (0..weights.len()).filter(|&row| weights[row] > 0.0);
        let log_sum = |terms: Vec<(f64, f64)>| {
            let top = terms.iter().map(|term| term.1).fold(f64::MIN, f64::max);
            top + terms.iter().map(|(weight, margin)| weight * (margin - top).exp()).sum::<f64>().ln()
        };
        let term = |row: usize| {
            let own = &margins[row * self.outputs..][..self.outputs];
            match self.loss {
                LossKind::Squared => {
                    weights[row]
                        * own
                            .iter()
                            .zip(&self.targets[row * self.outputs..])
                            .map(|(z, b)| (z - b).powi(2) / 2.0)
                            .sum::<f64>()
                }
                LossKind::Multinomial => {
                    weights[row] * (log_sum(own.iter().map(|&z| (1.0, z)).collect()) - own[self.targets[row] as usize])
                }
                _ if !self.events[row] => 0.0,
                _ => {
                    let at_risk = counted().filter(|&other| {
                        self.strata[other] == self.strata[row]
                            && self.starts[other] < times[row]
                            && times[row] <= times[other]
                    });
                    let tied: Vec<usize> =
                        at_risk.clone().filter(|&other| self.events[other] && times[other] == times[row]).collect();
                    let mean = tied.iter().map(|&other| weights[other]).sum::<f64>() / tied.len() as f64;
                    let gone = if self.loss == EFRON {
                        tied.partition_point(|&other| other < row) as f64 / tied.len() as f64
                    } else {
                        0.0
                    };
                    let risk = |other: usize| {
                        (weights[other] * if tied.contains(&other) { 1.0 - gone } else { 1.0 }, margins[other])
                    };
                    mean * log_sum(at_risk.map(risk).collect()) - weights[row] * own[0]
                }
            }
        };
        counted().map(term).sum()
    }

    pub fn objective(&self, model: &Model) -> f64 {
        let (base, scales) = (&self.base, self.base.scales());
        let (mut total, mut squares) = (self.loss_at(&self.margins(model)), vec![0.0; base.features()]);
        for output in model.outputs() {
            assert!(base.intercept || output.intercept() == 0.0);
            for (&feature, &value) in output.indices().iter().zip(output.values()) {
                assert!((base.lower[feature]..=base.upper[feature]).contains(&value));
                let scaled = value * scales[feature];
                total += base.factors[feature] * (base.l1 * scaled.abs() + base.l2 * scaled * scaled / 2.0)
                    + base.linear[feature] * value;
                squares[base.labels.as_ref().map_or(0, |labels| labels[feature])] += scaled * scaled;
            }
        }
        let size = |label: usize| base.labels.iter().flatten().filter(|&&other| other == label).count() * self.outputs;
        total
            + base.group
                * squares.iter().enumerate().map(|(label, square)| (size(label) as f64 * square).sqrt()).sum::<f64>()
    }

    fn nearby(&self, model: &Model, size: f64, rng: &mut Rng) -> Model {
        let base = Instance { loss: self.loss, ..self.base.clone() };
        let moved = model.outputs().iter().map(|output| {
            let pairs = output.indices().iter().copied().zip(output.values().iter().copied());
            nearby(&base, &Model::new(base.features(), pairs, output.intercept(), self.loss).unwrap(), size, rng)
        });
        Model::from_outputs(moved.collect::<Vec<_>>()).unwrap()
    }

    /// Every objective seen bounds the optimum from above, and every certificate bounds it from below.
    pub fn check_certificates(&self, seed: u64) -> Result<(), String> {
        let (matrix, rng, threads) = (self.matrix(), &mut Rng::seed_from_u64(seed), Threads::new(1));
        let problem = self.builder(&matrix).build().map_err(|error| error.to_string())?;
        let fit = Auto::default()
            .solve(&problem, &settings(1e-7).absolute_tolerance(1e-10))
            .map_err(|error| error.to_string())?;
        let can_escape = self.loss != LossKind::Squared
            && problem.scaled_penalty().unpenalised().len() > problem.intercept_columns().len();
        if fit.status() != Status::Converged && !(fit.status() == Status::NoMinimiser && can_escape) {
            return Err(format!(
                "{} after {}, F {:e}, gap {:?}",
                fit.status(),
                fit.iterations(),
                fit.objective(),
                fit.gap()
            ));
        }
        let (mut seen, mut certifier) =
            (vec![(self.objective(fit.model()), fit.certificate())], Certifier::new(&problem, &threads));
        for size in [1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-6, 0.3] {
            let model = self.nearby(fit.model(), size, rng);
            let point = problem.point(&model).unwrap();
            let mut guess = problem.evaluate(&point, &threads).slopes().to_vec();
            guess.iter_mut().for_each(|slope| *slope += size * rng.random_range(-1.0..1.0));
            for guess in [None, Some(&guess[..])] {
                seen.push((self.objective(&model), certifier.certify(&point, guess, &|| false).certificate()));
            }
        }
        let best = seen.iter().map(|point| point.0).fold(f64::INFINITY, f64::min);
        for (objective, certificate) in seen {
            let rounding = 1e-10 * (objective.abs() + problem.null_objective().abs()) + 1e-13;
            if (certificate.objective() - objective).abs() > rounding {
                return Err(format!("reports {:e} for {objective:e}", certificate.objective()));
            }
            if !certificate.gap().map_or(can_escape, |gap| gap >= objective - best - rounding) {
                return Err(format!("gap {:?} below the excess {:e}", certificate.gap(), objective - best));
            }
        }
        Ok(())
    }
}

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
            let (gram, image, mut read) = (hessian.gram(&columns), hessian.image(&step), vec![0.0; step.len()]);
            let mut shifted = vec![0.0; hessian.image_length()];
            hessian.shift(&mut shifted, 0, &step);
            hessian.read(&shifted, 0, &mut read);
            let pairs = [
                (if loss == LossKind::Squared { at.loss() } else { family.loss_at(&margins) }, at.loss()),
                (dot(&hessian.gradient(at.slopes()), &step), (after.loss() - before.loss()) / 2e-5),
                (dot(&hessian.bend(&change), &change), bent),
                (dot(&hessian.times(&step), &step), bent),
                (hessian.inner(&image, (&image, &step)), bent),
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
            let top = zeroing_strength(&problem, problem.path_strength(), &settings(1e-7)).unwrap();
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
