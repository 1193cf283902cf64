//! A penalty resolved against the data, in the form that solvers use.

mod coordinate;
mod division;
mod duality;
mod group;
mod layout;
mod linear;
mod multiple;
mod selection;
mod terms;

use std::sync::Arc;

pub use coordinate::Coordinate;
pub use group::Group;
pub(crate) use group::length;
use layout::Layout;
pub use linear::Products;
use multiple::Multiple;
use ordinate_linalg::internal::Basis;
pub use selection::{Block, Selection};

use ordinate_linalg::Threads;

use crate::penalty::Bound;
use crate::{BlockPenalty, Error, Groups, Input, Penalty, Strength};

/// What a look at one feature's penalty costs, in multiply-adds.
pub(crate) const FEATURE_WORK: usize = 30;

/// The penalty as a sum over *blocks*: the groups if there are any, and otherwise the single features.
///
/// Standardisation only rescales these terms, so coefficients are always on the data's own scale.
#[derive(Debug, Clone)]
pub struct ScaledPenalty {
    l1: f64,
    l2: f64,
    group: f64,
    /// What multiplies each feature's L1 term alone. Infinity excludes the feature.
    l1_weights: Option<Arc<[f64]>>,
    /// The layout's custom penalties at the group strength, unless that is 0 or infinite.
    custom: Option<Arc<[Arc<dyn BlockPenalty>]>>,
    layout: Arc<Layout>,
}

impl ScaledPenalty {
    pub(crate) fn new(penalty: Penalty, features: usize, scales: Option<Vec<f64>>) -> Result<Self, Error> {
        let Penalty { l1, l2, group, .. } = penalty;
        Error::check_non_negative("l1", l1)?;
        Error::check_non_negative("l2", l2)?;
        Error::check_non_negative("group", group)?;
        Ok(Self {
            l1,
            l2,
            group,
            l1_weights: None,
            custom: None,
            layout: Arc::new(Layout::new(penalty, features, scales)?),
        })
    }

    /// A custom penalty for each of the groups.
    pub(crate) fn custom(
        groups: Groups,
        penalties: Vec<Arc<dyn BlockPenalty>>,
        features: usize,
    ) -> Result<Self, Error> {
        let mut penalty = Self::new(Penalty::group(1.0, Groups { weights: None, ..groups }), features, None)?;
        Input::BlockPenalties.check_length(penalty.blocks(), penalties.len())?;
        let vanishes = |block: usize| penalties[block].value(&vec![0.0; penalty.members(block).len()]) == 0.0;
        let allows_zero = (0..penalty.blocks()).all(vanishes);
        let layout = Arc::make_mut(&mut penalty.layout);
        (layout.allows_zero, layout.custom) = (allows_zero, Some(penalties));
        Ok(penalty.with_strength(Strength::Group, 1.0))
    }

    /// The penalty of each block, if they are custom ones.
    pub fn custom_penalties(&self) -> Option<&[Arc<dyn BlockPenalty>]> {
        self.custom.as_deref()
    }

    /// Whether they are, at any strength.
    pub fn is_custom(&self) -> bool {
        self.layout.custom.is_some()
    }

    /// With the bounds restated for columns that have been multiplied, as `(column, factor)`.
    pub(crate) fn magnified(mut self, magnifications: &[(usize, f64)]) -> Result<Self, Error> {
        if !magnifications.is_empty() {
            Arc::make_mut(&mut self.layout).magnify(magnifications)?;
        }
        Ok(self)
    }

    /// With the linear term restated for a `basis`, which leaves out the dependent columns.
    pub(crate) fn rebased(&self, basis: &Basis) -> Self {
        let mut rebased = self.clone();
        if let Some(linear) = self.linear().and_then(|_| Arc::make_mut(&mut rebased.layout).linear.as_mut()) {
            basis.restate(linear);
            basis.dependent().iter().for_each(|&column| linear[column] = 0.0);
        }
        rebased
    }

    /// An infinite `value` pins what the strength acts on.
    pub(crate) fn with_strength(&self, strength: Strength, value: f64) -> Self {
        match strength {
            Strength::L1 => Self { l1: value, ..self.clone() },
            Strength::Group => {
                let multiple = |penalty: &Arc<dyn BlockPenalty>| -> Arc<dyn BlockPenalty> {
                    let penalty = penalty.clone();
                    if value == 1.0 { penalty } else { Arc::new(Multiple { penalty, strength: value }) }
                };
                let custom = self.layout.custom.as_ref().filter(|_| value > 0.0 && value.is_finite());
                Self { group: value, custom: custom.map(|all| all.iter().map(multiple).collect()), ..self.clone() }
            }
        }
    }

    pub(crate) fn with_ridge(&self, l2: f64) -> Self {
        Self { l2, ..self.clone() }
    }

    pub(crate) fn with_l1_weights(&self, weights: Vec<f64>) -> Self {
        Self { l1_weights: Some(weights.into()), ..self.clone() }
    }

    /// With some `columns` held at 0, which their bounds must allow.
    pub(crate) fn excluding(&self, columns: impl Iterator<Item = usize>) -> Self {
        let mut layout = Layout::clone(&self.layout);
        let factors = layout.factors.get_or_insert_with(|| vec![1.0; layout.features]);
        columns.for_each(|column| factors[column] = f64::INFINITY);
        Self { layout: Arc::new(layout), ..self.clone() }
    }

    /// The ridge strength.
    pub fn ridge(&self) -> f64 {
        self.l2
    }

    /// Whether the two have the same terms, each of which is on in both or in neither.
    pub fn differs_only_in_size_from(&self, other: &Self) -> bool {
        let terms =
            |own: &Self| ([own.l1, own.l2, own.group].map(|size| size > 0.0), own.l1_weights.as_ref().map(Arc::as_ptr));
        Arc::ptr_eq(&self.layout, &other.layout) && terms(self) == terms(other)
    }

    /// The value of a strength.
    pub fn strength(&self, strength: Strength) -> f64 {
        match strength {
            Strength::L1 => self.l1,
            Strength::Group => self.group,
        }
    }

    /// Whether groups were given, whatever their strength.
    pub fn has_groups(&self) -> bool {
        self.layout.partition.is_some()
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.layout.partition.as_ref().map_or(self.layout.features, |partition| partition.weights.len())
    }

    /// The features of a block.
    #[inline]
    pub fn members(&self, block: usize) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        let partition = self.layout.partition.as_ref();
        let span = partition.map_or(block..block + 1, |partition| partition.starts[block]..partition.starts[block + 1]);
        span.map(move |at| partition.map_or(at, |partition| partition.members[at]))
    }

    /// The group strength times the block's `v_G`.
    #[inline]
    pub(crate) fn block_strength(&self, block: usize) -> f64 {
        self.layout.partition.as_ref().map_or(0.0, |partition| times(self.group, partition.weights[block]))
    }

    /// The correlation that the L1 term holds at 0, which is infinite for an excluded feature.
    #[inline]
    pub(crate) fn threshold(&self, feature: usize) -> f64 {
        match (self.factor(feature), self.l1_weights.as_ref().map_or(1.0, |weights| weights[feature])) {
            (f64::INFINITY, _) | (_, f64::INFINITY) => f64::INFINITY,
            (factor, weight) => times(self.l1, factor * weight) * self.scale(feature),
        }
    }

    /// The threshold, if all features have the same.
    pub(crate) fn common_threshold(&self) -> Option<f64> {
        (self.layout.factors.is_none() && self.layout.scales.is_none() && self.l1_weights.is_none()).then_some(self.l1)
    }

    #[inline]
    fn factor(&self, feature: usize) -> f64 {
        self.layout.factors.as_ref().map_or(1.0, |factors| factors[feature])
    }

    #[inline]
    pub(crate) fn scale(&self, feature: usize) -> f64 {
        self.layout.scales.as_ref().map_or(1.0, |scales| scales[feature])
    }

    /// A feature's own penalty, without its group's.
    #[inline]
    pub fn coordinate(&self, feature: usize) -> Coordinate {
        let (scale, lower, upper) = (self.scale(feature), self.layout.lower.of(feature), self.layout.upper.of(feature));
        let (l1, l2) = (self.threshold(feature), self.l2 * self.factor(feature) * scale * scale);
        let l2 = l2 + self.layout.ridges.get(feature).unwrap_or(&0.0);
        let coordinate = Coordinate { l1, l2, lower, upper, scale };
        if l1.is_finite() && l2.is_finite() { coordinate } else { coordinate.pinned() }
    }

    /// The linear term `q`, unless it is zero. Solvers add it to the loss's gradient, so no [`Coordinate`] holds it.
    pub fn linear(&self) -> Option<&[f64]> {
        self.layout.linear.as_deref()
    }

    /// A feature's entry of [`ScaledPenalty::linear`].
    #[inline]
    pub fn linear_slope(&self, feature: usize) -> f64 {
        self.linear().map_or(0.0, |linear| linear[feature])
    }

    /// [`ScaledPenalty::select`], with the linear term.
    pub fn select_with_linear(&self, blocks: impl IntoIterator<Item = usize>) -> Selection {
        let selection = self.select(blocks);
        Selection { linear: self.linear().map(|linear| selection.gather(linear)), ..selection }
    }

    /// The penalty on the given blocks, without the linear term.
    pub fn select(&self, blocks: impl IntoIterator<Item = usize>) -> Selection {
        let mut selection = Selection::default();
        self.select_into(blocks, &mut selection);
        selection
    }

    /// [`ScaledPenalty::select`] on several threads.
    pub fn select_on(&self, blocks: &[usize], threads: &Threads) -> Selection {
        if self.has_groups() || blocks.is_empty() {
            return self.select(blocks.iter().copied());
        }
        Selection {
            columns: blocks.to_vec(),
            coordinates: threads.collect(blocks.len(), FEATURE_WORK, |at| self.coordinate(blocks[at])),
            singles: std::iter::once(0..blocks.len()).collect(),
            ..Selection::default()
        }
    }

    /// [`ScaledPenalty::select`], reusing the memory of `selection`.
    pub fn select_into(&self, blocks: impl IntoIterator<Item = usize>, selection: &mut Selection) {
        let blocks = blocks.into_iter();
        selection.clear();
        selection.columns.reserve(blocks.size_hint().0);
        selection.coordinates.reserve(blocks.size_hint().0);
        for block in blocks {
            let start = selection.columns.len();
            for feature in self.members(block) {
                selection.columns.push(feature);
                selection.coordinates.push(self.coordinate(feature));
            }
            match self.custom_penalties() {
                Some(custom) => selection.custom.push((start..selection.columns.len(), custom[block].clone())),
                None => selection.close_block(start, self.block_strength(block)),
            }
        }
    }

    /// A block's penalty as numbers, for another process's [`Selection::push_described`].
    pub fn describe(&self, block: usize) -> impl Iterator<Item = f64> + '_ {
        let numbers = |Coordinate { l1, l2, lower, upper, scale }| [l1, l2, lower, upper, scale];
        [self.block_strength(block)]
            .into_iter()
            .chain(self.members(block).map(|at| self.coordinate(at)).flat_map(numbers))
    }

    /// Whether every coefficient may be 0, at no cost.
    pub fn allows_zero(&self) -> bool {
        self.layout.allows_zero
    }

    /// Whether the penalty is at most a ridge on every feature that can move.
    pub fn is_smooth(&self) -> bool {
        let plain = |feature: usize| self.coordinate(feature).is_smooth() || self.coordinate(feature).is_fixed();
        let is_uniform = self.common_threshold().is_some()
            && !self.has_groups()
            && matches!((&self.layout.lower, &self.layout.upper), (Bound::All(_), Bound::All(_)));
        let blocks = if is_uniform { self.blocks().min(1) } else { self.blocks() };
        (0..blocks).all(|block| self.block_strength(block) == 0.0 && self.members(block).all(plain))
    }

    /// The features that can move at no cost, bounds aside.
    pub fn unpenalised(&self) -> Vec<usize> {
        if self.common_threshold().is_some() && (self.l1 > 0.0 || self.l2 > 0.0) {
            return Vec::new();
        }
        let loose = (0..self.blocks()).filter(|&block| self.block_strength(block) == 0.0);
        loose
            .flat_map(|block| self.members(block))
            .filter(|&feature| self.threshold(feature) == 0.0 && self.coordinate(feature).is_unpenalised())
            .collect()
    }

    /// Whether any feature can move at no cost and without end.
    pub fn has_unbounded_free(&self) -> bool {
        let bounds = |feature: usize| self.coordinate(feature).bounds();
        self.unpenalised().into_iter().map(bounds).any(|(lower, upper)| lower.is_infinite() || upper.is_infinite())
    }

    /// Whether `strength` acts on every feature but so many `last` ones, which are a group if there are groups.
    pub(crate) fn covers_all_but(&self, strength: Strength, last: usize) -> bool {
        let covers = |factors: &[f64], last: usize| !factors[..factors.len() - last].contains(&0.0);
        match strength {
            Strength::L1 => self.layout.factors.as_ref().is_none_or(|factors| covers(factors, last)),
            Strength::Group => {
                self.layout.partition.as_ref().is_some_and(|groups| covers(&groups.weights, last.min(1)))
            }
        }
    }
}

/// A product in which a zero factor wins over an infinite strength.
#[inline]
fn times(strength: f64, factor: f64) -> f64 {
    if factor == 0.0 { 0.0 } else { strength * factor }
}
