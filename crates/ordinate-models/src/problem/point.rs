//! A solver's iterate, and the model that it stands for.

use ordinate_linalg::internal::Compensated;
use ordinate_linalg::{Design, Threads, budget, kernels};

use super::Problem;
use crate::{BlockPenalty, Error, Model, Strength};

/// A solver's iterate. It goes with [`Problem::design`], so its numbers may differ from the model's.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// One for each column of that design.
    pub coefficients: Vec<f64>,
    /// 0 if the problem has none.
    pub intercept: f64,
}

impl Problem<'_> {
    /// The allowed coefficients nearest to 0, with an intercept that is best if they are 0.
    pub fn origin(&self) -> Point {
        budget::require(size_of::<f64>() * self.source().columns());
        let mut point = Point { coefficients: vec![0.0; self.source().columns()], intercept: self.data.null_margin };
        point.coefficients[self.intercept_columns()].copy_from_slice(&self.data.outputs.null_intercepts);
        if !self.peers().any(!self.penalty.allows_zero()) {
            return point;
        }
        self.clamp(&mut point);
        if self.has_intercept() {
            let all: Vec<usize> = (0..point.coefficients.len()).collect();
            let moved = self.source().combine(&all, &point.coefficients, &Threads::new(1));
            point.intercept -=
                self.row_peers().sum(self.peers().sum(kernels::dot(&moved, self.weights()))) / self.data.columns.total;
        }
        point
    }

    /// The allowed point nearest to a model.
    pub fn point(&self, model: &Model) -> Result<Point, Error> {
        self.check_shape(model)?;
        let mut point = Point { coefficients: self.local_coefficients(model), intercept: 0.0 };
        if self.has_intercept() {
            point.intercept = add_shifts(model.intercept(), 1.0, &self.shifts(&point));
        }
        self.clamp(&mut point);
        Ok(point)
    }

    /// The model at a point. Fails only if its numbers are not finite.
    pub fn model(&self, point: &Point) -> Result<Model, Error> {
        self.model_on(point, &Threads::new(1))
    }

    /// The same on several threads.
    #[doc(hidden)]
    pub fn model_on(&self, point: &Point, threads: &Threads) -> Result<Model, Error> {
        if self.outputs() > 1 {
            return self.model_of_outputs(point);
        }
        let nonzeros = threads.support(&point.coefficients).into_iter();
        let local =
            nonzeros.flat_map(|at| [self.feature_of(at) as f64, point.coefficients[at] * self.magnification(at)]);
        let pairs = self.peers().join(local.collect());
        if let Some(&[feature, _]) = pairs.as_chunks().0.iter().find(|pair| pair[1].is_infinite()) {
            return Err(Error::FeatureUnderflow { feature: feature as usize });
        }
        let coefficients = pairs.as_chunks().0.iter().map(|&[feature, value]| (feature as usize, value));
        let intercept = self.peers().sum(self.peers().once(add_shifts(point.intercept, -1.0, &self.shifts(point))));
        let model = Model::new(
            self.features(),
            coefficients,
            if self.has_intercept() { intercept } else { 0.0 },
            self.loss_kind(),
        )?;
        let Some(coupling) = self.datafit().coupling() else { return Ok(model) };
        let at = self.evaluate(point, &Threads::new(1));
        Ok(coupling.complete(model, (at.margins(), self.shift(point)), self.observations()))
    }

    /// [`Problem::model`] of a plain loss, which shares its list of features with that of another target if both use all.
    #[doc(hidden)]
    pub fn model_like(&self, point: Point, other: Option<&Model>) -> Result<Model, Error> {
        let (values, intercept) = (&point.coefficients, add_shifts(point.intercept, -1.0, &self.shifts(&point)));
        let is_odd = |value: f64, _| f64::from(value == 0.0) + 0.0 * value;
        let is_full = kernels::sum_pairs(values, values, is_odd) + 0.0 * intercept == 0.0;
        match other
            .filter(|other| is_full && other.nonzeros() == values.len() && self.data.columns.magnifications.is_empty())
        {
            Some(other) => Ok(other.with_values(point.coefficients, intercept)),
            None => self.model(&point),
        }
    }

    /// What a model's margins exceed its `point`'s by, under a loss that ignores that.
    #[doc(hidden)]
    pub fn shift(&self, point: &Point) -> f64 {
        add_shifts(0.0, 1.0, &self.shifts(point))
    }

    /// What a column of the data has been multiplied by.
    pub(crate) fn magnification(&self, column: usize) -> f64 {
        let magnifications = &self.data.columns.magnifications;
        magnifications.binary_search_by_key(&column, |pair| pair.0).map_or(1.0, |at| magnifications[at].1)
    }

    /// `F` at a point within the bounds.
    pub fn objective(&self, point: &Point, threads: &Threads) -> f64 {
        self.objective_from(point, None, threads)
    }

    /// The same for several pairs of a problem and its point. Problems on the same columns share their products.
    pub(crate) fn objectives(pairs: &[(&Problem<'_>, &Point)], threads: &Threads) -> Vec<f64> {
        let (mut objectives, mut products) = (Vec::new(), Vec::new());
        let alike = pairs.chunk_by(|left, right| std::ptr::addr_eq(&*left.0.data.columns, &*right.0.data.columns));
        for batch in alike.flat_map(|alike| alike.chunks(alike[0].0.batch_size())) {
            if let [(problem, point)] = batch {
                objectives.push(problem.objective(point, threads));
                continue;
            }
            batch[0].0.multiply_all(&Vec::from_iter(batch.iter().map(|pair| pair.1)), &mut products, threads);
            let each = batch.iter().zip(products.chunks(batch[0].0.targets().len()));
            objectives.extend(each.map(|((problem, point), own)| problem.objective_from(point, Some(own), threads)));
        }
        objectives
    }

    fn objective_from(&self, point: &Point, product: Option<&[f64]>, threads: &Threads) -> f64 {
        let moved = |&block: &usize| {
            !self.penalty.allows_zero() || self.penalty.members(block).any(|feature| point.coefficients[feature] != 0.0)
        };
        let support = self.penalty.select_with_linear((0..self.penalty.blocks()).filter(moved));
        let loss = self.peers().once(self.evaluate_from(point, product, threads).loss());
        self.peers().sum(loss + support.value(&support.gather(&point.coefficients)))
    }

    /// Each nonzero coefficient at which the penalty has a kink at 0, with the most that it adds to the weighted sum of
    /// the margins' sizes.
    pub fn kinked_effects(&self, point: &Point) -> Vec<(usize, f64)> {
        let is_grouped = self.strength(Strength::Group) > 0.0;
        let has_kink = |column: &usize| {
            let coordinate = self.penalty.coordinate(*column);
            coordinate.clamp(0.0) == 0.0 && (is_grouped || coordinate.smooth_stretch(0.0).is_none())
        };
        let effect = |column: usize| (column, point.coefficients[column].abs() * self.data.columns.magnitudes[column]);
        kernels::support(&point.coefficients).into_iter().filter(has_kink).map(effect).collect()
    }

    /// The model's coefficients of this process's columns.
    pub(crate) fn local_coefficients(&self, model: &Model) -> Vec<f64> {
        let mut local = match &self.data.share {
            // A process may hold its features in any order.
            Some(share) if self.peers().team().is_some() => {
                let all = model.coefficients();
                share.features.iter().map(|&feature| all[feature]).collect()
            }
            _ => self.coefficients_of_outputs(model),
        };
        self.data.columns.magnifications.iter().for_each(|&(column, factor)| local[column] /= factor);
        local
    }

    /// The shift and the coefficient of each column that is centred outright, in turn.
    pub(crate) fn shifts(&self, point: &Point) -> Vec<f64> {
        let local = self.data.columns.shifts.iter().flat_map(|&(column, shift)| [shift, point.coefficients[column]]);
        match self.data.share.as_ref().is_some_and(|share| share.shifted) {
            true => self.peers().join(local.collect()),
            false => local.collect(),
        }
    }

    fn clamp(&self, point: &mut Point) {
        let allows_zero = self.penalty.allows_zero();
        for (feature, value) in
            point.coefficients.iter_mut().enumerate().filter(|(_, value)| **value != 0.0 || !allows_zero)
        {
            *value = self.penalty.coordinate(feature).clamp(*value);
        }
        for (block, penalty) in self.penalty.custom_penalties().unwrap_or_default().iter().enumerate() {
            let mut values: Vec<f64> = self.penalty.members(block).map(|column| point.coefficients[column]).collect();
            if !penalty.value(&values).is_finite() {
                penalty.prox(&mut values, 1.0);
                self.penalty.members(block).zip(values).for_each(|(column, value)| point.coefficients[column] = value);
            }
        }
    }
}

/// `start + sign·Σ shift·coefficient` over such `pairs`, rounded once.
pub(super) fn add_shifts(start: f64, sign: f64, pairs: &[f64]) -> f64 {
    Compensated::dot(pairs.as_chunks().0.iter().map(|&[shift, value]| (sign * shift, value))).plus(start).value()
}
