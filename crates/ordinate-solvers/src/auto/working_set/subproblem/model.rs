//! The quadratic model of the loss on the working set, and its slopes as the coefficients move.

use std::ops::Range;

use ordinate_linalg::costs;
use ordinate_linalg::{Symmetric, Threads, kernels};
use ordinate_models::Selection;

use super::by_gram;
use crate::auto::working_set::hessian::SetHessian;
use crate::quadratic::{self, BlockSteps, Quadratic, Section, Visit};

/// `gᵀd + ½dᵀHd`, where `d` is the step made so far.
///
/// Slopes come either from the Gram matrix, which keeps all of them current, or from the step's predictor.
#[derive(Debug)]
pub(super) struct PackedModel<'p> {
    pub(super) hessian: SetHessian<'p>,
    threads: Threads,
    /// Of the first columns, as many as have been paid for.
    gram: Symmetric,
    by_gram: bool,
    /// The current slopes if `by_gram`, and otherwise those at `d = 0`.
    gradient: Vec<f64>,
    /// Unless `by_gram`.
    predictor: Vec<f64>,
    whole_pass_cost: f64,
}

/// A model by the rows, with a predictor that its steps go to.
pub(super) struct ByRows<'m, 'p> {
    hessian: &'m SetHessian<'p>,
    gram: &'m Symmetric,
    gradient: &'m [f64],
    predictor: &'m mut [f64],
}

/// A step that has been priced, but not taken.
#[derive(Debug)]
pub(super) struct Probe {
    /// How much it changes the model.
    pub(super) change: f64,
    /// What it adds to the slopes, or else to the predictor.
    effect: Vec<f64>,
}

impl<'p> PackedModel<'p> {
    pub(super) fn new(hessian: SetHessian<'p>, threads: &Threads) -> Self {
        let (gram, gradient, predictor) = Default::default();
        Self { hessian, threads: threads.clone(), gram, by_gram: false, gradient, predictor, whole_pass_cost: 0.0 }
    }

    pub(super) fn hessian(&self) -> &SetHessian<'p> {
        &self.hessian
    }

    pub(super) fn threads(&self) -> &Threads {
        &self.threads
    }

    pub(super) fn size(&self) -> usize {
        self.hessian.columns().len()
    }

    /// Keeps what is known of the Gram matrix at the positions `kept`, as the Hessian has just done.
    pub(super) fn retain(&mut self, kept: &[usize]) {
        self.gram.retain(&kept[..kept.partition_point(|&position| position < self.gram.size())]);
    }

    /// Starts from `d = 0`, where the rows' losses have these `slopes`, and the columns may have `linear` terms.
    pub(super) fn start(&mut self, slopes: &[f64], linear: Option<&[f64]>) {
        (self.gradient, self.predictor) = (self.hessian.gradient(slopes), vec![0.0; self.hessian.predictor_length()]);
        linear.into_iter().for_each(|linear| kernels::add_scaled(&mut self.gradient, 1.0, linear));
        (self.by_gram, self.whole_pass_cost) = (false, self.pass_cost(0..self.size(), false));
        if self.hessian.is_streamed() {
            self.switch_to_gram();
        }
    }

    /// Minus the slopes, until the first step is made.
    pub(super) fn initial_correlations(&self) -> Vec<f64> {
        self.gradient.iter().map(|slope| -slope).collect()
    }

    /// The whole Gram matrix, completed if need be.
    pub(super) fn gram(&mut self) -> &Symmetric {
        if self.gram.size() < self.size() {
            let _phase = self.threads.phase("Gram matrix");
            self.hessian.extend_gram(&mut self.gram);
        }
        &self.gram
    }

    /// A minor of the Gram matrix, which is completed unless it would be too large.
    pub(super) fn minor(&mut self, positions: &[usize]) -> Symmetric {
        if self.gram_cost().is_finite() { self.gram().minor(positions) } else { self.small_minor(positions) }
    }

    /// A minor, without completing the Gram matrix.
    pub(super) fn small_minor(&self, positions: &[usize]) -> Symmetric {
        minor(&self.hessian, &self.gram, positions)
    }

    pub(super) fn small_minor_cost(&self, positions: &[usize]) -> f64 {
        if knows(&self.gram, positions) {
            positions.len().pow(2) as f64
        } else {
            self.hessian.minor_gram_cost(positions)
        }
    }

    /// What [`PackedModel::gram`] would cost.
    pub(super) fn gram_cost(&self) -> f64 {
        if self.gram.size() < self.size() { self.hessian.gram_cost(self.gram.size()) } else { 0.0 }
    }

    pub(super) fn is_by_gram(&self) -> bool {
        self.by_gram
    }

    pub(super) fn switch_to_gram(&mut self) {
        if self.predictor.iter().any(|&entry| entry != 0.0) {
            self.gradient = self.slopes_at(self.size(), |position| position);
        }
        self.gram();
        self.by_gram = true;
    }

    /// The cost of a step on each of `positions`, by the Gram matrix or by the rows.
    pub(super) fn pass_cost(&self, positions: impl Iterator<Item = usize>, by_gram: bool) -> f64 {
        if by_gram { self.gram_pass_cost(positions.count()) } else { self.hessian.steps_cost(positions) }
    }

    /// That of a pass over all the positions, by the rows.
    pub(super) fn whole_pass_cost(&self) -> f64 {
        self.whole_pass_cost
    }

    /// The slopes at so many positions.
    pub(super) fn slopes_at(&self, count: usize, position: impl Fn(usize) -> usize + Sync) -> Vec<f64> {
        let work = |at: usize| {
            if self.by_gram { 0 } else { self.pass_cost(std::iter::once(position(at)), false) as usize / 2 }
        };
        self.threads.collect_uneven(count, work, |at| self.slope(position(at)))
    }

    /// The cost of so many steps by the Gram matrix.
    pub(super) fn gram_pass_cost(&self, steps: usize) -> f64 {
        steps as f64 / self.size().max(1) as f64 * costs::square_product(self.size())
    }

    pub(super) fn probe(&self, step: &[f64]) -> Probe {
        if !self.by_gram {
            return self.probe_by_rows(step, self.hessian.predictor(step, &self.threads));
        }
        let mut effect = vec![0.0; step.len()];
        let terms = kernels::support(step).into_iter().map(|at| (step[at], self.gram.column(at)));
        self.threads.add_all(&mut effect, &Vec::from_iter(terms));
        Probe { change: kernels::dot(&self.gradient, step) + 0.5 * kernels::dot(&effect, step).max(0.0), effect }
    }

    /// The probe of a `step` whose predictor is its `own`.
    pub(super) fn probe_by_rows(&self, step: &[f64], own: Vec<f64>) -> Probe {
        let linear = kernels::dot(&self.gradient, step) + self.hessian.inner(&self.predictor, step, &own);
        Probe { change: linear + 0.5 * self.hessian.inner(&own, step, &own).max(0.0), effect: own }
    }

    pub(super) fn commit(&mut self, probe: &Probe) {
        kernels::add_scaled(if self.by_gram { &mut self.gradient } else { &mut self.predictor }, 1.0, &probe.effect);
    }

    pub(super) fn predictor(&self) -> &[f64] {
        &self.predictor
    }

    /// The model by the rows, whose steps go to another `predictor`.
    pub(super) fn with_predictor<'m>(&'m self, predictor: &'m mut [f64]) -> ByRows<'m, 'p> {
        ByRows { hessian: &self.hessian, gram: &self.gram, gradient: &self.gradient, predictor }
    }

    /// An entry of `g + Hd`.
    #[inline(always)]
    pub(super) fn slope(&self, position: usize) -> f64 {
        self.gradient[position] + if self.by_gram { 0.0 } else { self.hessian.read(&self.predictor, position) }
    }

    /// Adds to an entry of `d`.
    #[inline(always)]
    pub(super) fn shift(&mut self, position: usize, step: f64) {
        if !self.by_gram {
            self.hessian.shift(&mut self.predictor, position, step);
        } else if step != 0.0 {
            kernels::add_scaled(&mut self.gradient, step, self.gram.column(position));
        }
    }

    /// One step on each coefficient or block that is visited.
    pub(super) fn pass(&mut self, steps: &mut BlockSteps, selection: &Selection, visit: Visit, section: Section<'_>) {
        let Self { hessian, gram, gradient, predictor, threads, .. } = self;
        match self.by_gram {
            true => by_gram::pass((hessian, gram, gradient), (steps, threads), selection, visit, section),
            false => {
                quadratic::pass(&mut ByRows { hessian, gram, gradient, predictor }, steps, selection, visit, section)
            }
        }
    }
}

fn knows(gram: &Symmetric, positions: &[usize]) -> bool {
    positions.iter().all(|&position| position < gram.size())
}

fn minor(hessian: &SetHessian<'_>, gram: &Symmetric, positions: &[usize]) -> Symmetric {
    if knows(gram, positions) { gram.minor(positions) } else { hessian.minor_gram(positions) }
}

impl Quadratic for ByRows<'_, '_> {
    #[inline(always)]
    fn slope(&self, position: usize) -> f64 {
        self.gradient[position] + self.hessian.read(self.predictor, position)
    }

    #[inline(always)]
    fn shift(&mut self, position: usize, step: f64) {
        self.hessian.shift(self.predictor, position, step);
    }

    #[inline]
    fn curvature(&mut self, position: usize) -> f64 {
        self.hessian.diagonal()[position]
    }

    fn name(&self, position: usize) -> usize {
        self.hessian.columns()[position]
    }

    fn slopes(&self, first: usize, slopes: &mut [f64], is_wanted: impl Fn(usize) -> bool) {
        self.hessian.read_block(self.predictor, first, slopes, &is_wanted);
        (0..slopes.len()).filter(|&at| is_wanted(at)).for_each(|at| slopes[at] += self.gradient[first + at]);
    }

    fn move_block(&mut self, first: usize, values: &mut [f64], next: &[f64]) {
        values.iter_mut().zip(next).for_each(|(value, next)| *value = next - *value);
        self.hessian.shift_block(self.predictor, first, values);
        values.copy_from_slice(next);
    }

    fn block(&self, span: Range<usize>) -> Option<Symmetric> {
        self.hessian.wants_block(span.clone()).then(|| minor(self.hessian, self.gram, &Vec::from_iter(span)))
    }

    fn is_dominant(&self, span: &Range<usize>) -> bool {
        !self.hessian.wants_block(span.clone())
    }
}
