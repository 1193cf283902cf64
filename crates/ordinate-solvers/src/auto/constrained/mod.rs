//! Linear constraints, by the method of multipliers (Rockafellar 1976). Each round is a fit without them, whose certificate
//! bounds the constrained optimum, and whose answer is then moved onto them.

mod feasible;

use ordinate_linalg::kernels;
use ordinate_models::internal::{ConstraintRows, Lagrangian, Multiplier};
use ordinate_models::{Certificate, Error, Point, Problem};

use super::{Auto, PATIENCE};
use crate::monitor::{Monitor, criterion_of};
use crate::series::Series;
use crate::{Fit, Settings, Solver, Status};

/// A constraint's first stiffness, as a multiple of the loss's curvature along it. The multipliers' error falls by about this
/// factor in a round, and passes slow down with it.
const STIFFNESS: f64 = 1e3;
/// A violation that keeps more than this part of itself in a round makes its row stiffer by the inverse, up to the most.
const SLOW: f64 = 0.1;
const MOST_STIFFENING: f64 = 1e6;
/// The part of the tolerance that a round's own gap may take.
const INNER_SHARE: f64 = 0.25;
/// The rounds in a row that may fail to halve the gap.
const IDLE_ROUNDS: usize = 8;

/// Fits each of the `problems`. Those that share their rows and constraints hand their multipliers on.
pub(super) fn solve_each(problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
    let mut series = Series::new(settings, problems.len());
    let address = |problem: &Problem<'_>| problem.constraints().map(std::ptr::from_ref);
    for family in problems.chunk_by(|left, right| left.has_rows_of(right) && address(left) == address(right)) {
        let mut method = family[0].constraints().map(|constraints| Method::new(&family[0], constraints, settings));
        for problem in family {
            if !series.is_over() {
                let settings = series.onward();
                let fit = method
                    .as_mut()
                    .map_or_else(|| Auto.solve(problem, &settings), |method| method.solve(problem, &settings));
                series.push(problem, fit?);
            }
        }
    }
    Ok(series.fits)
}

struct Method<'p> {
    constraints: &'p ConstraintRows,
    lagrangian: Lagrangian<'p>,
    /// The inverse of each column's curvature, by which a move onto the constraints is shared out.
    mobilities: Vec<f64>,
    stiffnesses: Vec<f64>,
    multipliers: Vec<f64>,
}

impl<'p> Method<'p> {
    fn new(problem: &'p Problem<'p>, constraints: &'p ConstraintRows, Settings { threads, .. }: &Settings) -> Self {
        let level = problem.origin();
        let curvature = kernels::sum(problem.evaluate(&level, threads).curvatures()) / kernels::sum(problem.weights());
        let curvature = if curvature.is_normal() { curvature } else { 1.0 };
        let own = |column: usize| {
            let coordinate = problem.scaled_penalty().coordinate(column);
            let is_movable = constraints.involve(column) && !coordinate.is_fixed();
            Some((curvature * problem.centred_square(column) + coordinate.l2()).recip())
                .filter(|own| is_movable && own.is_finite())
        };
        let all = Vec::from_iter((0..constraints.matrix.columns()).map(own));
        // A constant column moves as the loosest does.
        let most = all.iter().flatten().copied().reduce(f64::max).unwrap_or(1.0);
        let (mobilities, mut sums) =
            (Vec::from_iter(all.iter().map(|own| own.unwrap_or(most))), vec![0.0; constraints.limits.len()]);
        for (column, mobility) in all.iter().enumerate() {
            constraints
                .matrix
                .column(column)
                .entries()
                .for_each(|(row, entry)| sums[row] += entry * entry * mobility.unwrap_or(0.0));
        }
        let stiffnesses = Vec::from_iter(sums.iter().map(|&sum| STIFFNESS / if sum.is_normal() { sum } else { most }));
        let lagrangian = Lagrangian::new(problem, constraints, threads);
        Self { constraints, lagrangian, mobilities, multipliers: vec![0.0; stiffnesses.len()], stiffnesses }
    }

    fn solve(&mut self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        let mut monitor = Monitor::under_constraints(problem, settings, PATIENCE)?;
        let (threads, mut point) = (&settings.threads, monitor.starting_point()?);
        let mut feasible = self.first_feasible(problem, &point, settings)?;
        let pairs = self.multipliers.iter().zip(&self.stiffnesses);
        let mut multipliers = Vec::from_iter(pairs.map(|(&value, &stiffness)| Multiplier { value, stiffness }));
        let (mut misses, mut least_gap, mut idle) = (vec![f64::INFINITY; multipliers.len()], f64::INFINITY, 0);
        let mut best: Option<(Point, Certificate, Vec<usize>)> = None;
        loop {
            let augmented = self.lagrangian.at(problem, &multipliers, threads)?;
            let share = INNER_SHARE.powi(1 + idle as i32 / 2);
            let inner = monitor
                .side_task()
                .1
                .tolerance(share * settings.tolerance)
                .absolute_tolerance(share * monitor.allowed_gap(0.0));
            let inner =
                Settings { acceptable: None, insists: false, ..inner }.max_iterations(monitor.iterations_left());
            let fit = Auto.solve(&augmented, &inner.warm_start(augmented.model(&self.lagrangian.lift(&point))?))?;
            monitor.advance(fit.iterations().max(1).min(monitor.iterations_left()));
            point = self.lagrangian.lower(&augmented.point(fit.model())?);

            let used = multipliers.clone();
            self.update(&mut multipliers, &point, &mut misses);
            feasible = self.restore(problem, &point).unwrap_or(feasible);
            let certificate = problem.certify_constrained(&feasible, (fit.certificate(), &used), threads);
            let gap = criterion_of(certificate);
            tracing::trace!(gap, inner = fit.gap(), "multipliers");
            (least_gap, idle) = if gap < 0.5 * least_gap { (gap, 0) } else { (least_gap, idle + 1) };
            best.take_if(|best| gap <= criterion_of(best.1));
            let (point, certificate, dependent) =
                best.get_or_insert_with(|| (feasible.clone(), certificate, fit.dependent().to_vec()));
            let stop = Some(fit.status()).filter(|status| status.is_stop() || *status == Status::NoMinimiser);
            let stop = stop.or((idle >= IDLE_ROUNDS).then_some(Status::Stalled));
            if let Some(fit) = monitor.judge_constrained((point, *certificate, dependent), stop)? {
                return Ok(fit);
            }
        }
    }

    /// Moves the `multipliers` to their rows' slopes at a `point`, and stiffens those whose `misses` fall slowly.
    fn update(&mut self, multipliers: &mut [Multiplier], point: &Point, misses: &mut [f64]) {
        for (row, [value, rounding]) in self.constraints.values(&point.coefficients).into_iter().enumerate() {
            let (own, [lower, upper]) = (&mut multipliers[row], self.constraints.limits[row]);
            let shifted = value + own.value / own.stiffness;
            let nearest = shifted.clamp(lower, upper);
            own.value = if nearest == shifted { 0.0 } else { own.value + own.stiffness * (value - nearest) };
            let (miss, last) = ((value - nearest).abs(), misses[row]);
            if miss > SLOW * last && miss > 1e3 * rounding && own.stiffness < MOST_STIFFENING * self.stiffnesses[row] {
                own.stiffness /= SLOW;
            }
            (misses[row], self.multipliers[row]) = (miss, own.value);
        }
    }
}
