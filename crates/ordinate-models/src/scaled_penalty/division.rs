//! Dividing the features among processes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::ScaledPenalty;
use super::layout::Layout;
use crate::penalty::Division;
use crate::{Bound, Error, Groups, Penalty, Team};

/// What a column costs besides its entries, in entries.
const COLUMN_OVERHEAD: usize = 4;

impl Penalty {
    /// The features that this process of `team` should hold, in order, given how many entries each has.
    ///
    /// Entries are balanced and groups stay whole. Features that the L1 or group strength spares go to the first
    /// process, which needs them together for the certificate. Nothing is communicated.
    pub fn divide(&self, lengths: &[u32], team: &dyn Team) -> Result<Vec<usize>, Error> {
        let mut unit = Self { l1: 1.0, group: 1.0, ..self.clone() };
        unit.settle_free(lengths.len(), 1)?;
        let scaled = ScaledPenalty::new(unit, lengths.len(), None)?;
        let cost = |block: usize| scaled.members(block).map(|at| lengths[at] as usize + COLUMN_OVERHEAD).sum::<usize>();
        let spared = |&block: &usize| match scaled.has_groups() {
            true => scaled.block_strength(block) == 0.0,
            false => scaled.factor(block) == 0.0,
        };
        let (first, mut others): (Vec<usize>, Vec<usize>) = (0..scaled.blocks()).partition(spared);
        let start = |rank: usize| if rank == 0 { first.iter().map(|&block| cost(block)).sum() } else { 0 };
        let mut loads: BinaryHeap<Reverse<(usize, usize)>> =
            (0..team.size()).map(|rank| Reverse((start(rank), rank))).collect();
        let mut local = if team.rank() == 0 { first } else { Vec::new() };
        // Long columns go first, so that short ones can even out what they leave.
        others.sort_by_cached_key(|&block| cost(block).leading_zeros());
        for block in others {
            let Some(mut lightest) = loads.peek_mut() else { break };
            lightest.0.0 += cost(block);
            local.extend((lightest.0.1 == team.rank()).then_some(block));
        }
        let mut features: Vec<usize> = local.into_iter().flat_map(|block| scaled.members(block)).collect();
        features.sort_unstable();
        Ok(features)
    }

    /// The penalty on `features` alone, out of `total`, if the others may be zero and nothing is given for each.
    pub(crate) fn narrowed(&self, features: &[usize], total: usize, outputs: usize) -> Option<Self> {
        let allows_zero = |bound: &Option<Bound>, side: f64| match bound {
            Some(Bound::Each(_)) => false,
            Some(Bound::All(bound)) => side * bound >= 0.0,
            None => true,
        };
        if self.factors.is_some()
            || self.linear.is_some()
            || !(self.free.is_empty() && self.constraints.0.is_empty())
            || !allows_zero(&self.lower, -1.0)
            || !allows_zero(&self.upper, 1.0)
        {
            return None;
        }
        let groups = match self.groups {
            None => None,
            Some(Groups { division: Division::Consecutive(size @ 1..), weights: None }) => {
                let numbers: Vec<usize> = features.iter().map(|feature| feature / size).collect();
                let weight = |run: &[usize]| ((size.min(total - run[0] * size) * outputs) as f64).sqrt();
                let weights = Some(numbers.chunk_by(usize::eq).map(weight).collect());
                Some(Groups { division: Division::Numbered(numbers), weights })
            }
            Some(_) => return None,
        };
        Some(Self { groups, ..self.clone() })
    }

    /// The penalty on `features` alone, out of `total`. They must make up whole groups.
    pub(crate) fn restricted(mut self, features: &[usize], total: usize) -> Result<Self, Error> {
        self.settle_free(total, 1)?;
        let Self { l1, l2, group, .. } = self;
        let Layout { factors, lower, upper, linear, partition, .. } = Layout::new(self, total, None)?;
        if linear.is_some() {
            return Err(Error::Unsupported("a linear term does not run distributed".into()));
        }
        let pick = |all: Vec<f64>| features.iter().map(|&feature| all[feature]).collect();
        let [lower, upper] = [lower, upper].map(|bound| match bound {
            Bound::Each(bounds) => Some(Bound::Each(pick(bounds))),
            common => Some(common),
        });
        let mut groups = None;
        if let Some(partition) = partition {
            let members = |group: usize| &partition.members[partition.starts[group]..partition.starts[group + 1]];
            let mut group_of = vec![0; total];
            (0..partition.weights.len()).for_each(|group| members(group).iter().for_each(|&at| group_of[at] = group));
            let mut held: Vec<usize> = features.iter().map(|&feature| group_of[feature]).collect();
            let numbers = held.clone();
            held.sort_unstable();
            let runs = || held.chunk_by(usize::eq);
            if let Some(run) = runs().find(|run| run.len() != members(run[0]).len()) {
                let feature = members(run[0])[0];
                return Err(Error::Unsupported(format!("the group of feature {feature} must be whole on one process")));
            }
            let weights = Some(runs().map(|run| partition.weights[run[0]]).collect());
            groups = Some(Groups { division: Division::Numbered(numbers), weights });
        }
        Ok(Self { l1, l2, group, groups, factors: factors.map(pick), lower, upper, ..Self::default() })
    }
}
