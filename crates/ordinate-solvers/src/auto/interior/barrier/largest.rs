//! The largest weighted residual, as the least `level` that none exceeds.

use ordinate_linalg::kernels;

use super::pairs::Pairs;

/// The slacks are `level − w·r` for each row, then `level + w·r`. At the optimum the multipliers sum to 1.
///
/// The level is one more unknown in the Newton equations. A row's slope changes by `h·(Δr − lean·Δlevel)`.
#[derive(Debug)]
pub(crate) struct Largest {
    pub(crate) pairs: Pairs,
    weights: Vec<f64>,
    curvatures: Vec<f64>,
    leans: Vec<f64>,
    /// How far each residual is from what its slacks imply, which the steps remove.
    misfits: Vec<f64>,
    /// How far the aims would leave the multipliers' sum above 1 if nothing moved.
    surplus: f64,
}

impl Largest {
    /// Starts with every product at `product`, and a level `headroom` above the largest residual.
    pub(crate) fn new(residuals: &[f64], weights: &[f64], headroom: f64, product: f64) -> Self {
        let weighted = || residuals.iter().zip(weights).map(|(residual, weight)| residual * weight);
        let level = weighted().map(f64::abs).fold(0.0, f64::max) + headroom;
        let slacks = weighted().map(|size| level - size).chain(weighted().map(|size| level + size)).collect();
        let [curvatures, leans, misfits] = [(); 3].map(|()| vec![0.0; weights.len()]);
        Self {
            pairs: Pairs::centred(slacks, product),
            weights: weights.to_vec(),
            curvatures,
            leans,
            misfits,
            surplus: 0.0,
        }
    }

    pub(crate) fn slopes(&self) -> Vec<f64> {
        self.combine(&self.pairs.multipliers)
    }

    /// Notes where `residuals` have drifted from the slacks.
    pub(crate) fn note_drift(&mut self, residuals: &[f64]) {
        let (upper, lower) = self.pairs.slacks.split_at(residuals.len());
        for (row, misfit) in self.misfits.iter_mut().enumerate() {
            *misfit = residuals[row] - 0.5 * (lower[row] - upper[row]) / self.weights[row];
        }
    }

    /// Linearises, and returns the curvatures.
    pub(crate) fn linearise(&mut self) -> &[f64] {
        for (row, weight) in self.weights.iter().enumerate() {
            let (upper, lower) = (self.pairs.curvature(row), self.pairs.curvature(self.weights.len() + row));
            self.curvatures[row] = weight * weight * (upper + lower);
            self.leans[row] = (upper - lower) / (weight * (upper + lower));
        }
        &self.curvatures
    }

    /// The slopes that a unit step of the level brings about.
    pub(crate) fn level_slopes(&self) -> Vec<f64> {
        self.curvatures.iter().zip(&self.leans).map(|(curvature, lean)| -curvature * lean).collect()
    }

    /// The rows' part of the curvature along a unit step of the level that makes this `change` in the residuals.
    /// Written as a sum of positive terms, because the plain Schur complement cancels to nothing near the optimum.
    pub(crate) fn level_curvature(&self, change: &[f64]) -> f64 {
        let term = |row: usize| {
            let (upper, lower) = (self.pairs.curvature(row), self.pairs.curvature(change.len() + row));
            4.0 * upper * lower / (upper + lower) + self.curvatures[row] * (change[row] - self.leans[row]).powi(2)
        };
        (0..change.len()).map(term).sum()
    }

    /// The slopes that the aims lead to if nothing moves.
    pub(crate) fn aimed_slopes(&mut self) -> Vec<f64> {
        let shift =
            |side: f64| self.misfits.iter().zip(&self.weights).map(move |(misfit, weight)| side * weight * misfit);
        let aim = |(pair, shift): (usize, f64)| self.pairs.multipliers[pair] + self.pairs.response(pair, shift);
        let aimed: Vec<f64> = shift(-1.0).chain(shift(1.0)).enumerate().map(aim).collect();
        self.surplus = kernels::sum(&aimed) - 1.0;
        self.combine(&aimed)
    }

    /// Minus the slope along the level, after this `change` in the residuals.
    pub(crate) fn level_correlation(&self, change: &[f64]) -> f64 {
        self.surplus - kernels::dot(&self.level_slopes(), change)
    }

    /// Completes the step, given that of the residuals and of the level.
    pub(crate) fn follow(&mut self, change: &[f64], level: f64) {
        for (row, (change, weight)) in change.iter().zip(&self.weights).enumerate() {
            let change = change + self.misfits[row];
            self.pairs.set_slack_step(row, level - weight * change);
            self.pairs.set_slack_step(self.weights.len() + row, level + weight * change);
        }
    }

    fn combine(&self, multipliers: &[f64]) -> Vec<f64> {
        let (upper, lower) = multipliers.split_at(self.weights.len());
        upper.iter().zip(lower).zip(&self.weights).map(|((upper, lower), weight)| weight * (upper - lower)).collect()
    }
}
