//! What the built-in datafits that couple rows offer beyond [`Datafit`](super::Datafit).

use std::fmt::Debug;

use ordinate_linalg::{Column, Threads};

use super::Observations;
use crate::{Expansion, LossKind, Model};

/// A loss of how far each observed row's margin lies above those of its rivals. Its curvatures are the `D` of [`MarginHessian`].
pub trait Coupling: Debug + Send + Sync {
    /// Which loss this is.
    fn kind(&self) -> LossKind;

    /// The Hessian `at` a point. A `damping` from 0 to 1 may add curvature where the observed rows are unlikely.
    fn margin_hessian<'s>(
        &'s self,
        at: &Expansion,
        rows: Observations<'s>,
        damping: f64,
    ) -> Box<dyn MarginHessian + 's>;

    /// Along a `change` of the margins, the most by which an observed row gains on a rival, and the most that it loses.
    fn contrasts(&self, change: &[f64], rows: Observations<'_>) -> (f64, f64);

    /// Replaces each of some `changes` of the margins, which lie end to end, by the rows' scores along it. Those add up to the
    /// slope, and are independent to first order. Only a loss of one output is asked.
    fn score(&self, _at: &Expansion, _rows: Observations<'_>, changes: &mut [f64]) {
        changes.fill(f64::NAN);
    }

    /// A number that bounds the Hessian when it is multiplied by the weights, if there is one.
    fn curvature_bound(&self) -> Option<f64> {
        None
    }

    /// The least loss that any margins come near.
    fn saturated(&self) -> f64 {
        0.0
    }

    /// Whether a row has an event.
    fn is_observed(&self, _row: usize) -> bool {
        false
    }

    /// Margins whose slopes are about these, if they are easy to find.
    fn margins_for(&self, _slopes: &[f64], _rows: Observations<'_>) -> Option<Vec<f64>> {
        None
    }

    /// Each row's part, where the terms fall into parts that a constant can be added to separately.
    fn parts(&self) -> Vec<Option<usize>> {
        Vec::new()
    }

    /// A `model` with what it keeps in place of an intercept, if its margins are a shift above these.
    fn complete(&self, model: Model, _margins: (&[f64], f64), _rows: Observations<'_>) -> Model {
        model
    }
}

/// A Hessian in the margins of the form `D − MᵀM`, for a diagonal `D`.
pub trait MarginHessian: Debug + Send + Sync {
    /// `D`.
    fn diagonal(&self) -> &[f64];

    /// The Hessian times a `change` of the margins.
    fn times(&self, change: &[f64], threads: &Threads) -> Vec<f64>;

    /// The rows of `M`, which may be cut to about the `most` by merging some. That only raises the Hessian.
    fn height(&self, most: usize) -> usize;

    /// Sets `product`, which has such a height, to `M` times a `column` less a `centre`.
    fn lean(&self, column: Column<'_>, centre: f64, product: &mut [f64]);
}
