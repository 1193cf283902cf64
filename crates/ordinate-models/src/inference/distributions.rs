//! From estimates and their covariance to intervals and tests.

use ordinate_linalg::{Symmetric, kernels};
use serde::Serialize;
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::checked_gamma_ur;

use super::{Inference, Parameter};
use crate::datafit::zero_of;

/// An eigenvalue of a correlation matrix below this is that of a combination which cannot vary.
const FLAT: f64 = 1e-9;

/// An estimate, with its doubt.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Interval {
    /// Its value.
    pub estimate: f64,
    /// Its standard error.
    pub standard_error: f64,
    /// The two-sided p-value of its being 0.
    pub p: f64,
    /// The interval's start.
    pub lower: f64,
    /// Its end.
    pub upper: f64,
}

/// A test of several things being 0.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Test {
    /// χ². Where there is a dispersion, the p-value is that of F, which is this over the degrees of freedom.
    pub statistic: f64,
    /// How many things they come to.
    pub degrees_of_freedom: usize,
    /// The p-value.
    pub p: f64,
}

impl Test {
    /// Of some `values` with a `covariance`, which has so many `spare` degrees of freedom if it was estimated.
    pub(crate) fn new(values: &[f64], covariance: &Symmetric, spare: Option<f64>) -> Option<Self> {
        let unit =
            |at: usize| Some(covariance.column(at)[at].powf(-0.5)).filter(|unit| unit.is_finite()).unwrap_or(0.0);
        let (size, units) = (values.len(), Vec::from_iter((0..values.len()).map(unit)));
        let scaled = Vec::from_iter(values.iter().zip(&units).map(|(value, unit)| value * unit));
        let correlations =
            Symmetric::from_fn(size, |row, column| covariance.column(column)[row] * (units[row] * units[column]));
        let (eigenvalues, vectors) = (size > 0).then(|| correlations.eigen())??;
        let parts = eigenvalues.iter().zip(vectors.chunks(size)).filter(|pair| *pair.0 > FLAT);
        let statistic =
            parts.clone().map(|(eigenvalue, vector)| kernels::dot(vector, &scaled).powi(2) / eigenvalue).sum();
        let degrees_of_freedom = Some(parts.count()).filter(|&count| count > 0)?;
        Some(Self { statistic, degrees_of_freedom, p: tail(statistic, degrees_of_freedom as f64, spare) })
    }
}

/// The chance of a larger `statistic` under χ², or with `spare` degrees of freedom under F.
fn tail(statistic: f64, freedom: f64, spare: Option<f64>) -> f64 {
    let found = match spare {
        Some(spare) => checked_beta_reg(spare / 2.0, freedom / 2.0, spare / (spare + statistic)).ok(),
        None => checked_gamma_ur(freedom / 2.0, statistic / 2.0).ok(),
    };
    found.filter(|chance| !chance.is_nan()).unwrap_or(if statistic > 0.0 { 0.0 } else { 1.0 })
}

impl Inference {
    fn place(&self, parameter: &Parameter) -> Option<usize> {
        self.parameters.binary_search(parameter).ok()
    }

    /// That of a sum of parameters, each times a factor, at a `level` such as 0.95. `None` unless all have errors.
    pub fn interval(&self, sum: &[(Parameter, f64)], level: f64) -> Option<Interval> {
        self.intervals(level)(sum)
    }

    /// The same for many sums.
    pub fn intervals(&self, level: f64) -> impl Fn(&[(Parameter, f64)]) -> Option<Interval> {
        let spare = self.degrees_of_freedom;
        let reach = zero_of(|log| 1.0 - level - tail((2.0 * log).exp(), 1.0, spare)).exp();
        move |sum| {
            let sum: Vec<(usize, f64)> =
                sum.iter().map(|(own, factor)| Some((self.place(own)?, *factor))).collect::<Option<_>>()?;
            let of = |values: &[f64]| sum.iter().map(|&(at, factor)| factor * values[at]).sum::<f64>();
            let variance: f64 = sum.iter().map(|&(at, factor)| factor * of(self.covariance.column(at))).sum();
            let (estimate, standard_error) = (of(&self.estimates), variance.max(0.0).sqrt());
            let [lower, upper] = [-reach, reach].map(|reach| estimate + reach * standard_error);
            Some(Interval {
                estimate,
                standard_error,
                p: tail((estimate / standard_error).powi(2), 1.0, spare),
                lower,
                upper,
            })
        }
    }

    /// Wald's test of those of some `parameters` that have errors. `None` if there are none, or too few clusters for so many.
    ///
    /// Under a ridge or a roughness, it takes only as many of the least shrunk as there are degrees of freedom, after Wood (2013).
    pub fn test(&self, parameters: &[Parameter]) -> Option<Test> {
        let mut places = Vec::from_iter(parameters.iter().filter_map(|parameter| self.place(parameter)));
        places.sort_by(|&left, &right| self.shares[right].total_cmp(&self.shares[left]));
        let freedom: f64 = places.iter().map(|&at| self.shares[at] * (2.0 - self.shares[at])).sum();
        places.truncate(((freedom - 0.05).ceil() as usize).max(1));
        let values = Vec::from_iter(places.iter().map(|&at| self.estimates[at]));
        self.clusters.is_none_or(|clusters| places.len() < clusters).then_some(())?;
        Test::new(&values, &self.covariance.minor(&places), self.degrees_of_freedom)
    }
}
