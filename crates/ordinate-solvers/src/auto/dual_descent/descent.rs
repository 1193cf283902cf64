//! The passes over the rows.

use ordinate_linalg::costs;
use ordinate_linalg::{Design, Matrix, Threads, kernels};
use ordinate_models::internal::{Nonsmooth, RowBlocks};
use ordinate_models::{Loss, Point, Problem};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cluster::{self, Cluster};
use super::row_step::{ClassStep, best_slope};
use crate::auto::interior::rows_in_doubt;
use crate::monitor::Monitor;

/// The systems that Newton's method is expected to need, and the times that either method must halve the gap.
const NEWTON_SYSTEMS: f64 = 4.0;
const HALVINGS: f64 = 24.0;
/// Near the end at a kink: the passes that halve the gap, the interior-point steps that would close it, and the most of
/// the rows that those should see.
const PASSES_PER_HALVING: f64 = 4.0;
const FINISHING_STEPS: f64 = 10.0;
const NEAR_PART: f64 = 1.0 / 12.0;
/// The slowest rows are one in so many, and get as many passes.
const REVISITS: usize = 16;
/// At a kink the dual is quadratic, so any multiple of the best step below 2 still gains.
const OVER_RELAXATION: f64 = 1.5;
/// The most passes that a row sits out, and how many times a mean step its margin may drift in each.
const LONGEST_REST: f64 = 12.0;
const DRIFT: f64 = 2.0;
/// The neighbouring rows that a pass takes in turn.
const RUN: usize = 4;
/// A row is fetched so many steps before its own.
const AHEAD: usize = 3;
/// How far the intercept yields to a row's step, relative to the row's own features.
const INTERCEPT_YIELD: f64 = 0.05;

pub(super) struct DualDescent {
    /// The features that can move, and `1/√l2` of each.
    features: Vec<usize>,
    scales: Vec<f64>,
    /// The rows on those features and scales, as columns, and their squared norms.
    rows: Matrix<'static>,
    squares: Vec<f64>,
    order: Vec<usize>,
    rng: Xoshiro256PlusPlus,
    pub(super) dual: Vec<f64>,
    /// What it was at the last look for a cluster.
    earlier: Vec<f64>,
    row_gaps: Vec<f64>,
    row_losses: Vec<f64>,
    /// The passes that each row sits out, because it is far from its kink.
    rests: Vec<u8>,
    /// The root mean square of the last pass's steps, in their own rows' margins.
    pace: f64,
    /// `x·√l2`.
    scaled: Vec<f64>,
    /// Each output's multiplier of `Σu = 0` in an augmented Lagrangian, and the weight of its square.
    intercepts: Vec<f64>,
    give: f64,
    /// The estimate of each pass, and the passes that must halve it.
    gaps: Vec<f64>,
    window: usize,
    has_kink: bool,
    class_step: ClassStep,
}

impl DualDescent {
    pub(super) fn new(problem: &Problem<'_>, monitor: &Monitor<'_>) -> Self {
        let design = problem.source().unstacked();
        let (all, outputs) = (Vec::from_iter(0..design.columns()), problem.outputs());
        let (matrix, origin) = (design.gather(&all, monitor.threads()).0, problem.origin());
        let coordinate = |feature: usize| problem.scaled_penalty().coordinate(feature * outputs);
        let weights: Vec<f64> = problem.weights().iter().step_by(outputs).copied().collect();
        let mut features: Vec<usize> = all.iter().copied().filter(|&feature| !coordinate(feature).is_fixed()).collect();
        // Frequent features side by side stay in cache.
        features.sort_by_cached_key(|&feature| matrix.column(feature).stored().leading_zeros());
        let scales: Vec<f64> = features.iter().map(|&feature| coordinate(feature).l2().sqrt().recip()).collect();
        let rows = matrix.transposed(&features, &scales, monitor.threads());
        let squares: Vec<f64> =
            (0..weights.len()).map(|row| kernels::norm(rows.column(row).values()).powi(2)).collect();
        // A mean would follow a few very long rows, and hold all the others' steps back.
        let mut lengths = Vec::from_iter(squares.iter().copied().filter(|&square| square > 0.0));
        let middle = lengths.len() / 2;
        let median_square =
            if lengths.is_empty() { 0.0 } else { *lengths.select_nth_unstable_by(middle, f64::total_cmp).1 };
        // The method gives way once a halving costs more than it would in the one that takes over.
        let rival = match problem.nonsmooth() {
            Some(_) => {
                costs::cholesky(design.rows().min(design.columns()).min(costs::MAX_DENSE_SIZE)) * costs::INTERIOR_STEPS
                    / costs::product(&rows)
            }
            None => 0.0,
        };
        Self {
            order: (0..weights.len()).filter(|&row| weights[row] > 0.0).collect(),
            rng: Xoshiro256PlusPlus::seed_from_u64(monitor.seed()),
            dual: vec![0.0; weights.len() * outputs],
            class_step: ClassStep::new(weights.len(), outputs),
            row_gaps: vec![0.0; weights.len()],
            row_losses: vec![0.0; weights.len()],
            rests: vec![0; weights.len()],
            pace: f64::INFINITY,
            scaled: vec![0.0; features.len() * outputs],
            intercepts: (0..outputs)
                .map(|at| {
                    problem.intercept_columns().nth(at).map_or(origin.intercept, |column| origin.coefficients[column])
                })
                .collect(),
            give: if problem.has_intercept() || !problem.intercept_columns().is_empty() {
                INTERCEPT_YIELD * median_square
            } else {
                0.0
            },
            gaps: Vec::new(),
            earlier: Vec::new(),
            has_kink: problem.nonsmooth().is_some(),
            window: (rival.max(NEWTON_SYSTEMS * costs::EXPECTED_ITERATIONS) / HALVINGS) as usize,
            features,
            scales,
            rows,
            squares,
        }
    }

    /// Makes passes until the gap seems to be a `share` of what is allowed. Returns whether it got there.
    pub(super) fn descend(&mut self, problem: &Problem<'_>, share: f64, monitor: &Monitor<'_>) -> bool {
        let mut is_there = false;
        self.rests.fill(0);
        while !is_there && !monitor.is_interrupted() {
            // Early on, the gap is where the passes have not yet been.
            if self.gaps.len() as f64 >= costs::EXPECTED_ITERATIONS / 3.0 {
                self.revisit_slowest(problem);
                if let Some(shape) = problem.nonsmooth().filter(|_| self.gaps.len().is_multiple_of(cluster::INTERVAL)) {
                    self.step_on_cluster(problem, shape, monitor.threads());
                }
            }
            for (output, intercept) in self.intercepts.iter_mut().enumerate() {
                *intercept -= self.give * self.dual[output..].iter().step_by(problem.outputs()).sum::<f64>();
            }
            let mut awake = awake(&self.order, &mut self.rests);
            // Neighbours share cache lines, so they stay together, in runs that are cut anew each time.
            let first = (self.gaps.len() % RUN).min(awake.len());
            awake[first..].as_chunks_mut::<RUN>().0.shuffle(&mut self.rng);
            self.pass(problem, &awake);
            let objective = kernels::sum(&self.row_losses) + 0.5 * kernels::dot(&self.scaled, &self.scaled);
            let gap = kernels::sum(&self.row_gaps);
            let gaining = self.gaps.len().checked_sub(self.window).is_none_or(|pass| gap < 0.5 * self.gaps[pass]);
            self.gaps.push(gap);
            if !gaining || self.is_finish_cheaper(gap / objective, gap / monitor.allowed_gap(objective)) {
                break;
            }
            is_there = gap <= share * monitor.allowed_gap(objective);
        }
        tracing::trace!(passes = self.gaps.len(), gap = self.gaps.last(), "dual descent");
        is_there
    }

    /// Whether a few interior-point steps on the rows near a kink would cost less than the passes that cut a
    /// `relative_gap` by so many `times`.
    fn is_finish_cheaper(&self, relative_gap: f64, times: f64) -> bool {
        let (rows, columns, stored) = (self.order.len(), self.features.len(), self.rows.stored());
        let part = (rows_in_doubt((rows, columns), relative_gap) / rows as f64).min(1.0);
        let gram = part * costs::gram_by_rows(stored, costs::pairs(stored, rows), columns);
        let passes = PASSES_PER_HALVING * times.log2() * 2.0 * costs::product(&self.rows);
        self.has_kink && part < NEAR_PART && FINISHING_STEPS * (gram + costs::cholesky(columns)) < passes
    }

    /// Gives a pass's worth of steps to the few rows that hold most of the gap, if some do, as nearly equal rows would.
    fn revisit_slowest(&mut self, problem: &Problem<'_>) {
        // At a kink, most rows rest, so a pass is worth fewer steps.
        let (count, gaps) = (self.order.len() / REVISITS / if self.has_kink { 2 } else { 1 }, &self.row_gaps);
        if count == 0 {
            return;
        }
        let mut slowest = self.order.clone();
        slowest.select_nth_unstable_by(count, |&left, &right| gaps[right].total_cmp(&gaps[left]));
        if slowest[..count].iter().map(|&row| gaps[row]).sum::<f64>() > 0.5 * kernels::sum(gaps) {
            for _ in 0..REVISITS {
                let mut awake = awake(&slowest[..count], &mut self.rests);
                awake.shuffle(&mut self.rng);
                self.pass(problem, &awake);
            }
        }
    }

    /// Maximises the dual over the rows that have drifted furthest since the last call.
    fn step_on_cluster(&mut self, problem: &Problem<'_>, shape: Nonsmooth, threads: &Threads) {
        let (targets, weights, dual) = (problem.targets(), problem.weights(), &self.dual);
        let earlier = std::mem::replace(&mut self.earlier, dual.clone());
        let range = |row: usize| {
            let (below, above) = shape.range(targets[row]);
            (weights[row] * below, weights[row] * above)
        };
        let is_free = |&row: &usize| row < earlier.len() && range(row).0 < dual[row] && dual[row] < range(row).1;
        let drift = |row: usize| (dual[row] - earlier[row]).powi(2) * self.squares[row];
        let free = self.order.iter().copied().filter(is_free).collect();
        let Some(mut cluster) = Cluster::choose((&self.rows, self.give), free, drift, threads) else { return };
        let residual = |row: usize| self.margin(problem, row) - targets[row];
        let (values, residuals): (Vec<f64>, Vec<f64>) =
            cluster.members.iter().map(|&row| (dual[row], residual(row))).unzip();
        let next = cluster.step(&values, &residuals, cluster.members.iter().copied().map(range).collect());
        if kernels::sum(&next).is_finite() {
            cluster.members.iter().zip(next).for_each(|(&row, next)| self.move_to(row, next));
        }
    }

    #[inline(always)]
    fn margin(&self, problem: &Problem<'_>, row: usize) -> f64 {
        self.rows.column(row).dot(&self.scaled)
            + self.intercepts[0]
            + problem.offsets().map_or(0.0, |offsets| offsets[row])
    }

    #[inline(always)]
    fn move_to(&mut self, row: usize, slope: f64) {
        let change = slope - std::mem::replace(&mut self.dual[row], slope);
        self.rows.column(row).add_to(-change, &mut self.scaled);
        self.intercepts[0] -= self.give * change;
    }

    /// Steps on the rows that are `awake`. Each one's loss and gap are measured just before its step, so their sums are
    /// estimates.
    fn pass(&mut self, problem: &Problem<'_>, awake: &[usize]) {
        let (mut squares, mut moved) = (0.0, 0.0);
        let classes = problem.datafit().row_blocks().filter(|_| problem.outputs() > 1);
        let (loss, shape) = (problem.loss(), problem.nonsmooth());
        for (&row, &next) in awake.iter().zip(awake.iter().cycle().skip(AHEAD)) {
            self.rows.column(next).prefetch();
            match classes {
                Some(datafit) => self.step_on_classes(problem, datafit, row),
                None => {
                    let length = self.step(problem, (loss, shape), row);
                    (squares, moved) = (squares + length * length, moved + f64::from(length != 0.0));
                }
            }
        }
        self.pace = if moved > 0.0 { f64::sqrt(squares / moved) } else { f64::INFINITY };
    }

    /// Returns how far the row's margin has moved.
    #[inline(always)]
    fn step(&mut self, problem: &Problem<'_>, (loss, shape): (&dyn Loss, Option<Nonsmooth>), row: usize) -> f64 {
        let (margin, target, weight) = (self.margin(problem, row), problem.targets()[row], problem.weights()[row]);
        let (old, row_give) = (self.dual[row] / weight, weight * (self.squares[row] + self.give));
        let (value, gap, slope) = match shape.map(|shape| shape.range(target)) {
            Some((below, above)) => {
                let residual = margin - target;
                let value = (below * residual).max(above * residual);
                (value, value - old * residual, (old + OVER_RELAXATION / row_give * residual).max(below).min(above))
            }
            None => {
                let terms = loss.expand(margin, target);
                (terms[0], loss.gap(margin, old, target), best_slope(loss, target, (margin, terms), old, row_give))
            }
        };
        (self.row_losses[row], self.row_gaps[row]) = (weight * value, weight * gap);
        let change = weight * (slope - old);
        if change == 0.0 || !change.is_finite() {
            self.rests[row] =
                shape.map_or(0.0, |_| ((margin - target).abs() / (DRIFT * self.pace)).min(LONGEST_REST)) as u8;
            return 0.0;
        }
        self.move_to(row, weight * slope);
        row_give * (slope - old)
    }

    fn step_on_classes(&mut self, problem: &Problem<'_>, datafit: &dyn RowBlocks, row: usize) {
        let (step, entries, span) =
            (&mut self.class_step, self.rows.column(row), datafit.span(row * problem.outputs()));
        entries.dot_wide(&self.scaled, &mut step.start);
        for (at, (margin, intercept)) in span.clone().zip(step.start.iter_mut().zip(&self.intercepts)) {
            *margin += intercept + problem.offsets().map_or(0.0, |offsets| offsets[at]);
        }
        let (observed, dual) =
            ((&problem.targets()[span.clone()], problem.weights()[span.start]), &mut self.dual[span]);
        (self.row_losses[row], self.row_gaps[row]) =
            step.take((datafit, row), observed, dual, self.squares[row] + self.give);
        for ((slope, dual), intercept) in step.slopes.iter_mut().zip(dual).zip(&mut self.intercepts) {
            *slope = std::mem::replace(dual, *slope) - *slope;
            *intercept += self.give * *slope;
        }
        entries.add_wide(&step.slopes, 0..self.features.len(), &mut self.scaled);
    }

    pub(super) fn point(&self, problem: &Problem<'_>) -> Point {
        let (mut point, outputs) = (problem.origin(), problem.outputs());
        point.intercept = if outputs == 1 { self.intercepts[0] } else { 0.0 };
        problem
            .intercept_columns()
            .zip(&self.intercepts)
            .for_each(|(column, &value)| point.coefficients[column] = value);
        for ((&feature, scale), values) in self.features.iter().zip(&self.scales).zip(self.scaled.chunks(outputs)) {
            (feature * outputs..).zip(values).for_each(|(column, value)| point.coefficients[column] = scale * value);
        }
        point
    }
}

/// Those of some `rows` that do not sit out this pass, which shortens the others' `rests`.
fn awake(rows: &[usize], rests: &mut [u8]) -> Vec<usize> {
    let (mut awake, mut count) = (vec![0; rows.len()], 0);
    for &row in rows {
        awake[count] = row;
        count += usize::from(rests[row] == 0);
        rests[row] = rests[row].saturating_sub(1);
    }
    awake.truncate(count);
    awake
}
