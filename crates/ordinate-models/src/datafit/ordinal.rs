//! Proportional odds, with the thresholds at their best for the margins.
//!
//! `−ln P(k)` is a logistic loss against each neighbouring threshold, less `ln(1 − e^(tₖ₋₁ − tₖ))`. Minimising over the
//! thresholds couples the rows, much as the baseline hazard does in Cox's loss.

use ordinate_linalg::{Column, Threads, kernels};

use super::{Coupling, Datafit, MarginHessian, Observations};
use crate::{Expansion, Logistic, Loss, LossKind, Model};

/// The most Newton steps on the thresholds, and the square of the last one as a part of the loss.
const STEPS: usize = 200;
const SETTLED: f64 = 1e-22;
/// Slopes within this part of the loss's own have its conjugate, but for the square of that.
const NEAR: f64 = 1e-7;

/// The total weight of each class, which is positive.
#[derive(Debug)]
pub(crate) struct Ordinal(pub(crate) Vec<f64>);

/// The logistic losses of a `margin` against the `thresholds` below and above its `class`, with their derivatives in it.
#[inline(always)]
fn sides(thresholds: &[f64], margin: f64, class: usize) -> [[f64; 3]; 2] {
    let side = |threshold: Option<&f64>, sign: f64| threshold.map_or([0.0; 3], |at| Logistic.expand(margin - at, sign));
    [side(thresholds.get(class.wrapping_sub(1)), 1.0), side(thresholds.get(class), -1.0)]
}

/// The loss of a class whose thresholds are a `width` apart, with its derivatives in that.
fn between(width: f64) -> [f64; 3] {
    let odds = width.exp_m1().recip();
    [if width > 0.0 { odds.ln_1p() } else { f64::INFINITY }, -odds, odds * (1.0 + odds)]
}

/// `−ln P(class)` at a `margin`.
pub(crate) fn surprise(thresholds: &[f64], margin: f64, class: usize) -> f64 {
    let [below, above] = sides(thresholds, margin, class);
    let is_inner = (1..thresholds.len()).contains(&class);
    below[0] + above[0] + if is_inner { between(thresholds[class] - thresholds[class - 1])[0] } else { 0.0 }
}

/// The loss at some thresholds, with the Cholesky factor of its tridiagonal Hessian `T` in them.
#[derive(Debug)]
struct Profile {
    thresholds: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    /// The entries of each row, before the diagonal and on it.
    factor: Vec<[f64; 2]>,
    /// Each row's class, its slope, and its curvatures against the thresholds below and above.
    rows: Vec<(usize, f64, [f64; 2])>,
    diagonal: Vec<f64>,
}

impl Ordinal {
    fn at(&self, thresholds: Vec<f64>, margins: &[f64], observed: Observations<'_>) -> Profile {
        // Class k lies between the entries k and k + 1.
        let (mut sums, mut value) = (vec![[0.0; 3]; self.0.len() + 1], 0.0);
        let row = |((&margin, &class), &weight): ((&f64, &f64), &f64)| {
            let (class, margin) = (class as usize, if weight > 0.0 { margin } else { 0.0 });
            let terms = sides(&thresholds, margin, class).map(|side| side.map(|term| weight * term));
            for (sums, [loss, slope, curvature]) in sums[class..].iter_mut().zip(terms) {
                (value, sums[0], sums[1]) = (value + loss, sums[0] - slope, sums[1] + curvature);
            }
            (class, terms[0][1] + terms[1][1], [terms[0][2], terms[1][2]])
        };
        let rows = Vec::from_iter(margins.iter().zip(observed.targets).zip(observed.weights).map(row));
        for class in 1..thresholds.len() {
            let [loss, slope, curvature] =
                between(thresholds[class] - thresholds[class - 1]).map(|term| self.0[class] * term);
            value += loss;
            kernels::add_scaled(&mut sums[class], 1.0, &[-slope, curvature, 0.0]);
            kernels::add_scaled(&mut sums[class + 1], 1.0, &[slope, curvature, -curvature]);
        }
        let (sums, mut pivot) = (&sums[1..=thresholds.len()], 1.0);
        let eliminate = |&[_, diagonal, beside]: &[f64; 3]| {
            let before = beside / pivot;
            pivot = (diagonal - before * before).max(f64::EPSILON * diagonal).max(1e-300).sqrt();
            [before, pivot]
        };
        let (gradient, factor) = (sums.iter().map(|sums| sums[0]).collect(), sums.iter().map(eliminate).collect());
        Profile {
            diagonal: rows.iter().map(|row| row.2[0] + row.2[1]).collect(),
            thresholds,
            value,
            gradient,
            factor,
            rows,
        }
    }

    /// At the best thresholds, and whether they were found.
    fn profile(&self, margins: &[f64], rows: Observations<'_>) -> (Profile, bool) {
        let total = kernels::sum(&self.0);
        let mean_of = |term: &dyn Fn(f64) -> f64| {
            kernels::sum_pairs(margins, rows.weights, |at, weight| if weight > 0.0 { weight * term(at) } else { 0.0 })
                / total
        };
        let mean = mean_of(&|margin| margin);
        let width = (1.0 + 0.35 * mean_of(&|margin| (margin - mean).powi(2))).sqrt();
        let start =
            |class: usize| mean + width * (kernels::sum(&self.0[..class]) / kernels::sum(&self.0[class..])).ln();
        let mut best = self.at((1..self.0.len()).map(start).collect(), margins, rows);
        for _ in 0..STEPS {
            let mut step = best.gradient.clone();
            best.forward(&mut step);
            let square = kernels::dot(&step, &step);
            best.backward(&mut step);
            let [reach, size] = [&step, &best.thresholds].map(|all| kernels::max_pairs(all, all, |own, _| own.abs()));
            if square <= SETTLED * best.value || reach <= 4.0 * f64::EPSILON * size {
                return (best, true);
            }
            let moved = |length: f64| {
                let mut thresholds = best.thresholds.clone();
                kernels::add_scaled(&mut thresholds, -length, &step);
                self.at(thresholds, margins, rows)
            };
            // Far from every row there is no curvature, and on a tail Newton's method creeps.
            let first = (2.0 * width / reach).min(if square > 0.5 * best.value { 8.0 } else { 1.0 });
            let is_better =
                |next: &Profile| next.value < best.value || (reach < 1e-2 && next.value < 1.001 * best.value);
            let Some(next) = (0..60).map(|halvings| moved(first * 0.5_f64.powi(halvings))).find(is_better) else {
                break;
            };
            best = next;
        }
        (best, false)
    }
}

impl Profile {
    fn forward(&self, vector: &mut [f64]) {
        let mut last = 0.0;
        for (entry, [before, pivot]) in vector.iter_mut().zip(&self.factor) {
            *entry = (*entry - before * last) / pivot;
            last = *entry;
        }
    }

    fn backward(&self, vector: &mut [f64]) {
        let mut later = 0.0;
        for (entry, [before, pivot]) in vector.iter_mut().zip(&self.factor).rev() {
            *entry = (*entry - later) / pivot;
            later = before * *entry;
        }
    }

    /// The slopes after one more Newton step on the thresholds, which then balance to the last digit.
    fn slopes(&self) -> impl Iterator<Item = f64> {
        let mut step = self.gradient.clone();
        self.forward(&mut step);
        self.rows.iter().zip(self.spread(step)).map(|(row, change)| row.1 + change)
    }

    /// `Mᵀ` times a `vector`.
    fn spread(&self, mut vector: Vec<f64>) -> impl Iterator<Item = f64> {
        self.backward(&mut vector);
        let padded = [&[0.0], &vector[..], &[0.0]].concat();
        self.rows.iter().map(move |&(class, _, [below, above])| below * padded[class] + above * padded[class + 1])
    }
}

impl MarginHessian for Profile {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn times(&self, change: &[f64], _threads: &Threads) -> Vec<f64> {
        let mut lean = vec![0.0; self.factor.len()];
        self.lean(Column::dense(change), 0.0, &mut lean);
        self.spread(lean).zip(&self.diagonal).zip(change).map(|((lean, own), change)| own * change - lean).collect()
    }

    fn height(&self, _most: usize) -> usize {
        self.factor.len()
    }

    fn lean(&self, column: Column<'_>, centre: f64, product: &mut [f64]) {
        let mut sums = vec![0.0; product.len() + 2];
        let mut add = |(row, value): (usize, f64)| {
            let (class, _, [below, above]) = self.rows[row];
            (sums[class], sums[class + 1]) = (sums[class] + below * value, sums[class + 1] + above * value);
        };
        column.entries().for_each(&mut add);
        (0..if centre == 0.0 { 0 } else { self.rows.len() }).for_each(|row| add((row, -centre)));
        product.copy_from_slice(&sums[1..=product.len()]);
        self.forward(product);
    }
}

impl Datafit for Ordinal {
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        let (profile, is_best) = self.profile(margins, rows);
        slopes.iter_mut().zip(profile.slopes()).for_each(|(slope, own)| *slope = own);
        curvatures.copy_from_slice(&profile.diagonal);
        if is_best { profile.value } else { f64::INFINITY }
    }

    /// It has no closed form. Certificates use [`Datafit::gap`] at the loss's own slopes.
    fn conjugate(&self, _slopes: &[f64], _rows: Observations<'_>) -> f64 {
        f64::INFINITY
    }

    fn gap(&self, margins: &[f64], slopes: &[f64], scale: f64, rows: Observations<'_>) -> f64 {
        let (profile, is_best) = self.profile(margins, rows);
        let floor = f64::EPSILON * kernels::max_pairs(slopes, slopes, |slope, _| slope.abs());
        let is_own = |((slope, own), curvature): ((&f64, f64), &f64)| {
            (slope - own).abs() <= NEAR * (own.abs() + curvature + floor)
        };
        let are_own = is_best && slopes.iter().zip(profile.slopes()).zip(&profile.diagonal).all(is_own);
        if scale == 0.0 || are_own { (1.0 - scale) * profile.value } else { f64::INFINITY }
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        Some(self)
    }
}

impl Coupling for Ordinal {
    fn kind(&self) -> LossKind {
        LossKind::Ordinal
    }

    fn margin_hessian<'s>(&'s self, at: &Expansion, rows: Observations<'s>, _: f64) -> Box<dyn MarginHessian + 's> {
        Box::new(self.profile(at.margins(), rows).0)
    }

    /// The thresholds follow the change, so a row's score in them counts too.
    fn score(&self, at: &Expansion, rows: Observations<'_>, changes: &mut [f64]) {
        let profile = self.profile(at.margins(), rows).0;
        let thresholds = &profile.thresholds;
        for change in changes.chunks_mut(rows.weights.len()) {
            let mut moves = vec![0.0; thresholds.len() + 2];
            profile.lean(Column::dense(change), 0.0, &mut moves[1..=thresholds.len()]);
            profile.backward(&mut moves[1..=thresholds.len()]);
            for ((change, &(class, ..)), (&margin, weight)) in
                change.iter_mut().zip(&profile.rows).zip(at.margins().iter().zip(rows.weights))
            {
                let ([below, above], [low, high]) =
                    (sides(thresholds, margin, class), [moves[class], moves[class + 1]]);
                let widening = (1..thresholds.len())
                    .contains(&class)
                    .then(|| between(thresholds[class] - thresholds[class - 1])[1]);
                *change = weight
                    * (below[1] * (*change - low)
                        + above[1] * (*change - high)
                        + widening.unwrap_or(0.0) * (high - low));
            }
        }
    }

    /// A row's rivals are those of the lower classes.
    fn contrasts(&self, change: &[f64], rows: Observations<'_>) -> (f64, f64) {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); self.0.len()];
        for row in (0..change.len()).filter(|&row| rows.weights[row] > 0.0) {
            let (low, high) = &mut ranges[rows.targets[row] as usize];
            (*low, *high) = (low.min(change[row]), high.max(change[row]));
        }
        let (mut lower, mut found) = (ranges[0], (0.0_f64, 0.0_f64));
        for &(low, high) in &ranges[1..] {
            found = (found.0.max(high - lower.0), found.1.max(lower.1 - low));
            lower = (lower.0.min(low), lower.1.max(high));
        }
        found
    }

    fn complete(&self, mut model: Model, (margins, shift): (&[f64], f64), rows: Observations<'_>) -> Model {
        model.thresholds = self.profile(margins, rows).0.thresholds.iter().map(|at| at + shift).collect();
        model
    }
}
