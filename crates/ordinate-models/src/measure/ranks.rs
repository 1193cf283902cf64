//! Measures of the margins' order, each in the time of a sort.

use crate::{Cox, Observations};

/// The area under the ROC curve.
pub(super) fn area(margins: &[f64], Observations { targets, weights }: Observations<'_>) -> Option<f64> {
    let mut order = Vec::from_iter((0..margins.len()).filter(|&row| weights[row] > 0.0));
    order.sort_unstable_by(|&left, &right| margins[left].total_cmp(&margins[right]));
    let (mut negatives, mut positives, mut ordered) = (0.0, 0.0, 0.0);
    for tied in order.chunk_by(|&left, &right| margins[left] == margins[right]) {
        let [negative, positive] = [false, true]
            .map(|side| tied.iter().filter(|&&row| (targets[row] > 0.0) == side).map(|&row| weights[row]).sum::<f64>());
        ordered += positive * (negatives + 0.5 * negative);
        (negatives, positives) = (negatives + negative, positives + positive);
    }
    (negatives * positives > 0.0).then(|| ordered / (negatives * positives))
}

/// What happens to a row as time runs backwards. At one time, they happen in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Leaves,
    JoinsCensored,
    IsCompared,
    JoinsAfterEvent,
}

/// Harrell's C. Events at one time are not compared with each other.
pub(super) fn concordance(
    margins: &[f64],
    Observations { targets: times, weights }: Observations<'_>,
    cox: &Cox,
) -> Option<f64> {
    let mut levels = margins.to_vec();
    levels.sort_unstable_by(f64::total_cmp);
    let mut turns = Vec::new();
    for row in (0..margins.len()).filter(|&row| weights[row] > 0.0) {
        let stratum = cox.strata.as_ref().map_or(0, |strata| strata[row]);
        let own: &[Turn] =
            if cox.events[row] { &[Turn::IsCompared, Turn::JoinsAfterEvent] } else { &[Turn::JoinsCensored] };
        turns.extend(own.iter().map(|&turn| (stratum, times[row] + 0.0, turn, row)));
        turns.push((
            stratum,
            cox.starts.as_ref().map_or(f64::NEG_INFINITY, |starts| starts[row] + 0.0),
            Turn::Leaves,
            row,
        ));
    }
    turns.sort_unstable_by(|left, right| {
        left.0.cmp(&right.0).then(right.1.total_cmp(&left.1)).then(left.2.cmp(&right.2))
    });
    let (mut at_risk, mut count, mut ordered, mut all) = (RunningSums(vec![0.0; margins.len() + 1]), 0, 0.0, 0.0);
    for (_, _, turn, row) in turns {
        let rank = levels.partition_point(|&level| level < margins[row]);
        match turn {
            // Rounding may leave something of the rows that have gone.
            Turn::IsCompared if count == 0 => {}
            Turn::IsCompared => {
                ordered += weights[row] * 0.5 * (at_risk.below(rank) + at_risk.below(rank + 1));
                all += weights[row] * at_risk.below(margins.len());
            }
            Turn::Leaves => {
                at_risk.add(rank, -weights[row]);
                count -= 1;
            }
            Turn::JoinsCensored | Turn::JoinsAfterEvent => {
                at_risk.add(rank, weights[row]);
                count += 1;
            }
        }
    }
    (all > 0.0).then(|| (ordered / all).clamp(0.0, 1.0))
}

/// A Fenwick tree.
struct RunningSums(Vec<f64>);

impl RunningSums {
    fn add(&mut self, position: usize, value: f64) {
        let mut node = position + 1;
        while let Some(sum) = self.0.get_mut(node) {
            *sum += value;
            node += node & node.wrapping_neg();
        }
    }

    fn below(&self, end: usize) -> f64 {
        std::iter::successors(Some(end), |&node| (node > 0).then(|| node & (node - 1))).map(|node| self.0[node]).sum()
    }
}
