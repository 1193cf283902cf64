//! The multinomial loss, on the margins of all classes side by side.

use std::ops::Range;

use ordinate_linalg::kernels::{self, exp, ln, ln_1p};
use ordinate_linalg::{Column, Threads};

use super::{Coupling, Datafit, MarginHessian, Observations, RowBlocks};
use crate::{Expansion, Loss, LossKind, Poisson};

/// Böhning's bound on the eigenvalues of `diag p − ppᵀ`.
const CURVATURE_BOUND: f64 = 0.5;
/// A margin whose probability is exactly 0.
const NEVER: f64 = -1e3;
/// The most of its probability that damping moves to a row's own class.
const TEMPERING: f64 = 0.25;

/// `ln Σ exp(z_k) − z_b` for each run of `classes` margins. Its targets are indicators, and its weights are equal.
#[derive(Debug)]
pub(crate) struct Multinomial {
    pub(crate) classes: usize,
    /// Each run's class and weight, for solvers that update one run at a time.
    pub(crate) runs: Vec<(usize, f64)>,
}

impl Multinomial {
    /// Each run's margins less their largest.
    fn lowered(&self, margins: &[f64], lowered: &mut [f64]) {
        for (margins, lowered) in margins.chunks_exact(self.classes).zip(lowered.chunks_exact_mut(self.classes)) {
            let top = margins.iter().fold(f64::MIN, |top, &margin| if margin > top { margin } else { top });
            lowered.iter_mut().zip(margins).for_each(|(lowered, margin)| *lowered = margin - top);
        }
    }

    /// The position, the class and the weight of each run.
    fn runs<'r>(&self, rows: Observations<'r>) -> impl Iterator<Item = (Range<usize>, usize, f64)> + use<'r> {
        let classes = self.classes;
        (0..rows.targets.len()).step_by(classes).map(move |first| {
            let class = rows.targets[first..][..classes].iter().position(|&target| target != 0.0).unwrap_or(0);
            (first..first + classes, class, rows.weights[first])
        })
    }
}

/// Turns one run's `odds` into weighted slopes, and returns its loss. `own` is the logarithm of its class's odds.
#[inline(always)]
fn finish_run(odds: &mut [f64], own: f64, class: usize, weight: f64) -> f64 {
    if weight == 0.0 {
        odds.fill(0.0);
        return 0.0;
    }
    // Summing the other classes alone keeps the digits of a row that is nearly certain.
    let own_odds = std::mem::take(&mut odds[class]);
    let others: f64 = odds.iter().sum();
    odds[class] = -others;
    let scale = weight / (own_odds + others);
    odds.iter_mut().for_each(|odds| *odds *= scale);
    weight * if own == 0.0 { ln_1p(others) } else { ln(own_odds + others) - own }
}

impl Datafit for Multinomial {
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        self.lowered(margins, curvatures);
        kernels::update(
            slopes,
            curvatures,
            #[inline(always)]
            |_, lowered| exp(lowered),
        );
        let finish = |(run, class, weight): (Range<usize>, usize, f64)| {
            let value = finish_run(&mut slopes[run.clone()], curvatures[run.start + class], class, weight);
            curvatures[run.clone()].copy_from_slice(&slopes[run.clone()]);
            curvatures[run.start + class] = (weight + slopes[run.start + class]).max(0.0);
            value
        };
        kernels::sum(&self.runs(rows).map(finish).collect::<Vec<f64>>())
    }

    fn conjugate(&self, slopes: &[f64], rows: Observations<'_>) -> f64 {
        let term = |(run, class, weight): (Range<usize>, usize, f64)| {
            let masses = || run.clone().map(|at| slopes[at] + weight * f64::from(at == run.start + class));
            let is_feasible =
                masses().all(|mass| mass >= 0.0) && (masses().sum::<f64>() - weight).abs() <= 1e-14 * weight;
            if is_feasible {
                masses().filter(|&mass| mass > 0.0).map(|mass| mass * ln(mass / weight)).sum()
            } else {
                f64::INFINITY
            }
        };
        self.runs(rows).map(term).sum()
    }

    /// The divergence from the model's probabilities to the dual point's, as a sum of terms that are not negative.
    fn gap(&self, margins: &[f64], slopes: &[f64], scale: f64, rows: Observations<'_>) -> f64 {
        let (mut logs, mut masses) = (vec![0.0; margins.len()], vec![0.0; margins.len()]);
        self.lowered(margins, &mut logs);
        kernels::update(
            &mut masses,
            &logs,
            #[inline(always)]
            |_, lowered| exp(lowered),
        );
        for (run, class, weight) in self.runs(rows) {
            let (level, factor) =
                (ln(masses[run.clone()].iter().sum()), if weight > 0.0 { scale / weight } else { 0.0 });
            logs[run.clone()].iter_mut().for_each(|log| *log -= level);
            let masses = &mut masses[run.clone()];
            masses.iter_mut().zip(&slopes[run]).for_each(|(mass, slope)| *mass = factor * slope);
            masses[class] += 1.0;
            if masses.iter().any(|&mass| mass < -1e-14) || (masses.iter().sum::<f64>() - 1.0).abs() > 1e-12 {
                return f64::INFINITY;
            }
        }
        kernels::update(
            &mut logs,
            &masses,
            #[inline(always)]
            |log, mass| Poisson.expand(log, mass.max(0.0))[0],
        );
        kernels::sum_pairs(&logs, rows.weights, |term, weight| if weight > 0.0 { weight * term } else { 0.0 })
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        Some(self)
    }

    fn row_blocks(&self) -> Option<&dyn RowBlocks> {
        Some(self)
    }
}

impl RowBlocks for Multinomial {
    fn span(&self, row: usize) -> Range<usize> {
        row / self.classes * self.classes..(row / self.classes + 1) * self.classes
    }

    fn curvature_bound(&self, row: usize) -> f64 {
        CURVATURE_BOUND * self.runs[row / self.classes].1
    }

    fn expand_block(&self, row: usize, margins: &[f64], slopes: &mut [f64]) -> f64 {
        let (class, weight) = self.runs[row / self.classes];
        self.lowered(margins, slopes);
        let own = slopes[class];
        slopes.iter_mut().for_each(|slope| *slope = exp(*slope));
        finish_run(slopes, own, class, weight)
    }
}

impl Coupling for Multinomial {
    fn kind(&self) -> LossKind {
        LossKind::Multinomial
    }

    fn margin_hessian<'s>(
        &'s self,
        at: &Expansion,
        rows: Observations<'s>,
        damping: f64,
    ) -> Box<dyn MarginHessian + 's> {
        let (share, mut masses) = (TEMPERING * damping, at.curvatures().to_vec());
        kernels::add_scaled(&mut masses, -share, at.slopes());
        Box::new(Softmax { classes: self.classes, masses, weights: rows.weights })
    }

    fn contrasts(&self, change: &[f64], rows: Observations<'_>) -> (f64, f64) {
        let gains = self.runs(rows).filter(|run| run.2 > 0.0).flat_map(|(run, class, _)| {
            let own = change[run.start + class];
            change[run].iter().map(move |rival| own - rival)
        });
        gains.fold((0.0, 0.0), |(gain, loss): (f64, f64), next| (gain.max(next), loss.max(-next)))
    }

    fn curvature_bound(&self) -> Option<f64> {
        Some(CURVATURE_BOUND)
    }

    fn margins_for(&self, slopes: &[f64], rows: Observations<'_>) -> Option<Vec<f64>> {
        let mut margins = slopes.to_vec();
        kernels::update(&mut margins, rows.weights, |slope, weight| if weight > 0.0 { slope / weight } else { 0.0 });
        kernels::update(
            &mut margins,
            rows.targets,
            #[inline(always)]
            |slope, target| if slope + target > 0.0 { ln((slope + target).clamp(1e-300, 1.0)) } else { NEVER },
        );
        Some(margins)
    }
}

/// `w·(diag p − ppᵀ)` for each run.
#[derive(Debug)]
struct Softmax<'a> {
    classes: usize,
    /// `w·p`.
    masses: Vec<f64>,
    weights: &'a [f64],
}

impl MarginHessian for Softmax<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.masses
    }

    fn times(&self, change: &[f64], threads: &Threads) -> Vec<f64> {
        let mut product = threads.copy(change);
        threads.each_span(&mut product, (self.classes, 5 * self.classes), |rows, own| {
            for (product, masses) in own
                .chunks_exact_mut(self.classes)
                .zip(self.masses[rows.start * self.classes..].chunks_exact(self.classes))
            {
                // Measuring from the likeliest class keeps the digits of a row that is nearly certain.
                let level = product[crate::model::likeliest(masses)];
                let total = masses.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                let mean =
                    product.iter().zip(masses).map(|(change, mass)| (change - level) * mass).sum::<f64>() / total;
                product.iter_mut().zip(masses).for_each(|(change, mass)| *change = mass * (*change - level - mean));
            }
        });
        product
    }

    fn height(&self, _most: usize) -> usize {
        self.masses.len() / self.classes
    }

    fn lean(&self, column: Column<'_>, centre: f64, product: &mut [f64]) {
        product.fill(0.0);
        for (row, value) in column.entries().filter(|&(row, _)| self.weights[row] > 0.0) {
            product[row / self.classes] += (value - centre) * self.masses[row] / self.weights[row].sqrt();
        }
    }
}
