//! Penalties, as a user states them.

use std::collections::HashMap;
use std::hash::Hash;

use crate::{Constraints, Error, Input};

/// `Σ pᵢ·(l1·|xᵢ| + l2/2·xᵢ²) + group·Σ v_G·‖x_G‖ + Σ qᵢ·xᵢ`, subject to `lowerᵢ ≤ xᵢ ≤ upperᵢ`.
///
/// The default is no penalty and no bounds. Everything is checked when the [`Problem`](crate::Problem) is built.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Penalty {
    pub(crate) l1: f64,
    pub(crate) l2: f64,
    pub(crate) group: f64,
    pub(crate) groups: Option<Groups>,
    pub(crate) factors: Option<Vec<f64>>,
    pub(crate) lower: Option<Bound>,
    pub(crate) upper: Option<Bound>,
    pub(crate) linear: Option<Vec<f64>>,
    pub(crate) free: Vec<usize>,
    pub(crate) constraints: Constraints,
}

impl Penalty {
    /// The lasso's penalty.
    pub fn l1(strength: f64) -> Self {
        Self::default().with_l1(strength)
    }

    /// The ridge penalty.
    pub fn l2(strength: f64) -> Self {
        Self::default().with_l2(strength)
    }

    /// The group lasso's penalty.
    pub fn group(strength: f64, groups: Groups) -> Self {
        Self::default().with_group(strength, groups)
    }

    /// Sets the L1 strength.
    pub fn with_l1(self, strength: f64) -> Self {
        Self { l1: strength, ..self }
    }

    /// Sets the ridge strength.
    pub fn with_l2(self, strength: f64) -> Self {
        Self { l2: strength, ..self }
    }

    /// Sets the groups and their strength.
    pub fn with_group(self, strength: f64, groups: Groups) -> Self {
        Self { group: strength, groups: Some(groups), ..self }
    }

    /// Sets `pᵢ` for each feature: 0 frees it from `l1` and `l2`, and infinity excludes it.
    pub fn with_factors(self, factors: impl Into<Vec<f64>>) -> Self {
        Self { factors: Some(factors.into()), ..self }
    }

    /// Frees some `features` from `l1`, `l2` and their groups, unless a factor excludes them.
    pub fn with_free(self, features: impl IntoIterator<Item = usize>) -> Self {
        Self { free: features.into_iter().collect(), ..self }
    }

    /// Sets linear constraints. They need the solver `auto` and a smooth loss of one output, unless each is on one feature.
    pub fn with_constraints(self, constraints: Constraints) -> Self {
        Self { constraints, ..self }
    }

    /// States the free ones of so many `features` as factors and groups, for so many `outputs`.
    pub(crate) fn settle_free(&mut self, features: usize, outputs: usize) -> Result<(), Error> {
        if self.free.is_empty() {
            return Ok(());
        }
        let (mut spared, factors) = (vec![1.0; features], self.factors.get_or_insert_with(|| vec![1.0; features]));
        Input::PenaltyFactors.check_length(features, factors.len())?;
        for feature in std::mem::take(&mut self.free) {
            *spared
                .get_mut(feature)
                .ok_or_else(|| Error::Unsupported(format!("there is no feature {feature} to free")))? = 0.0;
            factors[feature] = if factors[feature].is_infinite() { f64::INFINITY } else { 0.0 };
        }
        let Some(Groups { division, weights }) = self.groups.take() else { return Ok(()) };
        let numbers = match division {
            Division::Consecutive(size) => (0..features).map(|feature| feature / size.max(1)).collect(),
            Division::Numbered(numbers) => numbers,
        };
        Input::GroupLabels.check_length(features, numbers.len())?;
        let count = numbers.iter().max().map_or(0, |last| last + 1);
        weights.iter().try_for_each(|weights| Input::GroupWeights.check_length(count, weights.len()))?;
        self.groups = Some(Groups { division: Division::Numbered(numbers), weights }.sparing(&spared, outputs));
        Ok(())
    }

    /// Sets the lower bounds: one number for all features, or one for each.
    pub fn with_lower(self, bound: impl Into<Bound>) -> Self {
        Self { lower: Some(bound.into()), ..self }
    }

    /// Sets the upper bounds: one number for all features, or one for each.
    pub fn with_upper(self, bound: impl Into<Bound>) -> Self {
        Self { upper: Some(bound.into()), ..self }
    }

    /// Sets `qᵢ` for each feature, on the data's own scale. It needs a smooth loss, and does not run distributed.
    ///
    /// The objective can then be negative, or fall for ever.
    pub fn with_linear(self, terms: impl Into<Vec<f64>>) -> Self {
        Self { linear: Some(terms.into()), ..self }
    }

    /// All that it is made of, as numbers in a fixed order. Each list comes after its length.
    pub fn numbers(&self) -> Vec<f64> {
        let bound = |bound: &Option<Bound>| match bound {
            Some(Bound::All(bound)) => vec![*bound],
            Some(Bound::Each(bounds)) => bounds.clone(),
            None => Vec::new(),
        };
        let groups = self.groups.iter().flat_map(|Groups { division, weights }| {
            let members = match division {
                Division::Consecutive(size) => vec![-(*size as f64)],
                Division::Numbered(numbers) => numbers.iter().map(|&group| group as f64).collect(),
            };
            [members, weights.clone().unwrap_or_default()]
        });
        let [factors, linear] = [&self.factors, &self.linear].map(|list| list.clone().unwrap_or_default());
        let lists = [vec![self.l1, self.l2, self.group], factors, linear, bound(&self.lower), bound(&self.upper)];
        let free = (!self.free.is_empty()).then(|| self.free.iter().map(|&feature| feature as f64).collect());
        let rows = self.constraints.0.iter().map(|row| {
            row.entries.iter().flat_map(|&(feature, entry)| [feature as f64, entry]).chain(row.limits).collect()
        });
        lists
            .into_iter()
            .chain(groups)
            .chain(free)
            .chain(rows)
            .flat_map(|list| [list.len() as f64].into_iter().chain(list))
            .collect()
    }

    /// Whether it weighs features by amounts of its own, and does more than free or exclude some.
    pub fn has_own_scales(&self) -> bool {
        self.factors.iter().flatten().any(|factor| ![0.0, 1.0, f64::INFINITY].contains(factor))
    }
}

/// One of the two strengths that make coefficients zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strength {
    /// The L1 strength.
    L1,
    /// The group strength.
    Group,
}

/// A bound on the coefficients, which may be infinite.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Bound {
    /// The same for every feature.
    All(f64),
    /// One for each feature.
    Each(Vec<f64>),
}

impl Bound {
    #[inline]
    pub(crate) fn of(&self, feature: usize) -> f64 {
        match self {
            Self::All(bound) => *bound,
            Self::Each(bounds) => bounds[feature],
        }
    }
}

impl From<f64> for Bound {
    fn from(bound: f64) -> Self {
        Self::All(bound)
    }
}

impl From<Vec<f64>> for Bound {
    fn from(bounds: Vec<f64>) -> Self {
        Self::Each(bounds)
    }
}

/// A division of the features into disjoint groups.
#[derive(Debug, Clone, PartialEq)]
pub struct Groups {
    pub(crate) division: Division,
    pub(crate) weights: Option<Vec<f64>>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Division {
    Consecutive(usize),
    /// Each feature's group, numbered in order of first appearance.
    Numbered(Vec<usize>),
}

impl Groups {
    /// Groups of `size` consecutive features. The last may be shorter.
    pub fn consecutive(size: usize) -> Self {
        Self { division: Division::Consecutive(size), weights: None }
    }

    /// One label for each feature; those with equal labels form a group.
    pub fn from_labels<L: Eq + Hash>(labels: impl IntoIterator<Item = L>) -> Self {
        let mut numbers = HashMap::new();
        let number = |label: L| {
            let next = numbers.len();
            *numbers.entry(label).or_insert(next)
        };
        Self { division: Division::Numbered(labels.into_iter().map(number).collect()), weights: None }
    }

    /// Sets `v_G` for each group, in order of first appearance. Infinity excludes the group. The default is
    /// the root of its size.
    pub fn with_weights(self, weights: impl Into<Vec<f64>>) -> Self {
        Self { weights: Some(weights.into()), ..self }
    }

    /// Moves the features whose penalty factor is 0 to a group of no weight, in a problem of so many `outputs`.
    pub fn sparing(self, factors: &[f64], outputs: usize) -> Self {
        let Division::Numbered(numbers) = &self.division else { return self };
        if !factors.contains(&0.0) {
            return self;
        }
        let labels =
            Vec::from_iter(numbers.iter().zip(factors).map(|(&group, &factor)| (factor != 0.0).then_some(group)));
        let mut sizes = HashMap::<_, usize>::new();
        labels.iter().for_each(|&label| *sizes.entry(label).or_default() += outputs);
        let weight = |label: &Option<usize>| {
            let root_size = (sizes.remove(label)? as f64).sqrt();
            Some(label.map_or(0.0, |group| self.weights.as_ref().map_or(root_size, |weights| weights[group])))
        };
        Self::from_labels(&labels).with_weights(Vec::from_iter(labels.iter().filter_map(weight)))
    }
}
