//! Coordinate descent on the dual, for sparse problems with a ridge on every feature.
//!
//! The dual has one variable `u` for each row, with `x = −Aᵀu/l2`. Where rows overlap little, as in text, a pass over
//! them gains as much as many iterations of conjugate gradients.

use std::ops::ControlFlow;

use ordinate_linalg::internal::costs;
use ordinate_linalg::{Design, Matrix, kernels};
use ordinate_models::internal::Nonsmooth;
use ordinate_models::{Certification, Error, Loss, Point, Problem};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Fit;
use crate::monitor::Monitor;

/// The systems that Newton's method is expected to need, and the times that either method must halve the gap.
const NEWTON_SYSTEMS: f64 = 4.0;
const HALVINGS: f64 = 24.0;
/// The part of the tolerance that the estimate of the gap first aims for.
const FIRST_SHARE: f64 = 0.7;
/// The slowest rows are one in so many, and get as many passes.
const REVISITS: usize = 16;
/// At a kink the dual is quadratic, so any multiple of the best step below 2 still gains.
const OVER_RELAXATION: f64 = 1.5;
/// The most passes that a row sits out, and how many times a mean step its margin may drift in each.
const LONGEST_REST: f64 = 12.0;
const DRIFT: f64 = 2.0;
/// How far the intercept yields to a row's step, relative to the row's own features.
const INTERCEPT_YIELD: f64 = 0.05;

/// Whether the method applies from `start`, and Newton's would be dearer: it would need several systems, too large to
/// factor.
pub(super) fn suits(problem: &Problem<'_>, start: &Point, monitor: &Monitor<'_>) -> bool {
    let (matrix, penalty) = (problem.source(), problem.scaled_penalty());
    matrix.is_sparse()
        && matrix.may_copy(matrix.stored())
        && problem.datafit().as_loss().is_some()
        && !problem.datafit().is_quadratic()
        && problem.nonsmooth() != Some(Nonsmooth::Largest)
        && factor_cost(problem) > 2.0 * costs::EXPECTED_ITERATIONS * matrix.stored() as f64
        && u32::try_from(matrix.columns()).is_ok()
        && monitor.iterations_left() > 0
        && start.coefficients.iter().all(|&value| value == 0.0)
        && penalty.is_smooth()
        && penalty.linear().is_none()
        && penalty.allows_zero()
        && penalty.unpenalised().is_empty()
}

/// Descends from the dual point 0 for as long as that is quick. Breaks with the fit if it is over. Otherwise it moves
/// `point` and gives its certificate, if it found any better point.
pub(super) fn solve(
    problem: &Problem<'_>,
    point: &mut Point,
    monitor: &mut Monitor<'_>,
) -> Result<ControlFlow<Fit, Option<Certification>>, Error> {
    let (mut descent, mut share) = (DualDescent::new(problem, monitor), FIRST_SHARE);
    let (mut lowest, mut best) = (problem.objective(point, monitor.threads()), None);
    loop {
        let is_gaining = descent.descend(problem, share, monitor);
        let found = descent.point(problem);
        let certification = monitor.certify(&found, Some(&descent.dual));
        // The dual rises with every step, but the objective need not fall.
        if certification.certificate().objective() >= lowest {
            return Ok(ControlFlow::Continue(best));
        }
        (*point, lowest) = (found, certification.certificate().objective());
        monitor.advance(1);
        if let Some(fit) = monitor.judge(point, &certification)? {
            return Ok(ControlFlow::Break(fit));
        }
        if !is_gaining {
            return Ok(ControlFlow::Continue(Some(certification)));
        }
        (best, share) = (Some(certification), share * 0.3);
    }
}

struct DualDescent {
    /// The features that can move, and `1/√l2` of each.
    features: Vec<usize>,
    scales: Vec<f64>,
    /// The rows on those features and scales, as columns, and their squared norms.
    rows: Matrix<'static>,
    squares: Vec<f64>,
    order: Vec<usize>,
    rng: Xoshiro256PlusPlus,
    dual: Vec<f64>,
    row_gaps: Vec<f64>,
    row_losses: Vec<f64>,
    /// The passes that each row sits out, because it is far from its kink.
    rests: Vec<u8>,
    /// The root mean square of the last pass's steps, in their own rows' margins.
    pace: f64,
    /// `x·√l2`.
    scaled: Vec<f64>,
    /// The multiplier of `Σu = 0` in an augmented Lagrangian, and the weight of its square.
    intercept: f64,
    give: f64,
    /// The estimate of each pass, and the passes that must halve it.
    gaps: Vec<f64>,
    window: usize,
}

impl DualDescent {
    fn new(problem: &Problem<'_>, monitor: &Monitor<'_>) -> Self {
        let (all, penalty) = (Vec::from_iter(0..problem.design().columns()), problem.scaled_penalty());
        let (matrix, weights) = (problem.source().gather(&all, monitor.threads()).0, problem.weights());
        let mut features: Vec<usize> =
            all.iter().copied().filter(|&feature| !penalty.coordinate(feature).is_fixed()).collect();
        // Frequent features side by side stay in cache.
        features.sort_by_cached_key(|&feature| matrix.column(feature).stored().leading_zeros());
        let scales: Vec<f64> =
            features.iter().map(|&feature| penalty.coordinate(feature).l2().sqrt().recip()).collect();
        let rows = matrix.transposed(&features, &scales, monitor.threads());
        let squares: Vec<f64> =
            (0..weights.len()).map(|row| kernels::norm(rows.column(row).values()).powi(2)).collect();
        let mean_square = kernels::sum(&squares) / squares.len() as f64;
        // The method gives way once a halving costs more than it would in the one that takes over.
        let rival = match problem.nonsmooth() {
            Some(_) => {
                factor_cost(problem).min(costs::cholesky(costs::MAX_DENSE_SIZE)) * costs::INTERIOR_STEPS
                    / costs::product(&rows)
            }
            None => 0.0,
        };
        Self {
            order: (0..weights.len()).filter(|&row| weights[row] > 0.0).collect(),
            rng: Xoshiro256PlusPlus::seed_from_u64(monitor.seed()),
            dual: vec![0.0; weights.len()],
            row_gaps: vec![0.0; weights.len()],
            row_losses: vec![0.0; weights.len()],
            rests: vec![0; weights.len()],
            pace: f64::INFINITY,
            scaled: vec![0.0; features.len()],
            intercept: problem.origin().intercept,
            give: if problem.has_intercept() { INTERCEPT_YIELD * mean_square } else { 0.0 },
            gaps: Vec::new(),
            window: (rival.max(NEWTON_SYSTEMS * costs::EXPECTED_ITERATIONS) / HALVINGS) as usize,
            features,
            scales,
            rows,
            squares,
        }
    }

    /// Makes passes until the gap seems to be a `share` of what is allowed. Returns whether it got there.
    fn descend(&mut self, problem: &Problem<'_>, share: f64, monitor: &Monitor<'_>) -> bool {
        let mut is_there = false;
        self.rests.fill(0);
        while !is_there && !monitor.interrupted() {
            self.revisit_slowest(problem);
            self.intercept -= self.give * kernels::sum(&self.dual);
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
        let (loss, shape, targets, weights) =
            (problem.loss(), problem.nonsmooth(), problem.targets(), problem.weights());
        let Self { rows, dual, scaled, intercept, give, .. } = self;
        let (mut awake, offsets, mut paces) = (Vec::with_capacity(count), problem.offsets(), (0.0, 0.0));
        let order = &mut self.order[..count];
        order.shuffle(&mut self.rng);
        for &row in &*order {
            awake.extend((self.rests[row] == 0).then_some(row));
            self.rests[row] = self.rests[row].saturating_sub(1);
        }
        for (&row, &next) in awake.iter().zip(awake.iter().cycle().skip(1)) {
            rows.column(next).prefetch();
            let (entries, target, weight) = (rows.column(row), targets[row], weights[row]);
            let margin = entries.dot(scaled) + *intercept + offsets.map_or(0.0, |offsets| offsets[row]);
            let (old, terms) = (dual[row] / weight, loss.expand(margin, target));
            self.row_gaps[row] = weight * loss.gap(margin, old, target);
            self.row_losses[row] = weight * terms[0];
            let row_give = weight * (self.squares[row] + *give);
            let slope = match shape.map(|shape| shape.range(target)) {
                Some((below, above)) => (old + OVER_RELAXATION * (margin - target) / row_give).max(below).min(above),
                _ => best_slope(loss, target, (margin, terms), old, row_give),
            };
            let change = weight * (slope - old);
            if change != 0.0 && change.is_finite() {
                dual[row] += change;
                entries.add_to(-change, scaled);
                *intercept -= *give * change;
                paces = (paces.0 + (row_give * (slope - old)).powi(2), paces.1 + 1.0);
            } else if shape.is_some() {
                self.rests[row] = ((margin - target).abs() / (DRIFT * self.pace)).min(LONGEST_REST) as u8;
            }
        }
        self.pace = if paces.1 > 0.0 { f64::sqrt(paces.0 / paces.1) } else { f64::INFINITY };
        kernels::sum(&self.row_losses) + 0.5 * kernels::dot(scaled, scaled)
    }

    fn point(&self, problem: &Problem<'_>) -> Point {
        let mut point = problem.origin();
        point.intercept = self.intercept;
        for ((&feature, scale), value) in self.features.iter().zip(&self.scales).zip(&self.scaled) {
            point.coefficients[feature] = scale * value;
        }
        point
    }
}

fn factor_cost(problem: &Problem<'_>) -> f64 {
    costs::cholesky(problem.source().rows().min(problem.source().columns()))
}

/// The slope `s` at the margin `start − give·(s − old)` that it leads to, by Newton's method within a bracket.
fn best_slope(loss: &dyn Loss, target: f64, (start, mut terms): (f64, [f64; 3]), old: f64, give: f64) -> f64 {
    let first = give * (terms[1] - old);
    let (mut low, mut high) = (start.min(start - first), start.max(start - first));
    let (mut margin, mut miss, mut last) = (start, first, f64::INFINITY);
    for _ in 0..30 {
        let newton = margin - miss / (1.0 + give * terms[2]);
        // Newton's method can cycle between a loss's flat tails, inside the bracket.
        let gains = miss.abs() < 0.5 * std::mem::replace(&mut last, miss.abs());
        margin = if gains && (low..=high).contains(&newton) { newton } else { 0.5 * (low + high) };
        terms = loss.expand(margin, target);
        miss = margin - start + give * (terms[1] - old);
        if miss.abs() <= 0.03 * first.abs() {
            return terms[1];
        }
        *(if miss > 0.0 { &mut high } else { &mut low }) = margin;
    }
    old
}
