//! The working set's Hessian. Only this file knows its two kinds apart.
//!
//! A step's *predictor* is the change `Ad` that it makes in the linear predictor, weighted so that the Hessian's product
//! with the step can be read from it one column at a time.

use std::ops::Range;

use ordinate_linalg::costs;
use ordinate_linalg::internal::{Hessian, Source};
use ordinate_linalg::{Matrix, Symmetric, Threads, kernels};
use ordinate_models::internal::CoupledHessian;
use ordinate_models::{Expansion, Problem};

use crate::auto::line_search::LineSearch;

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one, and the inner loops should not chase a pointer")]
pub(super) enum SetHessian<'p> {
    /// A curvature for each row, with the intercept eliminated. A predictor is `Cd`, and then `mᵀd`.
    ByRow(Hessian<'p>),
    Coupled(Box<dyn CoupledHessian + 'p>),
}

impl<'p> SetHessian<'p> {
    /// That of a `problem` on no columns yet. They will come from the `source`, unless rows or outputs are coupled.
    pub(super) fn new(problem: &'p Problem<'p>, source: Source<'p>, threads: &Threads) -> Self {
        problem.coupled_hessian(None, threads).map_or_else(|| Self::plain(problem, source, threads), Self::Coupled)
    }

    /// The same where they are known not to be.
    pub(super) fn plain(problem: &Problem<'_>, source: Source<'p>, threads: &Threads) -> Self {
        Self::ByRow(Hessian::new(source, problem.has_intercept(), threads))
    }

    /// Its packed rows, if they are all here, as a Newton step on the dual needs.
    pub(super) fn packed_rows(&self) -> Option<&Hessian<'p>> {
        if let Self::ByRow(hessian) = self { Some(hessian).filter(|own| !own.peers().is_team()) } else { None }
    }

    /// Itself, if its systems are best solved by conjugate gradients.
    pub(super) fn operator(&self) -> Option<&dyn CoupledHessian> {
        if let Self::Coupled(hessian) = self { Some(&**hessian) } else { None }
    }

    /// Whether columns can be added for less than it costs to form anew, and a dual point moved along them.
    pub(super) fn has_free_columns(&self) -> bool {
        matches!(self, Self::ByRow(_))
    }

    /// Whether the columns are read in place, so that passes need the Gram matrix.
    pub(super) fn is_streamed(&self) -> bool {
        matches!(self, Self::ByRow(hessian) if hessian.is_streamed())
    }

    pub(super) fn is_intercept(&self, position: usize) -> bool {
        matches!(self, Self::Coupled(hessian) if hessian.is_intercept(position))
    }

    /// Whether a block on this `span` is worth its own minor. If not, twice its diagonal bounds it.
    pub(super) fn wants_block(&self, span: Range<usize>) -> bool {
        !matches!(self, Self::Coupled(hessian) if !hessian.wants_block(span))
    }

    /// Appends columns that another process has sent.
    pub(super) fn extend_source(&mut self, columns: &Matrix<'_>) {
        if let Self::ByRow(hessian) = self {
            hessian.extend_source(columns);
        }
    }

    /// Forms it from a copy of the short rows from now on.
    pub(super) fn use_short_rows(&mut self) {
        if let Self::ByRow(hessian) = self {
            hessian.expect_series();
        }
    }

    /// Turns to these `columns`, and to the curvature `at` a point under the `line_search`'s damping.
    pub(super) fn reset(
        &mut self,
        columns: &[usize],
        problem: &Problem<'_>,
        at: &Expansion,
        line_search: &mut LineSearch,
    ) {
        match self {
            Self::ByRow(hessian) => Self::set(hessian, columns, line_search.curvatures(problem, at)),
            Self::Coupled(hessian) => hessian.linearise(columns, at, line_search.damping()),
        }
    }

    /// Keeps the curvatures and the columns at the positions `kept`, and adds the columns `added`.
    pub(super) fn revise(&mut self, kept: &[usize], added: &[usize]) {
        let columns = |all: &[usize]| Vec::from_iter(kept.iter().map(|&at| all[at]).chain(added.iter().copied()));
        match self {
            Self::ByRow(hessian)
                if !hessian.has_short_rows()
                    && (hessian.is_streamed() || hessian.is_better_streamed(kept.len() + added.len())) =>
            {
                Self::set(hessian, &columns(hessian.columns()), &hessian.curvatures())
            }
            Self::ByRow(hessian) => hessian.revise(kept, added),
            Self::Coupled(hessian) => hessian.select(&columns(hessian.columns())),
        }
    }

    fn set(hessian: &mut Hessian<'_>, columns: &[usize], curvatures: &[f64]) {
        match hessian.is_better_streamed(columns.len()) {
            true => hessian.stream(columns, curvatures),
            false => hessian.set(columns, curvatures),
        }
    }

    /// Each row's curvature in the model that was made `at` a point.
    pub(super) fn curvatures(&self, at: &Expansion, threads: &Threads) -> Vec<f64> {
        if let Self::ByRow(hessian) = self { hessian.curvatures() } else { threads.copy(at.curvatures()) }
    }

    #[inline]
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::ByRow(hessian) => hessian.columns(),
            Self::Coupled(hessian) => hessian.columns(),
        }
    }

    #[inline]
    pub(super) fn diagonal(&self) -> &[f64] {
        match self {
            Self::ByRow(hessian) => hessian.diagonal(),
            Self::Coupled(hessian) => hessian.diagonal(),
        }
    }

    pub(super) fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        match self {
            Self::ByRow(hessian) => hessian.gradient(slopes),
            Self::Coupled(hessian) => hessian.gradient(slopes),
        }
    }

    /// The eliminated intercept's step, and the change of the margins.
    pub(super) fn response(&self, step: &[f64], slopes: &[f64]) -> (f64, Vec<f64>) {
        match self {
            Self::ByRow(hessian) => hessian.response(step, slopes),
            Self::Coupled(hessian) => (0.0, hessian.response(step)),
        }
    }

    /// That step alone.
    pub(super) fn intercept_step(&self, step: &[f64], slopes: &[f64]) -> f64 {
        if let Self::ByRow(hessian) = self { hessian.intercept_step(step, slopes) } else { 0.0 }
    }

    /// Adds to any intercepts among the `values` what a `step` on the centred columns has moved them by.
    pub(super) fn uncentre(&self, step: &[f64], values: &mut [f64]) {
        if let Self::Coupled(hessian) = self {
            hessian.uncentre(step, values);
        }
    }

    /// How the dual point moves with a `step`.
    pub(super) fn slope_change(&self, step: &[f64]) -> Vec<f64> {
        match self {
            Self::ByRow(hessian) => hessian.weighted(hessian.predictor(step)),
            Self::Coupled(hessian) => hessian.bend(&hessian.response(step)),
        }
    }

    /// Moves `slopes` as the quadratic model predicts for a `change` of the margins.
    pub(super) fn advance_slopes(&self, slopes: &mut [f64], change: &[f64], threads: &Threads) {
        match self {
            Self::ByRow(hessian) => hessian.advance_slopes(slopes, change),
            Self::Coupled(hessian) => threads.add_all(slopes, &[(1.0, &hessian.bend(change))]),
        }
    }

    /// Whether a coordinate step can go by a predictor: there are packed columns, and no other process has more of their rows.
    pub(super) fn has_local_rows(&self) -> bool {
        match self {
            Self::ByRow(hessian) => !hessian.is_streamed() && !hessian.peers().is_team(),
            Self::Coupled(hessian) => hessian.has_local_rows(),
        }
    }

    /// The Hessian times a `step`.
    pub(super) fn times(&self, step: &[f64]) -> Vec<f64> {
        match self {
            Self::ByRow(hessian) => hessian.times(step),
            Self::Coupled(hessian) => hessian.times(step),
        }
    }

    /// The length of a step's predictor.
    pub(super) fn predictor_length(&self) -> usize {
        match self {
            _ if !self.has_local_rows() => 0,
            Self::ByRow(hessian) => hessian.packed().rows() + 1,
            Self::Coupled(hessian) => hessian.predictor_length(),
        }
    }

    /// The predictor of a `step`.
    pub(super) fn predictor(&self, step: &[f64], threads: &Threads) -> Vec<f64> {
        match self {
            Self::ByRow(hessian) => {
                let mut predictor = hessian.packed().times(step, threads);
                predictor.push(kernels::dot(hessian.offsets(), step));
                predictor
            }
            Self::Coupled(hessian) => hessian.predictor(step),
        }
    }

    /// The Hessian between the step that has a `predictor` and another `step`, which has its `own`.
    pub(super) fn inner(&self, predictor: &[f64], step: &[f64], own: &[f64]) -> f64 {
        let last = predictor.len() - 1;
        match self {
            Self::ByRow(_) => kernels::dot(&predictor[..last], &own[..last]) - predictor[last] * own[last],
            Self::Coupled(hessian) => hessian.inner(predictor, (own, step)),
        }
    }

    /// An entry of the Hessian times the step that has this `predictor`.
    #[inline(always)]
    pub(super) fn read(&self, predictor: &[f64], position: usize) -> f64 {
        match self {
            Self::ByRow(hessian) => {
                let (rows, offset) = predictor.split_at(predictor.len() - 1);
                hessian.packed().column(position).dot(rows) - hessian.offsets()[position] * offset[0]
            }
            Self::Coupled(hessian) => {
                let mut product = [0.0];
                hessian.read(predictor, position, &mut product);
                product[0]
            }
        }
    }

    /// Adds to a `predictor` that of a `step` at one position.
    #[inline(always)]
    pub(super) fn shift(&self, predictor: &mut [f64], position: usize, step: f64) {
        match self {
            _ if step == 0.0 => {}
            Self::ByRow(hessian) => {
                let (rows, offset) = predictor.split_at_mut(predictor.len() - 1);
                hessian.packed().column(position).add_to(step, rows);
                offset[0] += step * hessian.offsets()[position];
            }
            Self::Coupled(hessian) => hessian.shift(predictor, position, &[step]),
        }
    }

    /// [`Self::read`] from the `first` position on, in one visit to each feature. Those that are not wanted may be skipped.
    pub(super) fn read_block(
        &self,
        predictor: &[f64],
        first: usize,
        products: &mut [f64],
        is_wanted: impl Fn(usize) -> bool,
    ) {
        match self {
            Self::ByRow(_) => (0..products.len())
                .filter(|&at| is_wanted(at))
                .for_each(|at| products[at] = self.read(predictor, first + at)),
            Self::Coupled(hessian) => hessian.read(predictor, first, products),
        }
    }

    /// The same for [`Self::shift`].
    pub(super) fn shift_block(&self, predictor: &mut [f64], first: usize, steps: &[f64]) {
        match self {
            Self::ByRow(_) => (first..).zip(steps).for_each(|(position, &step)| self.shift(predictor, position, step)),
            Self::Coupled(hessian) => hessian.shift(predictor, first, steps),
        }
    }

    /// Grows the Gram matrix of the first columns to that of all.
    pub(super) fn extend_gram(&self, gram: &mut Symmetric) {
        match self {
            Self::ByRow(hessian) => hessian.extend_gram(gram),
            Self::Coupled(hessian) => *gram = hessian.gram(&Vec::from_iter(0..hessian.columns().len())),
        }
    }

    /// Infinite where the outputs share a smaller one.
    pub(super) fn gram_cost(&self, known: usize) -> f64 {
        match self {
            Self::ByRow(hessian) => hessian.gram_cost(known),
            Self::Coupled(hessian)
                if (hessian.is_shared() && hessian.has_local_rows())
                    || hessian.columns().len() > costs::MAX_DENSE_SIZE =>
            {
                f64::INFINITY
            }
            Self::Coupled(hessian) => hessian.gram_cost(&Vec::from_iter(0..hessian.columns().len())),
        }
    }

    pub(super) fn minor_gram(&self, positions: &[usize]) -> Symmetric {
        match self {
            Self::ByRow(hessian) => hessian.minor_gram(positions),
            Self::Coupled(hessian) => hessian.gram(positions),
        }
    }

    pub(super) fn minor_gram_cost(&self, positions: &[usize]) -> f64 {
        match self {
            Self::ByRow(hessian) => hessian.minor_gram_cost(positions),
            Self::Coupled(hessian) => hessian.gram_cost(positions),
        }
    }

    /// The cost of a step on each of `positions`, by the rows.
    #[inline]
    pub(super) fn steps_cost(&self, positions: impl Iterator<Item = usize>) -> f64 {
        match self {
            Self::ByRow(hessian) if !self.has_local_rows() => {
                2.0 * hessian.product_cost() * positions.count() as f64 / hessian.columns().len().max(1) as f64
            }
            Self::ByRow(hessian) => costs::steps(hessian.packed(), positions),
            Self::Coupled(hessian) => positions.map(|position| hessian.step_cost(position)).sum(),
        }
    }

    /// That of turning to new curvatures.
    pub(super) fn weighing_cost(&self) -> f64 {
        if let Self::ByRow(hessian) = self { hessian.weighing_cost() } else { 2.0 * self.product_cost() }
    }

    pub(super) fn product_cost(&self) -> f64 {
        match self {
            Self::ByRow(hessian) => hessian.product_cost(),
            Self::Coupled(hessian) => hessian.product_cost(),
        }
    }
}
