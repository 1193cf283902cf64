//! The passes over the rows.

use ordinate_linalg::costs;
use ordinate_linalg::{Design, Matrix, kernels};
use ordinate_models::internal::RowBlocks;
use ordinate_models::{Point, Problem};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::row_step::{ClassStep, best_slope};
use crate::monitor::Monitor;

/// The systems that Newton's method is expected to need, and the times that either method must halve the gap.
const NEWTON_SYSTEMS: f64 = 4.0;
const HALVINGS: f64 = 24.0;
/// The slowest rows are one in so many, and get as many passes.
const REVISITS: usize = 16;
/// At a kink the dual is quadratic, so any multiple of the best step below 2 still gains.
const OVER_RELAXATION: f64 = 1.5;
/// The most passes that a row sits out, and how many times a mean step its margin may drift in each.
const LONGEST_REST: f64 = 12.0;
const DRIFT: f64 = 2.0;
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
        let mean_square = kernels::sum(&squares) / squares.len() as f64;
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
                INTERCEPT_YIELD * mean_square
            } else {
                0.0
            },
            gaps: Vec::new(),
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
            self.revisit_slowest(problem);
            for (output, intercept) in self.intercepts.iter_mut().enumerate() {
                *intercept -= self.give * self.dual[output..].iter().step_by(problem.outputs()).sum::<f64>();
            }
            let (objective, gap) = (self.pass(problem, self.order.len()), kernels::sum(&self.row_gaps));
            let gaining = self.gaps.len().checked_sub(self.window).is_none_or(|pass| gap < 0.5 * self.gaps[pass]);
            self.gaps.push(gap);
            if !gaining {
                break;
            }
            is_there = gap <= share * monitor.allowed_gap(objective);
        }
        tracing::trace!(passes = self.gaps.len(), gap = self.gaps.last(), "dual descent");
        is_there
    }

    /// Gives a pass's worth of steps to the few rows that hold most of the gap, if some do, as nearly equal rows would.
    fn revisit_slowest(&mut self, problem: &Problem<'_>) {
        // At a kink, most rows rest, so a pass is worth fewer steps.
        let (count, gaps) =
            (self.order.len() / REVISITS / if problem.nonsmooth().is_some() { 2 } else { 1 }, &self.row_gaps);
        // Early on, the gap is where the passes have not yet been.
        if (self.gaps.len() as f64) < costs::EXPECTED_ITERATIONS / 3.0 || count == 0 {
            return;
        }
        self.order.select_nth_unstable_by(count, |&left, &right| gaps[right].total_cmp(&gaps[left]));
        if self.order[..count].iter().map(|&row| gaps[row]).sum::<f64>() > 0.5 * kernels::sum(gaps) {
            for _ in 0..REVISITS {
                self.pass(problem, count);
            }
        }
    }

    /// Steps on the first `count` rows of the order, and returns the objective if those are all. Each row's loss and
    /// gap are measured just before its step, so their sums are estimates.
    fn pass(&mut self, problem: &Problem<'_>, count: usize) -> f64 {
        let (mut awake, mut squares, mut moved) = (Vec::with_capacity(count), 0.0, 0.0);
        self.order[..count].shuffle(&mut self.rng);
        for &row in &self.order[..count] {
            awake.extend((self.rests[row] == 0).then_some(row));
            self.rests[row] = self.rests[row].saturating_sub(1);
        }
        let classes = problem.datafit().row_blocks().filter(|_| problem.outputs() > 1);
        for (&row, &next) in awake.iter().zip(awake.iter().cycle().skip(1)) {
            self.rows.column(next).prefetch();
            match classes {
                Some(datafit) => self.step_on_classes(problem, datafit, row),
                None => {
                    let length = self.step(problem, row);
                    (squares, moved) = (squares + length * length, moved + f64::from(length != 0.0));
                }
            }
        }
        self.pace = if moved > 0.0 { f64::sqrt(squares / moved) } else { f64::INFINITY };
        kernels::sum(&self.row_losses) + 0.5 * kernels::dot(&self.scaled, &self.scaled)
    }

    /// Returns how far the row's margin has moved.
    #[inline]
    fn step(&mut self, problem: &Problem<'_>, row: usize) -> f64 {
        let (loss, shape, entries) = (problem.loss(), problem.nonsmooth(), self.rows.column(row));
        let (target, weight) = (problem.targets()[row], problem.weights()[row]);
        let margin =
            entries.dot(&self.scaled) + self.intercepts[0] + problem.offsets().map_or(0.0, |offsets| offsets[row]);
        let (old, terms) = (self.dual[row] / weight, loss.expand(margin, target));
        (self.row_losses[row], self.row_gaps[row]) = (weight * terms[0], weight * loss.gap(margin, old, target));
        let row_give = weight * (self.squares[row] + self.give);
        let slope = match shape.map(|shape| shape.range(target)) {
            Some((below, above)) => (old + OVER_RELAXATION * (margin - target) / row_give).max(below).min(above),
            _ => best_slope(loss, target, (margin, terms), old, row_give),
        };
        let change = weight * (slope - old);
        if change == 0.0 || !change.is_finite() {
            self.rests[row] =
                shape.map_or(0.0, |_| ((margin - target).abs() / (DRIFT * self.pace)).min(LONGEST_REST)) as u8;
            return 0.0;
        }
        self.dual[row] += change;
        entries.add_to(-change, &mut self.scaled);
        self.intercepts[0] -= self.give * change;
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
