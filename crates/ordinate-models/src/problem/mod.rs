//! A checked problem, and its value at a point.

mod builder;
mod design;
mod escape;
mod share;
mod zeroing;

use std::borrow::Cow;
use std::sync::Arc;

pub use builder::ProblemBuilder;
use design::{Design, add_shifts};
use ordinate_linalg::{Matrix, Threads, kernels};
use share::Share;

use crate::{Error, Input, Loss, Model, Peers, Strength, Terms};

/// `F = Σ wⱼ·loss(aⱼ·x + c, bⱼ)` plus a [`Penalty`](crate::Penalty), to be minimised. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Problem<'a> {
    pub(crate) data: Arc<Data<'a>>,
    terms: Terms,
}

/// What the problems of a path share.
#[derive(Debug)]
pub(crate) struct Data<'a> {
    pub(crate) design: Design<'a>,
    targets: &'a [f64],
    weights: Cow<'a, [f64]>,
    loss: Arc<dyn Loss>,
    intercept: bool,
    null_margin: f64,
    null_objective: f64,
    peers: Peers<'a>,
    share: Option<Share>,
}

/// A solver's iterate. Its intercept goes with [`Problem::matrix`], so it may differ from the model's.
#[derive(Debug, Clone, PartialEq)]
pub struct Point {
    /// One for each feature.
    pub coefficients: Vec<f64>,
    /// 0 if the problem has none.
    pub intercept: f64,
}

/// The weighted loss of every row, to second order in its margin.
#[derive(Debug, Clone, Default)]
pub struct Expansion {
    margins: Vec<f64>,
    values: Vec<f64>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    loss: f64,
}

impl Expansion {
    /// `aⱼ·x + c`.
    pub fn margins(&self) -> &[f64] {
        &self.margins
    }

    /// Each row's loss.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// First derivatives.
    pub fn slopes(&self) -> &[f64] {
        &self.slopes
    }

    /// Second derivatives.
    pub fn curvatures(&self) -> &[f64] {
        &self.curvatures
    }

    /// The sum of the rows' losses.
    pub fn loss(&self) -> f64 {
        self.loss
    }
}

impl Data<'_> {
    fn expand(&self, margins: Vec<f64>) -> Expansion {
        assert_eq!(margins.len(), self.targets.len(), "one margin for each row");
        let [mut values, mut slopes, mut curvatures] = [(); 3].map(|()| vec![0.0; margins.len()]);
        self.loss.expand_rows(&margins, self.targets, &self.weights, [&mut values, &mut slopes, &mut curvatures]);
        Expansion { loss: kernels::sum(&values), margins, values, slopes, curvatures }
    }
}

impl<'a> Problem<'a> {
    /// The matrix that solvers work with: the data, with any column whose mean dwarfs its spread centred.
    pub fn matrix(&self) -> &Matrix<'a> {
        &self.data.design.matrix
    }

    /// One target for each row.
    pub fn targets(&self) -> &[f64] {
        self.data.targets
    }

    /// One weight for each row.
    pub fn weights(&self) -> &[f64] {
        &self.data.weights
    }

    /// The loss.
    pub fn loss(&self) -> &dyn Loss {
        &*self.data.loss
    }

    /// The penalty.
    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// The processes that hold the other columns, if the problem is [distributed](ProblemBuilder::across).
    pub fn peers(&self) -> Peers<'a> {
        self.data.peers
    }

    /// The number of features, on all processes together.
    pub fn features(&self) -> usize {
        self.data.share.as_ref().map_or(self.matrix().columns(), |share| share.total)
    }

    /// The feature that a column of [`Problem::matrix`] stands for.
    pub fn feature_of(&self, column: usize) -> usize {
        self.data.share.as_ref().map_or(column, |share| share.features[column])
    }

    /// Whether an intercept is fitted.
    pub fn has_intercept(&self) -> bool {
        self.data.intercept
    }

    /// `F` at `x = 0` with its best intercept, bounds aside.
    pub fn null_objective(&self) -> f64 {
        self.data.null_objective
    }

    /// The strength that a path varies: the groups' if there are any, and otherwise L1.
    pub fn path_strength(&self) -> Strength {
        if self.terms.has_groups() { Strength::Group } else { Strength::L1 }
    }

    /// The same problem with one strength changed. The two share their data and its measurements.
    pub fn with_strength(&self, strength: Strength, value: f64) -> Result<Self, Error> {
        Error::check_non_negative(if strength == Strength::L1 { "l1" } else { "group" }, value)?;
        if strength == Strength::Group && !self.terms.has_groups() {
            return Err(Error::Unsupported("a group strength needs groups".into()));
        }
        Ok(Self { data: self.data.clone(), terms: self.terms.with_strength(strength, value) })
    }

    /// Whether the two differ at most in their strengths, by [`Problem::with_strength`].
    pub fn shares_data_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.data, &other.data)
    }

    /// The allowed coefficients nearest to 0, with an intercept that is best if they are 0.
    pub fn origin(&self) -> Point {
        let mut point = Point { coefficients: vec![0.0; self.matrix().columns()], intercept: self.data.null_margin };
        if !self.peers().any(!self.terms.allows_zero()) {
            return point;
        }
        self.clamp(&mut point);
        if self.has_intercept() {
            let moved = self.matrix().times(&point.coefficients, &Threads::new(1));
            point.intercept -= self.peers().sum(kernels::dot(&moved, self.weights())) / kernels::sum(self.weights());
        }
        point
    }

    /// The allowed point nearest to a model.
    pub fn point(&self, model: &Model) -> Result<Point, Error> {
        Input::Coefficients.check_length(self.features(), model.features())?;
        let mut point = Point { coefficients: self.own_coefficients(model), intercept: 0.0 };
        if self.has_intercept() {
            point.intercept = add_shifts(model.intercept(), 1.0, &self.shifts(&point));
        }
        self.clamp(&mut point);
        Ok(point)
    }

    /// The model at a point. Fails only if the point is not finite.
    pub fn model(&self, point: &Point) -> Result<Model, Error> {
        let nonzeros = point.coefficients.iter().enumerate().filter(|(_, value)| **value != 0.0);
        let pairs = self.peers().join(nonzeros.flat_map(|(at, &value)| [self.feature_of(at) as f64, value]).collect());
        let coefficients = pairs.as_chunks().0.iter().map(|&[feature, value]| (feature as usize, value));
        let intercept = self.peers().sum(self.peers().once(add_shifts(point.intercept, -1.0, &self.shifts(point))));
        Model::new(
            self.features(),
            coefficients,
            if self.has_intercept() { intercept } else { 0.0 },
            self.loss().kind(),
        )
    }

    /// The loss at a point, exactly as [`Problem::model`] will round it.
    pub fn evaluate(&self, point: &Point, threads: &Threads) -> Expansion {
        let mut margins = self.matrix().times(&point.coefficients, threads);
        if self.has_intercept() {
            let shifts = self.shifts(point);
            let intercept = self.peers().once(add_shifts(add_shifts(point.intercept, -1.0, &shifts), 1.0, &shifts));
            margins.iter_mut().for_each(|margin| *margin += intercept);
        }
        self.peers().add_up(&mut margins);
        self.expand(margins)
    }

    /// `F` at a point within the bounds.
    pub fn objective(&self, point: &Point, threads: &Threads) -> f64 {
        let moved = |&block: &usize| self.terms.members(block).any(|feature| point.coefficients[feature] != 0.0);
        let support = self.terms.select((0..self.terms.blocks()).filter(moved));
        let loss = self.peers().once(self.evaluate(point, threads).loss());
        self.peers().sum(loss + support.value(&support.gather(&point.coefficients)))
    }

    /// The slopes; where a nonsmooth loss leaves a choice, those that the intercept has no reason to leave.
    pub(crate) fn subgradient(&self, expansion: &Expansion) -> Vec<f64> {
        let Some(shape) = self.loss().nonsmooth() else { return expansion.slopes.clone() };
        let mut residuals = expansion.margins.clone();
        kernels::add_scaled(&mut residuals, -1.0, self.targets());
        shape.subgradient(&residuals, self.weights(), self.has_intercept())
    }

    /// How far rounding may move each column's product with `slopes`. A smaller product counts as zero.
    pub fn rounding(&self, columns: &[usize], slopes: &[f64]) -> Vec<f64> {
        let size = self.dual_norm(slopes);
        columns.iter().map(|&column| self.data.design.rounding(column) * size).collect()
    }

    /// `√(Σ uⱼ²/wⱼ)`, the partner of the columns' weighted norms.
    pub(crate) fn dual_norm(&self, slopes: &[f64]) -> f64 {
        let square = |slope: f64, weight: f64| if weight > 0.0 { slope / weight * slope } else { 0.0 };
        kernels::sum_pairs(slopes, self.weights(), square).sqrt()
    }

    /// The loss at the given margins.
    pub fn expand(&self, margins: Vec<f64>) -> Expansion {
        self.data.expand(margins)
    }

    /// The model's coefficients of this process's columns.
    pub(crate) fn own_coefficients(&self, model: &Model) -> Vec<f64> {
        let all = model.coefficients();
        match &self.data.share {
            Some(share) => share.features.iter().map(|&feature| all[feature]).collect(),
            None => all,
        }
    }

    /// The shift and the coefficient of each column that is centred outright, in turn.
    fn shifts(&self, point: &Point) -> Vec<f64> {
        let own = self.data.design.shifts.iter().flat_map(|&(column, shift)| [shift, point.coefficients[column]]);
        match self.data.share.as_ref().is_some_and(|share| share.shifted) {
            true => self.peers().join(own.collect()),
            false => own.collect(),
        }
    }

    fn clamp(&self, point: &mut Point) {
        for (feature, value) in point.coefficients.iter_mut().enumerate() {
            *value = self.terms.coordinate(feature).clamp(*value);
        }
    }
}
