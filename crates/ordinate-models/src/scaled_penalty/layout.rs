//! The parts of a penalty that do not change along a path, checked against the number of features.

use std::sync::Arc;

use crate::internal::ConstraintRows;
use crate::penalty::Division;
use crate::{BlockPenalty, Bound, Curve, Error, Groups, Input, Penalty};

#[derive(Debug, Clone)]
pub(super) struct Layout {
    pub(super) features: usize,
    pub(super) factors: Option<Vec<f64>>,
    pub(super) scales: Option<Vec<f64>>,
    pub(super) lower: Bound,
    pub(super) upper: Bound,
    /// `None` if all are zero.
    pub(super) linear: Option<Vec<f64>>,
    pub(super) allows_zero: bool,
    pub(super) partition: Option<Partition>,
    /// One for each group, in place of its norm.
    pub(super) custom: Option<Vec<Arc<dyn BlockPenalty>>>,
    pub(super) curves: Vec<Curve>,
    /// That of each curve, and the ridge that it makes on each feature. Both are empty while it is open.
    pub(super) smoothness: Vec<f64>,
    pub(super) ridges: Vec<f64>,
    pub(super) constraints: Option<Arc<ConstraintRows>>,
}

/// Group `g` has the features `members[starts[g]..starts[g + 1]]`.
#[derive(Debug, Clone)]
pub(super) struct Partition {
    pub(super) starts: Vec<usize>,
    pub(super) members: Vec<usize>,
    pub(super) weights: Vec<f64>,
}

impl Layout {
    pub(super) fn new(mut penalty: Penalty, features: usize, scales: Option<Vec<f64>>) -> Result<Self, Error> {
        if let Some(factors) = &penalty.factors {
            Input::PenaltyFactors.check_length(features, factors.len())?;
            Input::PenaltyFactors.check_entries(factors, "at least 0", |factor| factor >= 0.0)?;
        }
        let lower = checked_bound(penalty.lower, f64::NEG_INFINITY, Input::LowerBounds, features)?;
        let upper = checked_bound(penalty.upper, f64::INFINITY, Input::UpperBounds, features)?;
        if let Some(feature) = (0..features).find(|&feature| lower.of(feature) > upper.of(feature)) {
            return Err(Error::CrossedBounds { feature, lower: lower.of(feature), upper: upper.of(feature) });
        }
        let mut partition = penalty.groups.map(|groups| Partition::new(groups, features)).transpose()?;
        for feature in partition.iter_mut().flat_map(Partition::take_excluded) {
            penalty.factors.get_or_insert_with(|| vec![1.0; features])[feature] = f64::INFINITY;
        }
        for (position, &value) in penalty.factors.iter().flatten().enumerate() {
            if value.is_infinite() && (lower.of(position) > 0.0 || upper.of(position) < 0.0) {
                let requirement = "finite, as the feature's bounds do not allow 0";
                return Err(Error::Entry { input: Input::PenaltyFactors, position, value, requirement });
            }
        }
        let allows_zero = (0..features).all(|feature| lower.of(feature) <= 0.0 && upper.of(feature) >= 0.0);
        if let Some(linear) = &penalty.linear {
            Input::LinearTerms.check_length(features, linear.len())?;
            Input::LinearTerms.check_entries(linear, "finite", f64::is_finite)?;
        }
        let (factors, linear) = (penalty.factors, penalty.linear.filter(|terms| terms.iter().any(|&term| term != 0.0)));
        let (custom, curves, smoothness, ridges, constraints) = Default::default();
        Ok(Self {
            features,
            factors,
            scales,
            lower,
            upper,
            linear,
            allows_zero,
            partition,
            custom,
            curves,
            smoothness,
            ridges,
            constraints,
        })
    }

    /// Appends a feature without penalty or bounds.
    pub(super) fn push_free(&mut self) {
        let features = self.features;
        self.factors.get_or_insert_with(|| vec![1.0; features]).push(0.0);
        self.scales.iter_mut().for_each(|scales| scales.push(1.0));
        self.linear.iter_mut().for_each(|linear| linear.push(0.0));
        for (bound, none) in [(&mut self.lower, f64::NEG_INFINITY), (&mut self.upper, f64::INFINITY)] {
            *bound = Bound::Each((0..features).map(|feature| bound.of(feature)).chain([none]).collect());
        }
        if let Some(Partition { starts, members, weights }) = &mut self.partition {
            starts.push(features + 1);
            members.push(features);
            weights.push(0.0);
        }
        self.features += 1;
    }

    pub(super) fn magnify(&mut self, magnifications: &[(usize, f64)]) -> Result<(), Error> {
        for (bound, side) in [(&mut self.lower, -1.0), (&mut self.upper, 1.0)] {
            let mut each: Vec<f64> = (0..self.features).map(|feature| bound.of(feature)).collect();
            for &(feature, factor) in magnifications {
                // The restated ridge can overflow, which holds a coefficient at zero but nowhere else.
                if each[feature] / factor * factor != each[feature] || side * each[feature] < 0.0 {
                    return Err(Error::FeatureUnderflow { feature });
                }
                each[feature] /= factor;
            }
            *bound = Bound::Each(each);
        }
        let Some(linear) = &mut self.linear else { return Ok(()) };
        for &(feature, factor) in magnifications {
            linear[feature] *= factor;
            if !(linear[feature] * linear[feature]).is_finite() {
                return Err(Error::FeatureUnderflow { feature });
            }
        }
        Ok(())
    }
}

fn checked_bound(bound: Option<Bound>, absent: f64, input: Input, features: usize) -> Result<Bound, Error> {
    let valid = |bound: f64| bound.is_finite() || bound == absent;
    let (name, requirement) =
        if absent < 0.0 { ("the lower bound", "finite or -inf") } else { ("the upper bound", "finite or inf") };
    match &bound {
        &Some(Bound::All(value)) if !valid(value) => return Err(Error::Parameter { name, value, requirement }),
        Some(Bound::Each(bounds)) => {
            input.check_length(features, bounds.len())?;
            input.check_entries(bounds, requirement, valid)?;
        }
        _ => {}
    }
    Ok(bound.unwrap_or(Bound::All(absent)))
}

impl Partition {
    fn new(groups: Groups, features: usize) -> Result<Self, Error> {
        let numbers = match groups.division {
            Division::Consecutive(0) => {
                return Err(Error::Parameter { name: "the group size", value: 0.0, requirement: "at least 1" });
            }
            Division::Consecutive(size) => (0..features).map(|feature| feature / size).collect(),
            Division::Numbered(numbers) => numbers,
        };
        Input::GroupLabels.check_length(features, numbers.len())?;
        let mut members: Vec<usize> = (0..features).collect();
        members.sort_by_key(|&feature| numbers[feature]);
        let opens = |&at: &usize| at == 0 || at == features || numbers[members[at]] != numbers[members[at - 1]];
        let starts: Vec<usize> = (0..=features).filter(opens).collect();
        let root_sizes = || starts.windows(2).map(|span| ((span[1] - span[0]) as f64).sqrt()).collect();
        let weights: Vec<f64> = groups.weights.unwrap_or_else(root_sizes);
        Input::GroupWeights.check_length(starts.len() - 1, weights.len())?;
        Input::GroupWeights.check_entries(&weights, "at least 0", |weight| weight >= 0.0)?;
        Ok(Self { starts, members, weights })
    }

    /// The members of the groups of infinite weight. Once they are excluded, any finite weight will do.
    fn take_excluded(&mut self) -> Vec<usize> {
        let mut excluded = Vec::new();
        for (weight, span) in self.weights.iter_mut().zip(self.starts.windows(2)).filter(|group| group.0.is_infinite())
        {
            excluded.extend(&self.members[span[0]..span[1]]);
            *weight = 1.0;
        }
        excluded
    }
}
