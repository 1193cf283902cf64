//! Testing custom parts against their own definitions.

use ordinate_linalg::{Design, Threads, kernels};

use super::Problem;
use crate::datafit::value_and_slopes;
use crate::{BlockPenalty, Error, LossKind};

/// The sizes of the margins' changes, and of the coefficients, that are tried.
const SIZES: [f64; 5] = [0.01, 0.3, 1.0, 3.0, 100.0];
/// The part of the terms by which an identity may fail.
const TOLERANCE: f64 = 1e-7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Strictness {
    /// Only what would make a gap false.
    Truth,
    /// Also what would keep it from closing.
    Tightness,
}

impl Problem<'_> {
    /// Tests a custom [`Design`], [`Loss`](crate::Loss), [`Datafit`](crate::Datafit) or [`BlockPenalty`] against
    /// itself.
    ///
    /// The design's products must agree with its entries, the loss's slopes with its values, and a proximal step with
    /// the penalty's values. Each conjugate must meet the Fenchel–Young inequality, with equality at the function's own
    /// slopes. A few dozen points are tried, so this finds a wrong formula, but proves no formula right.
    ///
    /// [`ProblemBuilder::build`](crate::ProblemBuilder::build) tests datafits and block penalties too, but lets through
    /// a conjugate that is only a bound.
    pub fn check_parts(&self) -> Result<(), Error> {
        blame("the design", check_design(&self.data.columns.data))?;
        if self.datafit().as_loss().is_some_and(|loss| loss.kind() == LossKind::Custom) {
            blame("the loss", self.check_datafit(Strictness::Tightness))?;
        }
        self.check_custom_parts(Strictness::Tightness)
    }

    pub(super) fn check_custom_parts(&self, strictness: Strictness) -> Result<(), Error> {
        if self.datafit().as_loss().is_none() && self.datafit().coupling().is_none() {
            blame("the datafit", self.check_datafit(strictness))?;
        }
        for (block, penalty) in self.penalty.custom_penalties().unwrap_or_default().iter().enumerate() {
            check_penalty(&**penalty, self.penalty.members(block).len(), block, strictness)
                .or_else(|fault| blame(&format!("the penalty of block {block}"), Err(fault)))?;
        }
        Ok(())
    }

    fn check_datafit(&self, strictness: Strictness) -> Result<(), String> {
        let (datafit, rows) = (self.datafit(), self.observations());
        let at = |trial: usize, size: f64| {
            let margins: Vec<f64> =
                scattered(rows.targets.len(), trial).map(|entry| self.data.null_margin + size * entry).collect();
            let (value, slopes) = value_and_slopes(datafit, &margins, rows);
            Tangent { point: margins, value, slopes }
        };
        let tangents = (0..2 * SIZES.len()).map(|trial| at(trial, SIZES[trial / 2]));
        let tangents: Vec<Tangent> = tangents.filter(|tangent| tangent.size().is_finite()).collect();
        // Near a point, a wrong slope gains in proportion to the step, and curvature only to its square.
        for tangent in &tangents {
            let direction: Vec<f64> = scattered(tangent.point.len(), 99)
                .zip(&tangent.slopes)
                .map(|(entry, slope)| entry.abs() * slope.signum())
                .collect();
            for length in [1e-3, -1e-3] {
                let mut point = tangent.point.clone();
                kernels::add_scaled(&mut point, length, &direction);
                let (value, slopes) = value_and_slopes(datafit, &point, rows);
                tangent.lies_below(
                    &Tangent { point, value, slopes },
                    "its slopes are not its derivatives, or it is not convex",
                )?;
            }
        }
        let gap = |at: &Tangent, of: &Tangent, scale: f64| datafit.gap(&at.point, &of.slopes, scale, rows);
        check_conjugate(&tangents, gap, strictness)
    }
}

/// A function's value and a subgradient at a point.
struct Tangent {
    point: Vec<f64>,
    value: f64,
    slopes: Vec<f64>,
}

impl Tangent {
    fn size(&self) -> f64 {
        self.value.abs() + kernels::sum_pairs(&self.slopes, &self.point, |slope, entry| (slope * entry).abs())
    }

    /// How far the function at `other` lies above this tangent, with its slopes multiplied by `scale`.
    fn clearance(&self, other: &Self, scale: f64) -> f64 {
        let rise = kernels::dot(&self.slopes, &other.point) - kernels::dot(&self.slopes, &self.point);
        other.value - self.value - scale * rise
    }

    fn slack(&self, other: &Self) -> f64 {
        let across = kernels::sum_pairs(&self.slopes, &other.point, |slope, entry| (slope * entry).abs());
        TOLERANCE * (self.size() + other.size() + across)
    }

    fn lies_below(&self, other: &Self, fault: &str) -> Result<(), String> {
        if self.clearance(other, 1.0) < -self.slack(other) { Err(fault.into()) } else { Ok(()) }
    }
}

/// `gap(at, of, scale)` is the function's Fenchel–Young gap at one point, for a multiple of the slopes of another.
fn check_conjugate(
    tangents: &[Tangent],
    gap: impl Fn(&Tangent, &Tangent, f64) -> f64,
    strictness: Strictness,
) -> Result<(), String> {
    for tangent in tangents {
        for scale in [1.0, 0.5, 0.0] {
            // The conjugate is at least what any point makes it.
            let found = gap(tangent, tangent, scale);
            let shortfall = |other: &Tangent| -tangent.clearance(other, scale) - tangent.slack(other) - found;
            let worst = tangents.iter().map(shortfall).fold(f64::MIN, f64::max);
            if found.is_nan() || worst > 0.0 {
                return Err(format!("its conjugate is too low, by {worst:.3e} or more, so gaps would be false"));
            }
            if scale == 1.0 && strictness == Strictness::Tightness && found > tangent.slack(tangent) {
                return Err(format!(
                    "its conjugate is too high at its own slopes, by {found:.3e}, so gaps would not close"
                ));
            }
        }
    }
    Ok(())
}

fn check_penalty(penalty: &dyn BlockPenalty, size: usize, block: usize, strictness: Strictness) -> Result<(), String> {
    let mut tangents = Vec::new();
    for trial in 0..2 * SIZES.len() {
        let start: Vec<f64> = scattered(size, trial + 10 * block).map(|entry| SIZES[trial / 2] * entry).collect();
        let (mut point, step) = (start.clone(), [1.0, 0.05][trial % 2]);
        penalty.prox(&mut point, step);
        // What a proximal step takes away is a subgradient. Rounding may leave it just outside the conjugate's domain.
        let slopes: Vec<f64> =
            start.iter().zip(&point).map(|(start, end)| (1.0 - 1e-10) * (start - end) / step).collect();
        let tangent = Tangent { value: penalty.value(&point), point, slopes };
        if !tangent.size().is_finite() {
            return Err("it is not finite where its proximal step ends".into());
        }
        if strictness == Strictness::Tightness && penalty.feasible_scale(&tangent.slopes) < 1.0 - TOLERANCE {
            return Err("its feasible scale shrinks its own subgradients, so gaps would not close".into());
        }
        tangents.push(tangent);
    }
    for (tangent, other) in tangents.iter().flat_map(|tangent| tangents.iter().map(move |other| (tangent, other))) {
        tangent.lies_below(other, "its proximal step does not agree with its value, or it is not convex")?;
    }
    for tangent in &tangents {
        // Beyond the subgradients that were seen, a conjugate that should be infinite may not be.
        let mut beyond: Vec<f64> = tangent.slopes.iter().map(|slope| 1.5 * slope).collect();
        let scale = (1.0 - 1e-10) * penalty.feasible_scale(&beyond).min(1.0);
        beyond.iter_mut().for_each(|slope| *slope *= scale);
        if tangents.iter().any(|other| penalty.gap(&other.point, &beyond) < -tangent.slack(other)) {
            return Err("its conjugate is too low or its feasible scale too high, so gaps would be false".into());
        }
    }
    let gap = |at: &Tangent, of: &Tangent, scale: f64| {
        let mut slopes: Vec<f64> = of.slopes.iter().map(|slope| scale * slope).collect();
        let feasible = penalty.feasible_scale(&slopes).min(1.0);
        slopes.iter_mut().for_each(|slope| *slope *= feasible);
        if feasible < 1.0 - TOLERANCE { f64::INFINITY } else { penalty.gap(&at.point, &slopes) }
    };
    check_conjugate(&tangents, gap, strictness)
}

fn check_design(design: &ordinate_linalg::internal::Source<'_>) -> Result<(), String> {
    let (threads, all) = (&Threads::new(1), (0..design.columns()).collect::<Vec<_>>());
    let [vector, coefficients]: [Vec<f64>; 2] = [design.rows(), all.len()].map(|length| scattered(length, 0).collect());
    let weights: Vec<f64> = vector.iter().map(|entry| entry.abs()).collect();
    let (products, moments) = (design.dots(&all, &vector, threads), design.moments(&all, Some(&weights), threads));
    let (mut margins, mut sizes, mut fault) =
        (design.combine(&all, &coefficients, threads), vec![0.0; vector.len()], None);
    design.visit(&all, threads, |at, column| {
        let [sum, squares, size] =
            column.sums(|row, value| [value, value * value, value.abs()].map(|term| weights[row] * term));
        let near = |found: f64, expected: f64, size: f64| (found - expected).abs() <= 1e-11 * size;
        if !near(products[at], column.dot(&vector), size) {
            fault.get_or_insert(format!("its correlation with column {at} is not that of the column's entries"));
        }
        let own = moments[at];
        if !(near(own.sum, sum, size)
            && near(own.squares, squares, squares)
            && own.magnitudes >= (1.0 - TOLERANCE) * size)
        {
            fault.get_or_insert(format!("the moments of column {at} are not those of its entries"));
        }
        column.add_to(-coefficients[at], &mut margins);
        column.entries().for_each(|(row, value)| sizes[row] += (coefficients[at] * value).abs());
    });
    let wrong = (0..margins.len()).find(|&row| !(0.0..=1e-11 * sizes[row]).contains(&margins[row].abs()));
    fault.or(wrong.map(|row| format!("its product in row {row} is not that of the row's entries"))).map_or(Ok(()), Err)
}

fn blame(part: &str, outcome: Result<(), String>) -> Result<(), Error> {
    outcome.map_err(|fault| Error::Inconsistent { part: part.into(), fault })
}

/// Numbers between −1 and 1 without a pattern, which differ from trial to trial.
fn scattered(length: usize, trial: usize) -> impl Iterator<Item = f64> {
    let seed = super::share::scramble(trial as u64);
    (0..length as u64).map(move |at| super::share::scramble(seed ^ at) as i64 as f64 / i64::MAX as f64)
}
