//! What a certificate leaves for the solver.

use std::ops::Range;

use ordinate_linalg::Threads;

use super::Certificate;
use crate::scaled_penalty::{FEATURE_WORK, length};
use crate::{Expansion, Point, Problem, Selection};

/// A [`Certificate`], with what was learned on the way to it.
#[derive(Debug, Clone)]
pub struct Certification {
    pub(super) certificate: Certificate,
    pub(super) expansion: Expansion,
    pub(super) unscreened: Vec<usize>,
    pub(super) selection: Selection,
    pub(super) correlations: Vec<f64>,
    /// The columns whose correlations were projected to zero, in order.
    pub(super) cancelled: Vec<usize>,
    pub(super) nonzeros: usize,
    pub(super) dependent: Vec<usize>,
}

impl Certification {
    /// The certificate.
    pub fn certificate(&self) -> Certificate {
        self.certificate
    }

    /// The loss at the point, computed afresh.
    pub fn expansion(&self) -> &Expansion {
        &self.expansion
    }

    /// The loss at the point, without the rest.
    pub fn into_expansion(self) -> Expansion {
        self.expansion
    }

    /// The unpenalised features, in order, that the gap holds without.
    pub fn dependent(&self) -> &[usize] {
        &self.dependent
    }

    /// The number of nonzero coefficients.
    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// Each block that is not zero or is close to leaving it, in order, with a score. The score is infinite for the
    /// former. For the latter it is how far the dual point is beyond the block's constraint, positive if violated.
    pub fn scores(&self, problem: &Problem<'_>, point: &Point, threads: &Threads) -> Vec<(usize, f64)> {
        let work = FEATURE_WORK * self.correlations.len() / self.unscreened.len().max(1);
        threads.join(self.unscreened.len(), work, |span| self.scores_in(span, problem, point))
    }

    fn scores_in(&self, span: Range<usize>, problem: &Problem<'_>, point: &Point) -> Vec<(usize, f64)> {
        let (penalty, norms) = (problem.scaled_penalty(), &problem.data.columns.centred_norms);
        let first = match penalty.has_groups() {
            true => self.unscreened[..span.start].iter().map(|&block| penalty.members(block).len()).sum(),
            false => span.start,
        };
        let mut members = self.selection.coordinates()[first..].iter().zip(&self.correlations[first..]);
        let extended =
            |norm: f64, entry: f64| if norm == 0.0 { entry.abs() } else { length([norm, entry].into_iter()) };
        // A projection leaves only rounding in these correlations, so their signs say nothing.
        let is_cancelled = |feature: usize| self.cancelled.binary_search(&feature).is_ok();
        let score = |&block: &usize| {
            if let Some(custom) = penalty.custom_penalties() {
                let correlations: Vec<f64> =
                    members.by_ref().take(penalty.members(block).len()).map(|member| *member.1).collect();
                let moved = penalty.members(block).any(|feature| point.coefficients[feature] != 0.0);
                let norm = length(penalty.members(block).map(|feature| norms[feature])).max(f64::MIN_POSITIVE);
                return (
                    block,
                    if moved { f64::INFINITY } else { (custom[block].score(&correlations) / norm).min(f64::MAX) },
                );
            }
            if !penalty.has_groups()
                && let Some((coordinate, &correlation)) = members.next()
            {
                let is_barred = coordinate.bound_towards(correlation) == 0.0 && !is_cancelled(block);
                let beyond =
                    if is_barred { f64::NEG_INFINITY } else { (correlation.abs() - coordinate.l1) / coordinate.scale };
                let distance = beyond / (norms[block] / coordinate.scale).max(f64::MIN_POSITIVE);
                return (block, if point.coefficients[block] != 0.0 { f64::INFINITY } else { distance.min(f64::MAX) });
            }
            let (mut excess, mut slack, mut block_norm, mut moved) = (0.0, f64::INFINITY, 0.0, false);
            for (feature, (coordinate, &correlation)) in penalty.members(block).zip(&mut members) {
                excess = extended(excess, coordinate.excess(correlation) / coordinate.scale);
                if coordinate.bound_towards(correlation) != 0.0 || is_cancelled(feature) {
                    slack = slack.min(((coordinate.l1 - correlation.abs()) / coordinate.scale).max(0.0));
                }
                block_norm = extended(block_norm, norms[feature] / coordinate.scale);
                moved |= point.coefficients[feature] != 0.0;
            }
            // A block of one has its group's strength in its L1 term already.
            let (size, strength) = (penalty.members(block).len(), penalty.block_strength(block));
            let beyond = excess - slack - if size > 1 { strength } else { 0.0 };
            let distance = beyond / (block_norm / (size as f64).sqrt()).max(f64::MIN_POSITIVE);
            (block, if moved { f64::INFINITY } else { distance.min(f64::MAX) })
        };
        self.unscreened[span].iter().map(score).filter(|&(_, score)| score > f64::NEG_INFINITY).collect()
    }
}
