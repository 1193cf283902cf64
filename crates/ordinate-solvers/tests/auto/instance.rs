//! Random problems, with their objective written out from its definition.

use ordinate_linalg::{Design, Matrix, Threads};
use ordinate_models::{
    Error, Exponential, Gamma, Groups, Hinge, Huber, Logistic, LossKind, Max, Model, Penalty, Poisson, Problem,
    ProblemBuilder, Quantile, Squared, SquaredHinge, Team, Tweedie,
};
use ordinate_solvers::{Auto, Fit, Settings, Solver};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

pub const SMOOTH: [LossKind; 6] = [
    LossKind::Squared,
    LossKind::Huber { delta: 0.5 },
    LossKind::Poisson,
    LossKind::Logistic,
    LossKind::Exponential,
    LossKind::SquaredHinge,
];

#[derive(Debug, Clone)]
pub struct Instance {
    pub rows: Vec<Vec<f64>>,
    pub targets: Vec<f64>,
    pub weights: Vec<f64>,
    /// Empty if there are none.
    pub offsets: Vec<f64>,
    pub loss: LossKind,
    pub l1: f64,
    pub l2: f64,
    pub group: f64,
    pub labels: Option<Vec<usize>>,
    pub factors: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub linear: Vec<f64>,
    pub intercept: bool,
    pub standardize: bool,
    pub sparse: bool,
}

pub fn pick<T: Copy>(rng: &mut Rng, options: &[T]) -> T {
    options[rng.random_range(0..options.len())]
}

pub fn settings(tolerance: f64) -> Settings {
    Settings::default().tolerance(tolerance).threads(&Threads::new(1))
}

/// The seeds of a property test. `ORDINATE_SEEDS=first..end` tries others.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let given = std::env::var("ORDINATE_SEEDS").ok();
    given
        .as_deref()
        .and_then(|range| range.split_once(".."))
        .map_or(0..count, |(a, b)| a.parse().unwrap()..b.parse().unwrap())
}

impl Instance {
    /// No penalty, no bounds, unit weights and an intercept.
    pub fn plain(rows: Vec<Vec<f64>>, targets: Vec<f64>, loss: LossKind) -> Self {
        let features = rows[0].len();
        Self {
            weights: vec![1.0; rows.len()],
            rows,
            targets,
            offsets: Vec::new(),
            loss,
            l1: 0.0,
            l2: 0.0,
            group: 0.0,
            labels: None,
            factors: vec![1.0; features],
            lower: vec![f64::NEG_INFINITY; features],
            upper: vec![f64::INFINITY; features],
            linear: vec![0.0; features],
            intercept: true,
            standardize: false,
            sparse: false,
        }
    }

    /// Mixes every option, on columns that may be correlated, repeated, constant, binary or badly scaled.
    pub fn random(seed: u64, losses: &[LossKind]) -> Self {
        let rng = &mut Rng::seed_from_u64(seed);
        let (count, features) = pick(rng, &[(4, 2), (12, 3), (30, 6), (60, 12), (15, 40), (90, 50)]);
        let (loss, density, shared) = (pick(rng, losses), pick(rng, &[1.0, 1.0, 0.3]), pick(rng, &[0.0, 0.0, 5.0]));
        let common: Vec<f64> = (0..count).map(|_| shared * rng.random_range(-1.0..1.0)).collect();
        let (mut columns, mut scales) = (Vec::<Vec<f64>>::new(), Vec::new());
        for feature in 0..features {
            let (kind, scale) = (rng.random_range(0..14), pick(rng, &[1.0, 1.0, 1.0, 1.0, 1e-3, 1e3]));
            let mut entry = |row: usize| match kind {
                0 if feature > 0 => columns[feature - 1][row] / scales[feature - 1],
                1 => 0.1,
                2 | 3 => f64::from(rng.random_bool(0.4)),
                _ => f64::from(rng.random_bool(density)) * (common[row] + rng.random_range(-1.0..1.0)),
            };
            let column = (0..count).map(|row| scale * entry(row)).collect();
            columns.push(column);
            scales.push(scale);
        }
        let whole = rng.random_bool(0.3);
        let mut target = |row: usize| {
            let signal: f64 = (columns[0][row] / scales[0]).clamp(-2.0, 2.0) + rng.random_range(-1.5..1.5);
            match loss {
                _ if loss.classifies() && row < 2 => [1.0, -1.0][row],
                _ if loss.classifies() => signal.signum(),
                LossKind::Gamma => signal.exp(),
                LossKind::Poisson | LossKind::Tweedie { .. } => signal.exp().floor() + f64::from(row == 0),
                _ if whole => signal.round(),
                _ => signal,
            }
        };
        let targets = (0..count).map(&mut target).collect();
        let rows = (0..count).map(|row| columns.iter().map(|column| column[row]).collect()).collect();
        let mut instance = Self::plain(rows, targets, loss);
        (instance.l1, instance.l2) = (pick(rng, &[0.0, 0.0, 0.02, 0.3, 2.0]), pick(rng, &[0.0, 0.0, 0.0, 1e-3, 1.0]));
        if rng.random_bool(0.35) {
            instance.group = pick(rng, &[0.05, 0.5, 2.0]);
            instance.labels = Some((0..features).map(|_| rng.random_range(0..features.div_ceil(3))).collect());
        }
        if rng.random_bool(0.3) {
            instance.weights = (0..count).map(|row| pick(rng, &[1.0, 2.0, 3.0, f64::from(row < 2)])).collect();
        }
        let bounds = pick(rng, &[0, 0, 0, 1, 2]);
        for (feature, scale) in scales.into_iter().enumerate().filter(|_| bounds > 0) {
            let open = f64::INFINITY;
            let choices = [(0.0, open), (-0.2, 0.3), (-open, 0.1), (0.02, 0.5), (-open, open), (-1e30, 1e30)];
            let (lower, upper) = if bounds == 1 { choices[0] } else { pick(rng, &choices) };
            (instance.lower[feature], instance.upper[feature]) = (lower / scale, upper / scale);
        }
        if rng.random_bool(0.3) {
            let excluded = |feature: usize| if instance.lower[feature] > 0.0 { 1.0 } else { f64::INFINITY };
            instance.factors =
                (0..features).map(|feature| pick(rng, &[0.0, 0.5, 1.0, 1.0, 2.0, excluded(feature)])).collect();
        }
        (instance.intercept, instance.standardize, instance.sparse) =
            (rng.random_bool(0.7), rng.random_bool(0.3), rng.random());
        instance
    }

    /// With a linear term that leaves a minimiser, as some dual point is then strictly feasible.
    pub fn tilted(mut self, seed: u64) -> Self {
        let rng = &mut Rng::seed_from_u64(seed);
        let share = pick(rng, &[0.0, 1.0, 1.0]);
        let slope = |(&target, &weight): (&f64, &f64)| {
            let side = if self.loss.classifies() { -target } else { pick(rng, &[-1.0, 1.0]) };
            let side = if self.loss == LossKind::Poisson && target == 0.0 { 1.0 } else { side };
            share * weight * side * rng.random_range(0.1..0.4)
        };
        let mut dual: Vec<f64> = self.targets.iter().zip(&self.weights).map(slope).collect();
        if self.intercept {
            let [down, up] = [-1.0, 1.0].map(|side| dual.iter().map(|slope| (side * slope).max(0.0)).sum::<f64>());
            dual.iter_mut()
                .filter(|slope| **slope != 0.0)
                .for_each(|slope| *slope *= down.min(up) / if *slope > 0.0 { up } else { down });
        }
        for (feature, scale) in self.scales().into_iter().enumerate().filter(|(at, _)| self.factors[*at].is_finite()) {
            let held = self.l1 * self.factors[feature] * scale * rng.random_range(-0.9..0.9);
            let terms = || self.rows.iter().zip(&dual).map(|(row, slope)| row[feature] * slope);
            // What rounding leaves on a constant column would let the objective fall for ever.
            let product =
                Some(terms().sum::<f64>()).filter(|sum| sum.abs() > 1e-12 * terms().map(f64::abs).sum::<f64>());
            self.linear[feature] = held - product.unwrap_or(0.0);
        }
        // On the way to a very far bound, the term's rounding outweighs all else.
        for bound in self.lower.iter_mut().chain(&mut self.upper).filter(|bound| bound.abs() > 1e6) {
            *bound *= f64::INFINITY;
        }
        self
    }

    pub fn with_offsets(mut self, seed: u64) -> Self {
        let rng = &mut Rng::seed_from_u64(seed);
        let (level, spread) = (pick(rng, &[0.0, 2.0]), pick(rng, &[0.0, 0.3, 2.0]));
        self.offsets = self.targets.iter().map(|_| level + spread * rng.random_range(-1.0..1.0)).collect();
        self
    }

    pub fn features(&self) -> usize {
        self.factors.len()
    }

    pub fn with_problem<R>(&self, task: impl FnOnce(&Problem<'_>) -> R) -> R {
        self.with_share(None, |problem| task(&problem.unwrap()))
    }

    pub fn penalty(&self) -> Penalty {
        let mut penalty =
            Penalty::l1(self.l1).with_l2(self.l2).with_lower(self.lower.clone()).with_upper(self.upper.clone());
        if let Some(labels) = &self.labels {
            penalty = penalty.with_group(self.group, Groups::from_labels(labels));
        }
        if self.factors.iter().any(|&factor| factor != 1.0) {
            penalty = penalty.with_factors(self.factors.clone());
        }
        penalty.with_linear(self.linear.clone())
    }

    /// The whole problem, or this process's share of it.
    pub fn with_share<R>(&self, team: Option<&dyn Team>, task: impl FnOnce(Result<Problem<'_>, Error>) -> R) -> R {
        let divide = |team| self.penalty().divide(&vec![1; self.features()], team).unwrap();
        let own: Vec<usize> = team.map_or((0..self.features()).collect(), divide);
        let matrix = self.matrix_of(&own);
        let builder = self.builder(&matrix);
        task(if let Some(team) = team { builder.across(team, own) } else { builder }.build())
    }

    pub fn matrix(&self) -> Matrix<'static> {
        self.matrix_of(&Vec::from_iter(0..self.features()))
    }

    fn matrix_of(&self, own: &[usize]) -> Matrix<'static> {
        let values: Vec<f64> = self.rows.iter().flat_map(|row| own.iter().map(|&feature| row[feature])).collect();
        let (rows, features) = (self.rows.len(), own.len());
        let entries =
            values.iter().enumerate().filter(|entry| *entry.1 != 0.0).map(|(k, &v)| (k / features, k % features, v));
        if self.sparse {
            Matrix::from_triplets(rows, features, entries)
        } else {
            Matrix::from_rows(rows, features, &values)
        }
        .unwrap()
    }

    /// The problem's parts, on a `design` that holds its rows.
    pub fn builder<'a>(&'a self, design: &'a dyn Design) -> ProblemBuilder<'a> {
        let mut builder = Problem::on_design(design, &self.targets).penalty(self.penalty()).threads(&Threads::new(1));
        if self.weights.iter().any(|&weight| weight != 1.0) {
            builder = builder.weights(&self.weights);
        }
        if !self.offsets.is_empty() {
            builder = builder.offsets(&self.offsets);
        }
        let builder = match self.loss {
            LossKind::Gamma => builder.loss(Gamma),
            LossKind::Tweedie { power } => builder.loss(Tweedie::new(power)),
            LossKind::Hinge => builder.loss(Hinge),
            LossKind::Huber { delta } => builder.loss(Huber::new(delta)),
            LossKind::Poisson => builder.loss(Poisson),
            LossKind::Logistic => builder.loss(Logistic),
            LossKind::Exponential => builder.loss(Exponential),
            LossKind::SquaredHinge => builder.loss(SquaredHinge),
            LossKind::Absolute => builder.loss(Quantile::absolute()),
            LossKind::Quantile { quantile } => builder.loss(Quantile::new(quantile)),
            LossKind::Max => builder.loss(Max),
            _ => builder.loss(Squared),
        };
        builder.intercept(self.intercept).standardize(self.standardize)
    }

    pub fn solve(&self, tolerance: f64) -> Fit {
        self.with_problem(|problem| Auto::default().solve(problem, &settings(tolerance)).unwrap())
    }

    /// What multiplies each coefficient inside the penalty.
    pub fn scales(&self) -> Vec<f64> {
        let total: f64 = self.weights.iter().sum();
        let average = |term: &dyn Fn(&[f64]) -> f64| {
            self.rows.iter().zip(&self.weights).map(|(r, w)| w * term(r)).sum::<f64>() / total
        };
        let deviation = |feature: usize| {
            let mean = average(&|row| row[feature]);
            Some(average(&|row| (row[feature] - mean).powi(2)).sqrt()).filter(|&spread| spread > 1e-13 * mean.abs())
        };
        (0..self.features()).map(|feature| deviation(feature).filter(|_| self.standardize).unwrap_or(1.0)).collect()
    }

    /// The allowed model nearest to these numbers.
    pub fn model(&self, coefficients: &[f64], intercept: f64) -> Model {
        let allowed = |(i, x): (usize, &f64)| {
            (i, if self.factors[i].is_finite() { x.clamp(self.lower[i], self.upper[i]) } else { 0.0 })
        };
        Model::new(
            self.features(),
            coefficients.iter().enumerate().map(allowed),
            intercept * f64::from(self.intercept),
            self.loss,
        )
        .unwrap()
    }

    pub fn objective(&self, model: &Model) -> f64 {
        let coefficients = model.coefficients();
        assert_eq!(&self.model(&coefficients, model.intercept()), model, "the model breaks a constraint");
        let row_loss = |(at, ((row, &b), &weight)): (usize, ((&Vec<f64>, &f64), &f64))| {
            let z = self.offsets.get(at).unwrap_or(&0.0)
                + model.intercept()
                + row.iter().zip(&coefficients).map(|(a, x)| a * x).sum::<f64>();
            let r = z - b;
            let loss = match self.loss {
                LossKind::Huber { delta } if r.abs() > delta => delta * (r.abs() - delta / 2.0),
                LossKind::Poisson => z.exp() - b * z - b + if b > 0.0 { b * b.ln() } else { 0.0 },
                LossKind::Logistic => (-z.abs()).exp().ln_1p() + (-b * z).max(0.0),
                LossKind::Exponential => (-b * z).exp(),
                LossKind::Gamma => z - b.ln() + b * (-z).exp() - 1.0,
                LossKind::Tweedie { power } => {
                    let (low, high) = (1.0 - power, 2.0 - power);
                    (high * z).exp() / high
                        + if b > 0.0 { b.powf(high) / (low * high) - b * (low * z).exp() / low } else { 0.0 }
                }
                LossKind::Hinge => (1.0 - b * z).max(0.0),
                LossKind::SquaredHinge => (1.0 - b * z).max(0.0).powi(2),
                LossKind::Absolute | LossKind::Max => r.abs(),
                LossKind::Quantile { quantile } => (-quantile * r).max((1.0 - quantile) * r),
                _ => r * r / 2.0,
            };
            if weight > 0.0 { weight * loss } else { 0.0 }
        };
        let losses = self.rows.iter().zip(&self.targets).zip(&self.weights).enumerate().map(row_loss);
        let mut total = if self.loss == LossKind::Max { losses.fold(0.0, f64::max) } else { losses.sum() };
        let scaled: Vec<f64> = coefficients.iter().zip(self.scales()).map(|(x, scale)| x * scale).collect();
        for (x, factor) in scaled.iter().zip(&self.factors).filter(|(x, _)| **x != 0.0) {
            total += factor * (self.l1 * x.abs() + self.l2 * x * x / 2.0);
        }
        if let Some(labels) = &self.labels {
            for label in 0..self.features() {
                let members = || scaled.iter().zip(labels).filter(|member| *member.1 == label);
                total += self.group * (members().count() as f64 * members().map(|(x, _)| x * x).sum::<f64>()).sqrt();
            }
        }
        total + coefficients.iter().zip(&self.linear).map(|(x, term)| x * term).sum::<f64>()
    }
}
