//! Multinomial, multi-task and Cox models, with their objectives written out from the definitions.

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{Cox, LossKind, Model, Problem, ProblemBuilder, Ties};
use ordinate_solvers::{Auto, Fit, Solver, Status};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::instance::{Instance, pick, settings};
use crate::properties::{check_gaps, nearby};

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
        let matrix = self.matrix();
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
        let nearby = |size, rng: &mut Rng| self.nearby(fit.model(), size, rng);
        check_gaps(seed, &problem, &fit, nearby, |model| self.objective(model), can_escape)
    }
}
