//! Standard errors, intervals and tests.
//!
//! Each estimate is a linear function `ℓ` of the coefficients. To first order, the rows move it along its *direction* `H⁻¹ℓ`, so
//! the methods differ only in what stands for `H⁻¹`, and in the variance of the rows' slopes.

mod absorption;
mod distributions;
mod nodewise;
mod sandwich;
mod system;

use std::ops::Range;

pub use distributions::{Interval, Test};
use ordinate_linalg::{Symmetric, Threads, budget, costs, kernels};
use serde::{Deserialize, Serialize};

use self::absorption::Counts;
use self::system::System;
use crate::internal::aliasing;
use crate::{Error, Expansion, Input, LossKind, Model, Problem};

/// Where standard errors come from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ErrorMethod {
    /// The inverse of the information, times any dispersion.
    #[default]
    Classical,
    /// The sandwich, which holds even if the loss is not the rows' likelihood.
    Robust,
    /// The debiased lasso (van de Geer, Bühlmann, Ritov and Dezeure 2014), for a fit that selects its features.
    Debiased,
}

/// What [`Inference::new`] is asked for.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ErrorOptions<'a> {
    /// The method.
    pub method: ErrorMethod,
    /// A label for each row, from 0. Rows of one label may depend on each other, and the variance is the sandwich.
    pub clusters: Option<&'a [usize]>,
    /// The features of each factor whose levels get no errors of their own.
    pub absorbed: Vec<Range<usize>>,
    /// The features that the fit held at 0 as reference levels.
    pub references: Vec<usize>,
    /// Those that it held as others determine them.
    pub aliased: Vec<usize>,
}

/// A coefficient, or without a feature an intercept. They sort as a table lists them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Parameter {
    /// Its class or target, or 0.
    pub output: usize,
    /// Its feature.
    pub feature: Option<usize>,
}

/// The estimates of a fit, with their covariance.
///
/// ```
/// use ordinate_linalg::{Matrix, Threads};
/// use ordinate_models::{ErrorOptions, Inference, LossKind, Model, Parameter, Problem};
///
/// let doses = Matrix::from_columns(4, 1, vec![-1.0, -1.0, 1.0, 1.0])?;
/// let problem = Problem::builder(&doses, &[0.0, 2.0, 4.0, 6.0]).build()?;
/// let best = Model::new(1, [(0, 2.0)], 3.0, LossKind::Squared)?;
/// let inference = Inference::new(&problem, &best, &ErrorOptions::default(), &Threads::new(1), &|| false)?;
/// let slope = inference.interval(&[(Parameter { output: 0, feature: Some(0) }, 1.0)], 0.95).unwrap();
/// assert!((slope.standard_error - 0.5_f64.sqrt()).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[doc(alias = "standard errors")]
#[non_exhaustive]
pub struct Inference {
    /// Those that have errors, in order.
    pub parameters: Vec<Parameter>,
    /// The model's own values, unless they are debiased.
    pub estimates: Vec<f64>,
    /// Of the estimates.
    pub covariance: Symmetric,
    /// Whether that is a sandwich.
    pub is_sandwich: bool,
    /// The rows that count.
    pub rows: usize,
    /// The clusters that do.
    pub clusters: Option<usize>,
    /// Pearson's, for each output, if the loss has one.
    pub dispersions: Vec<f64>,
    /// Those of Student's t, where there is a dispersion.
    pub degrees_of_freedom: Option<f64>,
    /// The features of the reference levels.
    pub references: Vec<usize>,
    /// The features that have no errors, as others determine them or nearly do.
    pub unresolved: Vec<usize>,
    /// The part of a degree of freedom that each estimate uses.
    shares: Vec<f64>,
}

impl Inference {
    /// The most coefficients, beside absorbed levels.
    pub const LIMIT: usize = costs::MAX_DENSE_SIZE;

    /// For the `model` that minimises a `problem`. It is an error once `interrupted`.
    ///
    /// Under a ridge or a curve's roughness, the covariance is that of the posterior. Bounds and inequalities play no part.
    pub fn new(
        problem: &Problem<'_>,
        model: &Model,
        options: &ErrorOptions<'_>,
        threads: &Threads,
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> Result<Self, Error> {
        let (is_debiased, penalty) = (options.method == ErrorMethod::Debiased, problem.scaled_penalty());
        let selects =
            penalty.selectable().into_iter().enumerate().any(|(at, is)| is && !penalty.coordinate(at).is_fixed());
        problem.require_built_in_penalty("a standard error")?;
        let rows = problem.targets().len() / problem.outputs();
        options.clusters.iter().try_for_each(|labels| Input::FoldLabels.check_length(rows, labels.len()))?;
        let is_known = problem.datafit().as_loss().is_some() || problem.datafit().coupling().is_some();
        let cause = match () {
            () if problem.nonsmooth().is_some() || !is_known => "standard errors need a smooth loss that is a sum",
            () if problem.is_distributed() => "standard errors need all the rows on one process",
            () if !is_debiased && selects => "a fit that selects its features needs debiased errors",
            () if is_debiased && problem.constraints().is_some() => "debiased errors do not work with constraints",
            () => return budget::attempt(|| Self::estimate(problem, model, options, threads, interrupted))?,
        };
        Err(Error::Unsupported(cause.into()))
    }

    fn estimate(
        problem: &Problem<'_>,
        model: &Model,
        options: &ErrorOptions<'_>,
        threads: &Threads,
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> Result<Self, Error> {
        let (kind, point, is_debiased) =
            (problem.loss_kind(), problem.point(model)?, options.method == ErrorMethod::Debiased);
        let (model, references) = match is_debiased {
            true => aliasing::against_references(problem, model)?,
            false => (model.clone(), options.references.clone()),
        };
        let is_sandwich = options.method == ErrorMethod::Robust || options.clusters.is_some() || !kind.has_variance();
        let mut at = problem.evaluate(&point, threads);
        let expected = expected_curvatures(problem, &at);
        let pearson = pearson(problem, at.slopes(), &expected);
        // Huber's expected curvature rests on one distribution of the residuals in all rows.
        if !(is_sandwich && matches!(kind, LossKind::Huber { .. })) {
            at = at.with_curvatures(expected);
        }
        let held = aliasing::holding(problem, &[&references[..], &options.aliased].concat());
        let counts = Counts::new(problem, options, threads);
        let system = System::new(&held, &at, options, counts.rows, threads, interrupted)?;

        let used = match is_debiased {
            true => system.used_by(&point),
            false => system.freedom(),
        };
        // Several targets are so many regressions.
        let used = used.map(|all| all / if kind == LossKind::Multinomial { 1.0 } else { problem.outputs() as f64 });
        let spare = counts.rows as f64 - (used[0] + used[1] - counts.singletons as f64);
        if spare < 1.0 || counts.clusters.is_some_and(|clusters| clusters < 2) {
            return Err(Error::Unsupported(
                "standard errors need more rows than coefficients, and two clusters".into(),
            ));
        }
        let dispersions = Vec::from_iter(pearson.iter().map(|sum| sum / spare));
        let dispersion = |at: usize| dispersions.get(system.parameters[at].output).copied().unwrap_or(1.0);
        // Selection shrinks the slopes by this factor, as Bellec and Zhang (2022) show.
        let stretch = if is_debiased { (spare + used[1]) / spare } else { 1.0 };
        let (rows, size) = (counts.rows as f64, system.parameters.len());
        let covariance = if is_sandwich {
            let factor = match counts.clusters.map(|clusters| clusters as f64) {
                Some(clusters) => clusters / (clusters - 1.0) * (rows - 1.0) / (spare + counts.nested as f64),
                None => rows / spare,
            };
            let (noise, bias) = (sandwich::of_scores(&system, &at, options.clusters, threads), system.bias(threads));
            Symmetric::from_fn(size, |row, column| {
                stretch * factor * noise.column(column)[row] + dispersion(row) * bias.column(column)[row]
            })
        } else {
            let inverse = system.covariance(threads);
            Symmetric::from_fn(size, |row, column| stretch * dispersion(row) * inverse.column(column)[row])
        };

        let mut estimates = Vec::from_iter(system.parameters.iter().map(|&parameter| value_of(&model, parameter)));
        if is_debiased {
            kernels::add_scaled(&mut estimates, -stretch, &system.slopes(&point, &at, threads));
        }
        if !(0..size).all(|at| covariance.column(at)[at].is_finite() && estimates[at].is_finite()) {
            return Err(Error::Unsupported("a standard error is beyond the range of a float".into()));
        }
        let freedom = counts.clusters.map_or(spare, |clusters| (clusters - 1) as f64);
        Ok(Self {
            degrees_of_freedom: (!dispersions.is_empty()).then_some(freedom),
            shares: system.shares(),
            parameters: system.parameters,
            unresolved: system.unresolved,
            rows: counts.rows,
            clusters: counts.clusters,
            estimates,
            covariance,
            is_sandwich,
            dispersions,
            references,
        })
    }
}

/// Under the multinomial loss, it is taken from the mean of the classes'.
fn value_of(model: &Model, Parameter { output, feature }: Parameter) -> f64 {
    let of = |output: &crate::Output| feature.map_or(output.intercept(), |feature| output.coefficient(feature));
    let shared = model.outputs().iter().filter(|_| model.loss() == LossKind::Multinomial);
    of(&model.outputs()[output]) - shared.map(of).sum::<f64>() / model.outputs().len() as f64
}

/// Each row's curvature, averaged over the targets that the model expects. That of a coupled loss stays as it is.
fn expected_curvatures(problem: &Problem<'_>, at: &Expansion) -> Vec<f64> {
    let (loss, kind) = (problem.loss(), problem.loss_kind());
    let mean = kernels::sum(at.curvatures()) / kernels::sum(problem.weights());
    let of_row = |((&margin, &weight), &observed): ((&f64, &f64), &f64)| match kind {
        _ if weight == 0.0 => 0.0,
        LossKind::Huber { .. } => weight * mean,
        LossKind::Probit => -weight * loss.expand(margin, 1.0)[1] * loss.expand(margin, -1.0)[1],
        // The curvature is linear in the target.
        _ if kind.has_log_link() => weight * loss.expand(margin, margin.exp().max(f64::MIN_POSITIVE))[2],
        _ => observed,
    };
    at.margins().iter().zip(problem.weights()).zip(at.curvatures()).map(of_row).collect()
}

/// The sum of the squared Pearson residuals of each output, if the loss has a dispersion.
fn pearson(problem: &Problem<'_>, slopes: &[f64], expected: &[f64]) -> Vec<f64> {
    use LossKind::{Gamma, Huber, Squared, Tweedie};
    let has_dispersion = matches!(problem.loss_kind(), Squared | Huber { .. } | Gamma | Tweedie { .. });
    let of_output = |output: usize| {
        let rows = slopes.iter().zip(expected).skip(output).step_by(problem.outputs());
        rows.filter(|row| *row.1 > 0.0).map(|(slope, curvature)| slope / curvature * slope).sum()
    };
    (0..problem.outputs()).filter(|_| has_dispersion).map(of_output).collect()
}
