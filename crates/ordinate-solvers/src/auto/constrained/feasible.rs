//! Points that meet the constraints and the bounds.

use ordinate_linalg::{Cholesky, Matrix, Threads};
use ordinate_models::{Error, Penalty, Point, Problem};

use super::Method;
use crate::{Auto, Settings, Solver};

/// The most projections in one attempt. Each finds more constraints and bounds to hold, or refines the last.
const PROJECTIONS: usize = 30;
/// A coefficient that a projection shrinks to this part of itself was meant to be zero.
const CANCELLED: f64 = 1e-9;

/// How a point is moved. Each does more harm than the last, and works where that does not.
#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    /// Zeros and coefficients at a bound stay, and inequalities hold without any allowance for rounding.
    Strict,
    Rounded,
    /// Every coefficient may move, and only broken constraints are held.
    Loose,
}

impl Method<'_> {
    /// One near a `start`, or else any.
    pub(super) fn first_feasible(
        &self,
        problem: &Problem<'_>,
        start: &Point,
        settings: &Settings,
    ) -> Result<Point, Error> {
        if let Some(point) = self.restore(problem, start) {
            return Ok(point);
        }
        // Least squares of `Cx − s`, with each `s` within its limits, is zero exactly where the constraints hold.
        let (rows, count) = (self.constraints.limits.len(), start.coefficients.len());
        let mut matrix = self.constraints.matrix.clone();
        matrix.append(
            &Matrix::from_triplets(rows, rows, (0..rows).map(|row| (row, row, -1.0)))
                .expect("the entries are in range"),
        );
        let bounds = (0..count).map(|column| problem.scaled_penalty().coordinate(column).bounds());
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            bounds.chain(self.constraints.limits.iter().map(|&limits| limits.into())).unzip();
        let (zeros, penalty) = (vec![0.0; rows], Penalty::default().with_lower(lower).with_upper(upper));
        let distance =
            Problem::builder(&matrix, &zeros).intercept(false).penalty(penalty).threads(&settings.threads).build()?;
        let floor = 1e-28 * distance.objective(&distance.origin(), &settings.threads);
        let fit = Auto.solve(
            &distance,
            &Settings::default().threads(&settings.threads).absolute_tolerance(floor).max_iterations(200),
        )?;
        let mut nearest = start.clone();
        nearest.coefficients.copy_from_slice(&fit.model().coefficients()[..count]);
        self.restore(problem, &nearest).ok_or(Error::Infeasible)
    }

    /// A `point` that nearly meets them, moved until it does. Those with a multiplier end on their limits, which changes the
    /// objective only to second order.
    pub(super) fn restore(&self, problem: &Problem<'_>, point: &Point) -> Option<Point> {
        let attempts = [Attempt::Strict, Attempt::Rounded, Attempt::Loose];
        let coefficients =
            attempts.into_iter().find_map(|attempt| self.project(problem, point.coefficients.clone(), attempt))?;
        Some(problem.recentred(point, coefficients))
    }

    fn project(&self, problem: &Problem<'_>, mut values: Vec<f64>, attempt: Attempt) -> Option<Vec<f64>> {
        let (Self { constraints, .. }, penalty) = (self, problem.scaled_penalty());
        let may_move = |&column: &usize| match attempt {
            Attempt::Loose => !penalty.coordinate(column).is_fixed(),
            _ => {
                penalty.coordinate(column).smooth_stretch(values[column]).is_some()
                    && !(penalty.has_groups() && values[column] == 0.0)
            }
        };
        let mut movable =
            Vec::from_iter((0..values.len()).filter(|&column| constraints.involve(column)).filter(may_move));
        // The limit that each row is held at, as its side.
        let side = |multiplier: &f64| {
            (*multiplier != 0.0 && attempt != Attempt::Loose).then_some(usize::from(*multiplier > 0.0))
        };
        let mut held = Vec::from_iter(self.multipliers.iter().map(side));
        for round in 0..PROJECTIONS {
            let (mut misses, mut is_feasible, mut is_exact) = (Vec::new(), true, true);
            for (row, [value, rounding]) in constraints.values(&values).into_iter().enumerate() {
                let limits @ [lower, upper] = constraints.limits[row];
                let is_strict = attempt == Attempt::Strict && lower < upper;
                let (slack, inset) = if is_strict { (0.0, 0.1 * rounding) } else { (rounding, 0.0) };
                if !(lower - slack..=upper + slack).contains(&value) {
                    (held[row], is_feasible) = (Some(usize::from(value > upper)), false);
                }
                if let Some(side) = held[row].or((lower == upper).then_some(0)).filter(|&side| limits[side].is_finite())
                {
                    misses.push((row, limits[side] + [inset, -inset][side] - value));
                    is_exact &= (limits[side] - value).abs() <= rounding;
                }
            }
            if is_feasible && (is_exact || round > 1) {
                return Some(values);
            }
            let mut steps = self.least_change(&movable, &misses)?.into_iter();
            movable.retain(|&column| {
                let moved = values[column] + steps.next().unwrap_or(0.0);
                let moved = if moved.abs() <= CANCELLED * values[column].abs() { 0.0 } else { moved };
                values[column] = penalty.coordinate(column).clamp(moved);
                values[column] == moved
            });
        }
        None
    }

    /// The shortest step of some `columns` that makes up the `misses` of some rows.
    fn least_change(&self, columns: &[usize], misses: &[(usize, f64)]) -> Option<Vec<f64>> {
        let (alone, root) = (&Threads::new(1), |at: usize| self.mobilities[columns[at]].sqrt());
        let entries = columns.iter().enumerate().flat_map(|(at, &column)| {
            let place = |row: usize| misses.binary_search_by_key(&row, |miss| miss.0).ok();
            self.constraints
                .matrix
                .column(column)
                .entries()
                .filter_map(move |(row, entry)| Some((at, place(row)?, root(at) * entry)))
        });
        let (rows, mut weights) = (
            Matrix::from_triplets(columns.len(), misses.len(), entries).ok()?,
            Vec::from_iter(misses.iter().map(|miss| miss.1)),
        );
        Cholesky::approximate(&rows.gram(alone), alone)?.solve(&mut weights);
        let step =
            Vec::from_iter(rows.times(&weights, alone).into_iter().enumerate().map(|(at, step)| root(at) * step));
        step.iter().all(|step| step.is_finite()).then_some(step)
    }
}
