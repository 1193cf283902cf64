//! Losses: how badly a margin `z = a·x + c` fits a target `b`.

mod binomial;
mod exponential;
mod gamma;
mod hinge;
mod huber;
mod kind;
mod logistic;
mod max;
mod negative_binomial;
mod nonsmooth;
mod poisson;
mod probit;
mod quantile;
mod squared;
mod squared_hinge;
mod tweedie;

use std::fmt::Debug;

pub use binomial::Binomial;
pub use exponential::Exponential;
pub use gamma::Gamma;
pub use hinge::Hinge;
pub use huber::Huber;
pub use kind::LossKind;
pub use logistic::Logistic;
pub use max::Max;
pub use negative_binomial::NegativeBinomial;
pub use nonsmooth::Nonsmooth;
use ordinate_linalg::kernels;
pub use poisson::Poisson;
pub use probit::Probit;
pub(crate) use probit::normal;
pub use quantile::Quantile;
pub use squared::Squared;
pub use squared_hinge::SquaredHinge;
pub use tweedie::Tweedie;

use crate::datafit::zero_of;
use crate::{Error, Input};
use ordinate_linalg::Peers;

/// A convex loss of the margin that is bounded below and has a continuous slope, or one of this crate's nonsmooth
/// losses.
///
/// Only [`Loss::expand`] and [`Loss::conjugate`] are required, with [`Loss::slope_range`] if the conjugate is not
/// finite everywhere. Certificates are as true as these are, which
/// [`Problem::check_parts`](crate::Problem::check_parts) tests. A loss that couples rows is a
/// [`Datafit`](crate::Datafit).
pub trait Loss: Debug + Send + Sync {
    /// The value, slope and curvature at `margin`.
    fn expand(&self, margin: f64, target: f64) -> [f64; 3];

    /// The convex conjugate, `sup_z slope·z − loss(z)`, at a slope within [`Loss::slope_range`].
    fn conjugate(&self, slope: f64, target: f64) -> f64;

    /// The least and greatest slope at which the conjugate is finite.
    fn slope_range(&self, _target: f64) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// `loss(margin) + conjugate(slope) − slope·margin`. Override it where those terms cancel badly.
    #[inline(always)]
    fn gap(&self, margin: f64, slope: f64, target: f64) -> f64 {
        self.expand(margin, target)[0] + self.conjugate(slope, target) - slope * margin
    }

    /// A bound on the curvature at every margin, if there is one.
    fn curvature_bound(&self) -> Option<f64> {
        None
    }

    /// Whether the curvature is the same at every margin, so that solvers may keep what they computed from it.
    fn is_quadratic(&self) -> bool {
        false
    }

    /// The loss's shape, if its slope jumps.
    #[doc(hidden)]
    fn nonsmooth(&self) -> Option<Nonsmooth> {
        None
    }

    /// The sign of the margins towards which the loss falls for ever without reaching 0, or 0 if it has a minimum.
    fn escape(&self, _target: f64) -> f64 {
        0.0
    }

    /// Refuses finite targets, or settings of the loss, that make no sense for it.
    fn check(&self, _targets: &[f64], _weights: &[f64]) -> Result<(), Error> {
        Ok(())
    }

    /// The margin that fits best if all rows share it. Infinite if none does.
    fn best_constant(&self, targets: &[f64], weights: &[f64]) -> f64 {
        zero_of(|margin| {
            kernels::sum_pairs(targets, weights, |target, weight| weighted(weight, self.expand(margin, target)[1]))
        })
    }

    /// [`Loss::best_constant`] for margins that start from `offsets`, if it needs no search.
    #[doc(hidden)]
    fn best_shift(&self, _targets: &[f64], _weights: &[f64], _offsets: &[f64]) -> Option<f64> {
        None
    }

    /// Which loss this is, as recorded in a [`Model`](crate::Model).
    fn kind(&self) -> LossKind {
        LossKind::Custom
    }

    /// [`Loss::expand`] of every row, weighted. A trait method, so that the loop is compiled for each loss.
    #[doc(hidden)]
    fn expand_rows(&self, margins: &[f64], targets: &[f64], weights: &[f64], outputs: [&mut [f64]; 3]) {
        let [values, slopes, curvatures] = outputs;
        kernels::vectorised(
            #[inline(always)]
            move || {
                let inputs = margins.iter().zip(targets).zip(weights);
                for (((&margin, &target), &weight), ((value, slope), curvature)) in
                    inputs.zip(values.iter_mut().zip(slopes).zip(curvatures))
                {
                    let terms = self.expand(margin, target);
                    *value = weighted(weight, terms[0]);
                    *slope = weighted(weight, terms[1]);
                    *curvature = weighted(weight, terms[2]);
                }
            },
        );
    }

    /// Clamps each weighted slope into its range.
    #[doc(hidden)]
    fn clamp_rows(&self, slopes: &mut [f64], targets: &[f64], weights: &[f64]) {
        kernels::vectorised(
            #[inline(always)]
            move || {
                for ((slope, &target), &weight) in slopes.iter_mut().zip(targets).zip(weights) {
                    let (least, greatest) = self.slope_range(target);
                    *slope = slope.max(weighted(weight, least)).min(weighted(weight, greatest));
                }
            },
        );
    }

    /// The weighted sum of [`Loss::gap`] at `scale` times the weighted, clamped `slopes`.
    #[doc(hidden)]
    fn gap_rows(&self, margins: &[f64], targets: &[f64], weights: &[f64], slopes: &[f64], scale: f64) -> f64 {
        let mut gaps = slopes.to_vec();
        kernels::vectorised(
            #[inline(always)]
            || {
                for (((gap, &margin), &target), &weight) in gaps.iter_mut().zip(margins).zip(targets).zip(weights) {
                    let (least, greatest) = self.slope_range(target);
                    // The division can round a slope on the edge of its range to just outside.
                    let slope = (scale * *gap / weight).max(least).min(greatest);
                    *gap = weighted(weight, self.gap(margin, slope, target));
                }
            },
        );
        kernels::sum(&gaps)
    }
}

/// What stands for the loss of one row, where rows are coupled.
#[derive(Debug)]
pub(crate) struct Undefined;

impl Loss for Undefined {
    fn expand(&self, _margin: f64, _target: f64) -> [f64; 3] {
        [f64::INFINITY, 0.0, 0.0]
    }

    fn conjugate(&self, _slope: f64, _target: f64) -> f64 {
        f64::INFINITY
    }
}

/// A row of weight zero counts for nothing, even where its loss overflows.
#[inline(always)]
fn weighted(weight: f64, value: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * value }
}

/// Makes the sum zero by shrinking the heavier sign. Every loss's range of slopes holds 0, so this stays inside it.
pub(crate) fn balance(slopes: &mut [f64], peers: Peers<'_>) {
    let [up, down] =
        peers.sums([1.0, -1.0].map(|side| kernels::sum_pairs(slopes, slopes, |slope, _| (side * slope).max(0.0))));
    if up != down {
        let (positive, negative) = if up > down { (down / up, 1.0) } else { (1.0, up / down) };
        slopes.iter_mut().for_each(|slope| *slope *= if *slope > 0.0 { positive } else { negative });
    }
}

/// `x·ln x`, which is 0 at 0.
#[inline(always)]
fn entropy(value: f64) -> f64 {
    value * kernels::ln(value.max(f64::MIN_POSITIVE))
}

/// `level·(eᵗ − 1 − t)`, given `t` and `grown = level·eᵗ`. For a small `t` the terms cancel; the series does not.
#[inline(always)]
fn remainder(exponent: f64, grown: f64, level: f64) -> f64 {
    let tail = 1.0 / 24.0 + exponent * (1.0 / 120.0 + exponent * (1.0 / 720.0 + exponent * (1.0 / 5040.0)));
    let near = level * exponent * exponent * (0.5 + exponent * (1.0 / 6.0 + exponent * tail));
    if exponent.abs() < 0.02 { near } else { grown - level * (1.0 + exponent) }
}

/// Slopes that push the margin towards the class `target`, by at most `limit`.
#[inline(always)]
fn towards(target: f64, limit: f64) -> (f64, f64) {
    if target > 0.0 { (-limit, 0.0) } else { (0.0, limit) }
}

/// Exact for constant targets, because a second pass adds what the first rounded away.
fn weighted_mean(targets: &[f64], weights: &[f64]) -> f64 {
    let total = kernels::sum(weights);
    let rough = kernels::dot(targets, weights) / total;
    rough + kernels::sum_pairs(targets, weights, |target, weight| weight * (target - rough)) / total
}

/// The total weight of the class +1, and of the class −1.
fn class_weights(targets: &[f64], weights: &[f64]) -> [f64; 2] {
    [1.0, -1.0].map(|class| kernels::sum_pairs(targets, weights, |target, weight| f64::from(target == class) * weight))
}

fn log_odds(targets: &[f64], weights: &[f64]) -> f64 {
    let [positive, negative] = class_weights(targets, weights);
    positive.ln() - negative.ln()
}

fn check_classes(targets: &[f64], weights: &[f64]) -> Result<(), Error> {
    Input::Targets.check_entries(targets, "-1 or +1", |target| target.abs() == 1.0)?;
    match class_weights(targets, weights) {
        [0.0, _] => Err(Error::OneClass { class: -1.0 }),
        [_, 0.0] => Err(Error::OneClass { class: 1.0 }),
        _ => Ok(()),
    }
}
