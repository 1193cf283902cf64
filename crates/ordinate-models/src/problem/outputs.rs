//! Several outputs as one problem, whose rows and columns are those of a [stacked](ordinate_linalg::internal::Stacked) design.
//!
//! Each output's intercept is a free column, so the penalty, the certificate and the solvers need no second form.

use std::ops::Range;

use ordinate_linalg::internal::Source;
use ordinate_linalg::{Design, Threads, budget, kernels};

use super::columns::{Columns, Options};
use super::{Point, Problem};
use crate::internal::ScaledPenalty;
use crate::penalty::Division;
use crate::{Bound, Error, Groups, Input, Model, Penalty};

#[derive(Debug, Clone)]
pub(super) struct Outputs {
    pub(super) count: usize,
    /// The best values of the intercepts' columns without coefficients. Empty if there are no such columns.
    pub(super) null_intercepts: Vec<f64>,
}

impl Outputs {
    pub(super) const ONE: Self = Self { count: 1, null_intercepts: Vec::new() };
}

/// The columns and the penalty for so many `outputs`, whose rows may have `weights`.
pub(super) fn stack<'a>(
    matrix: Source<'a>,
    penalty: Penalty,
    (outputs, weights): (usize, Option<&[f64]>),
    options: Options,
    threads: &Threads,
) -> Result<(Columns<'a>, ScaledPenalty), Error> {
    let (features, own): (_, Option<Vec<f64>>) =
        (matrix.columns(), weights.map(|all| all.iter().step_by(outputs).copied().collect()));
    let (base, scales) = Columns::new(matrix, own.as_deref(), Options { intercept: false, ..options }, threads)?;
    // Errors name the features that the caller knows.
    ScaledPenalty::new(penalty.clone(), features, None)?.magnified(&base.magnifications)?;
    let too_many = || Error::Unsupported(format!("there are too many rows for {outputs} outputs"));
    let columns = base.stacked(outputs, options.intercept).ok_or_else(too_many)?;

    let repeat = Repeat { features, outputs, intercept: options.intercept };
    let scales = scales.map(|scales| repeat.each(|feature| scales[feature], 1.0));
    let penalty = ScaledPenalty::new(repeat.penalty(penalty), columns.data.columns(), scales)?
        .magnified(&columns.magnifications)?;
    Ok((columns, penalty))
}

/// Repeats what is given for each feature.
struct Repeat {
    features: usize,
    outputs: usize,
    intercept: bool,
}

impl Repeat {
    fn each<T: Copy>(&self, of: impl Fn(usize) -> T, intercept: T) -> Vec<T> {
        let values = (0..self.features).map(of).chain(self.intercept.then_some(intercept));
        let mut all = Vec::with_capacity((self.features + 1) * self.outputs);
        values.for_each(|value| all.extend(std::iter::repeat_n(value, self.outputs)));
        all
    }

    fn penalty(&self, Penalty { l1, l2, group, groups, factors, lower, upper, linear, .. }: Penalty) -> Penalty {
        let bound = |bound: Option<Bound>, none: f64| {
            bound.map(|bound| Bound::Each(self.each(|feature| bound.of(feature), none)))
        };
        let factor = |feature: usize| factors.as_ref().map_or(1.0, |factors| factors[feature]);
        Penalty {
            l1,
            l2,
            group,
            groups: groups.map(|groups| self.groups(groups)),
            factors: (factors.is_some() || self.intercept).then(|| self.each(factor, 0.0)),
            lower: bound(lower, f64::NEG_INFINITY),
            upper: bound(upper, f64::INFINITY),
            linear: linear.map(|terms| self.each(|feature| terms[feature], 0.0)),
            ..Penalty::default()
        }
    }

    /// The intercepts make a last group, of no weight.
    fn groups(&self, Groups { division, weights }: Groups) -> Groups {
        let numbers = match division {
            Division::Consecutive(size) => (0..self.features).map(|feature| feature / size).collect(),
            Division::Numbered(numbers) => numbers,
        };
        let mut sorted = numbers.clone();
        sorted.sort_unstable();
        let root_sizes =
            || sorted.chunk_by(usize::eq).map(|group| ((group.len() * self.outputs) as f64).sqrt()).collect();
        let mut weights: Vec<f64> = weights.unwrap_or_else(root_sizes);
        weights.extend(self.intercept.then_some(0.0));
        Groups {
            division: Division::Numbered(self.each(|feature| numbers[feature], usize::MAX)),
            weights: Some(weights),
        }
    }
}

impl Problem<'_> {
    /// The number `K` of outputs: of classes under the multinomial loss, and otherwise of targets in a row.
    ///
    /// With several, [`Problem::design`] has the row `j·K + k` for output `k` of row `j`, and so for its columns. The
    /// targets and weights go with those rows, a class's target being its indicator. The intercepts are `K` further
    /// columns without a penalty, so [`Problem::has_intercept`] is false.
    pub fn outputs(&self) -> usize {
        self.data.outputs.count
    }

    /// The columns of the intercepts, where there are several.
    pub fn intercept_columns(&self) -> Range<usize> {
        self.source().columns() - self.data.outputs.null_intercepts.len()..self.source().columns()
    }

    /// Each feature's group strength and ridge, if its outputs are a group that has no other term, as in the multi-task lasso.
    #[doc(hidden)]
    pub fn task_terms(&self) -> Option<Vec<(f64, f64)>> {
        let (penalty, outputs) = (&self.penalty, self.outputs());
        let term = |feature: usize| {
            let (own, mut members) = (penalty.coordinate(feature * outputs), penalty.members(feature));
            let is_group = members.len() == outputs && members.next() == Some(feature * outputs);
            let strength = penalty.block_strength(feature) * own.scale;
            (is_group && own.is_smooth() && strength.is_normal()).then(|| (strength, own.l2()))
        };
        let is_plain = outputs > 1 && penalty.has_groups() && penalty.linear().is_none() && !penalty.is_custom();
        is_plain.then(|| (0..self.intercept_columns().start / outputs).map(term).collect())?
    }

    /// The model at a point with several outputs.
    pub(super) fn model_of_outputs(&self, point: &Point) -> Result<Model, Error> {
        let (outputs, (values, intercepts)) =
            (self.outputs(), point.coefficients.split_at(self.intercept_columns().start));
        let mut pairs = vec![Vec::new(); outputs];
        for column in kernels::support(values) {
            let (feature, value) = (self.feature_of(column), values[column] * self.magnification(column));
            if value.is_infinite() {
                return Err(Error::FeatureUnderflow { feature });
            }
            pairs[column % outputs].push((feature, value));
        }
        let output = |(at, pairs): (usize, Vec<(usize, f64)>)| {
            Model::new(self.features(), pairs, intercepts.get(at).copied().unwrap_or(0.0), self.loss_kind())
        };
        Model::from_outputs(pairs.into_iter().enumerate().map(output).collect::<Result<Vec<Model>, Error>>()?)
    }

    /// A value for each column from a `model` with as many outputs, before any is magnified.
    pub(super) fn coefficients_of_outputs(&self, model: &Model) -> Vec<f64> {
        budget::require(size_of::<f64>() * self.source().columns());
        let (outputs, mut values) = (self.outputs(), vec![0.0; self.source().columns()]);
        let slot = |feature: usize| {
            self.data.share.as_ref().map_or(Some(feature), |share| share.features.binary_search(&feature).ok())
        };
        for (at, output) in model.outputs().iter().enumerate() {
            for (slot, &value) in
                output.indices().iter().zip(output.values()).filter_map(|pair| Some((slot(*pair.0)?, pair.1)))
            {
                values[slot * outputs + at] = value;
            }
            self.intercept_columns().nth(at).into_iter().for_each(|column| values[column] = output.intercept());
        }
        values
    }

    /// Refuses a `model` of another shape.
    pub(super) fn check_shape(&self, model: &Model) -> Result<(), Error> {
        Input::Coefficients.check_length(self.features(), model.features())?;
        Input::Outputs.check_length(self.outputs(), model.outputs().len())
    }
}
