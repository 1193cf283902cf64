//! A problem's value at a point.

use ordinate_linalg::{Threads, kernels};

use super::design::add_shifts;
use super::{Data, Problem};
use crate::{Error, Input, Model};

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
    pub(super) margins: Vec<f64>,
    pub(super) values: Vec<f64>,
    pub(super) slopes: Vec<f64>,
    pub(super) curvatures: Vec<f64>,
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
    pub(super) fn expand(&self, margins: Vec<f64>) -> Expansion {
        assert_eq!(margins.len(), self.targets.len(), "one margin for each row");
        let [mut values, mut slopes, mut curvatures] = [(); 3].map(|()| vec![0.0; margins.len()]);
        self.loss.expand_rows(&margins, self.targets, &self.weights, [&mut values, &mut slopes, &mut curvatures]);
        Expansion { loss: kernels::sum(&values), margins, values, slopes, curvatures }
    }
}

#[doc(hidden)]
impl Problem<'_> {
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
