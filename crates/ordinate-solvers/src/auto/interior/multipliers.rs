//! The method of multipliers, for sparse problems whose interior-point systems are too large to factor.
//!
//! Each round solves the problem with its kinks rounded off, about the last dual point. That is a proximal step on the
//! dual, so the rounds converge although the rounding stays.

use std::ops::ControlFlow;

use ordinate_linalg::{Threads, kernels};
use ordinate_models::internal::Nonsmooth;
use ordinate_models::{Error, Point, Problem};

use super::best::{Best, standing};
use super::envelope::Envelope;
use crate::monitor::Monitor;
use crate::{Fit, auto};

/// What is left of the width after a round.
const NARROWING: f64 = 0.4;
/// The part of the gap that a round's problem may keep, and the iterations that it may take.
const INNER_GAP: f64 = 0.03;
const INNER_ITERATIONS: u64 = 40;
/// The method gives way if so many rounds do not halve the gap.
const WINDOW: usize = 4;
/// Under the max loss, the first width relative to the sum of the residuals, and the levels that a round may try.
const FIRST_SPREAD: f64 = 0.01;
const LEVELS: usize = 8;
/// How many times the tolerance the slopes may exceed their limit by.
const SURPLUS: f64 = 10.0;

/// Makes rounds while they gain. Breaks with the fit if it is over, and otherwise updates the `best`.
pub(super) fn solve(
    problem: &Problem<'_>,
    shape: Nonsmooth,
    best: &mut Best,
    monitor: &mut Monitor<'_>,
) -> Result<ControlFlow<Fit>, Error> {
    // The best point has the least gap, which another's dual point may now undercut.
    let (origin, threads, weights) = (problem.origin(), &monitor.threads().clone(), problem.weights());
    let mut lowest = if problem.objective(&origin, threads) <= standing(&best.1).0 { origin } else { best.0.clone() };
    let (mut point, mut shifts) = (lowest.clone(), vec![0.0; weights.len()]);
    let mut envelope = first_envelope(problem, shape, &sizes(problem, &point, &shifts, threads));
    let (mut gaps, mut search) = (vec![standing(&best.1).1.min(standing(&best.1).0)], LevelSearch::default());
    while let Some(&gap) = gaps.last().filter(|&&gap| gaps.iter().nth_back(WINDOW).is_none_or(|&old| gap < 0.5 * old)) {
        let objective = standing(&best.1).0;
        let allowed = (INNER_GAP * gap).max(0.3 * monitor.allowed_gap(objective)) / objective;
        if shape == Nonsmooth::Largest {
            envelope.level = search.next(sizes(problem, &point, &shifts, threads), envelope.width, allowed);
        }
        let settings =
            monitor.side_task().1.tolerance(allowed).absolute_tolerance(0.0).max_iterations(INNER_ITERATIONS);
        let mut offsets = shifts.clone();
        problem.offsets().iter().for_each(|own| kernels::add_scaled(&mut offsets, 1.0, own));
        let smooth = problem.with_loss(envelope, offsets);
        let Some(Ok((_, dual))) = envelope.width.is_normal().then(|| auto::improve(&smooth, &mut point, &settings))
        else {
            break;
        };
        // The dual point improves even where the objective does not, as when the start is the optimum.
        if problem.objective(&point, threads) < problem.objective(&lowest, threads) {
            lowest.clone_from(&point);
        }
        let certification = monitor.certify(&lowest, Some(&dual));
        if standing(&certification).1 < standing(&best.1).1 || standing(&certification).0 < objective - gap {
            *best = (lowest.clone(), certification);
        }
        tracing::trace!(width = envelope.width, level = envelope.level, "multipliers");
        monitor.advance(1);
        monitor.note_growth();
        if let Some(fit) = monitor.judge(&best.0, &best.1)? {
            return Ok(ControlFlow::Break(fit));
        }
        let unweighted = |slope: f64, weight: f64| if weight > 0.0 { slope / weight } else { 0.0 };
        let total = kernels::sum_pairs(&dual, weights, |slope, weight| unweighted(slope, weight).abs());
        if shape == Nonsmooth::Largest && !search.ends(envelope.level, total, allowed) {
            continue;
        }
        gaps.push(standing(&best.1).1.min(gap));
        envelope.width *= NARROWING;
        shifts = dual;
        kernels::update(&mut shifts, weights, |slope, weight| envelope.width * unweighted(slope, weight));
    }
    Ok(ControlFlow::Continue(()))
}

/// An envelope about as wide as the residuals, which have these `sizes`.
fn first_envelope(problem: &Problem<'_>, shape: Nonsmooth, sizes: &[f64]) -> Envelope {
    let (mean, (below, above)) =
        (kernels::dot(sizes, problem.weights()) / kernels::sum(problem.weights()), shape.range(1.0));
    let width =
        if shape == Nonsmooth::Largest { FIRST_SPREAD * kernels::sum(sizes) } else { 2.0 * mean / (above - below) };
    Envelope { shape, width, level: 0.0 }
}

/// Under the max loss, the search for the level at which a round's slopes have sizes that add up to 1.
#[derive(Debug, Default)]
struct LevelSearch {
    /// Each level that was tried, and that sum.
    tried: Vec<(f64, f64)>,
}

impl LevelSearch {
    /// The level to try at a point whose residuals have these `sizes`, for a sum within a `tolerance` above 1.
    fn next(&self, sizes: Vec<f64>, width: f64, tolerance: f64) -> f64 {
        let (aim, by_sum) = (1.0 + tolerance, |left: &&(f64, f64), right: &&(f64, f64)| left.1.total_cmp(&right.1));
        // This is right if the point stays, and too short a step if it moves.
        let fixed = level_for(sizes, aim * width);
        let below = self.tried.iter().filter(|tried| tried.1 < aim).max_by(by_sum);
        let above = self.tried.iter().filter(|tried| tried.1 >= aim).min_by(by_sum);
        let [.., earlier, last] = self.tried[..] else { return fixed };
        let secant = last.0 + (aim - last.1) * (last.0 - earlier.0) / (last.1 - earlier.1);
        match below.zip(above) {
            Some((high, low)) if (low.0..high.0).contains(&secant) => secant,
            Some((high, low)) => 0.5 * (low.0 + high.0),
            None if (secant - last.0) * (fixed - last.0) > 0.0 && secant.is_finite() => secant.max(0.0),
            None => fixed,
        }
    }

    /// Notes the `total` that a `level` gave. Returns whether that will do, and then starts afresh.
    fn ends(&mut self, level: f64, total: f64, tolerance: f64) -> bool {
        self.tried.push((level, total));
        // Scaling slopes down costs only that part of the penalty, and leaves them well inside its constraints.
        let ends = (1.0..=1.0 + (SURPLUS * tolerance).min(1.0)).contains(&total)
            || (level == 0.0 && total < 1.0)
            || self.tried.len() >= LEVELS;
        self.tried.retain(|_| !ends);
        ends
    }
}

/// The level above which the `sizes` have so much `excess` in all, or 0 if they have less.
fn level_for(mut sizes: Vec<f64>, excess: f64) -> f64 {
    sizes.sort_unstable_by(|left, right| right.total_cmp(left));
    let levels = sizes.iter().zip(1..).scan(-excess, |sum, (size, count)| {
        *sum += size;
        Some(*sum / f64::from(count))
    });
    levels.fold(0.0, f64::max)
}

/// The size of each residual plus its shift, or 0 in a row that does not count.
fn sizes(problem: &Problem<'_>, point: &Point, shifts: &[f64], threads: &Threads) -> Vec<f64> {
    let mut sizes = problem.evaluate(point, threads).margins().to_vec();
    kernels::add_scaled(&mut sizes, -1.0, problem.targets());
    kernels::add_scaled(&mut sizes, 1.0, shifts);
    kernels::update(&mut sizes, problem.weights(), |residual, weight| if weight > 0.0 { residual.abs() } else { 0.0 });
    sizes
}
