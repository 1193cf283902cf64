//! Sums over the rows at risk at each time of an event, and over the times at which each row is at risk.
//!
//! Taking late entries out of a running sum would cancel its digits, so nothing is subtracted. Each row's times are
//! instead one or two *rays*: runs that start at an anchor, which many rows share. Without late entry, a stratum has one
//! anchor. With it, anchors are where a binary search would cut the runs, which costs `T·log T` additions for `T` times.

use std::ops::Range;

use super::Cox;
use crate::Observations;

/// The rays from one anchor in one direction. It has a cell for each time that they reach.
#[derive(Debug, Clone)]
struct Lane {
    cells: Range<usize>,
    anchor: usize,
    forward: bool,
}

impl Lane {
    /// Its cells and their times, from the anchor outwards.
    fn places(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        let time = |step: usize| if self.forward { self.anchor + step } else { self.anchor - 1 - step };
        self.cells.clone().enumerate().map(move |(step, cell)| (cell, time(step)))
    }
}

/// A *time* is a position among the distinct times of events, by stratum and then in order.
#[derive(Debug, Clone)]
pub(super) struct RiskSets {
    pub(super) times: Vec<f64>,
    /// Each stratum's label and times.
    pub(super) strata: Vec<(usize, Range<usize>)>,
    /// The times at which each row is at risk, its own event's included.
    pub(super) spans: Vec<Range<usize>>,
    lanes: Vec<Lane>,
    /// The cell of each row's ray forward, and of any backward. Cell 0 is in no lane.
    forward: Vec<usize>,
    backward: Vec<usize>,
    /// The cell of each row's event, or 0. Time `t` has the cell `t + 1`.
    own: Vec<usize>,
    cells: usize,
}

impl RiskSets {
    pub(super) fn new(cox: &Cox, Observations { targets, weights }: Observations<'_>) -> Self {
        let label = |row: usize| cox.strata.as_ref().map_or(0, |strata| strata[row]);
        // Times are not negative, so their bits are in their order.
        let mut order: Vec<(usize, u64, usize)> = (0..targets.len())
            .filter(|&row| weights[row] > 0.0)
            .map(|row| (label(row), targets[row].abs().to_bits(), row))
            .collect();
        order.sort_unstable();
        let (mut times, mut strata, mut spans) = (Vec::new(), Vec::new(), vec![0..0; targets.len()]);
        let (mut own, mut rays) = (vec![0; targets.len()], Vec::with_capacity(order.len()));
        for stratum in order.chunk_by(|left, right| left.0 == right.0) {
            let first = times.len();
            for tied in stratum.chunk_by(|left, right| left.1 == right.1) {
                times.extend(tied.iter().any(|key| cox.events[key.2]).then(|| f64::from_bits(tied[0].1)));
                for &(_, _, row) in tied {
                    let missed = |starts: &Vec<f64>| times[first..].partition_point(|&time| time <= starts[row]);
                    let (start, end) =
                        (first + cox.starts.as_ref().map_or(0, missed), times.len() - usize::from(cox.events[row]));
                    (spans[row], own[row]) = (start..times.len(), if cox.events[row] { times.len() } else { 0 });
                    if start < end {
                        let cut = (start ^ (end - 1)).checked_ilog2().map_or(start, |bit| (end - 1) >> bit << bit);
                        rays.push((row, start, if start == first { first } else { cut }, end));
                    }
                }
            }
            strata.push((stratum[0].0, first..times.len()));
        }
        let mut reach = vec![[0; 2]; times.len()];
        for &(_, start, anchor, end) in &rays {
            reach[anchor] = [reach[anchor][0].max(end - anchor), reach[anchor][1].max(anchor - start)];
        }
        let (mut lanes, mut cells) = (Vec::new(), times.len() + 1);
        for (anchor, reach) in reach.iter_mut().enumerate() {
            for (length, forward) in reach.iter_mut().zip([true, false]).filter(|lane| *lane.0 > 0) {
                lanes.push(Lane { cells: cells..cells + *length, anchor, forward });
                // From here on, it is the lane's first cell.
                cells += std::mem::replace(length, cells);
            }
        }
        let (mut forward, mut backward) = (vec![0; targets.len()], Vec::new());
        for (row, start, anchor, end) in rays {
            forward[row] = reach[anchor][0] + (end - 1 - anchor);
            if start < anchor {
                backward.resize(targets.len(), 0);
                backward[row] = reach[anchor][1] + (anchor - 1 - start);
            }
        }
        Self { times, strata, spans, lanes, forward, backward, own, cells }
    }

    /// The time of a row's event, if it has one that counts.
    pub(super) fn event(&self, row: usize) -> Option<usize> {
        self.own[row].checked_sub(1)
    }

    /// For each time, the `entries` joined over the rows that outlive it, and over those whose event it is.
    #[inline(always)]
    pub(super) fn gather<T: Copy>(
        &self,
        entries: impl Iterator<Item = (usize, T)>,
        none: T,
        join: impl Fn(T, T) -> T,
    ) -> [Vec<T>; 2] {
        let (mut cells, mut outliving) = (vec![none; self.cells], vec![none; self.times.len()]);
        for (row, value) in entries {
            cells[self.forward[row]] = join(cells[self.forward[row]], value);
            cells[self.own[row]] = join(cells[self.own[row]], value);
            if let Some(&cell) = self.backward.get(row) {
                cells[cell] = join(cells[cell], value);
            }
        }
        for lane in &self.lanes {
            lane.places().rev().fold(none, |farther, (cell, time)| {
                let joined = join(farther, cells[cell]);
                outliving[time] = join(outliving[time], joined);
                joined
            });
        }
        [outliving, cells[1..=self.times.len()].to_vec()]
    }

    /// For each row, the values of the times that it has `outlived`, joined with that of its `own` event.
    #[inline(always)]
    pub(super) fn spread<T: Copy>(
        &self,
        [outlived, own]: [&[T]; 2],
        none: T,
        join: impl Fn(T, T) -> T,
    ) -> impl Iterator<Item = T> {
        let mut cells = vec![none; self.cells];
        cells[1..=own.len()].copy_from_slice(own);
        for lane in &self.lanes {
            lane.places().fold(none, |nearer, (cell, time)| {
                cells[cell] = join(nearer, outlived[time]);
                cells[cell]
            });
        }
        (0..self.own.len()).map(move |row| {
            let earlier = self.backward.get(row).map_or(none, |&cell| cells[cell]);
            join(join(earlier, cells[self.forward[row]]), cells[self.own[row]])
        })
    }
}
