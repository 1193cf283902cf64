//! Whether the options suit each other. Each kind of rule is a table, in which spaces separate the options' names.

use ordinate_io::Missing;
use ordinate_linalg::Threads;
use ordinate_models::ErrorMethod;
use ordinate_sampling::StepRule;
use ordinate_solvers::{BlockSolver, Curvature, Shape};
use serde_json::{Map, Value};

use super::{Division, End, LossName, SamplingName, SolverName, Spec, Task};
use crate::error::{Error, Result};

/// Options, what their numbers must be, and the test of that.
type Range = (&'static str, &'static str, fn(f64) -> bool);
/// Options, whether the rule holds of them, and its words.
type Rule = (&'static str, bool, &'static str);

const RANGES: &[Range] = &[
    ("l1 l1-fraction l2 group group-fraction tol abs-tol aim floor max-seconds", "at least 0", |value| value >= 0.0),
    ("multiplicative-inexactness additive-inexactness block-inexactness", "at least 0", |value| value >= 0.0),
    ("drop-tolerance factor-memory smoothness", "at least 0", |value| value >= 0.0),
    ("delta theta shift block-probabilities damping accuracy", "above 0", |value| value > 0.0),
    ("quantile level sufficient-decrease", "above 0 and below 1", |value| value > 0.0 && value < 1.0),
    ("min-fraction inexactness-decay", "above 0 and at most 1", |value| value > 0.0 && value <= 1.0),
    ("forcing", "at least 0 and below 1", |value| (0.0..1.0).contains(&value)),
    ("power", "above 1 and below 2", |value| value > 1.0 && value < 2.0),
    ("group-size block-size batch check-every", "from 1 to 4,000,000,000", |value| (1.0..=4e9).contains(&value)),
    ("steps", "from 1 to 100,000", |value| (1.0..=1e5).contains(&value)),
    ("folds", "at least 2", |value| value >= 2.0),
    ("repeats", "from 1 to 1,000", |value| (1.0..=1e3).contains(&value)),
    ("threads", "at most 1,024", |value| value <= Threads::MAX as f64),
];

/// At most one option of each may be given.
const RIVALS: &[&str] = &[
    "standardize no-standardize",
    "l1 l1-fraction",
    "group group-fraction",
    "groups group-size",
    "group-size group-by-column",
    "lower lower-bounds",
    "upper upper-bounds",
    "blocks block-size",
    "drop-tolerance zero-fill",
    "curvature curvature-matrix",
    "monotone asynchronous",
    "repeats time-order",
    "errors relax try-relaxed",
    "errors shape",
    "errors least-norm",
    "errors additive",
    "cluster-column time-order",
];

const INEXACTNESS: &str = "multiplicative-inexactness additive-inexactness inexactness-decay block-inexactness optimum";
const PRECONDITIONER: &str = "drop-tolerance zero-fill linking-rows shift";
const SCHEDULE: &str = "sampling batch step-rule sampling-weights damping monotone asynchronous check-every";

/// A spec's options by their keys.
struct Options(Map<String, Value>);

impl Options {
    /// Those of some `names` that were given, with their values.
    fn given(&self, names: &'static str) -> impl Iterator<Item = (&'static str, &Value)> {
        let is_given =
            |value: &Value| !(value.is_null() || *value == false || value.as_array().is_some_and(Vec::is_empty));
        names.split(' ').map(|name| (name, &self.0[&name.replace('-', "_")])).filter(move |(_, value)| is_given(value))
    }

    /// A sentence for each given option of which one of the `rules` holds, with this `verb`.
    fn sentences(&self, rules: &[Rule], verb: &str) -> Vec<String> {
        let of_rule =
            |&(names, _, words): &Rule| self.given(names).map(move |(name, _)| format!("⟦{name}⟧ {verb} {words}"));
        rules.iter().filter(|rule| rule.1).flat_map(of_rule).collect()
    }
}

impl Spec {
    /// Refuses options that are out of range or do not go together. Returns a warning for each that has no effect.
    pub(crate) fn check(&self, is_distributed: bool) -> Result<Vec<String>> {
        let Ok(Value::Object(options)) = serde_json::to_value(self) else {
            return Err(Error::usage("the name of a file in the options is not valid Unicode"));
        };
        let options = Options(options);
        for &(names, requirement, holds) in RANGES {
            let is_beyond = |value: &Value| !value.is_string() && !value.as_f64().is_some_and(holds);
            let is_wrong =
                |value: &Value| value.as_array().map_or_else(|| is_beyond(value), |all| all.iter().any(is_beyond));
            if let Some((name, value)) = options.given(names).find(|(_, value)| is_wrong(value)) {
                return Err(Error::usage(format!("⟦{name}⟧ is {value}, but must be {requirement}")));
            }
        }
        for names in RIVALS {
            if let [(first, _), (second, _), ..] = Vec::from_iter(options.given(names))[..] {
                return Err(Error::usage(format!("⟦{first}⟧ cannot be used with ⟦{second}⟧")));
            }
        }
        if let Some(sentence) = options.sentences(&self.needs(is_distributed), "needs").first() {
            return Err(Error::usage(sentence));
        }
        self.check_strengths()?;
        let (loss, parallel) = (self.loss.loss.unwrap_or_default(), &self.parallel);
        Err(match () {
            () if self.inference.errors.is_some_and(|method| method != ErrorMethod::Debiased) && self.selects() => {
                Error::usage("these ⟦errors⟧ would be wrong after an L1 or group penalty has selected the features")
                    .with_help("pass ⟦errors debiased⟧, or fit without that penalty")
            }
            () if self.file.target.len() > 1 && loss != LossName::Squared => {
                Error::usage("several targets need ⟦loss squared⟧")
            }
            () if is_distributed && loss == LossName::NegativeBinomial && self.loss.theta.is_none() => {
                Error::usage("⟦loss negative-binomial⟧ needs ⟦theta V⟧ to run distributed")
            }
            () if is_distributed && self.file.missing == Some(Missing::Level) => {
                Error::usage("⟦missing level⟧ needs all the rows on one process")
            }
            () if parallel.sampling == Some(SamplingName::Weighted) && parallel.sampling_weights.is_none() => {
                Error::usage("⟦sampling weighted⟧ needs ⟦sampling-weights FILE⟧")
            }
            () if is_distributed && !matches!(self.solver.solver, SolverName::Auto | SolverName::Prcd) => {
                let solver = options.0["solver"].as_str().unwrap_or_default();
                Error::usage(format!("{solver} does not run distributed")).with_help("pass ⟦solver auto⟧ or prcd")
            }
            () => return Ok(options.sentences(&self.futilities(), "has no effect")),
        })
    }

    /// The options that would be ignored, and what they lack.
    fn needs(&self, is_distributed: bool) -> Vec<Rule> {
        use SolverName::{Auto, Fcd, Icd, Pcdm, Prcd, Spcdm, Ucdc};
        let lacks_loss = |name: LossName| self.loss.loss != Some(name);
        let lacks = |names: &[SolverName]| !names.contains(&self.solver.solver);
        let (sampling, is_many, errors) = (self.parallel.sampling, self.task != Task::Fit, self.inference.errors);
        vec![
            ("delta", lacks_loss(LossName::Huber), "⟦loss huber⟧"),
            ("quantile", lacks_loss(LossName::Quantile), "⟦loss quantile⟧"),
            ("power", lacks_loss(LossName::Tweedie), "⟦loss tweedie⟧"),
            ("theta", lacks_loss(LossName::NegativeBinomial), "⟦loss negative-binomial⟧"),
            ("smoothness", !self.terms.has_curves(), "⟦smooth NAME⟧ or ⟦additive⟧"),
            (
                "smooth additive",
                self.terms.smoothness.is_none() && !self.loss.kind().is_smooth(),
                "⟦smoothness V⟧ under this loss, which has no likelihood to choose by",
            ),
            (
                "additive smooth fused bands log increasing decreasing constraints",
                is_distributed,
                "all the rows on one process",
            ),
            ("ties events event-column event strata-column start-column", lacks_loss(LossName::Cox), "⟦loss cox⟧"),
            ("positive", !self.loss.kind().classifies(), "a loss for two classes, such as ⟦loss logistic⟧"),
            ("errors", self.task == Task::Path || self.folds.keep_folds, "fit, cv or train"),
            ("errors", !self.loss.kind().is_smooth(), "a smooth loss"),
            ("errors", is_distributed, "all the rows on one process"),
            (
                "errors",
                errors == Some(ErrorMethod::Debiased) && !self.selects(),
                "an L1 or group strength to be debiased",
            ),
            ("level", errors.is_none(), "⟦errors⟧"),
            ("cluster-column", errors.is_none_or(|own| own == ErrorMethod::Classical), "⟦errors robust⟧ or debiased"),
            ("concavity", self.penalty.shape.is_none(), "⟦shape⟧"),
            ("group-weights", !self.penalty.has_groups(), "groups, from ⟦group-size K⟧ or ⟦groups FILE⟧"),
            ("steps min-fraction", !is_many, "path, cv or train"),
            ("resume", self.task != Task::Path, "path"),
            ("folds repeats time-order try-relaxed extend choose keep-folds", !self.validates(), "cv or train"),
            ("linking-rows", self.validates(), "fit or path, since folds have rows of their own"),
            ("split", !is_distributed, "⟦distributed⟧"),
            ("split", self.solver.split == Some(Division::Rows) && lacks(&[Auto]), "⟦solver auto⟧ to split the rows"),
            ("block-size", lacks(&[Icd, Fcd, Ucdc]), "⟦solver icd⟧ or fcd or ucdc"),
            ("shift", lacks(&[Icd, Fcd]), "⟦solver icd⟧ or fcd"),
            ("blocks block-probabilities block-norms block-solver factor-memory", lacks(&[Icd]), "⟦solver icd⟧"),
            (INEXACTNESS, lacks(&[Icd]), "⟦solver icd⟧"),
            ("drop-tolerance zero-fill linking-rows", lacks(&[Icd]), "⟦solver icd⟧"),
            ("curvature curvature-matrix forcing sufficient-decrease", lacks(&[Fcd]), "⟦solver fcd⟧"),
            (SCHEDULE, lacks(&[Pcdm, Spcdm, Prcd]), "⟦solver pcdm⟧ or spcdm or prcd"),
            ("accuracy row-norms", lacks(&[Spcdm]), "⟦solver spcdm⟧"),
            ("sampling-weights", sampling.is_some_and(|name| name != SamplingName::Weighted), "⟦sampling weighted⟧"),
        ]
    }

    /// Whether some fit has an L1 or group strength.
    fn selects(&self) -> bool {
        let [fixed, varied] = self.penalty.strengths().map(|given| given.all());
        let is_spaced =
            self.task != Task::Fit && varied.is_empty() && self.path.paths.is_empty() && !self.is_ridge_alone();
        let steps = self.path.paths.iter().flatten().map(|step| step.strength);
        is_spaced || fixed.into_iter().chain(varied).chain(steps).any(|strength| strength > 0.0)
    }

    fn check_strengths(&self) -> Result<()> {
        let Self { penalty, path, .. } = self;
        let ([fixed, varied], is_fit) = (penalty.strengths(), self.task == Task::Fit);
        let (lower, upper) = (penalty.lower.unwrap_or(f64::NEG_INFINITY), penalty.upper.unwrap_or(f64::INFINITY));
        let least = penalty.shape.map_or(0.0, Shape::least_concavity);
        let has_l1 = !(penalty.l1.is_empty() && penalty.l1_fraction.is_empty() && path.paths.is_empty())
            || !(is_fit || penalty.has_groups() || self.is_ridge_alone());
        let listed = [
            (fixed.name, fixed.all(), true),
            (varied.name, varied.all(), is_fit),
            ("l2", penalty.l2.clone(), !self.validates()),
        ];
        Err(match listed.into_iter().find(|(_, values, is_single)| *is_single && values.len() > 1) {
            Some((name, ..)) => Error::usage(format!("⟦{name}⟧ takes one value here")).with_help(
                "write decimals with a point; path and cv take a list of ⟦group⟧ if there are groups, or else of ⟦l1⟧, and cv of ⟦l2⟧ too",
            ),
            _ if lower > upper => Error::usage(format!("⟦lower {lower}⟧ is above ⟦upper {upper}⟧")),
            _ if !(lower < f64::INFINITY && upper > f64::NEG_INFINITY) => Error::usage("no number lies between ⟦lower⟧ and ⟦upper⟧"),
            _ if penalty.shape.is_some() && !has_l1 => {
                Error::usage("⟦shape⟧ folds the L1 term, but there is none").with_help("pass ⟦l1⟧ or ⟦l1-fraction⟧")
            }
            _ if penalty.concavity.is_some_and(|concavity| !(concavity > least && concavity.is_finite())) => {
                Error::usage(format!("⟦concavity⟧ must be finite, and above {least}"))
            }
            _ if !varied.all().is_empty() && path.is_spaced() => {
                Error::usage(format!("give either the values of ⟦{}⟧, or ⟦steps⟧ and ⟦min-fraction⟧", varied.name))
            }
            _ if path.paths.iter().any(Vec::is_empty) => Error::usage("at least one strength is needed"),
            _ if path.min_fraction == Some(End::Auto) && !self.validates() => {
                Error::usage("⟦min-fraction auto⟧ needs held-out rows").with_help("use cv or train, or give a number")
            }
            _ => return Ok(()),
        })
    }

    /// The options that suit the solver, but have no effect beside the others.
    fn futilities(&self) -> Vec<Rule> {
        let Self { penalty, icd, fcd, parallel, .. } = self;
        let (solver, is_path) = (self.solver.solver, self.task != Task::Fit);
        let (kinks, has_norms) = (solver == SolverName::Icd && penalty.has_kinks(is_path), icd.block_norms.is_some());
        let uses =
            |own| solver == SolverName::Icd && !kinks && icd.block_solver.unwrap_or(BlockSolver::Preconditioned) == own;
        let is_exact = uses(BlockSolver::Exact) && !is_path && penalty.is_smooth();
        let is_additive = icd.inexactness().is_some_and(|(multiplicative, _)| multiplicative == 0.0);
        let with_kinks = "with an L1 term, groups or bounds, whose blocks are solved by coordinate descent";
        let curvature = fcd.curvature.unwrap_or(Curvature::Minor);
        let is_shifted = matches!(curvature, Curvature::Diagonal | Curvature::Minor) && fcd.curvature_matrix.is_none();
        let is_separable = !matches!(curvature, Curvature::Minor | Curvature::Lbfgs(_));
        let has_kinked_rows = matches!(self.loss.loss, Some(LossName::Absolute | LossName::Quantile | LossName::Hinge));
        let is_safe = parallel.step_rule.map_or(solver == SolverName::Prcd, |rule| rule != StepRule::Nice);
        vec![
            ("block-solver drop-tolerance zero-fill linking-rows shift", kinks, with_kinks),
            ("factor-memory", kinks && !has_norms, with_kinks),
            (
                PRECONDITIONER,
                uses(BlockSolver::Exact) || uses(BlockSolver::ConjugateGradients),
                "without ⟦block-solver pcg⟧",
            ),
            (PRECONDITIONER, uses(BlockSolver::Preconditioned) && has_norms, "with ⟦block-norms⟧"),
            ("factor-memory", uses(BlockSolver::ConjugateGradients) && !has_norms, "with ⟦block-solver cg⟧"),
            (INEXACTNESS, is_exact, "with ⟦block-solver exact⟧"),
            ("optimum", !is_exact && is_additive, "without ⟦multiplicative-inexactness⟧"),
            ("shift", !is_shifted, "without ⟦curvature diagonal⟧ or minor"),
            ("forcing", is_separable, "with this ⟦curvature⟧, whose model is minimised exactly"),
            ("row-norms", !has_kinked_rows, "without ⟦loss absolute⟧ or quantile"),
            ("step-rule", parallel.damping.is_some() && parallel.batch.is_some(), "with ⟦damping⟧ and ⟦batch⟧"),
            (
                "monotone",
                is_safe && parallel.damping.is_none(),
                "with this step rule, which never raises the objective",
            ),
            ("polish least-norm", solver != SolverName::Auto, "without ⟦solver auto⟧"),
        ]
    }
}
