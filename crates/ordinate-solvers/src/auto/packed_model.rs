//! The quadratic model of the loss on the working set, and its slopes as the coefficients move.

use std::ops::Range;

use ordinate_linalg::internal::{Hessian, costs};
use ordinate_linalg::{Matrix, Symmetric, Threads, kernels};
use ordinate_models::{Expansion, Problem};

use super::curvature::Curvature;
use super::image::Image;
use super::line_search::LineSearch;
use crate::quadratic::{self, Quadratic};

/// `gᵀd + ½dᵀHd`, where `d` is the step made so far.
///
/// Slopes come either from the Gram matrix, which keeps all of them current, or from the step's image in the rows.
#[derive(Debug)]
pub(super) struct PackedModel<'p> {
    hessian: Curvature<'p>,
    threads: Threads,
    /// Of the first columns, as many as have been paid for.
    gram: Symmetric,
    by_gram: bool,
    /// The current slopes if `by_gram`, and otherwise those at `d = 0`.
    gradient: Vec<f64>,
    /// Unless `by_gram`.
    image: Image,
}

/// A model by the rows, whose steps go to another image.
pub(super) struct Lane<'m, 'p> {
    model: &'m PackedModel<'p>,
    image: &'m mut Image,
}

/// A step that has been priced, but not taken.
#[derive(Debug)]
pub(super) struct Probe {
    linear: f64,
    quadratic: f64,
    image: Vec<f64>,
    offset: f64,
}

impl Probe {
    /// How much the step changes the model.
    pub(super) fn change(&self) -> f64 {
        self.linear + self.quadratic
    }
}

impl<'p> PackedModel<'p> {
    pub(super) fn new(hessian: Curvature<'p>, threads: &Threads) -> Self {
        let (gram, gradient, image) = Default::default();
        Self { hessian, threads: threads.clone(), gram, by_gram: false, gradient, image }
    }

    pub(super) fn hessian(&self) -> &Curvature<'p> {
        &self.hessian
    }

    pub(super) fn threads(&self) -> &Threads {
        &self.threads
    }

    pub(super) fn extend_source(&mut self, columns: &Matrix<'_>) {
        if let Curvature::ByRow(hessian) = &mut self.hessian {
            hessian.extend_source(columns);
        }
    }

    pub(super) fn expect_series(&mut self) {
        if let Curvature::ByRow(hessian) = &mut self.hessian {
            hessian.expect_series();
        }
    }

    pub(super) fn size(&self) -> usize {
        self.hessian.columns().len()
    }

    /// Turns to the curvature `at` a point: the `line_search`'s for each row, or the coupled one under its damping.
    pub(super) fn reset(
        &mut self,
        columns: &[usize],
        (problem, at): (&Problem<'_>, &Expansion),
        line_search: &mut LineSearch,
    ) {
        match &mut self.hessian {
            Curvature::ByRow(hessian) if hessian.is_better_streamed(columns.len()) => {
                hessian.stream(columns, line_search.curvatures(problem, at))
            }
            Curvature::ByRow(hessian) => hessian.set(columns, line_search.curvatures(problem, at)),
            Curvature::Coupled(hessian) => hessian.linearise(columns, at, line_search.damping()),
        }
        self.gram.retain(&[]);
    }

    pub(super) fn revise(&mut self, kept: &[usize], added: &[usize]) {
        let columns = |all: &[usize]| Vec::from_iter(kept.iter().map(|&at| all[at]).chain(added.iter().copied()));
        match &mut self.hessian {
            Curvature::ByRow(hessian)
                if !hessian.has_short_rows()
                    && (hessian.is_streamed() || hessian.is_better_streamed(kept.len() + added.len())) =>
            {
                let (columns, curvatures) = (columns(hessian.columns()), hessian.curvatures());
                match hessian.is_better_streamed(columns.len()) {
                    true => hessian.stream(&columns, &curvatures),
                    false => hessian.set(&columns, &curvatures),
                }
            }
            Curvature::ByRow(hessian) => hessian.revise(kept, added),
            Curvature::Coupled(hessian) => hessian.select(&columns(hessian.columns())),
        }
        self.gram.retain(&kept[..kept.partition_point(|&position| position < self.gram.size())]);
    }

    /// Starts from `d = 0`, where the rows' losses have these `slopes`, and the columns may have `linear` terms.
    pub(super) fn start(&mut self, slopes: &[f64], linear: Option<&[f64]>) {
        (self.gradient, self.image.rows) = (self.hessian.gradient(slopes), vec![0.0; self.hessian.image_length()]);
        linear.into_iter().for_each(|linear| kernels::add_scaled(&mut self.gradient, 1.0, linear));
        (self.image.offset, self.by_gram) = (0.0, false);
        if self.hessian.by_row().is_some_and(Hessian::is_streamed) {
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
        if self.knows(positions) {
            return self.gram.minor(positions);
        }
        self.hessian.minor_gram(positions)
    }

    pub(super) fn small_minor_cost(&self, positions: &[usize]) -> f64 {
        if self.knows(positions) { positions.len().pow(2) as f64 } else { self.hessian.minor_gram_cost(positions) }
    }

    fn knows(&self, positions: &[usize]) -> bool {
        positions.iter().all(|&position| position < self.gram.size())
    }

    /// What [`PackedModel::gram`] would cost.
    pub(super) fn gram_cost(&self) -> f64 {
        if self.gram.size() < self.size() { self.hessian.gram_cost(self.gram.size()) } else { 0.0 }
    }

    pub(super) fn is_by_gram(&self) -> bool {
        self.by_gram
    }

    pub(super) fn switch_to_gram(&mut self) {
        if self.image.rows.iter().any(|&entry| entry != 0.0) {
            self.gradient = (0..self.size()).map(|position| self.slope(position)).collect();
        }
        self.gram();
        self.by_gram = true;
    }

    /// The cost of a step on each of `positions`, by the Gram matrix or by the rows.
    pub(super) fn pass_cost(&self, positions: impl Iterator<Item = usize>, by_gram: bool) -> f64 {
        if by_gram { self.gram_pass_cost(positions.count()) } else { self.hessian.steps_cost(positions) }
    }

    /// The cost of so many steps by the Gram matrix.
    pub(super) fn gram_pass_cost(&self, steps: usize) -> f64 {
        steps as f64 / self.size().max(1) as f64 * costs::square_product(self.size())
    }

    pub(super) fn probe(&self, step: &[f64]) -> Probe {
        if self.by_gram {
            let linear = kernels::dot(&self.gradient, step);
            let mut image = vec![0.0; step.len()];
            for (position, &step) in step.iter().enumerate().filter(|(_, step)| **step != 0.0) {
                kernels::add_scaled(&mut image, step, self.gram.column(position));
            }
            return Probe { linear, quadratic: 0.5 * kernels::dot(&image, step).max(0.0), image, offset: 0.0 };
        }
        let (image, offset) = match &self.hessian {
            Curvature::ByRow(hessian) => {
                (hessian.packed().times(step, &self.threads), kernels::dot(hessian.offsets(), step))
            }
            Curvature::Coupled(hessian) => (hessian.image(step), 0.0),
        };
        self.probe_by_rows(step, image, offset)
    }

    /// The probe of a step by the rows from `before` to `after`, whose image at its `end` is known.
    pub(super) fn probe_to(&self, mut end: Image, before: &[f64], after: &[f64]) -> Probe {
        let mut step = after.to_vec();
        kernels::add_scaled(&mut step, -1.0, before);
        kernels::add_scaled(&mut end.rows, -1.0, &self.image.rows);
        self.probe_by_rows(&step, end.rows, end.offset - self.image.offset)
    }

    fn probe_by_rows(&self, step: &[f64], image: Vec<f64>, offset: f64) -> Probe {
        let inner = |rows: &[f64], own: f64| match self.hessian.coupled() {
            Some(hessian) => hessian.inner(rows, (&image, step)),
            None => kernels::dot(rows, &image) - own * offset,
        };
        let linear = kernels::dot(&self.gradient, step) + inner(&self.image.rows, self.image.offset);
        Probe { linear, quadratic: 0.5 * inner(&image, offset).max(0.0), image, offset }
    }

    pub(super) fn commit(&mut self, probe: &Probe) {
        kernels::add_scaled(if self.by_gram { &mut self.gradient } else { &mut self.image.rows }, 1.0, &probe.image);
        self.image.offset += probe.offset;
    }

    pub(super) fn image(&self) -> &Image {
        &self.image
    }

    pub(super) fn lane<'m>(&'m self, image: &'m mut Image) -> Lane<'m, 'p> {
        Lane { model: self, image }
    }
}

impl Quadratic for Lane<'_, '_> {
    #[inline(always)]
    fn slope(&self, position: usize) -> f64 {
        self.model.gradient[position] + self.image.slope(&self.model.hessian, position)
    }

    #[inline(always)]
    fn shift(&mut self, position: usize, step: f64) {
        self.image.shift(&self.model.hessian, position, step);
    }

    #[inline]
    fn curvature(&mut self, position: usize) -> f64 {
        self.model.hessian.diagonal()[position]
    }

    fn name(&self, position: usize) -> usize {
        self.model.name(position)
    }

    fn slopes(&self, first: usize, slopes: &mut [f64], is_wanted: impl Fn(usize) -> bool) {
        match self.model.hessian.coupled() {
            Some(hessian) => self.image.read_block(hessian, (first, &self.model.gradient), slopes),
            None => quadratic::each_slope(self, first, slopes, is_wanted),
        }
    }

    fn move_block(&mut self, first: usize, values: &mut [f64], next: &[f64]) {
        match self.model.hessian.coupled() {
            Some(hessian) => self.image.move_block(hessian, first, values, next),
            None => quadratic::move_each(self, first, values, next),
        }
    }

    fn block(&self, span: Range<usize>) -> Option<Symmetric> {
        self.model.block(span)
    }

    fn is_dominant(&self, span: &Range<usize>) -> bool {
        self.model.is_dominant(span)
    }
}

impl Quadratic for PackedModel<'_> {
    #[inline(always)]
    fn slope(&self, position: usize) -> f64 {
        self.gradient[position] + if self.by_gram { 0.0 } else { self.image.slope(&self.hessian, position) }
    }

    #[inline(always)]
    fn shift(&mut self, position: usize, step: f64) {
        if !self.by_gram {
            self.image.shift(&self.hessian, position, step);
        } else if step != 0.0 {
            kernels::add_scaled(&mut self.gradient, step, self.gram.column(position));
        }
    }

    #[inline]
    fn curvature(&mut self, position: usize) -> f64 {
        self.hessian.diagonal()[position]
    }

    fn name(&self, position: usize) -> usize {
        self.hessian.columns()[position]
    }

    fn block(&self, span: Range<usize>) -> Option<Symmetric> {
        let is_wanted = self.by_gram || self.hessian.coupled().is_none_or(|hessian| hessian.wants_block(span.clone()));
        is_wanted.then(|| self.small_minor(&span.collect::<Vec<_>>()))
    }

    fn is_dominant(&self, span: &Range<usize>) -> bool {
        self.hessian.coupled().is_some_and(|hessian| !hessian.wants_block(span.clone()))
    }

    fn slopes(&self, first: usize, slopes: &mut [f64], is_wanted: impl Fn(usize) -> bool) {
        match self.hessian.coupled() {
            Some(hessian) if !self.by_gram => self.image.read_block(hessian, (first, &self.gradient), slopes),
            _ => quadratic::each_slope(self, first, slopes, is_wanted),
        }
    }

    fn move_block(&mut self, first: usize, values: &mut [f64], next: &[f64]) {
        match self.hessian.coupled() {
            Some(hessian) if !self.by_gram => self.image.move_block(hessian, first, values, next),
            _ => quadratic::move_each(self, first, values, next),
        }
    }
}
